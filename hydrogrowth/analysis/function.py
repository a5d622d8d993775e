"""A study's results as one pure function, for `jit`, `vmap`, `grad` and the rest.

They are solved as a run solves them, with error control, so nothing has to be compiled first.
"""

from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from calibration.keys import find_key, set_inputs
from growth import SolveError
from growth.numerics.hosted import Hosted
from hydrogrowth.analysis.kinks import derivatives_by_key
from hydrogrowth.analysis.solved import SolvedStudy
from hydrogrowth.run.solving import known_values, one_blas_thread
from sam import InputError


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
        compiles = function.compiles  # this solves the study itself, and raises as a run would

        def inputs(point: Any) -> Any:
            return set_inputs(structure, known | dict(zip(names, point, strict=True)))

        @lru_cache(1)  # a derivative is asked for just after its value
        def solved_at(*point: float) -> SolvedStudy:
            if names:
                study.check_values(known | dict(zip(names, point, strict=True)))
            return function.around(inputs(point))

        def levels(point: np.ndarray) -> np.ndarray:
            return solved_at(*point.tolist()).levels[places]

        def jacobian(point: np.ndarray) -> np.ndarray:
            moved = [key._replace(value=value) for key, value in zip(keys, point, strict=True)]
            # Inputs are linear in the values, and this leaves out what a narrower key has set.
            zero, *ones = (inputs(each) for each in np.eye(len(keys) + 1)[:, 1:])
            found = derivatives_by_key(solved_at(*point.tolist()), moved, ones - zero)[1]
            return np.stack([each["derivative"][places] for each in found], -1)

        def compiled(count: int, order: int) -> Callable[[Array], Array] | None:
            # A path's fixed mesh misses how the date of a kink moves, which curvature depends on.
            wanted = study.is_static if order > 1 else function.gains_by_compiling(count)
            if not (compiles and wanted):
                return None
            return lambda point: from_inputs(inputs(point), function.usual_start)[places]

        hosted = Hosted(
            len(places),
            partial(_or_nan, levels, (len(places),)),
            partial(_or_nan, jacobian, (len(places), len(keys))),
            compiled,
        )
        return hosted(jnp.array([values[name] for name in names], float))

    return results


def _or_nan(
    find: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...], point: np.ndarray
) -> np.ndarray:
    try:
        with one_blas_thread():
            return find(point)
    except (InputError, SolveError):
        return np.full(shape, np.nan)
