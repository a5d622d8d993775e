"""A basin together with surprises, markets, aquifers, discounting and the calendar.

The delta's dam serves rice, cane and industry, which use 84, 72 and 24 hm3. The orchards, in the
south, have 40 hm3 of their own. The river falls short in 2025 to 2027.
"""

import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from hydrogrowth import load_study
from sam import InputError

MODES = ["quota", "endowment", "coupled"]
COUPLED = {"kind": "basin", "mode": "coupled"}
QUOTA = {"kind": "basin", "mode": "quota"}
MARKET = {"kind": "market", "factor": "water", "scope": "nation"}
SPRING = "from,to|spring,paddy|spring,village|spring,sea"


@pytest.fixture
def delta(cases, tmp_path):
    """Load the study with these scenarios. A table of the river has its lines separated by `|`."""
    folder = shutil.copytree(cases / "delta", tmp_path / "delta")

    def load(scenarios, settings=(), static=False, **tables):
        for name, text in tables.items():
            (folder / "river" / f"{name}.csv").write_text(text.replace("|", "\n"))
        settings = {"scenarios": scenarios, **dict(settings)}
        return load_study(folder / "study.toml", settings, static=static)

    return load


def steady(node, *yearly):
    """The same inflow in every month of each year from 2025."""
    months = pd.period_range("2025-01", periods=12 * len(yearly), freq="M")
    return "|".join([f"month,{node}", *(f"{m},{yearly[m.year - 2025]}" for m in months)])


def by_year(table, scenario, column):
    rows = table[table["scenario"] == scenario]
    return rows.pivot(index="year", columns="account", values=column).to_numpy()


def rise(date):
    dates = {"start": date, "announced": date}
    return {"kind": "world_price", "accounts": ["rice"], "change": 0.5, **dates}


def test_a_dam_saves_no_water_for_a_surprise(delta):
    scenarios = {"calm": [COUPLED], "late": [COUPLED, rise(2027)], "mid": [COUPLED, rise(2025.75)]}
    results = delta(scenarios).run()
    for name, known in (("late", 2), ("mid", 1)):
        for column in ("use", "rent"):
            calm, now = (by_year(results.water_use, each, column) for each in ("calm", name))
            assert now[:known] == approx(calm[:known], rel=1e-7)
        use = by_year(results.water_use, name, "use")
        assert use[2, -1] > 1.1 * by_year(results.water_use, "calm", "use")[2, -1]

        # The economy uses what the river brings, and agrees with it on the path that it takes.
        assert use == approx(by_year(results.basin_accounts, name, "delivery"))
        assert results.basin.allocations[name].balance_error < 1e-12
        economy = results.at([2025, 2027.5], [name])[1]
        start, discount = economy.query("variable == 'discount_factor'")["value"]
        rent = by_year(results.water_use, name, "rent")[2] * discount / start
        assert rent == approx(by_year(results.basin_accounts, name, "value")[2], rel=3e-5)


@pytest.mark.parametrize("numeraire", ["cpi", "world"])
def test_other_value_is_in_consumer_prices_of_its_own_year(delta, numeraire):
    nodes = (
        "node,kind,permit,account|spring,junction|paddy,demand,7,rice|village,demand,7|sea,outlet"
    )
    results = delta(
        {"shared": [COUPLED | {"other_value": 0.15}]},
        {"closure.numeraire": numeraire},
        nodes=nodes,
        links=SPRING,
        inflows=steady("spring", 7, 7, 7),
    ).run()
    cpi = results.economy.query("scenario == 'shared' and variable == 'cpi'")["value"].to_numpy()
    assert by_year(results.water_use, "shared", "rent")[:, 0] == approx(0.15 * cpi, rel=3e-5)


def test_storage_value_is_discounted_from_the_end_of_the_last_year(delta):
    nodes = "node,kind,capacity,initial_storage,permit,account|dam,reservoir,900,500|"
    results = delta(
        {"kept": [COUPLED | {"storage_value": 0.2}]},
        nodes=nodes + "paddy,demand,,,7,rice",
        links="from,to|dam,paddy",
        inflows=steady("dam", 0, 0, 0),
    ).run()
    economy = results.at([2025.5, 2026.5, 2027.5, 2028], ["kept"])[1]
    *discount, last = economy.query("variable == 'discount_factor'")["value"]
    rent = by_year(results.water_use, "kept", "rent")[:, 0]
    assert rent == approx(0.2 * last / np.array(discount), rel=3e-5)


@pytest.mark.parametrize("permit", [2, 84 / 31.536])
def test_a_leap_year_makes_no_other_year_short(delta, permit):
    scenarios = {mode: [{"kind": "basin", "mode": mode}] for mode in MODES}
    scenarios["capped"] = [COUPLED | {"total_change": 0}]
    study = delta(
        scenarios,
        {"basin.flow_unit": "m3/s"},
        static=True,
        nodes=f"node,kind,permit,account|spring,junction|paddy,demand,{permit},rice|sea,outlet",
        links="from,to|spring,paddy|spring,sea",
        inflows=steady("spring", 50, 50, 50, 50),
    )
    results = study.run()
    assert results.basin_accounts["change"].to_numpy() == approx(0, abs=1e-12)
    assert results.welfare["equivalent_variation"].to_numpy() == approx(0, abs=1e-9)


