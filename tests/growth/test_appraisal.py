"""Costly trade, land that is hard to convert, projects, and the social price."""

import shutil

import jax
import numpy as np
import pandas as pd
import pytest

from benchmarks import frictions
from hydrogrowth import InputError, load_study
from hydrogrowth.results.projects import project_notes
from tests.economies import CASES, GROWTH, close, pick, taxed, valley

WATER = {"kind": "market", "factor": "water", "scope": "nation", "start": 2030}
LAND = WATER | {"factor": "land"}
PROJECT = {"kind": "project", "cost": 0.01, "upkeep": 0.001, "start": 2025, "end": 2030}
MARKETS = {
    "free": [WATER],
    "zero": [WATER | {"loss": 0.0, "cost": 0.0}],
    "costly": [WATER | {"loss": 0.1, "cost": 0.01}],
    "indexed": [WATER | {"loss": 0.1, "cost": 0.04, "indexed": True}],
    "dear": [WATER | {"cost": 1e6}],
    "leaky": [WATER | {"loss": 0.99}],
    "free_land": [LAND],
    **{f"land_{each}": [LAND | {"elasticity": each}] for each in (0, 0.5, 100)},
}


def checked(study):
    results = study.run()
    assert results.failed_checks == []
    return results


@pytest.fixture(scope="module", params=["static", "through time"])
def markets(request):
    return checked(valley(MARKETS, request.param == "static", report__years=[2020, 2035, 2070]))


def last_year(results, scenario, resource):
    rows = results.resources.query("scenario == @scenario and resource == @resource")
    return rows[rows["year"] == rows["year"].max()].set_index("account")


@pytest.mark.parametrize(
    ("one", "other"),
    [("zero", "free"), ("dear", "baseline"), ("leaky", "baseline"), ("land_0", "baseline")],
)
def test_the_limits_of_a_friction(markets, one, other):
    columns = ["use", "rent"] if markets.study.is_static else ["use", "rent", "price", "value"]
    for table, column in ((markets.resources, columns), (markets.economy, "value")):
        close(pick(table, column, scenario=one), pick(table, column, scenario=other), 1e-7, 1e-7)
    assert (one in set(markets.trades["scenario"])) == (other == "free")


@pytest.mark.parametrize(("name", "cost"), [("costly", 0.01), ("indexed", 0.04)])
def test_rents_stay_in_the_band(markets, name, cost):
    held = last_year(markets, name, "water")
    year = held["year"].iloc[0]
    cost *= pick(markets.economy, scenario=name, year=year, variable="cpi")[0]
    cost *= np.exp(0.02 * (year - 2020) * (name == "indexed"))
    bought = (held["use"] / held["quantity"] - 1).round(9)
    buyers = held.loc[bought > 0, "rent"].max()
    close(held.loc[bought < 0, "rent"], 0.9 * buyers - cost, 1e-8)
    assert held.loc[bought == 0, "rent"].between(0.9 * buyers - cost, buyers).all()
    assert (bought == 0).sum() == (name == "indexed")

    trades = markets.trades.query("scenario == @name and year == @year")
    close(trades["lost"].sum(), (held["quantity"] - held["use"]).sum(), 1e-8)
    close(trades[["lost", "quantity"]], np.outer(trades["sent"], [0.1, 0.9]), 1e-12)
    close(trades["cost"], cost * trades["sent"] / 1e6, 1e-8)
    close(trades["paid"], trades["cost"] + trades["sent"] * trades["seller_rent"] / 1e6, 1e-8)
    flows = markets.sam(name, year).flows
    close(flows.sum(0), flows.sum(1), 1e-9)


def test_land_converts_with_its_elasticity_and_adds_up(markets):
    held = last_year(markets, "land_0.5", "land")
    close(held["use"].sum(), held["quantity"].sum(), 1e-10)
    supply = held["use"] / held["quantity"] / held["rent"] ** 0.5
    close(supply, supply.mean(), 1e-6)
    easy, free = (last_year(markets, name, "land")["use"] for name in ("land_100", "free_land"))
    close(easy, free, 0, 0.02 * free.sum())


def test_frictions_take_from_the_gain(markets):
    gain = markets.welfare.groupby("scenario")["equivalent_variation"].sum()
    assert 0 < gain["indexed"] < gain["costly"] < gain["free"]
    assert 0 < gain["land_0.5"] < gain["land_100"] < gain["free_land"]


def test_the_compiled_solver_agrees():
    study = valley({"costly": MARKETS["costly"], "land": MARKETS["land_0.5"]}, static=True)
    function = study.function(study.scenarios)
    compiled = jax.jit(function.from_inputs)(study.structure.inputs, function.start())
    close(compiled, function({}), 1e-9, 1e-9)


@pytest.mark.parametrize(
    ("shocks", "message"),
    [
        ([WATER | {"loss": 1.0}], "loss is 1.0, but it must be less than 1"),
        ([WATER | {"cost": -1.0}], "cost is -1.0"),
        ([WATER | {"cost": 1.0, "elasticity": 1.0}], "give either loss and cost, or an elasticity"),
        ([WATER | {"indexed": True}], "Give cost"),
        ([WATER, WATER | {"loss": 0.1}], "both trade the water of rice_north at the same time"),
        ([{"kind": "project", "cost": 1.0}], "Give an end"),
    ],
)
def test_bad_terms_are_refused(shocks, message):
    with pytest.raises(InputError, match=f"scenarios.bad.*{message}"):
        valley({"bad": shocks}).run()


