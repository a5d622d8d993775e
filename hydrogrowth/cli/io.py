"""`hydrogrowth io`: multipliers, linkages, footprints and flows between regions."""

from pathlib import Path
from typing import Annotated

import typer

from hydrogrowth.cli.progress import doing
from hydrogrowth.cli.regional_methods import MAP_HELP, MapKey

Text = str | None
Labels = list[str] | None


def io(
    source: Annotated[
        str, typer.Argument(metavar="FILE", help="A study, a SAM, a table, or IBGE's workbook.")
    ],
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    accounts: Annotated[Path | None, typer.Option(help="A SAM's roles: account,role.")] = None,
    resources: Annotated[
        Path | None, typer.Option(help="Water, jobs or wages: resource,account,quantity,unit.")
    ] = None,
    sheet: Annotated[Text, typer.Option(help="The sheet that holds the table.")] = None,
    range: Annotated[Text, typer.Option(help="Its cells with their labels, as A1:P16.")] = None,
    decimal: Annotated[Text, typer.Option(help="The decimal mark: point or comma.")] = None,
    encoding: Annotated[Text, typer.Option(help="The text encoding.")] = None,
    sectors: Annotated[
        int | None, typer.Option(min=1, help="Take a table's first N rows and columns as sectors.")
    ] = None,
    output: Annotated[Text, typer.Option(help="A table's row or column of gross output.")] = None,
    wages: Annotated[Labels, typer.Option(help="A table's row of wages. May repeat.")] = None,
    households: Annotated[
        Labels, typer.Option(help="A table's column of household consumption. May repeat.")
    ] = None,
    satellite: Annotated[
        Labels, typer.Option(help="A table's row that follows output, as CO2. May repeat.")
    ] = None,
    map: Annotated[Path | None, typer.Option(help=MAP_HELP)] = None,
    map_key: MapKey = None,
) -> None:
    """Input-output accounts: multipliers, linkages, footprints and virtual water."""
    from hydrogrowth.analysis.inputoutput import source as sources
    from hydrogrowth.analysis.inputoutput.tables import closable, regions, result_tables
    from hydrogrowth.files import output as results
    from hydrogrowth.files.inputs import Inputs
    from hydrogrowth.report.inputoutput import report
    from sam import InputError
    from sam.regions.shapes import read_shapes

    path, economy = Path(source), None
    watched = Inputs(path, resources, map)
    reading = {"sheet": sheet, "range": range, "decimal": decimal, "encoding": encoding}
    labels = {
        "sectors": sectors,
        "output": output,
        "wages": wages or (),
        "households": households or (),
        "satellites": satellite or (),
    }
    if sources.is_study(source):
        given = {"accounts": accounts, "resources": resources, **reading, **labels}
        economy = sources.study_economy(source, given)
    elif accounts:
        sources.refuse(labels, "a SAM, whose roles say what each account is")
        economy = sources.sam_economy(path, accounts, resources, reading)
    else:
        try:
            table = sources.file_table(path, resources, reading, labels)
        except InputError:
            if any(labels.values()) or not sources.holds_sam(path, reading):
                raise
            economy = sources.sam_economy(path, None, resources, reading)
    if economy:
        table = sources.economy_table(economy)
    inputs = economy.inputs if economy else watched.hashes(filter(None, (path, resources)))
    caveats = economy.caveats if economy else []
    places, shapes = list(regions(table)), None
    if map and not places:
        raise InputError(f"{source} does not have two or more regions to draw. Leave out --map.")
    if map:
        shapes = read_shapes(map, places, name=map_key, decimal=decimal, encoding=encoding)
        inputs = inputs | watched.hashes([map])
    elif economy and places:
        shapes = economy.read_map(places)

    results.check_folder(out, [results.RECORD, "report.html", "multipliers.csv"], inputs)
    doing("Working out multipliers and footprints")
    table = closable(table)
    files = result_tables(table)
    doing("Writing the report")
    page = report(table, files, economy.title if economy else path.name, caveats, shapes)
    settings = {name: value for name, value in (reading | labels).items() if value}
    record = results.provenance(inputs) | {
        "command": "io",
        "settings": settings,
        "notes": [*caveats, *table.notes],
        "units": {name: unit for name, unit in table.units.items() if unit},
    }
    results.write_folder(out, {**files, "report.html": page}, record, inputs)
    for note in record["notes"]:
        typer.echo(note)
    typer.echo(f"Wrote the accounts of {len(table.sectors)} sectors. Open {out / 'report.html'}")
