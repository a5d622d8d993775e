"""The `hydrogrowth sam` commands that start from other data than a SAM."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from hydrogrowth.cli.sam_options import (
    Decimal,
    Encoding,
    Out,
    Range,
    Sheet,
    check_outputs,
    read_lines,
    resolve,
    save,
    save_table,
    save_text,
    show,
)
from sam import SAM, InputError, draft_roles, read_har, read_ibge, read_sam, read_table
from sam.errors import suggest
from sam.roles import FACTORS


def har(
    file: Annotated[Path, typer.Argument(help="A GEMPACK header array file.")],
    header: Annotated[str | None, typer.Option(help="The one header to show or write.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write its cells to this CSV.")] = None,
) -> None:
    """List the arrays of a HAR file, or write one as a list of cells."""
    check_outputs([out], [file])
    arrays = {name.upper(): array for name, array in read_har(file).items()}
    if header:
        if header.upper() not in arrays:
            raise InputError(f"{file} has no header '{header}'. {suggest(header, arrays)}")
        cells = arrays[header.upper()].to_frame()
        if out:
            save_table(cells, out)
            typer.echo(f"Wrote {out}: {len(cells):,} cells.")
        else:
            show(cells, digits=7)
        return
    if out:
        raise InputError(f"Say which array to write, with --header. {suggest('', arrays)}")
    rows = [
        (
            array.name,
            "x".join(map(str, array.values.shape)),
            "*".join(array.sets),
            float("nan") if array.values.dtype == object else array.values.sum(dtype=float),
            array.description,
        )
        for array in arrays.values()
    ]
    show(pd.DataFrame(rows, columns=["header", "size", "sets", "total", "description"]), digits=7)


def supply_use(
    supply: Annotated[Path, typer.Argument(help="IBGE's table 1, such as 68_tab1_2015.xls.")],
    out: Out,
    use: Annotated[
        Path | None, typer.Argument(help="Table 2; by default the one beside it.")
    ] = None,
    products: Annotated[Path | None, typer.Option(help="Products to merge: product,group.")] = None,
    activities: Annotated[
        Path | None, typer.Option(help="Activities to merge: activity,group.")
    ] = None,
    mixed_income_to_labour: Annotated[
        float, typer.Option(help="Labour's share of the income of the self-employed.")
    ] = 1.0,
    government_saving: Annotated[float, typer.Option(help="In the tables' money unit.")] = 0.0,
    encoding: Encoding = None,
) -> None:
    """Build a SAM from IBGE's supply and use workbooks, of any year and level."""
    beside = supply.with_name(supply.name.replace("tab1", "tab2").replace("tab3", "tab4") or "_")
    check_outputs([out], [supply, use or beside, products, activities])
    tables = read_ibge(supply, use)
    if products or activities:
        tables = tables.aggregate(
            _groups(products, "product", encoding), _groups(activities, "activity", encoding)
        )
    sam = tables.to_sam(
        mixed_income_to_labour=mixed_income_to_labour, government_saving=government_saving
    )
    save(sam, out)


def _groups(path: Path | None, kind: str, encoding: str | None) -> dict[str, str]:
    if path is None:
        return {}
    table = read_lines(path, (kind, "group"), key=(kind,), encoding=encoding)
    return table.set_index(kind)["group"].to_dict()


