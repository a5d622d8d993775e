"""Fixed meshes and first guesses, taken from error-controlled solutions for use under `jit`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from growth.economy.model import Model
from growth.economy.states import states
from growth.numerics import refine
from growth.numerics.collocation import Nodes, Path
from growth.numerics.mesh import Mesh
from growth.solvers.steady import rough_tail


class Plan(NamedTuple):
    """A row for the base year and one for each announcement.

    The mesh's `tail` is a multiple of `rough_tail`, so that it follows the parameters.
    """

    mesh: Mesh
    guess: Nodes


def deeper(depth: int) -> np.ndarray:
    """Where extra pieces end, in time constants of the tail."""
    return 0.4 * (2.0 ** np.arange(1, depth + 1) - 1)


def deepened(mesh: Mesh, pieces: int) -> Mesh:
    """A mesh of this many pieces: up to three more before the tail, and then the longest halved."""
    breaks = np.asarray(mesh.breaks)
    breaks = np.append(breaks, breaks[-1] + mesh.tail * deeper(min(3, pieces - len(breaks))))
    while len(breaks) < pieces:
        longest = np.diff(breaks).argmax()
        breaks = np.insert(breaks, longest + 1, breaks[longest : longest + 2].mean())
    return replace(mesh, breaks=breaks)


def common_plan(solutions: Sequence[tuple[Model, Sequence[Path]]], depth: int) -> Plan:
    """Plans of one shape, stacked, so that one compiled solver serves every model with its paths.

    Each mesh has `depth` more pieces than its solution needed.
    """
    every = [path for _, paths in solutions for path in paths]
    stages = max(len(paths) for _, paths in solutions)
    pieces = depth + max(len(path.error) for path in every)
    any_held = any(path.mesh.held is not None for path in every)

    def plan(model: Model, path: Path) -> Plan:
        mesh = deepened(path.mesh, pieces)
        if any_held and mesh.held is None:
            mesh = replace(mesh, held=np.zeros(states(model.layout).size, bool))
        return Plan(replace(mesh, tail=mesh.tail / rough_tail(model)), refine.resample(path, mesh))

    def stack(plans: list[Plan]) -> Plan:
        return jax.tree.map(lambda *each: np.stack(each), *plans)

    # A solution with fewer surprises repeats its last plan, which changes nothing.
    return stack(
        [
            stack([plan(model, paths[min(n, len(paths) - 1)]) for n in range(stages)])
            for model, paths in solutions
        ]
    )
