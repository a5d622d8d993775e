"""From a vector of SAM cells and parameters to a model: a pure, differentiable function."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import at_least, gather, is_jax, segment_sum, xp
from growth.economy.ces import Nests
from growth.economy.exogenous import EffectName
from growth.economy.layout import Layout
from growth.economy.model import (
    Aquifers,
    Demand,
    Dynamics,
    Effects,
    Factors,
    Households,
    Incomes,
    Model,
    Production,
    Projections,
    Regional,
    Reservoirs,
    Saving,
    Schedule,
    Series,
    Trade,
)
from growth.economy.prices import tax_rates
from growth.economy.reservoirs import LEAST_RENT, no_spells
from growth.economy.trend import read

GROWTH_KEYS = (
    *("discount_rate", "inverse_eis", "depreciation"),
    *("productivity_growth", "labour_growth", "capital_output_ratio"),
)
AQUIFER_KEYS = ("stock", "recharge", "discharge", "return_flow", "pumping_cost", "cost_elasticity")


class EffectMap(NamedTuple):
    """The profiles of all effects of one name, and where their weights are among the amounts."""

    shock: Any
    level: Any
    slope: Any
    factors: np.ndarray  # places of each weight's size, multiplier and divisor


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CalibrationMap:
    """Each amount is a weighted sum of inputs. `places` says where each array finds its amounts."""

    layout: Layout = field(metadata={"static": True})
    amounts: int = field(metadata={"static": True})
    term_amount: np.ndarray
    term_input: np.ndarray
    term_weight: np.ndarray
    is_money: np.ndarray
    is_factor_payment: np.ndarray
    places: dict[str, np.ndarray]
    layers: tuple[tuple[np.ndarray, np.ndarray], ...]
    fixed: dict[str, np.ndarray]  # numbers that no parameter moves
    effects: dict[EffectName, EffectMap]
    parameters: dict[str, np.ndarray]  # the place of each that a user's stock or rule has


def money_scale(calibration_map: CalibrationMap, inputs: Any) -> Any:
    """The model's unit of money in SAM units: the base year's total factor payments."""
    return inputs @ calibration_map.is_factor_payment


def calibrate(calibration_map: CalibrationMap, inputs: Any) -> Model:
    """The model for these SAM cells and parameters: in NumPy, or in JAX if `inputs` are JAX's."""
    return (_compiled if is_jax(inputs) else _calibrate)(calibration_map, inputs)


def _calibrate(calibration_map: CalibrationMap, inputs: Float[Array, " input"]) -> Model:
    layout, fixed = calibration_map.layout, calibration_map.fixed
    is_money, scale = calibration_map.is_money, money_scale(calibration_map, inputs)
    scaled = xp.where(is_money, inputs / scale, inputs)

    def add_up(products: Array) -> Array:
        known = xp.concatenate([scaled, products])
        terms = calibration_map.term_weight * known[calibration_map.term_input]
        add = jax.ops.segment_sum if is_jax(terms) else segment_sum
        return add(terms, calibration_map.term_amount, calibration_map.amounts)

    # A tax that falls on several items is shared among them, which is not linear in the cells.
    shared = calibration_map.places["products"]
    amount, part, whole = add_up(xp.zeros(len(shared)))[shared].T
    amounts = add_up(amount * part / whole)
    value = {name: amounts[places] for name, places in calibration_map.places.items()}

    tax = value["tax_paid"] / value["tax_base"]
    demand = _demand(layout, value, fixed, tax)
    dynamics = _dynamics(layout, value, fixed) if layout.stocks else None
    if dynamics and layout.reservoirs:
        dynamics = dynamics._replace(reservoirs=_reservoirs(layout, value, fixed))

    def effects(each: EffectMap) -> Effects:
        size, times, over = amounts[each.factors]
        return Effects(each.shock, each.level, each.slope, size * times / over)

    outlets = _nests(value["outlets"], -value["transformation"])
    return Model(
        layout=layout,
        production=Production(
            intermediates=value["intermediates"],
            layers=tuple(_nests(amounts[a], amounts[e]) for a, e in calibration_map.layers),
            outlets=outlets,
            cost=value["cost"],
            supply=segment_sum(value["outlets"], layout.outlets, layout.home_goods),
        ),
        factors=_factors(layout, value, fixed, demand),
        demand=demand,
        trade=Trade(value["trade"], value["export_demand"]),
        incomes=_incomes(layout, value, tax),
        schedule=Schedule(
            knots=xp.asarray(fixed["knots"]),
            effects={name: effects(each) for name, each in calibration_map.effects.items()},
            intensity=xp.zeros_like(fixed["announced"]),
            baseline=xp.asarray(fixed["baseline"]),
            announced=xp.asarray(fixed["announced"]),
            price_level=value["price_level"],
            smoothing=xp.zeros(()),
            tilt=xp.zeros(()),
            extra=xp.zeros(len(layout.uses)),
        ),
        dynamics=dynamics,
        base_year=xp.asarray(fixed["base_year"]),
        regional=_regional(value) if layout.closure.regional else None,
        parameters={name: amounts[place] for name, place in calibration_map.parameters.items()},
    )


