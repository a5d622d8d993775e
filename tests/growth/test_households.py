"""Households with their own lifetime budgets, and holdings that have an owner."""

import shutil

import numpy as np
import pandas as pd
import pytest

import growth
from calibration.keys import set_inputs
from growth.economy.households import SOURCES
from hydrogrowth import InputError, SolveError, load_study
from tests.economies import CASES, GROWTH, close, pick, taxed

CASE = CASES / "valley-households"
CUT = {"kind": "endowment", "factor": "water", "change": -0.4, "start": 2030}
SURPRISE = CUT | {"announced": 2030}
PARTS = ["land", "water", "wages", "capital", "transfers", "prices"]


def valley(scenarios, folder=CASE, static=False, **settings):
    return load_study(folder, {"scenarios": scenarios} | settings, static=static)


def copied(tmp_path, **edits):
    """The valley, with each table that is named passed through a function."""
    folder = shutil.copytree(CASE, tmp_path / "valley")
    for name, edit in edits.items():
        table = pd.read_csv(folder / f"{name}.csv", index_col=0 if name == "sam" else None)
        edit(table).to_csv(folder / f"{name}.csv", index=name == "sam")
    return folder


def checked(study):
    results = study.run()
    assert results.failed_checks == []
    return results


@pytest.fixture(scope="module")
def results():
    return checked(load_study(CASE))


@pytest.fixture(scope="module")
def with_taxes(tmp_path_factory):
    """Taxes, transfers, an enterprise, subsistence, and a holding that the rich own."""
    folder = tmp_path_factory.mktemp("taxed")
    duty = {"kind": "tax", "tax": "mtax", "rate": 0.3}
    scenarios = {
        "surprise": [SURPRISE],
        "to_poor": [duty | {"recipient": "poor"}],
        "to_rich": [duty | {"recipient": "rich"}],
        "levy": [{"kind": "tax", "tax": "dtax", "accounts": ["rich"], "rate": 0.2}],
    }
    scenarios["levy"][0]["recipient"] = "poor"
    own = {"kind": "tax", "tax": "dtax", "rate": 0.3}
    scenarios["refunded"] = [own | {"accounts": [h], "recipient": h} for h in ("poor", "rich")]
    sections = {"elasticities": {"frisch": -2.0}, "report": {"years": [2020, 2030, 2060]}}
    separate = GROWTH | {"households": "separate", "inverse_eis": 1.5}
    study = taxed(folder, growth=separate, scenarios=scenarios, **sections)
    held = pd.read_csv(folder / "resources.csv")
    held.assign(owner=["", "poor", ""]).to_csv(folder / "resources.csv", index=False)
    return checked(load_study(study))


@pytest.mark.parametrize(
    ("table", "column", "rtol", "atol"),
    [("economy", "value", 1e-7, 0), ("resources", "price", 1e-7, 0), ("welfare", "", 0, 1e-8)],
)
def test_the_independent_solution(results, table, column, rtol, atol):
    column = column or "share_of_consumption"
    expected = pd.read_csv(CASE / "expected" / f"{table}.csv")
    both = expected.merge(getattr(results, table), on=list(expected.columns.drop(column)))
    assert len(both) == len(expected)
    close(both[f"{column}_y"], both[f"{column}_x"], rtol, atol)


def test_equal_baskets_give_the_pooled_totals_and_prices(tmp_path):
    def same_baskets(flows):
        homes, goods = ["growers", "ranchers", "town"], flows.index[:6]
        bought = flows.loc[goods, homes].fillna(0)
        flows = flows.astype(float)
        flows.loc[goods, homes] = np.outer(bought.sum(axis=1), bought.sum()) / bought.sum(axis=None)
        return flows

    study = valley({"cut": [CUT], "surprise": [SURPRISE]}, copied(tmp_path, sam=same_baskets))
    separate, pooled = checked(study), study.with_settings({"growth.households": "pooled"}).run()
    both = pooled.economy.merge(separate.economy, on=["scenario", "year", "variable", "account"])
    assert len(both) == len(pooled.economy)
    close(both["value_x"], both["value_y"], 1e-8, 1e-8)
    close(separate.resources["price"], pooled.resources["price"], 1e-8)
    gains = pick(separate.welfare, "equivalent_variation", scenario="cut")
    close(gains.sum(), pick(pooled.welfare, "equivalent_variation", scenario="cut"), 1e-7)
    assert np.ptp(separate.welfare["share_of_consumption"]) > 0.01


