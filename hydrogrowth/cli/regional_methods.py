"""`hydrogrowth spatial`, `invoices` and `water-demand`: methods that need no model."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from hydrogrowth.cli.progress import doing
from hydrogrowth.cli.terminal import Out, show

File = Path | None
Text = str | None
Columns = list[str] | None
Decimal = Annotated[Text, typer.Option(help="The decimal mark: point or comma.")]
Encoding = Annotated[Text, typer.Option(help="The text encoding.")]
Sheet = Annotated[Text, typer.Option(help="The sheet that holds the table.")]
MapKey = Annotated[Text, typer.Option(help="The map's property or column of names, if in doubt.")]
MAP_HELP = "GeoJSON, or a table of region,latitude,longitude."


@contextmanager
def _command(
    context: typer.Context, out: Path, *given: File
) -> Iterator[tuple[list[str], Callable[[Mapping[str, Any]], None]]]:
    """Gives the notes, which grow as files are read, and a function that writes the results."""
    from hydrogrowth.files import output
    from hydrogrowth.files.inputs import Inputs
    from sam.notes import collect_notes

    paths = [path for path in given if path]
    watched = Inputs(*paths)
    output.check_folder(out, [output.RECORD, "report.html"], paths)

    def write(files: Mapping[str, Any]) -> None:
        settings = {k: str(v) if isinstance(v, Path) else v for k, v in context.params.items()}
        record = {"command": context.info_name, "settings": settings, "notes": notes}
        output.write_folder(out, files, output.provenance(watched.hashes(paths)) | record, paths)

    with collect_notes() as notes:
        yield notes, write
    for note in notes:
        typer.echo(note)
    typer.echo(f"Open {out / 'report.html'}")


def spatial(
    context: typer.Context,
    table: Annotated[Path, typer.Argument(help="A table with a row for each place.")],
    map: Annotated[Path, typer.Option(help=MAP_HELP)],
    out: Out,
    place: Annotated[str, typer.Option(help="The column of places' names or codes.")] = "place",
    value: Annotated[Text, typer.Option(help="The column to study.")] = None,
    water: Annotated[
        File, typer.Option(help="sector,water: totals to spread by the columns of those sectors.")
    ] = None,
    regressor: Annotated[Columns, typer.Option(help="A column that explains. May repeat.")] = None,
    log: Annotated[bool, typer.Option("--log", help="Take logs of all the variables.")] = False,
    neighbours: Annotated[
        str, typer.Option(help="queen, rook, or a number of nearest places.")
    ] = "queen",
    permutations: Annotated[int, typer.Option(help="How many, for the p-values.")] = 9_999,
    significance: Annotated[float, typer.Option(help="Clusters' false discovery rate.")] = 0.05,
    seed: Annotated[int, typer.Option(help="Of the permutations.")] = 0,
    map_key: MapKey = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Moran's I, clusters and spatial regressions, of water or any variable."""
    from hydrogrowth.analysis.spatial import analyse, read_places
    from hydrogrowth.report.spatial import spatial_report
    from sam.regions.shapes import read_shapes

    reading = {"decimal": decimal, "encoding": encoding}
    with _command(context, out, table, map, water) as (notes, write):
        places = read_places(
            table, place, value, water, regressor or [], reading | {"sheet": sheet}
        )
        doing("Working out the statistics")
        analysis = analyse(
            places,
            read_shapes(map, places.values.index, name=map_key, **reading),
            rule=int(neighbours) if neighbours.isdecimal() else neighbours.casefold(),
            log=log,
            permutations=permutations,
            significance=significance,
            seed=seed,
        )
        notes += analysis.notes
        files = analysis.tables()
        write({**files, "report.html": spatial_report(analysis, table.name, notes)})
        show(files["moran.csv"], "Global Moran's I")
        if analysis.regressions:
            show(files["coefficients.csv"].drop(columns="p_value"), "Regressions", most=60)
            typer.echo(f"The tests point to the {analysis.regressions.preferred} model.")


def invoices(
    context: typer.Context,
    lines: Annotated[
        Path,
        typer.Argument(
            metavar="INVOICES",
            help="seller_place,seller_activity,buyer_place,buyer_activity,value[,product].",
        ),
    ],
    productivity: Annotated[
        Path, typer.Option(help="activity,productivity: output per unit of water.")
    ],
    out: Out,
    products: Annotated[
        File, typer.Option(help="product,activity,principal: who makes it.")
    ] = None,
    places: Annotated[File, typer.Option(help="place,region. Others are left out.")] = None,
    unit: Annotated[str, typer.Option(help="The productivities' unit of water.")] = "m3",
    map: Annotated[File, typer.Option(help=MAP_HELP)] = None,
    map_key: MapKey = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Virtual water from sellers to buyers, added up from invoices."""
    from hydrogrowth.analysis import invoices as analysis
    from hydrogrowth.report.invoices import invoice_report

    reading = {"decimal": decimal, "encoding": encoding}
    with _command(context, out, lines, productivity, products, places, map) as (notes, write):
        doing("Adding up the invoices")
        flows = analysis.read_flows(lines, productivity, products, places, reading)
        mapped = analysis.find_shapes(flows, map, map_key, reading) if map else None
        notes += analysis.caveats(flows)
        files = analysis.result_tables(flows, unit)
        write({**files, "report.html": invoice_report(flows, mapped, unit, lines.name, notes)})
        show(
            files[f"balances_by_{'region' if places else 'place'}.csv"],
            "Virtual water, counted at every sale",
        )


def water_demand(
    context: typer.Context,
    panel: Annotated[Path, typer.Argument(help="place,year,water,price[,sector,region].")],
    out: Out,
    control: Annotated[Columns, typer.Option(help="A column to hold constant. May repeat.")] = None,
    log_control: Annotated[Columns, typer.Option(help="The same, in logs. May repeat.")] = None,
    price: Annotated[
        str, typer.Option(help="exogenous, predetermined or endogenous.")
    ] = "exogenous",
    system: Annotated[bool, typer.Option("--system", help="Use system GMM.")] = False,
    time_effects: Annotated[bool, typer.Option(help="A dummy for each year.")] = True,
    collapse: Annotated[bool, typer.Option("--collapse", help="Use fewer instruments.")] = False,
    significance: Annotated[
        float | None,
        typer.Option(help="In place of shrinking: the p-value below which a region keeps its own."),
    ] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Price elasticities of water use, by dynamic panel GMM."""
    from calibration import water_demand as estimation
    from hydrogrowth.analysis import water_demand as analysis
    from hydrogrowth.report.water_demand import water_demand_report

    plain, logged = control or [], log_control or []
    reading = {"sheet": sheet, "decimal": decimal, "encoding": encoding}
    with _command(context, out, panel) as (notes, write):
        rows = analysis.read_panel(panel, [*plain, *logged], reading)
        doing("Estimating")
        demand = estimation.water_demand(
            rows,
            plain,
            logged,
            price=price.casefold(),
            system=system,
            time_effects=time_effects,
            collapse=collapse,
            significance=significance,
        )
        notes += analysis.caveats(rows, price.casefold(), significance)
        page = water_demand_report(demand, panel.name, notes, system)
        write({**analysis.result_files(demand), "report.html": page})
        show(demand.elasticities, "Short-run price elasticities")
