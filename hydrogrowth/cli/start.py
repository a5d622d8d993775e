"""`hydrogrowth start`: from a downloaded SAM to a study that runs."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from hydrogrowth.cli.sam_options import (
    Decimal,
    Encoding,
    File,
    Range,
    Sheet,
    check_outputs,
    save_table,
)
from hydrogrowth.cli.sam_roles import MaxChange, Roles, parse_roles, show_changes, show_roles
from sam import InputError
from sam.repairs import MAX_CHANGE

TO_CHECK = "roles-to-check.csv"


def start(
    file: File,
    base_year: Annotated[int, typer.Option(min=0, max=9999, help="The SAM's year.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the study.")],
    sheet: Sheet = None,
    range: Range = None,
    role: Roles = None,
    accounts: Annotated[
        Path | None, typer.Option(help="Roles that you have checked: account,role.")
    ] = None,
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
    projections: Annotated[
        list[Path] | None,
        typer.Option(help="Population, labour or real GDP by year. Repeat it for more files."),
    ] = None,
    country: Annotated[
        list[str] | None, typer.Option(help="The country to take from the projections.")
    ] = None,
    scenario: Annotated[str | None, typer.Option(help="Their scenario, such as SSP2.")] = None,
    model: Annotated[str | None, typer.Option(help="Their model, if a series has several.")] = None,
    max_change: MaxChange = 100 * MAX_CHANGE,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Turn a downloaded SAM into a study: draft its roles, repair it and balance it."""
    from hydrogrowth.files import output
    from hydrogrowth.files.inputs import Inputs
    from hydrogrowth.study.starting import CHANGES, RolesInDoubt, start_study

    inputs = [path for path in (file, accounts, resources, *(projections or ())) if path]
    watched = Inputs(*inputs)
    chosen = {"country": country or None, "scenario": scenario, "model": model}
    reading = {"sheet": sheet, "range": range, "decimal": decimal, "encoding": encoding}
    options = {"money_unit": money_unit, "currency": currency}
    try:
        study = start_study(
            file,
            base_year,
            reading=reading,
            roles=parse_roles(role),
            accounts=accounts,
            resources=resources,
            money_unit=money_unit,
            currency=currency,
            max_change=max_change / 100,
            projections=projections or (),
            choice=chosen,
        )
    except RolesInDoubt as doubt:
        show_roles(doubt.draft)
        to_check = out / TO_CHECK
        try:
            check_outputs([to_check], inputs)
            save_table(doubt.draft, to_check)
        except InputError as refusal:
            raise InputError(f"{doubt}\nThey were not written: {refusal}") from None
        raise InputError(
            f"{doubt}\nNo study was written, since its GDP could be wrong. Correct the roles in "
            f"{to_check}, and add --accounts {shlex.quote(str(to_check))} to this command. Or give "
            "the doubtful ones with --role PATTERN=ROLE."
        ) from None
    settings = {"base_year": base_year, "role": role, "max_change": max_change} | options | reading
    settings |= chosen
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
