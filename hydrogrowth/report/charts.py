"""Small pieces that several figures share."""

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hydrogrowth.report.names import named
from hydrogrowth.report.page import COLOURS, number

if TYPE_CHECKING:  # Matplotlib is slow to import, and some reports never need it
    from matplotlib.figure import Figure

MOST_LINES = 10
# These share a legend with accounts, so they have colours that no account takes.
TOTALS = {"real GDP": "#1c2630", "consumption": "#9aa5b1", "capital": "#b08968"}


def name_of(label: object) -> str:
    """A label's readable name, whole. The figure wraps it if it is long."""
    text = named(str(label))
    # Matplotlib leaves labels that start with an underscore out of legends.
    return f" {text}" if text.startswith("_") else text


def heading(figure: "Figure", scenario: str) -> None:
    figure.suptitle(scenario, x=0.005, ha="left", fontweight="bold", fontsize=11)


def panels(figure: "Figure", count: int, columns: int = 3, **options: Any) -> list[Any]:
    columns = max(min(columns, count), 1)
    axes = figure.subplots(-(-count // columns), columns, squeeze=False, **options).ravel()
    for unused in axes[count:]:
        unused.set_visible(False)
    return list(axes[:count])


def lines(
    axis: Any, table: pd.DataFrame, title: str, colours: dict[str, str] | None = None
) -> None:
    """One line for each column, against an index of years."""
    for place, name in enumerate(table.columns):
        colour = (colours or {}).get(name, COLOURS[place % len(COLOURS)])
        axis.plot(
            table.index,
            table[name],
            "-" if place < len(COLOURS) or colours else "--",
            label=name_of(name),
            color=colour,
        )
    axis.set(title=title, xlabel="Year")
    axis.locator_params("x", integer=True, steps=[1, 2, 5, 10])
    axis.margins(x=0)
    low, high = (
        np.nanmin(table.to_numpy(float), initial=np.inf),
        np.nanmax(table.to_numpy(float), initial=-np.inf),
    )
    if 0 <= high - low < 1e-6 * max(abs(high), 1):  # rounding noise would fill the panel
        axis.set_ylim(low - 0.01 * max(abs(low), 1), high + 0.01 * max(abs(high), 1))


def logarithmic(axis: Any, table: pd.DataFrame) -> None:
    """A log scale with plain labels, if every value is positive."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    if not (table > 0).all(axis=None):
        return
    decades = np.log10(table.max(axis=None) / table.min(axis=None))
    if decades > 0.7:
        axis.set_yscale("log")
        axis.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,)))
        axis.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axis.yaxis.set_minor_formatter(NullFormatter())
        axis.minorticks_off()


def legend(figure: "Figure", axes: Iterable[Any], columns: int | None = None) -> None:
    """One legend for these panels: under them in at most so many `columns`, or at their right."""
    from hydrogrowth.report import fitting

    entries: dict[str, Any] = {}
    for axis in axes:
        handles, labels = axis.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        fitting.legend(figure, entries, columns)


def bars(axis: Any, table: pd.DataFrame, title: str) -> None:
    """Horizontal bars: a group for each row, and a colour for each column."""
    places, height = np.arange(len(table)), 0.8 / len(table.columns)
    for place, name in enumerate(table.columns):
        offset = (place - (len(table.columns) - 1) / 2) * height
        axis.barh(
            places + offset,
            table[name],
            height,
            label=name_of(name),
            color=COLOURS[place % len(COLOURS)],
        )
    label_rows(axis, table.index, title)


def label_rows(axis: Any, names: Collection[object], title: str) -> None:
    axis.set_yticks(np.arange(len(names)), [name_of(name) for name in names])
    axis.set_ylim(len(names) - 0.5, -0.5)
    axis.axvline(0, color="#444444", linewidth=0.8)
    axis.grid(axis="y", visible=False)
    axis.set_title(title)


def money(amount: float, money_unit: float, currency: str) -> tuple[str, str]:
    """An amount in SAM units, as a short number and its unit."""
    size, word = money_scale(amount * money_unit)
    return number(amount * money_unit / size), f"{word} {currency}".strip()


def money_scale(amount: float) -> tuple[float, str]:
    scales = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
    return next((each for each in scales if abs(amount) >= each[0]), (1.0, ""))


def sam_unit(money_unit: float, currency: str) -> str:
    word = {1: "", 1e3: "thousand", 1e6: "million", 1e9: "billion"}.get(
        money_unit, f"{money_unit:g}"
    )
    return f"{word} {currency}".strip()


def wide(economy: pd.DataFrame, variable: str, columns: str = "account") -> pd.DataFrame:
    """One variable of an economy table, with a row for each year."""
    rows = economy[economy["variable"] == variable]
    table = rows.pivot(index="year", columns=columns, values="value")
    return table[rows[columns].unique()]
