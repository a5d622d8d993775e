"""A study's results as one pure function, for `jit`, `vmap`, `grad` and the rest.

They are solved as a run solves them, with error control, so nothing has to be compiled first.
"""

from collections.abc import Callable, Mapping
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from calibration.keys import Key, directions, find_key, set_inputs
from calibration.structure.build import ModelStructure
from growth import SolveError
from growth.numerics.hosted import Hosted, stack
from hydrogrowth.analysis.adjoint import adjoint
from hydrogrowth.analysis.kinks import derivatives_by_key, may_bend
from hydrogrowth.analysis.solved import SolvedStudy
from hydrogrowth.run.extending import require_continuous
from hydrogrowth.run.solving import known_values, one_blas_thread
from sam import InputError

KEYS_FOR_ADJOINT = 10  # for each gradient; fewer do not repay tracing the calibration and measures


class StudyFunction(SolvedStudy):
    """Made by `Study.function`. Call it with values by key to get a vector of results.

    `rows` says what each number is. Where some scenario has no solution, every result and every
    derivative is NaN. So is a result that is undetermined, and the derivative of one at a kink.
    """

    def __call__(self, values: Mapping[str, Any]) -> Float[Array, " result"]:
        return self._traced(values)

    @cached_property
    def _traced(self) -> Callable[[Mapping[str, Any]], Array]:
        return _as_function(self, np.arange(len(self.rows)))

    def result(
        self,
        variable: str,
        account: str = "",
        *,
        resource: str = "",
        year: float | None = None,
        scenario: str | None = None,
    ) -> Callable[[Mapping[str, Any]], Float[Array, ""]]:
        """One result as a function of values by key, in the unit that the output tables give it.

        Args:
            variable: Such as `rent`, `price` or `real_gdp`.
            account: Whose it is, if the variable is by account.
            resource: For a holding, its land or water account.
            year: A calendar year. By default, the first.
            scenario: Its name. By default, the first.

        Raises:
            InputError: No result has these labels.
        """
        wanted = {
            "scenario": scenario,
            "variable": variable,
            "resource": resource,
            "account": account,
        }
        one = _as_function(self, np.array([self.locate(wanted | {"year": year})]))
        return lambda values: one(values)[0]


def _as_function(function: SolvedStudy, places: np.ndarray) -> Callable[[Mapping[str, Any]], Array]:
    """The results at these `places` of the function's rows, as a function of values by key."""
    study, variables = function.study, set(function.rows["variable"].iloc[places])
    structure = study.structure
    from_inputs = jax.jit(lambda inputs, start: function.from_inputs(inputs, start, variables))

    def results(values: Mapping[str, Any]) -> Array:
        known = known_values(study, values)
        names = [name for name in values if name not in known]
        for name in (name for name in names if values[name].shape):
            raise InputError(f"{name} is an array. Give it one number, and use jax.vmap for more.")
        keys = [find_key(structure, name) for name in names]
        given = [(find_key(structure, name), value) for name, value in known.items()]
        compiles = function.compiles  # this solves the study itself, and raises as a run would

        def inputs(point: Any) -> Any:
            return set_inputs(structure, [*given, *zip(keys, point, strict=True)])

        @lru_cache(1)  # a derivative is asked for just after its value
        def solved_at(*point: float) -> SolvedStudy:
            if names:
                study.check_values(known | dict(zip(names, point, strict=True)))
            return function.around(inputs(point))

        @cache
        def ways() -> np.ndarray:
            return directions_together(structure, [*(key for key, _ in given), *keys])[len(given) :]

        def levels(point: np.ndarray) -> np.ndarray:
            return solved_at(*point.tolist()).levels[places]

        @lru_cache(1)
        def columns(point: tuple[float, ...], chosen: tuple[int, ...]) -> np.ndarray:
            moved = [keys[each]._replace(value=point[each]) for each in chosen]
            found = derivatives_by_key(solved_at(*point), moved, ways()[list(chosen)])[1]
            return np.stack([each["derivative"][places] for each in found], -1)

        def jacobian(point: np.ndarray) -> np.ndarray:
            require_continuous(structure, "its derivatives")
            return columns(tuple(point.tolist()), tuple(range(len(keys))))

        def gradients(point: np.ndarray, weights: np.ndarray) -> np.ndarray:
            require_continuous(structure, "its derivatives")
            solved, found = solved_at(*point.tolist()), np.full((len(weights), len(keys)), np.nan)
            smooth = ~np.array([may_bend(solved, key) for key in keys])
            if smooth.sum() >= KEYS_FOR_ADJOINT * len(weights):
                every = np.zeros((len(weights), len(function.rows)))
                every[:, places] = weights
                found[:, smooth] = adjoint(solved, every) @ ways()[smooth].T
            if len(rest := np.flatnonzero(~np.isfinite(found).all(0))):
                found[:, rest] = weights @ columns(tuple(point.tolist()), tuple(rest))
            return found

        def compiled(count: int, order: int) -> Callable[[Array], Array] | None:
            # A path's fixed mesh misses how the date of a kink moves, which curvature depends on.
            wanted = study.is_static if order > 1 else function.gains_by_compiling(count)
            if not (compiles and wanted) or (order and not function.differentiates_compiled):
                return None
            return lambda point: from_inputs(inputs(point), function.usual_start)[places]

        hosted = Hosted(
            len(places),
            partial(_or_nan, levels, (len(places),)),
            partial(_or_nan, jacobian, (len(places), len(keys))),
            compiled,
            lambda point, rows: _or_nan(gradients, (len(rows), len(keys)), point, rows),
        )
        return hosted(stack([values[name] for name in names]))

    return results


def directions_together(structure: ModelStructure, keys: list[Key]) -> np.ndarray:
    """How the inputs move with each key. A wide key leaves alone what a narrower one sets."""
    found, taken = directions(structure, keys), np.zeros(len(structure.inputs), bool)
    for row in sorted(range(len(keys)), key=lambda row: -len(keys[row].places))[::-1]:
        if keys[row].direction is None:
            found[row, taken] = 0
            taken[keys[row].places] = True
    return found


def _or_nan(find: Callable[..., np.ndarray], shape: tuple[int, ...], *given: Any) -> np.ndarray:
    try:
        with one_blas_thread():
            return find(*given)
    except (InputError, SolveError):
        return np.full(shape, np.nan)
