"""What is given from outside at one date."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Scalar, at_most, gather, segment_sum
from growth.economy.model import Model

_NO_QUOTA = 1e30
_MOMENT = 1e-10  # years


class Exogenous(NamedTuple):
    """Quantities and prices are multiples of the base year's, per effective worker."""

    endowment: Float[Array, " use"]
    available: Float[Array, " use"]  # the endowment, less what a quota forbids
    productivity: Float[Array, " use"]
    world_price: Float[Array, " trade"]
    foreign_saving: Scalar  # added to the base year's
    tax: Float[Array, " levy"]
    is_member: Float[Array, " membership"]  # 1 where the use trades in that market, else 0
    quota: Float[Array, " quota"]
    recharge: Float[Array, " aquifer"]
    managed: Float[Array, " aquifer"]


def known_at(model: Model, time: Scalar | float) -> Model:
    """The model as people see it at `time`, without the shocks announced later."""
    schedule = model.schedule
    return model.with_schedule(intensity=schedule.intensity * (schedule.announced <= time))


def exogenous_at(model: Model, time: Scalar, side: Scalar) -> Exogenous:
    """The conditions at `time`, on the stretch between knots that holds `within`.

    At a knot, `within` picks the side. Before the base year no shock holds.
    """
    layout, schedule = model.layout, model.schedule
    knot = jnp.maximum((schedule.knots <= side).sum() - 1, 0)

    def effects(name: str, size: int, time: Scalar = time) -> Float[Array, "effect item"]:
        if name not in schedule.effects:
            return jnp.zeros((1, size))
        each = schedule.effects[name]
        profile = each.level[:, knot] + each.slope[:, knot] * (time - schedule.knots[knot])
        return (schedule.intensity[each.shock] * profile * (side >= 0))[:, None] * each.weight

    def added(name: str, size: int) -> Array:
        return effects(name, size).sum(0)

    def multiplied(name: str, size: int, time: Scalar = time) -> Array:
        return (1 + effects(name, size, time)).prod(0)

    uses, levies, quotas = len(layout.uses), len(layout.levy_agent), len(layout.quotas)
    tax = model.incomes.tax + added("tax", levies)
    if "fixed_charge" in schedule.effects:
        # A charge that is constant per m3 shrinks against a growing economy.
        trend = 0.0 if model.dynamics is None else model.dynamics.trend
        tax += added("fixed_charge", levies) * jnp.exp(at_most(-trend * time, 50))

    is_member = _market_membership(model, added("market", len(layout.member_use)))
    endowment = available = multiplied("endowment", uses)
    in_force = added("has_quota", quotas) > 0
    quota = jnp.where(in_force, multiplied("quota", quotas), _NO_QUOTA)
    quota_use = layout.quota_item - len(layout.producers)
    on_use = (quota_use >= 0) & (quota_use < uses)
    if on_use.any():
        # Where a factor cannot be sold on, a quota is a cut in what its holder can use.
        alone = segment_sum(is_member * layout.member_is_shared, layout.member_use, uses) == 0
        capped = alone & np.isin(np.arange(uses), quota_use)
        # As a quota phases in it equals the endowment, so look a moment on to see which binds.
        soon = time + jnp.where(side < time, -_MOMENT, _MOMENT)
        later = jnp.where(in_force, multiplied("quota", quotas, soon), _NO_QUOTA)
        binds = segment_sum(later, quota_use, uses) < multiplied("endowment", uses, soon)
        available = jnp.where(capped & binds, segment_sum(quota, quota_use, uses), endowment)
        quota = jnp.where(on_use & gather(alone, quota_use * on_use), _NO_QUOTA, quota)

    return Exogenous(
        endowment=endowment,
        available=available,
        productivity=multiplied("productivity", uses)
        / multiplied("requirement", uses)
        * jnp.exp(-added("slowdown", uses)),
        world_price=multiplied("world_price", len(layout.trade_good)),
        foreign_saving=added("foreign_saving", 1)[0],
        tax=tax,
        is_member=is_member,
        quota=quota,
        recharge=multiplied("recharge", len(layout.aquifers)),
        managed=at_most(added("management", len(layout.aquifers)), 1),
    )


def _market_membership(
    model: Model, opened: Float[Array, " membership"]
) -> Float[Array, " membership"]:
    """Each use trades in the widest market that is open to it."""
    layout = model.layout
    if "market" not in model.schedule.effects:
        return jnp.ones(len(layout.member_use))
    by_shock = jnp.abs(model.schedule.effects["market"].weight).sum(0) > 0
    is_open = gather((opened > 0) | ~by_shock, np.maximum(layout.use_memberships, 0))
    is_open &= layout.use_memberships >= 0
    first = is_open & (jnp.cumsum(is_open, axis=1) == 1)
    return segment_sum(first.astype(float), layout.use_memberships, len(layout.member_use))
