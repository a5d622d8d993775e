"""Solving every scenario of a study: the baseline first, and the others from its solution."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import jax

from growth import Model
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
) -> tuple[Model, dict[str, Any]]:
    """The baseline's model, and the solution of each scenario by name."""
    progress("Calibrating")
    model = jax.device_get(baseline_model(study, study.structure.inputs))
    check_scenarios(study, model, method)
    solutions: dict[str, Any] = {}
    for name in study.scenarios:
        progress(f"Solving {name}" + ("" if solutions else " (the first run compiles the model)"))
        with naming(name), nullcontext() if study.is_static else one_blas_thread():
            shocked = model.with_schedule(intensity=study.structure.intensity(name))
            solutions[name] = solve_scenario(study, shocked, method, solutions.get("baseline"))
    return model, solutions
