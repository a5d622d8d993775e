"""A solved period as named results in the user's units.

Only operators and indexing are used, so the same code serves NumPy arrays and JAX tracers.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calibration.accounts import ACTIVITIES, FACTORS, RESOURCES, TAXES
from calibration.structure.build import ModelStructure
from calibration.structure.institutions import buyers
from calibration.structure.numbering import indices
from calibration.structure.regional import capital_built, has_federal_part
from calibration.structure.reservoirs import yearly_use
from growth import Model
from growth.arrays import gather, segment_sum
from growth.economy.households import capital_held
from growth.economy.layout import TAX_BASES
from growth.economy.mechanism import declared
from growth.economy.trend import Levels, log_levels
from growth.solvers.period import Snapshot, StaticSolution

RESOURCE_MEASURES = ("quantity", "use", "rent", "price", "value")
TREND_MEASURES = ("population", "labour", "labour_productivity")  # of a run with projections
# Each debt, the asset that pays it back, and whether households are its lenders or its borrowers.
_DEBTS = (("public_debt", "surplus", 1), ("foreign_debt", "repayments", -1))


class Measured(NamedTuple):
    resources: dict[str, Any]  # by holding; 0 where a holding has no such measure
    economy: dict[str, Any]  # by the accounts in `Measures.accounts`


@dataclass(frozen=True)
class _View:
    """A period, with what turns the model's units into levels."""

    model: Model
    solved: Any
    scale: Any  # SAM units in a unit of the model's money, in the base year

    def __getattr__(self, name: str) -> Any:
        sources = (self.solved.indicators, self.solved, self.solved.period, self.solved.period.core)
        return next(getattr(source, name) for source in sources if hasattr(source, name))

    @property
    def groundwater(self) -> Any:
        return self.solved.period.variables["groundwater"]

    def variable(self, name: str, in_money: bool) -> Any:
        """One that a mechanism reports."""
        value = self.solved.period.variables[name]
        return value * self.money if in_money else value

    @property
    def levels(self) -> Levels:
        """Effective labour, labour and population, as multiples of the base year's."""
        if not isinstance(self.solved, Snapshot):
            return Levels(1.0, 1.0, 1.0)
        logs = log_levels(self.model.growth, self.solved.time, self.solved.period.trend)
        return Levels(*(math.e**each for each in logs))

    @property
    def money(self) -> Any:
        return self.scale * self.levels.trend


