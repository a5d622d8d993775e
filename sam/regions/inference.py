"""P-values and standard errors for spatial statistics. Each row of the weights is a mean."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

_CELLS = 2_000_000  # permutations times places, in one batch
_TIE = 1e-9  # in standard deviations


def permutation_p_values(
    z: np.ndarray, weights: sparse.csr_array, permutations: int, seed: int
) -> tuple[float, np.ndarray]:
    """Two-sided p-values of the global and of each local Moran's I, for the standardised `z`.

    A local test keeps the place's own value, and draws its neighbours from the other places.
    A permutation that ties counts in both tails.
    """
    size, count, random = len(z), np.diff(weights.indptr), np.random.default_rng(seed)

    def statistics(values: np.ndarray, lag: np.ndarray) -> np.ndarray:
        return np.column_stack([(values * (weights @ values.T).T).mean(axis=1), z * lag])

    observed = statistics(z[None], (weights @ z)[None])
    tails = np.ones((2, size + 1))  # the observed arrangement is one of the permutations
    for start in range(0, permutations, batch := max(_CELLS // size, 1)):
        places = np.tile(np.arange(size), (min(batch, permutations - start), 1))
        order, position = random.permuted(places, axis=1), np.empty_like(places)
        np.put_along_axis(position, order, places, axis=1)
        # A place's neighbours are the first in each order, passing over the place itself.
        sums = np.cumsum(z[order[:, : count.max() + 1]], axis=1)
        lag = np.where(position < count, sums[:, count] - z, sums[:, count - 1]) / count
        gap = statistics(z[order], lag) - observed
        tails += [(gap >= -_TIE).sum(axis=0), (gap <= _TIE).sum(axis=0)]
    p_values = np.minimum(2 * tails.min(axis=0) / (permutations + 1), 1)
    return float(p_values[0]), p_values[1:]


def robust_errors(
    model: str, y: np.ndarray, x: np.ndarray, weights: sparse.csr_array, estimates: np.ndarray
) -> np.ndarray:
    """Standard errors of the `ols`, `lag` or `error` model that allow for unequal variances.

    They are the sandwich of the likelihood's first-order conditions, `x'e = 0` and, for the spatial
    coefficient, `a'e + e'Ge = 0`. Each place's variance is its squared residual, as in HC3.
    """
    size, slopes = len(y), estimates[: x.shape[1]]
    if model != "ols":
        filtered = sparse.csc_array(sparse.eye_array(size) - estimates[-1] * weights)
        spillover = splu(filtered).solve(weights.toarray())
        y, x = filtered @ y, filtered @ x if model == "error" else x
    leverage = (np.linalg.qr(x)[0] ** 2).sum(axis=1)
    squares = (y - x @ slopes) ** 2
    variance = squares / np.maximum(1 - leverage, 1e-8) ** 2
    if model != "ols":
        x = np.column_stack([x, spillover @ (x @ slopes) * (model == "lag")])
    bread, meat = x.T @ x, x.T @ (variance[:, None] * x)
    if model != "ols":
        own = np.diag(spillover) - np.trace(spillover) / size
        np.fill_diagonal(spillover, 0)
        pairs = spillover * (spillover + spillover.T)
        bread[-1, -1] += (pairs.sum(axis=0) + 2 * own**2) @ squares
        meat[-1, -1] += variance @ pairs @ variance + own**2 @ (squares - squares.mean()) ** 2
    scale = np.sqrt(np.diag(bread))  # so that the regressors' units do not matter
    inverse = np.linalg.inv(bread / np.outer(scale, scale)) / np.outer(scale, scale)
    return np.sqrt(np.diag(inverse @ meat @ inverse))
