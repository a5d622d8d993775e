"""Writing down, for every array of the model, which amounts it is calibrated from."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calibration.calibrate import AQUIFER_KEYS, GROWTH_KEYS, CalibrationMap, EffectMap
from calibration.shocks.entry import Entry, Weight
from calibration.structure import regional
from calibration.structure.institutions import nearest
from calibration.structure.numbering import Numbering, flags, indices, ragged
from calibration.structure.numbers import FIRST_CELL, MONEY, ONE, ZERO, Amount, add
from calibration.structure.profiles import on_knots
from calibration.structure.projections import projection_arrays
from calibration.structure.reservoirs import reservoir_amounts
from calibration.structure.saving import add_saving_rate, assumed_discount_rate
from calibration.structure.sets import FactorMarket, Good, IndexSets, Input, Use
from growth.economy.exogenous import EFFECTS, EffectName
from growth.economy.layout import Layout
from sam import InputError


def build_calibration_map(
    order: Numbering, shocks: list[Entry], parameters: Mapping[str, float]
) -> CalibrationMap:
    """Where each array of the model finds its amounts among the SAM's cells and the parameters."""
    sets, numbers, layout = order.sets, order.sets.numbers, order.layout()
    closure = sets.assumptions.closure
    amounts: dict[str, Any] = {
        "cost": [producer.cost for producer in sets.producers],
        "outlets": _amounts([producer.outlets for producer in sets.producers]),
        "transformation": [producer.transformation for producer in sets.producers],
        "payment": [use.payment for use in sets.uses],
        "unemployment": [_wage_curve(sets, market)[0] for market in order.markets],
        "wage_curve": [_wage_curve(sets, market)[1] for market in order.markets],
        "trade": [flow.home * (-1 if flow.side == "imports" else 1) for flow in order.trade],
        "export_demand": [flow.elasticity for flow in order.trade if flow.elasticity],
        "tax_paid": [levy.paid for levy in order.levies],
        "tax_base": [levy.on for levy in order.levies],
        "income": [sets.income(name) for name in order.earners],
        "gross_income": [_gross_income(sets, name) for name in order.earners],
        "price_level": numbers.parameter("closure.numeraire_price", closure.numeraire_price),
    }
    for rule in ("foreign", "real", "of_income", "of_remainder"):
        amounts[rule] = [getattr(each, rule) for each in order.transfers]
    if layout.closure.regional:
        amounts |= regional.rule_amounts(sets, layout.closure.regional, order.levies)
    built = {} if sets.grows else regional.capital_built(sets)
    fixed: dict[str, Any] = {
        "base_year": float(sets.accounts.base_year),
        "quantity": [_quantity(sets, use) for use in sets.uses],
        "has_one_rent": flags(market.rank > 0 for market, _ in order.memberships),
        "deflator": np.reshape(
            [_deflator(sets, market, built) for market in order.markets], (-1, len(sets.buyers))
        ),
    }
    _demand(sets, layout, amounts, fixed)
    fixed |= {} if sets.grows else regional.followers(sets, built)
    if sets.grows:
        _growth(sets, amounts, fixed)

    places = {name: numbers.index(each) for name, each in amounts.items()}
    places["products"] = numbers.index(numbers.products[::-1]).reshape(-1, 3)
    places["intermediates"] = _intermediates(order)
    if sets.grows:
        places["aquifers"] = places["aquifers"].reshape(-1, len(AQUIFER_KEYS))
    layers = tuple(
        (
            numbers.index(_amounts([node.inputs for node in layer])),
            numbers.index(
                ragged([node.cresh for node in layer])
                if layer[0].cresh
                else [node.elasticity for node in layer]
            ),
        )
        for layer in order.layers
    )
    effects = [effect for entry in shocks for effect in entry.effects]
    dates = {date for effect in effects for stretch in effect.profile for date in stretch[:2]}
    fixed |= projection_arrays(sets, shocks)
    dates.update(fixed.get("projected_knots", ()))
    fixed["knots"] = knots = np.array(sorted({0.0, *dates} - {np.inf}), float)
    fixed["announced"] = np.array([entry.timing.announced * sets.grows for entry in shocks], float)
    fixed["baseline"] = np.array([entry.scenario == "baseline" for entry in shocks], float)
    names = dict.fromkeys(effect.name for effect in effects)
    effect_maps = {name: _effects(order, name, shocks, knots) for name in names}

    named = {key: numbers.index(numbers.parameter(key, value)) for key, value in parameters.items()}
    term_amount, term_input, term_weight, count = numbers.sums()
    position = np.arange(len(numbers.values))
    return CalibrationMap(
        layout=layout,
        amounts=count,
        term_amount=term_amount,
        term_input=term_input,
        term_weight=term_weight,
        is_money=(position > 0) & (position < FIRST_CELL + numbers.cells),
        is_factor_payment=np.isin(position, [use.payment.terms[0][0] for use in sets.uses]),
        places=places,
        layers=layers,
        fixed={name: np.asarray(each) for name, each in fixed.items()},
        effects=effect_maps,
        parameters=named,
    )


def _amounts(rows: Sequence[Sequence[Input]]) -> list[list[Amount]]:
    return ragged([[each.amount for each in row] for row in rows], ZERO)


def _quantity(sets: IndexSets, use: Any) -> float:
    holding = sets.accounts.holdings.get((use.factor, use.account))
    return holding.quantity if holding else 0.0


def _gross_income(sets: IndexSets, account: str) -> Amount:
    cells = [sets.numbers.cell(account, p, read=False) for p in sets.numbers.rows.get(account, ())]
    return add(cell * np.sign(cell.value) for cell in cells)


