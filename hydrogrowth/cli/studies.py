"""`list`, `new`, `run` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

from hydrogrowth.cli.progress import steps
from hydrogrowth.cli.terminal import (
    Out,
    Settings,
    Static,
    StudyName,
    Workbook,
    console,
    open_study,
)
from hydrogrowth.study.bundled import STUDY_FILE, bundled_studies, copy_study


def list_studies() -> None:
    """List the bundled studies."""
    studies = bundled_studies()
    for name, title in studies.items():
        console().print(f"{name:{max(map(len, studies))}}  {title}")


def new(
    name: Annotated[str, typer.Argument(help="A bundled study.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the copy.")],
) -> None:
    """Copy a bundled study into a folder, to edit."""
    copy_study(name, folder)
    console().print(
        f"Copied {name} into {folder}. Edit {folder / STUDY_FILE}, and give that path as STUDY."
    )


def run(
    study: StudyName,
    out: Out,
    settings: Settings = None,
    static: Static = False,
    method: Annotated[
        str | None, typer.Option(help="relaxation (the default), backward or time-elimination.")
    ] = None,
    workbook: Workbook = False,
) -> None:
    """Solve a study's scenarios, and write their tables and a report."""
    with steps() as progress:
        files = ("resources.csv", "economy.csv", "report.html")
        loaded = open_study(study, settings, static, out, *files, workbook=workbook)
        # These load JAX, which a refused input need not wait for.
        from hydrogrowth.api.results import ScenariosFailed
        from hydrogrowth.cli.summary import summarise

        try:
            results, failure = loaded.run(method, progress), None
        except ScenariosFailed as error:
            results, failure = error.results, error
        folder = results.write(out, workbook=workbook, progress=progress)
    summarise(results)
    console().print(f"Wrote the tables and {folder / 'report.html'}")
    if failure:
        kept = f" The earlier results in {out} are untouched." * (folder != out)
        raise ArithmeticError(
            f"{failure}\nThe run is INCOMPLETE: {folder} holds only "
            f"{', '.join(results.solutions)}.{kept}"
        )


def export(
    study: StudyName,
    out: Out,
    year: Annotated[float | None, typer.Option(help="By default, the base year.")] = None,
    scenario: Annotated[str, typer.Option(help="The scenario to export.")] = "baseline",
    settings: Settings = None,
    static: Static = False,
) -> None:
    """Write one year of a scenario as a balanced SAM, with a static study that reads it."""
    from hydrogrowth.api.results import export_year

    with steps() as progress:
        loaded = open_study(study, settings, static, out)
        year = loaded.file.data.base_year if year is None else year
        export_year(loaded, scenario, year, out, progress)
    console().print(f"Wrote {out / 'sam.csv'}. Add scenarios to {out / STUDY_FILE} to shock it.")
