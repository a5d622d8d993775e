"""Many draws of the path that is planned at one date."""

from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from growth.arrays import Mask, Numbers, largest_over, xp
from growth.economy import whole_path
from growth.economy.model import Model
from growth.economy.projections import seeks_productivity
from growth.economy.states import states
from growth.numerics import refine
from growth.numerics.anderson import Systems, anderson
from growth.numerics.boundary import present_values
from growth.numerics.collocation import Nodes, Path
from growth.numerics.mesh import NODES, Mesh, basis
from growth.numerics.tape.rules import NoRule
from growth.solvers.batch.dates import Horizon, at_dates
from growth.solvers.batch.meshes import Stretching, kinks_of
from growth.solvers.batch.problem import (
    Family,
    Problem,
    Results,
    Sketch,
    Template,
    branches_at,
    by_member,
    leaders,
    regime,
)
from growth.solvers.batch.programs import inheriting, path_programs
from growth.solvers.dates import nodes_for, shock_dates
from growth.solvers.paths import (
    bordered,
    check_path_unique,
    has_saddle_roots,
    inside,
    residual_tolerance,
)
from growth.solvers.period import NodeValues, path_error
from growth.solvers.stage import solve_stage

_YEARS = 20.0  # of a kink's date that count as 1 in any other unknown
_DATE_WEIGHT = 1e-5  # of a year in the date of a kink, among the residuals
_MOST_SPLITS = 8


class _Valued(NamedTuple):
    mesh: Mesh
    points: Numbers
    values: Numbers
    margins: Numbers
    error: Numbers  # by draw and piece
    regime: Numbers


