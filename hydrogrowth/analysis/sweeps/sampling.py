"""The values of a design, from SciPy's distributions and Sobol sequence.

SciPy's statistics are slow to import, so a sweep runs this file on another core meanwhile.
"""

import gc
import io
import json
import os
import subprocess
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np


@dataclass(frozen=True)
class Distribution:
    name: str
    numbers: tuple[float, ...]

    def __str__(self) -> str:
        return ":".join([self.name, *(f"{number:.15g}" for number in self.numbers)])

    @property
    def is_bounded(self) -> bool:
        return self.name in ("uniform", "triangular")

    @property
    def typical(self) -> float:
        """A value in the middle."""
        return float(np.mean(self.numbers)) if self.is_bounded else self.numbers[0]

    @property
    def is_symmetric(self) -> bool:
        if self.name == "triangular":
            return abs(self.numbers[1] - self.typical) <= 1e-9 * np.ptp(self.numbers)
        return self.name != "lognormal"

    @property
    def scipy(self) -> Any:
        """The same distribution as a frozen one of `scipy.stats`."""
        from scipy import stats

        first, second, last = self.numbers[0], self.numbers[1], self.numbers[-1]
        match self.name:
            case "uniform":
                return stats.uniform(first, last - first)
            case "triangular":
                return stats.triang((second - first) / (last - first), first, last - first)
            case "normal":
                return stats.norm(first, second)
        return stats.lognorm(second, scale=first)


class Design(NamedTuple):
    """`draws` counts blocks for `saltelli`, and the points of a key for `grid`."""

    name: str
    distributions: Sequence[Distribution]
    draws: int
    seed: int

    @property
    def solves(self) -> int:
        keys = len(self.distributions)
        if self.name == "grid":
            return self.draws**keys
        return self.draws * (keys + 2 if self.name == "saltelli" else 1)


class Sample(NamedTuple):
    values: np.ndarray  # a row for each solve
    quantiles: np.ndarray  # at which those stand in their distributions; empty but for `sobol`
    mean: np.ndarray  # of each distribution
    sd: np.ndarray


def sample(design: Design) -> Sample:
    laws, unit = [each.scipy for each in design.distributions], np.zeros(0)
    mean, sd = np.transpose([(each.mean(), each.std()) for each in laws])
    if design.name == "stroud":
        values = mean + sd * _stroud(len(laws))
    elif design.name == "grid":
        axes = [np.linspace(d.numbers[0], d.numbers[1], design.draws) for d in design.distributions]
        values = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(laws))
    else:
        unit = _sobol(design)
        values = np.column_stack([each.ppf(u) for each, u in zip(laws, unit.T, strict=True)])
    return Sample(values, unit if design.name == "sobol" else unit[:0], mean, sd)


def _sobol(design: Design) -> np.ndarray:
    from scipy.stats import qmc

    count, has_blocks = len(design.distributions), design.name == "saltelli"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # any number of draws is valid
        unit = qmc.Sobol(count * (1 + has_blocks), rng=design.seed, bits=52).random(design.draws)
    if not has_blocks:
        return unit
    # A block is a point, that point with one key at a time from a second point, and the second.
    first, second = unit[:, None, :count], unit[:, None, count:]
    swapped = np.vstack([np.zeros(count), np.eye(count), np.ones(count)]).astype(bool)
    return np.where(swapped, second, first).reshape(-1, count)


def _stroud(count: int) -> np.ndarray:
    """Stroud's (1957) rule: equal weights, exact for cubics in independent symmetric keys."""
    point, key = np.arange(1, 2 * count + 1)[:, None], np.arange(count)
    angle = (key // 2 * 2 + 1) * point * np.pi / count
    standard = np.sqrt(2) * np.where(key % 2, np.sin(angle), np.cos(angle))
    if count % 2:
        standard[:, -1] = (-1.0) ** point[:, 0]
    return standard


class Sampler:
    """If it `has_time`, another process imports SciPy's statistics, and later samples a design."""

    def __init__(self, has_time: bool) -> None:
        self._process: subprocess.Popen | None = None
        if has_time and (os.cpu_count() or 1) > 1:
            with suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-P", __file__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ
                    | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
                )

    def sample(self, design: Design) -> Sample:
        if process := self._process:
            asked = design.name, [*map(astuple, design.distributions)], design.draws, design.seed
            answer, _ = process.communicate(json.dumps(asked).encode())
            if process.returncode == 0:
                return Sample(**np.load(io.BytesIO(answer)))
        return sample(design)

    def close(self) -> None:
        if process := self._process:
            with process:
                process.kill()


def _serve() -> None:
    """The design comes as JSON, once this has imported and read what any design needs."""
    sample(Design("sobol", [Distribution("uniform", (0, 1))], 1, 0))
    name, laws, draws, seed = json.load(sys.stdin)
    found = sample(Design(name, [Distribution(n, tuple(each)) for n, each in laws], draws, seed))
    np.savez(sys.stdout.buffer, **found._asdict())
    sys.stdout.flush()
    os._exit(0)  # the sweep is waiting, and need not wait for Python to tidy up


if __name__ == "__main__":
    gc.disable()
    _serve()
