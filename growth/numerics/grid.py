"""A grid of one stock or two: polynomials in the first, and upwind differences in the second."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from growth.numerics.cells import Cells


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

    @cached_property
    def nodes(self) -> np.ndarray:
        even = np.linspace(0, 1, self.count)
        shares = np.sin(np.pi / 2 * even) ** 2 if self.is_limited else even
        return self.edges[0] + np.ptp(self.edges) * shares

    @cached_property
    def stencils(self) -> Stencil:
        """Slopes from the left and from the right. All are exact for a straight line.

        That conserves the stock. Nothing crosses an edge, so the slope from beyond it is zero.
        """
        columns = np.clip(np.arange(self.count) - 2, 0, self.count - 4)[:, None] + np.arange(4)
        steps = np.tile([1.0, -6.0, 3.0, 2.0], (self.count, 1))
        steps[1] = -1, 0, 1, 0
        # At a limit the angle moves but the stock does not.
        steps[-1] = (0, 0, -1, 1) if self.is_limited else (0, 1, -4, 3)
        weights = steps / (steps * self.nodes[columns]).sum(1, keepdims=True).clip(1e-300)
        weights[0] = 0
        mirrored = self.count - 1 - columns[::-1], -weights[::-1]
        return Stencil(np.stack([columns, mirrored[0]]), np.stack([weights, mirrored[1]]))

    def position(self, points: Any) -> np.ndarray:
        """Where `points` lie among the nodes, which are at 0, 1, 2 and so on."""
        shares = (np.atleast_1d(points) - self.edges[0]) / np.ptp(self.edges)
        shares = np.where(shares.real < 0, 0, np.where(shares.real > 1 + 1e-12, 1, shares))
        last = self.count - 1
        if not self.is_limited:
            return last * shares
        # The angle has no derivative at a limit, so the two outer cells are taken as straight.
        first = np.sin(np.pi / 2 / last) ** 2
        low, high = shares.real < first, shares.real > 1 - first
        angle = np.arcsin(np.sqrt(np.where(low | high, 0.5, shares))) * 2 * last / np.pi
        return np.where(low, shares / first, np.where(high, last - (1 - shares) / first, angle))

    def weights(self, points: Any) -> np.ndarray:
        """The matrix that interpolates from the nodes to `points`, which may be complex."""
        place, last = self.position(points), self.count - 1
        first = np.clip(place.real.astype(int) - 1, 0, last - 3)
        gaps, same = (place - first)[:, None] - np.arange(4), np.eye(4)
        ratios = gaps[:, None] / (np.arange(4)[:, None] - np.arange(4) + same)
        local = (ratios * (1 - same) + same).prod(-1)
        if self.is_limited:
            low, high = place.real < 1, place.real > last - 1
            local[low] = gaps[low, :1] * [-1, 1, 0, 0] + [1, 0, 0, 0]
            local[high] = gaps[high, 3:] * [0, 0, -1, 1] + [0, 0, 0, 1]
        found = np.zeros((len(place), self.count), local.dtype)
        np.put_along_axis(found, first[:, None] + np.arange(4), local, 1)
        return found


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

    def upwind(self, drift: np.ndarray) -> list[Stencil]:
        """Each stock's slope on the side to which it drifts. `drift` ends in node and stock."""
        return [
            Stencil(*(np.where(drift.real[..., stock, None] > 0, *each[::-1]) for each in sides))
            for stock, sides in enumerate(self._sides)
        ]

    def motion(self, drift: np.ndarray) -> Stencil:
        """The map that gives the rate of change of any function as the stocks drift."""
        slopes = self.upwind(drift)
        weights = [drift[..., stock, None] * each.weights for stock, each in enumerate(slopes)]
        columns = [each.columns for each in slopes]
        return Stencil(np.concatenate(columns, -1), np.concatenate(weights, -1))

    def weights(self, places: np.ndarray) -> np.ndarray:
        """The matrix that interpolates from the nodes to `places`, which are by place and stock.

        Beyond the ends of the cells it follows straight lines, where polynomials would stray.
        """
        found = self.cells.extending(places[:, 0].real)
        if self.levels:
            found = self.levels.weights(places[:, 1])[:, :, None] * found[:, None]
        return found.reshape(len(places), -1)