def test_a_scenario_finds_its_own_baseline(results):
    alone = growth.solve(results.study.model(scenario="cut"))
    close(alone.lifetime_consumption, results.solutions["cut"].lifetime_consumption, 1e-9)


def test_the_first_year_has_the_shares_of_spending_in_the_sam(with_taxes):
    spent = pick(with_taxes.economy, scenario="baseline", year=2020, variable="consumption")
    close(spent[1:] / spent[0], np.array([59, 70]) / 129, 1e-9)
    close(with_taxes.households["capital_share"].sum(), 1, 1e-12)


@pytest.mark.parametrize("scenario", ["surprise", "refunded"])
def test_incomes_follow_the_rules_of_the_sam(with_taxes, scenario):
    """Worked out by hand from one year's payments to factors. A refund undoes its tax."""
    flows = with_taxes.sam(scenario, 2060).to_frame()
    level = {n: pick(with_taxes.economy, scenario=scenario, year=2060, variable=n)[0]
             for n in ("cpi", "exchange_rate", "consumption", "investment")}  # fmt: skip
    trend = np.exp(0.02 * 40)
    real, foreign = level["cpi"] * trend, level["exchange_rate"] * trend
    labour, capital, land, water = flows.loc[["labour", "capital", "land", "water"]].sum(axis=1)
    at_home = (capital - 3 * foreign) / 73
    rich = 0.55 * labour + 5 / 8 * land + (10 + 30) * at_home
    poor = 0.45 * labour + 3 / 8 * land + water + 6 * real + 2 * foreign + rich * 2 / 100
    own = np.array([poor * (1 - 2 / 64), rich * (1 - 14 / 100 - 2 / 100)])
    whole = level["consumption"] + flows.loc[["c_food", "c_goods"], "saving"].sum()
    incomes = with_taxes.solutions[scenario].at(40).incomes
    found = (
        sum(incomes[name] for name in (*SOURCES, "capital"))
        * with_taxes.study.structure.scale
        * trend
    )
    close(found, own + np.array([59, 70]) / 129 * (whole - own.sum()), 1e-9)


def test_a_recipient_gains(with_taxes):
    gains = with_taxes.gains.set_index(["scenario", "account"])
    difference = (
        gains.loc["to_poor"]["equivalent_variation"] - gains.loc["to_rich"]["equivalent_variation"]
    )
    assert difference["poor"] > 100 and difference["rich"] < -100
    assert gains.loc[("levy", "poor"), "transfers"] > 50 > 0 > gains.loc[("levy", "rich"), "wages"]
    assert not any("changes only the exported SAM" in note for note in with_taxes.notes)


def test_a_surprise_keeps_shares_of_capital_and_moves_spending(with_taxes):
    economy = with_taxes.economy

    def both(variable, year):
        names = "baseline", "surprise"
        return [pick(economy, scenario=name, year=year, variable=variable) for name in names]

    close(*both("consumption", 2020), 1e-8)
    close(*both("capital_share", 2030), 1e-8)
    before, after = both("consumption", 2030)
    assert np.ptp(after / before) > 1e-4


def test_the_parts_of_a_small_gain():
    """With one basket and one good, nothing is left over for prices."""
    small = CUT | {"change": -1e-4}
    gains = checked(valley({"cut": [small], "surprise": [small | {"announced": 2030}]})).gains
    close(gains[PARTS].sum(axis=1), gains["equivalent_variation"], 1e-12)
    # Prices move money among households, and to first order they take none from all together.
    totals = gains.groupby("scenario")[["prices", "equivalent_variation"]].sum()
    assert (totals["prices"].abs() < 0.1 * totals["equivalent_variation"].abs()).all()
    town = gains[gains["account"] == "town"]
    close(town[["land", "water", "transfers"]], 0, 0, 1e-10)


def test_regions_add_up(results):
    regions = results.regional_gains.set_index(["scenario", "region"])
    north = pick(results.welfare, "share_of_consumption", scenario="cut", account="growers")
    close(regions.loc[("cut", "north"), "share_of_consumption"], north, 1e-12)
    close(
        regions["equivalent_variation"].sum(), results.welfare["equivalent_variation"].sum(), 1e-12
    )


@pytest.mark.parametrize("owned", [True, False])
def test_an_owner_gets_its_rents_in_a_static_study(tmp_path, owned):
    def some_owners(held):  # the rest of each factor's income is then shared
        return held.assign(owner=held["owner"].where(held["account"] == "rice_north"))

    folder = CASE if owned else copied(tmp_path, resources=some_owners)
    market = {"kind": "market", "factor": "water", "scope": "nation", "loss": 0.1}
    results = checked(valley({"trading": [market]}, folder, static=True))
    held = results.resources.query("scenario == 'trading' and resource == 'water'")
    rice, fruit, fodder = held["rent"] * held["quantity"] / 1e6
    paid = results.sam("trading").to_frame().loc["growers", "water"]
    close(paid, rice + (fruit if owned else 5 / 7 * (fruit + fodder)), 1e-10)


