"""The productivity of labour at which the baseline's real GDP meets its projection."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from growth.arrays import Blocks
from growth.economy.dynasty import GrowthPeriod, national_accounts
from growth.economy.layout import Layout
from growth.economy.mechanism import Declaration, Outcome
from growth.economy.model import Model
from growth.economy.trend import PRODUCTIVITY
from growth.economy.whole_path import WholePath

REAL_GDP = "log_real_gdp"  # for equation 52: in levels, less the growth at constant rates


@dataclass(frozen=True)
class ProjectedGdp(WholePath):
    """Productivity has a level in each listed year, but a period needs only its `trend.terms`.

    So those are the unknowns of a period, which hold the model's own values, and none is the same
    at every date. `growth.solvers.productivity` sets them free while the levels are sought.
    """

    spells: int  # of slowdowns

    name = "listed_productivity"
    fields = ("projections",)

    def declare(self, layout: Layout) -> Declaration:
        labels = ["the productivity of labour"] * (2 + self.spells)
        return Declaration(unknowns={self.name: [], PRODUCTIVITY: labels, REAL_GDP: ["real GDP"]})

    def guess(self, model: Model) -> Blocks:
        return {self.name: np.zeros(0)}  # type: ignore[dict-item]

    def after(self, model: Model, period: GrowthPeriod, values: Blocks) -> Outcome:
        gdp = jnp.log(national_accounts(model, period).real_gdp) + period.trend.level
        gap = values[PRODUCTIVITY] - period.trend.productivity
        return Outcome({PRODUCTIVITY: gap, REAL_GDP: values[REAL_GDP] - gdp})

    def conditions(self, model: Model, period: GrowthPeriod) -> Any:
        return np.zeros(0)

    def is_free(self, model: Model) -> bool:
        return False

    def is_calibrated(self, model: Model) -> bool:
        return not seeks_productivity(model)

    def hand_over(self, model: Model, assets: Blocks) -> Model:
        given: Any = model.growth.projections
        return model.with_growth(projections=given._replace(is_sought=np.zeros(())))


def projects_gdp(layout: Layout) -> bool:
    """Whether productivity can be had only by solving the baseline."""
    return any(isinstance(each, ProjectedGdp) for each in layout.mechanisms)


def seeks_productivity(model: Model) -> bool:
    """Whether the model's productivity is still a first guess."""
    given = model.growth.projections
    return given is not None and bool(given.is_sought)
