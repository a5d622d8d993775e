"""Solving every scenario of a study: the baseline first, and the others from its solution."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import jax

from growth import Model, SolveError
from hydrogrowth.run.extending import blame
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.solving import (
    baseline_model,
    check_scenarios,
    for_scenarios,
    naming,
    one_blas_thread,
    solve_scenario,
    uncalibrated_model,
)


def solve_scenarios(
    study: LinkedStudy, method: str, progress: Callable[[str], None]
) -> tuple[Model, dict[str, Any], dict[str, str]]:
    """The baseline's model, and by scenario its solution or else the reason that it has none.

    Raises `SolveError` if the baseline has no solution, since the others are measured against it.
    """

    def explained(error: SolveError, model: Model) -> str:
        return f"{error}{blame(study.structure, model, partial(solve_scenario, study))}"

    progress("Calibrating")
    model = jax.device_get(uncalibrated_model(study.structure, study.structure.inputs))
    check_scenarios(study, model, method)
    if method != "relaxation":  # the others cannot solve for a discount rate
        model = baseline_model(study, study.structure.inputs)
    solutions: dict[str, Any] = {}
    failures = {}
    for name in study.scenarios:
        progress(f"Solving {name}")
        shocked = model.with_schedule(intensity=study.structure.intensity(name))
        try:
            with naming(name), nullcontext() if study.is_static else one_blas_thread():
                solutions[name] = solve_scenario(study, shocked, method, solutions.get("baseline"))
        except SolveError as error:
            if name == "baseline":
                raise SolveError(explained(error, shocked)) from None
            failures[name] = explained(error, shocked)
        model = for_scenarios(model, solutions["baseline"])
    return model, solutions, failures
