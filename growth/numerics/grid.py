"""A grid of one stock or two: polynomials in the first, and upwind differences in the second."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from growth.arrays import Numbers
from growth.numerics.cells import Cells
from growth.numerics.mesh import lagrange


class Stencil(NamedTuple):
    """A linear map on a grid. The last axis has the nodes that each result reads."""

    columns: np.ndarray
    weights: np.ndarray

    def apply(self, values: np.ndarray) -> np.ndarray:
        """`values` are by date, regime, node and column."""
        dates, regimes = np.ogrid[: len(values), : values.shape[1]]
        read = values[dates[..., None, None], regimes[..., None, None], self.columns]
        return (self.weights[..., None, :] @ read)[..., 0, :]


@dataclass(frozen=True, eq=False)
class Levels:
    """Nodes from one edge to the other, for differences of the third order, biased upwind.

    Near a limit that a stock can reach, values go as the square root of the distance from it. So
    nodes between limits are even in an angle, in which such values are smooth.
    """

    edges: np.ndarray
    count: int
    is_limited: bool
    shares: np.ndarray | None = None  # of the way between the edges, if the nodes are uneven

    @cached_property
    def nodes(self) -> np.ndarray:
        shares = np.linspace(0, 1, self.count) if self.shares is None else self.shares
        shares = np.sin(np.pi / 2 * shares) ** 2 if self.is_limited else shares
        return self.edges[0] + np.ptp(self.edges) * shares

    @cached_property
    def _smooth(self) -> np.ndarray:
        """The nodes, in the variable in which values are smooth."""
        return np.linspace(0, 1, self.count) if self.is_limited else self.nodes

    @cached_property
    def stencils(self) -> Stencil:
        """Slopes from the left and from the right. All are exact for a straight line.

        That conserves the stock. Nothing crosses an edge, so the slope from beyond it is zero.
        """
        columns, weights = np.zeros((2, self.count, 4), int), np.zeros((2, self.count, 4))
        for side, order in enumerate((np.arange(self.count), np.arange(self.count)[::-1])):
            columns[side] = np.arange(self.count)[:, None]
            for place, node in enumerate(order[1:], 1):
                # At a limit the angle moves but the stock does not, which leaves the first order.
                behind = 1 if self.is_limited and node == order[-1] else 2
                near = order[max(place - behind, 0) : place + 2]
                gaps = self._smooth[near] - self._smooth[node]
                powers = np.vander(gaps / np.ptp(gaps), increasing=True)
                slope = np.linalg.solve(powers.T, np.eye(len(near))[1])
                columns[side, node, : len(near)] = near
                weights[side, node, : len(near)] = slope / (slope @ self.nodes[near])
        return Stencil(columns, weights)

    def weights(self, points: Any) -> np.ndarray:
        """The matrix that interpolates from the nodes to `points`, which may be complex."""
        points, (low, high) = np.atleast_1d(points), self.edges
        points = np.where(points.real < low, low, np.where(points.real > high + 1e-9, high, points))
        cell = np.clip(np.searchsorted(self.nodes, points.real) - 1, 0, self.count - 2)
        # The angle has no derivative at a limit, so the two outer cells are taken as straight.
        is_straight = self.is_limited & np.isin(cell, [0, self.count - 2])
        found = np.zeros((len(points), self.count), np.result_type(points, float))
        for row, (point, own, straight) in enumerate(zip(points, cell, is_straight, strict=True)):
            first = min(max(own - 1, 0), self.count - 4)
            near = slice(own, own + 2) if straight else slice(first, first + 4)
            if self.is_limited and not straight:
                point = np.arcsin(np.sqrt((point - low) / (high - low))) * 2 / np.pi
            nodes = self.nodes if straight else self._smooth
            found[row, near] = lagrange(nodes[near], np.asarray(point))
        return found

    def evenly(self, count: int) -> np.ndarray:
        return np.linspace(self.edges[0], self.edges[1], count)

    def suited_to(self, old: "Levels", values: np.ndarray) -> "Levels":
        """These levels, closer together where `values` on `old` ones bend most.

        `values` are by level and function, and are measured against their own sizes.
        """
        widths = np.diff(old.nodes)[:, None]
        bends = np.diff(np.diff(values, axis=0) / widths, axis=0) / (widths[1:] + widths[:-1])
        density = np.pad(np.sqrt(np.abs(bends).max(1)), 1, "edge")
        even = self.evenly(20 * self.count)
        density = np.interp(even, old.nodes, density)
        density = 0.4 + density / max(density.mean(), 1e-9)
        for _ in range(3):  # neighbouring cells must be alike
            density = np.convolve(np.pad(density, 10, "edge"), np.ones(21), "valid")
        summed = np.append(0, np.cumsum(density[1:] + density[:-1]))
        shares = np.linspace(0, 1, len(even))
        return replace(
            self, shares=np.interp(np.linspace(0, summed[-1], self.count), summed, shares)
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """The nodes of `cells`, at each of the `levels` if there are any."""

    cells: Cells
    levels: Levels | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """How many levels there are, and how many nodes at each."""
        return self.levels.count if self.levels else 1, len(self.cells.nodes)

    @cached_property
    def nodes(self) -> np.ndarray:
        """By node and stock."""
        if self.levels is None:
            return self.cells.nodes[:, None]
        return np.stack(np.meshgrid(self.cells.nodes, self.levels.nodes), -1).reshape(-1, 2)

    @cached_property
    def limit(self) -> np.ndarray:
        """By node: -1 at the second stock's lower limit, 1 at its upper one, and else 0."""
        found = np.zeros(self.shape)
        if self.levels and self.levels.is_limited:
            found[0], found[-1] = -1, 1
        return found.ravel()

    @cached_property
    def _sides(self) -> list[Stencil]:
        """For each stock, its slopes by side and node."""
        (count, size), width = self.shape, self.cells.count
        level, node = np.divmod(np.arange(count * size), size)
        cell = np.clip((node - np.array([[1], [0]])) // (width - 1), 0, len(self.cells.edges) - 2)
        columns = cell[..., None] * (width - 1) + np.arange(width)
        weights = np.take_along_axis(self.cells.slopes[:, node], columns, -1)
        found = [Stencil(columns + size * level[:, None], weights)]
        if self.levels:
            columns, weights = self.levels.stencils
            found.append(Stencil(size * columns[:, level] + node[:, None], weights[:, level]))
        return found

    @property
    def is_one_cell(self) -> bool:
        """If so, `slopes` and `motion` take JAX's arrays too, and any leading axes."""
        return self.levels is None and len(self.cells.edges) == 2

    def slopes(self, drift: Numbers, values: Numbers) -> list[Numbers]:
        """Those of `values` in each stock, on the side to which it drifts."""
        if self.is_one_cell:
            return [self.cells.slopes[0] @ values]
        return [each.apply(values) for each in self._upwind(drift)]

    def _upwind(self, drift: np.ndarray) -> list[Stencil]:
        """Each stock's slope on the side to which it drifts. `drift` ends in node and stock."""
        return [
            Stencil(*(np.where(drift.real[..., stock, None] > 0, *each[::-1]) for each in sides))
            for stock, sides in enumerate(self._sides)
        ]

    def motion(self, drift: Numbers) -> Stencil:
        """The map that gives the rate of change of any function as the stocks drift."""
        if self.is_one_cell:
            weights = drift * self.cells.slopes[0]
            return Stencil(np.broadcast_to(np.arange(len(self.nodes)), weights.shape), weights)
        slopes = self._upwind(drift)
        weights = [drift[..., stock, None] * each.weights for stock, each in enumerate(slopes)]
        columns = [each.columns for each in slopes]
        return Stencil(np.concatenate(columns, -1), np.concatenate(weights, -1))

    def weights(self, places: np.ndarray) -> np.ndarray:
        """The matrix that interpolates from the nodes to `places`, which are by place and stock.

        Beyond the ends of the cells it follows straight lines, where polynomials would stray.
        """
        found = self.cells.extending(places[:, 0].real)
        if self.levels:
            levels, place = np.unique(places[:, 1], return_inverse=True)
            found = self.levels.weights(levels)[place, :, None] * found[:, None]
        return found.reshape(len(places), -1)
