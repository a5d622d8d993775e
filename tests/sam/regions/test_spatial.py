"""Shapes and spatial statistics: closed forms, PySAL's Columbus example and Ceará's water."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from sam import InputError
from sam.regions import spatial
from sam.regions.shapes import read_shapes

libpysal = pytest.importorskip("libpysal")
SQUARES = [f"{x}{y}" for x in "abcd" for y in "abcd"]


def square(x, y, **properties):
    ring = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]
    return {"properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


def saved(folder, features):
    path = folder / "shapes.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.fixture
def board(tmp_path):
    features = [square(k // 4, k % 4, name=name) for k, name in enumerate(SQUARES)]
    return read_shapes(saved(tmp_path, features), SQUARES)


@pytest.fixture(scope="module")
def columbus():
    path = Path(libpysal.examples.get_path("columbus.json"))
    table = pd.DataFrame(each["properties"] for each in json.loads(path.read_text())["features"])
    table.index = table["POLYID"].astype(int)
    return table, read_shapes(path, table.index, name="polyid")


def test_regions_are_found_by_whichever_property_names_them(tmp_path):
    features = [
        square(0, 0, code=1, name="Ceará"),
        square(5, 5, code=1.0, name="Ceará"),
        square(1, 0, code=2, name="Piauí"),
        {"properties": {"code": 3, "name": "Pará"}, "geometry": None},
        {"properties": {"code": 4}, "geometry": {"type": "Point", "coordinates": [7, 8, 0]}},
    ]
    named = read_shapes(saved(tmp_path, features), ["CEARA", "Pará", "Acre"])
    assert (len(named.outlines["CEARA"]), len(named.background)) == (2, 1)
    assert named.missing == ("Pará", "Acre")
    coded = read_shapes(saved(tmp_path, features), ["02", 4])
    assert coded.points.to_dict("index") == {"02": {"x": 1.5, "y": 0.5}, "4": {"x": 7, "y": 8}}


def test_a_table_gives_points(tmp_path):
    path = tmp_path / "places.csv"
    path.write_text("Region;Latitude;Longitude\nsouth;-7,5;-39\nnorth;;\nelsewhere;1;1\n")
    shapes = read_shapes(path, ["North", "South"])
    assert shapes.points.loc["South"].tolist() == [-39, -7.5]
    assert shapes.missing == ("North",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"features": [', "not valid JSON"),
        ('{"type": "Topology"}', "not a GeoJSON FeatureCollection"),
        (json.dumps(square(0, 0, name="c")), "none of the regions 'a', 'b'. It has 'name = c'"),
        (json.dumps(square(0, 0, name="a")).replace("[1, 1]", '[1, "x"]'), "feature 1 are damaged"),
        (json.dumps({"features": [square(0, 0, p="a", q="b")]}), "Say which property"),
    ],
)
def test_bad_shapes_are_refused(text, message, tmp_path):
    (tmp_path / "shapes.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_shapes(tmp_path / "shapes.json", ["a", "b"])


def test_neighbours_on_a_chessboard(board):
    assert spatial.neighbours(board, "rook")["aa"] == ["ab", "ba"]
    assert spatial.neighbours(board, "queen")["aa"] == ["ab", "ba", "bb"]
    assert spatial.neighbours(board, 4)["bb"] == ["ab", "ba", "bc", "cb"]


def test_a_chessboard_has_a_moran_i_of_minus_one(board):
    colours = pd.Series([(k // 4 + k) % 2 for k in range(16)], SQUARES).sample(frac=1)
    found = spatial.moran(colours, spatial.neighbours(board, "rook"))
    assert (found.statistic, found.expected) == pytest.approx((-1, -1 / 15))
    assert_allclose(found.local["local_i"], -1)
    assert set(found.local.loc[colours == 1, "cluster"]) <= {"high-low", "not significant"}
    assert found.p_value < 0.01


def test_columbus_gives_the_figures_in_the_documentation_of_spreg(columbus):
    """Those of `OLS`, `LMtests` and `MoranRes`."""
    table, shapes = columbus
    neighbours = spatial.neighbours(shapes)
    found = spatial.spatial_regressions(table["HOVAL"], table[["INC", "CRIME"]], neighbours)
    ols = found.coefficients.loc["ols"]
    assert_allclose(ols["estimate"], [46.4281827, 0.6289840, -0.4848885], atol=1e-7)
    assert_allclose(ols["standard_error"], [13.1917570, 0.5359104, 0.1826729], atol=1e-7)
    assert_allclose(found.fit.loc["ols"], [0.3495, -201.368, 408.735, 414.411], atol=5e-4)
    assert_allclose(found.tests["statistic"][:3], [12.538, 39.706, 5.767], atol=5e-4)
    documented = {
        "moran_i_residuals": (0.1713, 0.0224),
        "lm_lag": (0.9816, 0.3218),
        "robust_lm_lag": (1.0936, 0.2957),
        "lm_error": (3.0971, 0.0784),
        "robust_lm_error": (3.2092, 0.0732),
    }
    assert_allclose(found.tests.loc[list(documented)], list(documented.values()), atol=5e-5)
    assert found.preferred == "ols"


def test_columbus_agrees_with_the_formulas(columbus):
    table, shapes = columbus
    table, neighbours = table[::-1], spatial.neighbours(shapes)
    w = np.array([table.index.astype(str).isin(neighbours[str(place)]) for place in table.index])
    w = w / w.sum(axis=1, keepdims=True)
    y, x = table["CRIME"].to_numpy(), np.c_[np.ones(49), table[["INC", "HOVAL"]]]

    z, found = y - y.mean(), spatial.moran(table["CRIME"], neighbours)
    assert found.statistic == pytest.approx(z @ w @ z / (z @ z))
    assert_allclose(found.local["local_i"], 49 * z * (w @ z) / (z @ z))
    signs = np.char.add(np.where(z > 0, "high-", "low-"), np.where(w @ z > 0, "high", "low"))
    clustered = found.local["p_value"] <= 0.05
    assert clustered.sum() > 10
    assert list(found.local["cluster"][clustered]) == list(signs[clustered])
    assert found.local.equals(spatial.moran(table["CRIME"], neighbours).local)

    def minus_likelihood(strength, model):
        filtered = np.eye(49) - strength * w
        squares = np.linalg.lstsq(filtered @ x if model == "error" else x, filtered @ y)[1].item()
        return 49 / 2 * (np.log(2 * np.pi * squares / 49) + 1) - np.linalg.slogdet(filtered)[1]

    fitted = spatial.spatial_regressions(table["CRIME"], table[["INC", "HOVAL"]], neighbours)
    for model in ("lag", "error"):
        best = optimize.minimize_scalar(minus_likelihood, (0.1, 0.6), args=(model,))
        assert fitted.coefficients.loc[model, "estimate"].iloc[-1] == pytest.approx(best.x, 1e-5)
        assert fitted.fit.at[model, "log_likelihood"] == pytest.approx(-best.fun)
    assert fitted.preferred == "lag"


def test_ceara_has_the_clusters_and_the_model_of_the_thesis(public):
    added = pd.read_csv(public / "ceara-municipal-value-added/value_added.csv", index_col=0)
    added["services"] += added["public_administration"]
    totals = pd.Series({"agriculture": 826.741, "industry": 98.816, "services": 406.130})
    water = spatial.spread_water(totals, added[totals.index])
    assert_allclose(water.sum(), totals)
    shapes = read_shapes(public / "brazil-boundaries/ceara_municipalities.geojson", added.index)
    y, neighbours = np.log(water.sum(axis=1)), spatial.neighbours(shapes)
    found = spatial.moran(y, neighbours)
    assert (round(found.statistic, 3), found.p_value) == (0.262, 0.001)
    fitted = spatial.spatial_regressions(y, np.log(added[totals.index]), neighbours)
    assert fitted.preferred == "lag"
    assert fitted.coefficients.at[("lag", "rho"), "estimate"] == pytest.approx(0.144, abs=5e-4)
    # Soares (2023), Table 18. It depends on the regressors alone, which are therefore the same.
    assert fitted.tests.at["condition_number", "statistic"] == pytest.approx(68.43, abs=0.01)


def test_bad_values_are_refused(board):
    neighbours, y = spatial.neighbours(board), pd.Series(np.sin(np.arange(16)), SQUARES, name="y")
    x = pd.DataFrame({"one": np.cos(np.arange(16)), "two": np.cos(np.arange(16)) * 2}, SQUARES)
    for call, message in [
        (lambda: spatial.moran(y.mask(y.index == "bb"), neighbours), "'bb' has no finite number"),
        (lambda: spatial.moran(y * 0, neighbours), "same in every place"),
        (lambda: spatial.moran(y[1:], neighbours), "'aa' is among the neighbours"),
        (lambda: spatial.moran(y, neighbours | {"aa": []}), "No place is a neighbour of 'aa'"),
        (lambda: spatial.moran(y, neighbours, permutations=0), "99 to 9,999"),
        (lambda: spatial.neighbours(board, "king"), "queen, rook, or a number"),
        (lambda: spatial.spatial_regressions(y, x, neighbours), "collinear"),
        (lambda: spatial.spatial_regressions(y, x[1:], neighbours), "'aa' needs both"),
        (lambda: spatial.spread_water(pd.Series({"one": 1}), x[["one"]] * 0), "no value added"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_without_pysal_the_cure_is_given(board, monkeypatch):
    monkeypatch.setitem(sys.modules, "esda", None)
    with pytest.raises(InputError, match=r"pip install \".\[spatial\]\""):
        spatial.moran(pd.Series(range(16), SQUARES), spatial.neighbours(board))