def land_rent(
    crops: Annotated[
        Path,
        typer.Argument(
            help="account,rent and, to tell water from land, irrigated_area,rainfed_area,"
            "irrigated_output,rainfed_output."
        ),
    ],
    out: Annotated[Path, typer.Option(help="The rents as CSV, or with --sam the new SAM.")],
    sam: Annotated[Path | None, typer.Option(help="A SAM to put the rents in.")] = None,
    factor: Annotated[str, typer.Option(help="Its account that now holds them.")] = "capital",
    sheet: Sheet = None,
    range: Range = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Split crops' land rents into the rents of land and of water."""
    from calibration.land_rent import COLUMNS, split_land_rent, take_rents

    check_outputs([out], [crops, sam])
    options: dict[str, Any] = {"decimal": decimal, "encoding": encoding}
    table = read_lines(crops, ("account",), COLUMNS[:1], key=("account",), **options)
    areas = read_table(crops, required=["account"], optional=COLUMNS, numeric=COLUMNS, **options)
    table = table.join(areas[list(COLUMNS[1:])])
    if sam:
        matrix = read_sam(sam, sheet=sheet, range=range, **options)
        table["account"] = resolve(matrix, table, "account", crops)
    rents = split_land_rent(table, str(crops))
    if sam:
        save(take_rents(matrix, rents, _holders(matrix, factor)), out)
    else:
        save_table(rents, out)
    how = ", crediting water with all the extra yield of irrigated land"
    typer.echo(f"Estimated rents{how * bool(rents['water'].any())}:")
    show(rents.dropna(axis=1, how="all"), digits=6)


def _holders(sam: SAM, factor: str) -> list[str]:
    """The account of this name, or else those that the flows and labels give this role."""
    if factor.casefold() in map(str.casefold, sam.accounts) or factor not in FACTORS:
        return [factor]
    draft = draft_roles(sam)
    return draft["account"][draft["role"] == factor].tolist() or [factor]


def growth_accounting(
    series: Annotated[
        Path,
        typer.Argument(
            help="year,gdp,labour,investment,capital_consumption,labour_share; or one country of "
            "the Penn World Table."
        ),
    ],
    out: Annotated[Path | None, typer.Option(help="Write the section to this new file.")] = None,
    start: Annotated[int | None, typer.Option(help="The first year to use.")] = None,
    end: Annotated[int | None, typer.Option(help="The last year to use.")] = None,
    base_year: Annotated[
        int | None, typer.Option(help="The SAM's year; by default the last.")
    ] = None,
    labour_share: Annotated[float | None, typer.Option(help="Instead of that column.")] = None,
    depreciation: Annotated[float | None, typer.Option(help="A known yearly rate.")] = None,
    given_capital: Annotated[
        bool, typer.Option("--given-capital", help="Use the column `capital` as the stock.")
    ] = False,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Estimate a study's [growth] section from yearly series."""
    from calibration.accounting import growth_accounting as estimate
    from calibration.accounting import read_series

    check_outputs([out], [series])
    if out and out.is_file() and b"[data]" in out.read_bytes():
        raise InputError(f"{out} is a study, and would be lost. Write elsewhere, and paste it in.")
    section = estimate(
        read_series(series, sheet=sheet, decimal=decimal, encoding=encoding),
        start=start,
        end=end,
        base_year=base_year,
        labour_share=labour_share,
        depreciation=depreciation,
        given_capital=given_capital,
        source=str(series),
    ).to_toml()
    if out:
        save_text(section, out)
    typer.echo(section, nl=False)


def validate(
    simulated: Annotated[Path, typer.Argument(help="The model's levels: series,year,value.")],
    observed: Annotated[Path, typer.Argument(help="The data, in the same columns and units.")],
    out: Annotated[Path | None, typer.Option(help="Write the statistics to this CSV.")] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Compare simulated with observed series: Pearson, Lin, Theil's U and MAPE (in percent)."""
    from calibration.validation import fit_statistics

    check_outputs([out], [simulated, observed])
    key = ("series", "year")
    model, data = (
        read_lines(path, key[:1], ("year", "value"), key=key, decimal=decimal, encoding=encoding)
        for path in (simulated, observed)
    )
    both = model.merge(data, on=list(key), suffixes=("_model", "_data"))
    rows = [
        {"series": name, "years": len(part)}
        | fit_statistics(part["value_model"], part["value_data"])
        for name, part in both.groupby("series", sort=False)
        if len(part) > 1
    ]
    if not rows:
        raise InputError(
            f"{simulated} and {observed} share no series in two or more years. Name the series "
            "alike in both."
        )
    table = pd.DataFrame(rows)
    if out:
        save_table(table, out)
    show(table, digits=4)
    if alone := sorted({*model["series"], *data["series"]} - set(table["series"])):
        typer.echo(f"Not compared, for want of shared years: {', '.join(alone)}.")
