"""The gradient of a weighted sum of results in all of a study's inputs, for about one more solve.

It is `SolvedStudy.slopes` transposed: back through the measures, the solutions and the calibration.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from calibration.calibrate import money_scale
from growth.adjoint import SolutionCotangent, through_path, through_static, total, zeros
from growth.numerics.tape.reverse import vjp
from hydrogrowth.analysis.solved import DEPTH, SolvedStudy
from hydrogrowth.results.tables import result_vector
from hydrogrowth.run.solving import uncalibrated_model


def adjoint(function: SolvedStudy, weights: np.ndarray) -> np.ndarray:
    """For each row of `weights` on the function's results, the gradient in its inputs at `centre`.

    It is NaN where the method does not apply, such as under risk or for the interest rate.
    """
    try:
        return np.stack([_gradient(function, row) for row in weights])
    except NotImplementedError:
        return np.full((len(weights), len(function.centre)), np.nan)


def _gradient(function: SolvedStudy, weights: np.ndarray) -> np.ndarray:
    if function.is_for_risk or function.study.structure.sets.reservoirs:
        raise NotImplementedError
    study, measures, (model, solutions) = function.study, function._measures, function._own
    calibration = study.structure.calibration_map
    scale, times = money_scale(calibration, function.centre), function.times

    def backward(forward: Callable[..., Any], cotangent: Any, *arguments: Any) -> Any:
        if forward.__name__ not in function._reversed:
            function._reversed[forward.__name__] = vjp(forward, *arguments)
        return function._reversed[forward.__name__](cotangent, *arguments)

    def calibrated(inputs: Any) -> Any:
        return uncalibrated_model(study.structure, inputs), money_scale(calibration, inputs)

    def measured(model: Any, scale: Any, period: Any) -> Any:
        return result_vector(measures, measures(model, period, scale), jnp.concatenate)

    def assembled(vectors: Any, worth: Any, scale: Any) -> Any:
        return function._assemble(vectors, worth, scale, jnp.concatenate)

    vectors, worth, by_scale = backward(
        assembled, weights, *function._measured(model, solutions, scale), scale
    )
    found = zeros(model)
    for place in reversed(
        range(len(solutions))
    ):  # the baseline last, since the others take from it
        solution, by_time = solutions[place], dict(zip(times, vectors[place], strict=True))
        utility = worth[place] if study.is_static else worth[0][place]
        values = [] if study.is_static else [each[place] for each in worth[1].values()]
        if place and not any(map(np.any, [utility, vectors[place], *values])):
            continue
        dates = {}
        for time, row in ({0.0: 0 * vectors[0, 0]} | by_time).items():
            if time == 0 or row.any():
                period = (
                    solution._replace(diagnostics=None) if study.is_static else solution.at(time)
                )
                direct, scaled, dates[time] = backward(measured, row, model, scale, period)
                found, by_scale = total(found, direct), by_scale + scaled
        given = model if place else uncalibrated_model(study.structure, function.centre)
        given = given.with_schedule(intensity=function._intensity[place])
        if study.is_static:
            dates[0].indicators.utility[:] += utility
            found = total(found, through_static(given, solution, dates[0]))
            continue
        for name, each in worth[1].items():
            dates[0].assets[name][:] += each[place]
        cotangent = SolutionCotangent(zeros(model) if place else found, dates, utility)
        own = through_path(solution, given, cotangent, DEPTH)
        found = total(found, own) if place else own
    return backward(calibrated, (found, by_scale), function.centre)[0]
