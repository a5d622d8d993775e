"""Where the texts of a figure lie once it is drawn."""

from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from hydrogrowth.report.figure import styled


def drawn_texts(figure):
    """Each text that the figure really draws, with its box in pixels."""
    found, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            found[text] = Text.get_window_extent(text, renderer)

    Text.draw = record
    try:
        with styled(figure.style):
            FigureCanvasAgg(figure).draw()
    finally:
        Text.draw = draw
    return [(text.get_text(), box) for text, box in found.items()]


def faults(figure):
    figure.svg()  # which fixes the layout that the page shows
    texts, page = drawn_texts(figure), figure.bbox.padded(1)
    for text, box in texts:
        if "…" in text or not (page.contains(*box.min) and page.contains(*box.max)):
            yield f"{text!r} is cut"
    for (one, first), (other, second) in combinations(texts, 2):
        if first.padded(-0.5).overlaps(second.padded(-0.5)):
            yield f"{one!r} overlaps {other!r}"
