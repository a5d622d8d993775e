"""A user's function of `now`, traced once, so that nothing can change it afterwards."""

import hashlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxpr_as_fun

from growth.arrays import is_jax
from growth.numerics.tracing import bind, interpret
from sam import InputError

# JAX's names for the operations that make a function bend, and for those that may make it jump.
_BENDS, _COMPARISONS = {"max", "min", "abs"}, {"lt", "le", "gt", "ge"}
_JUMPS = _COMPARISONS | {"sign", "floor", "ceil", "round", "rem", "argmax", "argmin"}
_JUMPS |= {"cond", "while", "scan", "sort", "reduce_max", "reduce_min"}  # whose bends are not seen


class Read(NamedTuple):
    """One number that a function asks for."""

    source: str  # "stock", "index" or "parameter"
    name: str
    account: str = ""


class Now:
    """The economy at one date, as a stock's `change` and a rule's `size` see it."""

    def __init__(self, value: Callable[[Read], Any]) -> None:
        self._value = value

    def stock(self, name: str) -> Any:
        """The level of the stock of this `name`, in its own unit."""
        return self._value(Read("stock", str(name)))

    def index(self, variable: str, account: str = "") -> Any:
        """A `variable` of `economy.csv` per effective worker, over its value in the SAM.

        `account` says whose it is, if the variable is by account.
        """
        return self._value(Read("index", str(variable), str(account)))

    def parameter(self, name: str) -> Any:
        """The value of the stock's or the rule's own parameter of this `name`."""
        return self._value(Read("parameter", str(name)))


class Formula:
    """It takes a value for each of `reads`. Equal `digest`s mean equal arithmetic."""

    def __init__(self, function: Callable[[Now], Any], key: str, digest: str = "") -> None:
        self._function, self._key = function, key
        asked: dict[Read, Any] = {}

        def result(value: Callable[[Read], Any]) -> Any:
            return jnp.asarray(function(Now(value)), float).reshape(())

        def of_values(values: Sequence[Any]) -> Any:
            return result(dict(zip(asked, values, strict=True)).__getitem__)

        try:
            jax.eval_shape(lambda one: result(lambda read: asked.setdefault(read, one)), 1.0)
            traced = jax.make_jaxpr(of_values)(ones := list(np.ones(len(asked))))
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(
                f"{key}: its function treats a value of `now` as a plain number. Use jax.numpy in "
                "place of math and numpy, and jnp.maximum or jnp.where in place of max and if."
            ) from error
        except Exception as error:
            raise InputError(
                f"{key}: its function must take `now` and give one number, but it raised "
                f"{type(error).__name__}: {error}"
            ) from error
        self.reads: tuple[Read, ...] = tuple(asked)
        self.may_jump = False  # whether it compares or rounds, so that it may be discontinuous
        self._traced = jax.make_jaxpr(partial(self._with_margins, traced))(ones)
        self.thresholds: int = self._traced.out_avals[1].shape[0]  # type: ignore[attr-defined]
        program = jax.jit(lambda values: self(values), keep_unused=True).lower(ones).as_text()
        constants = [np.asarray(each).tobytes() for each in self._traced.consts]
        self.digest = hashlib.sha256(repr([self.reads, program, constants]).encode()).hexdigest()
        if digest not in ("", self.digest):
            raise InputError(
                f"{key}: its function is no longer the one that was given to Study.extend, or JAX "
                "has another version here. Give what varies as `parameters`, and extend afresh."
            )

    def _with_margins(self, traced: Any, values: Sequence[Any]) -> tuple[Any, Any]:
        margins = [jnp.zeros(0)]

        def step(equation: Any, given: list[Any]) -> list[Any]:
            name = equation.primitive.name
            operands = [np.array(a) if isinstance(a, np.ndarray) else a for a in given]  # copies
            is_rounded = np.dtype(equation.params.get("new_dtype", float)).kind in "iu"
            self.may_jump |= name in _JUMPS or is_rounded
            if name in _BENDS | _COMPARISONS:
                moving, threshold = sorted([*operands, 0.0][:2], key=lambda a: not is_jax(a))
                margins.append(jnp.ravel(1.0 * moving - threshold))
            return operands if name == "stop_gradient" else bind(equation, operands)

        return interpret(step, traced, values)[0], jnp.concatenate(margins)

    def __call__(self, values: Sequence[Any]) -> list[Any]:
        """Its value, and how far it is above each of its `thresholds`."""
        return jaxpr_as_fun(self._traced)(*(jnp.asarray(each, float) for each in values))

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self._function, self._key, self.digest)  # a worker traces it for itself
