"""The table of the growth model's states: what moves through time, and where it is pinned down."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from growth.arrays import Index, Mask
from growth.economy.layout import Layout


class State(NamedTuple):
    """One kind of state, with an entry for each of `items`. It is measured from the base year."""

    name: str
    items: tuple[str, ...]
    tied_at: Literal["start", "end"]  # history gives a stock; its shadow value looks forward
    scale: Literal["log", "level"]
    law_of_motion: str  # its name in messages, with the item in place of {}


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

    def where(self, **properties: str) -> Mask:
        """Which entries of the state vector have these properties, such as `scale="log"`."""
        rows = [row for row in self.rows for _ in row.items]
        return np.array([all(getattr(r, k) == v for k, v in properties.items()) for r in rows])

    @property
    def stocks(self) -> Index:
        """The places of the predetermined states."""
        return np.flatnonzero(self.where(tied_at="start"))

    def stock_levels(self, stocks: Any) -> Any:
        """The predetermined states as multiples of the base year's."""
        is_log = self.where(scale="log")[self.stocks]
        return is_log * np.e**stocks + ~is_log * stocks

    def stocks_from_levels(self, levels: Any, log: Any = np.log) -> Any:
        """The inverse of `stock_levels`. Under JAX, pass its own `log`."""
        is_log = self.where(scale="log")[self.stocks]
        return is_log * log(is_log * levels + ~is_log) + ~is_log * levels


def states(layout: Layout) -> StateTable:
    """The states of a model with this layout."""
    return StateTable(
        (
            State("capital", layout.stocks, "start", "log", "the accumulation of {}"),
            State("water", layout.aquifers, "start", "log", "the water balance of {}"),
            # The marginal utilities of capital and of water left in the ground.
            State("mu", layout.stocks, "end", "log", "the Euler equation of {}"),
            State("water_value", layout.aquifers, "end", "level", "the value of water in {}"),
        )
    )
