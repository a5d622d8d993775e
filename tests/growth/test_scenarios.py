"""Shocks through time. One study holds every scenario, so that they share a compiled model."""

import numpy as np
import pytest

import growth
from growth.solvers.programs import _in_force
from hydrogrowth.report.run import run_report
from tests.economies import close, pick, valley

NORTH = ["rice_north", "fruit_north"]
DROUGHT = {
    "kind": "endowment",
    "factor": "water",
    "accounts": NORTH,
    "change": -0.3,
    "start": 2030,
    "end": 2040,
}
MARKET = {"kind": "market", "factor": "water", "scope": "region", "start": 2025}
CHARGE = {"kind": "charge", "accounts": ["rice_north"]}
GIFT = {"kind": "endowment", "factor": "water", "accounts": ["fruit_north"]}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    series = tmp_path_factory.mktemp("series") / "rain.csv"
    series.write_text("Rainfall\n\nYear;Change\n2030;-0,3\n2035;-0,3\n2040;0\n")
    from_file = {key: DROUGHT[key] for key in ("kind", "factor", "accounts")} | {
        "series": str(series)
    }
    scenarios = {
        "null": [DROUGHT | {"change": 0.0, "announced": 2027}],
        "foreseen": [DROUGHT],
        "surprise": [DROUGHT | {"announced": 2030}],
        "from_file": [from_file],
        "sloped": [from_file | {"interpolation": "linear"}],
        "phased": [DROUGHT | {"phase_in": 4}],
        "regional": [MARKET],
        "national": [MARKET | {"scope": "nation"}],
        "widening": [MARKET, MARKET | {"scope": "nation", "start": 2035, "end": 2045}],
        "both_markets": [MARKET | {"scope": "nation"}, MARKET | {"factor": "land"}],
        "small_charge": [CHARGE | {"rate": 0.005}],
        "large_charge": [CHARGE | {"rate": 0.03}],
        "charged_market": [MARKET, {"kind": "charge", "rate": 0.2, "indexed": True}],
        "more": [GIFT | {"change": 1e-3}],
        "less": [GIFT | {"change": -1e-3}],
        "efficient": [GIFT | {"kind": "productivity", "change": -1e-3}],
        "capped": [GIFT | {"kind": "quota", "change": -1e-3}],
        "tightening": [GIFT | {"kind": "quota", "change": -0.3, "start": 2030, "phase_in": 10}],
        "slower": [{"kind": "slowdown", "growth": 0.0, "years": 20}],
        "no_slower": [{"kind": "slowdown", "growth": 0.02, "years": 20}],
        "inflow": [{"kind": "foreign_saving", "of": "gdp", "change": 0.02}],
        "boom": [
            {
                "kind": "world_price",
                "accounts": ["cattle_south"],
                "change": 1.0,
                "start": 2030,
                "end": 2036,
            }
        ],
    }
    return valley(scenarios, report__years=[2020, 2027, 2032, 2037, 2050, 2120]).run()


def held(results, scenario, column, years=None, **labels):
    table = results.at(years or results.study.years, [scenario])[0]
    return pick(table, column, **labels)


def welfare(results, scenario):
    return pick(results.welfare, "equivalent_variation", scenario=scenario).item()


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("null", "baseline"),
        ("no_slower", "baseline"),
        ("from_file", "foreseen"),
        ("efficient", "less"),
        ("capped", "less"),
    ],
)
def test_equivalent_scenarios_agree(results, one, other):
    close(held(results, one, "value"), held(results, other, "value"), 3e-8)
    lifetimes = [results.solutions[name].lifetime_consumption for name in (one, other)]
    close(*lifetimes, 1e-9)


def test_every_scenario_is_accurate_and_keeps_the_wealth_identity(results):
    assert results.accuracy["error"].max() <= 1e-8
    assert results.accuracy["walras"].max() < 1e-10
    economy = results.economy
    wealth = economy[economy["variable"] == "wealth"].groupby(["scenario", "year"], sort=False)
    close(pick(economy, variable="consumption"), 0.052 * wealth["value"].sum(), 1e-7)
    assert (pick(economy, variable="output") >= 0).all()
    assert all(results.sam(name, 2032).balanced for name in results.solutions)


