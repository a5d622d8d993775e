"""`list`, `new`, `run` and `export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hydrogrowth.cli.terminal import (
    Out,
    Settings,
    Static,
    StudyName,
    console,
    open_study,
    show,
    steps,
)
from hydrogrowth.study.bundled import STUDY_FILE, bundled_studies, copy_study

if TYPE_CHECKING:
    from hydrogrowth.api.results import Results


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
    _summarise(results)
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


def _summarise(results: "Results") -> None:
    from hydrogrowth.report.charts import sam_unit

    study, data = results.study, results.study.file.data
    currency, unit = data.currency or "currency units", sam_unit(data.money_unit, data.currency)
    held = results.at([data.base_year], ["baseline"])[0].dropna(subset=["rent", "value"], how="all")
    if len(held):
        table = held[["resource", "account", "unit", "rent", "price", "value"]].dropna(
            axis=1, how="all"
        )
        kinds = "rent" if study.is_static else "rent and price"
        show(
            table,
            f"{data.base_year}: {kinds} in {currency} a unit"
            + ("" if study.is_static else f", value in {unit}"),
        )
    if len(results.welfare):
        welfare = results.welfare
        above_noise = welfare["share_of_consumption"].abs() > study.file.solver.tolerance / 10
        gain = (
            (welfare["equivalent_variation"] * above_noise)
            .groupby(welfare["scenario"], sort=False)
            .sum()
        )
        gdp = results.economy[results.economy["variable"] == "real_gdp"]
        gdp = gdp[gdp["year"] == study.years[-1]].set_index("scenario")["value"]
        table = gain.to_frame(f"welfare, {unit}")
        table[f"real GDP in {study.years[-1]:g}, %"] = (100 * (gdp / gdp["baseline"] - 1)).round(
            6
        ) + 0.0
        show(table.reset_index(), "Change from the baseline")
    for note in results.notes:
        console().print(f"Note: {note}")
    worst = results.accuracy.max(numeric_only=True)
    error = "" if study.is_static else f"estimated error {worst['error']:.1e}, "
    console().print(
        f"Solved: {error}residual {worst['residual']:.1e}, Walras' law {worst['walras']:.1e}."
    )
