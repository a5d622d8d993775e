"""A solved network, as labelled tables in cubic metres."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hydrogrowth.basin.marginal import Optimum
from hydrogrowth.basin.network import Network


@dataclass(frozen=True, eq=False, repr=False)
class Allocation:
    """What `allocate` and `allocate_by_value` return. Tables are computed when first used."""

    network: Network
    objective: float
    _volumes: dict[str, np.ndarray]
    _optimum: Optimum
    _scale: float
    _pools: pd.Series | None

    def __repr__(self) -> str:
        return f"<Allocation of {self.network!r} with objective {self.objective:.10g}>"

    @property
    def in_money(self) -> bool:
        """Whether the objective and the values are in money, from benefit curves."""
        return self._pools is not None

    @cached_property
    def deliveries(self) -> pd.DataFrame:
        """By month and demand: `account`, `permit`, `delivery`, `shortage` and `returned`."""
        network, demands = self.network, self.network.of_kind("demand")
        permit, delivery = network.permit[:, demands], self._volumes["delivery"].sum(axis=2)
        # Steps that add up to a permit can miss it by a rounding error.
        delivery = np.where(np.abs(delivery - permit) <= 1e-14 * permit, permit, delivery)
        return self._table(
            "node",
            network.nodes.index[demands],
            account=network.nodes["account"].to_numpy()[demands],
            permit=permit,
            delivery=delivery,
            shortage=np.maximum(permit - delivery, 0),
            returned=delivery * network.return_share[:, demands],
        )

    @cached_property
    def storage(self) -> pd.DataFrame:
        """By month and reservoir: `storage` at the month's end, `capacity` and `evaporation`."""
        reservoirs = self.network.of_kind("reservoir")
        return self._table(
            "node",
            self.network.nodes.index[reservoirs],
            storage=self._volumes["storage"],
            capacity=self.network.capacity[:, reservoirs],
            evaporation=self._terms["evaporation"][:, reservoirs],
        )

    @cached_property
    def flows(self) -> pd.DataFrame:
        """By month and link: the `flow` that enters it, the part `lost`, and its limits."""
        network, flow = self.network, self._volumes["flow"]
        return self._table(
            "link",
            network.links.index,
            **{end: network.links[end].to_numpy() for end in ("from", "to")},
            flow=flow,
            lost=flow * network.loss,
            min_flow=network.min_flow,
            capacity=np.where(np.isinf(network.link_capacity), np.nan, network.link_capacity),
        )

    @cached_property
    def balance(self) -> pd.DataFrame:
        """By month and node: every term of the water balance, and the `residual`."""
        gains, uses = self._sides
        return self._table("node", self.network.nodes.index, **self._terms, residual=gains - uses)

    @cached_property
    def balance_error(self) -> float:
        """The largest residual of any node and month, as a share of the water passing there."""
        gains, uses = self._sides
        # Below a millionth of the largest volume, that volume's rounding errors take over.
        passing = np.maximum(np.maximum(gains, uses), 1e-6 * gains.max() or 1)
        return float((np.abs(gains - uses) / passing).max())

    @cached_property
    def values(self) -> pd.DataFrame:
        """By month and node: the `value` of one more m3, and the `value_of_loss` of one less.

        They differ at a kink. An infinity marks a change that no allocation could absorb.
        """
        rows = np.arange(self.network.inflow.size)
        slopes = {
            name: slope.reshape(self.network.inflow.shape)
            for name, slope in self._slopes(rows).items()
        }
        return self._table("node", self.network.nodes.index, **slopes)

    @cached_property
    def shortages(self) -> pd.DataFrame:
        """By year and account: `months`, `permit`, `delivery`, `shortage` and `change`.

        `change` is delivery over permit, less one. Demands without an account are summed under
        an empty name. With benefit curves, `value` and `value_of_loss` bracket what a m3 is
        worth to the account.
        """
        monthly = self.deliveries.assign(year=self.deliveries["month"].str[:4].astype(int))
        groups = monthly.groupby(["year", "account"])
        table = groups[["permit", "delivery"]].sum()
        table.insert(0, "months", groups["month"].nunique())
        table["shortage"] = (table["permit"] - table["delivery"]).clip(lower=0)
        table["change"] = table["delivery"] / table["permit"].where(table["permit"] > 0) - 1
        if self._pools is not None:
            table = table.join(
                pd.DataFrame(self._slopes(self._pools.to_numpy()), self._pools.index)
            )
        return table.reset_index()

    def _slopes(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "value": self._scale * self._optimum.derivative(rows, 1),
            "value_of_loss": self._scale * self._optimum.derivative(rows, -1),
        }

    @cached_property
    def _terms(self) -> dict[str, np.ndarray]:
        """Summed from the volumes, not read from the programme, so that they check it."""
        network, flow = self.network, self._volumes["flow"]

        def at(nodes: np.ndarray, volumes: np.ndarray) -> np.ndarray:
            total = np.zeros(network.inflow.shape)
            np.add.at(total.T, nodes[nodes >= 0], volumes.T[nodes >= 0])
            return total

        closing = at(network.of_kind("reservoir"), self._volumes["storage"])
        opening = np.vstack([network.nodes["initial_storage"].to_numpy(), closing[:-1]])
        delivery = at(network.of_kind("demand"), self._volumes["delivery"].sum(axis=2))
        back = network.positions(network.nodes["return_to"])
        return {
            "opening_storage": opening,
            "inflow": network.inflow,
            "from_links": at(network.positions(network.links["to"]), flow * (1 - network.loss)),
            "from_returns": at(back, delivery * network.return_share),
            "to_links": at(network.positions(network.links["from"]), flow),
            "delivery": delivery,
            "evaporation": network.evaporation * (opening + closing) / 2,
            "outflow": at(network.of_kind("outlet"), self._volumes["outflow"]),
            "closing_storage": closing,
        }

    @property
    def _sides(self) -> tuple[np.ndarray, np.ndarray]:
        terms = list(self._terms.values())
        return np.sum(terms[:4], axis=0), np.sum(terms[4:], axis=0)

    def _table(self, key: str, names: pd.Index, **columns: np.ndarray) -> pd.DataFrame:
        months = self.network.months.astype(str)
        shape = len(months), len(names)
        labels = {"month": np.repeat(months, len(names)), key: np.tile(names, len(months))}
        cells = {name: np.broadcast_to(cell, shape).ravel() for name, cell in columns.items()}
        return pd.DataFrame(labels | cells).astype({"month": str, key: str})
