"""Solving one scenario of a study at given values, with error control."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np
from threadpoolctl import threadpool_limits

import growth
from calibration.calibrate import calibrate
from calibration.keys import find_key, set_inputs
from calibration.structure import saving
from calibration.structure.build import ModelStructure
from growth import Model, SolveError
from growth.economy import whole_path
from growth.economy.model import Saving
from growth.economy.projections import projects_gdp
from growth.numerics import tape
from growth.risk import solve_risk
from growth.solution import METHODS, manifold_obstacle
from growth.solvers.dates import MOST_DATES, shock_dates
from hydrogrowth.files.cache import DiskCache
from hydrogrowth.run.risk import risk_problem
from hydrogrowth.study.data import StudyData
from sam import InputError
from sam.errors import suggest

tape.caches[:] = [DiskCache()]


def saving_target(structure: ModelStructure, inputs: Any) -> Any | None:
    return saving.saving_target(structure.sets, inputs)


def uncalibrated_model(structure: ModelStructure, inputs: Any) -> Model:
    """The baseline, whose solution is still to give any discount rate that meets a saving rate."""
    model = calibrate(structure.calibration_map, inputs)
    if (target := saving_target(structure, inputs)) is not None:
        model = model.with_growth(saving=Saving(target, np.ones(())))
    return model.with_schedule(intensity=model.schedule.baseline)


def baseline_model(study: StudyData, inputs: np.ndarray, near: Any = None) -> Model:
    """The baseline with any discount rate or productivity that can be had only by solving it.

    `near` is the solution of a similar one, to start from.
    """
    model = uncalibrated_model(study.structure, inputs)
    if saving_target(study.structure, inputs) is None and not projects_gdp(model.layout):
        return model
    with one_blas_thread():
        return solve_scenario(study, model, near=near, inputs=inputs).model


def for_scenarios(model: Model, baseline: Any) -> Model:
    """`model` with what its solved `baseline` has found, which spares each scenario that solve."""
    if not whole_path.mechanisms(model.layout):
        return model
    return whole_path.taken_from(model, baseline.model)


def refuse_risk(study: StudyData, what: str) -> None:
    """Raise `InputError` if the study has risk, which `what` would leave out."""
    if study.file.has_risk:
        raise InputError(
            f"{study.path}: {what} cannot take [risk] into account. Under risk, use run, "
            "derivatives, sweep or Study.function, or else remove [risk]."
        )


def known_values(study: StudyData, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those values that JAX is not tracing. Raises `InputError` unless the study can take them."""
    known = {}
    for key, value in values.items():
        find_key(study.structure, key)
        if not isinstance(value, jax.core.Tracer):
            known[key] = value.item() if getattr(value, "shape", None) == () else value
    if known:
        study.check_values(known)
    return known


def scenario_model(study: StudyData, values: Mapping[str, Any], scenario: str) -> Model:
    refuse_risk(study, "Study.model")
    structure = study.structure
    inputs = set_inputs(structure, {**values, **known_values(study, values)})
    if not isinstance(inputs, jax.core.Tracer):
        model = baseline_model(study, np.asarray(inputs))
    elif projects_gdp(structure.calibration_map.layout):
        raise InputError("Projected real_gdp takes a solve to meet. Trace Study.function instead.")
    elif saving_target(structure, inputs) is None:
        model = calibrate(structure.calibration_map, inputs)
    else:
        raise InputError(
            "growth.saving_rate takes a solve to calibrate. Trace Study.function instead."
        )
    return model.with_schedule(intensity=structure.intensity(scenario))


def check_scenarios(study: StudyData, baseline: Model, method: str) -> None:
    """Refuse what cannot be solved before anything is solved."""
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. {suggest(method, METHODS)}")
    if method != "relaxation":
        refuse_risk(study, f"the method '{method}'")
    for name in () if study.is_static else study.scenarios:
        model = baseline.with_schedule(intensity=study.structure.intensity(name))
        if method != "relaxation" and (reason := manifold_obstacle(model)):
            raise InputError(
                f"{study.path}: the method '{method}' cannot solve '{name}', which has {reason}. "
                "Use relaxation."
            )
        if (dates := len(shock_dates(model, 0.0)) - 1) > MOST_DATES:
            raise InputError(
                f"{study.path}: scenarios.{name} changes at {dates} dates, and may at "
                f"{MOST_DATES}. Merge years that are alike."
            )


def one_blas_thread() -> Any:
    """Paths and sweeps factor many small matrices, which BLAS's own threads slow severalfold."""
    return threadpool_limits(1, "blas")


@contextmanager
def naming(scenario: str) -> Iterator[None]:
    try:
        yield
    except SolveError as error:
        raise SolveError(f"scenario '{scenario}': {error}") from None


def solve_scenario(
    study: StudyData, model: Model, method: str = "relaxation", near: Any = None, inputs: Any = None
) -> Any:
    """A `Solution`, a `RiskSolution`, or a static study's one period.

    `near` is a solution to start from. `inputs` are the model's, if they are not the study's own.
    """
    if study.file.has_risk:
        own = study.structure.inputs if inputs is None else inputs
        problem = risk_problem(study.structure, model, own)
        return solve_risk(problem, study.file.solver.tolerance, near)
    if study.is_static:
        return growth.solve_static(model, near)
    return growth.solve(model, method, study.file.solver.tolerance, guess=near)
