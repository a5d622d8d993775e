"""Solving one batch of draws: together where the model allows it, and the rest as a run would."""

import re
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import jax
import numpy as np

from calibration.keys import find_key, set_inputs
from growth import SolveError
from growth.economy.mechanism import declared
from growth.numerics.tape.rules import NoRule
from growth.solvers.batch.device import Device
from growth.solvers.batch.scenarios import Regions, repays
from hydrogrowth.analysis.function import StudyFunction
from hydrogrowth.analysis.risk import study_function
from hydrogrowth.analysis.sweeps.batched import BatchedStudy
from hydrogrowth.run.linked import LinkedStudy
from sam import InputError

OK = "ok"
SolvedRows = tuple[np.ndarray, list[str]]  # by draw, its results and its status
_OF_THE_REST = 256  # draws in a batch, so that many cores can share what a device has left
QUANTILES = (0.02, 0.5, 0.98)
_STATIC_VARIABLES = (
    "output",
    "factor_price",
    "regional_gdp",
    "real_market_gdp",
    "cpi",
    "exchange_rate",
)
_VARIABLES = (
    *("gdp", "real_gdp", "consumption", "real_consumption", "investment", "capital"),
    *("interest_rate", "aquifer_stock", "groundwater_value"),
    *("share_of_consumption", "equivalent_variation"),
)


@dataclass(frozen=True)
class Task:
    """What a worker needs to solve any batch of a sweep."""

    name: str  # which no other sweep has
    study: LinkedStudy
    keys: tuple[str, ...]
    variables: tuple[str, ...]  # kept beside the usual ones
    device: str
    draws: int  # of the whole sweep
    typical: np.ndarray  # a value of each key
    quantiles: Any = None  # of each key's values, at `QUANTILES`
    regions: Regions = field(default_factory=dict)  # what the first batch has found

    def portable(self) -> "Task":
        return replace(self, study=replace(self.study))  # without the study's cached structure