class Measures:
    """The results that a study has, and how each is read from a period."""

    RESERVED = (
        *RESOURCE_MEASURES,
        "groundwater",
        "reservoirs",
        "limits",
        "incomes",
        "weight",
        "discount",
        "tobins_q",
        "capital_income",
        "mu_growth",
        "distributed",
        "net_return",
        "discount_factor",
        *TREND_MEASURES,
        "equivalent_variation",
        "share_of_consumption",
    )

    def __init__(self, structure: ModelStructure) -> None:
        self.structure, self.sets, self.number = structure, structure.sets, structure.order.number
        self.accounts: dict[str, list[str]] = {}
        self._readers: dict[str, Callable[[_View], Any]] = {}
        tables = self.sets.accounts
        rows = []
        for use in structure.order.resources:
            held = tables.holdings.get((use.factor, use.account))
            unit, quantity = (held.unit, held.quantity) if held else ("", np.nan)
            rows.append((use.factor, use.account, tables.region[use.account], unit, quantity))
        self.holdings = pd.DataFrame(
            rows, columns=["resource", "account", "region", "unit", "base"]
        )
        self._quantity = self.holdings["base"].fillna(0).to_numpy(float)
        self.is_taxed = self.sets.grows and any(t.base == "income" for t in self.sets.levies)
        self._totals()
        self._goods()
        self._incomes()
        if self.sets.grows:
            self._stocks()
            self._reservoirs()
            self._households()
        else:
            self._regional_rules()
        layout = structure.calibration_map.layout
        self.own = declared(layout, "reported")
        money = {name for each in layout.mechanisms for name in each.declare(layout).in_money}
        for name, accounts in self.own.items():
            self._add(name, accounts, partial(_View.variable, name=name, in_money=name in money))

    def __call__(self, model: Model, solved: Snapshot | StaticSolution, scale: Any) -> Measured:
        view = _View(model, solved, scale)
        return Measured(self._resources(view), {n: read(view) for n, read in self._readers.items()})

    def read(self, variable: str, account: str, model: Model, solved: Any) -> Any:
        """One result of a period without a date, per effective worker, in the model's money."""
        place = self.accounts[variable].index(account)
        return self._readers[variable](_View(model, solved, 1.0))[place]

    def is_given(self, measure: str) -> np.ndarray:
        """Which holdings have this measure: most need a quantity, and prices need time."""
        if measure in ("price", "value") and not self.sets.grows:
            return np.zeros(len(self._quantity), bool)
        return (self._quantity > 0) | (measure == "value")

    def _resources(self, view: _View) -> dict[str, Any]:
        held, quantity = view.model.layout.resources, self._quantity
        paid = view.model.factors.payment[held] * view.money
        per_unit = (
            paid
            * (quantity > 0)
            * self.sets.accounts.money_unit
            / np.where(quantity > 0, quantity, 1)
        )
        measured = {
            "quantity": quantity * view.exogenous.endowment[held],
            "use": quantity * view.flows.use[held],
            "rent": per_unit * view.rent[held],
        }
        if self.sets.grows:
            measured |= {
                "price": per_unit * view.assets["price"],
                "value": paid * view.assets["holding"],
            }
        if self.is_taxed:
            measured["income_tax_rate"] = view.income_tax[held]
        return measured

    def _add(self, name: str, accounts: Iterable[str], read: Callable[[_View], Any]) -> None:
        if accounts := list(accounts):
            self.accounts[name], self._readers[name] = accounts, read

    def _one(self, name: str, read: Callable[[_View], Any]) -> None:
        self._add(name, [""], lambda view: read(view) * np.ones(1))

    def _pick(self, name: str, items: dict[str, Any], read: Callable[[_View], Any]) -> None:
        places = indices(self.number[item] for item in items.values())
        self._add(name, items, lambda view: read(view)[places])

    def _sum(self, name: str, groups: Sequence[str | None], read: Callable[[_View], Any]) -> None:
        """Add up by group, leaving out the items that have none."""
        names = list(dict.fromkeys(group for group in groups if group))
        member = (np.array(groups, object)[:, None] == np.array(names, object)).astype(float)
        self._add(name, names, lambda view: read(view) @ member)

    def _totals(self) -> None:
        money = ["gdp", "real_gdp", "consumption", "investment"]
        money += ["government"] * bool(self.sets.active("government"))
        for name in (*money, "market_gdp", "expenditure_gdp", "real_market_gdp"):
            self._one(name, lambda view, name=name: getattr(view, name) * view.money)  # type: ignore[misc]
        self._one("real_consumption", lambda view: view.consumption / view.prices.cpi * view.money)
        for name in ("real_investment", "real_government", "foreign_saving"):
            self._one(name, lambda view, name=name: getattr(view, name) * view.money)  # type: ignore[misc]
        self._one("saving_rate", lambda view: view.saving_rate)
        self._one("cpi", lambda view: view.prices.cpi)
        world = self.sets.partners
        self._add(
            "exchange_rate", world, lambda view: view.prices.exchange_rate * np.ones(len(world))
        )

    def _goods(self) -> None:
        sets, trade = self.sets, self.structure.order.trade
        made = {name: maker for name, maker in sets.makers.items() if maker.is_activity}
        self._pick(
            "output", made, lambda v: v.flows.output.level * v.model.production.cost * v.money
        )
        self._pick("value_added", made, lambda view: view.value_added * view.money)
        self._value_added_shares(made)
        regions = [
            sets.accounts.region[p.account] if p.is_activity else None for p in sets.producers
        ]
        if "" not in regions:  # else a region's share of some sectors would pass for its GDP
            self._sum("regional_gdp", regions, lambda view: view.value_added * view.money)

        sold = {
            name: good
            for name in sets.active(*ACTIVITIES, "commodity", "margin")
            if (good := sets.sold.get(name) or sets.sold.get(sets.sole_supplier.get(name, "")))
        }
        priced = [*made, *(name for name in sold if name not in made)]
        maker = indices(self.number[made[name]] if name in made else 0 for name in priced)
        bought = indices(self.number[sold[name]] if name not in made else 0 for name in priced)
        is_made = np.arange(len(priced)) < len(made)
        self._add(
            "price", priced, lambda v: is_made * v.price[maker] + ~is_made * v.prices.goods[bought]
        )
        mixed = {name: sold[name] for name in sets.mixers if name in made and name in sold}
        self._pick("purchaser_price", mixed, lambda view: view.prices.goods)

        self._pick("home_price", sets.home_sales, lambda view: view.prices.goods)

        def volume(view: _View) -> Any:
            border = 1 + view.prices.base_tax["border"]
            at_border = view.model.layout.is_import * (-1 / border - border) + border
            return view.flows.net_exports * at_border * view.money

        for side, name in (("exports", "exports"), ("imports", "imports"), ("both", "net_exports")):
            self._sum(name, [flow.account if flow.side == side else None for flow in trade], volume)

    def _value_added_shares(self, made: dict[str, Any]) -> None:
        """At current prices. As in `gdp`, value added is factor income with charges on factors."""
        layout = self.structure.calibration_map.layout
        place = {maker: number for number, maker in enumerate(made.values())}
        user = indices(place.get(use.owner, -1) for use in self.sets.uses)
        charges = np.flatnonzero(layout.levy_base == "charge")
        payer = user[layout.levies[TAX_BASES.index("charge")]]

        def shares(view: _View) -> Any:
            core = view.solved.period.core
            added = segment_sum(core.earnings, user, len(made))
            added = added + segment_sum(gather(core.revenue, charges), payer, len(made))
            return added / added.sum()

        self._add("value_added_share", made, shares)

    def _incomes(self) -> None:
        sets, order = self.sets, self.structure.order
        factors = {name: name for name in dict.fromkeys(use.factor for use in sets.uses)}
        factors = {name: name for name in sets.active(*FACTORS) if name in factors}
        roles = np.array([sets.role(name) for name in order.agents])

        def price_growth(view: _View) -> Any:
            """A worker's wage follows productivity, and the rent of a hectare the trend."""
            trend, labour, _ = view.levels
            is_labour, is_resource = roles == "labour", np.isin(roles, RESOURCES)
            return trend / labour * is_labour + trend * is_resource + ~(is_labour | is_resource)

        self._pick("factor_price", factors, lambda view: view.factor_price * price_growth(view))
        self._pick("factor_use", factors, lambda v: v.employment * v.money / price_growth(v))

        def total_rent(view: _View) -> Any:
            rent = view.rent + view.prices.quota_rent
            return rent * view.flows.use * view.model.factors.payment * view.money

        for role in RESOURCES:
            users = [use.account if sets.role(use.factor) == role else None for use in sets.uses]
            self._sum(f"{role}_rent", users, total_rent)
        if self.is_taxed:  # holdings with different owners have rates of their own
            owners = {name: {u.held_by for u in sets.uses if u.factor == name} for name in factors}
            alike = {use.factor: use for use in sets.uses if len(owners[use.factor]) == 1}
            alike = {name: alike[name] for name in factors if name in alike}
            self._pick("income_tax_rate", alike, lambda view: view.income_tax)
        curves = {market.name: market for market in order.markets if market.supply == "wage-curve"}
        self._pick("unemployment", curves, lambda view: view.unemployment)
        collectors = {
            levy.collector: levy.collector
            for levy in order.levies
            if not sets.grows or (levy.base != "income" and sets.role(levy.collector) in TAXES)
        }
        self._pick("revenue", collectors, lambda view: view.revenue * view.money)
        if not sets.grows:
            households = {b.account: b for b in sets.buyers if sets.role(b.account) == "household"}
            self._pick("utility", households, lambda view: view.utility * view.money)
            earners = {name: name for name in sets.active("household", "enterprise", "government")}
            self._pick("income", earners, lambda view: view.income * view.money)

    def _regional_rules(self) -> None:
        sets = self.sets
        if has_federal_part(sets):
            self._one("real_federal_government", lambda v: v.real_federal_government * v.money)
        if sets.assumptions.closure.investment == "by-sector":
            uses = {use for each in capital_built(sets).values() for use in each}
            users = [use.account if use in uses else None for use in sets.uses]

            def invested(view: _View) -> Any:
                demand: Any = view.model.demand
                return demand.spending @ demand.follows_capital * view.flows.use * view.money

            self._sum("sector_investment", users, invested)

    def _households(self) -> None:
        if not self.sets.separates_households:
            return
        names = [buyer.account for buyer in buyers(self.sets, "household")]
        places = np.flatnonzero(self.structure.calibration_map.layout.is_household)
        # The total, which has no account, stays in front of each household's part.
        adding = np.eye(len(self.sets.buyers))[:, places]
        adding = np.column_stack([adding.sum(1), adding])
        self._add("consumption", ["", *names], lambda v: v.flows.spending @ adding * v.money)

        def capital_share(view: _View) -> Any:
            held = capital_held(view.assets)
            return held / held.sum()

        self._add("capital_share", names, capital_share)

    def _reservoirs(self) -> None:
        names, currency = self.sets.reservoirs, self.sets.accounts.money_unit
        volume = np.array([yearly_use(self.sets, number) for number in range(len(names))])
        drawn = self.structure.calibration_map.layout.use_reservoir[:, None] == np.arange(
            len(names)
        )

        def own(view: _View) -> Any:
            return view.period.variables["reservoirs"]

        def value(view: _View) -> Any:
            paid = view.model.factors.payment @ drawn.astype(float)
            return own(view).rent * paid * view.money * currency / volume

        self._add("reservoir_stock", names, lambda view: own(view).stock * volume)
        self._add("reservoir_capacity", names, lambda view: own(view).capacity * volume)
        self._add("inflow", names, lambda view: own(view).inflow * volume)
        self._add("release", names, lambda view: own(view).release * volume)
        self._add("stored_water_value", names, value)

    def _stocks(self) -> None:
        sets, held = self.sets, self.structure.order.resources
        self._one("capital", lambda view: view.capital.sum() * view.money)
        self._one("interest_rate", lambda view: view.interest_rate)
        if "growth.saving_rate" in sets.numbers.keys:  # which the discount rate is calibrated to
            self._one("discount_rate", lambda view: view.model.growth.discount_rate)
        self._one("capital_price", lambda view: view.capital_price)
        if sets.assumptions.capital:
            self._add("capital_stock", sets.stocks, lambda view: view.capital * view.money)
            self._add("tobins_q", sets.stocks, lambda view: view.tobins_q)

        def holdings(role: str) -> Callable[[_View], Any]:
            mine = np.array([sets.role(use.factor) == role for use in held], float)
            return lambda v: (
                v.assets["holding"] @ (mine * v.model.factors.payment[v.model.layout.resources])
            )

        wealth = {
            "capital": lambda v: (
                v.capital_price * (v.tobins_q @ v.capital) + v.assets["capital_quotas"][0]
            ),
            "land": holdings("land"),
            "water": lambda view: holdings("water")(view) + view.assets["groundwater"][0],
            "human": lambda view: view.assets["wages"][0],
        }
        wealth |= _debts(declared(self.structure.calibration_map.layout, "assets"))
        unit = np.eye(len(wealth))
        self._add(
            "wealth",
            wealth,
            lambda v: sum(read(v) * unit[n] for n, read in enumerate(wealth.values())) * v.money,
        )

        names = list(sets.assumptions.aquifers)
        currency = sets.accounts.money_unit

        def volume(view: _View) -> Any:
            """Physical units in one of the model's units of each aquifer's water."""
            drawn = view.model.layout.use_aquifer[:, None] == np.arange(len(names))
            quantity = self.structure.calibration_map.fixed["aquifer_quantity"] @ drawn
            return quantity / (view.model.factors.payment @ drawn.astype(float))

        def per_unit(view: _View) -> Any:
            return view.money * currency / volume(view)

        def cost(view: _View) -> Any:
            return view.capital_price * view.groundwater.cost * per_unit(view)

        self._add(
            "aquifer_stock",
            names,
            lambda v: v.groundwater.stock * volume(v) / v.model.growth.aquifers.turnover,
        )
        self._add("pumping", names, lambda view: view.groundwater.pumped * volume(view))
        self._add("pumping_cost", names, cost)
        self._add("groundwater_value", names, lambda view: view.groundwater.value * per_unit(view))


def _debts(assets: Mapping[str, int]) -> dict[str, Callable[[_View], Any]]:
    """Each debt as an item of wealth, with transfers net of the flows that will pay it back.

    The balance sheet then closes only if those flows are worth the debt.
    """
    found = [each for each in _DEBTS if each[1] in assets]

    def transfers(view: _View) -> Any:
        repaid = sum(sign * view.assets[flow][0] for _, flow, sign in found)
        return view.assets["transfers"][0] - repaid

    def held(view: _View, name: str, sign: int) -> Any:
        return sign * view.variable(name, in_money=False)[0]

    return {"transfers": transfers} | {n: partial(held, name=n, sign=s) for n, _, s in found}
