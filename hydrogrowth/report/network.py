"""Report sections. Each function adds one to a `Page`, for a network alone or with an economy."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from hydrogrowth.basin.allocation import Allocation
from hydrogrowth.basin.network import Network
from hydrogrowth.report import fitting
from hydrogrowth.report.network_picture import clipped, draw
from hydrogrowth.report.page import COLOURS, Page

_ROWS, _PANELS = 30, 9  # the most rows and reservoirs that stay legible


def add_network(page: Page, allocation: Allocation) -> None:
    """Add to a `page` the network's picture, and the water balance of an `allocation`."""
    network = allocation.network
    page.section("The network")
    draw(page, allocation)
    scale, unit = _unit(network)
    balance = allocation.balance
    first, last = (balance[balance["month"] == str(network.months[k])] for k in (0, -1))
    inflow, evaporation = balance["inflow"], balance["evaporation"]
    terms = {
        "Storage at the start": first["opening_storage"].sum(),
        "Natural inflow": inflow.clip(lower=0).sum(),
        "Rain on reservoirs, net": -evaporation.clip(upper=0).sum(),
        "Return flows": balance["from_returns"].sum(),
        "Deliveries": -balance["delivery"].sum(),
        "Evaporation": -evaporation.clip(lower=0).sum(),
        "Lost from the river": inflow.clip(upper=0).sum(),
        "Lost from links": -allocation.flows["lost"].sum(),
        "Left by the outlets": -balance["outflow"].sum(),
        "Storage at the end": last["closing_storage"].sum(),
    }
    terms = {name: each for name, each in terms.items() if each or name.startswith("Storage")}
    page.table(
        pd.DataFrame({"": list(terms), unit: np.array(list(terms.values())) / scale}),
        f"The basin's water, {network.months[0]} to {network.months[-1]}.",
    )


