"""The `hydrogrowth sam` commands that deal in roles: `roles` and `repair`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

import sam as accounts
from hydrogrowth.cli.sam_options import (
    Decimal,
    Encoding,
    File,
    Range,
    Sheet,
    check_outputs,
    save_table,
)
from sam import InputError, read_sam
from sam.errors import some
from sam.repairs import MAX_CHANGE, Change
from sam.roles.draft import drafted
from sam.roles.table import import_accounts, read_accounts

Roles = Annotated[
    list[str] | None,
    typer.Option(metavar="PATTERN=ROLE", help="Fix some roles, as 'LN-*=land'. May repeat."),
]
MaxChange = Annotated[
    float,
    typer.Option(
        min=0,
        metavar="PERCENT",
        help="The largest repair, in percent of GDP. The limit for each account moves with it.",
    ),
]


def parse_roles(options: list[str] | None) -> dict[str, str]:
    """The roles that `--role` gives, by pattern."""
    roles: dict[str, str] = {}
    for option in options or ():
        pattern, _, role = option.rpartition("=")
        if not pattern.strip():
            raise InputError(f"--role {option}: write it as PATTERN=ROLE, such as 'LN-*=land'.")
        roles.pop(pattern.strip(), None)  # the later of two takes the later place
        roles[pattern.strip()] = role
    return roles


def show_roles(draft: pd.DataFrame) -> None:
    """Print a draft by role, how sure it is, and each doubt."""
    counts = draft["confidence"].value_counts().items()
    typer.echo(f"\nRoles, by confidence: {', '.join(f'{n} {level}' for level, n in counts)}.")
    for role, names in draft.groupby("role", sort=False)["account"]:
        typer.echo(f"  {role:<12}{some(names)}")
    if not draft["confidence"].isin(["high", "given"]).any():
        typer.echo("No role is sure: flows alone can mislead, so check every one.")
    doubtful = draft[draft["check"] != ""]
    if not doubtful.empty:
        typer.echo("Doubtful (correct any with --role PATTERN=ROLE):")
        for (role, why), names in doubtful.groupby(["role", "check"], sort=False)["account"]:
            typer.echo(f"  {some(names, 30)} as {role}: {why}")


def show_changes(changes: Sequence[Change], file: Path) -> None:
    """Print each change to the data with its size."""
    typer.echo(f"\nChanges to the data, also in {file}:" if changes else "\nNo data were changed.")
    for number, change in enumerate(changes, 1):
        typer.echo(f"  {number}. {change}")


def roles(
    file: File,
    out: Annotated[Path, typer.Option(help="The accounts table to write, as CSV.")],
    role: Roles = None,
    sheet: Sheet = None,
    range: Range = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Draft accounts.csv from a SAM's flows and labels, for you to check."""
    check_outputs([out], [file])
    sam = read_sam(file, sheet=sheet, range=range, decimal=decimal, encoding=encoding)
    names = accounts.read_names(file, sam.accounts, encoding=encoding)
    draft = drafted(sam, parse_roles(role), names)
    save_table(draft.table, out)
    typer.echo("\n".join(sam.history))
    show_roles(draft.table)
    if draft.doubts:
        typer.echo("\n- ".join(("The draft as a whole is in doubt:", *draft.doubts)))
    typer.echo(f"Wrote {out}. It is a draft: check each role, and add regions and kinds of trade.")


def repair(
    file: File,
    accounts_file: Annotated[Path, typer.Option("--accounts", help="The SAM's accounts table.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the new tables.")],
    max_change: MaxChange = 100 * MAX_CHANGE,
    sheet: Sheet = None,
    range: Range = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Balance a SAM and cure what a model cannot read, such as negative factor payments."""
    from hydrogrowth.files import output
    from hydrogrowth.files.inputs import Inputs
    from hydrogrowth.study.starting import CHANGES, repaired_files

    inputs = [file, accounts_file]
    watched = Inputs(*inputs)
    sam = read_sam(file, sheet=sheet, range=range, decimal=decimal, encoding=encoding)
    table = read_accounts(accounts_file, sam, decimal=decimal, encoding=encoding)
    given = dict(zip(table["account"], table["role"], strict=True))
    repaired = accounts.repair(sam, given, import_accounts(sam, table), max_change / 100)
    files = repaired_files(repaired, table.drop(columns="home_good"), len(sam.history))
    record = output.provenance(watched.hashes(inputs)) | {"command": "sam repair"}
    output.write_folder(out, files, record, inputs)
    typer.echo("\n".join(sam.history))
    show_changes(repaired.changes, out / CHANGES)
    typer.echo(f"Wrote {out / 'sam.csv'} and {out / 'accounts.csv'}. Name both under [data].")
