"""A basin linked to the valley's economy.

The network has one river of 300 hm3 a year, in the north, and a canal to the south.
"""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from hydrogrowth import load_study
from hydrogrowth.run.coupling.agreement import Response, agree
from hydrogrowth.study.basin_keys import BasinShock
from sam import InputError

BASE = {"rice_north": 200e6, "fruit_north": 50e6, "fodder_south": 80e6}
NODES = """node,kind,permit,priority,account
north,junction,,,
south,junction,,,
sea,outlet,,,
rice,demand,{rice},1,RICE_north
fruit,demand,{fruit},3,fruit_north
fodder,demand,{fodder},2,fodder_south
"""
LINKS = """link,from,to,capacity
canal,north,south,{canal}
,north,sea,
,north,rice,
,north,fruit,
,south,fodder,
"""
SCENARIOS = """
[basin]
network = "river"
unit = "hm3"
headroom = 20

[[scenarios.market]]
kind = "endowment"
factor = "water"
change = -0.2

[[scenarios.market]]
kind = "market"
factor = "water"
scope = "nation"

[[scenarios.coupled]]
kind = "basin"
mode = "coupled"
total_change = -0.2
tolerance = 1e-6

[[scenarios.short]]
kind = "basin"
mode = "quota"
"""
GROWTH = """
[basin]
network = "river"
unit = "hm3"
headroom = 20

[[scenarios.short]]
kind = "basin"
mode = "endowment"
start = 2024

[[scenarios.coupled]]
kind = "basin"
mode = "coupled"
start = 2024
"""


@pytest.fixture
def valley(cases, tmp_path_factory):
    """Write the study, and return its file. Volumes are hm3 a year."""

    def write(text=SCENARIOS, canal=1e4, inflows=(300, 270), permits=(200, 50, 80), months=12):
        folder = tmp_path_factory.mktemp("valley")
        for name in ("sam", "accounts", "resources"):
            shutil.copy(cases / "valley" / f"{name}.csv", folder)
        head = (cases / "valley" / "study.toml").read_text().partition("[[scenarios")[0]
        (folder / "study.toml").write_text(head + text)
        (river := folder / "river").mkdir()
        monthly = dict(zip(("rice", "fruit", "fodder"), np.divide(permits, 12), strict=True))
        (river / "nodes.csv").write_text(NODES.format(**monthly))
        (river / "links.csv").write_text(LINKS.format(canal=canal / 12))
        lines = [
            f"{year}-{month + 1:02d},{inflow / 12}"
            for year, inflow in enumerate(inflows, 2011)
            for month in range(months)
        ]
        (river / "inflows.csv").write_text("\n".join(["month,north", *lines]))
        return folder / "study.toml"

    return write


def water(results, scenario, column="use", year=2020):
    rows = results.water_use.query("scenario == @scenario and year == @year")
    return rows.set_index("account")[column][list(BASE)].to_numpy()


def sizes(study, scenario="short"):
    return [[each.change[n] for n in BASE] for each in study.basin_link.file.scenarios[scenario]]


def one_way(extra=""):
    return SCENARIOS.partition("[[")[0] + f'[[scenarios.short]]\nkind = "basin"\n{extra}\n'


@pytest.mark.parametrize("elasticity", [0.3, 1.0])
def test_without_a_binding_limit_the_coupled_result_is_the_markets(valley, elasticity):
    results = load_study(valley(), {"elasticities.value_added": elasticity}, static=True).run()
    assert water(results, "coupled").sum() == approx(0.8 * 330e6, rel=1e-9)
    for column in ("use", "rent", "value_added"):
        market = water(results, "market", column)
        assert water(results, "coupled", column) == approx(market, rel=2e-5)
    gains = results.welfare.set_index("scenario")["equivalent_variation"]
    assert gains["coupled"] == approx(gains["market"], rel=1e-4)
    assert results.coupling["gap"].iloc[-1] <= 1e-6 < results.coupling["gap"].iloc[0]
    assert results.undeliverable.to_dict() == approx(
        {"baseline": 45e6, "market": 0, "coupled": 0, "short": 0}
    )


def test_values_differ_across_a_binding_canal(valley, cli, tmp_path):
    study = valley(canal=24)
    assert cli("run", study, "--static", "--out", tmp_path).status == 0
    rows = pd.read_csv(tmp_path / "water_use.csv").set_index(["scenario", "account"])
    rent, price = rows.loc["coupled", "rent"], rows.loc["market", "rent"].iloc[0]
    assert rows.loc[("coupled", "fodder_south"), "use"] == approx(24e6)
    assert rent["rice_north"] == approx(rent["fruit_north"], rel=1e-5)
    assert rent["fodder_south"] > 1.1 * price and price > rent["rice_north"]

    # The network values the canal's water at the difference between the economy's rents.
    values = pd.read_csv(tmp_path / "basin_values.csv").query("scenario == 'coupled'")
    value = values.groupby("node")["value"].mean()
    wedge = rent["fodder_south"] - rent["rice_north"]
    assert value["south"] - value["north"] == approx(wedge, rel=1e-4)

    record = json.loads((tmp_path / "run.json").read_text())
    assert str(study.parent / "river" / "links.csv") in [each["path"] for each in record["inputs"]]
    assert record["scenarios"]["coupled"]["basin"]["gap"] <= 1e-6
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for heading in ("The network", "Water-use efficiency", "Agreement in &#39;coupled"):
        assert heading in page