def add_storage(page: Page, allocations: dict[str, Allocation]) -> None:
    """Add to a `page` each reservoir's storage, with a line for each of the named `allocations`."""
    network = next(iter(allocations.values())).network
    reservoirs = network.of_kind("reservoir")
    if not len(reservoirs):
        return
    scale, unit = _unit(network)
    largest = np.argsort(-network.capacity[:, reservoirs].max(axis=0), kind="stable")
    panels = {clipped(network.nodes.index[reservoirs[k]]): [k] for k in largest}
    if len(panels) > _PANELS:
        panels = {"All reservoirs": list(largest)} | dict(list(panels.items())[: _PANELS - 1])
    across = min(len(panels), 3 if len(panels) != 4 else 2)
    down = -(-len(panels) // across)
    page.section("Storage")
    page.text("The allocation foresees every inflow, so it does better than an operator could.")
    caption = (
        f"Storage at the end of each month, in {unit}. Water in the grey band can be released."
    )
    lowest = np.maximum(network.min_storage, network.nodes["dead_storage"].to_numpy())
    with page.figure(caption, 0.6 + 2.1 * down) as figure:
        steps = np.arange(len(network.months))
        for k, (title, chosen) in enumerate(panels.items()):
            axes = figure.add_subplot(down, across, k + 1, title=title)
            low, high = (
                limit[:, reservoirs[chosen]].sum(axis=1) / scale
                for limit in (lowest, network.capacity)
            )
            axes.fill_between(steps, low, high, color="#eef1f4", lw=0)
            lines = [
                axes.plot(
                    _grid(allocation.storage, "storage").iloc[:, chosen].sum(axis=1).to_numpy()
                    / scale,
                    marker="." if len(steps) <= 12 else "",
                )[0]
                for allocation in allocations.values()
            ]
            axes.set_ylim(bottom=0)
            _month_axis(axes, network, 12 // across)
        if len(allocations) > 1:
            fitting.legend(figure, dict(zip(allocations, lines, strict=True)), columns=4)


def add_shortages(page: Page, allocation: Allocation) -> None:
    """Add to a `page` which demands an `allocation` leaves short, when, and by how much."""
    network, deliveries = allocation.network, allocation.deliveries
    page.section("Shortages")
    if not (deliveries["shortage"] > 0).any():
        page.text("Every permit is met in every month.")
        return
    scale, unit = _unit(network)
    shortage, permit = (_grid(deliveries, name) for name in ("shortage", "permit"))
    worst = shortage.sum().sort_values(ascending=False, kind="stable")
    worst = worst[worst > 0]
    _heat_map(
        page,
        network,
        (100 * shortage / permit.where(permit > 0))[worst.index[:_ROWS]],
        "The share of each month's permit that is not delivered, largest total shortage first."
        + (f" These are {_ROWS} of the {len(worst)} demands short." if len(worst) > _ROWS else ""),
        "% of permit",
        "Oranges",
        100,
    )
    accounts = allocation.shortages
    table = accounts[["year", "account", "months"]].replace({"account": {"": "(no account)"}})
    for name in ("permit", "delivery", "shortage"):
        table[f"{name}, {unit}"] = accounts[name] / scale
    table["change, %"] = 100 * accounts["change"]
    page.table(table, "Deliveries against permits, by account and year.", {"change, %": ".2f"})


def add_values(page: Page, allocation: Allocation, currency: str = "money") -> None:
    """Add to a `page` an `allocation`'s value of water by node and month, in `currency` a m3."""
    network = allocation.network
    values = _grid(allocation.values, "value")
    page.section("Marginal values")
    page.text(
        "What one more m³ arriving at a node in a month would add to the objective. "
        + (
            f"Values are in {currency} per m³."
            if allocation.in_money
            else "These are not prices: they count m³ delivered at priority 1, and depend on "
            "the priorities and the weight on storage."
        )
    )
    finite = values.where(np.isfinite(values))
    if not finite.fillna(0).to_numpy().any():
        page.text("More water would add nothing, at any node in any month.")
        return
    ranked = finite.mean().sort_values(ascending=False, kind="stable").index
    shown = ranked[np.unique(np.linspace(0, len(ranked) - 1, 2 * _ROWS).round().astype(int))]
    caption = "The value of one more m³, highest mean first."
    if len(shown) < len(ranked):
        caption += f" These are {len(shown)} of {len(ranked)} nodes, evenly spaced in that order."
    if finite.isna().any(axis=None):
        caption += " Grey: more water would have nowhere to go."
    unit = f"{currency} per m³" if allocation.in_money else "m³ at priority 1"
    _heat_map(page, network, finite[shown], caption, unit, "Blues", None)


def add_trade_off(
    page: Page, curve: pd.DataFrame, weight: float | None = None, run: Allocation | None = None
) -> None:
    """Add to a `page` the `curve` from `trade_off`, with a ring at the chosen `weight`.

    Given that weight's allocation, `run`, the ring is where sharing its shortages leaves it.
    """
    points = 100 * curve.set_index("storage_weight")[["fullness", "permits_met"]].sort_index()
    if points.isna().any(axis=None):
        return
    page.section("Permits against storage")
    caption = "Each point is the best allocation for the weights on storage written beside it."
    if weight is not None:
        caption += " The ring marks this run, which is off its point if it shares shortages."
    with page.figure(caption) as figure:
        axes = figure.subplots()
        axes.plot(points["fullness"], points["permits_met"], marker="o", ms=4)
        # Points too near to label apart share a label.
        span = (points.max() - points.min()).clip(lower=1e-6)
        groups: list[list[float]] = []
        for each in points.index:
            gap = (points.loc[each] - points.loc[groups[-1][0] if groups else each]).abs() / span
            if groups and gap["fullness"] < 0.1 and gap["permits_met"] < 0.08:
                groups[-1].append(each)
            else:
                groups.append([each])
        for group in groups:
            label = f"{group[0]:g}" + (f" to {group[-1]:g}" if len(group) > 1 else "")
            axes.annotate(label, tuple(points.loc[group[0]]), (7, 6), textcoords="offset points")
        if weight is not None:
            ring = points.loc[weight].tolist()
            if run is not None:
                ring[0] = 100 * run.storage["storage"].sum() / run.network.capacity.sum()
                ring[1] = 100 * run.deliveries["delivery"].sum() / run.network.permit.sum()
            axes.plot(*ring, marker="o", ms=12, mfc="none", mec=COLOURS[1], mew=1.5)
        axes.margins(0.1)
        axes.set(xlabel="Mean storage, % of capacity", ylabel="Permits met, %")
    table = points.reset_index().set_axis(["weight", "storage, %", "permits met, %"], axis=1)
    formats = {"weight": "g", "storage, %": ".2f", "permits met, %": ".2f"}
    page.table(table, "The trade-off in figures", formats, folded=True)


def _heat_map(
    page: Page,
    network: Network,
    grid: pd.DataFrame,
    caption: str,
    unit: str,
    colours: str,
    top: float | None,
) -> None:
    low = min(0, grid.min(axis=None))
    with page.figure(caption, max(1.8, 0.8 + 0.16 * grid.shape[1])) as figure:
        axes = figure.subplots()
        axes.set_facecolor("#c4c9ce")
        image = axes.imshow(
            grid.T, colours, aspect="auto", interpolation="nearest", vmin=low, vmax=top
        )
        axes.set_yticks(range(grid.shape[1]), [clipped(name) for name in grid], size=8)
        axes.grid(False)
        _month_axis(axes, network, 10)
        figure.colorbar(image, label=unit, pad=0.01)


def _grid(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """A long table's column by month and node, in the network's order."""
    nodes = table["node"].unique()
    return pd.DataFrame(table[column].to_numpy().reshape(-1, len(nodes)), columns=nodes)


def _month_axis(axes: Axes, network: Network, ticks: int) -> None:
    months = network.months
    strides = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600)
    stride = next((each for each in strides if len(months) <= each * ticks), 1200)
    first = (12 * months[0].year + months[0].month - 1) % stride
    labels = dict(enumerate(months.year.astype(str) if stride >= 12 else months.astype(str)))
    axes.xaxis.set_major_locator(MultipleLocator(stride, offset=-first))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda step, _: labels.get(round(step), "")))
    axes.set_xlim(-0.5, len(months) - 0.5)


def _unit(network: Network) -> tuple[float, str]:
    return (
        (1e6, "hm³")
        if max(network.permit.sum(), np.abs(network.inflow).sum()) >= 1e7
        else (1.0, "m³")
    )
