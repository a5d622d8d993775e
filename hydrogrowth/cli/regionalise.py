"""`hydrogrowth regionalise`: from a national SAM and regional totals to an interregional study."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hydrogrowth.cli.progress import doing
from sam import InputError

File = Path | None
Text = str | None


def regionalise(
    source: Annotated[str, typer.Argument(metavar="FILE", help="A national study or SAM.")],
    totals: Annotated[
        Path, typer.Option(help="sector,region,output[,value_added], or IBGE's regional accounts.")
    ],
    out: Annotated[Path, typer.Option(help="The folder for the new study.")],
    places: Annotated[File, typer.Option(help="region,latitude,longitude.")] = None,
    distances: Annotated[File, typer.Option(help="from,to,distance, instead of places.")] = None,
    groups: Annotated[File, typer.Option(help="sector,group, if totals are coarser.")] = None,
    holdings: Annotated[
        File, typer.Option(help="resource,sector,region,quantity[,unit,total_rent].")
    ] = None,
    year: Annotated[
        int | None, typer.Option(help="Of the totals; by default a study's base year.")
    ] = None,
    local_share: Annotated[
        Text, typer.Option(help="The most bought at home: a fraction, or sector,local_share.")
    ] = None,
    distance_decay: Annotated[float | None, typer.Option(help="The power of distance.")] = None,
    trade: Annotated[
        str, typer.Option(help="The defaults of those two: fitted, or assumed.")
    ] = "fitted",
    quotient: Annotated[
        str, typer.Option(help="supply-demand, simple or flegg.")
    ] = "supply-demand",
    accounts: Annotated[File, typer.Option(help="A SAM's roles: account,role.")] = None,
    resources: Annotated[File, typer.Option(help="A SAM's resources table.")] = None,
    sheet: Annotated[Text, typer.Option(help="The sheet that holds the SAM.")] = None,
    range: Annotated[Text, typer.Option(help="Its cells with their labels, as A1:P16.")] = None,
    decimal: Annotated[Text, typer.Option(help="The decimal mark: point or comma.")] = None,
    encoding: Annotated[Text, typer.Option(help="The SAM's text encoding.")] = None,
) -> None:
    """Estimate an interregional SAM by location quotients and a gravity model."""
    from hydrogrowth.analysis.inputoutput import (
        regional_files,
        regional_holdings,
        regional_study,
        regional_totals,
    )
    from hydrogrowth.analysis.inputoutput import source as sources
    from hydrogrowth.files import output
    from hydrogrowth.files.inputs import Inputs
    from sam import regions
    from sam.inputoutput import from_sam
    from sam.regions.trade import TRADE_SETTINGS

    if (usual := TRADE_SETTINGS.get(trade.casefold())) is None:
        raise InputError(f"--trade cannot be '{trade}'. Give {' or '.join(TRADE_SETTINGS)}.")
    distance_decay = usual.decay if distance_decay is None else distance_decay
    reading = {"sheet": sheet, "range": range, "decimal": decimal, "encoding": encoding}
    if sources.is_study(source):
        given = {"accounts": accounts, "resources": resources, **reading, "decimal": None}
        economy = sources.study_economy(source, given)
    else:
        economy = sources.sam_economy(Path(source), accounts, resources, reading)
    national = economy.study.tables if economy.study else None
    sizes = from_sam(economy.sam, economy.accounts).output
    year = year or economy.data.get("base_year")
    if year is None:
        raise InputError(f"{source} does not say which year it is for. Give --year.")
    tables = [
        totals,
        places,
        distances,
        groups,
        holdings,
        Path(local_share) if local_share else None,
    ]
    watched = Inputs(*tables)
    parts = national.parts if national else None
    known = regional_totals.read_totals(totals, sizes, year, groups, decimal, usual, parts)
    held = regional_holdings.read_holdings(holdings, economy, known.output.columns, decimal)
    if known.places is None or places or distances:
        km = regional_totals.read_distances(places, distances, decimal)
    else:
        km = regions.distances(known.places)
    if places:
        known.places = regional_totals.read_places(places, decimal)
    if local_share:
        known.local_share = regional_totals.read_local_shares(local_share, decimal)
    inputs = economy.inputs | watched.hashes(path for path in tables if path and path.is_file())
    output.check_folder(out, [output.RECORD, "study.toml", "sam.csv", "accounts.csv"], inputs)
    doing("Estimating the trade between regions")
    system = regions.regionalise(
        economy.sam,
        economy.accounts,
        known.output,
        km,
        value_added=known.value_added,
        rents=held.rents,
        local_share=known.local_share,
        distance_decay=distance_decay,
        quotient=quotient,  # type: ignore[arg-type]
    )

    sam, roles = regional_files.study_tables(system, national)
    files: dict[str, Any] = {"sam.csv": regional_files.cells_table(sam), "accounts.csv": roles}
    if len(amounts := regional_files.split_resources(system, held.national, held.regional)):
        files["resources.csv"] = amounts
    if known.places is not None:
        files["map.csv"] = known.places[["latitude", "longitude"]].reset_index(names="region")
    data = {name.removesuffix(".csv"): name for name in files} | {"base_year": year}
    steps = [*system.sam.history[len(economy.sam.history) :], *held.notes]
    read = [path.name for path in tables if path and path.is_file()]
    study = regional_study.regional_study(economy, sam, roles, data, steps, read)
    files |= study.files
    files["trade.csv"] = system.trade
    settings = {"year": year, "local_share": known.local_share, "distance_decay": distance_decay}
    record = output.provenance(inputs) | {
        "command": "regionalise",
        "settings": settings | {"quotient": quotient},
        "history": system.sam.history,
    }
    doing("Writing the study")
    output.write_folder(out, files, record, inputs)
    for note in study.notes:
        typer.echo(note)
    typer.echo(f"Wrote {len(sam.accounts)} accounts. {regional_study.what_is_left(out, economy)}")
