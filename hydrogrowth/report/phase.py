"""The phase diagram of the baseline, in capital and real consumption."""

from hydrogrowth.report import charts
from hydrogrowth.report.page import COLOURS, Page
from hydrogrowth.results.results import ResultTables


def add_phase_diagram(page: Page, results: ResultTables) -> None:
    (path, arms, nullclines, stocks), base = (
        results.phase_diagram,
        results.study.file.data.base_year,
    )
    caption = "The phase diagram, per effective worker. "
    if nullclines:
        caption += "Only the saddle path leads to the steady state, where the dashed curves cross."
    elif stocks > 1:
        caption += "The model has several stocks, so this shows two dimensions of its path."
    with page.figure(caption, 3.6) as figure:
        (axis,) = charts.panels(figure, 1)
        for side, arm in enumerate(arms):
            axis.plot(*arm.T, color="#9db9cc", label=None if side else "saddle path")
        if arms:  # the dashed curves may run far beyond them
            axis.set(xlim=axis.get_xlim(), ylim=axis.get_ylim())
        for colour, (name, curve) in zip(COLOURS[1:], nullclines.items(), strict=False):
            axis.plot(*curve.T, "--", color=colour, linewidth=1.2, label=f"{name} is constant")
        axis.plot(*path.T, color=COLOURS[0], linewidth=2.6, label=f"the path from {base}")
        for point, name, marker in ((path[0], str(base), "o"), (path[-1], "steady state", "s")):
            axis.plot(*point, marker, color="#1c2630", label=name)
        axis.set(xlabel="Capital, base year = 100", ylabel="Real consumption, SAM = 100")
        charts.legend(figure, [axis])
