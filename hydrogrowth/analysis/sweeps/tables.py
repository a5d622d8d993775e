"""The draws of a sweep, and their statistics."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from growth import SolveError
from hydrogrowth.analysis.derivatives import jacobian
from hydrogrowth.analysis.sweeps import indices
from hydrogrowth.analysis.sweeps.batches import OK, Solver
from hydrogrowth.analysis.sweeps.sampling import Distribution, Sample
from hydrogrowth.analysis.sweeps.store import Store
from hydrogrowth.files.csv_text import crossed_csv
from hydrogrowth.results.record import study_record
from hydrogrowth.run.extending import may_jump
from hydrogrowth.run.linked import LinkedStudy
from sam import InputError

LABELS = ["scenario", "year", "resource", "variable", "account"]
CALIBRATED = ("discount_rate",)  # results that are parameters, found again in each draw
QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
CHEBYSHEV = np.sqrt(10)  # standard deviations that hold at least 90% of any distribution
MOST_WRITTEN = 2_000_000  # rows of outcomes.csv
_BLOCK = 8_000_000  # numbers held in memory at once
_MOST_FAILED = 0.01  # the share of draws that statistics may leave out
_UNBOUNDED = "present values are infinite|would grow faster than the trend|grows without limit"


def _quantiles(rows: np.ndarray) -> dict[str, np.ndarray]:
    """As NumPy's `quantile`, which takes several times as long as sorting."""
    ordered, found = np.sort(rows, 1), {}  # NaN sorts last
    for name, share in QUANTILES.items():
        rank = share * (rows.shape[1] - 1)
        below, above = ordered[:, int(rank)], ordered[:, ceil(rank)]
        found[name] = np.where(np.isnan(ordered[:, -1]), np.nan, below + rank % 1 * (above - below))
    return found


def _quantile_bounds(block: np.ndarray) -> pd.DataFrame:
    """Each column's quantiles, if its missing draws were all the lowest or all the highest."""
    ordered, missing = np.sort(block, 0), np.isnan(block).sum(0)  # NaN sorts last
    columns, last, found = np.arange(block.shape[1]), len(block) - 1 - missing, {}
    for name, share in QUANTILES.items():
        rank = share * (len(block) - 1)
        for end, place, beyond in (
            ("low", rank - missing, -np.inf),
            ("high", rank + 0 * last, np.inf),
        ):
            below, above = (np.clip(f(place), 0, last).astype(int) for f in (np.floor, np.ceil))
            between = (1 - place % 1) * ordered[below, columns] + place % 1 * ordered[
                above, columns
            ]
            found[f"{name}_{end}"] = np.where((place >= 0) & (place <= last), between, beyond)
    return pd.DataFrame(found)


