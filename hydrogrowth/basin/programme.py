"""The allocation as a sparse linear programme.

Each node and month has one row: what leaves, less what arrives, equals the natural inflow. The
dual of that row is therefore the marginal value of water there.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from hydrogrowth.basin.network import Network

# HiGHS's tolerances are absolute, so the largest inflow or storage is scaled to this size: far
# above the tolerances, and small enough that its rounding errors stay below them.
LARGEST = 1e5
TOLERANCE = 1e-9
INFEASIBLE = 2  # linprog's status


class NoAllocation(ArithmeticError):
    """No allocation meets the network's constraints, or the solver found none."""


@dataclass(frozen=True)
class Linear:
    """Maximise `worth @ x` where `matrix @ x = supply`, within bounds, in the solver's units."""

    worth: np.ndarray
    matrix: sparse.csc_array
    supply: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def with_columns(self, block: sparse.sparray, worth: ArrayLike, upper: ArrayLike) -> "Linear":
        """The same with more variables, which run from 0 to `upper`."""
        zeros = np.zeros(block.shape[1])
        return Linear(
            np.append(self.worth, zeros + worth),
            sparse.hstack([self.matrix, block], format="csc"),
            self.supply,
            np.append(self.lower, zeros),
            np.append(self.upper, zeros + upper),
        )

    def at_least(self, sums: sparse.sparray, least: np.ndarray) -> "Linear":
        """The same where `sums @ x >= least`. The surplus of each is a new, last variable."""
        matrix = sparse.vstack([self.matrix, sums], format="csc")
        surplus = -sparse.eye_array(matrix.shape[0], len(least), k=-len(self.supply))
        longer = replace(self, matrix=matrix, supply=np.append(self.supply, least))
        return longer.with_columns(surplus, 0.0, np.inf)


