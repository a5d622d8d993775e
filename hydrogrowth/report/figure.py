"""A Matplotlib figure of a report. Matplotlib is slow to import, so this is loaded on first use."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure


class ReportFigure(Figure):
    """A figure that keeps the report's style when it is saved, and that a notebook can show."""

    caption = ""
    style: dict[Any, Any]
    as_html: Callable[["ReportFigure"], str]

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled(self.style):  # Matplotlib makes ticks only as it draws
            super().savefig(*arguments, **options)

    def svg(self) -> bytes:
        image = io.BytesIO()
        with styled(self.style):
            _lay_out(self)
        self.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
        return image.getvalue()

    def _repr_html_(self) -> str:
        return self.as_html(self)


@contextmanager
def styled(style: dict[Any, Any]) -> Iterator[None]:
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def _lay_out(figure: Figure) -> None:
    """Fix the figure's layout now, which spares `savefig` a whole extra drawing.

    Most of a report's time goes into measuring text, so nothing is measured that takes no room.
    """
    for axes in figure.axes:
        for inside in (*axes.spines.values(), *axes.lines, *axes.patches, axes.patch):
            inside.set_in_layout(False)
        for axis in (axes.xaxis, axes.yaxis):
            if not axis.get_label_text():
                axis.set_label_coords(0.5, 0.5)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
