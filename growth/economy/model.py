"""A calibrated model: a fixed layout, and numbers that are all leaves of one pytree.

Money is counted in units of the base year's total factor payments, and quantities in what that
money bought, so every base price is 1.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from growth.arrays import Numbers, Scalar, xp
from growth.economy.ces import Nests
from growth.economy.layout import Layout
from growth.errors import StaticModelError


class Production(NamedTuple):
    """Technologies, by base-year value."""

    intermediates: Float[Array, "intermediate producer"]
    layers: tuple[Nests, ...]
    outlets: Nests
    cost: Float[Array, " producer"]  # before taxes on output
    supply: Float[Array, " home_good"]

    @property
    def base_inputs(self) -> Float[Array, " slot"]:
        """The base-year value of each input of each nest."""
        return xp.concatenate([(n.size[:, None] * n.share).ravel() for n in self.layers])


class Factors(NamedTuple):
    """Each use of a factor, and its place in the factor markets."""

    payment: Float[Array, " use"]
    # The base-year amount: its physical quantity, if it has one, at the factor's average rent.
    amount: Float[Array, " use"]
    member_weight: Float[Array, " membership"]  # the use's rent over the market's price
    member_amount: Float[Array, " membership"]  # as `amount`, at the market's average rent
    deflator: Float[Array, "factor_market buyer"]
    unemployment: Float[Array, " factor_market"]
    wage_curve: Float[Array, " factor_market"]  # elasticity of the real wage to unemployment
    pool_weight: Float[Array, " membership"]  # the pool's average base-year rent over the use's


class Demand(NamedTuple):
    """Each buyer's basket, and what the closure ties its size to."""

    baskets: Nests
    committed: Float[Array, "buyer input"]  # bought whatever prices and income are
    spending: Float[Array, " buyer"]  # with taxes
    follows_consumption: Float[Array, "buyer buyer"] | None
    follows_capital: Float[Array, "buyer use"] | None


class Trade(NamedTuple):
    """Foreign trade in the base year, and the slopes of export demand."""

    base: Float[Array, " trade"]  # net exports at home prices
    export_elasticity: Float[Array, " curve"]


class Incomes(NamedTuple):
    """A transfer is the sum of four parts, most of them zero."""

    base: Float[Array, " earner"]
    scale: Float[Array, " earner"]
    tax: Float[Array, " levy"]  # base-year rates
    tax_abroad: Float[Array, " levy"]  # the share of revenue that leaves the country
    foreign: Float[Array, " transfer"]  # fixed in foreign currency
    real: Float[Array, " transfer"]  # indexed to consumer prices
    of_income: Float[Array, " transfer"]
    of_remainder: Float[Array, " transfer"]


class Regional(NamedTuple):
    """The numbers of the rules in `Closure.regional`."""

    federal_share: Float[Array, " buyer"]
    base_revenue: Float[Array, " levy"]
    population: Float[Array, " region"]  # shares, if workers migrate
    return_slope: Float[Array, " sloping"]
    depreciation_share: Float[Array, " sloping"]  # of gross capital income


class Aquifers(NamedTuple):
    """Volumes are shares of the first stock; prices are multiples of the base-year rent."""

    weight: Float[Array, " use"]  # average units of water in one unit of the use
    turnover: Float[Array, " aquifer"]  # volume of one average unit
    recharge: Float[Array, " aquifer"]
    discharge: Float[Array, " aquifer"]
    return_flow: Float[Array, " aquifer"]
    pumping_cost: Float[Array, " aquifer"]
    cost_elasticity: Float[Array, " aquifer"]


class Spells(NamedTuple):
    """When each reservoir is empty or full on a path, by reservoir and spell."""

    start: Numbers  # years from the base year
    end: Numbers
    is_full: Numbers  # 1 or 0
    jump: Numbers  # what the value of stored water changes by during the spell, roughly
    stiffness: Float[Array, " reservoir"]  # what a gap between the stock and its limit adds to that


class Reservoirs(NamedTuple):
    """Volumes are in years of their users' base-year use."""

    share: Float[Array, " use"]  # of its reservoir's release
    capacity: Float[Array, " reservoir"]
    stock: Float[Array, " reservoir"]  # in the base year
    evaporation: Float[Array, " reservoir"]
    extra: Float[Array, " reservoir"]  # added to each capacity, to find its worth; else 0
    least_rent: Scalar  # that a released unit is worth. Solvers raise it on the way to a solution
    spells: Spells


class Households(NamedTuple):
    """The constants of households that have their own budgets. `solve` finds them."""

    weight: Numbers  # by household: `a` in equation 34
    capital_share: Numbers  # all zero until the baseline has given them


class Saving(NamedTuple):
    """The first year's saving rate, to which the discount rate is calibrated."""

    rate: Numbers
    is_sought: Numbers  # 1 until the baseline has given the discount rate, and then 0


