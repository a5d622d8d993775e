"""Walking through a traced function."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

_CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr"}
_PACKAGE = __file__.rpartition("numerics")[0]


def trace(function: Callable[..., Any], *arguments: Any) -> tuple[ClosedJaxpr, Any]:
    """A function's equations and the shapes of its results, for `interpret`."""
    with jax.disable_jit():  # which would trace each of `jax.numpy`'s functions by itself first
        return jax.make_jaxpr(function, return_shape=True)(*arguments)


def interpret(
    rule: Callable[[JaxprEqn, list], list], traced: ClosedJaxpr, arguments: Sequence[Any]
) -> list:
    """Apply `rule` to each equation that the results need, inside calls too.

    Constants reach it as NumPy arrays.
    """
    jaxpr = traced.jaxpr
    known = dict(zip(jaxpr.constvars, map(_constant, traced.consts), strict=True))
    known.update(zip(jaxpr.invars, arguments, strict=True))

    def read(name: Any) -> Any:
        dtype = getattr(name.aval, "dtype", None)
        return _constant(name.val, dtype) if isinstance(name, Literal) else known[name]

    needed, live = set(map(id, jaxpr.outvars)), []
    for equation in reversed(jaxpr.eqns):
        if needed.intersection(map(id, equation.outvars)):
            needed.update(map(id, equation.invars))
            live.append(equation)
    for equation in reversed(live):
        operands = [read(name) for name in equation.invars]
        if inner := _called(equation):
            results = interpret(rule, inner, operands)
        else:
            results = rule(equation, operands)
        known.update(zip(equation.outvars, results, strict=True))
    return [read(name) for name in jaxpr.outvars]


def bind(equation: JaxprEqn, operands: Sequence[Any]) -> list:
    found = equation.primitive.bind(*operands, **equation.params)
    return list(found) if equation.primitive.multiple_results else [found]


def _called(equation: JaxprEqn) -> ClosedJaxpr | None:
    """The function that an equation calls, if it may be written out in place of the call."""
    name = equation.primitive.name
    if name != "custom_jvp_call":
        return equation.params[_CALLS[name]] if name in _CALLS else None
    # This package's rules only save work. Others, such as that of `softplus`, mend a derivative
    # that the function's own steps would get wrong.
    inner = equation.params["call_jaxpr"]
    source = inner.jaxpr.debug_info.func_filename
    return inner if source and source.startswith(_PACKAGE) else None


def _constant(value: Any, dtype: Any = None) -> Any:
    return value if isinstance(value, jax.core.Tracer) else np.asarray(value, dtype)