class PathProblem(Problem):
    """After the `keys`, its parameters are the first stocks and any `inheritance`.

    Its unknowns are those of every node, and then how far each kink is from the template's.
    """

    def __init__(
        self,
        family: Family,
        intensity: np.ndarray,
        example: np.ndarray,
        keys: int,
        horizon: Horizon,
    ) -> None:
        super().__init__(family, intensity, example)
        self.horizon, self.goal, self._keys = horizon, residual_tolerance(family.tolerance), keys
        first = family.model(example[:keys])
        self._states = states(first.layout)
        self._stocks = slice(keys, keys + len(self._states.stocks))
        self.own = self._planned(first, example)
        if seeks_productivity(self.own) or nodes_for(self.own) != NODES:
            raise NoRule("projected GDP, or projections for many years")
        if first.layout.has_fixed_saving:  # whose assets are valued at a return that changes
            raise NoRule("fixed saving")
        self._dates, given = shock_dates(self.own, horizon.start), self.parameters[:keys]
        model = self._planned(self.steps.call(family.recorded_model, given), self.parameters)
        self._programs, self._tape = path_programs(family, self.steps, model, self.own, given)

    @cached_property
    def matters(self) -> Mask:
        found = self._read_by(self._programs)
        found[self._stocks] = True
        return found

    def nodes(self, template: Template) -> int:
        return len(template.stretching.dates) * NODES

    def _planned(self, model: Model, parameters: Any) -> Model:
        if len(self.example) > self._stocks.stop:
            model = inheriting(model, parameters[self._stocks.stop :])
        return model.with_schedule(intensity=self.intensity)

    def alone(self, parameters: np.ndarray, near: Sketch | None) -> Template | None:
        model = self._planned(self.family.model(parameters[: self._keys]), parameters)
        stocks, start = parameters[self._stocks], self.horizon.start
        model, path, _, others = solve_stage(
            model, start, stocks, near and near.solved, self.family.tolerance
        )
        if check_path_unique(model, path) if others is None else others:
            return None
        stretching = Stretching.as_it_is(path.mesh, self._scale(parameters, path))
        template = self._on(stretching, parameters, path)
        return template._replace(
            regime=self._valued(template, parameters[None], template.unknowns[None]).regime[0]
        )

    def for_sharing(
        self, parameters: np.ndarray, template: Template, margin: float
    ) -> Template | None:
        """With a break right on each kink, and a mesh that is fine enough for other draws too."""
        path, found, tolerance = template.sketch.solved, None, self.family.tolerance
        stretching = Stretching.of(path, self._dates, template.stretching.scale)
        for _ in range(_MOST_SPLITS):
            trial = self._on(stretching, parameters, path)
            systems = self.systems(trial, 1, parameters[None], trial.unknowns[None])
            unknowns, (size,) = anderson(systems, self.goal)
            valued = self._valued(trial, parameters[None], unknowns)
            error = valued.error[0]
            if size <= self.goal and error.max() <= tolerance:
                found = trial._replace(unknowns=unknowns[0], regime=valued.regime[0])
            rough = np.flatnonzero(~(error <= max(tolerance / margin, 3 * self.goal))).tolist()
            breaks, tail, margins = stretching.dates, stretching.tail, valued.margins[0]
            cuts = [cut for p in rough for cut in refine.smooth_cut(breaks, tail, p, margins[p])]
            if not cuts or len(breaks) > 2 * len(path.error) + 4:
                break
            stretching = stretching.with_breaks(cuts)
        return found

    def _on(self, stretching: Stretching, parameters: np.ndarray, path: Path) -> Template:
        """A solved path on another mesh, as yet without its regime."""
        mesh, kinks = stretching.own, np.zeros(len(stretching.kinks.place))
        points = np.concatenate(refine.resample(path, mesh), -1)
        branch = branches_at(
            self._programs.branches,
            NODES,
            parameters=parameters[None, None],
            time=mesh.times.reshape(1, -1),
            side=np.repeat(mesh.pieces().middle, NODES)[None],
            point=points.reshape(1, mesh.times.size, -1),
        )
        return Template(np.append(points, kinks), kinks, branch, self._sketch(path), stretching)

    def _scale(self, parameters: np.ndarray, path: Path) -> float:
        return float(self._settings(parameters[None], np.concatenate(path.nodes, -1)[None])[1][0])

    def _sketch(self, path: Path) -> Sketch:
        dates, corners = kinks_of(path, self._dates)
        at_first = np.flatnonzero(path.corners[0, 1] < refine.AT_CORNER)
        stretch = np.searchsorted(self._dates, dates)
        return Sketch(tuple(tuple(each.tolist()) for each in (at_first, corners, stretch)), path)

    def unconstrained(self, template: Template, guess: np.ndarray) -> tuple[Template, np.ndarray]:
        stretching, count = template.stretching, len(template.stretching.kinks.place)
        if count:  # these guesses have moved the kinks, and may have gone far astray
            guess = np.tile(template.unknowns[:-count], (len(guess), 1))
        return template._replace(branch=None, stretching=stretching.with_kinks_fixed()), guess

    def sketches(
        self, template: Template, parameters: np.ndarray, roots: np.ndarray
    ) -> list[Sketch]:
        stretching, size = template.stretching, self._states.size
        points, moved = self._unpacked(stretching, roots)
        mesh = stretching.mesh(moved, self._settings(parameters, points)[1])
        margins = self._at(self._programs.node_values, template, parameters, mesh.times, points)[
            0
        ].corners
        blank = template.sketch.solved
        return [
            self._sketch(
                blank._replace(
                    mesh=Mesh(breaks, tail, mesh.held),
                    nodes=Nodes(own[..., :size], own[..., size:]),
                    corners=corners,
                )
            )
            for breaks, tail, own, corners in zip(
                mesh.breaks, mesh.tail, points, margins, strict=True
            )
        ]

    def guess_from(self, sketch: Sketch, template: Template, parameters: np.ndarray) -> np.ndarray:
        stretching, path = template.stretching, sketch.solved
        moved = kinks_of(path, self._dates)[0] - stretching.dates[stretching.kinks.place]
        mesh = stretching.mesh(moved[None], np.array([self._scale(parameters, path)]))
        nodes = refine.resample(path, Mesh(mesh.breaks[0], mesh.tail[0]))
        return np.append(np.concatenate(nodes, -1), moved / _YEARS)

    def _settings(self, parameters: Numbers, points: Numbers) -> list[Numbers]:
        found = self._programs.settings(parameters=parameters[:, None], point=points[:, 0, :1])
        return [each[:, 0] for each in found]

    def _unpacked(self, stretching: Stretching, unknowns: Numbers) -> tuple[Numbers, Numbers]:
        """The points by draw, piece and node, and the years by which the kinks have moved."""
        cut = unknowns.shape[1] - len(stretching.kinks.place)
        points = unknowns[:, :cut].reshape(len(unknowns), len(stretching.dates), NODES, -1)
        return points, _YEARS * unknowns[:, cut:]

    def _at(
        self,
        program: Any,
        template: Template,
        parameters: Numbers,
        times: Numbers,
        points: Numbers,
    ) -> Any:
        """A program at these times of each piece. The template's mesh gives the side of a jump."""
        draws, pieces, count = times.shape
        found = program(
            parameters=parameters[:, None],
            time=times.reshape(draws, -1),
            side=np.repeat(template.stretching.own.pieces().middle, count)[None],
            **({"branch": template.branch} if program.reads("branch") else {}),
            point=points.reshape(draws, pieces * count, -1),
        )
        return jax.tree.map(lambda each: each.reshape(*times.shape, *each.shape[2:]), found)

    def systems(
        self, template: Template, members: int, parameters: Numbers, guess: Numbers
    ) -> Systems:
        stretching, is_held = template.stretching, template.branch is not None
        points, moved = self._unpacked(stretching, guess)
        rate, scale, _ = self._settings(parameters, points)
        rate, has_kinks, draws = rate[:, None, None, None], bool(moved.shape[1]), len(guess)
        mesh = stretching.mesh(leaders(moved, members), leaders(scale, members))
        shared = (leaders(parameters, members), mesh.times, leaders(points, members))
        entries = self._at(self._tape.program("jacobians", is_held), template, *shared)
        jacobian = self._tape.pattern._replace(data=entries.reshape(-1, entries.shape[-1]))
        path = bordered(self.own, mesh, leaders(rate, members))
        solve = path.eliminate(jacobian.block(slice(None), slice(1, None)))
        fixed = None if has_kinks else bordered(self.own, stretching.mesh(moved, scale), rate)

        program = (
            self._programs.with_margins if has_kinks else self._tape.program("equations", is_held)
        )

        def packed(by_node: Numbers, by_kink: Numbers) -> Numbers:
            return xp.hstack([by_node.reshape(draws, -1), by_kink])

        def residual(unknowns: Numbers) -> Numbers:
            points, moved = self._unpacked(stretching, unknowns)
            path = fixed or bordered(self.own, stretching.mesh(moved, scale), rate)
            found = self._at(program, template, parameters, path.mesh.times, points)
            gaps = path.residuals(
                parameters[:, self._stocks], points, found[0] if has_kinks else found
            )
            if not has_kinks:
                return gaps.reshape(draws, -1)
            delays = stretching.delays(path.mesh, found[1])
            return packed(gaps, _DATE_WEIGHT * delays)

        def step(unknowns: Numbers, missed: Numbers) -> Numbers:
            (points, moved), (gaps, delays) = (
                self._unpacked(stretching, a) for a in (unknowns, missed)
            )
            change = -by_member(solve, members, gaps)
            if not has_kinks:
                return change.reshape(draws, -1)
            # Moving a break leaves the path as it is, so the nodes slide along it.
            delays /= _YEARS * _DATE_WEIGHT
            mesh, later = (stretching.mesh(each, scale) for each in (moved, moved + delays))
            target = points + change
            slid = mesh.pieces().speed(basis(NODES).nodes) * (later.times - mesh.times)
            target += slid[..., None] * (basis(NODES).derivative @ (target - target[:, :, :1]))
            return packed(target - points, delays / _YEARS)

        return Systems(residual, step, guess)

    def _valued(self, template: Template, parameters: Numbers, unknowns: Numbers) -> _Valued:
        """As `valued_path`. The error is infinite if a purchase is negative or kinks cross."""
        stretching = template.stretching
        points, moved = self._unpacked(stretching, unknowns)
        rate, scale, elasticity = self._settings(parameters, points)
        mesh, grid, rate = stretching.mesh(moved, scale), basis(NODES), rate[:, None, None, None]
        times = mesh.pieces().time(np.append(grid.nodes, grid.between))
        every = xp.concatenate([points, grid.to_between @ points], 2)
        found, is_negative = self._at(
            self._programs.node_values, template, parameters, times, every
        )
        values = present_values(mesh, rate, found.paid[:, :, :NODES])
        between = NodeValues(*(each[:, :, NODES:] for each in found))
        state = points[..., : self._states.size]
        error = path_error(rate, mesh, mesh.pieces(), state, values, between)
        is_sound = (mesh.pieces().length > 0) & (is_negative == 0).all(2) & (rate[..., 0, 0] > 0)
        is_sound &= largest_over(found.residual[:, :, :NODES], (2, 3)) <= self.family.tolerance
        margins = found.corners[:, :, :NODES]
        own = regime(margins[:, :, inside(NODES)], elasticity)
        return _Valued(mesh, points, values, margins, xp.where(is_sound, error, np.inf), own)

    def finish(
        self, template: Template, parameters: Numbers, unknowns: Numbers
    ) -> tuple[Numbers, Results]:
        valued = self._valued(template, parameters, unknowns)
        is_settled, results = at_dates(
            self._programs,
            self._tape,
            self._states,
            self.horizon,
            parameters,
            template.branch,
            *valued[:3],
        )
        is_accurate = largest_over(valued.error, 1) <= self.family.tolerance
        return is_settled & is_accurate & (valued.regime == template.regime).all(1), results

    def approves(self, template: Template, passed: Mask, results: Results) -> Mask:
        """As a run, it asks for a saddle point, and that no mechanism objects."""
        passed = passed & np.isfinite(results["dynamics"]).all((1, 2))
        if template.stretching.held is None:
            passed[passed] = has_saddle_roots(self.own, results["dynamics"][passed])
        if whole_path.mechanisms(self.own.layout):
            solved = (inheriting(self.own, row) for row in results["for_scenarios"][passed])
            passed[passed] = [not whole_path.objections(each, "") for each in solved]
        return passed