def test_a_coupling_that_does_not_converge_says_how_far_it_got(valley, cli, tmp_path):
    ran = cli(
        *("run", valley(canal=24), "--static", "--out", tmp_path / "out"),
        *("--set", "scenarios.coupled.rounds=1"),
    )
    assert ran.status == 3
    solved = set(pd.read_csv(tmp_path / "out" / "water_use.csv")["scenario"])
    assert solved == {"baseline", "market", "short"}
    assert "scenario 'coupled'" in ran.err and "after 1 round. The largest gap" in ran.err


def test_a_network_with_no_allocation_does_not_cost_the_other_scenarios(valley, cli, tmp_path):
    study = valley()
    links = study.parent / "river" / "links.csv"
    pd.read_csv(links).assign(min_flow=[None, 1e4, None, None, None]).to_csv(links, index=False)
    ran = cli("run", study, "--static", "--out", tmp_path / "out")
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert (ran.status, list(record["failed"])) == (3, ["coupled", "short"])
    assert list(record["scenarios"]) == ["baseline", "market"]
    with pytest.raises(ArithmeticError, match="scenario 'coupled'"):
        load_study(study, static=True).model(None, "coupled")


def test_a_static_study_takes_the_mean_shortage(valley):
    # Rice has the lowest priority, and is 30 and then 60 hm3 short.
    results = load_study(valley(), static=True).run()
    assert water(results, "short") == approx([155e6, 50e6, 80e6])
    assert any("mean of the network's deliveries" in note for note in results.notes)


def test_a_growth_study_takes_each_year_and_agrees_in_present_values(valley):
    results = load_study(valley(GROWTH, canal=72)).run()
    held = results.at([2023, 2024, 2025, 2026], ["short"])[0].query("resource == 'water'")
    use = held.pivot(index="year", columns="account", values="use")[list(BASE)] / 1e6
    expected = [[200, 50, 80], [178, 50, 72], [148, 50, 72], [200, 50, 80]]
    assert use.to_numpy() == approx(np.array(expected))

    agreed = results.basin_accounts.query("scenario == 'coupled'").set_index(["account", "year"])
    held, economy = results.at([2024, 2024.5, 2025.5], ["coupled"])
    start, *discount = economy.query("variable == 'discount_factor'")["value"]
    held, discount = held[held["year"] > 2024], np.array(discount) / start
    for account, rows in held.query("resource == 'water'").groupby("account"):
        mine = agreed.loc[account]
        assert rows["use"].to_numpy() == approx(mine["delivery"].to_numpy())
        assert discount * rows["rent"].to_numpy() == approx(mine["value"].to_numpy(), rel=2e-5)


@pytest.mark.parametrize("elasticity", [0.2, 1, 10])
def test_the_iteration_finds_a_known_allocation(valley, elasticity):
    # Equal rents at base use, and one elasticity: the north shares what the canal leaves.
    users = load_study(valley(canal=24)).water_users

    def economy(volume):
        return Response(volume, 0.1 * (volume / users.base) ** (-1 / elasticity))

    found = agree(users, economy, BasinShock(kind="basin", mode="coupled", tolerance=1e-6), 20)
    north = np.array([[276], [246]]) * [0.8, 0.2]
    assert found.volume == approx(1e6 * np.column_stack([north, [24, 24]]), rel=1e-4)


def test_water_that_nobody_wants_is_free(valley):
    users = load_study(valley(inflows=(900, 900))).water_users

    def economy(volume):
        wanted = 1.5 * users.base
        return Response(np.minimum(volume, wanted), 0.3 * np.maximum(1 - volume / wanted, 0))

    found = agree(users, economy, BasinShock(kind="basin", mode="coupled"), 20)
    assert found.rent == approx(0, abs=1e-7)
    assert (found.volume >= 1.4999 * users.base).all()


@pytest.mark.parametrize(
    ("permits", "inflow", "rice", "note"),
    [((100, 50, 80), 200, -30 / 200, True), ((400, 50, 80), 300, -30 / 200, False)],
)
def test_permits_need_not_equal_use(valley, permits, inflow, rice, note):
    file = valley(one_way('mode = "quota"'), inflows=[inflow], permits=permits)
    study = load_study(file, static=True)
    assert sizes(study) == [approx([rice, 0, 0])]
    assert any("never cut: rice_north" in each for each in study.structure.sets.notes) == note


def test_other_shocks_keep_their_numbers_and_an_average_its_dates(valley):
    other = '[[scenarios.short]]\nkind = "productivity"\nchange = 0.1'
    study = load_study(valley(one_way(f'mode = "quota"\nstart = 2030\n{other}')))
    assert study.value("scenarios.short.2.change") == 0.1
    study = study.with_settings({"scenarios.short.1.average": True, "scenarios.short.1.end": 2040})
    shock, _ = study.basin_link.file.scenarios["short"]
    assert (shock.start, shock.end, shock.change["rice_north"]) == (2030, 2040, approx(-0.225))


