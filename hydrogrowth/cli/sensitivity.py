"""`keys`, `derivatives` and `sweep`."""

import time
from bisect import bisect
from collections.abc import Callable
from typing import Annotated

import typer

from hydrogrowth.cli.progress import doing, steps
from hydrogrowth.cli.terminal import (
    Out,
    Settings,
    Static,
    StudyName,
    Workbook,
    by_key,
    console,
    open_study,
    show,
)

Show = Annotated[
    list[str] | None,
    typer.Option(
        "--show",
        metavar="RESULT",
        help="A result to draw, such as water.price or real_gdp. May repeat.",
    ),
]
_MOST_CELLS = 1000  # listed without a pattern; more would push the parameters off the screen


def keys(
    study: StudyName,
    patterns: Annotated[
        list[str] | None, typer.Argument(metavar="[PATTERN]...", help="Such as 'elasticities.*'.")
    ] = None,
    settings: Settings = None,
    static: Static = False,
) -> None:
    """List every number that can be varied, with its value."""
    from hydrogrowth.api.study import load_study
    from hydrogrowth.study.file import parse_setting

    loaded = load_study(study, dict(map(parse_setting, settings or [])), static=static)
    found = {k: v for each in patterns or [None] for k, v in loaded.keys(each).items()}  # type: ignore[list-item]
    cells = [key for key in found if key.startswith("sam.")]
    if is_cut := not patterns and len(cells) > _MOST_CELLS:
        found = {key: value for key, value in found.items() if not key.startswith("sam.")}
    width = max(map(len, found))
    print("\n".join(f"{key:{width}}  {value:.12g}" for key, value in found.items()))
    if is_cut:
        console(errors=True).print(f"The pattern 'sam.*' lists the SAM's {len(cells):,} cells.")


def derivatives(
    context: typer.Context,
    study: StudyName,
    out: Out,
    wrt: Annotated[
        list[str],
        typer.Option(
            metavar="KEY", help="A key, or a pattern such as 'elasticities.*'. May repeat."
        ),
    ],
    shown: Show = None,
    settings: Settings = None,
    static: Static = False,
    workbook: Workbook = False,
) -> None:
    """Differentiate every result with respect to parameters, shock sizes or SAM cells."""
    with steps() as progress:
        loaded = open_study(
            study, settings, static, out, "derivatives.csv", "report.html", workbook=workbook
        )
        progress("Solving and differentiating")
        found = loaded.derivatives([*wrt, *context.args], shown or ())
        progress("Writing the report")
        found.write(out, workbook=workbook)
    from hydrogrowth.report.summary import largest_elasticities

    title, table = largest_elasticities(found.resources if len(found.resources) else found.economy)
    show(table, title)
    for note in found.notes:
        console().print(f"Note: {note}")
    console().print(f"Wrote the tables and {out / 'report.html'}")


def sweep(
    context: typer.Context,
    study: StudyName,
    out: Out,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=DISTRIBUTION",
            help="LOW:HIGH, triangular:LOW:MODE:HIGH, normal:MEAN:SD or "
            "lognormal:MEDIAN:SD_OF_LOG. May repeat.",
        ),
    ],
    draws: Annotated[
        int | None, typer.Option(help="Draws; blocks for saltelli; points a key for grid.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Scrambles the draws.")] = 0,
    design: Annotated[str, typer.Option(help="sobol, saltelli, grid or stroud.")] = "sobol",
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="VARIABLE", help="Also keep this variable. May repeat."),
    ] = None,
    batch_size: Annotated[
        int | None, typer.Option(help="Draws that are solved and saved together.")
    ] = None,
    device: Annotated[str | None, typer.Option(help="cpu, gpu or gpu:N.")] = None,
    threads: Annotated[int | None, typer.Option(help="The cores to use. By default, all.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster.")
    ] = None,
    restart: Annotated[bool, typer.Option("--restart", help="Discard the saved batches.")] = False,
    shown: Show = None,
    settings: Settings = None,
    static: Static = False,
    workbook: Workbook = False,
) -> None:
    """Solve a study at many values of its parameters. Run it again to resume."""
    from hydrogrowth.analysis.sweeps.processes import end_kept

    distributions = by_key("--vary", [*vary, *context.args])
    loaded = open_study(
        study, settings, static, out, "draws.csv", "summary.csv", "report.html", workbook=workbook
    )
    with steps() as step:
        step("Solving the draws")
        result = loaded.sweep(
            distributions,
            draws,
            seed=seed,
            design=design.casefold(),
            out=out,
            restart=restart,
            keep=tuple(keep or ()),
            show=shown,
            batch_size=batch_size,
            device=device,
            threads=threads,
            scheduler=scheduler,
            progress=_counting(),
        )
        step("Working out the statistics")
        end_kept()
        result.write(out, workbook=workbook)
    from hydrogrowth.report.names import showing
    from hydrogrowth.report.summary import calibrated_ranges, draws_solved, widest_spreads

    title, table = widest_spreads(result.summary)
    with showing(loaded.tables.names, loaded.tables.role):
        show(table, title)
    for note in result.caveats:
        console().print(f"Note: {note}")
    for text in [*calibrated_ranges(result), draws_solved(result)]:
        console().print(text)
    console().print(f"Wrote the tables and {out / 'report.html'}")


def _counting() -> Callable[[int, int], None]:
    """Gives a function that shows how many draws are solved, and about how long the rest take."""
    marks: list[tuple[float, int]] = []

    def count(done: int, total: int) -> None:
        marks.append((time.monotonic(), done))
        doing(f"Solved {done:,} of {total:,} draws", _time_to_go(marks, total))

    return count


def _time_to_go(marks: list[tuple[float, int]], total: int) -> float | None:
    """Seconds, from the time at the start and after each batch, with the draws done by then.

    The first batches also set the solver up, so later ones are the better guide. But batches that
    ran side by side end together, and the gap between their ends says nothing.
    """
    if len(marks) < 3:  # the first batch alone can take several times as long for each draw
        return None
    (start, resumed), (first, _), (now, done) = marks[0], marks[1], marks[-1]
    pace = (now - start) / (done - resumed)
    settled, before = marks[bisect(marks, (first + min(0.2 * (first - start), 3), total)) - 1]
    if done - before >= before - resumed:
        pace = min(pace, (now - settled) / (done - before))
    return pace * (total - done)
