"""What a mechanism may add to the model. The solvers know it by this declaration alone."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple
from uuid import uuid4

from growth.arrays import Blocks, Numbers
from growth.economy.exogenous import Exogenous
from growth.economy.layout import Layout
from growth.economy.model import Model
from growth.economy.states import State


class Declaration(NamedTuple):
    """Every state and unknown is 0 in the base year's SAM, and should move by about 1 at most."""

    states: Sequence[State] = ()
    unknowns: Mapping[str, Sequence[str]] = {}  # of a period, with a label for each condition
    corners: Sequence[str] = ()  # what it means for each margin to be negative
    assets: Mapping[str, int] = {}  # how many of each kind pay a dividend
    reported: Mapping[str, Sequence[str]] = {}  # variables for economy.csv, with their accounts
    in_money: Sequence[str] = ()  # those of them that the tables give in the SAM's unit


class Given(NamedTuple):
    """What the markets of a period take as given."""

    exogenous: Exogenous
    investment: Numbers = 0.0  # capital goods, per effective worker
    log_capital_value: Numbers = 0.0  # the marginal utility of a capital good
    weights: Numbers = None  # of households that have their own budgets
    baskets: Numbers = None  # by buyer, if budgets and not marginal utility set them


class Outcome(NamedTuple):
    """What a mechanism makes of a period."""

    # By the name of each state, its change in a year. By that of each unknown, its condition.
    # An unknown without a condition is held at its `guess`.
    equations: Mapping[str, Any] = {}
    variables: Mapping[str, Any] = {}  # which later mechanisms and the results can read
    margins: Sequence[Any] = ()  # of its corners


class Mechanism:
    """A part of the model. Each method does nothing until a subclass gives it a body.

    `values` holds the states and the unknowns of all mechanisms at one date, by name. The methods
    are traced by JAX, so they must not branch on a value. `growth.economy.trend` says how
    they read the rates of growth and of interest at their date.

    Of two equations of one name, the later mechanism's holds. A state that is tied at the start
    keeps its value through a surprise, so measure it in units in which it would not jump.
    """

    has_history = True  # whether the path before the base year, which has no shocks, can have it

    @cached_property
    def identity(self) -> str:
        """Equal only where the arithmetic is, since recorded and compiled code is kept under it."""
        return repr(self) if type(self).__module__.startswith("growth.") else uuid4().hex

    def declare(self, layout: Layout) -> Declaration:
        """What it adds to a model with this layout."""
        return Declaration()

    def guess(self, model: Model) -> Blocks:
        """Where Newton's method starts, for the states and unknowns that 0 does not suit."""
        return {}

    def at_rest(self, model: Model) -> Model:
        """The model in which to look for a steady state, if a stock then rests on a limit."""
        return model

    def adjust(self, model: Model, values: Blocks) -> Model:
        """The model with the parameters that follow from `values`."""
        return model

    def before(self, model: Model, given: Given, values: Blocks) -> Given:
        """What the period's markets take as given, with this mechanism's part."""
        return given

    def after(self, model: Model, period: Any, values: Blocks) -> Outcome:
        """Its equations in a `GrowthPeriod` or, in a static model, a `StaticPeriod`."""
        return Outcome()

    def dividends(self, model: Model, period: Any) -> Blocks:
        """What each of its assets pays in a year: in money, unless its name holds `utility`."""
        return {}


def declared(layout: Layout, part: str) -> dict[str, Any]:
    """The `unknowns`, `assets` or `reported` of all a layout's mechanisms."""
    return {
        name: entry
        for mechanism in layout.mechanisms
        for name, entry in getattr(mechanism.declare(layout), part).items()
    }


def adjusted(model: Model, values: Blocks) -> Model:
    for mechanism in model.layout.mechanisms:
        model = mechanism.adjust(model, values)
    return model


def taken_as_given(model: Model, exogenous: Exogenous, values: Blocks) -> Given:
    given = Given(exogenous)
    for mechanism in model.layout.mechanisms:
        given = mechanism.before(model, given, values)
    return given


def at_rest(model: Model) -> Model:
    for mechanism in model.layout.mechanisms:
        model = mechanism.at_rest(model)
    return model


def guesses(model: Model) -> Blocks:
    return {name: v for each in model.layout.mechanisms for name, v in each.guess(model).items()}


def concluded(given: Model, model: Model, period: Any, values: Blocks) -> tuple[Any, Blocks, list]:
    """The period with every mechanism's variables, and their equations and margins.

    `model` is the `given` one, `adjusted` to these values.
    """
    equations = {name: values[name] - own for name, own in guesses(given).items()}
    margins: list[Any] = []
    for mechanism in model.layout.mechanisms:
        outcome = mechanism.after(model, period, values)
        period = period._replace(variables={**period.variables, **outcome.variables})
        equations |= outcome.equations
        margins += outcome.margins
    return period, equations, margins
