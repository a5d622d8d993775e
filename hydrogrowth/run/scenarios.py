"""Solving every scenario of a study: the baseline first, and the others from its solution."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import partial
from typing import Any

import jax

from growth import Model, SolveError
from hydrogrowth.run.extending import blame
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.repayment import narrow_tax, plainly_weak_rule, weak_rule
from hydrogrowth.run.solving import (
    baseline_model,
    check_scenarios,
    for_scenarios,
    naming,
    one_blas_thread,
    solve_scenario,
    uncalibrated_model,
)
from sam import InputError


def solve_scenarios(
    study: LinkedStudy, method: str, progress: Callable[[str], None]
) -> tuple[Model, dict[str, Any], dict[str, str]]:
    """The baseline's model, and by scenario its solution or else the reason that it has none.

    Raises `SolveError` if the baseline has no solution, since the others are measured against it.
    """

    solve = partial(solve_scenario, study)

    def explained(error: SolveError, model: Model, name: str) -> str:
        if weak := weak_rule(model, solve):
            if name == "baseline":
                raise InputError(f"{study.path}: {weak}") from None
            return f"scenario '{name}': {weak}"
        return f"{error}{blame(study.structure, model, solve)}{narrow_tax(study)}"

    progress("Calibrating")
    model = jax.device_get(uncalibrated_model(study.structure, study.structure.inputs))
    check_scenarios(study, model, method)
    with one_blas_thread():
        if weak := plainly_weak_rule(model, solve):
            raise InputError(f"{study.path}: {weak}")
    if method != "relaxation":  # the others cannot solve for a discount rate
        model = baseline_model(study, study.structure.inputs)
    solutions: dict[str, Any] = {}
    failures = {}
    for name in in_order(study, study.scenarios):
        if (reference := study.file.reference(name)) in failures or reference in study.left_out:
            failures[name] = without_reference(name, reference)
            continue
        progress(f"Solving {name}")
        shocked = model.with_schedule(intensity=study.structure.intensity(name))
        try:
            with naming(name), nullcontext() if study.is_static else one_blas_thread():
                solutions[name] = solve_scenario(study, shocked, method, solutions.get(reference))
        except SolveError as error:
            if name == "baseline":
                raise SolveError(explained(error, shocked, name)) from None
            failures[name] = explained(error, shocked, name)
        model = for_scenarios(model, solutions["baseline"])
    return model, {n: solutions[n] for n in study.scenarios if n in solutions}, failures


def in_order(study: LinkedStudy, names: Iterable[str]) -> list[str]:
    """These scenarios, each after the one that it builds on."""
    return sorted(names, key=lambda name: len(study.file.lineage(name)))


def without_reference(name: str, reference: str) -> str:
    return f"scenario '{name}': it builds on '{reference}', which has no results."
