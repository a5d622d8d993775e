"""Choosing the cells of log capital: wide enough to hold it, and fine enough for the tolerance."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from growth.economy.states import states
from growth.errors import SolveError
from growth.numerics.cells import Cells
from growth.numerics.grid import Grid, Levels
from growth.numerics.mesh import lagrange
from growth.numerics.refine import AT_CORNER
from growth.solvers.risk.collocation import Collocation
from growth.solvers.risk.equations import SolvedSpan

NARROWEST = 1e-5  # cell
_FARTHEST = 9.0  # from the base year's capital
_NEGLIGIBLE = 18.4  # minus the log of a chance of 1e-8
_NEAR = 0.25  # an end this near the base year's capital is simply moved
_DECAYS = np.geomspace(1, 1e4, 60)


class DriftsOut(Exception):
    """A stock could leave the grid, which must give way to this wider one."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid


def require_inside(collocation: Collocation, piece: SolvedSpan) -> None:
    """Raise `DriftsOut` unless the grid holds each stock, at every level of the other."""
    grid, regimes = collocation.grid, collocation.regimes
    model, risk, _ = collocation.problem
    drift = piece.drift.reshape(*regimes.shape[:2], *grid.shape, -1)

    def wider(stock: int, axis: Any) -> Any:
        own = np.moveaxis(drift[..., stock], 2 + stock, 1)
        rates, name = regimes.generator.repeat(own.shape[1], 0), states(model.layout).stock_names
        what = f"the water in {name[1]}" if stock else "capital"
        found = _wider(what, risk.regimes, rates, axis, own.reshape(-1, *own.shape[2:]))
        return axis if np.array_equal(found, axis.edges) else replace(axis, edges=found)

    cells, levels = wider(0, grid.cells), grid.levels
    levels = wider(1, levels) if levels and not levels.is_limited else levels
    if cells is not grid.cells or levels is not grid.levels:
        raise DriftsOut(Grid(cells, levels))


def _wider(
    what: str, regimes: Sequence[str], generator: np.ndarray, cells: Cells | Levels, drift: Any
) -> np.ndarray:
    """Edges that a stock should not leave: those of `cells`, if they will do.

    They will if it drifts inward in every regime, or if only a spell that is all but impossibly
    long could carry it out. A brief, deep drought may have no steady state of its own to hold.
    """
    edges, width = cells.edges.copy(), np.ptp(cells.edges)
    pull = max((drift[..., 0] - drift[..., -1]).mean() / width, 0.005)
    for end, sign in ((0, -1), (-1, 1)):
        outward = sign * drift[..., end]
        if outward.max() < 0:
            continue
        step = min(1.2 * outward.max() / pull + 0.03, max(0.5, width / 2))
        if abs(edges[end]) > _NEAR:
            levels = np.linspace(0, edges[end], 8)
            dates = np.unique([0, outward.max(1).argmax()])
            decay = _decay(generator[dates], sign * drift[dates] @ cells.weights(levels).T)
            short = _NEGLIGIBLE - abs(np.trapezoid(decay, levels))
            if short <= 0:
                continue
            step = min(step, short / max(decay[-1], 1) + 0.03)
        edges[end] += sign * step
        if abs(edges[end]) > _FARTHEST:
            raise SolveError(
                f"While the regime '{regimes[outward.max(0).argmax()]}' lasts, {what} "
                f"{'grows' if sign > 0 else 'falls'} without limit. Make its shocks milder."
            )
    return edges


def _decay(generator: np.ndarray, outward: np.ndarray) -> np.ndarray:
    """At each level, how fast the chance of ever going farther falls with the distance.

    This is the adjustment coefficient of ruin theory: the largest `c` at which `exp(c z)` is not
    expected to grow. `outward` is by date, regime and level, and the worst date counts.
    """
    drifts = outward.swapaxes(1, 2)[:, :, None, None] * np.eye(generator.shape[-1])
    matrices = generator[:, None, None] + _DECAYS[:, None, None] * drifts
    is_bounded = np.linalg.eigvals(matrices).real.max(-1) <= 0
    return (_DECAYS * is_bounded).max(-1).min(0)


def finer(
    cells: Cells, pieces: Sequence[SolvedSpan], tolerance: float, most: int
) -> np.ndarray | None:
    """Edges that split the worst cells, at a kink where there is one. None if there is no need."""
    error = np.max([np.asarray(piece.cell_error) for piece in pieces], 0)
    is_wide = np.diff(cells.edges) > 4 * NARROWEST
    chosen = np.flatnonzero((error > max(tolerance, 0.01 * error.max())) & is_wide)
    chosen = chosen[np.argsort(-error[chosen])][: max(most - len(error), 0)]
    cuts = []
    for cell in chosen:
        piece = max(pieces, key=lambda each: np.asarray(each.cell_error)[cell])
        nodes = slice(cell * (cells.count - 1), (cell + 1) * (cells.count - 1) + 1)
        cuts.append(_cut(cells.nodes[nodes], piece.corners[len(piece.corners) // 2, :, nodes]))
    return np.sort([*cells.edges, *cuts]) if cuts else None


def _cut(capital: np.ndarray, margins: np.ndarray) -> float:
    """Where to split a cell. `margins` are by regime, node and corner."""
    low, high, inside = capital[0], capital[-1], margins < AT_CORNER
    for regime, node, corner in zip(*np.nonzero(inside[:, 1:] != inside[:, :-1]), strict=True):
        # A margin has a kink where it crosses zero, so extend it from one side alone.
        before, after = slice(max(node - 2, 0), node + 1), slice(node + 1, node + 4)
        near, cut = before if node >= len(capital) / 2 else after, capital[node : node + 2].mean()
        margin = margins[regime, near, corner]
        if abs(np.sign(np.diff(margin)).sum()) == len(margin) - 1:
            crossing = lagrange(margin, np.zeros(())) @ capital[near]
            cut = crossing if capital[node] <= crossing <= capital[node + 1] else cut
        if low + NARROWEST < cut < high - NARROWEST:
            return float(cut)
    # A corner at one end leaves a singularity there, which cells must shrink towards.
    nearest = np.abs(margins[:, [0, -1]]) < 1e-3 * np.abs(margins).max(1, keepdims=True)
    share = {(True, False): 0.15, (False, True): 0.85}.get(tuple(nearest.any((0, 2))), 0.5)
    return float(low + share * (high - low))