def test_asset_prices_in_utility_jump_only_at_a_surprise(results):
    def jump(name):
        before, after = (results.solutions[name].at(time) for time in (10 - 1e-7, 10))
        close(after.period.capital, before.period.capital, 1e-7)
        worth = [p.assets["price"] * np.exp(p.period.log_marginal_utility) for p in (before, after)]
        return np.abs(worth[1] / worth[0] - 1).max()

    assert jump("foreseen") < 1e-7
    assert jump("surprise") > 0.01
    early = [2020, 2029.9]
    close(
        held(results, "surprise", "price", early), held(results, "baseline", "price", early), 1e-8
    )
    assert welfare(results, "surprise") < welfare(results, "foreseen") < 0


def test_profiles_give_the_quantities_asked_for(results):
    years = [2029.99, 2030, 2032, 2037.5, 2040]
    for name, expected in (
        ("foreseen", [1, 0.7, 0.7, 0.7, 1]),
        ("phased", [1, 1, 0.85, 0.7, 1]),
        ("sloped", [1, 0.7, 0.7, 0.85, 1]),
    ):
        quantity = held(results, name, "quantity", years, resource="water", account="rice_north")
        close(quantity / 2e8, expected, 1e-12)


def test_a_market_equalises_rents_conserves_water_and_raises_welfare(results):
    for name, year, traders in (
        ("regional", 2032, 2),
        ("national", 2032, 3),
        ("widening", 2037, 3),
        ("widening", 2050, 2),
    ):
        rent, use, quantity = (
            held(results, name, c, [year], resource="water") for c in ("rent", "use", "quantity")
        )
        assert np.isclose(rent, rent[0], rtol=1e-10).sum() == traders
        close(use[:traders].sum(), quantity[:traders].sum(), 1e-10)
        sold = pick(results.trades, "quantity", scenario=name, year=year).sum()
        close(sold, np.maximum(use - quantity, 0).sum(), 1e-9)
    assert set(pick(results.trades, "seller", scenario="regional")) == {"rice_north"}
    gains = [
        welfare(results, name) for name in ("regional", "widening", "national", "both_markets")
    ]
    assert 0 < gains[0] < gains[1] < gains[2] < gains[3]


def test_a_small_permanent_addition_of_water_is_worth_its_shadow_price(results):
    price = held(results, "baseline", "price", [2020], resource="water", account="fruit_north")
    per_m3 = (welfare(results, "more") - welfare(results, "less")) / 2 * 1e6 / (1e-3 * 5e7)
    close(per_m3, price, 1e-5)


def test_a_charge_below_the_rent_only_transfers_it(results):
    rice = {"resource": "water", "account": "rice_north"}
    charge = 0.005 * pick(results.economy, scenario="small_charge", variable="cpi")
    close(
        held(results, "small_charge", "rent", **rice),
        held(results, "baseline", "rent", **rice) - charge,
        1e-7,
    )
    close(held(results, "small_charge", "use"), held(results, "baseline", "use"), 1e-10)
    close(
        pick(results.economy, scenario="small_charge", variable="revenue", account="water_charges"),
        charge * 200,
        1e-9,
    )
    assert abs(welfare(results, "small_charge")) < 1e-4


def test_a_charge_above_the_rent_leaves_water_idle_until_the_rent_overtakes_it(results):
    corner = results.corners[results.corners["scenario"] == "large_charge"].squeeze()
    assert corner["corner"] == "water of rice_north is partly idle"
    assert corner["error"] <= 1e-8
    years, rice = (
        [2020, corner["end"] - 0.01, corner["end"] + 0.01],
        {"resource": "water", "account": "rice_north"},
    )
    use, rent = (held(results, "large_charge", column, years, **rice) for column in ("use", "rent"))
    assert list(rent > 0) == list(use > 2e8 * (1 - 1e-9)) == [False, False, True]
    # Cobb-Douglas: water's bill is two thirds of land's, and the farm now pays the charge alone.
    land = held(results, "large_charge", "rent", years, resource="land", account="rice_north")
    cpi = pick(results.at(years, ["large_charge"])[1], variable="cpi")
    close((rent + 0.03 * cpi) * use, land * 4e4 * 4 / 6, 1e-9)
    assert welfare(results, "large_charge") < 0
    assert (held(results, "charged_market", "price", resource="water") == 0).all()


