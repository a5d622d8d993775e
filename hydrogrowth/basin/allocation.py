"""A solved network, as labelled tables in cubic metres."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrogrowth.basin.marginal import Optimum
from hydrogrowth.basin.network import Network
from hydrogrowth.basin.programme import losing_nodes

VOLUMES = ("flow", "storage", "delivery", "outflow", "river_loss")


class Solved(NamedTuple):
    """One solve of the programme, which gives the marginal values from its first month on."""

    optimum: Optimum
    scale: float  # the solver's unit of worth
    objective: float
    gap: float
    shut: np.ndarray  # by threshold
    pools: pd.Series | None = None  # the rows of each year and account with a benefit curve
    first: int = 0  # the position of its first month

    def slopes(self, rows: np.ndarray) -> pd.DataFrame:
        sides = {"value": 1, "value_of_loss": -1}
        return self.scale * pd.DataFrame(
            {name: self.optimum.derivative(rows, side) for name, side in sides.items()}
        )


@dataclass(frozen=True, eq=False, repr=False)
class Allocation:
    """What `allocate` and `allocate_by_value` return. Tables are computed when first used."""

    network: Network
    _volumes: dict[str, np.ndarray]
    _solved: tuple[Solved, ...]  # the first plan, and any that replaced it later

    def __repr__(self) -> str:
        return f"<Allocation of {self.network!r} with objective {self.objective:.10g}>"

    @property
    def objective(self) -> float:
        """The greatest value of the objective, before a shortage is shared or a plan revised."""
        return self._solved[0].objective

    @property
    def optimality_gap(self) -> float:
        """The share by which shutting other reservoirs or reaches might still raise `objective`.

        It is 0 unless dead storage or negative inflows leave too many choices to search them all.
        It is NaN where the choices were taken from an allocation that was `near`.
        """
        return float(np.max([each.gap for each in self._solved]))

    @property
    def in_money(self) -> bool:
        """Whether the objective and the values are in money, from benefit curves."""
        return self._solved[0].pools is not None

    def remaining(self, month: int) -> Network:
        """The network from the position `month` on, with the storage that this leaves it."""
        if month == 0:
            return self.network
        return self.network.from_month(month, self._volumes["storage"][month - 1])

    def revised(self, later: "Allocation") -> "Allocation":
        """This allocation until `later` takes over, which is one of a `remaining` network."""
        month = len(self.network.months) - len(later.network.months)
        volumes = {kind: each.copy() for kind, each in self._volumes.items()}
        volumes["river_loss"][month:] = 0  # fewer nodes may lose water in the later months
        losing = np.isin(losing_nodes(self.network), losing_nodes(later.network))
        for kind, each in volumes.items():
            each[month:, losing if kind == "river_loss" else slice(None)] = later._volumes[kind]
        earlier = [each for each in self._solved if each.first < month]
        return Allocation(self.network, volumes, (*earlier, later._solved[0]._replace(first=month)))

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
        passing = np.abs(list(self._terms.values())).sum(axis=0) / 2
        # Below a millionth of the largest volume, that volume's rounding errors take over.
        passing = np.maximum(passing, 1e-6 * passing.max() or 1)
        return float((np.abs(gains - uses) / passing).max())

    @cached_property
    def values(self) -> pd.DataFrame:
        """By month and node: the `value` of one more m3, and the `value_of_loss` of one less.

        They differ at a kink. An infinity marks a change that no allocation could absorb.
        """
        shape = self.network.inflow.shape
        table = pd.concat(
            each.slopes(np.arange((end - each.first) * shape[1])) for each, end in self._plans
        )
        slopes = {str(name): slope.to_numpy().reshape(shape) for name, slope in table.items()}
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
        slopes = []
        for each, end in self._plans:
            if each.pools is not None:
                years = each.pools.index.get_level_values("year")
                pools = each.pools[years <= self.network.months[end - 1].year]
                slopes.append(each.slopes(pools.to_numpy()).set_axis(pools.index))
        return (table.join(pd.concat(slopes)) if slopes else table).reset_index()

    @property
    def _plans(self) -> list[tuple[Solved, int]]:
        """Each solve, and the position of the month in which it no longer holds."""
        ends = [*(each.first for each in self._solved[1:]), len(self.network.months)]
        return list(zip(self._solved, ends, strict=True))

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
            "inflow": np.maximum(network.inflow, 0)
            - at(losing_nodes(network), self._volumes["river_loss"]),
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
