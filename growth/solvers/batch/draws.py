"""Some draws of a path on one template's mesh: their equations, values and errors."""

from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from growth.arrays import Numbers, is_jax, largest_over, xp
from growth.economy.model import Model
from growth.economy.projections import seeks_productivity
from growth.economy.states import states
from growth.numerics.anderson import Systems
from growth.numerics.boundary import present_values
from growth.numerics.factorisation import Solve
from growth.numerics.mesh import basis
from growth.numerics.newton import RESIDUAL_TOLERANCE
from growth.numerics.tape.batched import Batched
from growth.solvers import market_values, productivity
from growth.solvers.batch.problem import Template, Unrolled, by_member, leaders, regime
from growth.solvers.batch.programs import Programs
from growth.solvers.paths import bordered, inside
from growth.solvers.period import NodeValues, path_error

SETTLED = 10 * RESIDUAL_TOLERANCE  # the largest residual at a reported date
YEARS = 20.0  # of a kink's date that count as 1 in any other unknown
_DATE_WEIGHT = 1e-5  # of a year in the date of a kink, among the residuals


class PathModel(NamedTuple):
    """What all draws of one plan have in common."""

    own: Model  # one of them
    programs: Programs
    tape: Unrolled
    stocks: slice  # where the first stocks stand among the parameters
    tolerance: float


class Valued(NamedTuple):
    values: Numbers
    margins: Numbers
    error: Numbers  # by draw and piece
    regime: Numbers
    fall: Numbers  # a year, in the log marginal utility of money
    is_smooth: Numbers  # by draw, whether that and the points can be interpolated to any date


