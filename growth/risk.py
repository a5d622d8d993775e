"""Solving a growth model whose regimes switch at random. Not for `jit`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import jax
import numpy as np

from growth.arrays import Numbers
from growth.economy import valuation, whole_path
from growth.economy.model import Model
from growth.economy.risk import expectation, in_regime
from growth.economy.states import states
from growth.errors import InputError, SolveError
from growth.numerics.cells import Cells
from growth.numerics.grid import Grid
from growth.solution import is_baseline
from growth.solvers.paths import check_unique
from growth.solvers.period import Snapshot
from growth.solvers.risk.dates import changing_dates
from growth.solvers.risk.derivatives import stepped
from growth.solvers.risk.equations import Regimes, RiskProblem, SolvedSpan
from growth.solvers.risk.forward import Distribution
from growth.solvers.risk.histories import histories
from growth.solvers.risk.plans import (
    ContingentPlan,
    ContingentPlans,
    as_known,
    has_kinks,
)
from growth.solvers.risk.premia import Premia, premia
from growth.solvers.risk.stationary import settled
from growth.solvers.risk.water import solve_plans
from growth.solvers.risk.whole_path import jacobian, solve_free, stepped_free
from growth.solvers.steady import SteadyState
from growth.solvers.uniqueness import describe
from growth.trajectory import TOLERANCE, steady_equivalent

ROUGHEST = 5e-3  # an estimated error beyond this is no solution, even at a kink


@dataclass(frozen=True, eq=False)
class RiskSolution:
    """A solved model under risk, made by `solve_risk`. Times are years from the base year."""

    problem: RiskProblem
    solved: ContingentPlans
    tolerance: float
    caveats = alternatives = ()  # as a `Solution` has them; under risk, they are refused
    _states: dict[Any, tuple[Snapshot, np.ndarray]] = field(default_factory=dict, init=False)
    _weights: dict[float, np.ndarray] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"<RiskSolution in the regimes {', '.join(self.problem.risk.regimes)}>"

    @property
    def model(self) -> Model:
        """The scenario's model, with the shocks of every regime."""
        return self.problem.model

    @property
    def error(self) -> float:
        """The largest relative error in prices and values, estimated between the nodes."""
        return self.solved.error

    @property
    def residual(self) -> float:
        """The largest residual of the within-period conditions at the nodes."""
        return max(piece.residual for piece in self.solved.pieces)

    @property
    def walras(self) -> float:
        """The largest residual of Walras' law, as a share of base-year factor income."""
        return max(piece.walras for piece in self.solved.pieces)

    @property
    def has_kinks(self) -> bool:
        """Whether a regime enters or leaves a corner as capital or time moves."""
        return any(map(has_kinks, self.solved.pieces))

    @property
    def steady_state(self) -> SteadyState:
        """That of the most common regime, if it were known to last for ever."""
        return self.solved.steady

    def require_unique(self) -> None:
        """Raise `SolveError` if a regime leaves prices or outputs undetermined."""
        grid = self.solved.grid
        size, middle = grid.shape[1], grid.shape[0] // 2
        inside = middle * size + np.array([size // 4, 3 * size // 4])
        for problem, pieces in self.solved.plans:
            (model, risk, _), dates = problem, [(each, each.span.dates // 2) for each in pieces]
            times = np.array([piece.span.times[date] for piece, date in dates])
            stocks = [
                Regimes(problem, times[[n]], each.span.jump_side, grid.nodes[inside]).stocks
                for n, each in enumerate(pieces)
            ]
            times = times.repeat(2)
            for regime, name in enumerate(risk.regimes):
                points = np.vstack([piece.points[date, regime, inside] for piece, date in dates])
                margins = np.vstack([piece.corners[date, regime, inside] for piece, date in dates])
                points = np.hstack([np.vstack(stocks), points])
                own = in_regime(model, risk, regime)
                for text in describe(own, check_unique(own, times, points, margins)):
                    raise SolveError(f"While the regime is '{name}': {text}")

    @property
    def nodes(self) -> np.ndarray:
        """The levels of log capital, against the base year's, at each node of the grid."""
        return self.solved.grid.nodes[:, 0]

    @cached_property
    def distribution(self) -> Distribution:
        """Its `at` gives the weights that turn results at the `nodes` into expectations."""
        return Distribution(self.solved)

    def prepare(self, times: Sequence[float]) -> None:
        """Work out the `weights` of all these `times` together, which is far quicker."""
        if new := [time for time in times if time not in self._weights]:
            self._weights.update(zip(new, self.distribution.at(new), strict=True))

    def weights(self, time: float) -> np.ndarray:
        """By regime and node, the weights that give expectations for `time` from the base year."""
        self.prepare([time])
        return self._weights[time]

    @cached_property
    def coarser(self) -> "RiskSolution | None":
        """With a stock of water, the solution on half as many levels. The gap bounds any error."""
        return self.solved.coarse and replace(self, solved=self.solved.coarse)

    def on_other_nodes(self, times: Sequence[float]) -> tuple[np.ndarray, list[Snapshot]]:
        """`weights` and `states` on another grid, to estimate the error of expectations."""
        if other := self.coarser:
            return other.distribution.at(times), [other.states(time)[0] for time in times]
        own = self.solved.grid
        grid = Grid(Cells(own.cells.edges, own.cells.count + 3))
        moved = own.weights(grid.nodes)
        plans = tuple(
            ContingentPlan(
                problem, tuple(each._replace(drift=moved @ each.drift) for each in pieces)
            )
            for problem, pieces in self.solved.plans
        )
        weights = Distribution(self.solved._replace(grid=grid, plans=plans)).at(times)
        return weights, [self.states(time, grid.nodes)[0] for time in times]

    @property
    def dates(self) -> list[float]:
        """The base year, and each later date at which a shock is announced, jumps or bends."""
        plans = self.solved.plans
        return sorted({date for plan in plans for date in changing_dates(plan.problem, plan.start)})

    def premia(self) -> Premia:
        """Each asset's risk premium in the base year, when no surprise has yet been heard of."""
        return premia(self.solved.plans[0], self.before_surprises().distribution)

    def histories(self, times: Numbers, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """The regime and the place of `count` simulated histories, by date, history and stock."""
        return histories(self.solved, np.asarray(times, float), count, seed)

    def plan_at(self, time: float) -> ContingentPlan:
        """The plan that people follow at `time`."""
        return [plan for plan in self.solved.plans if plan.start <= time][-1]

    def states(self, time: float, capital: Numbers = None) -> tuple[Snapshot, np.ndarray]:
        """The economy in each regime at `time`, and each class's price, by regime and level.

        `capital` has levels of log capital, at each of which any stock of water is where it is in
        the base year, or else rows of places on the grid. By default it is the grid's nodes.
        Results are per effective worker. Once nothing depends on the date, the same objects serve
        every date.
        """
        plan = self.plan_at(time)
        piece = plan.piece_at(time)
        time = piece.span.start if piece.span.is_last else time
        places = self.solved.grid.nodes if capital is None else np.asarray(capital)
        if places.ndim == 1:
            places = self.solved.start + places[:, None] * np.eye(1, self.solved.start.size)
        key = plan.start, time, None if capital is None else places.tobytes()
        if key not in self._states:
            self._states[key] = self._settled(plan.problem, piece, time, places)
        return self._states[key]

    def everywhere(self) -> Snapshot:
        """The `states` at the start of every piece of time, along one axis."""
        found = [self.states(piece.span.start)[0] for piece in self.solved.pieces]
        return jax.tree.map(lambda *each: np.concatenate(np.concatenate(each)), *found)

    def _settled(
        self, problem: RiskProblem, piece: SolvedSpan, time: float, places: np.ndarray
    ) -> tuple[Snapshot, np.ndarray]:
        """Each period is solved afresh at the interpolated shadow values."""
        grid = self.solved.grid
        regimes, points = settled(problem, grid, piece, time, places)
        values, interest = (
            piece.span.interpolate(each, [time])
            for each in (piece.values, piece.interest[..., None])
        )
        if places is not grid.nodes:
            values, interest = (grid.weights(places) @ each for each in (values, interest))
        assets = values.shape[-1] - len(problem.classes.share)
        if grid.levels:  # differences overshoot a little where a price falls to zero
            place = np.arange(values.shape[-1])
            is_price = (place < 2 * len(problem.model.layout.resources)) | (place >= assets)
            values = np.where(is_price & (values.real < 0), 0, values)
        found = regimes.snapshots(points, values[..., :assets])
        found = found._replace(time=np.full(regimes.shape, time), interest_rate=interest[..., 0])
        prices = values[..., assets:] * np.exp(-found.period.log_marginal_utility)[..., None]
        return jax.tree.map(lambda each: each[0], (found, prices))

    def at(self, time: float = 0.0, regime: int = 0, capital: float = 0.0) -> Snapshot:
        """The economy at `time` in one `regime`, by its number, at one level of log `capital`."""
        found = jax.tree.map(lambda each: each[regime, 0], self.states(time, [capital])[0])
        return found._replace(time=time)

    @cached_property
    def _jacobian(self) -> np.ndarray:
        """That of a scenario's conditions of the whole path, which its neighbours can share."""
        return jacobian(self.solved, self.problem)

    def before_surprises(self) -> "RiskSolution":
        """The solution that people expect in the base year."""
        first, *later = self.solved.plans
        if not later:
            return self
        return replace(self, problem=first.problem, solved=self.solved._replace(plans=(first,)))

    def utility(self, values: np.ndarray) -> np.ndarray:
        """Among the `values` of a span, the utility of each household, or of all if they pool."""
        return values[..., valuation.own_utility(self.model.layout)]

    @property
    def expected_utility(self) -> np.ndarray:
        """The base year's `utility`. Each surprise revises what was expected."""
        utility = self.utility(self.solved.first @ self.solved.pieces[0].values[0, 0])
        for planned, replanned in pairwise(self.solved.plans):
            date = replanned.start
            old, new = (
                self.utility(piece.span.interpolate(piece.values, date))
                for piece in (planned.piece_at(date), replanned.pieces[0])
            )
            before, stretch = self.distribution.on_hearing(replanned)
            revision = expectation(before, (new if stretch is None else stretch @ new) - old)
            utility = utility + np.exp(-self.model.growth.net_discount * date) * revision
        return utility

    @cached_property
    def lifetime_consumption(self) -> Numbers:
        """The sure and constant real consumption, against the base year's, that is as good.

        It is an array by household if they have their own budgets.
        """
        found = steady_equivalent(self.model.growth, self.expected_utility)
        return found if self.model.layout.has_separate_households else found.item()


def solve_risk(
    problem: RiskProblem, tolerance: float = TOLERANCE, guess: RiskSolution | None = None
) -> RiskSolution:
    """Solve a model with one capital stock, and at most one of water, in every regime for ever.

    Args:
        problem: The model of a scenario, with its chain of regimes and its classes of rights.
        tolerance: The largest relative error. With a stock of water, or where a regime enters or
            leaves a corner, it may be missed, and the solution's `error` says what was reached.
        guess: A solution of a similar model, to start from.

    Returns:
        The solution. As with `solve`, its `model` holds the unknowns of the whole path, and a
        scenario whose baseline has not yet given its part has that baseline solved first.

    Raises:
        InputError: If the model has other stocks, or lifetime budgets and a surprise.
        SolveError: If some regime has no equilibrium at a stock that capital can reach, or the
            error stays too large.
    """
    problem = problem._replace(model=jax.device_get(problem.model))
    _require_grid(problem.model)
    if is_baseline(problem.model):
        problem = _as_baseline(problem)
    elif not whole_path.is_calibrated(problem.model):
        baseline = solve_risk(_as_baseline(problem), tolerance, guess)
        problem, guess = _taken_from(problem, baseline), guess or baseline
    near = guess.solved if guess else None
    if whole_path.where(problem.model, "is_free").any():
        shares = guess is not None and whole_path.is_calibrated(problem.model)
        first = (lambda: guess._jacobian) if guess and shares else None
        problem, solved = solve_free(problem, tolerance, near, first)
    else:
        solved = solve_plans(problem, tolerance, near)
    found = _calibrated(RiskSolution(problem, solved, tolerance))
    if len(solved.plans) > 1 and whole_path.where(found.model, "is_valued").any():
        raise InputError(
            "Under risk, lifetime budgets cannot be solved together with a surprise: what each "
            "household holds when it comes is undetermined."
        )
    found.require_unique()
    if not found.error <= max(tolerance, ROUGHEST):
        raise SolveError(
            f"Under risk the estimated error stays at {found.error:.1e}. That happens where prices "
            "all but jump as capital moves. Raise the lowest elasticities, or make the regimes' "
            "shocks milder."
        )
    return found


def _require_grid(model: Model) -> None:
    table = states(model.layout)
    others = table.where(grid=None)[table.stocks[1:]]
    if len(table.stocks) > 2 or others.any() or table.size != 2 * len(table.stocks):
        names = ", ".join(dict.fromkeys(item for row in table.rows for item in row.items))
        raise InputError(
            "Risk is solved on a grid of one stock of capital, and at most one reservoir or "
            f"aquifer. This model has: {names}."
        )


def _as_baseline(problem: RiskProblem) -> RiskProblem:
    return problem._replace(model=whole_path.as_baseline(problem.model))


def _taken_from(problem: RiskProblem, solved: RiskSolution) -> RiskProblem:
    return problem._replace(model=whole_path.taken_from(problem.model, solved.model))


def _calibrated(solution: RiskSolution) -> RiskSolution:
    """A baseline with what it gives to its scenarios. Any other solution keeps its own."""
    if whole_path.is_calibrated(solution.model):
        return solution
    model = whole_path.hand_over(solution.model, solution.at().assets)
    problem = solution.problem._replace(model=model)
    plans = tuple(p._replace(problem=as_known(problem, p.start)) for p in solution.solved.plans)
    return replace(solution, problem=problem, solved=solution.solved._replace(plans=plans))


def complex_step(solution: RiskSolution, moved: Sequence[RiskProblem]) -> list[RiskSolution]:
    """The solutions of problems whose numbers differ from this one's by tiny imaginary parts.

    Their own imaginary parts are derivatives, by the implicit function theorem.
    """
    if is_baseline(solution.model):
        moved = list(map(_as_baseline, moved))
    elif not all(whole_path.is_calibrated(each.model) for each in moved):
        baseline = solve_risk(_as_baseline(solution.problem), solution.tolerance, solution)
        moved = list(map(_taken_from, moved, complex_step(baseline, moved)))
    return responses(solution, moved)


def responses(solution: RiskSolution, moved: Sequence[RiskProblem]) -> list[RiskSolution]:
    """As `complex_step`, but the `moved` models say what is free, even in a baseline."""
    if moved and whole_path.where(moved[0].model, "is_free").any():
        values = whole_path.values(solution.model)
        moved = [each._replace(model=whole_path.with_values(each.model, values)) for each in moved]
        if whole_path.is_calibrated(moved[0].model):
            slopes = solution._jacobian
        else:
            real = jax.tree.map(np.real, moved[0].model)
            slopes = jacobian(solution.solved, solution.problem._replace(model=real))
        moved = stepped_free(solution.solved, moved, slopes)
    return [
        _calibrated(replace(solution, problem=problem, solved=solved))
        for problem, solved in zip(moved, stepped(solution.solved, moved), strict=True)
    ]
