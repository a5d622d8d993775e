"""`hydrogrowth sam`: checking, converting, balancing and reshaping a SAM."""

import json
from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

import sam as accounts
from hydrogrowth.cli import sam_data
from hydrogrowth.cli.sam_options import (
    Decimal,
    Encoding,
    File,
    Out,
    Range,
    Sheet,
    check_outputs,
    read_lines,
    require_csv,
    resolve,
    save,
    save_table,
    show,
    verdict,
)
from hydrogrowth.cli.sam_roles import repair, roles
from sam import InputError, read_sam, read_table
from sam.balancing import drop_dead_ends
from sam.matrix import BALANCE_TOLERANCE
from sam.names import Names
from sam.slips import MAX_GAP, describe_gap, gap_shares, is_one_cell, suspect_cell
from sam.vocabulary import suggested_roles

UNBALANCED = 1

app = typer.Typer(
    help="Prepare data: check, balance and reshape a SAM, and estimate a study's inputs.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def check(
    file: File,
    sheet: Sheet = None,
    range: Range = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead.")] = False,
) -> None:
    """Say how a file was read, and whether it balances. Exits 1 if it does not."""
    sam = read_sam(file, sheet=sheet, range=range, decimal=decimal, encoding=encoding)
    gaps = sam.gaps()
    off = gaps[gaps["relative_gap"] > BALANCE_TOLERANCE]
    if as_json:
        summary = {
            "accounts": len(sam.accounts),
            "balanced": off.empty,
            "largest_gap": float(gaps["gap"].abs().max()),
            "total": float(sam.flows.sum()),
            "negative_cells": int((sam.flows < 0).sum()),
            "names": sam.accounts,
            "gaps": off.to_dict("records"),
            "history": sam.history,
        }
        typer.echo(json.dumps(summary, indent=2))
    else:
        typer.echo("\n".join((*sam.history, verdict(sam))))
        if not off.empty:
            typer.echo(f"Receipts and payments differ in {len(off):,} accounts. The worst:")
            show(off.head(10).drop(columns="relative_gap"), digits=12)
            if is_one_cell(sam):
                typer.echo(suspect_cell(sam))
            chosen = {"sheet": sheet, "range": range, "decimal": decimal, "encoding": encoding}
            options = "".join(f' --{name} "{value}"' for name, value in chosen.items() if value)
            typer.echo(
                f"Correct the cells, or run: hydrogrowth sam balance {file}{options} "
                "--out balanced.csv"
            )
    if not off.empty:
        raise typer.Exit(UNBALANCED)


@app.command()
def convert(
    file: File,
    out: Out,
    sheet: Sheet = None,
    range: Range = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    transpose: Annotated[
        bool, typer.Option("--transpose", help="The file's rows pay and its columns receive.")
    ] = False,
) -> None:
    """Write a SAM as a plain square table without totals. No number changes."""
    check_outputs([out], [file])
    sam = read_sam(file, sheet=sheet, range=range, decimal=decimal, encoding=encoding)
    save(sam.after("Exchanged rows and columns.", sam.flows.T) if transpose else sam, out)


