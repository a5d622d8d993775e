"""Recursive dynamics, against Solow's closed form and against the static model of each date."""

import numpy as np
import pytest
from scipy.integrate import quad

from growth import solve_path
from hydrogrowth import InputError, load_study
from tests.economies import CASES, GROWTH, close, one_sector, pick, taxed, valley

FIXED = GROWTH | {"saving": "fixed"}
CUT = {"kind": "endowment", "factor": "water", "change": -0.3}


@pytest.mark.parametrize("seed", range(3))
def test_solow(tmp_path, seed):
    """The SAM saves 20%, capital earns 35% and land 5%."""
    ratio, wear, theta = np.random.default_rng(seed).uniform([1.5, 0.03, 1], [4, 0.08, 3])
    growth = FIXED | {"capital_output_ratio": ratio, "depreciation": wear, "inverse_eis": theta}
    sections = {"report": {"years": [2017, 2020, 2033, 2100]}, "scenarios": {"cut": [CUT]}}
    results = load_study(one_sector(tmp_path, growth=growth, **sections)).run()
    steady, speed = 0.2 / (wear + 0.02), 0.65 * (wear + 0.02)

    def capital_ratio(t, level=1.0):
        return steady + (ratio / level - steady) * np.exp(-speed * t)

    def output(t, level=1.0):
        return level * (level * capital_ratio(t, level) / ratio) ** (0.35 / 0.65)

    def discount(t):
        return np.exp(-quad(lambda s: 0.35 / capital_ratio(s) - wear, 0, t, epsabs=1e-12)[0])

    def found(variable):
        return pick(results.economy, scenario="baseline", variable=variable)

    times = np.array([-3, 0, 13, 80])
    close(found("real_gdp"), 100 * output(times) * np.exp(0.02 * times), 1e-8)
    close(found("interest_rate"), 0.35 / capital_ratio(times) - wear, 1e-7)
    close(found("discount_factor"), [discount(t) for t in times], 1e-7)
    land = quad(lambda t: discount(t) * 5 * output(t) * np.exp(0.02 * t), 0, 900, limit=200)[0]
    close(pick(results.resources, scenario="baseline", year=2020, resource="land"), land, 1e-7)
    rate = 0.06 - 0.008 + (theta - 1) * 0.012
    before, after = (
        quad(lambda t, a=a: np.exp(-rate * t) * output(t, a) ** (1 - theta), 0, 900)[0]
        for a in (1.0, 0.7**0.1)
    )
    close(results.welfare["share_of_consumption"], (after / before) ** (1 / (1 - theta)) - 1, 1e-7)


@pytest.mark.parametrize(
    "closure",
    [
        {"saving": "saving-driven"},
        {"saving": "saving-driven", "government": "consumption"},
        {"saving": "saving-driven", "government": "saving"},
        {"saving": "investment-driven", "foreign": "fixed-exchange-rate"},
        {"saving": "investment-driven", "government": "income-tax"},
        {"saving": "investment-driven", "foreign": "residual"},
    ],
)
def test_the_first_date_is_the_static_model(tmp_path, closure):
    shocks = [CUT, {"kind": "tax", "tax": "mtax", "rate": 0.2}]
    sections = {"closure": closure, "scenarios": {"both": shocks}, "report": {"years": 2020}}
    path = taxed(tmp_path, growth=FIXED, elasticities={"frisch": -2.0}, **sections)
    growing, static = (load_study(path, static=each).run() for each in (False, True))
    close(growing.sam("both").flows, static.sam("both").flows, 1e-8, 1e-8)


def test_nobody_looks_ahead_but_prices_do():
    late = CUT | {"start": 2030, "end": 2040}
    scenarios = {"known": [late], "surprise": [late | {"announced": 2030}]}
    results = valley(scenarios, growth__saving="fixed", report__years=[2025, 2035]).run()
    known, surprise = (results.resources.query(f"scenario == '{name}'") for name in scenarios)
    close(known["rent"], surprise["rent"], 1e-8)
    close(*(pick(each, "price", year=2035) for each in (known, surprise)), 1e-8)
    assert not np.allclose(*(pick(each, "price", year=2025) for each in (known, surprise)), 1e-3)
    close(*results.welfare["share_of_consumption"], 1e-7)


def test_a_right_that_is_always_served_is_worth_the_price_of_water():
    rights = {"water": {"classes": {"high": 0.4, "low": 0.6}}}
    results = valley(growth__saving="fixed", rights=rights, report__years=2020).run()
    prices = pick(results.resources, "price", resource="water")
    close(pick(results.rights, "price", **{"class": "high"}), prices, 1e-8)


def test_derivatives_and_functions():
    study = load_study(CASES / "valley-fixed-saving", {"report.years": [2020, 2035]})
    key, function = "growth.depreciation", study.function("drought")
    up, down = (study.with_settings({key: 0.05 + h}).run() for h in (1e-5, -1e-5))
    table = study.derivatives([key]).table
    expected = (up.resources["value"] - down.resources["value"]) / 2e-5
    close(pick(table, "derivative", variable="value"), expected, 1e-6)
    values = (function.rows["variable"] == "value").to_numpy()
    close(function({key: 0.05 + 1e-5})[values], pick(up.resources, scenario="drought"), 1e-8)
    with pytest.raises(InputError, match=r'growth\.saving = "fixed"'):
        solve_path(study.model())


def test_an_economy_that_invests_more_than_capital_earns_has_rents_but_no_prices(tmp_path):
    canal = [{"kind": "project", "cost": 1.0, "end": 2022}, CUT | {"change": 0.1}]
    sections = {"elasticities": {"value_added": 0.3}, "scenarios": {"canal": canal}}
    path = one_sector(tmp_path, growth=FIXED | {"capital_output_ratio": 1.0}, **sections)
    results = load_study(path).run()
    results.write(tmp_path / "results")
    assert results.resources[["price", "value"]].isna().all(axis=None)
    assert np.isnan(pick(results.economy, variable="wealth")).all()
    assert (results.resources["rent"] > 0).all()
    assert results.welfare["equivalent_variation"].item() > 0
    assert [*results.projects["ratio"].isna()] == [False, True]
    assert "infinite, and are left blank" in results.main_notes[0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"growth.households": "separate"}, "separate households"),
        ({"capital.adjustment_cost": 2.0}, r"Remove \[capital\]"),
        ({"risk.regimes": ["only"]}, r"Remove \[risk\]"),
        ({"growth.saving_rate": 0.2}, "growth.saving_rate"),
        ({"closure.consumption": "follows-wages"}, "closure.consumption"),
    ],
)
def test_what_needs_foresight_is_refused_by_name(settings, words):
    with pytest.raises(InputError, match=f'growth.saving: "fixed" cannot .*{words}'):
        load_study(CASES / "valley-fixed-saving", settings).run()
