"""A report as a list of blocks, rendered into one HTML file that needs no network."""

import base64
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

from hydrogrowth.report.names import named
from hydrogrowth.report.sketch import WIDTH, Sketch
from sam.notes import pending_notes

if TYPE_CHECKING:  # Matplotlib is slow to import
    from matplotlib.figure import Figure

Card = tuple[str, ...]  # a label, a large figure, its unit, and any further lines

# Okabe and Ito's colours, then Tol's: distinct with the usual kinds of colour blindness.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#882255", "#999933", "#555555"),
)
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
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
    "pdf.fonttype": 42,  # TrueType, since journals refuse Type 3
    "ps.fonttype": 42,
    "svg.fonttype": "none",  # text, not outlines: quicker to draw, and a smaller page
    "svg.hashsalt": "hydrogrowth",
    "xtick.bottom": False,  # the grid marks the same places, and each mark is slow to draw
    "ytick.left": False,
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


def _cell(value: Any, spec: str | None) -> str:
    if spec == "+":
        return "+" * bool(value > 0) + number(value, 3)
    return format(value, spec) if spec and pd.notna(value) else named(number(value))


def _data_address(figure: Any) -> str:
    """A picture in the form that the `src` of an image takes."""
    return f"data:image/svg+xml;base64,{base64.b64encode(figure.svg()).decode()}"


def _as_html(figure: Any) -> str:
    block = {"kind": "figure", "text": figure.caption, "figure": figure}
    return Page("", blocks=[block]).render("notebook.html")


@contextmanager
def _new_figure(caption: str, height: float) -> Iterator["Figure"]:
    from hydrogrowth.report.figure import ReportFigure, styled
    from hydrogrowth.report.fitting import fit

    with styled(STYLE):
        figure = ReportFigure(figsize=(WIDTH, height), layout="constrained")
        figure.caption, figure.style, figure.as_html = caption, STYLE, _as_html
        yield figure
        fit(figure)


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

    def footnote(self, paragraph: str) -> None:
        """How to read the table above."""
        self.blocks.append({"kind": "footnote", "text": paragraph})

    def headlines(self, cards: Sequence[Card], text: str = "") -> None:
        """Large figures, and a paragraph on them."""
        self.blocks.append({"kind": "headlines", "cards": list(cards), "text": text})

    def table(
        self,
        table: pd.DataFrame,
        caption: str,
        formats: Mapping[str, str] | None = None,
        folded: bool | None = None,
    ) -> None:
        """A table without its index. Long tables fold.

        `formats` gives format specs by column, of which "+" is the usual digits with a sign.
        """
        specs = [(formats or {}).get(name) for name in table.columns]
        rows = [list(map(_cell, row, specs)) for row in table.itertuples(index=False)]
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
    def figure(self, caption: str, height: float = 3.2) -> Iterator["Figure"]:
        """Draw on the yielded figure, which is as wide as the page and `height` inches tall."""
        with _new_figure(caption, height) as figure:
            yield figure
        self.blocks.append({"kind": "figure", "text": caption, "figure": figure})

    def sketch(self, caption: str, sketch: Sketch) -> None:
        """A figure that the page can show without Matplotlib."""
        if sketch.panels:
            self.blocks.append({"kind": "figure", "text": caption, "figure": sketch})

    def figures(self) -> "dict[str, Figure]":
        """The figures by caption. One whose caption is taken gains a number."""
        found: dict[str, Figure] = {}
        for place, block in enumerate(b for b in self.blocks if b["kind"] == "figure"):
            caption, figure = block["text"], block["figure"]
            if isinstance(sketch := figure, Sketch):
                with _new_figure(caption, sketch.height) as figure:
                    sketch.paint(figure)
            found[f"{caption} ({place + 1})" if caption in found else caption] = figure
        return found

    def render(self, template: str = "page.html") -> str:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("hydrogrowth.report"),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.globals["data_address"] = _data_address
        # Doubts about the tables that this command has read stand by the page's first figures.
        shown = [block.get("text") for block in self.blocks]
        doubts = [{"kind": "note", "text": text} for text in pending_notes() if text not in shown]
        at = next((n + 1 for n, block in enumerate(self.blocks) if "cards" in block), 0)
        page = replace(self, blocks=[*self.blocks[:at], *doubts, *self.blocks[at:]])
        return templates.get_template(template).render(page=page)
