"""`hydrogrowth start`: from a downloaded SAM to a study that runs."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from hydrogrowth.cli.sam_options import Decimal, Encoding, File, Range, Sheet
from hydrogrowth.cli.sam_roles import MaxChange, Roles, parse_roles, show_changes, show_roles
from sam.repairs import MAX_CHANGE


def start(
    file: File,
    base_year: Annotated[int, typer.Option(min=0, max=9999, help="The SAM's year.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the study.")],
    sheet: Sheet = None,
    range: Range = None,
    role: Roles = None,
    resources: Annotated[
        Path | None,
        typer.Option(
            help="Land and water: resource,account,quantity,unit,total_rent,capital_share."
        ),
    ] = None,
    money_unit: Annotated[
        float | None, typer.Option(help="Currency units in a unit of the SAM, such as 1e6.")
    ] = None,
    currency: Annotated[str, typer.Option(help="The currency's name.")] = "",
    max_change: MaxChange = 100 * MAX_CHANGE,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Turn a downloaded SAM into a study: draft its roles, repair it and balance it."""
    from hydrogrowth.files import output
    from hydrogrowth.files.inputs import Inputs
    from hydrogrowth.study.starting import CHANGES, start_study

    watched = Inputs(file, resources)
    inputs = [path for path in (file, resources) if path]
    reading = {"sheet": sheet, "range": range, "decimal": decimal, "encoding": encoding}
    options = {"money_unit": money_unit, "currency": currency}
    study = start_study(
        file,
        base_year,
        reading=reading,
        roles=parse_roles(role),
        resources=resources,
        money_unit=money_unit,
        currency=currency,
        max_change=max_change / 100,
    )
    settings = {"base_year": base_year, "role": role, "max_change": max_change} | options | reading
    record = output.provenance(watched.hashes(inputs)) | {
        "command": "start",
        "settings": {name: value for name, value in settings.items() if value},
    }
    output.write_folder(out, study.files, record, inputs)
    typer.echo("\n".join(study.reading))
    show_roles(study.draft)
    show_changes(study.changes, out / CHANGES)
    typer.echo("\n" + "\n".join(study.advice))
    folder, results = (shlex.quote(str(path)) for path in (out, out / "results"))
    typer.echo(
        f"\nWrote {out / output.STUDY_FILE}, which marks every assumed number. Next:\n"
        f"  hydrogrowth run {folder} --out {results}"
    )