def test_derivatives_hold_a_coupled_allocation_only_when_told_to(valley):
    study, key = load_study(valley(), static=True), "elasticities.value_added"
    for attempt in (
        lambda: study.derivatives([key]),
        lambda: study.sweep({key: "0.5:1"}, 4),
        lambda: study.function("coupled"),
        lambda: study.model({key: 0.5}, "coupled"),
        lambda: study.fit(
            [key], pd.DataFrame([{"scenario": "coupled", "variable": "gdp", "value": 1}])
        ),
    ):
        with pytest.raises(InputError, match=r"'coupled'.*basin\.hold_allocation"):
            attempt()
    held = study.with_settings({"basin.hold_allocation": True})
    function = held.function("coupled")
    assert "coupled" in set(function.rows["scenario"])
    assert any("coupled is held" in note for note in function.notes)


def test_the_sizes_that_a_basin_gives_to_shocks_are_no_keys(valley):
    study = load_study(valley(GROWTH), {"basin.hold_allocation": True})
    keys = study.keys()
    assert not any(key.startswith("scenarios.short") for key in keys)
    with pytest.raises(InputError, match="matches no number"):
        study.sweep({"scenarios.short.*": "-0.2:-0.1"}, 4)
    with pytest.raises(InputError, match="not a number that enters"):
        study.derivatives(["scenarios.short.1.change.rice_north"])


@pytest.mark.parametrize(
    ("options", "settings", "message"),
    [
        ({"months": 7, "inflows": [300]}, {}, "7 months of 2011"),
        ({}, {"basin.unit": "m3"}, "basin.unit: the network permits"),
        ({}, {"basin.network": "creek"}, "basin.network names 'creek'"),
        ({}, {"basin.factor": "land"}, "basin.factor: 'land' is not water"),
        ({}, {"scenarios.coupled.steps": 3}, 'steps has no effect with mode = "coupled"'),
        ({}, {"scenarios.short.end": 2030}, "Remove end"),
        ({}, {"closure.mobility.water": "mobile"}, "closure.mobility"),
        ({"text": '[[scenarios.a]]\nkind = "basin"\nmode = "quota"'}, {}, r"Add \[basin\]"),
        ({"text": one_way('mode = "quota"'), "inflows": [130]}, {}, "'rice_north' no water"),
        ({"text": SCENARIOS.replace("s.market", "s.coupled")}, {}, r"coupled\.1 \(endowment\)"),
        ({"text": SCENARIOS.replace("s.short", "s.coupled")}, {}, "2 basin shocks"),
    ],
)
def test_a_bad_link_is_refused_by_name(valley, options, settings, message):
    with pytest.raises(InputError, match=message):
        _ = load_study(valley(**options), settings, static=True).structure


def test_a_network_from_before_the_base_year_needs_a_start(valley):
    with pytest.raises(InputError, match=r"scenarios\.short\.1.*Add start = 2020"):
        _ = load_study(valley(one_way('mode = "quota"'))).structure


def test_a_node_must_serve_an_account_with_water(valley):
    nodes = valley().parent / "river" / "nodes.csv"
    nodes.write_text(nodes.read_text().replace("fruit_north", "fruit_nort"))
    with pytest.raises(InputError, match=r"node 'fruit' serves 'fruit_nort'.*fruit_north"):
        load_study(nodes.parent.parent)


def test_a_copy_of_agreste2011_cuts_the_same_water_three_ways(cli, tmp_path):
    assert cli("new", "agreste2011", tmp_path / "copy").status == 0
    ran = cli("run", tmp_path / "copy", "--out", tmp_path / "out")
    assert ran.status == 0, ran.err

    def read(name):
        return pd.read_csv(tmp_path / "out" / f"{name}.csv")

    used = read("water_use")
    total = used.groupby("scenario")["use"].sum()
    assert (total / 514.16e6).drop("baseline").to_numpy() == approx([1 - 0.0942333] * 3)
    gain = read("welfare").set_index("scenario")["equivalent_variation"]
    assert gain["quotas"] < gain["coupled"] < gain["market"] < 0

    rents = used.groupby(["scenario", "region"])["rent"].agg(["min", "max"])
    price = rents.loc["market"].to_numpy()
    assert price == approx(price[0, 0])
    assert rents.loc[("coupled", "dry"), "min"] > price[0, 0] > rents.loc[("coupled", "wet"), "max"]
    canal = read("basin_flows").query("link == 'canal'")
    assert canal["flow"].to_numpy() == approx(canal["capacity"].to_numpy())

    use = used.pivot(index="account", columns="scenario", values="use")
    row = read("published_water").query("table == '7' and region == 'dry'").iloc[0]
    dry = use[use.index.str.endswith("_dry")].sum()
    assert (row["published"], row["model"]) == approx(
        (-11.8546, 100 * (dry["market"] / dry["baseline"] - 1))
    )
    assert "illustrative" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
