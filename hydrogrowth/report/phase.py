"""The phase diagram of the baseline, in capital and real consumption."""

from contextlib import suppress

import numpy as np

from hydrogrowth.results.results import Results
from hydrogrowth.report import charts
from hydrogrowth.report.page import COLOURS, Page
from growth import Solution, SolveError, solve
from growth.economy.dynasty import GrowthPeriod
from growth.solution import settle
from growth.solvers import refine


def is_large(results: Results) -> bool:
    """Whether each point of a figure takes long enough to solve that fewer should be drawn."""
    return len(results.model.layout.producers) > 60


def add_phase_diagram(page: Page, results: Results) -> None:
    solution: Solution = results.solutions["baseline"]
    steady, base = solution.steady_state, results.study.file.data.base_year
    path = _points(solution, 12 if is_large(results) else 40)
    caption = "The phase diagram, per effective worker. "
    one_stock = len(steady.state) == 2
    in_full = one_stock and not is_large(results)
    if in_full:
        caption += "Only the saddle path leads to the steady state, where the dashed curves cross."
    elif not one_stock:
        caption += "The model has several stocks, so this shows two dimensions of its path."
    with page.figure(caption, 3.6) as figure:
        (axis,) = charts.panels(figure, 1)
        if in_full:
            reach = max(1.3 * abs(float(steady.state[0])), 0.05)
            centre = float(steady.state[0])
            ends = centre + np.array([-reach, min(reach, 0.4 - min(centre, 0))])
            for side, end in enumerate(ends):
                with suppress(SolveError):  # the model may have no path from so far out
                    arm = solve(solution.model, tolerance=1e-4, stocks=np.exp(end), guess=solution)
                    axis.plot(
                        *_points(arm).T, color="#9db9cc", label=None if side else "saddle path"
                    )
            limits = axis.get_xlim(), axis.get_ylim()
            for law, name in enumerate(("capital is constant", "marginal utility is constant")):
                curve = _rest_curve(solution, law, reach)
                axis.plot(*curve.T, "--", color=COLOURS[law + 1], linewidth=1.2, label=name)
            if axis.lines[0].get_linestyle() == "-":
                axis.set(xlim=limits[0], ylim=limits[1])
        axis.plot(*path.T, color=COLOURS[0], linewidth=2.6, label=f"the path from {base}")
        for point, name, marker in ((path[0], str(base), "o"), (path[-1], "steady state", "s")):
            axis.plot(*point, marker, color="#1c2630", label=name)
        axis.set(xlabel="Capital, base year = 100", ylabel="Real consumption, SAM = 100")
        charts.legend(figure, [axis])


def _point(solution: Solution, period: GrowthPeriod) -> list[float]:
    capital = period.capital.sum() / np.sum(np.asarray(solution.model.growth.capital))
    return [100 * float(capital), 100 * float(np.exp(period.log_consumption))]


def _points(solution: Solution, count: int = 20) -> np.ndarray:
    times = -solution.steady_state.half_life * np.log2(np.linspace(1, 1e-3, count) ** 3)
    return np.array([_point(solution, solution.at(time).period) for time in times])


def _rest_curve(solution: Solution, law: int, reach: float) -> np.ndarray:
    """Where one law of motion is at rest, followed out from the steady state on both sides."""
    steady, path = solution.steady_state, solution.paths[0]
    values = refine.sample(path, path.values, np.zeros(1), np.inf)[0]
    normal = steady.dynamics[law] / np.linalg.norm(steady.dynamics[law])
    tangent = np.array([-normal[1], normal[0]])
    slope = np.linalg.norm(steady.dynamics[law])
    sides = []
    for side in (-1, 1):
        state, unknown, points = np.array(steady.state), steady.unknown, []
        with suppress(SolveError):
            for _ in range(6):
                for _ in range(3):
                    found = settle(solution.model, 0.0, state, unknown, values)
                    unknown = found.unknown
                    if abs(found.period.time_derivative[law]) < 1e-3 * slope * reach:
                        points.append(_point(solution, found.period))
                        break
                    state = state - normal * found.period.time_derivative[law] / slope
                state = state + side * tangent * reach / 4
        sides.append(points)
    return np.array(sides[0][::-1] + sides[1]).reshape(-1, 2)
