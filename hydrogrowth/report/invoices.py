"""The report of `hydrogrowth invoices`."""

from collections.abc import Sequence

import numpy as np

from hydrogrowth.analysis.invoices import levels
from hydrogrowth.report import inputoutput_figures as figures
from hydrogrowth.report import maps
from hydrogrowth.report.page import Page, number
from sam.regions.invoices import InvoiceFlows
from sam.regions.shapes import Shapes

_MOST_ROWS, _MOST_RIBBONS = 20, 15
_HEADINGS = {
    "outflow": "Sold to others",
    "inflow": "Bought from others",
    "internal": "Traded within",
    "net_inflow": "Net inflow",
}


def invoice_report(
    flows: InvoiceFlows,
    mapped: tuple[str, Shapes] | None,
    unit: str,
    title: str,
    notes: Sequence[str],
) -> str:
    page = Page(title, "Virtual water in invoices, from sellers to buyers")
    for note in notes:
        page.note(note)
    page.headlines(
        [
            ("Water in sales", number(flows.flows["water"].sum()), unit),
            ("Of which between places", number(flows.balances()["outflow"].sum()), unit),
            (
                "Value of those sales",
                number(flows.flows["value"].sum()),
                "in the invoices' currency",
            ),
        ]
    )
    page.text(
        "Water moves with the goods, from the seller to the buyer. It is the producer's direct "
        "use, counted again at every sale, so the total is a turnover and not a footprint."
        + f" Lines with a negative value, netted as returns: {flows.returns:,}."
        * bool(flows.returns)
    )
    for level in sorted(levels(flows), key=("region", "place", "activity").index):
        page.section(f"By {level}")
        balances = flows.balances(level)
        if mapped and mapped[0] == level:
            caption = f"Virtual water from the seller's {level} to the buyer's."
            maps.add_flows(page, mapped[1], flows.between(level), caption, unit)
            net = balances[["net_inflow"]].rename(columns=_HEADINGS)
            maps.add_changes(page, mapped[1], net, "Water bought less water sold.", unit)
        if len(balances) <= _MOST_RIBBONS:
            _ribbons(page, flows, level, unit)
        largest = balances.loc[
            (balances["outflow"] + balances["inflow"]).nlargest(_MOST_ROWS).index
        ]
        which = f": the {len(largest)} that trade most" if len(largest) < len(balances) else ""
        page.table(
            largest.rename(columns=_HEADINGS).reset_index(names=level.capitalize()),
            f"Virtual water by {level}, in {unit}{which}",
        )
    if len(flows.left_out):
        page.section("Lines left out")
        page.table(flows.left_out.rename(columns=str.capitalize), "By reason", {"Lines": ",.0f"})
    return page.render()


def _ribbons(page: Page, flows: InvoiceFlows, level: str, unit: str) -> None:
    square = flows.between(level)
    crossing = square.mask(np.eye(len(square), dtype=bool), 0.0).clip(lower=0)
    if crossing.any(axis=None):
        caption = f"Virtual water sold from one {level} to another."
        with page.figure(caption, max(3.0, 0.33 * len(square))) as figure:
            axis = figure.subplots()
            figures.ribbons(axis, crossing, unit)
            axis.set_title(f"From the seller's {level} ({unit})", loc="left", pad=16)
            axis.set_title(f"To the buyer's {level}", loc="right", pad=16)
