"""Many draws of a scenario under risk, each on one cell of capital that is just wide enough."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from growth.arrays import Mask, Numbers, is_jax, xp
from growth.economy import whole_path
from growth.numerics.anderson import EVERY, Systems, anderson
from growth.numerics.cells import Cells
from growth.numerics.factorisation import Solve
from growth.numerics.grid import Grid
from growth.numerics.tape.rules import NoRule
from growth.risk import RiskSolution, solve_risk
from growth.solvers.batch.expectations import Piece, Step, expected, speed
from growth.solvers.batch.problem import (
    Family,
    Problem,
    Results,
    Sketch,
    Template,
    by_member,
    leaders,
    regime,
)
from growth.solvers.batch.regimes import Drawn, DrawnCollocation, Rates, risk_programs
from growth.solvers.dates import fading_rates
from growth.solvers.paths import residual_tolerance
from growth.solvers.risk.equations import Ending, RiskProblem, SolvedSpan, Span
from growth.solvers.risk.forward import in_force, steps_forward
from growth.solvers.risk.plans import ContingentPlan

_MARGIN = 0.03  # in log capital, beyond the base year's and where any regime would lead
_END_WEIGHT = 1e-7  # of the distance by which a cell's end is out of place, among the residuals
_MOST_REFINEMENTS, _MORE_NODES = 3, 4
_FASTER = 1.3  # times its template's rates, up to which a draw may take the same steps forward
_IN_THE_LONG_RUN = 8.0  # the same, where it costs only a few more products of matrices
_ALIKE = 0.25  # how far the rates at which things fade may be from those that set the dates


class RiskGrid(NamedTuple):
    """What the draws that follow one template share."""

    grid: Grid  # from 0 to 1
    plans: list[list[Span]]  # each in the order of time
    steps: list[Step]
    rates: Rates | None = None  # of the template, if something fades for ever

    @property
    def spans(self) -> list[Span]:
        return [span for plan in self.plans for span in plan]


class PlansUnderRisk(Problem):
    """A draw's unknowns are the points of every span, and then the two ends of its cell.

    `solution` is that of the study itself.
    """

    def __init__(
        self, family: Family, solution: RiskSolution, example: np.ndarray, times: np.ndarray
    ) -> None:
        if whole_path.mechanisms(solution.model.layout) or not _can_be_shared(solution):
            raise NoRule("this model under risk")
        super().__init__(family, np.asarray(solution.model.schedule.intensity), example)
        self.goal, self._times = residual_tolerance(family.tolerance), times
        self._own = self._problem(example)
        self._programs, self._tape = risk_programs(family, self.steps, self.parameters, self._own)

    def _problem(self, keys: np.ndarray) -> RiskProblem:
        model = self.family.model(keys).with_schedule(intensity=self.intensity)
        return RiskProblem(model, *self.family.risk(keys))

    @cached_property
    def matters(self) -> Mask:
        return self._read_by(self._programs)

    def nodes(self, template: Template) -> int:
        dates = sum(span.dates for span in template.grid.spans)
        return dates * len(self._own.risk.regimes) * len(template.grid.grid.nodes)

    def alone(self, parameters: np.ndarray, near: Sketch | None) -> Template | None:
        """None too if one cell will not do for this draw, as at a kink."""
        solution = solve_risk(self._problem(parameters), self.family.tolerance)
        if not _can_be_shared(solution):
            return None
        solved, edges = solution.solved, solution.solved.grid.cells.edges
        cells = Cells((edges - edges[0]) / np.ptp(edges), solved.grid.cells.count)
        own = RiskGrid(Grid(cells), [[p.span for p in plan.pieces] for plan in solved.plans], [])
        unknowns = np.concatenate([*(p.points.ravel() for p in solved.pieces), edges[[0, -1]]])
        if solved.grid.is_one_cell:
            return self._template(parameters, own, unknowns)[0]
        return self._refined(parameters, Sketch((), (own, unknowns)), 1.0)

    def for_sharing(
        self, parameters: np.ndarray, template: Template, margin: float
    ) -> Template | None:
        """With more nodes and dates, if it needs them to serve other draws."""
        return self._refined(parameters, template.sketch, margin) or template

    def _refined(self, parameters: np.ndarray, sketch: Sketch, margin: float) -> Template | None:
        """On one cell, with an error that is `margin` times below the tolerance if it can be."""
        (shared, _), found = sketch.solved, None
        cells, wanted = shared.grid.cells, max(self.family.tolerance / margin, 3 * self.goal)
        shared = shared._replace(grid=_cell(cells.count + _MORE_NODES * (len(cells.edges) - 2)))
        for _ in range(_MOST_REFINEMENTS):
            guess = self._moved(sketch, shared)[None]
            systems = self._systems(shared, 1, parameters[None], guess)
            # The step that moves a run's ends leaves larger residuals, and is taken all the same.
            guess = guess + systems.step(EVERY, guess, systems.residual(EVERY, guess))
            (root,), (size,) = anderson(systems._replace(guess=guess), self.goal)
            if not size <= self.goal:
                break
            trial, pieces = self._template(parameters, shared, root)
            found, sketch = trial if self._is_accurate(pieces)[0] else found, trial.sketch
            errors = np.array([(p.cell_error.max(), np.max(p.time_error)) for p in pieces])
            if errors.max() <= wanted:
                break
            shared = _finer(shared, errors > wanted)
        return found

    def _template(
        self, parameters: np.ndarray, shared: RiskGrid, unknowns: np.ndarray
    ) -> tuple[Template, list[SolvedSpan]]:
        """A root with its steps forward and its corners, and then its pieces."""
        plans = self._valued(shared, parameters[None], unknowns[None])
        pieces, steps = [piece for plan in plans for piece in plan], []
        own = [ContingentPlan(self._own, tuple(piece.solved for piece in plan)) for plan in plans]
        for _, solved, end in in_force(own):
            place = next(n for n, piece in enumerate(pieces) if piece.solved is solved)
            fastest = (_IN_THE_LONG_RUN if solved.span.is_last else _FASTER) * speed(pieces[place])
            ahead = steps_forward(solved.span, end, fastest.item())
            steps += [Step(place, span, stop, fastest.item()) for stop, span in ahead]
        rates = pieces[0].equations.drawn.rates if fading_rates(self._own.model) else None
        shared = shared._replace(steps=steps, rates=rates)
        template = Template(unknowns, self._regime(pieces)[0], None, Sketch((), (shared, unknowns)))
        return template._replace(grid=shared), [piece.solved for piece in pieces]

    def _points(self, shared: RiskGrid, unknowns: Numbers) -> list[Numbers]:
        """By span."""
        dates = np.cumsum([span.dates for span in shared.spans]).tolist()
        shape = len(unknowns), dates[-1], len(self._own.risk.regimes), len(shared.grid.nodes), -1
        return xp.split(unknowns[:, :-2].reshape(shape), dates[:-1], 1)

    def _backward(
        self, shared: RiskGrid, parameters: Numbers, unknowns: Numbers
    ) -> Iterator[tuple[Callable[[Any], DrawnCollocation], Numbers]]:
        """From the last span to the first: its equations given the next one, and its points."""
        rates = Rates(
            *(each[:, 0] for each in self._programs.rates(parameters=parameters[:, None]))
        )
        points, announced = self._points(shared, unknowns), self._own.model.schedule.announced
        for plan in reversed(shared.plans):
            known = 1.0 * (np.asarray(announced) <= plan[0].start)
            drawn = Drawn(self._programs, self._tape, parameters, rates, unknowns[:, -2:], known)
            for span in reversed(plan):
                yield partial(DrawnCollocation, drawn, self._own, shared.grid, span), points.pop()

    def _spans(
        self, shared: RiskGrid, parameters: Numbers, unknowns: Numbers
    ) -> list[tuple[DrawnCollocation, Numbers]]:
        """The equations of each, with its points."""
        found: list[tuple[DrawnCollocation, Numbers]] = []
        each = self._backward(shared, parameters, unknowns)
        for span, (given, points) in zip(shared.spans[::-1], each, strict=True):
            found.append((given(None if span.is_last else Ending(found[-1][1])), points))
        return found[::-1]

    def _valued(
        self, shared: RiskGrid, parameters: Numbers, unknowns: Numbers
    ) -> list[list[Piece]]:
        """By plan, each span with its values and errors."""
        plans: list[list[Piece]] = []
        each = self._backward(shared, parameters, unknowns)
        for span, (given, points) in zip(shared.spans[::-1], each, strict=True):
            plans = [[], *plans] if span.is_last else plans
            equations = given(plans[0][0].solved if plans[0] else None)
            plans[0].insert(0, Piece(equations, equations.with_errors(equations.valued(points))))
        return plans

    def systems(
        self, template: Template, members: int, parameters: Numbers, guess: Numbers
    ) -> Systems:
        return self._systems(template.grid, members, parameters, guess)

    def _systems(
        self, shared: RiskGrid, members: int, parameters: Numbers, guess: Numbers
    ) -> Systems:
        cells = shared.grid.cells

        @cache
        def inverses() -> list[Solve]:
            averages = leaders(parameters, members), leaders(guess, members)
            return [each.inverse(points) for each, points in self._spans(shared, *averages)]

        def residual(draws: Any, unknowns: Numbers) -> Numbers:
            spans, ends = self._spans(shared, parameters[draws], unknowns), unknowns[:, -2:]
            found = [each.regimes.equations(points) for each, points in spans]
            gaps = [each.residual(p, own) for (each, p), own in zip(spans, found, strict=True)]
            drift = xp.concatenate([each[..., [0, -1], 0] for each in found], 1)
            return _in_a_row([*gaps, _END_WEIGHT * (_wanted_ends(ends, drift) - ends)])

        def step(draws: Any, unknowns: Numbers, missed: Numbers) -> Numbers:
            """Backward in time, since each span ends on the shadow values of the next."""
            changes: list[Numbers] = []
            each = zip(shared.spans, self._points(shared, missed), inverses(), strict=True)
            for span, gap, solve in [*each][::-1]:
                if not span.is_last:
                    is_tied = np.outer(np.eye(span.dates)[-1], np.eye(gap.shape[-1])[0])
                    gap = gap + is_tied[:, None, None] * changes[-1][:, :1]
                changes.append(-by_member(solve, members, len(guess), draws, gap))
            # Moving an end leaves the plans as they are, so the nodes slide along them.
            change, moved = xp.concatenate(changes[::-1], 1), missed[:, -2:] / _END_WEIGHT
            slid = moved @ np.stack([1 - cells.nodes, cells.nodes]) / xp.diff(unknowns[:, -2:])
            target = unknowns[:, :-2].reshape(change.shape) + change
            change += slid[:, None, None, :, None] * (cells.slopes[0] @ target)
            return _in_a_row([change, moved])

        if is_jax(guess):  # outside the loop of steps
            inverses()
        return Systems(residual, step, guess)

    def unconstrained(self, template: Template, guess: np.ndarray) -> tuple[Template, np.ndarray]:
        """These guesses have moved the cell's ends, and may have gone far astray."""
        return template, np.tile(template.unknowns, (len(guess), 1))

    def sketches(
        self, template: Template, parameters: np.ndarray, roots: np.ndarray
    ) -> list[Sketch]:
        return [Sketch((), (template.grid, root)) for root in roots]

    def guesses_from(
        self, sketches: list[Sketch], template: Template, parameters: np.ndarray
    ) -> np.ndarray:
        return np.vstack([self._moved(each, template.grid) for each in sketches])

    def _moved(self, sketch: Sketch, new: RiskGrid) -> np.ndarray:
        """One draw's unknowns at other nodes and dates."""
        old, unknowns = sketch.solved
        found, to_nodes = [], old.grid.weights(new.grid.nodes)
        every = iter(self._points(old, unknowns[None]))
        for spans, plan in zip(old.plans, new.plans, strict=True):
            points = [next(every)[0] for _ in spans]
            for span in plan:
                # A span's own side of a jump lies a moment inside it.
                for time in span.times + 1e-9 * np.sign(span.jump_side - span.times):
                    place = sum(each.start <= time for each in spans) - 1
                    found.append(to_nodes @ spans[place].interpolate(points[place], time))
        return np.append(found, unknowns[-2:])

    def _is_accurate(self, pieces: list[SolvedSpan]) -> Numbers:
        """Whether each draw meets the tolerance, and its capital cannot leave the cell."""
        found, tolerance = True, self.family.tolerance
        for piece in pieces:
            error = xp.maximum(piece.cell_error[:, 0], xp.maximum(piece.time_error, piece.residual))
            found = found & (error <= tolerance) & _drifts_inward(piece)
        return found

    def _regime(self, pieces: list[Piece]) -> Numbers:
        drawn = pieces[0].equations.drawn
        margins = xp.concatenate([piece.solved.corners for piece in pieces], 1)
        return regime(
            margins, self._programs.elasticities(parameters=drawn.parameters[:, None])[:, 0]
        )

    def finish(
        self, template: Template, parameters: Numbers, unknowns: Numbers
    ) -> tuple[Numbers, Results]:
        shared, plans = template.grid, self._valued(template.grid, parameters, unknowns)
        pieces = [piece for plan in plans for piece in plan]
        passed, results = expected(plans, shared.steps, self._times)
        rates = pieces[0].equations.drawn.rates
        passed &= self._is_accurate([piece.solved for piece in pieces]) & (rates.net_discount > 0)
        passed &= (unknowns[:, -2] < 0) & (unknowns[:, -1] > 0)
        passed &= (self._regime(pieces) == template.regime).all(1)
        for place, fastest in {step.piece: step.fastest for step in shared.steps}.items():
            passed &= speed(pieces[place]) <= fastest
        for own, its in zip(rates, shared.rates or (), strict=False):
            passed &= abs(own - its) <= _ALIKE * abs(its)
        return passed, results


