"""Many draws of a scenario under risk, each on one cell of capital that is just wide enough."""

from functools import cached_property
from typing import Any

import numpy as np

from growth.arrays import Mask, Numbers, xp
from growth.economy import whole_path
from growth.economy.model import Model
from growth.numerics.anderson import EVERY, Systems, anderson
from growth.numerics.cells import Cells
from growth.numerics.grid import Grid
from growth.numerics.tape.rules import NoRule
from growth.risk import RiskSolution, solve_risk
from growth.solvers.batch.problem import (
    Family,
    Problem,
    Results,
    Sketch,
    Template,
    regime,
)
from growth.solvers.batch.programs import in_scenario, unopposed
from growth.solvers.batch.risk.draws import Parts, RiskDraws, RiskGrid, RiskModel
from growth.solvers.batch.risk.expectations import ForwardStep, ValuedSpan, expected, speed
from growth.solvers.batch.risk.programs import risk_programs
from growth.solvers.dates import fading_rates
from growth.solvers.paths import residual_tolerance
from growth.solvers.risk.equations import RiskProblem, SolvedSpan
from growth.solvers.risk.forward import in_force, steps_forward
from growth.solvers.risk.plans import ContingentPlan

_MOST_REFINEMENTS, _MORE_NODES = 3, 4
_FASTER = 1.3  # times its template's rates, up to which a draw may take the same steps forward
_IN_THE_LONG_RUN = 8.0  # the same, where it costs only a few more products of matrices
_ALIKE = 0.25  # how far the rates at which things fade may be from those that set the dates


