"""The exogenous variables at one date, and the effects through which shocks move them."""

from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Scalar, at_most, gather, segment_sum
from growth.economy.model import Model
from growth.economy.trend import log_levels

EffectName = Literal[
    "endowment", "productivity", "requirement", "slowdown", "world_price", "foreign_saving",
    "storage",
    "tax", "fixed_charge", "market", "quota", "has_quota", "recharge", "management",
    "unit_cost", "trade_loss", "trade_cost", "fixed_trade_cost", "conversion", "construction",
    "upkeep", "depreciation", "off_trend", "budgeted",
]  # fmt: skip
# The index set that each effect runs over, as in `Layout.size`. Any other name is an error.
EFFECTS: dict[EffectName, str] = {
    **dict.fromkeys(("endowment", "productivity", "requirement", "slowdown"), "uses"),
    **{"world_price": "trade", "foreign_saving": "economy", "market": "memberships"},
    **{"tax": "levies", "fixed_charge": "levies", "quota": "quotas", "has_quota": "quotas"},
    "storage": "reservoirs",
    **{"recharge": "aquifers", "management": "aquifers", "unit_cost": "producers"},
    **dict.fromkeys(("trade_loss", "trade_cost", "fixed_trade_cost", "conversion"), "pools"),
    **{"depreciation": "stocks", "off_trend": "uses"},
    **{"construction": "economy", "upkeep": "economy", "budgeted": "economy"},
}
# These are constant in levels, and so they shrink against a growing economy.
FADING: tuple[EffectName, ...] = ("fixed_charge", "fixed_trade_cost", "construction", "upkeep")
_NO_QUOTA = 1e30
_MOMENT = 1e-10  # years


class Frictions(NamedTuple):
    """What keeps rents apart in each pool."""

    loss: Float[Array, " pool"]  # the share of each unit sold
    cost: Float[Array, " pool"]  # of each unit sold, over the pool's average base-year rent
    elasticity: Float[Array, " pool"]  # of transformation


class Extraction(NamedTuple):
    """What it takes to lift a unit of each use, beyond what it took in the base year."""

    price: Float[Array, " use"]  # what its user pays, over the base year's rent
    goods: Float[Array, " use"]  # the capital goods that are used up


class Dams(NamedTuple):
    """What each reservoir is given at one date."""

    capacity: Float[Array, " reservoir"]
    widening: Float[Array, " reservoir"]  # of its capacity, a year
    # On a path: whether it is in one of its `Spells`, whether full, one over the spell's length
    # if that is under a year, and its jump.
    spell: tuple[Array, Array, Array, Array]
    inflow: Float[Array, " reservoir"] | None = None


class Exogenous(NamedTuple):
    """Quantities and prices are multiples of the base year's, per effective worker."""

    endowment: Float[Array, " use"]
    available: Float[Array, " use"]  # the endowment, less what a quota forbids
    productivity: Float[Array, " use"]
    unit_inputs: Float[Array, " producer"]  # all inputs per unit of output
    world_price: Float[Array, " trade"]
    foreign_saving: Scalar  # added to the base year's
    tax: Float[Array, " levy"]
    is_member: Float[Array, " membership"]  # 1 where the use trades in that market, else 0
    quota: Float[Array, " quota"]
    recharge: Float[Array, " aquifer"]
    managed: Float[Array, " aquifer"]
    storage: Dams | None = None
    frictions: Frictions | None = None
    project: Scalar | None = None  # the capital goods that projects take, if the study has any
    extraction: Extraction | None = None
    depreciation: Float[Array, " stock"] | None = None  # added to the yearly rate, if a shock does
    budgeted: Scalar | None = None  # the part of `project` that a tax pays for, and no lump sum


def known_at(model: Model, time: Scalar | float) -> Model:
    """The model as people see it at `time`, without the shocks announced later."""
    schedule = model.schedule
    return model.with_schedule(intensity=schedule.intensity * (schedule.announced <= time))


