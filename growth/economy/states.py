"""The table of the growth model's states: what moves through time, and where it is pinned down."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from growth.arrays import Index, Mask, Numbers
from growth.economy.layout import Layout


class State(NamedTuple):
    """One kind of state, with an entry for each of `items`. It is measured from the base year."""

    name: str
    items: tuple[str, ...]
    tied_at: Literal["start", "end"]  # history gives a stock; its shadow value looks forward
    scale: Literal["log", "level", "money"]  # the last is for a debt, which has no base-year size
    law_of_motion: str = "the change in {}"  # its name in messages, with the item in place of {}
    # For a stock that may have no steady state, the caveat if it still moves after so many years.
    unsettled: str = ""
    # How a stock joins capital on the grid under risk, with one shadow value: between the `Limits`
    # that its mechanism gives as the variable `limits`, or as far as it drifts. Others cannot.
    grid: Literal["limits", "drift"] | None = None


class Limits(NamedTuple):
    """The range in which a state is kept at one date."""

    least: Numbers
    width: Numbers
    widening: Numbers  # a year


@dataclass(frozen=True)
class StateTable:
    """The rows, in the order of the state vector."""

    rows: tuple[State, ...]

    @property
    def sizes(self) -> dict[str, int]:
        return {row.name: len(row.items) for row in self.rows}

    @property
    def size(self) -> int:
        return sum(self.sizes.values())

    @property
    def laws_of_motion(self) -> list[str]:
        return [row.law_of_motion.format(item) for row in self.rows for item in row.items]

    def where(self, **properties: str | None) -> Mask:
        """Which entries of the state vector have these properties, such as `scale="log"`."""
        rows = [row for row in self.rows for _ in row.items]
        return np.array([all(getattr(r, k) == v for k, v in properties.items()) for r in rows])

    @property
    def stocks(self) -> Index:
        """The places of the predetermined states."""
        return np.flatnonzero(self.where(tied_at="start"))

    @property
    def stock_names(self) -> list[str]:
        return [item for row in self.rows if row.tied_at == "start" for item in row.items]

    @property
    def may_drift(self) -> Mask:
        """Which entries may have no steady state."""
        return ~self.where(unsettled="")

    def stock_levels(self, stocks: Numbers) -> Numbers:
        """The predetermined states as indices that are 1 in the base year, but for debts."""
        is_log, is_level = (self.where(scale=each)[self.stocks] for each in ("log", "level"))
        return is_log * np.e ** (is_log * stocks) + ~is_log * (is_level + stocks)

    def stocks_from_levels(self, levels: Numbers, log: Any = np.log) -> Numbers:
        """From multiples of the base year's, so that debts are 0. Under JAX, pass its `log`."""
        is_log, is_level = (self.where(scale=each)[self.stocks] for each in ("log", "level"))
        return is_log * log(is_log * levels + ~is_log) + is_level * (levels - 1)


def states(layout: Layout) -> StateTable:
    """The states that a layout's mechanisms declare: the stocks, and then their shadow values."""
    rows = [row for each in layout.mechanisms for row in each.declare(layout).states]
    return StateTable(tuple(sorted(rows, key=lambda row: row.tied_at == "end")))
