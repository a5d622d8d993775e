"""Solving every scenario of a study: the baseline first, and the others from its solution."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import jax

from growth import Model, SolveError
from growth.solution import with_capital_shares
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.solving import (
    baseline_model,
    check_scenarios,
    naming,
    one_blas_thread,
    solve_scenario,
)


def solve_scenarios(
    study: LinkedStudy, method: str, progress: Callable[[str], None]
) -> tuple[Model, dict[str, Any], dict[str, str]]:
    """The baseline's model, and by scenario its solution or else the reason that it has none.

    Raises `SolveError` if the baseline has no solution, since the others are measured against it.
    """
    progress("Calibrating")
    model = jax.device_get(baseline_model(study, study.structure.inputs))
    check_scenarios(study, model, method)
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
                raise
            failures[name] = str(error)
        model = with_capital_shares(model, solutions["baseline"])
    return model, solutions, failures