def exogenous_at(model: Model, time: Scalar, jump_side: Scalar) -> Exogenous:
    """The exogenous variables at `time`, on the stretch between knots that holds `jump_side`.

    At a knot, `jump_side` chooses between the values before and after.
    Before the base year no shock holds.
    """
    layout, schedule = model.layout, model.schedule
    knot = jnp.maximum((schedule.knots <= jump_side).sum() - 1, 0)

    def effects(name: EffectName, time: Scalar = time) -> Float[Array, "effect item"]:
        if name not in schedule.effects:
            return jnp.zeros((1, layout.size(EFFECTS[name])))
        each = schedule.effects[name]
        profile = each.level[:, knot] + each.slope[:, knot] * (time - schedule.knots[knot])
        return (schedule.intensity[each.shock] * profile * (jump_side >= 0))[:, None] * each.weight

    def added(name: EffectName) -> Array:
        return effects(name).sum(0)

    def multiplied(name: EffectName, time: Scalar = time) -> Array:
        return (1 + effects(name, time)).prod(0)

    def fading(name: EffectName) -> Array:
        if (growth := model.dynamics) is None:
            return added(name)
        return added(name) * jnp.exp(at_most(-log_levels(growth, time, growth.date).trend, 50))

    slowdown = added("slowdown")
    if "off_trend" in schedule.effects:  # a slowdown also forgoes what projections add meanwhile
        spells = model.growth.projections.shock_spell[schedule.effects["off_trend"].shock]  # type: ignore[union-attr]
        slowdown += (spells @ model.growth.date.gained) @ effects("off_trend")

    frictions = project = None
    if layout.pools:
        cost = added("trade_cost") + fading("fixed_trade_cost")
        frictions = Frictions(added("trade_loss"), cost, added("conversion"))
    if "construction" in schedule.effects:
        project = (fading("construction") + fading("upkeep"))[0]

    def tightest_quota(time: Scalar = time) -> Array:
        caps = jnp.where(effects("has_quota") > 0, 1 + effects("quota", time), _NO_QUOTA)
        while len(caps) > 1:  # by halves, since the derivative of `min` is unsafe: see `at_least`
            half = (len(caps) + 1) // 2
            caps = at_most(caps[:half], caps[-half:])
        return caps[0]

    uses = len(layout.uses)
    tax = model.incomes.tax + added("tax")
    if "fixed_charge" in schedule.effects:
        tax += fading("fixed_charge")

    is_member = _market_membership(model, added("market"))
    endowment = available = multiplied("endowment")
    quota = tightest_quota()
    quota_use = layout.quota_use
    on_use = (quota_use >= 0) & (quota_use < uses)
    if on_use.any():
        # Where a factor cannot be sold on, a quota is a cut in what its holder can use.
        alone = segment_sum(is_member * layout.member_is_shared, layout.member_use, uses) == 0
        alone &= layout.use_reservoir < 0  # whose supply is the release, which is not yet known
        capped = alone & np.isin(np.arange(uses), quota_use)
        # As a quota phases in it equals the endowment, so look a moment on to see which binds.
        soon = time + jnp.where(jump_side < time, -_MOMENT, _MOMENT)
        binds = segment_sum(tightest_quota(soon), quota_use, uses) < multiplied("endowment", soon)
        available = jnp.where(capped & binds, segment_sum(quota, quota_use, uses), endowment)
        quota = jnp.where(on_use & gather(alone, quota_use * on_use), _NO_QUOTA, quota)

    return Exogenous(
        endowment=endowment + schedule.extra,
        # A holding that a quota caps, and that cannot be sold, has no use for more.
        available=available + jnp.where(available < endowment, 0.0, schedule.extra),
        productivity=multiplied("productivity") / multiplied("requirement") * jnp.exp(-slowdown),
        unit_inputs=multiplied("unit_cost"),
        world_price=multiplied("world_price"),
        foreign_saving=added("foreign_saving")[0],
        tax=tax,
        is_member=is_member,
        quota=quota,
        recharge=multiplied("recharge"),
        managed=at_most(added("management"), 1),
        storage=_dams(model, effects("storage"), effects("storage", time + 1), jump_side),
        frictions=frictions,
        project=project,
        depreciation=added("depreciation") if "depreciation" in schedule.effects else None,
        budgeted=fading("budgeted")[0] if "budgeted" in schedule.effects else None,
    )


def _dams(model: Model, changes: Array, a_year_on: Array, jump_side: Scalar) -> Dams | None:
    """From the effects on capacity, which are linear in time."""
    if model.dynamics is None or (given := model.dynamics.reservoirs) is None:
        return None
    capacity, spells = given.capacity * (1 + changes).prod(0), given.spells
    inside = jnp.where((spells.start <= jump_side) & (jump_side < spells.end), 1.0, 0.0)
    pull = 1 / at_most(spells.end - spells.start, 1)
    spell: Any = tuple((inside * each).sum(1) for each in (1, spells.is_full, pull, spells.jump))
    widening = capacity * ((a_year_on - changes) / (1 + changes)).sum(0)
    return Dams(capacity + given.extra, widening, spell)


def _market_membership(model: Model, opened: Array) -> Float[Array, " membership"]:
    """Where open markets overlap, a use trades in the one with the most members."""
    layout = model.layout
    if "market" not in model.schedule.effects:
        return jnp.ones(len(layout.member_use))
    by_shock = jnp.abs(model.schedule.effects["market"].weight).sum(0) > 0
    is_open = gather((opened > 0) | ~by_shock, np.maximum(layout.use_memberships, 0))
    is_open &= layout.use_memberships >= 0
    first = is_open & (jnp.cumsum(is_open, axis=1) == 1)
    return segment_sum(first.astype(float), layout.use_memberships, len(layout.member_use))