def test_an_owner_pays_its_own_rate_of_tax(tmp_path):
    study = taxed(tmp_path, growth=GROWTH)
    held = pd.read_csv(tmp_path / "resources.csv")
    shared = checked(load_study(study)).resources
    held.assign(owner=["poor", "poor", ""]).to_csv(tmp_path / "resources.csv", index=False)
    close(checked(load_study(study)).resources["price"], shared["price"], 1e-9)
    held.assign(owner=["", "", "rich"]).to_csv(tmp_path / "resources.csv", index=False)
    with pytest.raises(
        InputError, match=r"line 4: 'rich' owns the land of a_farm.* 8,.* pays it 5"
    ):
        load_study(study).run()


@pytest.mark.parametrize(
    ("owner", "message"),
    [
        ("grower", "not a household.*growers"),
        ("industry", "not a household"),
        ("town", "pays it 0"),
    ],
)
def test_a_wrong_owner_is_refused(tmp_path, owner, message):
    folder = copied(tmp_path, resources=lambda held: held.replace({"ranchers": owner}))
    with pytest.raises(InputError, match=f"resources.csv, line 4: .*{message}"):
        load_study(folder).run()


def test_a_household_that_cannot_subsist_is_named():
    ruin = {"kind": "endowment", "factor": "water", "change": -0.95}
    with pytest.raises(SolveError, match=r"the wealth of .*ranchers does not cover"):
        valley({"ruin": [ruin]}, **{"elasticities.frisch": -30.0}).run()


def test_derivatives_match_differences():
    market = {"kind": "market", "factor": "water", "scope": "nation", "start": 2030}
    project = {"kind": "project", "cost": 20.0, "upkeep": 0.5, "start": 2025, "end": 2030}
    scenarios = {
        "canal": [market | {"loss": 0.1, "cost": 0.01}, project],
        "surprise": [SURPRISE, market | {"factor": "land", "elasticity": 0.4}],
    }
    growth_keys = {"saving_rate": 0.22, "households": "separate"} | GROWTH
    del growth_keys["discount_rate"]
    study = valley(scenarios, growth=growth_keys)
    keys = [f"scenarios.canal.{key}" for key in ("1.loss", "1.cost", "2.cost", "2.upkeep")]
    keys += ["scenarios.surprise.2.elasticity", "growth.inverse_eis"]
    table = study.derivatives(keys).table
    # One step in all the keys at once tests each of them.
    steps = {key: 1e-4 * (1 + n) * study.value(key) for n, key in enumerate(keys)}
    labels = ["scenario", "year", "resource", "variable", "account"]
    moved = table["derivative"] * table["parameter"].map(steps)
    expected = moved.groupby([table[each] for each in labels], sort=False).sum().to_numpy()
    function = study.function(study.scenarios)
    up, down = (
        function.solve_adaptively(
            set_inputs(study.structure, {k: study.value(k) + sign * s for k, s in steps.items()})
        )
        for sign in (1, -1)
    )
    close(expected, (up - down) / 2, 1e-4, 1e-7)


def test_a_sweep_gives_what_runs_give(results):
    key = "growth.inverse_eis"
    swept = results.study.sweep({key: "1.2:1.8"}, 2, batch_size=2)
    run = results.study.with_settings({key: swept.draws[key].iloc[1]}).run()
    gains = pick(
        swept.outcomes(), draw=swept.draws["draw"].iloc[1], variable="share_of_consumption"
    )
    close(gains, run.welfare["share_of_consumption"], 0, 1e-9)


def test_the_compiled_route_is_refused(results):
    study = results.study
    for call in (
        lambda: growth.solve_path(study.model()),
        lambda: growth.steady_state(study.model()),
        lambda: study.run(method="backward"),
    ):
        with pytest.raises(InputError, match="separate"):
            call()


def test_the_report_shows_winners_and_losers(cli, tmp_path):
    done = cli("run", CASE, "--out", tmp_path)
    assert done.status == 0 and "growers" in done.out
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Winners and losers in scenario" in page
    assert "shares of capital are not data" in " ".join(page.split())
    assert {"gains.csv", "regional_gains.csv", "households.csv"} < {
        p.name for p in tmp_path.iterdir()
    }
