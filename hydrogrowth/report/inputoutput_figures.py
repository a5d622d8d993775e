"""Charts for input-output accounts. Each draws on the axes that it is given."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter

from hydrogrowth.report.fitting import at_least, wrap
from hydrogrowth.report.page import COLOURS, number

_TICKS = FuncFormatter(lambda value, _: f"{value:,.10g}")


def bars(axes: Axes, values: pd.DataFrame, unit: str, stacked: bool = False) -> None:
    """Horizontal bars, a row for each label and a colour for each column."""
    rows, count = np.arange(len(values)), values.shape[1]
    right, left = np.zeros(len(values)), np.zeros(len(values))
    for k, (name, column) in enumerate(values.items()):
        size = column.to_numpy(float)
        if stacked:
            axes.barh(rows, size, 0.72, left=np.where(size < 0, left, right), label=name)
            right, left = right + np.maximum(size, 0), left + np.minimum(size, 0)
        else:
            axes.barh(rows + (k - (count - 1) / 2) * 0.8 / count, size, 0.8 / count, label=name)
    axes.set_yticks(rows, list(map(str, values.index)))
    axes.set_ylim(len(values) - 0.4, -0.6)
    axes.set_xlabel(unit)
    axes.xaxis.set_major_formatter(_TICKS)
    axes.locator_params(axis="x", nbins=5)
    axes.grid(axis="y", visible=False)
    if count > 1:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=count)


def linkage_plane(axes: Axes, indices: pd.DataFrame, named: int = 10) -> None:
    """Backward against forward indices. The sectors farthest out are numbered, with a key."""
    key = indices["key"].to_numpy(bool)
    colours = np.where(key, COLOURS[1], COLOURS[0])
    axes.scatter(indices["backward"], indices["forward"], s=20, c=colours, alpha=0.75, linewidths=0)
    axes.axhline(1, color="#555555", linewidth=0.8)
    axes.axvline(1, color="#555555", linewidth=0.8)
    axes.set(xlabel="Backward index: pulls on suppliers", ylabel="Forward index: supplies others")
    offsets = indices[["backward", "forward"]] - 1
    reach = ((offsets / offsets.std().fillna(1).clip(lower=1e-9)) ** 2).sum(axis=1).to_numpy()
    farthest = indices.iloc[np.argsort(-reach, kind="stable")[:named]]
    lines = []
    for k, (label, row) in enumerate(farthest.iterrows(), 1):
        point = row["backward"], row["forward"]
        axes.annotate(str(k), point, xytext=(3, 3), textcoords="offset points", fontsize=8)
        lines.append(wrap(f"{k}  {label}", 230, 9))
    axes.text(1.02, 1, "\n".join(lines), transform=axes.transAxes, va="top", linespacing=1.3)


def ribbons(axes: Axes, flows: pd.DataFrame, unit: str) -> None:
    """Flows from the rows, on the left, to the columns, on the right. None may be negative."""
    flows = flows.loc[flows.any(axis=1), flows.any(axis=0)]
    total = flows.to_numpy().sum()
    gap = 1.1 * total / max(*flows.shape, 8)

    def tops(sizes: pd.Series) -> np.ndarray:
        ends = np.cumsum(sizes.to_numpy() + gap)
        return ends - sizes.to_numpy() - gap / 2 - ends[-1] / 2

    sides = flows.sum(axis=1), flows.sum(axis=0)
    start, end, lines = tops(sides[0]), tops(sides[1]), 1
    for x, sizes, top, align in zip((0, 1), sides, (start, end), ("right", "left"), strict=True):
        axes.bar(x, sizes, 0.012, bottom=top, color="#333333", zorder=3)
        for (label, size), y in zip(sizes.items(), top, strict=True):
            words = wrap(f"{label}  {number(size, 3)}", 135, 8)
            lines = max(lines, words.count("\n") + 1)
            axes.text(x + 0.03 * (x - 0.5), y + size / 2, words, ha=align, va="center", fontsize=8)
    across = np.linspace(0, 1, 24)
    ease = across**2 * (3 - 2 * across)
    shapes, colours = [], []
    for i, j in np.argwhere(flows.to_numpy() > 0):
        size = flows.iat[i, j]
        if size > 1e-4 * total:
            edge = start[i] + (end[j] - start[i]) * ease
            shapes.append(np.c_[np.r_[across, across[::-1]], np.r_[edge, edge[::-1] + size]])
            colours.append(COLOURS[i % len(COLOURS)])
        start[i] += size
        end[j] += size
    axes.add_collection(PolyCollection(shapes, facecolors=colours, alpha=0.55, linewidths=0))
    axes.set_xlim(-0.01, 1.01)
    at_least(axes.figure, 50 + 11 * lines * (total / gap + max(flows.shape)))
    axes.invert_yaxis()
    axes.set_axis_off()
    axes.set_title(f"From the region of production{unit and f' ({unit})'}", loc="left", pad=16)
    axes.set_title("To the region of final demand", loc="right", pad=16)