@app.command()
def balance(
    file: File,
    out: Out,
    method: Annotated[str, typer.Option(help="cross-entropy or gras.")] = "cross-entropy",
    totals: Annotated[Path | None, typer.Option(help="Known totals: account,total.")] = None,
    fixed: Annotated[
        Path | None, typer.Option(help="Cells to hold: row,column and optionally value.")
    ] = None,
    changes: Annotated[Path | None, typer.Option(help="Write every change to this CSV.")] = None,
    max_gap: Annotated[
        float,
        typer.Option(
            min=0,
            metavar="PERCENT",
            help="The largest gap to close where one cell explains it, in percent of the account.",
        ),
    ] = 100 * MAX_GAP,
    sheet: Sheet = None,
    range: Range = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Close a SAM's gaps by the least change, keeping signs and zeros."""
    check_outputs([out, changes], [file, totals, fixed])
    if changes:
        require_csv(changes)
    sam = read_sam(file, sheet=sheet, range=range, decimal=decimal, encoding=encoding)
    known, held = {}, {}
    if totals:
        table = read_lines(
            totals, ("account",), ("total",), key=("account",), decimal=decimal, encoding=encoding
        )
        known = dict(zip(resolve(sam, table, "account", totals), table["total"], strict=True))
    if fixed:
        held = _fixed_cells(sam, fixed, decimal, encoding)
    spared = {*known, *(name for cell in held for name in cell)}
    is_resource = np.array([suggested_roles(n) in (("land",), ("water",)) for n in sam.accounts])
    shares = gap_shares(sam, is_resource) * (is_one_cell(sam) and not spared)
    if 100 * shares.max() > max_gap:
        raise InputError(
            f"{sam.name}: {describe_gap(sam, int(shares.argmax()))} Correct that cell. To spread "
            f"the gap over all the cells instead, give --max-gap {ceil(100 * shares.max())}."
        )
    trimmed = drop_dead_ends(sam, {*spared, *np.array(sam.accounts)[is_resource]})
    balanced = accounts.balance(trimmed, method.lower(), totals=known, fixed=held)
    # An account that was dropped leaves the file, and its cells are listed among the changes.
    kept = np.flatnonzero(balanced.used() | ~sam.used())
    names = [sam.accounts[k] for k in kept]
    save(replace(balanced, accounts=tuple(names), flows=balanced.flows[np.ix_(kept, kept)]), out)
    if changes:
        save_table(accounts.largest_changes(sam, balanced, None), changes)
    largest = accounts.largest_changes(sam, balanced)
    if not largest.empty:
        typer.echo("The largest changes:")
        show(largest.assign(percent=largest["percent"].map("{:+.3g}".format)), digits=7)
        if (largest["percent"].abs() > 5)[largest["after"] != 0].any():
            typer.echo("Warning: some moved by over 5%. Look for a wrong or missing cell.")


def _fixed_cells(
    sam: accounts.SAM, path: Path, decimal: str | None, encoding: str | None
) -> dict[tuple[str, str], float]:
    table = read_table(
        path,
        required=("row", "column"),
        optional=("value",),
        numeric=("value",),
        decimal=decimal,
        encoding=encoding,
    )
    rows, columns = (resolve(sam, table, side, path) for side in ("row", "column"))
    cells: dict[tuple[str, str], float] = {}
    for line, row, column, value in zip(table.index, rows, columns, table["value"], strict=True):
        if (row, column) in cells:
            raise InputError(f"{path}, line {line}: this cell is listed twice. Keep one line.")
        old = sam.flows[sam.position(row), sam.position(column)]
        cells[row, column] = old if pd.isna(value) else value
    return cells


@app.command()
def aggregate(
    file: File,
    mapping: Annotated[
        Path, typer.Option(help="Which accounts to merge: account,group. | separates several.")
    ],
    out: Out,
    sheet: Sheet = None,
    range: Range = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Merge accounts into groups. Those that the mapping leaves out stay as they are."""
    check_outputs([out], [file, mapping])
    sam = read_sam(file, sheet=sheet, range=range, decimal=decimal, encoding=encoding)
    table = read_lines(mapping, ("account", "group"), key=("account",), encoding=encoding)
    table["account"] = [
        [each] if Names(sam.accounts).get(each) else each.split("|") for each in table["account"]
    ]
    table = table.explode("account")
    groups: dict[str, str] = {}
    names = resolve(sam, table, "account", mapping)
    for line, name, group in zip(table.index, names, table["group"], strict=True):
        if groups.setdefault(name, group) != group:
            raise InputError(f"{mapping}, line {line}: '{name}' is in another group already.")
    save(accounts.aggregate(sam, groups), out)


@app.command()
def split(
    file: File,
    shares: Annotated[Path, typer.Option(help="The parts of each account: account,part,share.")],
    out: Out,
    sheet: Sheet = None,
    range: Range = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Split accounts into parts, each with its share of the row and of the column."""
    check_outputs([out], [file, shares])
    sam = read_sam(file, sheet=sheet, range=range, decimal=decimal, encoding=encoding)
    table = read_lines(
        shares, ("account", "part"), ("share",), key=("part",), decimal=decimal, encoding=encoding
    )
    table["account"] = resolve(sam, table, "account", shares)
    for account, parts in table.groupby("account", sort=False):
        sam = accounts.split(sam, str(account), parts.set_index("part")["share"].to_dict())
    save(sam, out)


app.command()(roles)
app.command()(repair)
app.command()(sam_data.har)
app.command("supply-use")(sam_data.supply_use)
app.command("land-rent")(sam_data.land_rent)
app.command("growth-accounting")(sam_data.growth_accounting)
app.command()(sam_data.validate)