class PlansUnderRisk(Problem):
    """Its parameters are the `keys` and what a scenario has `inherited` from its baseline.

    `solution` is that of the study itself.
    """

    def __init__(
        self,
        family: Family,
        solution: RiskSolution,
        keys: np.ndarray,
        inherited: np.ndarray,
        times: np.ndarray,
    ) -> None:
        if not _can_be_shared(solution):
            raise NoRule("this model under risk")
        intensity = np.asarray(solution.model.schedule.intensity)
        super().__init__(family, intensity, np.append(keys, inherited))
        self.goal, self._times, self._keys = residual_tolerance(family.tolerance), times, len(keys)
        own, given = self._problem(self.example), self.parameters[: len(keys)]
        model = self._scenario(self.steps.call(family.recorded_model, given), self.parameters)
        self._model = RiskModel(own, *risk_programs(family, self.steps, model, own.model, given))

    def _scenario(self, model: Model, parameters: Any) -> Model:
        return in_scenario(model, self.intensity, parameters[self._keys :])

    def _problem(self, parameters: np.ndarray) -> RiskProblem:
        keys = parameters[: self._keys]
        return RiskProblem(
            self._scenario(self.family.model(keys), parameters), *self.family.risk(keys)
        )

    @cached_property
    def matters(self) -> Mask:
        return self._read_by(self._model.programs)

    def nodes(self, template: Template) -> int:
        dates = sum(span.dates for span in template.grid.spans)
        return dates * len(self._model.own.risk.regimes) * len(template.grid.grid.nodes)

    def alone(self, parameters: np.ndarray, near: Sketch | None) -> Template | None:
        """None too if one cell will not do for this draw, as at a kink."""
        solution = solve_risk(self._problem(parameters), self.family.tolerance)
        if not _can_be_shared(solution):
            return None
        solved, edges = solution.solved, solution.solved.grid.cells.edges
        cells = Cells((edges - edges[0]) / np.ptp(edges), solved.grid.cells.count)
        own = RiskGrid(Grid(cells), [[p.span for p in plan.pieces] for plan in solved.plans], [])
        points = np.concatenate([piece.points for piece in solved.pieces])
        unknowns = np.concatenate(
            [points.ravel(), whole_path.values(solution.model), edges[[0, -1]]]
        )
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
            guess = self._moved(sketch, shared)
            systems = RiskDraws(self._model, shared, parameters[None], guess).systems(1)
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
        draw, problem = (
            RiskDraws(self._model, shared, parameters[None], unknowns[None]),
            self._model.own,
        )
        plans = draw.valued()
        pieces, steps = [piece for plan in plans for piece in plan], []
        own = [ContingentPlan(problem, tuple(piece.solved for piece in plan)) for plan in plans]
        for _, solved, end in in_force(own):
            place = next(n for n, piece in enumerate(pieces) if piece.solved is solved)
            fastest = (_IN_THE_LONG_RUN if solved.span.is_last else _FASTER) * speed(pieces[place])
            ahead = steps_forward(solved.span, end, fastest.item())
            steps += [ForwardStep(place, span, stop, fastest.item()) for stop, span in ahead]
        rates = draw.rates if fading_rates(problem.model) else None
        shared = shared._replace(steps=steps, rates=rates)
        template = Template(unknowns, self._regime(pieces)[0], None, Sketch((), (shared, unknowns)))
        return template._replace(grid=shared), [piece.solved for piece in pieces]

    def systems(
        self, template: Template, members: int, parameters: Numbers, guess: Numbers
    ) -> Systems:
        return RiskDraws(self._model, template.grid, parameters, guess).systems(members)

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
        """One draw's unknowns at other nodes and dates, as a row."""
        old, unknowns = sketch.solved
        found, to_nodes = [], old.grid.weights(new.grid.nodes)
        parts = Parts.of(self._model, old, unknowns[None])
        every = iter(parts.by_span(old))
        for spans, plan in zip(old.plans, new.plans, strict=True):
            points = [next(every)[0] for _ in spans]
            for span in plan:
                # A span's own side of a jump lies a moment inside it.
                for time in span.times + 1e-9 * np.sign(span.jump_side - span.times):
                    place = sum(each.start <= time for each in spans) - 1
                    found.append(to_nodes @ spans[place].interpolate(points[place], time))
        return parts._replace(points=np.array(found)).joined()

    def _is_accurate(self, pieces: list[SolvedSpan]) -> Numbers:
        """Whether each draw meets the tolerance, and its capital cannot leave the cell."""
        found, tolerance = True, self.family.tolerance
        for piece in pieces:
            error = xp.maximum(piece.cell_error[:, 0], xp.maximum(piece.time_error, piece.residual))
            found = found & (error <= tolerance) & _drifts_inward(piece)
        return found

    def _regime(self, pieces: list[ValuedSpan]) -> Numbers:
        margins = xp.concatenate([piece.solved.corners for piece in pieces], 1)
        elasticities = self._model.programs.elasticities(**pieces[0].equations.drawn.given)
        return regime(margins, elasticities[:, 0])

    def finish(
        self, template: Template, parameters: Numbers, unknowns: Numbers
    ) -> tuple[Numbers, Results]:
        draws = RiskDraws(self._model, template.grid, parameters, unknowns)
        shared, plans, rates = template.grid, draws.valued(), draws.rates
        pieces = [piece for plan in plans for piece in plan]
        passed, results = expected(plans, shared.steps, self._times)
        passed &= self._is_accurate([piece.solved for piece in pieces]) & (rates.net_discount > 0)
        passed &= (draws.parts.ends * np.array([-1, 1]) > 0).all(1)
        passed &= (self._regime(pieces) == template.regime).all(1)
        for place, fastest in {step.piece: step.fastest for step in shared.steps}.items():
            passed &= speed(pieces[place]) <= fastest
        for own, its in zip(rates, shared.rates or (), strict=False):
            passed &= abs(own - its) <= _ALIKE * abs(its)
        return passed, results

    def approves(self, template: Template, passed: Mask, results: Results) -> Mask:
        return unopposed(self._model.own.model, passed, results["for_scenarios"])


def _can_be_shared(solution: RiskSolution) -> bool:
    solved = solution.solved
    has_two_cells = len(solved.grid.cells.edges) == 3 and not solved.grid.levels
    is_smooth = solved.grid.is_one_cell or (has_two_cells and not solution.has_kinks)
    is_smooth &= solution.error <= solution.tolerance
    return is_smooth and all(map(_drifts_inward, solved.pieces))


def _drifts_inward(piece: SolvedSpan) -> Numbers:
    return ((piece.drift[..., 0, 0] > 0) & (piece.drift[..., -1, 0] < 0)).all((-2, -1))


def _cell(count: int) -> Grid:
    return Grid(Cells(np.array([0.0, 1.0]), count))


def _finer(shared: RiskGrid, is_rough: np.ndarray) -> RiskGrid:
    """`is_rough` says of each span whether it needs more nodes, and whether more dates."""
    cells, more = shared.grid.cells, iter((2 * is_rough[:, 1]).tolist())
    plans = [[span._replace(dates=span.dates + next(more)) for span in p] for p in shared.plans]
    grid = _cell(cells.count + _MORE_NODES * int(is_rough[:, 0].any()))
    return shared._replace(grid=grid, plans=plans)
