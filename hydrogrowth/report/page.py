"""A report as a list of blocks, rendered into one HTML file that needs no network."""

import base64
import io
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import AutoLocator

from hydrogrowth.report.names import named
from sam.notes import pending_notes

# Okabe and Ito's colours, then Tol's: distinct with the usual kinds of colour blindness.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#882255", "#999933", "#555555"),
)
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # or Matplotlib measures every label to place a title
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 12),  # a "1e6" above the axis would run into the title
    "grid.color": "#e6e6e6",
    "font.size": 9,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.6,
    "svg.fonttype": "none",  # text, not outlines: quicker to draw, and a smaller page
    "svg.hashsalt": "hydrogrowth",
    "text.parse_math": False,  # "R$" and users' labels are text, not mathematics
}


def number(value: object, digits: int = 4) -> str:
    """A number for reading: `digits` significant digits, with thousands separated."""
    if value is None or value is pd.NA:
        return ""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    size = abs(float(value))
    if math.isnan(size):
        return ""
    if size == 0:
        return "0"
    size = float(f"{size:.{digits}g}")  # 0.099999 has the digits of 0.1
    if not 1e-5 <= size < 1e15:
        return f"{value:.{digits - 2}e}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(size)))}f}"


def _fix_ticks(figure: Figure) -> None:
    """Keep the ticks from changing as the layout resizes a panel, which would cut off digits."""
    for axes in figure.axes:
        if isinstance(locator := axes.yaxis.get_major_locator(), AutoLocator):
            locator.set_params(nbins=6)


def _lay_out(figure: Figure) -> None:
    """Fix the figure's layout now, which spares `savefig` a whole extra drawing.

    Most of a report's time goes into measuring text, so nothing is measured that takes no room.
    """
    for axes in figure.axes:
        for spine in axes.spines.values():
            spine.set_in_layout(False)
        for axis in (axes.xaxis, axes.yaxis):
            if not axis.get_label_text():
                axis.set_label_coords(0.5, 0.5)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


class ReportFigure(Figure):
    """A figure that keeps the report's style when it is saved, and that a notebook can show."""

    caption = ""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _styled():  # Matplotlib makes ticks only as it draws
            super().savefig(*arguments, **options)

    def data_address(self) -> str:
        """The picture as SVG, in the form that the `src` of an image takes."""
        image = io.BytesIO()
        with _styled():
            _lay_out(self)
        self.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
        return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"

    def _repr_html_(self) -> str:
        block = {"kind": "figure", "text": self.caption, "figure": self}
        return Page("", blocks=[block]).render("notebook.html")


@dataclass
class Page:
    """Blocks are added in reading order. All text is escaped when the page is rendered."""

    title: str
    subtitle: str = ""
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def section(self, heading: str) -> None:
        self.blocks.append({"kind": "section", "text": heading})

    def text(self, paragraph: str) -> None:
        self.blocks.append({"kind": "text", "text": paragraph})

    def note(self, paragraph: str) -> None:
        """A caveat that the reader must not miss: what is estimated, assumed or illustrative."""
        self.blocks.append({"kind": "note", "text": paragraph})

    def notes(self, paragraphs: Sequence[str]) -> None:
        for paragraph in paragraphs:
            self.note(paragraph)

    def bullets(self, lines: Sequence[str]) -> None:
        self.blocks.append({"kind": "bullets", "lines": list(lines)})

    def headlines(self, cards: Sequence[tuple[str, str, str]]) -> None:
        """Large figures, each as (label, value, unit)."""
        self.blocks.append({"kind": "headlines", "cards": list(cards)})

    def table(
        self,
        table: pd.DataFrame,
        caption: str,
        formats: Mapping[str, str] | None = None,
        folded: bool | None = None,
    ) -> None:
        """A table without its index. `formats` gives format specs by column; long tables fold."""
        specs = [(formats or {}).get(name) for name in table.columns]
        rows = [
            [
                format(cell, spec) if spec and pd.notna(cell) else named(number(cell))
                for cell, spec in zip(row, specs, strict=True)
            ]
            for row in table.itertuples(index=False)
        ]
        self.blocks.append(
            {
                "kind": "table",
                "text": caption,
                "header": [named(str(name)) for name in table.columns],
                "numeric": [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes],
                "rows": rows,
                "folded": len(rows) > 30 if folded is None else folded,
            }
        )

    @contextmanager
    def figure(self, caption: str, height: float = 3.2) -> Iterator[Figure]:
        """Draw on the yielded figure, which is as wide as the page and `height` inches tall."""
        with _styled():
            figure = ReportFigure(figsize=(9.6, height), layout="constrained")
            figure.caption = caption
            yield figure
            _fix_ticks(figure)
        self.blocks.append({"kind": "figure", "text": caption, "figure": figure})

    def figures(self) -> dict[str, Figure]:
        """The figures by caption. One whose caption is taken gains a number."""
        found: dict[str, Figure] = {}
        for place, block in enumerate(b for b in self.blocks if b["kind"] == "figure"):
            caption = block["text"]
            found[f"{caption} ({place + 1})" if caption in found else caption] = block["figure"]
        return found

    def render(self, template: str = "page.html") -> str:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("hydrogrowth.report"),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        # Doubts about the tables that this command has read come before any figure.
        shown = [block.get("text") for block in self.blocks]
        doubts = [{"kind": "note", "text": text} for text in pending_notes() if text not in shown]
        page = replace(self, blocks=[*doubts, *self.blocks])
        return templates.get_template(template).render(page=page)
