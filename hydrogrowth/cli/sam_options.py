"""Options and printing that the `hydrogrowth sam` commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from hydrogrowth.files.csv_text import csv_text
from hydrogrowth.files.single import check_file, write_single
from sam import SAM, InputError, read_table, write_sam
from sam.files.writing import check_target, write_file

File = Annotated[
    Path, typer.Argument(help="A SAM: CSV or other text, xlsx, xls, ods, GAMS data, GDX or HAR.")
]
Out = Annotated[Path, typer.Option(help="The SAM to write: .csv, .tsv, .xlsx or .har.")]
Sheet = Annotated[str | None, typer.Option(help="The sheet, GAMS symbol or HAR header to read.")]
Range = Annotated[str | None, typer.Option(help="The cells, labels included, such as A1:P16.")]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark: point or comma.")]
Encoding = Annotated[str | None, typer.Option(help="A text file's encoding, such as cp850.")]


def show(table: pd.DataFrame, digits: int = 8) -> None:
    text = table.to_string(index=False, float_format=lambda x: f"{x:,.{digits}g}", na_rep="")
    typer.echo("\n".join(f"  {line}".rstrip() for line in text.splitlines()))


def verdict(sam: SAM) -> str:
    gaps = sam.gaps()
    state = "balanced" if sam.balanced else "NOT balanced"
    worst = gaps.loc[gaps["gap"].abs().idxmax()]
    where = "" if sam.balanced else f", in '{worst['account']}'"
    return f"{len(gaps):,} accounts, {state}. The largest gap is {abs(worst['gap']):,.6g}{where}."


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse, before any work, outputs that would replace an input or one another."""
    targets = [path for path in outputs if path]
    sources = [path for path in inputs if path]
    for path in targets:
        check_target(path, sources)
        if len(targets) > 1:  # so that none is written unless all can be
            check_file(path)
    if len({path.resolve() for path in targets}) < len(targets):
        raise InputError(f"Two outputs are both called {targets[0]}. Give them different names.")


def save(sam: SAM, out: Path) -> None:
    """Write a SAM, and print its record."""
    write_single(out, lambda path: write_sam(sam, path))
    typer.echo("\n".join(sam.history))
    typer.echo(f"Wrote {out}: {verdict(sam)}")


def require_csv(out: Path) -> None:
    if out.suffix.lower() in (".xlsx", ".xls", ".ods", ".har"):
        raise InputError(f"This table is written as CSV. Call it {out.with_suffix('.csv')}.")


def save_table(table: pd.DataFrame, out: Path) -> None:
    require_csv(out)
    save_text(csv_text(table), out)


def save_text(text: str, out: Path) -> None:
    write_single(out, lambda path: write_file(path, text))


def read_lines(
    path: Path,
    text: tuple[str, ...],
    numeric: tuple[str, ...] = (),
    *,
    key: tuple[str, ...],
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """A small table with every cell filled, and a line for each `key`."""
    names = (*text, *numeric)
    table = read_table(path, required=names, numeric=numeric, decimal=decimal, encoding=encoding)
    if table.empty:
        raise InputError(f"{path} has a header and nothing under it. Add its lines.")
    for name in names:
        for line in table.index[table[name].isna() | table[name].eq("")]:
            raise InputError(f"{path}, line {line}: '{name}' is blank. Fill it in.")
    for line in table.index[table.duplicated(list(key))]:
        what = ", ".join(str(table.loc[line, name]) for name in key)
        raise InputError(f"{path}, line {line}: '{what}' is listed twice. Keep one line.")
    return table


def resolve(sam: SAM, table: pd.DataFrame, column: str, path: Path) -> list[str]:
    """A column of account names, as the SAM spells them."""
    return [
        sam.accounts[sam.position(name, f"{path}, line {line}")]
        for line, name in table[column].items()
    ]
