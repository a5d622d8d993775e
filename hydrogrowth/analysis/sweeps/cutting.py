"""Cutting a sweep's draws into batches, and judging what is worth starting for them."""

from typing import NamedTuple

import numpy as np

from hydrogrowth.analysis.sweeps.batches import Solver

_FIRST = 256  # draws, and up to four times as many in a large sweep
_ON_A_CORE, _GPU_OVER_CORE = 1024, 16  # the most draws of a batch
_FOR_A_CLUSTER = 16  # the fewest batches
_MOST_RESULTS = 4_000_000  # of a batch on a core
_MOST_WORK = 100_000_000  # of a batch on a core: some seconds
_WORTH_PROCESSES = 30_000_000  # work; less is done before they have started
_ALONE = 40  # times the work, for a draw that is solved as a run


class Batches(NamedTuple):
    first: np.ndarray  # the draws from which the others take their meshes and guesses
    later: list[np.ndarray]


def cut(solver: Solver, draws: int, size: int | None, on_gpu: bool, on_cluster: bool) -> Batches:
    """Batches of `size` draws, or by default of some seconds each.

    On a cluster every draw is in a later batch, and the first batch only prepares for them.
    """
    every = np.arange(draws)
    if not solver.is_batched:
        return Batches(every[:0], _in_parts(every, size or 1))
    usual = max(min(_ON_A_CORE, _MOST_RESULTS // len(solver.kept), _MOST_WORK // _work(solver)), 8)
    count = size or min(int(np.clip(draws // 16, _FIRST, 4 * _FIRST)), usual)
    if size is None and draws < 1.5 * count and not (on_gpu or on_cluster):
        return Batches(every, [])
    if on_gpu:
        size = size or _GPU_OVER_CORE * usual
    size = size or (min(usual, max(draws // _FOR_A_CLUSTER, 8)) if on_cluster else usual)
    # The first batch is spread over the whole design, whatever the order of its draws.
    first = np.sort(np.random.default_rng(0).permutation(draws)[: min(count, -(-draws // 2))])
    return Batches(first, _in_parts(every if on_cluster else np.setdiff1d(every, first), size))


def _in_parts(draws: np.ndarray, size: int) -> list[np.ndarray]:
    return np.array_split(draws, -(-len(draws) // size)) if len(draws) else []


def processes_for(solver: Solver, batches: list[np.ndarray], on_gpu: bool) -> int:
    """How many other processes would have started well before these batches are solved."""
    draws = sum(map(len, batches))
    if draws * _work(solver) * (1 if solver.is_batched else _ALONE) <= _WORTH_PROCESSES:
        return 0
    return draws if on_gpu else len(batches) - 1


def processes_for_any(draws: int) -> int:
    """How many other processes so many draws will keep busy, whatever the model."""
    return draws // (2 * _ON_A_CORE)


def _work(solver: Solver) -> int:
    """For one draw, the entries of the Jacobians at all nodes, or roughly 20 for a microsecond."""
    work = 0
    for _, solution in solver.function.solutions.values():
        if solver.task.study.is_static:
            work += 10 * np.size(solution.unknown) ** 2
        for path in getattr(solution, "paths", ()):
            work += 2 * path.nodes.algebraic.size * path.nodes.algebraic.shape[-1]
        for piece in solution.solved.pieces if solver.function.is_for_risk else ():
            work += 2 * piece.points.size * piece.points.shape[-1]
    return max(work, 20_000)
