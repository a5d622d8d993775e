"""`hydrogrowth basin`: allocate a river network's water, without an economy."""

from pathlib import Path
from typing import Annotated

import typer

from hydrogrowth.cli.progress import doing

_TABLES = ("deliveries", "shortages", "storage", "flows", "values", "balance")


def basin(
    folder: Annotated[Path, typer.Argument(help="Holds nodes.csv, links.csv and inflows.csv.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    storage_weight: Annotated[
        float, typer.Option(help="From 0, to meet permits, to 1, to keep reservoirs full.")
    ] = 0.0,
    steps: Annotated[
        int | None,
        typer.Option(help="Cut each permit into parts of falling worth. By default, equals share."),
    ] = None,
    points: Annotated[
        int, typer.Option(min=0, max=101, help="Weights on the trade-off curve; 0 skips it.")
    ] = 11,
    unit: Annotated[str, typer.Option(help="m3, dam3, hm3, km3 or acre-feet.")] = "m3",
    flow_unit: Annotated[
        str | None, typer.Option(help="m3/s or l/s, if flows are not in --unit a month.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(help="The files' decimal mark.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The files' text encoding.")] = None,
) -> None:
    """Allocate a river network's water: deliveries, storage, shortages and marginal values."""
    from hydrogrowth.basin import allocate, read_network, trade_off
    from hydrogrowth.basin.caveats import caveats
    from hydrogrowth.files import output
    from hydrogrowth.files.inputs import Inputs
    from hydrogrowth.report import network as report
    from hydrogrowth.report.page import Page, number

    watched = Inputs(folder)
    network = read_network(
        folder, unit=unit, flow_unit=flow_unit, decimal=decimal, encoding=encoding
    )
    hashes = watched.hashes(network.files)
    names = [f"{name}.csv" for name in _TABLES]
    output.check_folder(out, [*names, "report.html", output.RECORD], network.files)
    doing("Allocating the water")
    allocation = allocate(network, storage_weight, steps=steps)
    files = {f"{name}.csv": getattr(allocation, name) for name in _TABLES}

    permits, shortage = allocation.deliveries[["permit", "shortage"]].sum()
    met = f"{100 * (1 - shortage / permits):.2f}%" if permits else "no permits"
    span = f"{network.months[0]} to {network.months[-1]}"
    page = Page(
        f"Water allocation: {folder.resolve().name}",
        f"{len(network.nodes)} nodes and {len(network.links)} links, {span}. "
        f"Weight on storage: {storage_weight:g}. "
        + (
            f"Steps in each permit: {steps}." if steps else "Users of one priority share shortages."
        ),
    )
    notes = caveats(allocation)
    for note in filter(None, [network.note, *notes]):
        page.note(note)
    page.headlines(
        [
            ("Permits met", met, "by volume"),
            ("Shortage", number(shortage), f"m³, {span}"),
            ("Largest balance error", f"{allocation.balance_error:.0e}", "of a node's flow"),
        ]
    )
    doing("Finding marginal values and drawing the report")
    report.add_network(page, allocation)
    report.add_storage(page, {"this run": allocation})
    report.add_shortages(page, allocation)
    report.add_values(page, allocation)
    if points and network.capacity.any():
        doing("Tracing the trade-off between permits and storage")
        weights = {round(k / max(points - 1, 1), 6) for k in range(points)} | {storage_weight}
        files["trade_off.csv"] = trade_off(network, sorted(weights), steps=steps)
        report.add_trade_off(page, files["trade_off.csv"], storage_weight, allocation)

    record = output.provenance(hashes) | {
        "command": "basin",
        "settings": {
            "storage_weight": storage_weight,
            "steps": steps,
            "points": points,
            "unit": unit,
            "flow_unit": flow_unit or unit,
        },
        "note": network.note,
        "notes": notes,
        "optimality_gap": allocation.optimality_gap,
        "results_unit": "m3",
        "objective": allocation.objective,
        "balance_error": allocation.balance_error,
    }
    output.write_folder(out, {**files, "report.html": page.render()}, record, network.files)
    print(f"Permits met: {met}. Shortage: {shortage:,.0f} m3 over {span}.")
    for note in notes:
        print(note)
    print(f"Report: {out / 'report.html'}")
