"""Solving one batch of draws: all at once on a fixed mesh, and then the rest one at a time."""

import re
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import numpy as np

from calibration.keys import find_key, set_inputs
from growth import SolveError
from growth.economy.mechanism import declared
from growth.numerics.mesh import NODES
from hydrogrowth.analysis.function import StudyFunction
from hydrogrowth.analysis.risk import study_function
from hydrogrowth.run.linked import LinkedStudy
from sam import InputError

OK = "ok"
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

    name: str  # the same for the same work
    study: LinkedStudy
    keys: tuple[str, ...]
    variables: tuple[str, ...]  # kept beside the usual ones
    size: int  # draws that compiled code solves at once, or 0 to solve each without compiling
    device: str | None

    def portable(self) -> "Task":
        return replace(self, study=replace(self.study))  # without the study's cached structure


def usual_batch_size(function: StudyFunction, draws: int, on_gpu: bool) -> int:
    """Some tens of milliseconds of a core's work, or a fair part of a GPU's memory.

    It is 0 where compiling would take longer than it saves.
    """
    if not (on_gpu or function.gains_by_compiling(draws)):
        return 0
    study = function.study
    producers, nodes = len(study.structure.sets.producers), 1 if study.is_static else NODES
    jacobians = (2 * producers) ** 2 * nodes
    return int(np.clip((2e7 if on_gpu else 5e5) // jacobians, 1, 4096 if on_gpu else 32))


class Solver:
    """Compiles once, for batches of one size. Safe to call from several threads."""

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
        self._lock = threading.Lock()
        self._in_turn = threading.Lock()  # threads that share Python's lock only slow each other
        self._compiled: dict[Any, Any] = {}

    def inputs(self, values: Any) -> Any:
        return set_inputs(self.task.study.structure, list(zip(self.keys, values, strict=True)))

    def batch(self, values: jax.Array, start: Any, together: bool = True) -> jax.Array:
        """The pure function that is compiled: a row of results for each row of values.

        A GPU solves the draws together. A core is no faster at that, and does better to take
        them in turn, so that an easy draw need not wait for a hard one.
        """

        def one(row: jax.Array) -> jax.Array:
            variables = set(self.rows["variable"])
            return self.function.from_inputs(self.inputs(row), start, variables)[self.kept]

        return jax.vmap(one)(values) if together else jax.lax.map(one, values)

    def _on(self, device: Any) -> tuple[Any, Any]:
        with self._lock:
            if device not in self._compiled:
                values = np.zeros((self.task.size, len(self.keys)))
                values, start = jax.device_put((values, self.function.start(0)), device)
                batch = jax.jit(partial(self.batch, together=device.platform != "cpu"))
                self._compiled[device] = batch.lower(values, start).compile(), start
        return self._compiled[device]

    def __call__(self, values: np.ndarray, device: Any) -> tuple[np.ndarray, list[str]]:
        size, results = self.task.size, np.full((len(values), len(self.kept)), np.nan)
        status = self._refusals(values)
        allowed = np.array([reason == OK for reason in status])
        for first in range(0, allowed.sum(), size) if size else ():
            compiled, start = self._on(device)
            some = np.flatnonzero(allowed)[first : first + size]
            filled = jax.device_put(values[np.resize(some, size)], device)
            results[some] = np.asarray(compiled(filled, start))[: len(some)]
        for draw in np.flatnonzero(allowed & ~np.isfinite(results).all(1)):
            try:
                with self._in_turn:
                    results[draw] = self.function.solve_adaptively(self.inputs(values[draw]))[
                        self.kept
                    ]
            except SolveError as error:
                results[draw], status[draw] = np.nan, f"no solution: {error}"
        return results, status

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


def find_devices(name: str | None) -> list[Any]:
    """The devices that `cpu`, `gpu` or `gpu:N` stands for; by default, the best that JAX has."""
    kind, _, number = (name or "").casefold().partition(":")
    try:
        devices = jax.devices({"cuda": "gpu"}.get(kind, kind) or None)
        return [devices[int(number)]] if number else devices
    except (RuntimeError, ValueError, IndexError):
        present = ", ".join(sorted({device.platform for device in jax.devices()} | {"cpu"}))
        raise InputError(
            f"There is no device '{name}' here. This machine has: {present}. For an NVIDIA GPU, "
            "install the extra: pip install '.[gpu]'."
        ) from None
