"""What a map shows: the right colour in the right place, and arrows that point to the buyer."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from hydrogrowth.report import maps
from hydrogrowth.report.page import Page
from sam.regions.shapes import read_shapes


def ring(x, y, side):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


@pytest.fixture
def shapes(tmp_path):
    """`outer` surrounds `inner`, and `town` is a point."""
    geometries = {
        "inner": {"type": "Polygon", "coordinates": [ring(3, 3, 2)]},
        "outer": {"type": "Polygon", "coordinates": [ring(0, 0, 6), ring(3, 3, 2)]},
        "town": {"type": "Point", "coordinates": [10, 1]},
    }
    features = [{"id": name, "geometry": each} for name, each in geometries.items()]
    (tmp_path / "map.json").write_text(json.dumps({"features": features}))
    return read_shapes(tmp_path / "map.json", [*geometries, "<lost>"])


def test_each_region_has_the_colour_of_its_value(shapes):
    canvas = FigureCanvasAgg(Figure())
    axis, values = canvas.figure.subplots(), pd.Series({"town": -2, "outer": 1, "inner": -1})
    scale = maps.draw_values(axis, shapes, values)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    for name, point in {"outer": (1, 1), "inner": (4.7, 4.7), "town": (10, 1)}.items():
        x, y = axis.transData.transform(point).astype(int)
        assert pixels[y, x] / 255 == pytest.approx(scale.to_rgba(values[name]), abs=0.01)


def test_an_arrow_runs_from_the_row_to_the_column(shapes):
    flows = pd.DataFrame({"inner": [9, 5, 3], "town": [0, 0, 0]}, ["inner", "town", "<lost>"])
    axis = Figure().subplots()
    assert maps.draw_flows(axis, shapes, flows).to_dict() == {("town", "inner"): 5}
    (arrow,) = axis.patches
    assert arrow._posA_posB == [(10, 1), (4, 4)]


def test_captions_say_what_is_not_drawn(shapes):
    page = Page("Maps")
    names = ["inner", "outer", "town", "<lost>", "a", "b"]
    maps.add_changes(
        page, shapes, pd.DataFrame({"dry": [-50.0, 1, 1, 1, 1, 1]}, names), "GDP.", "%"
    )
    maps.add_changes(page, shapes, pd.DataFrame({"calm": 0.0}, names), "Nothing moves.", "%")
    maps.add_flows(page, shapes, pd.DataFrame({"inner": [1, 3]}, names[2:4]), "Water.", "m3")
    maps.add_flows(page, shapes, pd.DataFrame({"inner": [3]}, ["<lost>"]), "Jobs.", "")
    assert [block["kind"] for block in page.blocks] == ["figure", "figure", "figure", "note"]
    assert all("for want of a shape: <lost>." in block["text"] for block in page.blocks)
    html = page.render()
    assert "the extreme, -50.0 in inner" in html
    assert "25% of all" in html
    assert "<lost>" not in html
    assert "http:" not in html