def test_frictions_and_owners_under_risk(tmp_path):
    folder = shutil.copytree(CASES / "valley-risk", tmp_path / "risk")
    owner = load_study(folder).tables.of("household")[0]
    held = pd.read_csv(folder / "resources.csv").assign(owner=owner)
    held.to_csv(folder / "resources.csv", index=False)
    water = {"kind": "market", "factor": "water", "scope": "nation"}
    scenarios = {
        "free": [water],
        "zero": [water | {"loss": 0.0}],
        "costly": [water | {"loss": 0.1, "cost": 0.005, "indexed": True}],
        "land": [water | {"factor": "land", "elasticity": 0.3}],
    }
    results = checked(load_study(folder, {"scenarios": scenarios}))
    free, zero, costly, land = results.welfare["equivalent_variation"]
    close(zero, free, 1e-7)
    assert 0 < costly < free and land > 0


@pytest.fixture(scope="module")
def projects():
    more = {"kind": "endowment", "factor": "water", "start": 2030}
    scenarios = {
        "useless": [PROJECT],
        "small": [PROJECT, more | {"change": 1e-3}],
        "large": [PROJECT | {"cost": 60.0, "upkeep": 0.5}, more | {"change": 0.8}],
    }
    return checked(valley(scenarios))


def test_a_small_useless_project_loses_the_present_value_of_its_cost(projects):
    nodes, weights = np.polynomial.legendre.leggauss(24)
    present = 0.0
    for start, end, paid in ((2025, 2030, 0.01 / 5), (2030, 2090, 0.001), (2090, 2400, 0.001)):
        economy = projects.at(start + (end - start) * (1 + nodes) / 2, ["baseline"])[1]
        worth = pick(economy, variable="discount_factor") * pick(economy, variable="capital_price")
        present += paid * (end - start) / 2 * weights @ worth
    close(pick(projects.welfare, "equivalent_variation", scenario="useless"), -present, 1e-5)
    table = projects.projects.query("scenario == 'useless'")
    close(table["costs"], present, 1e-5)
    assert (table["benefits"] == 0).all() and table["break_even_cost"].isna().all()
    assert any("'useless' has no break-even cost" in note for note in project_notes(table))


def test_the_usual_appraisal_is_right_only_for_a_small_project(projects):
    columns = ["costs", "benefits", "ratio", "break_even_cost"]
    close(*pick(projects.projects, columns, scenario="small"), 2e-3)
    exact, usual = pick(projects.projects, "benefits", scenario="large")
    assert usual > 1.05 * exact


def test_a_project_at_its_break_even_cost_gains_nothing(projects):
    cost = pick(projects.projects, "break_even_cost", scenario="large")[0]
    results = projects.study.with_settings({"scenarios.large.1.cost": cost}).run()
    close(pick(results.welfare, "equivalent_variation", scenario="large"), 0, 0, 1e-6)


def test_without_distortions_the_social_price_is_the_price(projects):
    prices = projects.social_prices
    close(prices["social_price"], prices["price"], 1e-8)


@pytest.mark.parametrize("economy", ["taxed", "separate", "aquifer", "valley"])
def test_the_social_price_matches_differences(economy, tmp_path):
    source = {"aquifer": "aquifer", "valley": CASES / "valley-households"}.get(economy)
    if source is None:
        growth = GROWTH | {"households": economy.replace("taxed", "pooled"), "inverse_eis": 1.5}
        source = taxed(tmp_path, growth=growth, elasticities={"frisch": -2.0})
    held = load_study(source).resources.query("resource == 'water'").iloc[0]
    shock = {"kind": "endowment", "factor": "water", "accounts": [held["account"]]}
    scenarios = {"more": [shock | {"change": 1e-3}], "less": [shock | {"change": -1e-3}]}
    results = load_study(source, {"scenarios": scenarios}).run()
    gain = results.welfare.groupby("scenario")["equivalent_variation"].sum()
    slope = (gain["more"] - gain["less"]) / 2e-3 * results.study.file.data.money_unit
    labels = {"scenario": "baseline", "resource": "water", "account": held["account"]}
    price, social = pick(results.social_prices, ["price", "social_price"], **labels)[0]
    close(social, slope / held["quantity"], 1e-5)
    assert (abs(social / price - 1) > 0.02) == (economy != "valley")


def test_a_gift_from_abroad_is_called_one(tmp_path):
    gift = {"kind": "foreign_saving", "of": "gdp", "change": 0.01, "start": 2025, "end": 2030}
    results = valley({"aided": [PROJECT, gift]}).run()
    page = (results.write(tmp_path) / "report.html").read_text(encoding="utf-8")
    assert "never repays" in page and "Financing" in page


@pytest.mark.parametrize("seed", [2, 3, 48])
def test_hard_problems(seed, tmp_path):
    frictions.write_problem(seed, tmp_path)
    assert frictions.failure(tmp_path) == ""
