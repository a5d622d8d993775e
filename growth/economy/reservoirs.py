"""Equations 70 to 72: reservoirs, which carry water from wet spells to dry ones.

Volumes are in years of their users' base-year use, and rents are multiples of the base year's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Blocks, Numbers, gather, segment_sum, static_where
from growth.economy.dynasty import GrowthPeriod
from growth.economy.exogenous import Exogenous
from growth.economy.layout import Layout
from growth.economy.mechanism import Declaration, Given, Mechanism, Outcome
from growth.economy.model import Model, Spells
from growth.economy.states import Limits, State

LEAST_RENT = 1e-7  # the usual `least_rent`, which settles how fast free water is let out
FLOORS = 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6  # of rent, on the way to that
SETTLING = 0.5  # a year: how fast gaps close during a spell. The solution does not depend on it
NEVER = 1e30  # years


class ReservoirPeriod(NamedTuple):
    """Each reservoir at one date."""

    stock: Float[Array, " reservoir"]
    capacity: Float[Array, " reservoir"]
    inflow: Float[Array, " reservoir"]
    release: Float[Array, " reservoir"]
    rent: Float[Array, " reservoir"]  # the mean of a released unit, which a stored one is worth
    worth: Float[Array, " reservoir"]  # the same in utility and after tax: `psi`


@dataclass(frozen=True)
class Storage(Mechanism):
    """Water is held back for as long as its value is expected to rise as fast as interest.

    The solvers keep the stock within its limits. On a path they find the `Spells` in which it
    is empty or full, and under risk they impose the limits at the ends of their grid.
    """

    has_history = False

    def declare(self, layout: Layout) -> Declaration:
        names = layout.reservoirs
        return Declaration(
            states=(
                State("storage", names, "start", "level", "the water balance of {}", grid="limits"),
                State("storage_value", names, "end", "level", "the value of water in {}"),
            ),
            unknowns={"release": [f"the release from {name}" for name in names]},
        )

    def guess(self, model: Model) -> Blocks:
        return {"storage": -_reservoirs(model).stock}

    def before(self, model: Model, given: Given, values: Blocks) -> Given:
        """Equation 70: the holders' endowments flow in, and they share the release."""
        source, exogenous, extra = model.layout.use_reservoir, given.exogenous, model.schedule.extra
        shares = _reservoirs(model).share * (exogenous.endowment - extra)
        inflow = segment_sum(shares, source, len(model.layout.reservoirs))
        released = gather(jnp.exp(values["release"]), np.maximum(source, 0)) + extra
        return given._replace(
            exogenous=exogenous._replace(
                endowment=static_where(source >= 0, released, exogenous.endowment),
                available=static_where(source >= 0, released, exogenous.available),
                storage=_storage(exogenous)._replace(inflow=inflow),
            )
        )

    def after(self, model: Model, period: GrowthPeriod, values: Blocks) -> Outcome:
        source, count = model.layout.use_reservoir, len(model.layout.reservoirs)
        reservoir, now = _reservoirs(model), _storage(period.core.exogenous)
        stock, release = reservoir.stock + values["storage"], jnp.exp(values["release"])
        change = now.inflow - release - reservoir.evaporation * stock

        def mean(rents: Array) -> Float[Array, " reservoir"]:
            payment = model.factors.payment
            return segment_sum(payment * rents, source, count) / segment_sum(payment, source, count)

        rents, lambda_ = period.core.prices.factors.rent, jnp.exp(period.log_marginal_utility)
        worth = lambda_ * (mean(rents * (1 - period.income_tax)) + reservoir.least_rent / release)
        # Equation 71: a stored unit is worth a released one, and gains as fast as interest.
        value = 1 + values["storage_value"]
        rise = (model.growth.net_discount + reservoir.evaporation) * value
        # Equation 72. During a spell the shadow value plays no part, so it is free to move by a
        # great deal for any gap between the stock and its limit. That makes the stock arrive there.
        held, is_full, pull, jump = now.spell
        beyond = stock - is_full * now.capacity
        stays = is_full * now.widening - SETTLING * beyond - change
        arrives = SETTLING * (value - worth) + pull * (reservoir.spells.stiffness * beyond + jump)
        condition = jnp.where(held > 0, stays, _compressed(value) - _compressed(worth))
        rise = jnp.where(held > 0, arrives, rise)
        found = ReservoirPeriod(stock, now.capacity, now.inflow, release, mean(rents), worth)
        return Outcome(
            {"storage": change, "storage_value": rise, "release": condition},
            {"reservoirs": found, "limits": Limits(-reservoir.stock, now.capacity, now.widening)},
        )

    def at_rest(self, model: Model) -> Model:
        """With nothing to foresee, a reservoir stays empty."""
        count = len(model.layout.reservoirs)
        return with_spells(model, as_spells([[(-1.0, NEVER, 0, 0)]] * count, np.zeros(count)))


def as_spells(rows: Sequence[Sequence[tuple]], stiffness: np.ndarray) -> Spells:
    """From each reservoir's list, padded to a power of four so that few tapes serve all."""
    count = 4 ** int(np.ceil(np.log2(max(4, *map(len, rows))) / 2))
    padded = [[*each, *[(NEVER, 2 * NEVER, 0, 0)] * (count - len(each))] for each in rows]
    return Spells._make([*np.moveaxis(np.array(padded, float), -1, 0), stiffness])


def no_spells(count: int) -> Spells:
    return as_spells([[]] * count, np.zeros(count))


def with_spells(model: Model, spells: Spells | None) -> Model:
    spells = spells or no_spells(len(model.layout.reservoirs))
    return model.with_growth(reservoirs=_reservoirs(model)._replace(spells=spells))


def with_least_rent(model: Model, rent: float) -> Model:
    return model.with_growth(reservoirs=_reservoirs(model)._replace(least_rent=np.float64(rent)))


def with_spells_of(model: Model, solved: Model) -> Model:
    """A model that differs from a `solved` one by a complex step, with that one's spells.

    They are made far stiffer, since rounding errors do not reach imaginary parts.
    """
    if not model.layout.reservoirs:
        return model
    spells = _reservoirs(solved).spells
    return with_spells(model, spells._replace(stiffness=1e4 * spells.stiffness))


def _compressed(value: Numbers) -> Array:
    """Nearly a log, in which rents are nearly linear, but one that a rent of zero has."""
    return jnp.log(value + jnp.sqrt(value**2 + 0.01))


def _reservoirs(model: Model) -> Any:
    return model.growth.reservoirs


def _storage(exogenous: Exogenous) -> Any:
    return exogenous.storage