_compiled = jax.jit(_calibrate)


def _over(top: Array, bottom: Array) -> Array:
    return top / xp.where(bottom == 0, 1.0, bottom)


def _shares(amounts: Array) -> Array:
    return _over(amounts, amounts.sum(-1, keepdims=True))


def _nests(amounts: Float[Array, "nest input"], elasticity: Array) -> Nests:
    size = amounts.sum(1)
    first = np.arange(amounts.shape[1]) == 0
    share = xp.where(size[:, None] == 0, first, _shares(amounts))
    if elasticity.ndim == 1:
        return Nests(size, share, elasticity)
    return Nests(size, share, (share * elasticity).sum(1), elasticity)


def _weights(quantity: Any, payment: Array, group: np.ndarray, groups: int) -> Array:
    """Physical units per unit of payment, against the group's average; 1 without a quantity."""
    average = _over(
        segment_sum(xp.asarray(quantity), group, groups), segment_sum(payment, group, groups)
    )
    return xp.where(
        quantity > 0, _over(quantity / payment, gather(average, np.maximum(group, 0))), 1.0
    )


def _factors(layout: Layout, value: dict, fixed: dict, demand: Demand) -> Factors:
    payment, quantity = value["payment"], fixed["quantity"]
    member_payment = gather(payment, layout.member_use)
    members = gather(quantity, layout.member_use), member_payment
    units = _weights(*members, layout.member_market, len(layout.factor_markets))
    return Factors(
        payment=payment,
        amount=payment * _weights(quantity, payment, layout.use_measure, len(layout.uses)),
        # A market that a shock opens has one rent per physical unit. Under mobility, rents move
        # in proportion, so that the base year stays an equilibrium.
        member_weight=xp.where(fixed["has_one_rent"], units, 1.0),
        member_amount=member_payment * units,
        deflator=_shares(fixed["deflator"] * demand.spending),
        unemployment=value["unemployment"],
        wage_curve=value["wage_curve"],
        pool_weight=_weights(*members, layout.member_pool, len(layout.pools))
        if layout.pools
        else units,
    )


def _demand(layout: Layout, value: dict, fixed: dict, tax: Array) -> Demand:
    bought = value["baskets"]
    chosen = xp.where(fixed["is_committed"], 0.0, bought)
    # LES: marginal budget shares follow income elasticities, and the Frisch parameter is
    # minus spending over what is left after subsistence.
    marginal = _shares(chosen * value["income_elasticity"])
    chosen = marginal * (chosen.sum(1) / -value["frisch"])[:, None]
    spending = bought.sum(1) * (1 + tax_rates(layout, tax)["purchase"])
    follows = fixed.get("follows_consumption"), fixed.get("follows_capital")
    return Demand(
        baskets=_nests(chosen, value["basket_elasticity"]),
        committed=xp.where(fixed["has_subsistence"], bought - chosen, 0.0),
        spending=spending,
        follows_consumption=None if follows[0] is None else _shares(follows[0] * spending),
        follows_capital=None if follows[1] is None else _shares(follows[1] * value["payment"]),
    )


