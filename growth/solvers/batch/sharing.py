"""Which draws follow which template.

One draw is solved as a run solves it. Its neighbours follow it in growing batches, each from a
guess that is fitted to those before. Where they no longer pass, because a corner comes or the mesh
is too coarse, another draw is solved as a run and becomes the template for what is left.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from growth.arrays import Index, Mask
from growth.errors import SolveError
from growth.numerics import nearby
from growth.numerics.anderson import anderson, damped_step
from growth.solvers.batch.device import MEMBERS, Device
from growth.solvers.batch.problem import Problem, Results, Sketch, Template

_FIRST_WAVE, _GROWTH = 16, 4
_MOST_EXAMPLES = 1024
# The most draws that share a Jacobian in each round, and the residuals that earn another round.
_ROUNDS = (32, 1e-2), (4, 1e-3), (1, 1e-6), (1, 0)
_ALL_BUT = 30  # times the goal: residuals that one step from any Jacobian nearby will mend
_NEWTON_STEPS = 12
_ROUGH = 1e-5  # the residuals of a sketch
_MARGINS = 30, 300  # of the first template's error and of later ones, below the tolerance
_NODES_AT_ONCE = 9216  # over all draws; more would fall out of the processor's cache
_ENTRIES_AT_ONCE = 20_000_000  # of dense Jacobians
_UNKNOWNS_AT_ONCE = 1_000_000
_WORTH_COMPILING = 1 / 32  # the share of a batch that a region must have, for a device
_ON_A_DEVICE = 12  # times as many of each; at 43, an H200 took 90 times as long for each draw


@dataclass(frozen=True)
class Region:
    """A template, and some of the draws that have followed it."""

    template: Template
    position: np.ndarray
    unknowns: np.ndarray
    is_guessed: bool = False  # whether its guesses serve, or its draws came from sketches
    degree: int = 2  # a higher one is for guesses inside the region, and would fail beyond it

    @cached_property
    def fit(self) -> nearby.Fit | None:
        return nearby.fit(self.position, self.unknowns, self.degree)

    def guess(self, position: np.ndarray) -> np.ndarray:
        if self.fit is None:
            return self.unknowns[nearby.nearest(position, self.position)[0]]
        return self.fit(position)

    def with_draws(self, position: np.ndarray, unknowns: np.ndarray) -> "Region":
        rows = np.vstack([self.position, position]), np.vstack([self.unknowns, unknowns])
        return replace(self, position=rows[0], unknowns=rows[1])

    def grown(self) -> "Region":
        """For later batches, which lie among these draws."""
        most = min(_MOST_EXAMPLES, 4 * _UNKNOWNS_AT_ONCE // self.unknowns.shape[1] + 1)
        kept = slice(None, None, -(-len(self.position) // most))
        return replace(self, position=self.position[kept], unknowns=self.unknowns[kept], degree=10)


class Batch:
    """Some draws of one problem. `solve` fills in `results`, `is_solved` and `failures`.

    A draw that is neither solved nor failed has undetermined prices, or its results failed a test.
    """

    def __init__(
        self, problem: Problem, parameters: np.ndarray, position: np.ndarray, near: Any
    ) -> None:
        self.problem, self.parameters, self.position, self.near = (
            problem,
            parameters,
            position,
            near,
        )
        self.results: Results = {}
        self.is_solved = np.zeros(len(parameters), bool)
        self.failures: dict[int, str] = {}
        self.alone = 0  # how many were solved as a run solves them
        self._regions: list[Region] = []
        self._sketches: dict[int, Sketch] = {}
        self._tried: set[tuple[int, int]] = set()  # regions, with draws that they do not suit

    def solve(self, known: list[Region], device: Device | None = None) -> list[Region]:
        """Solve every draw, and return the regions that are then known.

        A `device` only follows the regions that are known, and leaves the other draws unsolved.
        """
        self._regions = list(known)
        if device and len(self.position) > 1:  # one stands for all where no key matters
            for place, draws in self._nearest([p for p, each in enumerate(known) if each.fit]):
                if len(draws) >= _WORTH_COMPILING * len(self.position):
                    self._on_device(known[place], draws, device)
            return known
        self._follow_known()
        waiting, wasted, unshared = np.ones(len(self.position), bool), 0, 0
        while len(left := np.flatnonzero(waiting & ~self.is_solved)):
            draw = self._next_template(left)
            waiting[draw], is_shared = False, len(left) > 2 and not unshared
            if self._alone(draw, is_shared):
                self._follow_sketches()
                self._spread(np.setdiff1d(left, [draw, *self._sketches]))
            if is_shared:  # where templates serve no other draw, make them less and less often
                wasted = 0 if self.is_solved[left].sum() > 1 else wasted + 1
                unshared = 2**wasted // 8
            else:
                unshared = max(unshared - 1, 0)
        return self._regions

    def _next_template(self, draws: Index) -> int:
        """The most central of the draws that the most templates have not suited."""
        misses = np.bincount([draw for _, draw in self._tried], minlength=len(self.position))[draws]
        hardest = draws[misses == misses.max()]
        position = self.position[hardest]
        return int(hardest[nearby.nearest(np.median(position, 0)[None], position)[0][0]])

    def _follow_known(self) -> None:
        """Each draw tries the region that has the draw nearest to it."""
        regions = enumerate(self._regions)
        for place, draws in self._nearest([p for p, each in regions if each.is_guessed or p == 0]):
            guess = self._regions[place].guess(self.position[draws])
            self._attempt(place, draws, guess, is_kept=False)
        self._follow_sketches()

    def _nearest(self, places: list[int]) -> list[tuple[int, Index]]:
        """Of these regions, each that is the nearest to some unsolved draws, with those draws."""
        draws = np.flatnonzero(~self.is_solved)
        if len(places) < 2 or not len(draws):
            return [(place, draws) for place in places if len(draws)]
        among = (self._regions[place].position for place in places)
        chosen = np.argmin([nearby.nearest(self.position[draws], each)[1] for each in among], 0)
        return [(places[each], draws[chosen == each]) for each in np.unique(chosen)]

    def _follow_sketches(self) -> None:
        """Each draw with a sketch tries the templates whose corners come in the same order."""
        for place, region in sorted(enumerate(self._regions), key=lambda r: -len(r[1].position)):
            template = region.template
            draws = [
                draw
                for draw, sketch in self._sketches.items()
                if sketch.sequence == template.sketch.sequence
                and not (self.is_solved[draw] or (place, draw) in self._tried)
            ]
            self._tried |= {(place, draw) for draw in draws}
            if draws:
                sketches, rows = [self._sketches[draw] for draw in draws], self.parameters[draws]
                self._attempt(
                    place, np.array(draws), self.problem.guesses_from(sketches, template, rows)
                )

    def _alone(self, draw: int, is_shared: bool) -> bool:
        """Solve one draw as a run does. It says whether that has added a region."""
        problem, row, position = self.problem, self.parameters[draw], self.position[[draw]]
        regions = sorted(self._regions, key=lambda r: nearby.nearest(position, r.position)[1][0])
        near = self._sketches.pop(draw, regions[0].template.sketch if regions else self.near)
        self.alone += 1
        try:
            try:
                template = problem.alone(row, near)
            except SolveError:  # another draw may be a worse guess than a run's own
                template = problem.alone(row, None)
        except SolveError as error:
            self.failures[draw] = str(error)
            return False
        if template is None:
            return False
        if shared := is_shared and problem.for_sharing(row, template, _MARGINS[bool(regions)]):
            self._regions.append(Region(shared, position, shared.unknowns[None]))
        template = shared or template
        self._finish(template, np.array([draw]), template.unknowns[None])
        return bool(shared)

    def _spread(self, draws: Index) -> None:
        """The newest region takes the nearest draws in ever larger batches, while enough pass."""
        count, place = _FIRST_WAVE, len(self._regions) - 1
        while len(draws):
            region = self._regions[place]
            order = nearby.nearest(self.position[draws], region.position)[1].argsort(kind="stable")
            wave, draws = np.split(
                draws[order], [count if len(draws) > 1.5 * count else len(draws)]
            )
            self._attempt(place, wave, region.guess(self.position[wave]))
            if self.is_solved[wave].mean() > 0.5:
                self._regions[place] = replace(self._regions[place], is_guessed=True)
            self._follow_sketches()
            if (share := self.is_solved[wave].mean()) < 0.3:
                break
            count = max(int(count * _GROWTH * share**2), _FIRST_WAVE)

    def _attempt(self, place: int, draws: Index, guess: np.ndarray, is_kept: bool = True) -> None:
        """Try a region's template. The draws that do not pass get a sketch, if they have none.

        If `is_kept`, those that pass are examples for the region's later guesses.
        """
        region, template = self._regions[place], self._regions[place].template
        unknowns, size = self._roots(template, draws, guess)
        is_root = size <= self.problem.goal
        self._finish(template, draws[is_root], unknowns[is_root])
        passed = self.is_solved[draws]
        if is_kept:
            self._regions[place] = region.with_draws(self.position[draws[passed]], unknowns[passed])
        self._tried |= {(place, draw) for draw in draws[is_root & ~passed].tolist()}
        wanted = ~passed & ~np.isin(draws, [*self._sketches])
        found = self._sketched(template, draws[wanted & is_root], unknowns[wanted & is_root])
        # A root in another regime has held some corner on the wrong side.
        self._sketches |= {d: s for d, s in found.items() if s.sequence == template.sketch.sequence}
        if (wanted := ~passed & ~np.isin(draws, [*self._sketches])).any():
            self._sketch_by_newton(template, draws[wanted], guess[wanted])

    def _roots(
        self, template: Template, draws: Index, guess: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draws that a shared Jacobian does not solve try again in ever smaller groups."""
        unknowns, size, goal = guess.copy(), np.zeros(len(draws)), self.problem.goal
        going, method = np.ones(len(draws), bool), partial(anderson, goal=goal)
        for number, (most, near) in enumerate(_ROUNDS):
            members = max(min(most, going.sum() // 8), 1)
            if number == 1 and size[going].max() <= _ALL_BUT * goal:
                members = min(going.sum(), _ROUNDS[0][0])
            found = self._improve(method, template, members, draws[going], unknowns[going])
            unknowns[going], size[going] = found
            if not (going := (size > goal) & (size < near)).any():
                break
        return unknowns, size

    def _sketch_by_newton(self, template: Template, draws: Index, guess: np.ndarray) -> None:
        template, unknowns = self.problem.unconstrained(template, guess)
        going, size = np.ones(len(draws), bool), np.zeros(len(draws))
        for _ in range(_NEWTON_STEPS):
            found = self._improve(damped_step, template, 1, draws[going], unknowns[going])
            unknowns[going], size[going] = found
            if not (going := (size > _ROUGH) & np.isfinite(size)).any():
                break
        self._sketches |= self._sketched(template, draws[size <= _ROUGH], unknowns[size <= _ROUGH])

    def _sketched(self, template: Template, draws: Index, roots: np.ndarray) -> dict[int, Sketch]:
        found = self.problem.sketches(template, self.parameters[draws], roots) if len(draws) else []
        return dict(zip(draws.tolist(), found, strict=True))

    @np.errstate(all="ignore")
    def _improve(
        self, method: Callable, template: Template, members: int, draws: Index, guess: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Solve in groups of neighbours, as many at a time as suit the processor."""
        found, size, at_once = guess.copy(), np.zeros(len(draws)), self._at_once(template, members)
        order = nearby.in_groups(self.position[draws], members).reshape(-1, members)
        for groups in np.array_split(order, min(-(-order.size // at_once), len(order))):
            some = groups.ravel()
            systems = self.problem.systems(
                template, members, self.parameters[draws[some]], guess[some]
            )
            found[some], size[some] = method(systems)
        return found, size

    def _at_once(self, template: Template, members: int, times: int = 1) -> int:
        """The draws to take together, if each run of `members` has Jacobians at every node."""
        nodes = self.problem.nodes(template)
        room = members * _ENTRIES_AT_ONCE * nodes // len(template.unknowns) ** 2
        room = min(room, _UNKNOWNS_AT_ONCE // len(template.unknowns))
        return max(times * min(max(_NODES_AT_ONCE // nodes, 64), room), members)

    @np.errstate(all="ignore")
    def _finish(self, template: Template, draws: Index, unknowns: np.ndarray) -> None:
        parts = -(-len(draws) // self._at_once(template, 4))
        for some in np.array_split(np.arange(len(draws)), parts) if parts else ():
            found = self.problem.finish(template, self.parameters[draws[some]], unknowns[some])
            self._keep(template, draws[some], *found)

    def _keep(self, template: Template, draws: Index, passed: Mask, results: Results) -> None:
        passed = passed & self.problem.approves(template, passed, results)
        for name, each in results.items():
            if name not in self.results:
                self.results[name] = np.full((len(self.position), *each.shape[1:]), np.nan)
            self.results[name][draws[passed]] = each[passed]
        self.is_solved[draws[passed]] = True

    def _on_device(self, region: Region, draws: Index, device: Device) -> None:
        most = min(self._at_once(region.template, 1, _ON_A_DEVICE), len(draws) + len(draws) // 8)
        order = draws[nearby.in_groups(self.position[draws], MEMBERS)]
        given = self.parameters[order], self.position[order]
        found = device.solve(self.problem, region.template, region.fit, most, *given)
        for some, passed, results in found:
            self._keep(region.template, order[some], passed, results)
