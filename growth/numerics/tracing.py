"""Walking through a traced function."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

_CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr"}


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
        if inner := _CALLS.get(equation.primitive.name):
            results = interpret(rule, equation.params[inner], operands)
        else:
            results = rule(equation, operands)
        known.update(zip(equation.outvars, results, strict=True))
    return [read(name) for name in jaxpr.outvars]


def bind(equation: JaxprEqn, operands: Sequence[Any]) -> list:
    found = equation.primitive.bind(*operands, **equation.params)
    return list(found) if equation.primitive.multiple_results else [found]


def _constant(value: Any, dtype: Any = None) -> Any:
    return value if isinstance(value, jax.Array) else np.asarray(value, dtype)
