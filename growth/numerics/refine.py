"""Choosing a mesh, and splitting its pieces until the error meets the tolerance. Not for `jit`."""

from collections.abc import Callable

import numpy as np

from growth.arrays import Numbers
from growth.numerics.collocation import Nodes, Path
from growth.numerics.mesh import Mesh, lagrange

MOST_PIECES = 512
_ROUNDS = 30
_SHORTEST_PIECE = 1e-7  # years
_BESIDE = 1e-4  # years
AT_CORNER = 1e-9


def resample(path: Path, mesh: Mesh) -> Nodes:
    """A path's unknowns at the nodes of another mesh."""
    return path.mesh.interpolate(path.nodes, mesh.times, mesh.pieces().middle[:, None])


def nearest(path: Path, mesh: Mesh) -> np.ndarray:
    """For each node of a finer mesh, the algebraic unknowns at the nearest node of the path."""
    piece = np.searchsorted(path.mesh.breaks, np.asarray(mesh.pieces().middle), "right") - 1
    gaps = np.abs(np.asarray(mesh.times)[..., None] - np.asarray(path.mesh.times)[piece, None])
    return np.asarray(path.nodes.algebraic)[piece[:, None], gaps.argmin(-1)]


def refine(solve: Callable[[Mesh, Path], Path], path: Path, tail: float, tolerance: float) -> Path:
    """Split pieces, at a corner where there is one, until `solve` meets the tolerance.

    Returns the last path that converged, whose error the caller must check.
    """
    for _ in range(_ROUNDS):
        if not path.converged or path.error.max() <= tolerance:
            break
        breaks = np.asarray(path.mesh.breaks)
        worst = np.flatnonzero(path.error > max(tolerance, 1e-3 * float(path.error.max())))
        cuts = np.array([cut for piece in worst for cut in _cuts(path, int(piece), tail)])
        if not 0 < len(cuts) <= MOST_PIECES - len(breaks):
            break
        starts = breaks[np.searchsorted(breaks, cuts) - 1]
        # Newton's method can cycle with a node right on a kink. If it does, cut a little earlier.
        for share in (1.0, 0.97, 0.6):
            moved = starts + share * (cuts - starts)
            finer = solve(
                Mesh(np.sort([*breaks, *moved]), tail, path.mesh.held, path.mesh.nodes), path
            )
            if finer.converged:
                break
        else:
            break
        path = finer
    return path


def switches(path: Path, piece: int) -> list[tuple[float, int]]:
    """The dates inside a piece at which a corner is entered or left, with the corner."""
    times, margins = np.asarray(path.mesh.times)[piece], np.asarray(path.corners[piece]) - AT_CORNER
    inside, found = margins < 0, []
    for node, corner in zip(*np.nonzero(inside[1:] != inside[:-1]), strict=True):
        # A margin has a kink where it crosses zero, so extend it from one side alone.
        margin, side = margins[:, corner], inside[:, corner]
        before = (np.arange(max(node - 2, 0), node + 1), side[node])
        after = (np.arange(node + 1, min(node + 4, len(times) - 1)), side[node + 1])
        low, high = times[node], min(times[node + 1], times[node] + float(path.mesh.tail))
        date = (low + high) / 2
        for near, state in sorted((before, after), key=lambda each: -len(each[0])):
            near = near[side[near] == state]
            steps = np.diff(margin[near])
            if len(near) > 1 and ((steps > 0).all() or (steps < 0).all()):
                crossing = lagrange(margin[near], np.zeros(())) @ times[near]
                if low < crossing < high:
                    date = crossing
                    break
        found.append((float(date), int(corner)))
    return sorted(found)


def beside_kinks(path: Path) -> np.ndarray:
    """Dates just before and after each one at which a corner is entered or left without a jump.

    Derivatives jump there though levels only bend, so they need a finer mesh than the path does.
    """
    margins, breaks = np.asarray(path.corners) - AT_CORNER, np.asarray(path.mesh.breaks)
    kinks = [date for piece in range(len(breaks)) for date, _ in switches(path, piece)]
    end, start = margins[:-1, -1], margins[1:, 0]
    on_break = (end * start < 0) & (np.abs(end - start) < 1e-6)
    dates = np.append(kinks, breaks[1:][on_break.any(1)])[:, None] + np.array([-_BESIDE, _BESIDE])
    dates = np.sort(dates[np.abs(dates[..., None] - breaks).min(-1) > _BESIDE / 2])
    return dates[(np.diff(dates, prepend=-np.inf) > _BESIDE / 2) & (dates > breaks[0])]


def _cuts(path: Path, piece: int, tail: float) -> list[float]:
    start, end = np.append(path.mesh.breaks, np.inf)[piece : piece + 2].tolist()
    cuts = [start]
    for date, _ in switches(path, piece):
        if cuts[-1] + _SHORTEST_PIECE < date < end - _SHORTEST_PIECE and len(cuts) < 4:
            cuts.append(date)
    return cuts[1:] or smooth_cut(np.asarray(path.mesh.breaks), tail, piece, path.corners[piece])


def smooth_cut(breaks: np.ndarray, tail: float, piece: int, margins: Numbers) -> list[float]:
    """Where to split a piece that has no kink inside, given its `margins` by node and corner."""
    start, end = np.append(breaks, np.inf)[piece : piece + 2].tolist()
    if end == np.inf:
        return [start + max(tail, start - float(breaks[0]))]
    if end - start < 8 * _SHORTEST_PIECE:
        return []
    # A corner at one end leaves a singularity there, which pieces must shrink towards.
    nearest = np.abs(margins[[0, -1]]) < 1e-3 * np.abs(margins).max(0)
    share = {(True, False): 0.15, (False, True): 0.85}.get(tuple(nearest.any(1)), 0.5)
    return [start + share * (end - start)]