def _incomes(layout: Layout, value: dict, tax: Array) -> Incomes:
    agents, payer = len(layout.agents), layout.payer
    income = xp.pad(value["income"], (0, agents - layout.earners))
    weight = value["of_remainder"]
    of_remainder = _over(weight, gather(segment_sum(weight, payer, agents), payer))
    abroad = segment_sum(of_remainder * layout.is_world[layout.payee], payer, agents)
    return Incomes(
        base=value["income"],
        scale=at_least(value["gross_income"], 1e-4),
        tax=tax,
        tax_abroad=gather(abroad + layout.is_world, layout.levy_agent),
        foreign=value["foreign"],
        real=value["real"],
        of_income=_over(value["of_income"], gather(income, payer)),
        of_remainder=of_remainder,
    )


def _regional(value: dict) -> Regional:
    numbers = Regional(*(value[name] for name in Regional._fields))
    return numbers._replace(population=_shares(numbers.population))


def _reservoirs(layout: Layout, value: dict, fixed: dict) -> Reservoirs:
    source, quantity = layout.use_reservoir, xp.asarray(fixed["quantity"])
    total = gather(segment_sum(quantity, source, len(layout.reservoirs)), np.maximum(source, 0))
    share, (capacity, stock, evaporation) = quantity / total * (source >= 0), value["reservoirs"].T
    unsolved: Any = np.float64(LEAST_RENT), no_spells(len(stock))
    return Reservoirs(share, capacity, stock, evaporation, 0 * stock, *unsolved)


def _dynamics(layout: Layout, value: dict, fixed: dict) -> Dynamics:
    *rates, capital_output_ratio = value["growth"]
    payment, count = value["payment"], len(layout.aquifers)
    capital = capital_output_ratio * _shares(
        segment_sum(payment, layout.use_stock, len(layout.stocks))
    )

    stock, recharge, discharge, return_flow, cost, cost_elasticity = value["aquifers"].T
    quantity = fixed["aquifer_quantity"]
    per_money = segment_sum(quantity, layout.use_aquifer, count) / segment_sum(
        payment, layout.use_aquifer, count
    )
    weight = xp.zeros_like(payment)
    if count:
        weight = _weights(quantity, payment, layout.use_aquifer, count) * (layout.use_aquifer >= 0)
    aquifers = Aquifers(
        weight=weight,
        turnover=per_money / stock,
        recharge=recharge / stock,
        discharge=discharge,
        return_flow=return_flow,
        pumping_cost=cost * value["currency"] * per_money,
        cost_elasticity=cost_elasticity,
    )
    none = xp.zeros(layout.is_household.sum())
    households = Households(1 + none, none) if layout.has_separate_households else None
    saving = Saving(xp.zeros(()), xp.zeros(())) if "saving_rate" in value else None
    found = Dynamics(*rates, value["adjustment_cost"], capital, aquifers, households, saving)  # type: ignore[call-arg,arg-type]
    subsistence = xp.asarray(fixed["per_person"]) if "per_person" in fixed else None
    return found._replace(projections=_projections(found, fixed), subsistence=subsistence)


def _projections(growth: Dynamics, fixed: dict) -> Projections | None:
    if "projected_knots" not in fixed:
        return None

    def beyond(name: str, rate: Any) -> Series | None:
        rows = fixed.get(f"projected_{name}")
        return None if rows is None else Series(rows[0], rows[1] - rate * rows[0])

    population, labour = (beyond(name, growth.labour_growth) for name in ("population", "labour"))
    productivity = gdp = beyond("real_gdp", growth.trend)
    if gdp is not None and labour is not None:  # the first guess is that GDP follows the trend
        productivity = gdp._replace(level=gdp.level - read(labour, gdp.knots, gdp.knots)[0])
    return Projections(
        knots=fixed["projected_knots"],
        population=population,
        labour=labour,
        productivity=productivity,
        real_gdp=None if gdp is None else gdp.level,
        is_sought=np.array(float(gdp is not None)),
        spells=fixed["spells"],
        shock_spell=fixed["shock_spell"],
    )
