"""CRESH nests (Hanoch, 1971), in which each input has its own elasticity of substitution."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from growth.economy.ces import Nests, expm1_over, log_unit_cost


class Cresh(NamedTuple):
    """A layer of CRESH nests at given prices."""

    log_cost: Float[Array, " nest"]
    log_demand: Float[Array, "nest input"]  # each input per unit of its nest
    residual: Float[Array, " nest"]  # zero where those inputs make one unit


def cresh(nests: Nests, log_price: Float[Array, "nest input"], unknown: Array) -> Cresh:
    """Equations 80 to 82. `unknown` is the log of the multiplier over a CES index of the prices.

    That index is the multiplier to first order, and exactly so if the elasticities are equal.
    """
    elasticity = nests.input_elasticity
    assert elasticity is not None
    weight = nests.share * elasticity
    weight /= weight.sum(-1, keepdims=True)
    log_multiplier = log_unit_cost(nests._replace(share=weight), log_price) + unknown
    cheapness = log_multiplier[..., None] - log_price
    log_spending = (elasticity - 1) * cheapness  # on each input, over the multiplier
    return Cresh(
        log_cost=log_multiplier + jnp.log((nests.share * jnp.exp(log_spending)).sum(-1)),
        log_demand=elasticity * cheapness,  # equation 81
        residual=(weight * cheapness * expm1_over(log_spending)).sum(-1),
    )
