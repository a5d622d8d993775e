"""The one aggregator: Leontief, Cobb-Douglas, CES and, with a negative elasticity, CET."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float

from growth.arrays import SERIES_BELOW, xp

_EXPM1_SERIES = [1 / math.factorial(n + 1) for n in range(11)]
_LOG1P_SERIES = [(-1) ** n / (n + 1) for n in range(17)]


class Nests(NamedTuple):
    """Nests in calibrated share form. A nest with fewer inputs is padded with zero shares."""

    size: Float[Array, " nest"]  # base-year value
    share: Float[Array, "nest input"]
    elasticity: Float[Array, " nest"]
    # Only CRESH nests have these, and `elasticity` is then their average.
    input_elasticity: Float[Array, "nest input"] | None = None


def log_unit_cost(nests: Nests, log_price: Float[Array, "nest input"]) -> Float[Array, " nest"]:
    """Equation 1: the log of `c = (sum_i s_i p_i^(1 - sigma))^(1 / (1 - sigma))`."""
    if log_price.shape[-1] == 1:
        return log_price[..., 0]
    return _log_mean(log_price, nests.share, 1 - nests.elasticity)


def log_demand(
    nests: Nests, log_cost: Float[Array, " nest"], log_price: Float[Array, "nest input"]
) -> Float[Array, "nest input"]:
    """Equation 2: the log of `(c / p_i)^sigma`, each input per unit of its nest."""
    if log_price.shape[-1] == 1:
        return jnp.zeros(log_price.shape)
    return nests.elasticity[..., None] * (log_cost[..., None] - log_price)


def expm1_over(x: Array) -> Array:
    """`expm1(x) / x`, with the right derivatives at zero."""
    small = xp.abs(x) < SERIES_BELOW
    safe = xp.where(small, 1.0, x)
    return xp.where(small, _series(_EXPM1_SERIES, small * x), (xp.exp(safe) - 1) / safe)


def log1p_over(x: Array) -> Array:
    """`log1p(x) / x`, with the right derivatives at zero."""
    small = xp.abs(x) < SERIES_BELOW
    safe = xp.where(small, 1.0, x)
    return xp.where(small, _series(_LOG1P_SERIES, small * x), xp.log(1 + safe) / safe)


def _series(coefficients: list[float], x: Array) -> Array:
    value = coefficients[-1] * x
    for each in coefficients[-2:0:-1]:
        value = (each + value) * x
    return coefficients[0] + value


def _power_mean(log_price: Array, share: Array, power: Array) -> Array:
    # Written around the Cobb-Douglas cost, so that it is smooth through an elasticity of 1.
    geometric = (share * log_price).sum(-1)
    spread = log_price - geometric[..., None]
    excess = (share * spread * expm1_over(power[..., None] * spread)).sum(-1)
    return geometric + excess * log1p_over(power * excess)


@jax.custom_jvp
def _log_mean(log_price: Array, share: Array, power: Array) -> Array:
    return _power_mean(log_price, share, power)


def _log_mean_jvp(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    # Shephard's lemma gives the response to prices, which is all that Newton's method needs,
    # for a fraction of the work of differentiating the series.
    log_price, share, power = primals
    log_cost = _log_mean(log_price, share, power)
    moved = [not isinstance(tangent, SymbolicZero) for tangent in tangents]
    change = jnp.zeros_like(log_cost)
    if moved[0]:
        cost_share = share * jnp.exp(power[..., None] * (log_price - log_cost[..., None]))
        change += (cost_share * tangents[0]).sum(-1)
    if moved[1] or moved[2]:
        rest = tuple(tangents[i] if moved[i] else jnp.zeros_like(primals[i]) for i in (1, 2))
        change += jax.jvp(lambda s, p: _power_mean(log_price, s, p), (share, power), rest)[1]
    return log_cost, change


_log_mean.defjvp(_log_mean_jvp, symbolic_zeros=True)
