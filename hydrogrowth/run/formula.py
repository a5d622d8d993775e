"""A user's function of `now`, traced once, so that nothing can change it afterwards."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxpr_as_fun

import growth  # noqa: F401 - for double precision
from sam import InputError

# JAX's names for the operations whose result can jump, and for calls that hold some but never do.
_JUMPS = {"lt", "le", "gt", "ge", "sign", "floor", "ceil", "round", "rem", "argmax", "argmin"}
_CONTINUOUS = {"_interp", "softplus", "logaddexp", "relu"}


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
        self._function, self._key, asked = function, key, {}

        def result(value: Callable[[Read], Any]) -> Any:
            return jnp.asarray(function(Now(value)), float).reshape(())

        def of_values(values: Sequence[Any]) -> Any:
            return result(dict(zip(asked, values, strict=True)).__getitem__)

        try:
            jax.eval_shape(lambda one: result(lambda read: asked.setdefault(read, one)), 1.0)
            self._traced = jax.make_jaxpr(of_values)(ones := list(np.ones(len(asked))))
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
        program = jax.jit(lambda values: self(values), keep_unused=True).lower(ones).as_text()
        constants = [np.asarray(each).tobytes() for each in self._traced.consts]
        self.digest = hashlib.sha256(repr([self.reads, program, constants]).encode()).hexdigest()
        if digest not in ("", self.digest):
            raise InputError(
                f"{key}: its function is no longer the one that was given to Study.extend, or JAX "
                "has another version here. Give what varies as `parameters`, and extend afresh."
            )

    def __call__(self, values: Sequence[Any]) -> Any:
        return jaxpr_as_fun(self._traced)(*(jnp.asarray(each, float) for each in values))[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self._function, self._key, self.digest)  # a worker traces it for itself

    @property
    def may_jump(self) -> bool:
        """Whether it compares or rounds, so that it may be discontinuous."""
        return not _JUMPS.isdisjoint(_operations(self._traced))


def _operations(traced: Any) -> Iterator[str]:
    for step in getattr(traced, "jaxpr", traced).eqns:
        is_rounded = np.dtype(step.params.get("new_dtype", float)).kind in "iu"
        yield "floor" if is_rounded else step.primitive.name
        if step.params.get("name") not in _CONTINUOUS:
            for inner in jax.tree.leaves(step.params):
                if hasattr(getattr(inner, "jaxpr", inner), "eqns"):
                    yield from _operations(inner)
