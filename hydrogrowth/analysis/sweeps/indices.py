"""Sobol indices: the share of a result's variance that each key explains, alone and in all."""

from itertools import combinations_with_replacement
from math import comb

import numpy as np
from numpy.polynomial import legendre

RESAMPLES = 200
CONFIDENCE = 0.95
MOST_POINTS = 16_384  # of a long sweep, which are plenty for its indices
_POINTS_A_TERM = 4
_MOST_TERMS = 250

# Each estimator gives [first or total, estimate or low or high, key, result].


def from_blocks(results: np.ndarray, seed: int) -> np.ndarray:
    """Saltelli's (2010) and Jansen's estimators, from results as `[block, key + 2, result]`."""
    results = results - results.mean((0, 1))
    one, other, mixed = results[:, :1], results[:, -1:], results[:, 1:-1]
    parts = [
        other * (mixed - one),
        (one - mixed) ** 2 / 2,
        (one + other) / 2,
        (one**2 + other**2) / 2,
    ]
    weights = _resampled(len(results), seed)
    first, total, mean, square = (np.tensordot(weights, part, 1) for part in parts)
    return _with_interval(np.stack([first, total], 1) / _positive(square - mean**2)[:, None])


def from_polynomial(
    unit: np.ndarray, results: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """From any draws, by fitting orthonormal polynomials in the keys' quantiles `unit`.

    Also gives the share of variance that the fit explains out of sample. What it leaves over
    could belong to any key, so it widens every interval. None if the draws are too few.
    """
    points, keys = unit.shape
    most = min(points // _POINTS_A_TERM, _MOST_TERMS)
    degree = max((d for d in range(1, 9) if comb(keys + d, d) <= most), default=0)
    if degree == 0:
        return None
    terms = combinations_with_replacement(range(keys + 1), degree)
    powers = np.array([np.bincount(term, minlength=keys + 1)[1:] for term in terms])
    each = legendre.legvander(2 * unit - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)
    design = np.ones((points, len(powers)))
    for key in range(keys):
        design *= each[:, key, powers[:, key]]

    inverse, results = np.linalg.pinv(design), results - results.mean(0)
    weights = inverse @ results
    leverage = np.einsum("pt,tp->p", design, inverse)
    left_out = (results - design @ weights) / (1 - leverage)[:, None]
    unexplained = np.minimum((left_out**2).mean(0) / _positive(results.var(0)), 1)

    # The fitted weights are nearly normal, so their sampling error needs no refitting.
    shape = np.linalg.cholesky(inverse @ inverse.T + 1e-14 * np.eye(len(powers)))
    noise = np.random.default_rng(seed).standard_normal((RESAMPLES, len(powers))) @ shape.T
    noise = np.vstack([np.zeros(len(powers)), noise])
    involved = powers.T > 0
    groups = np.vstack([involved & (involved.sum(0) == 1), involved, involved.any(0)]).astype(float)
    # Each group's sum of (weight + noise * error) ** 2, multiplied out.
    error, crossed = left_out.std(0), (noise[:, None] * groups).reshape(-1, len(powers)) @ weights
    variance = 2 * error * crossed.reshape(len(noise), len(groups), -1) + groups @ weights**2
    variance = np.maximum(variance + (noise**2 @ groups.T)[..., None] * error**2, 0)
    shares = variance[:, :-1] / _positive(variance[:, -1:])
    indices = _with_interval(shares.reshape(len(noise), 2, keys, -1))
    indices[:, 1] *= 1 - unexplained
    indices[:, 2] += unexplained * (1 - indices[:, 2])
    return indices, 1 - unexplained


def _positive(variance: np.ndarray) -> np.ndarray:
    return np.where(variance > 0, variance, np.nan)


def _resampled(count: int, seed: int) -> np.ndarray:
    """Weights for the sample itself, and then for each bootstrap sample."""
    equal = np.full(count, 1 / count)
    return np.vstack(
        [equal, np.random.default_rng(seed).multinomial(count, equal, RESAMPLES) / count]
    )


def _with_interval(samples: np.ndarray) -> np.ndarray:
    low, high = np.quantile(samples[1:], [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
    return np.stack([samples[0], np.minimum(low, samples[0]), np.maximum(high, samples[0])], 1)