def test_a_sector_closes_in_a_boom_and_reopens(results):
    output = pick(results.economy, scenario="boom", variable="output", account="industry")
    assert list(output > 0) == [True, True, False, True, True, True]
    assert "industry is closed" in pick(results.corners, "corner", scenario="boom")


def test_slower_productivity_and_foreign_saving_do_what_they_say(results):
    slow = results.solutions["slower"]
    resources = results.model.layout.resources
    for time, lost in ((10, 0.2), (20, 0.4), (90, 0.4)):
        close(slow.at(time).period.core.exogenous.productivity[resources], np.exp(-lost), 1e-12)
    assert (
        held(results, "slower", "price", [2020]) < held(results, "baseline", "price", [2020])
    ).all()
    close(
        results.sam("inflow", 2050).to_frame().loc["investment", "world"],
        0.02 * 1090 * np.exp(0.6),
        1e-10,
    )


def test_the_report_compares_scenarios_with_the_baseline(results):
    page = run_report(results).render()
    assert "who sells to whom in 2027" in page
    assert "water of rice_north is partly idle" in page


def test_stocks_by_region_approach_one_stock_as_adjustment_costs_vanish(results):
    def gap(cost):
        capital = {"by": "region", "adjustment_cost": cost}
        several = valley(
            {"foreseen": [DROUGHT]}, capital=capital, report__years=[2020, 2027, 2050]
        ).run()
        economy = several.economy
        wealth = economy[economy["variable"] == "wealth"].groupby(["scenario", "year"], sort=False)
        close(pick(economy, variable="consumption"), 0.052 * wealth["value"].sum(), 1e-7)
        close(pick(several.at([3000])[1], variable="tobins_q"), 1, 1e-8)
        assert (pick(economy, variable="tobins_q", account="other", year=2020) > 1).all()
        price = held(several, "foreseen", "price")
        return np.abs(price / held(results, "foreseen", "price", [2020, 2027, 2050]) - 1).max()

    # Even without a cost, a stock can shrink no faster than it wears out, so a small gap remains.
    gaps = [gap(cost) for cost in (1.0, 0.01, 0.0001)]
    assert gaps[2] < gaps[1] < gaps[0] / 8
    assert gaps[2] < 1e-3


def test_the_interest_rate_on_the_day_that_a_quota_starts_to_tighten_is_the_one_after(results):
    before, on, after = (
        results.solutions["tightening"].at(10 + step).interest_rate for step in (-1e-7, 0, 1e-7)
    )
    assert abs(after - before) > 1e-6
    close(on, after, 1e-7)


def test_a_free_factor_is_shared_out_alike_whether_or_not_another_scenario_has_a_charge():
    glut = [{"kind": "market", "factor": "water", "scope": "region"}]
    glut.append({"kind": "endowment", "factor": "water", "change": 1.0})
    flows = [
        growth.solve_static(
            valley({"glut": glut} | other, True, elasticities__value_added=0.01).model(None, "glut")
        ).period.core.flows
        for other in ({}, {"charged": [CHARGE | {"rate": 0.005}]})
    ]
    assert 1.4 < flows[0].use.max() < 2
    close(flows[0].use, flows[1].use, 1e-8)


def test_a_scenario_is_the_same_among_many_others_and_no_more_work():
    def shocks(n):
        return [
            {"kind": "quota", "factor": "water", "change": -0.1 - 0.01 * n},
            {"kind": "market", "factor": ["water", "land"][n > 0], "scope": "nation"},
        ]

    many = valley({f"s{n}": shocks(n) for n in range(40)}, static=True)
    few = valley({f"s{n}": shocks(n) for n in (0, 39)}, static=True)
    for name in ("baseline", "s0", "s39"):
        model = many.model(scenario=name)
        found, wanted = growth.solve_static(model), growth.solve_static(few.model(scenario=name))
        close(found.unknown, wanted.unknown, 1e-10, 1e-10)
        for effects in model.schedule.effects.values():
            assert len(_in_force(effects, effects.shock, model.schedule.intensity).shock) == 16