class Series(NamedTuple):
    """A log that is linear between its knots, less what constant growth gives. It ends flat."""

    knots: Float[Array, " year"]  # years from the base year; the first is 0
    level: Float[Array, " year"]


class Projections(NamedTuple):
    """How far the trend is from constant growth. A series that is None never leaves it."""

    knots: Float[Array, " knot"]  # those of every series
    population: Series | None
    labour: Series | None
    productivity: Series | None  # of labour
    real_gdp: Numbers  # the levels that the baseline must have at the knots of productivity
    is_sought: Numbers  # 1 until the baseline has given productivity, and then 0
    spells: Float[Array, "spell 2"]  # the start and the end of each slowdown
    shock_spell: Float[Array, "shock spell"]  # 1 where the shock has those dates


class Trend(NamedTuple):
    """What projections add at one date to constant growth. `growth.economy.trend` explains it."""

    level: Numbers = np.zeros(())  # to the log of effective labour
    labour: Numbers = np.zeros(())
    population: Numbers = np.zeros(())
    growth: Numbers = np.zeros(())  # to the yearly growth of effective labour
    gained: Numbers = None  # to its log, during each spell of a slowdown
    productivity: Numbers = None  # the `terms` of the model's own series


class Dynamics(NamedTuple):
    """The growth model's parameters. Rates are continuous, per year."""

    discount_rate: Scalar
    inverse_eis: Scalar
    depreciation: Scalar
    productivity_growth: Scalar
    labour_growth: Scalar
    adjustment_cost: Scalar
    capital: Float[Array, " stock"]  # in the base year
    aquifers: Aquifers
    households: Households | None = None  # None if they pool their incomes
    saving: Saving | None = None  # None if the study states its discount rate
    projections: Projections | None = None
    reservoirs: Reservoirs | None = None
    # By buyer, 1 if its committed purchases are per person and else 0. None if no one's are.
    subsistence: Numbers = None
    now: Trend | None = None  # only within a period, and only with projections

    @property
    def date(self) -> Trend:
        return self.now or Trend()

    @property
    def trend(self) -> Scalar:
        """The growth of effective labour: `g = x + n`, or within a period `g(t)`."""
        constant = self.productivity_growth + self.labour_growth
        return constant if self.now is None else constant + self.now.growth

    @property
    def interest_rate(self) -> Scalar:
        """The steady state's, `rho + theta x`. Within a period it is `net_discount + trend`."""
        constant = self.discount_rate + self.inverse_eis * self.productivity_growth
        return constant if self.now is None else constant + self.now.growth

    @property
    def net_discount(self) -> Scalar:
        """What detrended flows are discounted at. Values are finite only if it is positive."""
        constant = self._replace(now=None)
        return constant.interest_rate - constant.trend


class Effects(NamedTuple):
    """Piecewise linear profiles through time, each spread over the items that it affects."""

    shock: Int[Array, " effect"]
    level: Float[Array, "effect knot"]  # just after each knot
    slope: Float[Array, "effect knot"]
    weight: Float[Array, "effect item"]


class Schedule(NamedTuple):
    """Every shock of a study. A scenario is a choice of intensities, so all share compiled code."""

    knots: Float[Array, " knot"]  # years from the base year; the first is 0
    effects: dict[str, Effects]
    intensity: Float[Array, " shock"]
    baseline: Float[Array, " shock"]  # the intensities of the baseline
    announced: Float[Array, " shock"]
    price_level: Scalar  # of the numeraire
    smoothing: Scalar  # rounds corners off on the way to a solution, and is zero at it
    tilt: Scalar  # moves rent among specific factors in fixed proportions, to see if it can; else 0
    extra: Float[Array, " use"]  # added to each endowment, to find its social price; else 0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Model:
    """Made by `Study.model`. It is static if `dynamics` is None, and otherwise a growth model."""

    layout: Layout = field(metadata={"static": True})
    production: Production
    factors: Factors
    demand: Demand
    trade: Trade
    incomes: Incomes
    schedule: Schedule
    dynamics: Dynamics | None
    base_year: Scalar
    regional: Regional | None = None
    parameters: dict[str, Array] = field(default_factory=dict)  # of a user's own stocks and rules

    @property
    def growth(self) -> Dynamics:
        """The parameters of growth, with yearly rates. A static model raises `InputError`."""
        if self.dynamics is None:
            raise StaticModelError("This model is static. Give its study a [growth] section.")
        return self.dynamics

    def with_schedule(self, **changes: Any) -> "Model":
        """A copy with `changes` to the fields of its `Schedule`, such as `intensity`."""
        return replace(self, schedule=self.schedule._replace(**changes))

    def with_growth(self, **changes: Any) -> "Model":
        """A copy with `changes` to the fields of its `Dynamics`, such as `discount_rate`."""
        return replace(self, dynamics=self.growth._replace(**changes))
