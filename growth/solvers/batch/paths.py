"""Many draws of the path that is planned at one date."""

from functools import cached_property
from typing import Any

import numpy as np

from growth.arrays import Mask, Numbers, largest_over
from growth.economy.model import Model
from growth.economy.states import states
from growth.numerics import refine
from growth.numerics.anderson import Systems, anderson
from growth.numerics.collocation import Nodes, Path
from growth.numerics.mesh import Mesh
from growth.solvers.batch.dates import Horizon, at_dates
from growth.solvers.batch.draws import YEARS, Draws, PathModel
from growth.solvers.batch.meshes import Stretching, kinks_of
from growth.solvers.batch.problem import Family, Problem, Results, Sketch, Template, branches_at
from growth.solvers.batch.programs import in_scenario, path_programs, unopposed
from growth.solvers.dates import shock_dates
from growth.solvers.paths import check_path_unique, has_saddle_roots, residual_tolerance
from growth.solvers.stage import solve_stage

_MOST_SPLITS = 8


class PathProblem(Problem):
    """After the `keys`, its parameters are the first stocks and any `inheritance`."""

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
        self._stocks = slice(keys, keys + len(states(first.layout).stocks))
        own, given = self._planned(first, example), self.parameters[:keys]
        model = self._planned(self.steps.call(family.recorded_model, given), self.parameters)
        programs, tape = path_programs(family, self.steps, model, own, given)
        self._model = PathModel(own, programs, tape, self._stocks, family.tolerance)
        self._dates = shock_dates(own, horizon.start)

    @cached_property
    def matters(self) -> Mask:
        programs = self._model.programs
        found = self._read_by(p for p in programs if p is not programs.with_margins)
        found[self._stocks] = True
        return found

    def nodes(self, template: Template) -> int:
        return len(template.stretching.dates) * template.stretching.nodes

    def _planned(self, model: Model, parameters: Any) -> Model:
        return in_scenario(model, self.intensity, parameters[self._stocks.stop :])

    def alone(self, parameters: np.ndarray, near: Sketch | None) -> Template | None:
        model = self._planned(self.family.model(parameters[: self._keys]), parameters)
        given = self.horizon.start, parameters[self._stocks], near and near.solved
        model, path, _, others = solve_stage(model, *given, self.family.tolerance)
        if check_path_unique(model, path) if others is None else others:
            return None
        stretching = Stretching.as_it_is(path.mesh, self._scale(parameters))
        draw = self._on(stretching, parameters, path)
        return draw.template._replace(regime=draw.valued().regime[0])

    def for_sharing(
        self, parameters: np.ndarray, template: Template, margin: float
    ) -> Template | None:
        """With a break right on each kink, and a mesh that is fine enough for other draws too."""
        path, found, tolerance = template.sketch.solved, None, self.family.tolerance
        stretching = Stretching.of(path, self._dates, template.stretching.scale)
        for _ in range(_MOST_SPLITS):
            draw = self._on(stretching, parameters, path)
            unknowns, (size,) = anderson(draw.systems(1), self.goal)
            valued = Draws(self._model, draw.template, parameters[None], unknowns).valued()
            error, margins = valued.error[0], valued.margins[0]
            if size <= self.goal and error.max() <= tolerance:
                found = draw.template._replace(unknowns=unknowns[0], regime=valued.regime[0])
            rough = np.flatnonzero(~(error <= max(tolerance / margin, 3 * self.goal))).tolist()
            breaks, tail = stretching.dates, stretching.tail
            cuts = [cut for p in rough for cut in refine.smooth_cut(breaks, tail, p, margins[p])]
            if not cuts or len(breaks) > 2 * len(path.error) + 4:
                break
            stretching = stretching.with_breaks(cuts)
        return found

    def _on(self, stretching: Stretching, parameters: np.ndarray, path: Path) -> Draws:
        """A solved path on another mesh. Its template has no regime yet."""
        kinks = np.zeros(len(stretching.kinks.place))
        unknowns = np.append(np.concatenate(refine.resample(path, stretching.own), -1), kinks)
        template = Template(unknowns, kinks, None, self._sketch(path), stretching)
        draw = Draws(self._model, template, parameters[None], unknowns[None])
        held = template._replace(branch=branches_at(draw.at(self._model.programs.branches)[0]))
        return Draws(self._model, held, parameters[None], unknowns[None], draw.settings)

    def _scale(self, parameters: np.ndarray) -> float:
        return self._model.programs.scale(parameters=parameters[None, None]).item()

    def _sketch(self, path: Path) -> Sketch:
        dates, corners = kinks_of(path, self._dates)
        at_first = np.flatnonzero(path.corners[0, 1] < refine.AT_CORNER)
        stretch = np.searchsorted(self._dates, dates)
        return Sketch(tuple(tuple(each.tolist()) for each in (at_first, corners, stretch)), path)

    def systems(
        self, template: Template, members: int, parameters: Numbers, guess: Numbers
    ) -> Systems:
        return Draws(self._model, template, parameters, guess).systems(members)

    def unconstrained(self, template: Template, guess: np.ndarray) -> tuple[Template, np.ndarray]:
        stretching, count = template.stretching, len(template.stretching.kinks.place)
        if count:  # these guesses have moved the kinks, and may have gone far astray
            guess = np.tile(template.unknowns[:-count], (len(guess), 1))
        return template._replace(branch=None, stretching=stretching.with_kinks_fixed()), guess

    def sketches(
        self, template: Template, parameters: np.ndarray, roots: np.ndarray
    ) -> list[Sketch]:
        draws, found = Draws(self._model, template, parameters, roots), []
        margins = draws.at(self._model.programs.node_values)[0].corners
        size = states(self._model.own.layout).size
        for draw, points in enumerate(draws.points):
            nodes = Nodes(points[..., :size], points[..., size:])
            own = {"mesh": _of_one(draws.mesh, draw), "nodes": nodes, "corners": margins[draw]}
            found.append(self._sketch(template.sketch.solved._replace(**own)))
        return found

    def guesses_from(
        self, sketches: list[Sketch], template: Template, parameters: np.ndarray
    ) -> np.ndarray:
        stretching, paths = template.stretching, [each.solved for each in sketches]
        dates = np.array([kinks_of(path, self._dates)[0] for path in paths])
        moved = dates - stretching.dates[stretching.kinks.place]
        mesh = stretching.mesh(
            moved, self._model.programs.scale(parameters=parameters[:, None])[:, 0]
        )
        nodes = [refine.resample(path, _of_one(mesh, draw)) for draw, path in enumerate(paths)]
        return np.hstack([[np.concatenate(each, -1).ravel() for each in nodes], moved / YEARS])

    def finish(
        self, template: Template, parameters: Numbers, unknowns: Numbers
    ) -> tuple[Numbers, Results]:
        draws = Draws(self._model, template, parameters, unknowns)
        valued = draws.valued()
        is_settled, results = at_dates(draws, valued, self.horizon)
        is_accurate = largest_over(valued.error, 1) <= self.family.tolerance
        return is_settled & is_accurate & (valued.regime == template.regime).all(1), results

    def approves(self, template: Template, passed: Mask, results: Results) -> Mask:
        """As a run, it asks for a saddle point, and that no mechanism objects."""
        own, passed = self._model.own, passed & np.isfinite(results["dynamics"]).all((1, 2))
        if template.stretching.held is None:
            passed[passed] = has_saddle_roots(own, results["dynamics"][passed])
        return unopposed(own, passed, results["for_scenarios"])


def _of_one(mesh: Mesh, draw: int) -> Mesh:
    return Mesh(mesh.breaks[draw], mesh.tail[draw], mesh.held, mesh.nodes)
