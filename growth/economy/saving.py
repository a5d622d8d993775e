"""The discount rate at which the baseline's first year has a given saving rate."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from growth.arrays import Blocks, Numbers, xp
from growth.economy.dynasty import GrowthPeriod, national_accounts
from growth.economy.layout import Layout
from growth.economy.mechanism import Declaration
from growth.economy.model import Model
from growth.economy.whole_path import WholePath

# Of the discount rate, above the lowest at which values are finite.
_LEAST, _USUAL, _MOST = 1e-3, 0.05, 0.8


@dataclass(frozen=True)
class SavingRate(WholePath):
    """The unknown is the log of `net_discount` over its usual size, which keeps values finite."""

    name = "discount"
    fields = ("discount_rate", "saving")

    def declare(self, layout: Layout) -> Declaration:
        return Declaration(unknowns={self.name: ["the first year's saving rate"]})

    def guess(self, model: Model) -> Blocks:
        return {self.name: xp.log(model.growth.net_discount / _USUAL) * np.ones(1)}

    def adjust(self, model: Model, values: Blocks) -> Model:
        return _with_net_discount(model, _USUAL * xp.exp(values[self.name][0]))

    def conditions(self, model: Model, period: GrowthPeriod) -> Numbers:
        gap = national_accounts(model, period).saving_rate - _saving(model).rate
        rate = _USUAL * jnp.exp(period.variables[self.name])
        return jnp.where((rate > _LEAST) & (rate < _MOST), gap, jnp.nan)

    def is_free(self, model: Model) -> bool:
        return bool(_saving(model).is_sought)

    def is_calibrated(self, model: Model) -> bool:
        return not self.is_free(model)

    def hand_over(self, model: Model, assets: Blocks) -> Model:
        return model.with_growth(saving=_saving(model)._replace(is_sought=np.zeros(())))

    def first_guesses(self, model: Model, changes: Blocks) -> list[Model]:
        """With extreme elasticities, only a narrow band of rates has a steady state."""
        if not self.is_free(model):
            return [model]
        # The Euler equation's gap in the SAM is how far the rate is from one that keeps capital
        # there. That rate comes first: far from it, sectors close.
        own = float(model.growth.net_discount)
        balanced = own - float(changes["mu"].mean())
        first, *rest = (max(share * balanced, 0.005) for share in (1.0, 0.7, 0.4))
        rates = [first, own, *rest] if balanced > 0.005 else [own, first]
        return [_with_net_discount(model, np.float64(rate)) for rate in rates]

    def failure(self, model: Model, gaps: np.ndarray, year: str) -> str:
        target = float(_saving(model).rate)
        return (
            f"No discount rate gives a first-year saving rate of {target:g}. The nearest found is "
            f"{target + gaps[0]:.4g}, at a rate of {model.growth.discount_rate:.4g}. Change "
            "growth.saving_rate or growth.capital_output_ratio."
        )


def _saving(model: Model) -> Any:
    return model.growth.saving


def _with_net_discount(model: Model, rate: Numbers) -> Model:
    growth = model.growth
    lowest = growth.trend - growth.inverse_eis * growth.productivity_growth
    return model.with_growth(discount_rate=lowest + rate)
