"""Many draws of a scenario under risk, on one cell of capital that holds them all."""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from growth.arrays import Mask, Numbers, is_jax, xp
from growth.economy import whole_path
from growth.numerics.anderson import Systems, anderson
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

_WIDENINGS = 0.3, 0.1, 0.0  # of a template's cell at each end, in log capital
_MOST_REFINEMENTS = 3
_FASTER = 1.3  # times its template's rates, up to which a draw may take the same steps forward
_IN_THE_LONG_RUN = 8.0  # the same, where it costs only a few more products of matrices
_ALIKE = 0.25  # how far the rates at which things fade may be from those that set the dates


class RiskGrid(NamedTuple):
    """What the draws that follow one template share."""

    grid: Grid
    plans: list[list[Span]]  # each in the order of time
    steps: list[Step]
    rates: Rates | None = None  # of the template, if something fades for ever

    @property
    def spans(self) -> list[Span]:
        return [span for plan in self.plans for span in plan]


class PlansUnderRisk(Problem):
    """A draw's unknowns are the points of every span. `solution` is that of the study itself."""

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
        """None too if the draw needs several cells, as it does for a kink."""
        solution = solve_risk(self._problem(parameters), self.family.tolerance)
        if not _can_be_shared(solution):
            return None
        solved = solution.solved
        shared = RiskGrid(solved.grid, [[p.span for p in plan.pieces] for plan in solved.plans], [])
        unknowns = np.concatenate([piece.points.ravel() for piece in solved.pieces])
        return self._template(parameters, shared, unknowns)[0]

    def for_sharing(
        self, parameters: np.ndarray, template: Template, margin: float
    ) -> Template | None:
        """On a cell that holds other draws' capital too, with more nodes and dates if need be."""
        own, wanted = template.grid, max(self.family.tolerance / margin, 3 * self.goal)
        for wider in _WIDENINGS:
            found, edges = None, own.grid.cells.edges + np.array([-wider, wider])
            shared = own._replace(grid=Grid(Cells(edges, own.grid.cells.count)))
            for _ in range(_MOST_REFINEMENTS):
                trial, row = template._replace(grid=shared), parameters[None]
                guess = self.guesses_from([(found or template).sketch], trial, row)
                for _ in range(2):  # the second time, with the Jacobian of a better guess
                    guess, size = anderson(self.systems(trial, 1, row, guess), self.goal)
                if not size[0] <= self.goal:
                    break
                trial, pieces = self._template(parameters, shared, guess[0])
                errors = np.array([(p.cell_error.max(), np.max(p.time_error)) for p in pieces])
                if self._is_accurate(pieces)[0]:
                    found = trial
                if errors.max() <= wanted or errors.max() > 1e3 * self.family.tolerance:
                    break
                shared = _finer(shared, errors > wanted)
            if found:
                return found
        return template

    def _template(
        self, parameters: np.ndarray, shared: RiskGrid, unknowns: np.ndarray
    ) -> tuple[Template, list[SolvedSpan]]:
        """A root with its steps forward and its corners, and then its pieces."""
        plans, problem = (
            self._valued(shared, parameters[None], unknowns[None]),
            self._problem(parameters),
        )
        pieces, steps = [piece for plan in plans for piece in plan], []
        own = [ContingentPlan(problem, tuple(piece.solved for piece in plan)) for plan in plans]
        for _, solved, end in in_force(own):
            place = next(n for n, piece in enumerate(pieces) if piece.solved is solved)
            last = solved.span.is_last
            fastest = (_IN_THE_LONG_RUN if last else _FASTER) * speed(pieces[place], solved.span)[0]
            ahead = steps_forward(solved.span, end, fastest)
            steps += [Step(place, span, stop, fastest) for stop, span in ahead]
        rates = pieces[0].equations.drawn.rates if fading_rates(problem.model) else None
        shared = shared._replace(steps=steps, rates=rates)
        template = Template(unknowns, self._regime(pieces)[0], None, Sketch((), (shared, unknowns)))
        return template._replace(grid=shared), [piece.solved for piece in pieces]

    def _points(self, shared: RiskGrid, unknowns: Numbers) -> list[list[Numbers]]:
        """By plan and span."""
        shape = len(unknowns), sum(span.dates for span in shared.spans), len(self._own.risk.regimes)
        points = unknowns.reshape(*shape, len(shared.grid.nodes), -1)
        ends = np.cumsum([span.dates for span in shared.spans]).tolist()
        parts = iter(xp.split(points, ends[:-1], 1))
        return [[next(parts) for _ in plan] for plan in shared.plans]

    def _drawn(self, shared: RiskGrid, parameters: Numbers) -> list[Drawn]:
        """By plan."""
        rates = Rates(
            *(each[:, 0] for each in self._programs.rates(parameters=parameters[:, None]))
        )
        announced = np.asarray(self._own.model.schedule.announced)
        known = (1.0 * (announced <= plan[0].start) for plan in shared.plans)
        return [Drawn(self._programs, self._tape, parameters, rates, each) for each in known]

    def _spans(
        self, shared: RiskGrid, parameters: Numbers, unknowns: Numbers
    ) -> Iterator[tuple[DrawnCollocation, Numbers]]:
        """The equations of each, with its points."""
        every = self._drawn(shared, parameters), shared.plans, self._points(shared, unknowns)
        for drawn, spans, points in zip(*every, strict=True):
            for span, own, after in zip(
                spans, points, [*map(Ending, points[1:]), None], strict=True
            ):
                yield DrawnCollocation(drawn, self._own, shared.grid, span, after), own

    def systems(
        self, template: Template, members: int, parameters: Numbers, guess: Numbers
    ) -> Systems:
        shared = template.grid

        @cache
        def inverses() -> list[Solve]:
            averages = leaders(parameters, members), leaders(guess, members)
            return [each.inverse(points) for each, points in self._spans(shared, *averages)]

        def residual(draws: Any, unknowns: Numbers) -> Numbers:
            spans = self._spans(shared, parameters[draws], unknowns)
            return _in_a_row([each.residual(points) for each, points in spans])

        def step(draws: Any, _: Numbers, missed: Numbers) -> Numbers:
            """Backward in time, since each span ends on the shadow values of the next."""
            gaps = [each for plan in self._points(shared, missed) for each in plan]
            changes: list[Numbers] = []
            for span, gap, solve in [*zip(shared.spans, gaps, inverses(), strict=True)][::-1]:
                if not span.is_last:
                    is_tied = np.outer(np.eye(span.dates)[-1], np.eye(gap.shape[-1])[0])
                    gap = gap + is_tied[:, None, None] * changes[-1][:, :1]
                changes.append(-by_member(solve, members, len(guess), draws, gap))
            return _in_a_row(changes[::-1])

        if is_jax(guess):  # outside the loop of steps
            inverses()
        return Systems(residual, step, guess)

    def sketches(
        self, template: Template, parameters: np.ndarray, roots: np.ndarray
    ) -> list[Sketch]:
        return [Sketch((), (template.grid, root)) for root in roots]

    def guesses_from(
        self, sketches: list[Sketch], template: Template, parameters: np.ndarray
    ) -> np.ndarray:
        return np.vstack([self._moved(*each.solved, template.grid) for each in sketches])

    def _moved(self, old: RiskGrid, unknowns: np.ndarray, new: RiskGrid) -> np.ndarray:
        """One draw's unknowns at other nodes and dates."""
        found, to_nodes = [], old.grid.weights(new.grid.nodes)
        for spans, points, plan in zip(
            old.plans, self._points(old, unknowns[None]), new.plans, strict=True
        ):
            for span in plan:
                # A span's own side of a jump lies a moment inside it.
                for time in span.times + 1e-9 * np.sign(span.jump_side - span.times):
                    place = sum(each.start <= time for each in spans) - 1
                    found.append(to_nodes @ spans[place].interpolate(points[place][0], time))
        return np.ravel(found)

    def _valued(
        self, shared: RiskGrid, parameters: Numbers, unknowns: Numbers
    ) -> list[list[Piece]]:
        """By plan, each span with its values and errors."""
        plans, every = [], (self._drawn(shared, parameters), shared.plans)
        for drawn, spans, points in zip(*every, self._points(shared, unknowns), strict=True):
            pieces, after = list[Piece](), None
            for span, own in zip(spans[::-1], points[::-1], strict=True):
                equations = DrawnCollocation(drawn, self._own, shared.grid, span, after)
                after = equations.with_errors(equations.valued(own))
                pieces.insert(0, Piece(equations, after))
            plans.append(pieces)
        return plans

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
        passed &= (self._regime(pieces) == template.regime).all(1)
        for place, fastest in {step.piece: step.fastest for step in shared.steps}.items():
            passed &= speed(pieces[place], pieces[place].solved.span) <= fastest
        for own, its in zip(rates, shared.rates or (), strict=False):
            passed &= abs(own - its) <= _ALIKE * abs(its)
        return passed, results


def _can_be_shared(solution: RiskSolution) -> bool:
    solved = solution.solved
    is_smooth = solved.grid.is_one_cell and solution.error <= solution.tolerance
    return is_smooth and all(map(_drifts_inward, solved.pieces))


def _drifts_inward(piece: SolvedSpan) -> Numbers:
    return ((piece.drift[..., 0, 0] > 0) & (piece.drift[..., -1, 0] < 0)).all((-2, -1))


def _finer(shared: RiskGrid, is_rough: np.ndarray) -> RiskGrid:
    """`is_rough` says of each span whether it needs more nodes, and whether more dates."""
    cells, more = shared.grid.cells, iter((2 * is_rough[:, 1]).tolist())
    plans = [[span._replace(dates=span.dates + next(more)) for span in p] for p in shared.plans]
    grid = Grid(Cells(cells.edges, cells.count + 4 * int(is_rough[:, 0].any())))
    return shared._replace(grid=grid, plans=plans)


def _in_a_row(parts: list[Numbers]) -> Numbers:
    return xp.hstack([each.reshape(len(each), -1) for each in parts])
