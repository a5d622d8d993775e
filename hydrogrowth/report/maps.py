"""Maps of regions: shaded outlines where they are known, and symbols where only a point is."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hydrogrowth.report import charts
from hydrogrowth.report.fitting import width, wrap
from hydrogrowth.report.page import COLOURS, Page, number
from sam.regions.shapes import Polygon, Shapes

__all__ = ["draw_classes", "draw_flows", "draw_values"]

MOST_LABELS, MOST_ARROWS = 30, 25
_RESOLUTION = 1500  # vertices closer than this share of the map's width are drawn as one
_BLANK, _BORDER = "#f0f0f0", "#8a8a8a"
_WIDEST_ARROW = 9.0  # points
_SIDES = ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (0.8, 1), (0.8, -1), (-0.8, 1), (-0.8, -1))
_COLOUR_BAR: dict[str, Any] = {
    "shrink": 0.7,
    "panchor": False,
    "format": FuncFormatter(
        lambda value, _: f"{value:,.6g}" if abs(value) < 1e5 else f"{value:,.0f}"
    ),
}


def draw_values(
    axis: Axes, shapes: Shapes, values: pd.Series, scale: ScalarMappable | None = None
) -> ScalarMappable:
    """Colour each region by its value. A region with only a point gets a circle of that colour.

    Args:
        axis: Where to draw.
        shapes: The regions, from `sam.regions.shapes.read_shapes`.
        values: A number by region. One without a value is left grey.
        scale: The colours of an earlier map, to share them. By default losses are red and gains
            blue.

    Returns:
        The colour scale, for a colour bar.
    """
    values = values.rename(str).reindex(shapes.points.index).dropna()
    scale = scale or _diverging(values)
    colours = dict(zip(values.index, scale.to_rgba(values.to_numpy()), strict=True))
    largest = np.abs(np.array(scale.get_clim())).max()
    _draw(axis, shapes, colours, (values.abs() / largest).clip(upper=1))
    return scale


def draw_classes(
    axis: Axes, shapes: Shapes, classes: pd.Series, colours: Mapping[str, str]
) -> None:
    """Colour each region by its class, with a legend that counts them.

    Args:
        axis: Where to draw.
        shapes: The regions, from `sam.regions.shapes.read_shapes`.
        classes: The class of each region.
        colours: The colour of each class, in the legend's order.
    """
    _draw(axis, shapes, classes.rename(str).map(colours).dropna().to_dict())
    keys = [
        Patch(facecolor=colour, edgecolor=_BORDER, label=f"{name} ({(classes == name).sum()})")
        for name, colour in colours.items()
    ]
    axis.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1))


def draw_flows(axis: Axes, shapes: Shapes, flows: pd.DataFrame, unit: str = "") -> pd.Series:
    """Draw the largest flows between regions as arrows, as wide as they are large.

    Args:
        axis: Where to draw.
        shapes: The regions, from `sam.regions.shapes.read_shapes`.
        flows: The amount that goes from each row's region to each column's.
        unit: Its unit, for the legend.

    Returns:
        The flows that were drawn, by origin and destination: the 25 largest positive ones.
    """
    pairs, points = _between(flows), shapes.points
    placed = pairs.index.to_frame().isin(list(points.index)).all(axis=1)
    drawn = pairs[placed].nlargest(MOST_ARROWS)
    ends = list(dict.fromkeys(end for pair in drawn.index for end in pair))
    _draw(axis, shapes, {}, named=None if len(points) <= MOST_LABELS else ends[:MOST_LABELS])
    for (origin, destination), size in drawn.items():
        width = max(_WIDEST_ARROW * size / drawn.max(), 0.4)
        # Every arrow bends the same way, which keeps a pair's two directions apart.
        arrow = FancyArrowPatch(
            tuple(points.loc[origin]),
            tuple(points.loc[destination]),
            arrowstyle=f"simple,tail_width={width},head_width={1.6 * width + 4},"
            f"head_length={width + 6}",
            connectionstyle="arc3,rad=0.18",
            shrinkA=3,
            shrinkB=4,
            facecolor=COLOURS[0],
            linewidth=0,
            alpha=0.6,
            zorder=3,
        )
        axis.add_artist(arrow)
    keys = [
        Line2D([], [], linewidth=_WIDEST_ARROW * part, alpha=0.6, solid_capstyle="butt")
        for part in (1, 0.25)
    ]
    if len(drawn):
        sizes = [f"{number(part * drawn.max(), 3)} {unit}" for part in (1, 0.25)]
        axis.legend(keys, sizes, loc="upper left", bbox_to_anchor=(1, 1))
    return drawn


def add_changes(page: Page, shapes: Shapes, table: pd.DataFrame, caption: str, unit: str) -> None:
    """A map for each column of changes by region, all on one colour scale."""
    scale, columns = _diverging(table.stack()), min(table.shape[1], 3)
    beyond = table.abs().max(axis=None) > scale.norm.vmax
    if beyond:
        name = table.abs().max(axis=1).idxmax()
        extreme = table.at[name, table.loc[name].abs().idxmax()]
        caption += f" The colours stop short of the extreme, {number(extreme, 3)} in {name}."
    height = _height(shapes, 8.4 / columns) * -(-table.shape[1] // columns)
    with page.figure(caption + _legend(shapes), height) as figure:
        axes = charts.panels(figure, table.shape[1])
        for axis, (name, values) in zip(axes, table.items(), strict=True):
            draw_values(axis, shapes, values, scale)
            axis.set_title(charts.name_of(name))
        extend = "both" if beyond else "neither"
        figure.colorbar(scale, ax=axes, label=unit, extend=extend, **_COLOUR_BAR)


def add_levels(page: Page, shapes: Shapes, values: pd.Series, caption: str, unit: str) -> None:
    """A map of amounts, on a logarithmic scale if they are positive and far apart."""
    low, high = values.min(), values.max()
    norm = LogNorm(low, high) if low > 0 and high > 30 * low else Normalize(low, high)
    with page.figure(caption + _legend(shapes), _height(shapes, 7)) as figure:
        axis = figure.subplots()
        scale = draw_values(axis, shapes, values, ScalarMappable(norm, colormaps["YlGnBu"]))
        figure.colorbar(scale, ax=axis, label=unit, **_COLOUR_BAR)


def add_classes(
    page: Page, shapes: Shapes, classes: pd.Series, colours: Mapping[str, str], caption: str
) -> None:
    with page.figure(caption + _unplaced(shapes), _height(shapes, 7)) as figure:
        draw_classes(figure.subplots(), shapes, classes, colours)


def add_flows(page: Page, shapes: Shapes, flows: pd.DataFrame, caption: str, unit: str) -> None:
    """A map of the largest flows from rows to columns, if any has both ends on the map."""
    with page.figure(caption, _height(shapes, 7)) as figure:
        drawn = draw_flows(figure.subplots(), shapes, flows, unit)
    if drawn.empty:
        page.blocks.pop()
        page.note(f"No flow has both its ends on the map.{_unplaced(shapes)}")
        return
    every = _between(flows)
    if len(drawn) < len(every):
        share = drawn.sum() / every.sum()
        caption += f" The {len(drawn)} flows drawn are {share:.0%} of all between them."
    page.blocks[-1]["text"] = caption + _unplaced(shapes)


def _between(flows: pd.DataFrame) -> pd.Series:
    pairs = flows.rename(index=str, columns=str).rename_axis(index="from", columns="to").stack()
    return pairs[(pairs > 0) & (pairs.index.get_level_values(0) != pairs.index.get_level_values(1))]


def _legend(shapes: Shapes) -> str:
    symbols = len(shapes.outlines) < len(shapes.points)
    text = " A circle marks one point in its region, and grows with the size of the value."
    return text * symbols + _unplaced(shapes)


def _unplaced(shapes: Shapes) -> str:
    names = ", ".join(shapes.missing)
    return f" Not drawn, for want of a shape: {names}." if names else ""


def _diverging(values: pd.Series) -> ScalarMappable:
    """Red to blue around zero. One extreme region would leave all the others white."""
    sizes = values.abs().dropna()
    usual = 2.5 * sizes.quantile(0.85, interpolation="lower") if len(sizes) > 5 else np.inf
    limit = min(sizes.max(), usual) if usual > 1e-9 else sizes.max()
    limit = limit if limit > 1e-9 else 1.0
    return ScalarMappable(Normalize(-limit, limit), colormaps["RdBu"])


def _extent(shapes: Shapes) -> tuple[np.ndarray, np.ndarray, float]:
    """The lower and upper corners, and the length of a unit of y in units of x."""
    rings = [polygon[0] for polygons in shapes.outlines.values() for polygon in polygons]
    vertices = np.vstack([shapes.points.to_numpy(), *rings])
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    margin = ((high - low).max() or 1.0) * (0.03 if len(rings) >= len(shapes.points) else 0.12)
    latitude = np.radians(min(abs(low[1] + high[1]) / 2, 80))
    return low - margin, high + margin, 1 / np.cos(latitude) if shapes.in_degrees else 1.0


def _height(shapes: Shapes, width: float) -> float:
    low, high, aspect = _extent(shapes)
    across, up = high - low
    return float(np.clip(width * aspect * up / across, 2.0, 5.4)) + 0.5


def _path(polygons: Sequence[Polygon], cell: float) -> Path:
    from shapely import LinearRing

    rings = []
    for polygon in polygons:
        for k, ring in enumerate(polygon):
            moved = np.diff(np.round(ring / cell), axis=0).any(axis=1)
            kept = ring[np.r_[True, moved]]
            # A hole is left unfilled only if it runs against its outer ring.
            kept = kept if LinearRing(ring).is_ccw == (k == 0) else kept[::-1]
            rings.append(Path(np.vstack([kept, kept[:1]]), closed=True))
    return Path.make_compound_path(*rings)


def _draw(
    axis: Axes,
    shapes: Shapes,
    colours: Mapping[str, Any],
    sizes: pd.Series | None = None,
    named: Sequence[str] | None = None,
) -> None:
    low, high, aspect = _extent(shapes)
    cell = (high - low).max() / _RESOLUTION
    areas = [(shapes.background, "white", "#d0d0d0")] if shapes.background else []
    areas += [(each, colours.get(name, _BLANK), _BORDER) for name, each in shapes.outlines.items()]
    if areas:
        outlines, fills, edges = zip(*areas, strict=True)
        paths = [_path(each, cell) for each in outlines]
        drawn = PathCollection(paths, facecolors=fills, edgecolors=edges, linewidths=0.4)
        axis.add_collection(drawn, autolim=False)
    dots = shapes.points.drop(list(shapes.outlines))
    area = pd.Series(60.0 if colours else 12.0, dots.index)
    if sizes is not None:
        area = 20 + 330 * sizes.reindex(dots.index).fillna(0) * min(1, 20 / max(len(dots), 1))
    fill = [colours.get(name, _BLANK) for name in dots.index]
    if len(dots):
        axis.scatter(dots["x"], dots["y"], area, facecolors=fill, edgecolors="#444", linewidths=0.5)
    if named is None:
        named = list(shapes.points.index) if len(shapes.points) <= MOST_LABELS else []
    room = np.array(axis.bbox.size) * 72 / axis.figure.dpi
    stretch = np.array([1, aspect])
    _label(
        axis,
        shapes.points.loc[list(named)],
        np.sqrt(area) / 2,
        stretch * (room / (stretch * (high - low))).min(),
    )
    axis.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=aspect)
    if shapes.outlines or not shapes.in_degrees:
        axis.set_axis_off()
        return
    # Without outlines, the graticule is all that tells the reader where this is.
    for side, letters in ((axis.xaxis, "WE"), (axis.yaxis, "SN")):
        side.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        side.set_major_formatter(FuncFormatter(partial(_degrees, letters)))
    axis.tick_params(length=0, labelsize=7, colors="#666666")
    axis.spines[:].set_visible(False)


def _label(axis: Axes, points: pd.DataFrame, radii: pd.Series, scale: np.ndarray) -> None:
    """Put each name where it covers the least of the circles and of the earlier names.

    `scale` is about how many typographic points a unit of x and of y will take on the page.
    """
    centres = points * scale
    taken = [(centres.loc[n].to_numpy(), np.full(2, radii[n])) for n in points.index if n in radii]
    for name, centre in zip(points.index, centres.to_numpy(), strict=True):
        text = wrap(charts.name_of(name), 90, 7)
        half = np.array([width(text, 7) / 2 + 1, 4.5 * len(text.splitlines())])
        offsets = np.array(_SIDES[name in radii :]) * (half + radii.get(name, 2) + 1)
        covered = [
            sum(np.maximum(half + size - abs(centre + offset - at), 0).prod() for at, size in taken)
            for offset in offsets
        ]
        offset = offsets[np.argmin(covered)]
        taken.append((centre + offset, half))
        axis.annotate(
            text,
            tuple(points.loc[name]),
            xytext=tuple(offset),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=7,
            bbox={"facecolor": "white", "alpha": 0.65, "linewidth": 0, "pad": 0.6},
            zorder=4,
        )


def _degrees(letters: str, angle: float, _: int) -> str:
    angle -= 360 * (angle > 180)
    return f"{abs(angle):g}°{letters[int(angle > 0)] if angle else ''}"
