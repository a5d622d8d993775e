"""Scrambled Sobol points: those of `scipy.stats.qmc.Sobol`, to the last bit.

Importing `scipy.stats` takes longer than solving a small sweep, so only its table is read.
"""

import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np

_BITS = 52
_TABLE = "stats/_sobol_direction_numbers.npz"  # Joe and Kuo's direction numbers


def sobol_points(count: int, dimensions: int, seed: int) -> np.ndarray:
    """A row for each point, after a random linear scramble and a digital shift."""
    table = Path(find_spec("scipy").origin).parent / _TABLE  # type: ignore[union-attr, arg-type]
    if not table.is_file():
        from scipy.stats import qmc

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # any count is valid
            return qmc.Sobol(dimensions, rng=seed, bits=_BITS).random(count)

    random, powers = np.random.default_rng(seed).spawn(1)[0], np.arange(_BITS, dtype=np.uint64)
    shift = random.integers(2, size=(dimensions, _BITS), dtype=np.uint64) @ (1 << powers)
    mixing = np.tril(random.integers(2, size=(dimensions, _BITS, _BITS), dtype=np.uint64))
    mixing[:, powers, powers] = 1
    digits = _directions(table, dimensions)[:, None] >> powers[::-1, None] & 1
    directions = (1 << powers[::-1]) @ (mixing @ digits & 1)
    points = shift[None]
    for direction in directions.T[: (count - 1).bit_length()]:  # in the order of the Gray code
        points = np.vstack([points, points[::-1] ^ direction])
    return points[:count] / 2**_BITS


def _directions(table: Path, dimensions: int) -> np.ndarray:
    """Bratley and Fox's recurrence on each dimension's primitive polynomial."""
    with np.load(table) as numbers:
        polynomials, initial = (numbers[name][1:dimensions].tolist() for name in ("poly", "vinit"))
    rows = [[1] * _BITS]
    for polynomial, first in zip(polynomials, initial, strict=True):
        degree = polynomial.bit_length() - 1
        row = first[:degree]
        while len(row) < _BITS:
            new = row[-degree]
            for lag in range(1, degree + 1):
                new ^= (polynomial >> (degree - lag) & 1) * (row[-lag] << lag)
            row.append(new)
        rows.append(row)
    return np.array(rows, np.uint64) << np.arange(_BITS, dtype=np.uint64)[::-1]