def test_a_permit_that_is_lowered_for_a_year_is_still_a_cut(delta):
    lower = "|".join(["month,node,permit", *(f"2026-{k:02d},paddy,3.5" for k in range(1, 13))])
    study = delta({"a": [QUOTA]}, inflows=steady("dam", 99, 99, 99, 99), monthly=lower)
    table = study.basin_link.outcomes["a"].accounts
    assert table.query("account == 'rice'")["change"].tolist() == approx([0, -0.5, 0, 0])


def tripled(cases):
    nodes = pd.read_csv(cases / "delta/river/nodes.csv")
    return nodes.assign(permit=3 * nodes["permit"]).to_csv(index=False)


def test_a_river_that_meets_every_permit_does_not_block_a_market(delta, cases):
    scenarios = {mode: [MARKET, {"kind": "basin", "mode": mode}] for mode in MODES[:2]}
    results = delta(
        scenarios | {"market": [MARKET]},
        {"closure.numeraire": "world"},
        static=True,
        nodes=tripled(cases),
        inflows=steady("dam", 100),
    ).run()
    gains = results.welfare.groupby("scenario")["equivalent_variation"].sum()
    assert gains.to_numpy() == approx([gains["market"]] * 3, rel=1e-9)
    assert by_year(results.water_use, "quota", "use")[0, 1] == approx(57.5e6, rel=1e-3)


def test_a_wet_years_surplus_does_not_hide_a_dry_years_shortage(delta):
    results = delta(
        {"a": [QUOTA]},
        static=True,
        nodes="node,kind,permit,account|spring,junction|paddy,demand,21,rice|sea,outlet",
        links="from,to|spring,paddy|spring,sea",
        inflows=steady("spring", 30, 3.5),
    ).run()
    assert by_year(results.water_use, "a", "use") == approx((84e6 + 42e6) / 2)


@pytest.mark.parametrize("mobile", [False, True])
def test_nobody_sells_water_that_the_river_did_not_bring(delta, mobile):
    settings = {"closure.mobility.water": "mobile"} if mobile else {}
    results = delta({"a": [QUOTA] + [MARKET] * (not mobile)}, settings, static=True).run()
    delivered = by_year(results.basin_accounts, "a", "delivery").mean(0)
    used = results.resources.query("scenario == 'a' and resource == 'water'")["use"]
    assert used.sum() == approx(delivered.sum() + 40e6)
    assert (by_year(results.water_use, "a", "use") <= delivered * (1 + 1e-9)).all()


def test_a_coupled_basin_lets_another_region_be_cut(delta):
    cut = {"kind": "endowment", "factor": "water", "change": -0.2}
    scenarios = {
        "region": [COUPLED, cut | {"regions": ["south"]}],
        "account": [COUPLED, cut | {"accounts": ["orchards"]}],
        "table": [COUPLED, cut | {"change": {"orchards": -0.2}}],
    }
    rents = delta(scenarios, static=True).run().water_use
    for name in ("region", "table"):
        assert by_year(rents, name, "rent") == approx(by_year(rents, "account", "rent"))
    with pytest.raises(InputError, match=r"scenarios\.a\.2 \(endowment\) cannot"):
        _ = delta({"a": [COUPLED, cut | {"regions": ["north"]}]}, static=True).structure


@pytest.mark.parametrize("mode", MODES)
def test_river_water_is_not_also_pumped(delta, mode):
    aquifer = {"accounts": ["rice"], "stock": 8e9, "recharge": 5e7, "pumping_cost": 0.02}
    study = delta({"a": [{"kind": "basin", "mode": mode}]}, {"aquifers": {"plain": aquifer}})
    with pytest.raises(InputError, match=r"both the network and aquifers\.plain, as 'rice'"):
        _ = study.structure


@pytest.mark.parametrize("static", [False, True])
@pytest.mark.parametrize("mode", MODES)
def test_regimes_are_refused_in_a_study_that_has_none(delta, mode, static):
    study = delta({"a": [{"kind": "basin", "mode": mode, "regimes": ["dry"]}]}, static=static)
    with pytest.raises(InputError, match=r"scenarios\.a\.1\.regimes: the study has no regimes"):
        _ = study.structure


@pytest.mark.parametrize("mode", ["quota", "endowment"])
def test_the_tighter_of_a_quota_and_the_river_holds(delta, mode):
    quota = {"kind": "quota", "factor": "water", "change": -0.2}
    results = delta({"a": [QUOTA | {"mode": mode}, quota]}, static=True).run()
    delivered = by_year(results.basin_accounts, "a", "delivery").mean(0)
    allowed = np.minimum(delivered, 0.8e6 * np.array([72, 24, 84]))
    assert by_year(results.water_use, "a", "use")[0] == approx(allowed)


def test_a_coupled_basin_agrees_though_its_dam_falls_below_dead_storage(delta):
    nodes = (
        "node,kind,capacity,initial_storage,dead_storage,evaporation,permit,account|"
        "dam,reservoir,120,70,30,0.04|paddy,demand,,,,,7,rice|fields,demand,,,,,6,cane"
    )
    tables = {"nodes": nodes, "links": "from,to|dam,paddy|dam,fields", "inflows": steady("dam", 0)}
    results = delta({"a": [COUPLED]}, {"basin.headroom": 20}, static=True, **tables).run()
    cane, rice = by_year(results.water_use, "a", "rent")[0]
    assert cane == approx(rice, rel=1e-4)
    allocation = results.basin.allocations["a"]
    below = allocation.storage.query("storage < 30e6 - 1")["month"]
    assert len(below) and allocation.flows.query("month in @below")["flow"].sum() == 0
