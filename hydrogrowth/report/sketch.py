"""Simple panels, described once and painted either as SVG or on a Matplotlib figure.

Matplotlib takes longer to draw a sweep's figures than the sweep takes to solve. So a page writes
their SVG itself, and Matplotlib is loaded only for a user who asks for the figures.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, Literal, NamedTuple

import numpy as np

WIDTH = 9.6  # inches
_COLUMNS = 2
_LINE, _LETTER = 11.0, 5.6  # the height of a line and the width of a letter, in points


class Mark(NamedTuple):
    """`x` and `y` are the points. Each of some `bars` has two: opposite corners, from its base."""

    kind: Literal["line", "area", "bars", "points"]
    x: Any
    y: Any
    colour: str
    label: str = ""


@dataclass(frozen=True)
class Scale:
    """An axis, which runs from `start` at the left or the bottom to `end`."""

    start: float
    end: float
    ticks: dict[float, str]
    label: str = ""
    is_log: bool = False
    has_grid: bool = True

    def share(self, values: Any) -> np.ndarray:
        at, start, end = (
            np.log(each) if self.is_log else np.asarray(each, float)
            for each in (values, self.start, self.end)
        )
        return (at - start) / (end - start)


def numbers(
    values: Any, label: str = "", margin: float = 0.05, may_be_log: bool = False, room: int = 36
) -> Scale:
    """A scale that holds these values, with ticks whose texts fit in `room` letters."""
    values = np.asarray(values, float)
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    if may_be_log and low > 0 and high > 5 * low:
        decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        steps = (1, 2, 5) if high < 300 * low else (1,)
        low, high = low / (high / low) ** margin, high * (high / low) ** margin
        ticks = [s * 10.0**d for d in decades for s in steps if low <= s * 10.0**d <= high]
        texts = {tick: f"{tick:,.10g}" for tick in ticks[:: len(ticks) // 9 + 1]}
        return Scale(low, high, texts, label, is_log=True)
    pad = margin * (high - low)
    if high - low <= 1e-7 * max(abs(high), 1e-4):  # rounding noise would fill the panel
        pad = 0.01 * abs(high) if abs(high) > 1e-9 else 0.01
    low, high = low - pad, high + pad
    return Scale(low, high, _round_ticks(low, high, room), label)


def _round_ticks(low: float, high: float, room: int) -> dict[float, str]:
    power, found = math.floor(math.log10(high - low)) - 1, dict[float, str]()
    for step, digits in ((s * 10.0**p, -p) for p in range(power, power + 3) for s in (1, 2, 5)):
        ticks = [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
        if len(ticks) < 2:
            break
        found = {tick: f"{tick:z,.{max(digits, 0)}f}" for tick in ticks}
        if len(ticks) <= 6 and (max(map(len, found.values())) + 1) * (high - low) / step <= room:
            return found
    ends = (min(found), max(found))  # the numbers are long, so only these have room
    return {tick: found[tick] for tick in ends} | ({0.0: "0"} if sum(ends) == 0 else {})


def rows(labels: Sequence[str]) -> Scale:
    """A scale with a row for each label, from the top down."""
    return Scale(len(labels) - 0.5, -0.5, dict(enumerate(labels)), has_grid=False)


@dataclass
class Panel:
    title: str
    x: Scale
    y: Scale
    marks: list[Mark] = field(default_factory=list)


@dataclass
class Sketch:
    """Panels in two columns, over one legend. `plot_height` is that inside each, in inches."""

    panels: list[Panel]
    plot_height: float

    @property
    def _above(self) -> float:
        return 12 + 12 * max(panel.title.count("\n") + 1 for panel in self.panels)

    @property
    def _row_height(self) -> float:
        below = max(len(panel.x.label.splitlines()) for panel in self.panels)
        return self._above + 72 * self.plot_height + 22 + _LINE * below

    @property
    def height(self) -> float:
        """In inches."""
        return (math.ceil(len(self.panels) / _COLUMNS) * self._row_height + 24) / 72

    def paint(self, figure: Any) -> None:
        columns, entries = min(len(self.panels), _COLUMNS), dict[str, Any]()
        for place, panel in enumerate(self.panels, 1):
            axes = figure.add_subplot(math.ceil(len(self.panels) / columns), columns, place)
            entries |= {mark.label: _paint(axes, mark) for mark in panel.marks}
            axes.set(title=panel.title, yscale="log" if panel.y.is_log else "linear")
            for axis, scale in ((axes.xaxis, panel.x), (axes.yaxis, panel.y)):
                axis.set_ticks(
                    sorted(scale.ticks), [text for _, text in sorted(scale.ticks.items())]
                )
                axis.set_label_text(scale.label)
                axis.grid(scale.has_grid)
            axes.minorticks_off()
            axes.set(xlim=(panel.x.start, panel.x.end), ylim=(panel.y.start, panel.y.end))
        entries.pop("", None)
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries))

    def svg(self) -> bytes:
        width, height = 72 * WIDTH, 72 * self.height
        cell = width / min(len(self.panels), _COLUMNS)
        left = 14 + max(
            _LINE * len(panel.y.label.splitlines()) + _width("\n".join(panel.y.ticks.values()))
            for panel in self.panels
        )
        parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}pt" height="{height:.0f}pt" '
            f'viewBox="0 0 {width:g} {height:.0f}" font-size="9" '
            'font-family="DejaVu Sans, Verdana, Arial, sans-serif">'
            '<rect width="100%" height="100%" fill="white"/>'
        ]
        for place, panel in enumerate(self.panels):
            row, column = divmod(place, _COLUMNS)
            x, y = column * cell, row * self._row_height + self._above
            parts += _panel(panel, x, _Box(x + left, y, cell - left - 20, 72 * self.plot_height))
        entries = {mark.label: mark for panel in self.panels for mark in panel.marks if mark.label}
        x = (width - sum(_width(label) + 34 for label in entries)) / 2
        for label, mark in entries.items():
            xs, ys = ([x + 8], [0]) if mark.kind == "points" else ([x, x + 16], [-3, 3])
            middle = np.multiply(ys, mark.kind != "line") + height - 12
            parts.append(_shape(mark.kind.replace("area", "bars"), xs, middle, mark.colour))
            parts.append(_text(label, x + 21, height - 9, "start"))
            x += _width(label) + 34
        return "\n".join([*parts, "</svg>"]).encode(errors="replace")


def _paint(axes: Any, mark: Mark) -> Any:
    x, y, style = (
        np.asarray(mark.x),
        np.asarray(mark.y),
        {"label": mark.label, "color": mark.colour},
    )
    if mark.kind == "bars":
        return axes.bar(x[::2], np.diff(y)[::2], np.diff(x)[::2], y[::2], align="edge", **style)
    if mark.kind == "area":
        return axes.fill(x, y, linewidth=0, **style)[0]
    width = 1.6 if mark.label else 0.8
    return axes.plot(x, y, "-" if mark.kind == "line" else "D", ms=4, lw=width, **style)[0]


class _Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float


def _panel(panel: Panel, edge: float, box: _Box) -> Iterator[str]:
    right, bottom = box.left + box.width, box.top + box.height

    def across(values: Any) -> np.ndarray:
        return box.left + box.width * panel.x.share(values)

    def down(values: Any) -> np.ndarray:
        return bottom - box.height * panel.y.share(values)

    for x, text in zip(across(list(panel.x.ticks)), panel.x.ticks.values(), strict=True):
        yield _shape("line", [x, x], [box.top, bottom], "#e6e6e6", 0.8)
        yield _text(text, x, bottom + 13, "middle")
    for y, text in zip(down(list(panel.y.ticks)), panel.y.ticks.values(), strict=True):
        yield _shape("line", [box.left, right], [y, y], "#e6e6e6", 0.8) * panel.y.has_grid
        yield _text(text, box.left - 6, y + 3 - _LINE / 2 * text.count("\n"), "end")
    for mark in panel.marks:
        width = 1.6 if mark.label else 0.8
        yield _shape(mark.kind, across(mark.x), down(mark.y), mark.colour, width)
    yield _shape("line", [box.left, box.left, right], [box.top, bottom, bottom], "black", 0.8)
    y = box.top - 7 - _LINE * panel.title.count("\n")
    x = max(min(box.left, right + 16 - 1.2 * _width(panel.title)), edge + 4)
    yield _text(panel.title, x, y, "start", 'font-size="10" font-weight="bold"')
    yield _text(panel.x.label, box.left + box.width / 2, bottom + 26, "middle")
    turned = 'transform="rotate(-90)"'
    x = (
        box.left
        - 12
        - _width("\n".join(panel.y.ticks.values()))
        - _LINE * panel.y.label.count("\n")
    )
    yield _text(panel.y.label, -box.top - box.height / 2, x, "middle", turned)


def _shape(kind: str, x: Any, y: Any, colour: str, width: float = 1.6) -> str:
    points = np.column_stack([x, y])
    known = np.isfinite(points).all(1)
    if kind == "points":
        path = "".join(f"M{x:.1f} {y - 3:.1f}l3 3l-3 3l-3 -3z" for x, y in points[known])
    elif kind == "bars":
        corners = points.reshape(-1, 4)[known[::2] & known[1::2]]
        path = "".join(f"M{a:.1f} {b:.1f}H{c:.1f}V{d:.1f}H{a:.1f}z" for a, b, c, d in corners)
    else:  # a line starts again after a gap
        moves = np.where(np.append(False, known[:-1]), "L", "M")[known]
        path = "".join(
            f"{m}{x:.1f} {y:.1f}" for m, (x, y) in zip(moves, points[known], strict=True)
        )
    ink = f'fill="none" stroke-width="{width}" stroke' if kind == "line" else "fill"
    return f'<path d="{path}" {ink}="{colour}"/>'


def _text(text: str, x: float, y: float, anchor: str, more: str = "") -> str:
    return "".join(
        f'<text x="{x:.1f}" y="{y + _LINE * number:.1f}" text-anchor="{anchor}" {more}>'
        f"{escape(''.join(filter(str.isprintable, line)))}</text>"
        for number, line in enumerate(text.splitlines())
    )


def _width(text: str) -> float:
    return _LETTER * max(map(len, text.splitlines()), default=0)