@dataclass
class Programme:
    """Maximise `worth @ x` where `matrix @ x = supply` and `lower <= x <= upper`, in m3.

    `columns` holds the positions in `x` of each kind of variable, by month and node or link.
    """

    supply: np.ndarray
    lower: np.ndarray = field(default_factory=lambda: np.zeros(0))
    upper: np.ndarray = field(default_factory=lambda: np.zeros(0))
    worth: np.ndarray = field(default_factory=lambda: np.zeros(0))
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    entries: list[list[np.ndarray]] = field(default_factory=list)

    def add_columns(self, name: str, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        low, high = np.broadcast_arrays(lower, upper)
        self.columns[name] = len(self.lower) + np.arange(low.size).reshape(low.shape)
        self.lower = np.append(self.lower, low)
        self.upper = np.append(self.upper, high)
        self.worth = np.append(self.worth, np.zeros(low.size))
        return self.columns[name]

    def add_rows(self, count: int) -> np.ndarray:
        self.supply = np.append(self.supply, np.zeros(count))
        return np.arange(len(self.supply) - count, len(self.supply))

    def take(self, rows: ArrayLike, columns: ArrayLike, share: ArrayLike = 1.0) -> None:
        """Each column draws `share` of itself from its row; a negative share adds to the row."""
        self.entries.append([side.ravel() for side in np.broadcast_arrays(share, rows, columns)])

    def only(self, kind: str) -> np.ndarray:
        """1 for each variable of this kind, and 0 for the others."""
        chosen = np.zeros(len(self.worth))
        chosen[self.columns[kind]] = 1
        return chosen

    def matrix(self) -> sparse.csc_array:
        shares, rows, columns = (np.concatenate(side) for side in zip(*self.entries, strict=True))
        matrix = sparse.csc_array((shares, (rows, columns)), (len(self.supply), len(self.lower)))
        matrix.eliminate_zeros()
        return matrix

    def scaled(self, worth_unit: float = 1.0) -> Linear:
        supply, lower, upper = (side / self.unit for side in (self.supply, self.lower, self.upper))
        return Linear(self.worth / worth_unit, self.matrix(), supply, lower, upper)

    @property
    def unit(self) -> float:
        """The m3 in one of the solver's units: a power of two, so that scaling is exact."""
        return float(2 ** np.ceil(np.log2((self.supply.max() or 1) / LARGEST)))


def physics(network: Network, steps: int = 1, headroom: float = 1.0) -> Programme:
    """The constraints, without an objective. Each delivery is the sum of `steps` equal parts."""
    row = np.arange(network.inflow.size).reshape(network.inflow.shape)
    reservoirs, demands, outlets = map(network.of_kind, ("reservoir", "demand", "outlet"))
    half = network.evaporation[:, reservoirs] / 2
    supply = np.maximum(network.inflow, 0)
    supply[0, reservoirs] += (1 - half[0]) * network.nodes["initial_storage"].to_numpy()[reservoirs]
    programme = Programme(supply.ravel())

    flow = programme.add_columns("flow", network.min_flow, network.link_capacity)
    programme.take(row[:, network.positions(network.links["from"])], flow)
    programme.take(row[:, network.positions(network.links["to"])], flow, network.loss - 1)

    # Storage at the month's end. Evaporation falls half on it and half on the opening storage.
    least = network.min_storage[:, reservoirs].copy()
    least[-1] = np.maximum(least[-1], network.nodes["final_storage"].to_numpy()[reservoirs])
    storage = programme.add_columns("storage", least, network.capacity[:, reservoirs])
    programme.take(row[:, reservoirs], storage, 1 + half)
    programme.take(row[1:, reservoirs], storage[:-1], half[1:] - 1)

    permit = network.permit[:, demands, None]
    part = permit * headroom / steps
    guaranteed = network.min_share[:, demands, None] * permit
    delivery = programme.add_columns(
        "delivery", np.clip(guaranteed - part * np.arange(steps), 0, part), part
    )
    programme.take(row[:, demands, None], delivery)
    back = network.positions(network.nodes["return_to"])[demands]
    programme.take(
        row[:, back[back >= 0], None],
        delivery[:, back >= 0],
        -network.return_share[:, demands[back >= 0], None],
    )

    outflow = programme.add_columns("outflow", np.zeros(row[:, outlets].shape), np.inf)
    programme.take(row[:, outlets], outflow)

    # A negative inflow takes no more water than there is. `thresholds` makes it take all it can.
    losing = losing_nodes(network)
    lost = programme.add_columns("river_loss", 0.0, np.maximum(-network.inflow[:, losing], 0))
    programme.take(row[:, losing], lost)
    return programme


def losing_nodes(network: Network) -> np.ndarray:
    """The positions of the nodes that have a negative inflow in some month."""
    return np.flatnonzero((network.inflow < 0).any(axis=0))


def maximise(
    worth: np.ndarray,
    matrix: sparse.sparray,
    supply: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> tuple[np.ndarray, np.ndarray] | None:
    """The solution and the rows' duals, or None if there is no feasible point."""
    result = highs(-worth, np.column_stack([lower, upper]), A_eq=matrix, b_eq=supply)
    return None if result.status == INFEASIBLE else (result.x, -result.eqlin.marginals)


def highs(cost: np.ndarray, bounds: np.ndarray, **rows: object) -> OptimizeResult:
    """Minimise by the dual simplex method. The result is optimal or infeasible."""
    # Presolve can misjudge a problem whose feasible set is a thin face, so only the plain method
    # is believed when it reports a failure.
    for presolve in (True, False):
        options = {
            "presolve": presolve,
            "primal_feasibility_tolerance": TOLERANCE,
            "dual_feasibility_tolerance": TOLERANCE,
        }
        result = linprog(cost, bounds=bounds, method="highs-ds", options=options, **rows)
        if result.success:
            return result
    if result.status != INFEASIBLE:
        raise NoAllocation(
            f"the solver stopped on the network ({result.message}). Check that all volumes are "
            "in one unit, and that priorities and values differ by less than a million times."
        )
    return result