@dataclass(frozen=True, eq=False)
class SweepTables:
    """Statistics cover the draws whose `status` is `ok`, if those can stand for them all."""

    study: LinkedStudy
    distributions: Mapping[str, Distribution]
    design: str
    seed: int
    draws: pd.DataFrame
    _solver: Solver
    _store: Store
    _sample: Sample
    show: tuple[str, ...] = ()  # the results to draw

    @property
    def calibrated(self) -> list[str]:
        """The columns of `draws` that were calibrated in each draw, such as `discount_rate`."""
        return [name for name in CALIBRATED if name in self.draws]

    @property
    def solved(self) -> np.ndarray:
        """Whether each draw solved."""
        return (self.draws["status"] == OK).to_numpy()

    @cached_property
    def has_statistics(self) -> bool:
        """Whether at most 1 draw in 100 failed, and none of them because values are infinite."""
        failed = self.draws["status"][~self.solved]
        most = 0 if self.design == "stroud" else _MOST_FAILED * len(self.draws)
        return len(failed) <= most and not failed.str.contains(_UNBOUNDED).any()

    @property
    def notes(self) -> list[str]:
        """What became of the batches that were saved earlier, if they could not all be used."""
        return self._store.notes

    @property
    def caveats(self) -> list[str]:
        """What to know when reading the results, from the study at its own values."""
        return self._solver.function.notes

    @cached_property
    def _rows(self) -> pd.DataFrame:
        return self._solver.rows.iloc[self._store.stored].reset_index(drop=True)

    def outcomes(self, **labels: Any) -> pd.DataFrame:
        """Every draw's results with these labels, such as `variable="price", year=2005`."""
        rows = self._rows
        for column, label in labels.items():
            rows = rows[rows[column] == label]
        if rows.empty:
            raise InputError(f"The sweep kept no result with {labels}. Its summary lists them all.")
        table = self.draws[["draw"]].merge(rows, how="cross")
        return table.assign(value=self._store.columns(rows.index.to_numpy()).ravel())

    def _blocks(self, chosen: np.ndarray, draws: int | None = None) -> Iterator[np.ndarray]:
        """These results of the first so many `draws`, or of all, a few results at a time."""
        draws = min(draws or len(self.draws), len(self.draws))
        step = max(_BLOCK // draws, 1)
        for first in range(0, len(chosen), step):
            yield self._store.columns(chosen[first : first + step], draws)

    @cached_property
    def _linear(self) -> tuple[np.ndarray, np.ndarray]:
        """Results at the keys' means, and each key's part of their variance to first order."""
        centre = self._solver.function.around(self._solver.inputs(self._sample.mean))
        try:
            values, slopes = (
                a[self._solver.kept[self._store.stored]]
                for a in jacobian(centre, self._solver.keys)
            )
            if centre.is_on_kink or may_jump(self.study.structure):  # no one line fits there
                slopes = slopes * np.nan
        except SolveError:
            values = np.full(len(self._solver.kept[self._store.stored]), np.nan)
            slopes = values[:, None]
        return values, (slopes * self._sample.sd) ** 2

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each result's mean, spread and band, beside the delta method's mean and spread.

        `failed` counts the draws without that result. If any failed, each quantile also has bounds
        that hold whatever they would have given. Unless `has_statistics`, only those are given.
        """
        parts, is_solved = [], self.solved
        exact = self.design in ("stroud", "grid") or is_solved.sum() == 1
        for block in self._blocks(np.arange(len(self._rows))):
            solved = block.T if is_solved.all() else block.T.compress(is_solved, 1)
            found = {"mean": solved.mean(1), "sd": solved.std(1, ddof=0 if exact else 1)}
            if self.design == "stroud":
                spread = CHEBYSHEV * found["sd"]
                found |= {"low": found["mean"] - spread, "high": found["mean"] + spread}
            else:
                found |= _quantiles(solved)
            parts.append(pd.DataFrame(found).assign(failed=np.isnan(block).sum(0)))
        table = pd.concat(parts, ignore_index=True)
        failed = table.pop("failed")
        table = table.assign(delta_mean=self._linear[0], delta_sd=np.sqrt(self._linear[1].sum(1)))
        table = (table if self.has_statistics else table * np.nan).assign(failed=failed)
        if failed.any() and self.design != "stroud":
            blocks = self._blocks(np.arange(len(self._rows)))
            table = table.join(pd.concat(map(_quantile_bounds, blocks), ignore_index=True))
        return self._rows.join(table)

    @cached_property
    def indices(self) -> pd.DataFrame:
        """First-order and total Sobol indices with 95% intervals, and the delta method's share."""
        summary = self.summary
        varies = np.flatnonzero(summary["sd"] > 1e-7 * summary["mean"].abs() + 1e-12)
        used = indices.MOST_POINTS // 4
        if self.design == "saltelli":
            used = indices.MOST_POINTS * (len(self.distributions) + 2)
        found = (
            [self._indices(block) for block in self._blocks(varies, used)]
            if self.design in ("sobol", "saltelli")
            else []
        )
        if not found or found[0] is None:
            return pd.DataFrame()
        estimates, fit = (np.concatenate(each, -1) for each in zip(*found, strict=True))
        table = self._rows.iloc[varies].merge(
            pd.DataFrame({"parameter": list(self.distributions)}), how="cross"
        )
        for kind, each in zip(("first", "total"), estimates, strict=True):
            for end, column in zip(("", "_low", "_high"), each, strict=True):
                table[kind + end] = column.T.ravel()
        parts = self._linear[1][varies]
        whole = parts.sum(1, keepdims=True)
        table["delta_share"] = (parts / np.where(whole > 0, whole, np.nan)).ravel()
        return table.assign(explained=np.repeat(fit, len(self.distributions)))

    def _indices(self, block: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        solved = self.solved[: len(block)]
        if self.design == "saltelli":
            whole = np.asarray(solved.reshape(-1, len(self.distributions) + 2).all(1))
            blocks = block.reshape(len(whole), -1, block.shape[1])[whole]
            unknown = np.full(block.shape[1], np.nan)
            return (indices.from_blocks(blocks, self.seed), unknown) if len(blocks) > 7 else None
        used = np.flatnonzero(solved)
        return indices.from_polynomial(self._sample.quantiles[used], block[used], self.seed)

    def files(self) -> dict[str, pd.DataFrame]:
        """Every table of the output folder, by the name of its file."""
        return self._files(self.outcomes)

    def _files(self, outcomes: Callable[[], Any]) -> dict[str, Any]:
        files: dict[str, Any] = {"draws.csv": self.draws, "summary.csv": self.summary}
        if len(self.indices):
            files["indices.csv"] = self.indices
        if len(self.draws) * len(self.summary) <= MOST_WRITTEN:
            files["outcomes.csv"] = outcomes()
        return files

    def _outcomes_csv(self) -> bytes:
        return crossed_csv("draw", self._rows, self._store.columns(np.arange(len(self._rows))))

    def record(self) -> dict[str, Any]:
        """What `run.json` holds: the inputs, the settings and the design."""
        return study_record(self.study) | {
            "notes": self.notes,
            "sweep": {
                "laws": {key: str(each) for key, each in self.distributions.items()},
                **{"design": self.design, "seed": self.seed, "draws": len(self.draws)},
                **{"solved": int(self.solved.sum()), "tolerance": self.study.file.solver.tolerance},
            },
        }
