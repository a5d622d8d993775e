"""Time in pieces, each with a polynomial on Chebyshev nodes. The last piece has no end."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from growth.arrays import Numbers, Scalar, xp

NODES = 24
FAR_FUTURE = 1e6  # years; stands for infinity, where every shock has run its course


class Basis(NamedTuple):
    nodes: np.ndarray  # in [0, 1], both ends included
    derivative: np.ndarray
    between: np.ndarray
    to_between: np.ndarray


@cache
def basis(count: int) -> Basis:
    angles = np.linspace(0, np.pi, count)
    nodes = np.sin(angles / 2) ** 2
    gaps = nodes[:, None] - nodes + np.eye(count)
    weights = 1 / gaps.prod(1)
    derivative = weights / weights[:, None] / gaps
    derivative -= np.diag(derivative.sum(1))
    between = np.sin((angles[1:] + angles[:-1]) / 4) ** 2
    return Basis(nodes, derivative, between, lagrange(nodes, between))


def lagrange(nodes: np.ndarray, where: Numbers) -> Numbers:
    """The weights that interpolate from `nodes` to `where`, a NumPy or a JAX array."""
    same = np.eye(len(nodes))
    ratios = (where[..., None, None] - nodes) / (nodes[:, None] - nodes + same)
    return (ratios * (1 - same) + same).prod(-1)


class Piece(NamedTuple):
    """Runs over `0 <= tau <= 1`: in a line or, in the tail, as `1 - exp(-t / length)`.

    Its fields may be arrays, for a stack of pieces.
    """

    start: Numbers
    length: Numbers
    is_tail: Numbers

    def time(self, tau: np.ndarray) -> Numbers:
        start, length, is_tail = (xp.asarray(each)[..., None] for each in self)
        endless = np.where(tau < 1, -np.log1p(-np.minimum(tau, 1 - 1e-16)), FAR_FUTURE)
        return start + length * xp.where(is_tail, endless, tau)

    def speed(self, tau: np.ndarray) -> Numbers:
        """The change in `tau` a year."""
        _, length, is_tail = (xp.asarray(each)[..., None] for each in self)
        return xp.where(is_tail, 1 - tau, 1.0) / length

    @property
    def middle(self) -> Numbers:
        return self.start + self.length / 2

    @property
    def weight(self) -> Numbers:
        """Of a law of motion. In a very short piece, rounding errors would swamp it."""
        return xp.minimum(self.length, 1)[..., None, None]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Mesh:
    """Pieces that start at `breaks`, in years from the base year.

    A stock that has no steady state is `held` where it stands throughout the tail, which must then
    start so late that nothing in it matters. `breaks` and `tail` may start with an axis of draws.
    """

    breaks: Numbers
    tail: Numbers  # the time constant of the last piece, in years
    held: Numbers = None  # by state
    nodes: int = field(default=NODES, metadata={"static": True})

    @property
    def start(self) -> Scalar:
        return self.breaks[0]

    def pieces(self) -> Piece:
        length = xp.concatenate([xp.diff(self.breaks), xp.asarray(self.tail)[..., None]], -1)
        count = length.shape[-1]
        return Piece(self.breaks, length, np.arange(count) == count - 1)

    @property
    def times(self) -> Float[Array, "piece node"]:
        return self.pieces().time(basis(self.nodes).nodes)

    def map(self, function: Callable[..., Any], *arrays: Any) -> Any:
        """Under JAX, apply `function` to each piece and its rows of `arrays`."""
        inputs = (self.pieces(), *arrays)
        if len(self.breaks) == 1:
            return jax.tree.map(lambda a: a[None], function(*jax.tree.map(lambda a: a[0], inputs)))
        return jax.lax.map(lambda each: function(*each), inputs)

    def interpolate(self, values: Numbers, time: Numbers, jump_side: Numbers = None) -> Any:
        """Values at the nodes, evaluated at `time`, which may be an array.

        At a break the value is the one after it, or the one on the side where `jump_side` lies.
        """
        nudged = time if jump_side is None else time + 1e-9 * xp.sign(jump_side - time)
        piece = xp.maximum((self.breaks <= xp.asarray(nudged)[..., None]).sum(-1) - 1, 0)
        start, length = (xp.take(each, piece) for each in self.pieces()[:2])
        elapsed = (time - start) / length
        elapsed = xp.where(elapsed < 0, 0.0, elapsed)
        tau = xp.where(piece == len(self.breaks) - 1, -xp.expm1(-elapsed), elapsed)
        weights = lagrange(basis(self.nodes).nodes, tau)[..., None, :]
        return jax.tree.map(lambda a: (weights @ a[piece])[..., 0, :], values)