def _can_be_shared(solution: RiskSolution) -> bool:
    solved = solution.solved
    if (
        solved.grid.levels
        or len(solved.grid.cells.edges) > 3
        or solution.error > solution.tolerance
    ):
        return False
    is_smooth = solved.grid.is_one_cell or not solution.has_kinks
    return is_smooth and all(map(_drifts_inward, solved.pieces))


def _drifts_inward(piece: SolvedSpan) -> Numbers:
    return ((piece.drift[..., 0, 0] > 0) & (piece.drift[..., -1, 0] < 0)).all((-2, -1))


def _wanted_ends(ends: Numbers, drift: Numbers) -> Numbers:
    """From the `drift` at the present `ends`, which is by draw, date, regime and end."""
    low, high = (drift[..., end].reshape(len(ends), -1) for end in (0, 1))
    at_rest = ends[:, :1] + xp.diff(ends) * low / (low - high)  # if the drift were linear
    farthest = xp.stack([-at_rest.min(1), at_rest.max(1)], 1)
    # The base year's capital is held too, with no kink for the guesses to follow.
    return np.array([-_MARGIN, _MARGIN]) * (1 + xp.logaddexp(0, 2 * farthest / _MARGIN) / 2)


def _cell(count: int) -> Grid:
    return Grid(Cells(np.array([0.0, 1.0]), count))


def _finer(shared: RiskGrid, is_rough: np.ndarray) -> RiskGrid:
    """`is_rough` says of each span whether it needs more nodes, and whether more dates."""
    cells, more = shared.grid.cells, iter((2 * is_rough[:, 1]).tolist())
    plans = [[span._replace(dates=span.dates + next(more)) for span in p] for p in shared.plans]
    grid = _cell(cells.count + _MORE_NODES * int(is_rough[:, 0].any()))
    return shared._replace(grid=grid, plans=plans)


def _in_a_row(parts: list[Numbers]) -> Numbers:
    return xp.hstack([each.reshape(len(each), -1) for each in parts])