class Solver:
    """Safe to call from several threads, which take turns on each device.

    A batch's results depend on its own draws and on the task alone, and not on who solves it.
    """

    def __init__(self, task: Task, function: StudyFunction | None = None) -> None:
        self.task, study = task, task.study
        self.function = function or study_function(study)
        self.keys = [find_key(study.structure, name) for name in task.keys]
        rows = self.function.rows
        for name in task.variables:
            self.function.locate({"variable": name})
        own = declared(study.structure.calibration_map.layout, "reported")
        usual = rows["variable"].isin(
            [*_VARIABLES, *own, *task.variables, *_STATIC_VARIABLES * study.is_static]
        )
        held = (rows["resource"] != "") & (
            (rows["variable"] != "use") | (rows["scenario"] != "baseline")
        )
        self.kept = np.flatnonzero(usual | held)
        self.rows = rows.iloc[self.kept].reset_index(drop=True)
        self._lock, self._on = threading.Lock(), cache(self._prepare)
        self.alone = 0  # paths or static economies that were not solved in a batch

    def inputs(self, values: Any) -> Any:
        return set_inputs(self.task.study.structure, list(zip(self.keys, values, strict=True)))

    def _prepare(self, device: Any) -> tuple[BatchedStudy | None, Device | None, threading.Lock]:
        batched, function = None, self.function
        # Where the study itself has blanks, its draws need a run's tests to place theirs.
        is_whole = np.isfinite(function.levels[self.kept]).all()
        if is_whole and repays(function.model, self.task.draws):
            with suppress(NoRule):
                batched = BatchedStudy(function, self.kept, self.inputs, self.task.typical)
        return batched, device and Device(device), threading.Lock()

    @property
    def is_batched(self) -> bool:
        """Whether draws are solved together. Raises `SolveError` if the study has no solution."""
        with self._lock:
            return self._on(None)[0] is not None

    def __call__(self, values: np.ndarray, device: Any = None) -> SolvedRows:
        """A row of results and a status for each row of `values`. Without a `device`, in NumPy."""
        if device is None:
            return self._solve(values)[:2]
        return with_the_rest(values, self.on_device(values, device), partial(map, self))

    def learn(self, values: np.ndarray) -> SolvedRows:
        """Solve a first batch, and keep its meshes and guesses in the task for the others."""
        results, status, regions = self._solve(values)
        grown = {label: [region.grown() for region in each] for label, each in regions.items()}
        self.task = replace(self.task, regions=grown)
        return results, status

    def on_device(self, values: np.ndarray, device: Any) -> np.ndarray:
        """The results of the draws that a device's programs solve, and NaN for the others."""
        return self._together(values, self._refusals(values), device)[0]

    def _together(
        self, values: np.ndarray, status: list[str], device: Any
    ) -> tuple[np.ndarray, Regions]:
        """Solve the valid draws in batches. Any that has no solution gets that `status`."""
        with self._lock:
            batched, compiled, turn = self._on(device)
        valid, regions = np.flatnonzero([reason == OK for reason in status]), {}
        found = np.full((len(values), len(self.kept)), np.nan)
        if batched and len(valid):
            low, middle, high = self.task.quantiles
            position = 2 * (values[valid] - middle) / np.where(high > low, high - low, 1)
            with turn:
                solved = batched.scenarios.solve(
                    values[valid], position, self.task.regions, compiled
                )
                if solved.is_solved.any():
                    found[valid] = batched.results(values[valid], solved)
            for place, error in solved.failures.items():
                status[valid[place]] = f"no solution: {error}"
            self.alone, regions = self.alone + solved.alone, solved.regions
        return found, regions

    def _solve(self, values: np.ndarray) -> tuple[np.ndarray, list[str], Regions]:
        status = self._refusals(values)
        results, regions = self._together(values, status, None)
        with self._on(None)[2]:
            for draw in (each for each in _unsolved(results) if status[each] == OK):
                self.alone += len(self.function.solutions)
                try:
                    found = self.function.solve_adaptively(self.inputs(values[draw]))
                    results[draw] = found[self.kept]
                except SolveError as error:
                    results[draw], status[draw] = np.nan, f"no solution: {error}"
        return results, status, regions

    def _refusals(self, values: np.ndarray) -> list[str]:
        """Why each draw is not a valid study, if it is not. Valid values form a convex set."""

        def refusal(row: Sequence[float]) -> str:
            try:
                self.task.study.check_values(
                    dict(zip(self.task.keys, map(float, row), strict=True))
                )
            except InputError as error:
                return "refused: " + re.sub(
                    r"^.*? with the given settings: ", "", str(error)
                ).replace("\n ", "")
            return OK

        count = values.shape[1]
        if 2**count < len(values):
            high = (np.arange(2**count)[:, None] >> np.arange(count)) % 2
            if all(
                refusal(corner) == OK for corner in np.where(high, values.max(0), values.min(0))
            ):
                return [OK] * len(values)
        return [refusal(row) for row in values]


def _unsolved(results: np.ndarray) -> np.ndarray:
    return np.flatnonzero(~np.isfinite(results).all(1))


def with_the_rest(
    values: np.ndarray, results: np.ndarray, solve_each: Callable[[list], Iterable[SolvedRows]]
) -> SolvedRows:
    """A device's `results`, once `solve_each` has solved what it left, in small batches."""
    status, left = [OK] * len(values), _unsolved(results)
    parts = [left[first : first + _OF_THE_REST] for first in range(0, len(left), _OF_THE_REST)]
    for part, (found, reasons) in zip(parts, solve_each([values[p] for p in parts]), strict=True):
        results[part] = found
        for draw, reason in zip(part, reasons, strict=True):
            status[draw] = reason
    return results, status


def find_devices(name: str) -> list[Any]:
    """The devices that `cpu`, `gpu` or `gpu:N` stands for.

    A processor is None, since NumPy solves a batch there without compiling.
    """
    kind, _, number = name.casefold().partition(":")
    try:
        devices = jax.devices({"cuda": "gpu"}.get(kind, kind) or None)
        devices = [devices[int(number)]] if number else devices
    except (RuntimeError, ValueError, IndexError):
        present = ", ".join(sorted({device.platform for device in jax.devices()} | {"cpu"}))
        raise InputError(
            f"There is no device '{name}' here. This machine has: {present}. For an NVIDIA GPU, "
            "install the extra: pip install '.[gpu]'."
        ) from None
    return [None] if devices[0].platform == "cpu" else devices