class Draws:
    """A draw's `unknowns` are those of every node, and then how far each kink has moved.

    `points` has the former by draw, piece and node. `settings` are those of the same draws at other
    unknowns, which spares working them out again.
    """

    def __init__(
        self,
        model: PathModel,
        template: Template,
        parameters: Numbers,
        unknowns: Numbers,
        settings: Any = None,
    ) -> None:
        self.model, self.template, self.stretching = model, template, template.stretching
        self.parameters, self.unknowns = parameters, unknowns
        self.points, self.moved = self._unpacked(unknowns)
        self.given = {"parameters": parameters[:, None]}
        if seeks_productivity(model.own):
            levels = productivity.levels(model.own, self.stretching.own, self.points)
            self.given["levels"] = levels[:, None]
        if settings is None:
            found = model.programs.settings(**self.given, point=self.points[:, 0, :1])
            settings = type(found)(*(each[:, 0] for each in found))
        self.settings, self.rate = settings, settings.net_discount[:, None, None, None]
        self.mesh = self.stretching.mesh(self.moved, settings.scale)

    def _unpacked(self, unknowns: Numbers) -> tuple[Numbers, Numbers]:
        stretching = self.stretching
        cut = unknowns.shape[1] - len(stretching.kinks.place)
        shape = len(unknowns), len(stretching.dates), stretching.nodes, -1
        return unknowns[:, :cut].reshape(shape), YEARS * unknowns[:, cut:]

    def at(self, program: Batched, times: Numbers = None, points: Numbers = None) -> Any:
        """A program at the nodes, or at other times of each piece, by draw, piece and time."""
        times, points = (self.mesh.times, self.points) if times is None else (times, points)
        draws, pieces, count = times.shape
        found = program(
            **self.given,
            **({"branch": self.template.branch} if program.reads("branch") else {}),
            time=times.reshape(draws, -1),
            side=np.repeat(self.stretching.own.pieces().middle, count)[None],
            point=points.reshape(draws, pieces * count, -1),
        )
        return jax.tree.map(lambda each: each.reshape(*times.shape, *each.shape[2:]), found)

    def systems(self, members: int) -> Systems:
        """As `Problem.systems`."""
        model, template, own = self.model, self.template, self.model.own
        is_sought, has_kinks = seeks_productivity(own), bool(self.moved.shape[1])
        equations = model.programs.with_margins if has_kinks else model.tape.equations
        equations = equations.holding(template.branch)
        # A good guess needs no Jacobian, which NumPy can wait to see.
        solve = cache(partial(self._inverse, members))
        if is_jax(self.unknowns):
            solve()
        fixed = None if has_kinks else bordered(own, self.mesh, self.rate)

        def some(draws: Any, unknowns: Numbers) -> Draws:
            settings = type(self.settings)(*(each[draws] for each in self.settings))
            return Draws(model, template, self.parameters[draws], unknowns, settings)

        def residual(draws: Any, unknowns: Numbers) -> Numbers:
            now = some(draws, unknowns)
            if has_kinks:
                found, margins = now.at(equations)
            else:
                found = now.at(equations)
            if fixed is None or np.ndim(fixed.weights) < 4:
                path = bordered(own, now.mesh, now.rate)
            else:  # discounted weights are dear, and stay as they are while no kink moves
                path = fixed._replace(mesh=now.mesh, weights=fixed.weights[draws])
            gaps = path.residuals(now.parameters[:, model.stocks], now.points, found)
            if is_sought:
                gaps += productivity.unmet_gdp(
                    own, self.stretching.own, now.points, now.settings.real_gdp
                )
            gaps = gaps.reshape(len(gaps), -1)
            if not has_kinks:
                return gaps
            return xp.hstack([gaps, _DATE_WEIGHT * self.stretching.delays(now.mesh, margins)])

        def step(draws: Any, unknowns: Numbers, missed: Numbers) -> Numbers:
            gaps, delays = self._unpacked(missed)
            change = -by_member(solve(), members, len(self.points), draws, gaps)
            if not has_kinks:
                return change.reshape(len(change), -1)
            # Moving a break leaves the path as it is, so the nodes slide along it.
            now, delays = some(draws, unknowns), delays / (YEARS * _DATE_WEIGHT)
            mesh, later = now.mesh, self.stretching.mesh(now.moved + delays, now.settings.scale)
            grid, target = basis(mesh.nodes), now.points + change
            slid = mesh.pieces().speed(grid.nodes) * (later.times - mesh.times)
            change += slid[..., None] * (grid.derivative @ (target - target[:, :, :1]))
            return xp.hstack([change.reshape(len(change), -1), delays / YEARS])

        return Systems(residual, step, self.unknowns)

    def _inverse(self, members: int) -> Solve:
        """The inverse Jacobian of the average of each run of `members` draws."""
        model, template, own = self.model, self.template, self.model.own
        given = (self.parameters, self.unknowns, self.settings)
        leader = Draws(model, template, *jax.tree.map(lambda each: leaders(each, members), given))
        entries = leader.at(model.tape.jacobians.holding(template.branch))
        jacobian = model.tape.pattern._replace(data=entries.reshape(-1, entries.shape[-1]))
        path = bordered(own, leader.mesh, leader.rate)
        solve = path.eliminate(jacobian.block(slice(None), slice(1, None)))
        if not seeks_productivity(own):
            return solve
        return productivity.with_levels_free(solve, own, self.stretching.own, leader.points.shape)

    def valued(self) -> Valued:
        """As `valued_path`. The error is infinite if a purchase is negative or kinks cross."""
        mesh, own, rate = self.mesh, self.model.own, self.rate
        grid, pieces, count, size = (
            basis(mesh.nodes),
            mesh.pieces(),
            mesh.nodes,
            states(own.layout).size,
        )
        times = pieces.time(np.append(grid.nodes, grid.between))
        every = xp.concatenate([self.points, grid.to_between @ self.points], 2)
        found, is_negative, log_lambda = self.at(self.model.programs.node_values, times, every)
        at_nodes, between = (
            NodeValues(*(a[:, :, part] for a in found)) for part in np.s_[:count, count:]
        )
        values = present_values(mesh, rate, at_nodes.paid)
        error = path_error(rate, mesh, pieces, self.points[..., :size], values, between)
        is_sound = (pieces.length > 0) & (is_negative == 0).all(2) & (rate[..., 0, 0] > 0)
        is_sound &= largest_over(at_nodes.residual, (2, 3)) <= self.model.tolerance
        if own.layout.has_fixed_saving:
            rates = market_values.net_return(own, self.points[..., size:])
            values, unpaid = market_values.at_returns(own, mesh, rates, found.paid, values)
            error = xp.maximum(error, unpaid)
            is_sound &= market_values.is_finite(rates[:, -1, -1:])
        margins = at_nodes.corners
        own_regime = regime(margins[:, :, inside(count)], self.settings.elasticities)
        slope = (log_lambda[..., :count] - log_lambda[..., :1]) @ grid.derivative.T
        # By Markov's inequality, a polynomial's slope is at most this many times its size.
        steepest, tolerance = 2 * count**2 / pieces.length, self.model.tolerance
        missed = largest_over(between.residual, (2, 3))
        is_smooth = (missed <= xp.minimum(SETTLED / 2, tolerance / steepest)) & (
            error <= tolerance / 30
        )
        error, fall = xp.where(is_sound, error, np.inf), -pieces.speed(grid.nodes) * slope
        return Valued(values, margins, error, own_regime, fall, is_smooth.all(1))
