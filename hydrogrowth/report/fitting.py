"""Make room for a figure's labels: wrap them, and let the figure grow. No label is shortened.

Widths come from the font's own table of letters, since drawing a text to measure it is slow.
"""

import math
import re
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator, FixedLocator
from matplotlib.transforms import ScaledTranslation

# Lengths are in points.
_LEADING = 1.25  # the height of a line, over the size of its font
_SMALL = 8  # the size of the names of rows and of a legend's text
_ROW_LABELS, _SIDE_LEGEND = 0.48, 0.26  # the most that they may take of the figure's width
_KEY = 46  # a legend's key, with the gaps around it
_NUMBERS = 52  # an axis of numbers, with the gap to the next panel
_FRAME = 50  # a row of panels' title and horizontal axis


@cache
def _letter(letter: str, weight: Any) -> float:
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(weight=weight)))
    if not font.get_char_index(ord(letter)):
        return 1.15  # a browser takes it from another font, where it may be square
    font.set_size(100, 72)
    return font.load_char(ord(letter)).linearHoriAdvance / 65536 / 100


def width(text: str, size: float, weight: Any = "normal") -> float:
    """Of the longest line."""
    return size * max(sum(_letter(each, weight) for each in line) for line in text.split("\n"))


def wrap(text: str, room: float, size: float, weight: Any = "normal") -> str:
    """Lines no wider than `room`, broken at spaces and underscores, or else inside a word."""
    lines = []
    for paragraph in text.split("\n"):
        lines.append("")
        for word in re.findall(r"[^ _]*[ _]|[^ _]+", paragraph):
            for piece in word if width(word.rstrip(), size, weight) > room else [word]:
                if lines[-1] and width((lines[-1] + piece).rstrip(), size, weight) > room:
                    lines.append("")
                lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def _wrap(text: Text, room: float) -> float:
    """Wrap a text in place, and return the height that it gains."""
    before, size = text.get_text(), float(text.get_fontsize())
    text.set_text(wrap(before, room, size, text.get_fontweight()))
    return _LEADING * size * (text.get_text().count("\n") - before.count("\n"))


def _grow(figure: Any, height: float) -> None:
    figure.set_figheight(figure.get_figheight() + max(height, 0) / 72)


def at_least(figure: Any, height: float) -> None:
    _grow(figure, height - 72 * figure.get_figheight())


def legend(figure: Any, entries: dict[str, Any], columns: int | None) -> None:
    """A legend under the figure, in at most so many `columns`, or else at its right."""
    whole, size = 72 * figure.get_figwidth(), _SMALL
    room = whole / 2 - _KEY - 10 if columns else _SIDE_LEGEND * whole - _KEY
    labels = [wrap(label, room, size) for label in entries]
    heights = [size * (0.5 + _LEADING * (label.count("\n") + 1)) for label in labels]
    if columns:
        widest = max(width(label, size) for label in labels)
        columns = min(columns, int((whole - 10) // (widest + _KEY)))
        _grow(figure, sum(sorted(heights)[-math.ceil(len(labels) / columns) :]) - 2 * size)
    else:
        at_least(figure, sum(heights) + 2 * size)
        figure.side_legend = _KEY + max(width(label, size) for label in labels)
    place = "outside lower center" if columns else "outside right upper"
    figure.legend(list(entries.values()), labels, loc=place, ncols=columns or 1, fontsize=size)


def fit(figure: Figure) -> None:
    """Fit the titles, the names of rows and the numbers on the axes to the room that they have."""
    whole = 72 * figure.get_figwidth() - getattr(figure, "side_legend", 0)
    _grow(figure, sum(_wrap(text, whole - 12) for text in figure.texts))
    panels = [axes for axes in figure.axes if axes.get_visible() and axes.get_subplotspec()]
    if not panels:
        return
    rows, columns = panels[0].get_subplotspec().get_geometry()[:2]  # type: ignore[union-attr]
    named = [axes for axes in panels if _has_named_rows(axes)]
    taken = _fit_rows(figure, named, _ROW_LABELS * whole / min(len(named) or 1, columns), rows)
    room = (whole - taken - _NUMBERS * max(columns - len(named), 0)) / columns - 8
    gained = 0.0
    for axes in panels:
        titles = [text for text in axes.get_children() if isinstance(text, Text)]
        titles = [text for text in titles if text not in axes.texts and text.get_text()]
        # A title may stand over the next panel's numbers.
        more = 0 if axes.get_subplotspec().is_last_col() or named else _NUMBERS / 2  # type: ignore[union-attr]
        if len(titles) > 1:  # a chart of flows, which has labels outside it on both sides
            more = -2 * max((width(text.get_text(), _SMALL) for text in axes.texts), default=0)
        gained = max([gained, *(_wrap(text, (room + more) / len(titles)) for text in titles)])
        _wrap(axes.xaxis.label, room)
        _wrap(axes.yaxis.label, 72 * figure.get_figheight() / rows - _FRAME)
        _fit_numbers(axes, room)
    _grow(figure, rows * gained)


def _has_named_rows(axes: Any) -> bool:
    return (
        isinstance(axes.yaxis.get_major_locator(), FixedLocator)
        and axes.yaxis_inverted()
        and axes.yaxis.get_tick_params().get("labelleft", True)
    )


def _fit_rows(figure: Any, panels: list[Any], room: float, rows: int) -> float:
    """Wrap the names of these panels' rows, and return the width that they take."""
    taken, needed = dict[int, float](), 0.0
    for axes in panels:
        size, places = _SMALL, axes.get_yticks()
        axes.tick_params(axis="y", labelsize=size)
        names = axes.yaxis.get_major_formatter().format_ticks(places)
        labels = [wrap(name, room, size) for name in names]
        if labels != names:
            axes.set_yticks(places, labels)
        lines = [label.count("\n") + 1 for label in labels]
        pitch = max(map(sum, zip([0, *lines], [*lines, 0], strict=True))) / 2
        needed = max(needed, len(lines) * (_LEADING * size * pitch + 2))
        column = axes.get_subplotspec().colspan.start
        widths = [12 + width(label, size) for label in labels]
        taken[column] = max([taken.get(column, 0), *widths])
    if panels:
        around = 24 * len(figure.texts) + sum(
            key.get_window_extent().height * 72 / figure.dpi
            for key in figure.legends
            if not hasattr(figure, "side_legend")
        )
        at_least(figure, rows * (needed + _FRAME) + around)
    return sum(taken.values())


def _fit_numbers(axes: Any, room: float) -> None:
    """Fix the number of ticks, or it changes as the layout resizes a panel and digits are cut."""
    if isinstance(locator := axes.yaxis.get_major_locator(), AutoLocator):
        locator.set_params(nbins=6)
    if isinstance(locator := axes.xaxis.get_major_locator(), AutoLocator):
        # Under one line of numbers, the label's place is known without measuring them.
        under = axes.transAxes + ScaledTranslation(0, -19 / 72, axes.figure.dpi_scale_trans)
        axes.xaxis.set_label_coords(0.5, 0, under)
        span = np.ptp(axes.get_xlim())
        for count in range(5, 0, -1):
            locator.set_params(nbins=count)
            ticks = locator()
            labels = axes.xaxis.get_major_formatter().format_ticks(ticks)
            if room * abs(ticks[1] - ticks[0]) / span > 12 + width("\n".join(labels), 9):
                break
