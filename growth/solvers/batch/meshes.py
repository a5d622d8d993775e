"""A mesh that stretches to each draw's own kinks, and to how fast its economy settles."""

from typing import NamedTuple

import numpy as np

from growth.arrays import Index, Mask, Numbers, xp
from growth.numerics.collocation import Path
from growth.numerics.mesh import Mesh, basis
from growth.solvers.diagnosis import spells

_TOGETHER = 1e-4  # years, within which corners count as changing at one date
_MOST_MOVED = 0.4  # of the way to the next kink or shock, in one step


class Kinks(NamedTuple):
    """The dates at which a corner is entered or left without a jump. Each is a break."""

    place: Index  # among the breaks
    corner: Index


class Stretching(NamedTuple):
    """Between two anchors, which are shocks' dates and kinks, breaks keep their proportions.

    After the last anchor they keep their multiples of a draw's `scale`, in years.
    """

    dates: np.ndarray  # of the breaks, in the draw that this was made for
    is_anchor: Mask
    kinks: Kinks
    scale: float
    tail: float
    held: Mask | None
    nodes: int

    @classmethod
    def of(cls, path: Path, dates: list[float], scale: float) -> "Stretching":
        """With a break at each of the shocks' `dates` and at each kink of a solved path."""
        kinked, corner = kinks_of(path, dates)
        anchors = np.sort([*dates, *kinked])
        # A run narrows in on a kink by several cuts, which a break right on it makes needless.
        others = np.asarray(path.mesh.breaks)
        others = others[others > anchors[-1] + 0.02 * path.mesh.tail]
        breaks = np.append(anchors, others)
        kinks = Kinks(np.searchsorted(breaks, kinked), corner)
        is_anchor = np.arange(len(breaks)) < len(anchors)
        return cls(
            breaks, is_anchor, kinks, scale, float(path.mesh.tail), path.mesh.held, path.mesh.nodes
        )

    @classmethod
    def as_it_is(cls, mesh: Mesh, scale: float) -> "Stretching":
        """For the one draw that a run made this mesh for."""
        none, breaks = np.zeros(0, int), np.asarray(mesh.breaks)
        kinks, every = Kinks(none, none), np.ones(len(breaks), bool)
        return cls(breaks, every, kinks, scale, float(mesh.tail), mesh.held, mesh.nodes)

    def with_kinks_fixed(self) -> "Stretching":
        return self._replace(kinks=Kinks(*(each[:0] for each in self.kinks)))

    def with_breaks(self, added: list[float]) -> "Stretching":
        dates = np.sort([*self.dates, *added])
        kinks = self.kinks._replace(place=np.searchsorted(dates, self.dates[self.kinks.place]))
        is_anchor = np.isin(dates, self.dates[self.is_anchor])
        return self._replace(dates=dates, is_anchor=is_anchor, kinks=kinks)

    @property
    def own(self) -> Mesh:
        return Mesh(self.dates, self.tail, self.held, self.nodes)

    def mesh(self, moved: Numbers, scale: Numbers) -> Mesh:
        """For draws with these scales, whose kinks have `moved` by so many years."""
        anchors = self.dates[self.is_anchor]
        follows = [
            np.interp(self.dates, anchors, anchors == self.dates[k]) for k in self.kinks.place
        ]
        longer = scale / self.scale
        breaks = self.dates + moved @ np.reshape(follows, (-1, len(self.dates)))
        breaks += (longer[:, None] - 1) * np.maximum(self.dates - anchors[-1], 0)
        return Mesh(breaks, self.tail * longer, self.held, self.nodes)

    def delays(self, mesh: Mesh, margins: Numbers) -> Numbers:
        """How many years after each kink's break its corner's margin reaches 0, to first order."""
        (place, corner), times = self.kinks, mesh.times
        at_end, inside = (margins[:, place - 1, node, corner] for node in (-1, -2))
        delay = at_end * (times[:, place - 1, -2] - times[:, place - 1, -1]) / (at_end - inside)
        anchors = np.flatnonzero(self.is_anchor)
        before = anchors[np.searchsorted(anchors, place) - 1]
        after = np.append(anchors, -1)[np.searchsorted(anchors, place) + 1]
        dates = mesh.breaks[:, place]
        later = xp.where(after < 0, mesh.tail[:, None], mesh.breaks[:, after] - dates)
        return xp.clip(delay, _MOST_MOVED * (mesh.breaks[:, before] - dates), _MOST_MOVED * later)


def kinks_of(path: Path, dates: list[float]) -> tuple[np.ndarray, Index]:
    """When corners are entered or left, but for the shocks' `dates`, and one corner for each."""
    ends: dict[int, list[float]] = {}
    for corner, *spell in spells(path):
        ends.setdefault(corner, []).extend(spell)
    found = []
    for corner, own in ends.items():
        finite = np.array([date for date in own if date < np.inf])
        for first, *rest in np.split(finite, np.flatnonzero(np.diff(finite) > _TOGETHER) + 1):
            if len(rest) % 2 == 0 and np.abs(np.subtract(dates, first)).min() > _TOGETHER:
                found.append((first, corner))
    kinked, corners = np.reshape(sorted(found), (-1, 2)).T
    firsts = np.flatnonzero(np.diff(kinked, prepend=-np.inf) > _TOGETHER)
    return kinked[firsts], np.minimum.reduceat(corners, firsts).astype(int)


def interpolation(mesh: Mesh, times: np.ndarray) -> Numbers:
    """By draw, time, and node of any piece, the weights that interpolate. Jumps have been made."""
    start, length, is_tail = (xp.asarray(each)[..., None, :] for each in mesh.pieces())
    elapsed = (times[:, None] - start) / length
    is_own = (elapsed >= 0) & (is_tail | (times[:, None] < xp.roll(start, -1, -1)))
    tau = xp.where(is_own, xp.where(is_tail, -xp.expm1(-xp.abs(elapsed)), elapsed), 0).sum(-1)
    gaps, signs = tau[..., None] - basis(mesh.nodes).nodes, (-1.0) ** np.arange(mesh.nodes)
    signs[[0, -1]] /= 2
    weights = signs / xp.where(gaps == 0, 1e-200, gaps)  # the barycentric formula
    weights /= weights.sum(-1, keepdims=True)
    return (is_own[..., None] * weights[..., None, :]).reshape(len(tau), len(times), -1)
