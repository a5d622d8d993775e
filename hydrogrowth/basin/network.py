"""A river basin as nodes, links and monthly series, all in cubic metres."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """What `read_network` returns.

    `nodes` (by name) has `kind`, `account`, `priority`, `return_to`, `initial_storage`,
    `final_storage`, `dead_storage`, `dead_is_assumed` (true where `min_storage` stood in for it),
    `x` and `y`; `links` (by name) has `from` and `to`. Every array has a row for each month and
    a column for each node or link, and is zero where it does not apply.
    """

    nodes: pd.DataFrame
    links: pd.DataFrame
    months: pd.PeriodIndex
    inflow: np.ndarray  # negative where the river loses water
    capacity: np.ndarray
    min_storage: np.ndarray
    evaporation: np.ndarray  # share of the month's mean storage, less that of rain
    permit: np.ndarray
    min_share: np.ndarray
    return_share: np.ndarray
    link_capacity: np.ndarray
    min_flow: np.ndarray
    loss: np.ndarray
    files: tuple[Path, ...] = ()
    note: str = ""  # what reports must say about these data

    def __repr__(self) -> str:
        return (
            f"<Network of {len(self.nodes)} nodes and {len(self.links)} links, "
            f"{self.months[0]} to {self.months[-1]}>"
        )

    def of_kind(self, kind: str) -> np.ndarray:
        """The positions of the nodes of a `kind`: junction, reservoir, demand or outlet."""
        return np.flatnonzero(self.nodes["kind"] == kind)

    def positions(self, names: pd.Series) -> np.ndarray:
        """The position of the node of each of these `names`; -1 for a blank."""
        return self.nodes.index.get_indexer(pd.Index(names))

    def from_month(self, month: int, storage: np.ndarray) -> "Network":
        """The network from the position `month` on, when its reservoirs then hold `storage` m3."""
        opening = np.zeros(len(self.nodes))
        opening[self.of_kind("reservoir")] = storage
        series: dict[str, Any] = {
            name: each[month:] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        nodes = self.nodes.assign(initial_storage=opening)
        return replace(self, nodes=nodes, months=self.months[month:], **series)

    def paths(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each link, and then each return flow, starts and ends."""
        back = self.positions(self.nodes["return_to"])
        returning = np.flatnonzero((back >= 0) & self.return_share.any(axis=0))
        return (
            np.concatenate([self.positions(self.links["from"]), returning]),
            np.concatenate([self.positions(self.links["to"]), back[returning]]),
        )
