"""`optimise`."""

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


def optimise(
    context: typer.Context,
    study: StudyName,
    out: Out,
    choose: Annotated[
        list[str], typer.Option(metavar="KEY=LOW:HIGH", help="A key and its bounds. May repeat.")
    ],
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed if the study has several.")
    ] = None,
    maximise: Annotated[
        str | None,
        typer.Option(metavar="RESULT", help="By default, all households' equivalent variation."),
    ] = None,
    minimise: Annotated[
        str | None, typer.Option(metavar="RESULT", help="In place of --maximise.")
    ] = None,
    year: Annotated[
        float | None, typer.Option(help="Of that result. By default, the base year.")
    ] = None,
    starts: Annotated[int, typer.Option(help="How many points to search from.")] = 3,
    settings: Settings = None,
    static: Static = False,
    workbook: Workbook = False,
) -> None:
    """Find the values of some keys that are best for a scenario, and run the study at them."""
    bounds = by_key("--choose", [*choose, *context.args])
    with steps() as step:
        files = ("optimum.csv", "objective.csv", "resources.csv", "economy.csv", "report.html")
        loaded = open_study(study, settings, static, out, *files, workbook=workbook)
        step("Searching")
        best = loaded.optimise(
            scenario,
            bounds,
            maximise=maximise,
            minimise=minimise,
            year=year,
            starts=starts,
            progress=doing,
        )
        step("Writing the report")
        folder = best.write(out, workbook=workbook)
    from hydrogrowth.report.optimum import best_values

    for part in best_values(best._found):
        if isinstance(part, str):
            console().print(part)
        else:
            show(part[1], part[0])
    for note in best.notes:
        console().print(note)
    for note in best.results.main_notes:
        console().print(f"Note: {note}")
    console().print(f"Wrote {folder / 'optimum.csv'}, the run at it and {folder / 'report.html'}")
    if failures := best.results.failures:
        raise ArithmeticError(
            "\n".join([*failures.values(), "The run at the optimum is INCOMPLETE."])
        )