def _intermediates(order: Numbering) -> np.ndarray:
    sets, row = order.sets, {good: place for place, good in enumerate(order.intermediates)}
    places = np.zeros((len(row), len(sets.producers)), np.int64)
    for column, producer in enumerate(sets.producers):
        bought: dict[int, Amount] = {}
        for each in producer.inputs:
            if isinstance(each.item, Good):
                good = row[order.number[each.item]]
                bought[good] = bought.get(good, ZERO) + each.amount
        places[list(bought), column] = sets.numbers.index(bought.values())
    return places


def _wage_curve(sets: IndexSets, market: FactorMarket) -> tuple[Amount, Amount]:
    if market.supply != "wage-curve":
        return ZERO, ONE
    factor, rate = market.uses[0].factor, sets.assumptions.closure.unemployment
    if rate is None:
        raise InputError(
            f"closure.supply puts '{factor}' on a wage curve, which needs the base year's rate of "
            "unemployment. Add closure.unemployment, such as 0.08."
        )
    unemployment = sets.numbers.by_account("closure.unemployment", rate, factor)
    return unemployment, sets.elasticity("wage_curve", factor)


def _deflator(sets: IndexSets, market: FactorMarket, built: dict[str, list[Use]]) -> np.ndarray:
    """Whose prices make a return real: investors' for capital, else households'."""
    is_capital = sets.role(market.uses[0].factor) == "capital"
    regions = {sets.accounts.region[use.account] for use in market.uses}
    account = market.uses[0].account if len(regions) == 1 else ""
    chosen: list[str] = []
    if market.supply != "fixed":
        chosen = regional.capital_goods_buyers(sets, market, built, account) if is_capital else []
        chosen = chosen or nearest(sets, "household", account)
    return flags(buyer.account in chosen for buyer in sets.buyers)


def _demand(
    sets: IndexSets, layout: Layout, amounts: dict[str, Any], fixed: dict[str, Any]
) -> None:
    numbers, frisch = sets.numbers, sets.assumptions.elasticities.frisch
    is_les = [
        household and numbers.covers("elasticities.frisch", frisch, buyer.account)
        for buyer, household in zip(sets.buyers, layout.is_household, strict=True)
    ]
    committed, income = [], []
    for buyer, les in zip(sets.buyers, is_les, strict=True):
        role = sets.role(buyer.account)
        whole = role in ("stocks", "enterprise")
        committed.append(
            [whole or (role == "household" and i.amount.value < 0) for i in buyer.inputs]
        )
        sellers = [each.cell[0] if each.cell else each.item.factor for each in buyer.inputs]  # type: ignore[union-attr]
        income.append([sets.elasticity("income", seller) if les else ONE for seller in sellers])
    amounts |= {
        "baskets": _amounts([buyer.inputs for buyer in sets.buyers]),
        "basket_elasticity": [buyer.elasticity for buyer in sets.buyers],
        "income_elasticity": ragged(income, ONE),
        "frisch": [
            sets.elasticity("frisch", buyer.account) if les else ONE * -1
            for buyer, les in zip(sets.buyers, is_les, strict=True)
        ],
    }
    fixed["is_committed"] = np.array(ragged(committed, False))
    fixed["has_subsistence"] = fixed["is_committed"] | flags(is_les)[:, None]
    if any(is_les):
        fixed["per_person"] = np.array(is_les, float)


def _growth(sets: IndexSets, amounts: dict[str, Any], fixed: dict[str, Any]) -> None:
    numbers, assumptions = sets.numbers, sets.assumptions
    growth, capital = assumptions.growth, assumptions.capital
    assert growth is not None
    given = growth.model_dump()
    if growth.discount_rate is None and sets.has_fixed_saving:
        given["discount_rate"] = assumed_discount_rate(sets)
    elif growth.discount_rate is None:
        amounts["saving_rate"] = add_saving_rate(sets, growth.saving_rate)
        given["discount_rate"] = growth.lowest_discount_rate + 0.05  # where the search starts
    amounts["growth"] = [numbers.parameter(f"growth.{key}", given[key]) for key in GROWTH_KEYS]
    amounts["adjustment_cost"] = (
        numbers.parameter("capital.adjustment_cost", capital.adjustment_cost) if capital else ZERO
    )
    amounts["aquifers"] = [
        [numbers.parameter(f"aquifers.{name}.{key}", getattr(each, key)) for key in AQUIFER_KEYS]
        for name, each in assumptions.aquifers.items()
    ]
    if sets.reservoirs:
        amounts["reservoirs"] = reservoir_amounts(sets)
    amounts["currency"] = MONEY * (1 / sets.accounts.money_unit)
    fixed["aquifer_quantity"] = [_quantity(sets, use) * (use.aquifer >= 0) for use in sets.uses]


def _effects(order: Numbering, name: EffectName, shocks: list[Entry], knots: Any) -> EffectMap:
    sets = order.sets
    found = [(n, e) for n, entry in enumerate(shocks) for e in entry.effects if e.name == name]
    owners, effects = zip(*found, strict=True)
    items = order.index_set(EFFECTS[name])
    place = {item: number for number, item in enumerate(items)}
    factors = np.empty((3, len(effects), len(items)), np.int64)
    factors[:] = sets.numbers.index(Weight(ZERO))[:, None, None]
    for row, effect in enumerate(effects):
        for item, weight in effect.weights.items():
            factors[:, row, place[item]] = sets.numbers.index(weight)
    level, slope = np.swapaxes([on_knots(effect.profile, knots) for effect in effects], 0, 1)
    return EffectMap(indices(owners), level, slope, factors)
