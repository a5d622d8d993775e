"""Shapes and spatial statistics: closed forms, PySAL's Columbus example and Ceará's water."""

import itertools
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

from sam import InputError
from sam.regions import spatial
from sam.regions.inference import robust_errors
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
    assert_allclose(found.tests["statistic"][:2], [12.538, 39.706], atol=5e-4)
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
    clustered = found.local["adjusted_p_value"] <= 0.05
    assert clustered.any()
    assert list(found.local["cluster"][clustered]) == list(signs[clustered])
    assert found.local["p_value"].equals(
        spatial.moran(table["CRIME"][::-1], neighbours).local["p_value"][::-1]
    )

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


def grid(side):
    """Rook neighbours on a square of places, numbered by row."""
    steps = (0, 1), (1, 0), (0, -1), (-1, 0)
    return {
        side * i + j: [side * (i + a) + j + b for a, b in steps if 0 <= i + a < side > j + b >= 0]
        for i in range(side)
        for j in range(side)
    }


def test_noise_has_no_clusters_and_a_patch_is_one():
    random = np.random.default_rng(0)
    noise = [pd.Series(random.normal(size=144)) for _ in range(20)]
    found = [spatial.moran(each, grid(12), permutations=2_999).local for each in noise]
    assert sum((each["cluster"] != "not significant").any() for each in found) <= 3
    assert (pd.concat(found)["p_value"] <= 0.05).mean() == pytest.approx(0.05, abs=0.015)
    row, column = np.divmod(np.arange(144), 12)
    patch = spatial.moran(noise[0] + 5 * ((row < 4) & (column < 4)), grid(12)).local
    assert set(patch["cluster"][[13, 14, 25, 26]]) == {"high-high"}


def test_permutations_that_tie_are_as_extreme():
    found = spatial.moran(pd.Series(50.0 * (np.arange(100) == 44)), grid(10))
    beside = [34, 43, 45, 54]
    assert set(found.local["p_value"].drop(beside)) == {1}
    # The wet place is among a place's 4 neighbours in 4 of 99 draws.
    assert_allclose(found.local["p_value"][beside], 2 * 4 / 99, atol=0.012)
    assert set(found.local["cluster"]) == {"not significant"}
    assert found.p_value > 0.2


def test_local_p_values_are_those_of_every_draw_of_neighbours():
    y, neighbours = pd.Series([0.0, 0, 1, 2, 2, 3, 5, 8, 9]), grid(3)
    found = spatial.moran(y, neighbours, permutations=99_999).local["p_value"]
    for place, around in neighbours.items():
        sums = np.sum(list(itertools.combinations(y.drop(place), len(around))), axis=1)
        tail = min((sums >= y[around].sum()).mean(), (sums <= y[around].sum()).mean())
        assert found[place] == pytest.approx(min(2 * tail, 1), abs=0.01)


@pytest.mark.parametrize("shift", [0, np.log(1000)])
def test_the_test_of_equal_variances_does_not_depend_on_the_unit(shift):
    random, ring = np.random.default_rng(5), {k: [(k - 1) % 100, (k + 1) % 100] for k in range(100)}
    x = random.uniform(-2, 2, 100)
    y = pd.Series(1 + x + np.sqrt(2.05 + x) * random.normal(size=100))
    found = spatial.spatial_regressions(y, pd.DataFrame({"x": x + shift}), ring)
    assert found.tests.loc["breusch_pagan"].tolist() == pytest.approx([12.87, 0.000334], rel=5e-3)
    assert found.robust


@pytest.mark.parametrize("model", ["ols", "lag", "error"])
def test_robust_standard_errors_match_the_spread_of_simulated_estimates(model):
    random, size = np.random.default_rng(1), 144
    w = np.array([np.isin(range(size), each) / len(each) for each in grid(12).values()])
    x = np.column_stack([np.ones(size), random.lognormal(0, 0.5, size)])
    strengths = np.linspace(-0.4, 0.9, 131) if model != "ols" else np.zeros(1)
    determinants = np.log(1 - np.outer(strengths, np.linalg.eigvals(w).real)).sum(axis=1)
    spread, estimates, errors = np.linalg.inv(np.eye(size) - 0.4 * w * (model != "ols")), [], []
    for _ in range(300):
        noise = 0.5 * x[:, 1] * random.normal(size=size)
        y = spread @ (x @ [1, 2] + noise) if model == "lag" else x @ [1, 2] + spread @ noise
        ys = y - np.outer(strengths, w @ y)
        xs = x - strengths[:, None, None] * (w @ x) * (model == "error")
        slopes = np.linalg.solve(xs.mT @ xs, xs.mT @ ys[..., None])
        squares = ((ys - (xs @ slopes)[..., 0]) ** 2).sum(axis=1)
        best = np.argmax(determinants - size / 2 * np.log(squares))
        estimates.append([*slopes[best, :, 0], strengths[best]][: 2 + (model != "ols")])
        errors.append(robust_errors(model, y, x, sparse.csr_array(w), np.array(estimates[-1])))
    assert_allclose(np.sqrt(np.mean(np.square(errors), 0)), np.std(estimates, 0), rtol=0.13)


def test_robust_tests_are_blank_where_a_regressor_is_its_own_lag():
    """On a ring, the neighbours' mean of a wave is a multiple of that wave."""
    ring = {k: [(k - 1) % 30, (k + 1) % 30] for k in range(30)}
    x = pd.DataFrame({"wave": np.cos(2 * np.pi * np.arange(30) / 3)})
    y = x["wave"] + np.sin(np.arange(30) / 5) + np.random.default_rng(0).normal(0, 0.5, 30)
    found = spatial.spatial_regressions(y, x, ring)
    statistic = found.tests["statistic"]
    assert list(statistic.index[statistic.isna()]) == ["robust_lm_lag", "robust_lm_error"]
    assert statistic["lm_lag"] == pytest.approx(statistic["lm_error"])
    assert found.preferred in ("lag", "error")


def test_ceara_has_the_clusters_and_the_model_of_the_thesis(public):
    added = pd.read_csv(public / "ceara-municipal-value-added/value_added.csv", index_col=0)
    added["services"] += added["public_administration"]
    totals = pd.Series({"agriculture": 826.741, "industry": 98.816, "services": 406.130})
    water = spatial.spread_water(totals, added[totals.index])
    assert_allclose(water.sum(), totals)
    shapes = read_shapes(public / "brazil-boundaries/ceara_municipalities.geojson", added.index)
    y, neighbours = np.log(water.sum(axis=1)), spatial.neighbours(shapes)
    found = spatial.moran(y, neighbours)
    assert (round(found.statistic, 3), found.p_value) == (0.262, 0.0002)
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
        (lambda: spatial.moran(y, neighbours, permutations=0), "99 to 99,999"),
        (lambda: spatial.neighbours(board, "king"), "queen, rook, or a number"),
        (lambda: spatial.spatial_regressions(y, x, neighbours), "collinear"),
        (lambda: spatial.spatial_regressions(y, x[1:], neighbours), "'aa' needs both"),
        (lambda: spatial.spread_water(pd.Series({"one": 1}), x[["one"]] * 0), "no value added"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_without_pysal_the_cure_is_given(board, monkeypatch):
    monkeypatch.setitem(sys.modules, "spreg", None)
    y = pd.Series(range(16), SQUARES)
    with pytest.raises(InputError, match=r"pip install \".\[spatial\]\""):
        spatial.spatial_regressions(y, (y**2).to_frame(), spatial.neighbours(board))
