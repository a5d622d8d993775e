"""From the reading of a printed table to the flows of what is made at home."""

import numpy as np
import pandas as pd

from sam.errors import InputError
from sam.files.grid import listing
from sam.inputoutput import labels
from sam.inputoutput.cells import Line, NotATable
from sam.inputoutput.margins import Margins
from sam.inputoutput.proof import Reading, Sums
from sam.inputoutput.table import Table
from sam.names import key


def domestic_table(
    sums: Sums, reading: Reading, margins: Margins, extra: dict[str, Line]
) -> tuple[Table, np.ndarray]:
    """The table of what is made at home, and which of the sectors make anything."""
    block, grid, flows, notes = sums.block, sums.cells.grid, sums.flows, margins.notes
    sectors = pd.Index(block.sectors, name="account")
    names = [f"{line.region}{line.region and '.'}{line.label}" for line in reading.buyers]
    names = [
        f"{name} ({line.code or grid.letter(line.position)})" if names.count(name) > 1 else name
        for name, line in zip(names, reading.buyers, strict=True)
    ]
    final = np.array([line.values for line in reading.buyers]).reshape(-1, len(sectors)).T
    output = reading.output.values if reading.output else sums.sold + reading.final()
    if reading.output:
        notes.append(f"Took output from '{reading.output.label}'.")
    else:
        notes.append(f"Output is sales to sectors and to {listing(names, 40)}.")
    if not reading.buyers:
        names, final = ["final demand"], (output - sums.sold)[:, None]
    # Coefficients are below 1, and an inverse is a little above 1 on its diagonal.
    is_small = (
        flows.any() and np.abs(flows - np.eye(len(flows)) * (flows.diagonal() >= 1)).max() < 1.5
    )
    is_inverse = (flows.diagonal() >= 1).all() and len(flows) > 2
    is_unproven = len(flows) > 2 and not (reading.output and reading.buyers)
    if is_small and (is_inverse or is_unproven or flows.sum() < 0.05 * final.sum()):
        raise NotATable(
            f"{grid.name}: the sectors' cells look like coefficients, not flows. Multiply each "
            "column by its sector's output."
        )
    has_imports = bool(np.any(reading.imported()))
    if has_imports:
        flows, final = _without_imports(flows, final, output, reading, notes)
    elif net := [line.label for line in reading.buyers if key(line.label).startswith("net_ex")]:
        notes.append(
            f"'{net[0]}' does not show imports apart, so multipliers count them as output."
        )
    # Some offices write a tiny output where there is none, so that the table can be inverted.
    is_tiny = np.abs(output) <= 1e-6 * np.abs(output).sum()
    costs = np.abs(flows).sum(axis=0)
    is_idle = is_tiny & ((costs >= 0.999 * output) | (flows.sum(axis=1) > 1.02 * output))
    kept = ~is_idle | sums.misses(costs, 0 * costs)
    if not kept.all():
        notes.append(f"Left out, having no output: {listing(list(sectors[~kept]), 40)}.")
    demand = pd.DataFrame(final, sectors, names)[kept]
    gap = (output - flows[:, kept].sum(axis=1) - final.sum(axis=1))[kept]
    if (np.abs(gap) > 1e-12 * output[kept]).any():
        demand["rounding"] = gap
        notes.append(f"Rows miss output by up to {np.abs(gap).max():.3g}: see 'rounding'.")
    places = {n: line.region for n, line in zip(names, reading.buyers, strict=False) if line.region}
    imported = pd.DataFrame(sums.flows - flows, sectors, sectors)
    table = Table(
        pd.DataFrame(flows, sectors, sectors).loc[kept, kept],
        demand,
        pd.DataFrame({name: line.values for name, line in extra.items()}, sectors)[kept],
        units={n: labels.unit(line.label) for n, line in extra.items() if n != "value_added"},
        regions=block.regions | places,
        names=block.names,
        source=grid.source,
        imported=imported.loc[:, kept] if has_imports else None,
    )
    return table, kept


def _without_imports(
    flows: np.ndarray, final: np.ndarray, output: np.ndarray, reading: Reading, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Exports come from home output, and all other buyers of a product share its imports alike."""
    is_export = np.array([line.means("exports") for line in reading.buyers])
    is_home = ~is_export & ~np.array([line.means("abroad") for line in reading.buyers])
    exports, at_home = (
        final[:, is_export].sum(axis=1),
        flows.sum(axis=1) + final[:, is_home].sum(axis=1),
    )
    share = np.divide(output - exports, at_home, np.zeros(len(output)), where=at_home > 0).clip(
        0, 1
    )
    # What is exported beyond output was imported.
    own = np.divide(output, exports, np.ones(len(output)), where=exports > np.maximum(output, 0))
    alike = "Exports are from home output, and all other" if is_export.any() else "All"
    notes.append(
        f"Took the imports in {listing([line.label for line in reading.imports])} out of the flows."
        f" {alike} buyers of a product are assumed to import the same share of it."
    )
    return flows * share[:, None], final * (np.outer(share, is_home) + np.outer(own, is_export))


def own_use(sums: Sums, reading: Reading, extra: dict[str, Line], names: list[str]) -> pd.DataFrame:
    """What a row of water, say, holds under final buyers, checked against that row's total."""
    cells, found = sums.cells, {}
    positions = [line.position for line in reading.buyers]
    output = sums.sold + reading.final()
    totals = [line.position for line in sums.columns if sums.agree(line.values, output)]
    for name, line in extra.items():
        if name == "value_added" or not line.is_row or not positions:
            continue
        cells.require([line.position], positions, but_gaps=True)
        own = cells.at([line.position], positions)[0]
        # A total of the row may stand in the next column, whatever that is headed.
        own[np.isclose(own, line.values.sum(), rtol=1e-9, atol=0) & (np.arange(len(own)) == 0)] = 0
        for column in totals[-1:]:
            total = cells.at([line.position], [column]).item()
            added = line.values.sum() + np.array([0, own.sum()])
            if (
                total
                and not np.isclose(
                    total, added, rtol=2e-3, atol=len(output) ** 0.5 * sums.unit
                ).any()
            ):
                raise InputError(
                    f"{cells.grid.place(line.position, column)}: the total of '{line.label}' is "
                    f"{total:,.10g}, but its cells add up to {added[1]:,.10g}. Correct one of them."
                )
        found[name] = pd.Series(own, names[: len(own)])
    return pd.DataFrame(found)
