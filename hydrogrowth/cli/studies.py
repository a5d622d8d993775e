"""`list`, `new`, `run` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

from hydrogrowth.cli.terminal import (
    Out,
    Settings,
    Static,
    StudyName,
    console,
    open_study,
    steps,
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
) -> None:
    """Solve a study's scenarios, and write their tables and a report."""
    with steps() as progress:
        loaded = open_study(study, settings, static, out, "resources.csv", "economy.csv")
        results = loaded.run(method, progress)
        progress("Writing the report")
        results.write(out)
    from hydrogrowth.cli.summary import summarise  # loads JAX

    summarise(results)
    console().print(f"Wrote the tables and {out / 'report.html'}")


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
        loaded = open_study(study, settings, static, out, "sam.csv", "accounts.csv", STUDY_FILE)
        year = loaded.file.data.base_year if year is None else year
        export_year(loaded, scenario, year, out, progress)
    console().print(f"Wrote {out / 'sam.csv'}. Add scenarios to {out / STUDY_FILE} to shock it.")
