"""Results whose right value is known, the caveats beside them, and the checks on every run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from calibration.keys import set_inputs
from calibration.structure.saving import saving_target
from hydrogrowth import InputError, load_study
from hydrogrowth.report.run import run_report
from tests.economies import CASES, GROWTH, close, pick, taxed

FARMS = CASES / "farms"
MARKET = {"kind": "market", "factor": "water", "scope": "nation"}
LAND_TAX = {"kind": "tax", "tax": "landtax", "rate": 1.0}
CHEAP = {"kind": "world_price", "accounts": ["industry"], "change": -0.3}


def noted(results, *words):
    """The one note with these words, which the report must show too."""
    (note,) = [note for note in results.notes if all(word in note for word in words)]
    assert note in [block.get("text") for block in report(results).blocks]
    return note


def report(results):
    if not hasattr(results, "page"):
        results.page = run_report(results)
    return results.page


@pytest.fixture(scope="module")
def path():
    scenarios = {
        "on_use": [LAND_TAX],
        "on_income": [{"kind": "tax", "tax": "incometax", "accounts": ["land"], "rate": 0.5}],
        "capped": [
            MARKET,
            {"kind": "quota", "factor": "water", "accounts": ["orchard"], "change": 0.0},
        ],
        "rationed": [
            {"kind": "quota", "factor": f, "accounts": ["farm"], "change": -0.1}
            for f in ("labour", "capital")
        ],
        "cheap": [CHEAP | {"start": 2030}],
        "slump": [{"kind": "productivity", "change": -0.4, "start": 2031, "end": 2033}],
        "abroad": [LAND_TAX | {"recipient": {"world": 0.25, "households": 0.75}}],
    }
    physical = {"staff": {"purchases": "labour"}, "seepage": {"productivity": "water"}}
    return load_study(FARMS, {"scenarios": scenarios, "physical": physical}).run()


@pytest.fixture(scope="module")
def static():
    scenarios = {"trading": [MARKET], "charge": [{"kind": "charge", "rate": 0.1}, CHEAP]}
    return load_study(FARMS, {"scenarios": scenarios}, static=True).run()


def test_a_price_is_what_the_owner_keeps_after_income_tax(path):
    land = path.resources.query("resource == 'land' and account == 'farm' and year == 2020")
    land = land.set_index("scenario")
    close(land.loc[["on_use", "on_income"], "price"], 1594, 0, 0.5)
    close(
        land.loc["on_income", ["rent", "price"]].astype(float),
        land.loc["baseline", ["rent", "price"]].astype(float) * [1, 0.5],
        1e-8,
    )
    close(
        pick(path.economy, scenario="on_income", variable="income_tax_rate", account="land"),
        0.5,
        1e-12,
    )
    noted(path, "before income tax", "50.0%")
    assert path.failed_checks == []


def test_a_quota_that_moves_no_water_leaves_its_value_with_its_owners(path):
    wealth = path.economy.query("variable == 'wealth' and account == 'water' and year == 2020")
    close(wealth.set_index("scenario").loc[["baseline", "capped"], "value"], 241.9, 0, 0.05)
    close(*(pick(path.resources, scenario=name) for name in ("capped", "baseline")), 1e-7)
    for variable in ("water_rent", "factor_price"):
        close(
            *(pick(path.economy, scenario=n, variable=variable) for n in ("capped", "baseline")),
            1e-7,
        )
    noted(path, "'capped'", "quota's rent")


def test_the_rents_of_quotas_on_labour_and_capital_are_their_owners_wealth(path):
    rationed = path.economy.query("scenario == 'rationed' and year == 2020")
    rents = rationed[rationed["account"].str.startswith("use_quota_rent_to")]
    assert (rents["value"] > 0.1).sum() == 2
    close(pick(rationed, variable="wealth", account="transfers"), 0, 0, 1e-6)


def test_a_study_without_land_or_water_has_its_notes():
    results = load_study(CASES / "tariff", {"growth": GROWTH}).run()
    assert results.failed_checks == [] and results.caveats["values"] == []
    noted(results, "where the SAM has 14.29%")


def test_the_discount_factor_reproduces_a_price_that_jumps_when_foreseen(path):
    nodes, weights = np.polynomial.legendre.leggauss(12)
    pieces = [(2020, 2030), (2030, 2050), (2050, 2120)]
    years = np.concatenate([a + (b - a) * (nodes + 1) / 2 for a, b in pieces])
    weights = np.concatenate([(b - a) * weights / 2 for a, b in pieces])
    held, economy = path.at([2020, *years, 2120], ["cheap"])
    rent, price = (pick(held, c, resource="land", account="farm") for c in ("rent", "price"))
    discount = pick(economy, variable="discount_factor")
    assert discount[0] == 1
    close(price[0], 8139, 0, 0.5)
    close(weights @ (discount * rent)[1:-1] + discount[-1] * price[-1], price[0], 1e-7)
    noted(path, "'cheap'", "jump", "2030", "discount_factor")


def test_investment_stops_at_zero_though_no_reported_year_shows_it(path):
    assert (pick(path.economy, scenario="slump", variable="investment") > 0).all()
    during = path.at([2031.5, 2032.5], ["slump"])[1]
    close(pick(during, variable="investment"), 0, 0, 1e-9)
    capital = pick(during, variable="capital")
    close(capital[1] / capital[0], np.exp(-0.05), 1e-8)  # it only wears out
    assert "nothing is invested in capital" in pick(path.corners, "corner", scenario="slump")


def test_a_physical_account_shares_a_trend_in_productivity(path):
    totals = path.physical.query("scenario == 'baseline'").groupby(["resource", "year"])["quantity"]
    growth = totals.sum().unstack()
    growth = growth[2120] / growth[2020]
    close(growth["staff"], np.exp(0.8), 1e-9)  # as many as there are workers
    close(growth["jobs"], 8.3 * np.exp(-1.2), 0.01)
    close(growth["power"], growth["seepage"] * np.exp(2.0), 1e-12)
    assert set(pick(path.physical, "productivity", resource="jobs")) == {"labour"}
    noted(path, "'jobs' shares labour's trend", "0.80%")
    noted(path, "'power' has no trend", "2.00%")


def test_a_recipient_gets_a_tax_through_time(path):
    flows = path.sam("abroad", 2120)
    paid = flows.to_frame().loc[["world", "households"], "landtax"]
    revenue = pick(
        path.economy, scenario="abroad", year=2120, variable="revenue", account="landtax"
    )
    assert flows.balanced and revenue > 0
    close(paid, revenue * [0.25, 0.75], 1e-10)
    gain = path.welfare.set_index("scenario")["equivalent_variation"]
    land = path.economy.query("variable == 'wealth' and account == 'land' and year == 2020")
    close(gain["on_use"], 0, 0, 1e-5)
    # The tax takes as much as the owners keep, and a quarter of it leaves.
    close(gain["abroad"], -0.25 * pick(land, scenario="on_use"), 0.01)


def test_pumping_is_an_input():
    aquifer = {"stock": 8e9, "recharge": 1.8e8, "pumping_cost": 0.04, "cost_elasticity": 2}
    scenarios = {"managed": [{"kind": "management", "aquifer": "plain"}]}
    results = load_study(FARMS, {"aquifers": {"plain": aquifer}, "scenarios": scenarios}).run()
    late = results.economy.query("year == 2120").groupby(["variable", "scenario"])["value"].sum()
    close(100 * (late["real_gdp", "managed"] / late["real_gdp", "baseline"] - 1), 0.54, 0, 0.005)
    for name in ("market_gdp", "expenditure_gdp"):
        close(late[name], late["gdp"], 1e-10)
    close(late["value_added"], late["real_gdp"], 1e-10)
    # Investment is what the capital stock takes, and the exported SAM agrees.
    capital = pick(results.at([2119.999, 2120.001], ["baseline"])[1], variable="capital")
    added = np.diff(capital) / 0.002 + 0.05 * capital.mean()
    close(late["investment", "baseline"], added * late["capital_price", "baseline"], 1e-6)
    flows = results.sam("baseline", 2120)
    close(flows.to_frame()["investment"].sum(), late["investment", "baseline"], 1e-10)
    close(flows.to_frame().loc["water"].sum(), late["water_rent", "baseline"], 1e-9)
    assert flows.balanced and results.failed_checks == []


def test_a_market_leaves_the_use_of_water_unchanged(static):
    water = static.economy.query("scenario == 'trading'").groupby("variable")
    use, price = (pick(water.get_group(v), account="water") for v in ("factor_use", "factor_price"))
    close(use, 15, 1e-12)
    close(use * price, static.sam("trading").to_frame().loc["water"].sum(), 1e-12)


def test_a_charge_is_fixed_in_consumer_prices(static):
    cpi = pick(static.economy, scenario="charge", variable="cpi")
    used = pick(static.resources, "use", scenario="charge", resource="water").sum()
    assert abs(cpi - 1) > 0.01 and used < 3e8
    close(
        pick(static.economy, scenario="charge", variable="revenue", account="water_charges"),
        0.1 * cpi * used / 1e6,
        1e-10,
    )


def test_mobile_water_without_a_quantity_stays_apart_from_that_with_one(tmp_path):
    study = taxed(tmp_path, closure={"mobility": {"water": "mobile"}})
    assert load_study(study).model().layout.factor_markets.count("water") == 1
    (tmp_path / "resources.csv").write_text("resource,account,quantity,unit\nwater,a_farm,400,m3\n")
    markets = load_study(study).model().layout.factor_markets
    assert {"water in m3", "water without a quantity"} < set(markets)


def test_shoven_and_whalley():
    results = load_study(CASES / "shoven-whalley").run()
    welfare = results.welfare.assign(
        variable="equivalent_variation", value=results.welfare["equivalent_variation"]
    )
    found = pd.concat([results.economy, welfare]).query("scenario == 'tax'")
    expected = pd.read_csv(CASES / "shoven-whalley" / "expected" / "tax.csv")
    both = expected.merge(found, "left", ["variable", "account"])
    close(both["value_y"], both["value_x"], 1e-8)
    flows = results.sam("tax").to_frame()
    close(
        flows.loc[["rich", "poor"], "ktax"], flows.loc["ktax"].sum() * np.array([0.4, 0.6]), 1e-12
    )


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ({"recipient": {"rich": 0.4, "poor": 0.5}}, "recipient: the shares add up to 0.9"),
        ({"recipient": {"rich": 1.5, "poor": -0.5}}, "recipient.poor is -0.5"),
        ({"recipient": {"rich": 0.5, "Rich": 0.5}}, "names an account twice"),
        ({"recipient": "labour"}, "'labour' is not an institution"),
        ({"recipient": "household"}, "names several accounts"),
        ({"recipient": "world"}, "an income tax cannot be paid abroad"),
    ],
)
def test_a_bad_recipient_is_refused(tmp_path, shock, message):
    scenarios = {"tax": [{"kind": "tax", "tax": "dtax", "rate": 0.2} | shock]}
    with pytest.raises(InputError, match=message):
        load_study(taxed(tmp_path, growth=GROWTH, scenarios=scenarios)).model()


def test_welfare_is_shown_with_what_paid_for_it(cli, tmp_path):
    study = CASES / "tariff"
    ran = cli("run", study, "--out", tmp_path)
    welfare = pd.read_csv(tmp_path / "welfare.csv").iloc[0]
    close(welfare["equivalent_variation"], 3.76, 0, 0.005)
    # The government spends 29% less, on one good whose price falls too.
    changes = pd.read_csv(tmp_path / "changes.csv").set_index("variable")["exact_percent"]
    close(changes["government"], -29, 0, 0.5)
    real = (100 + changes["government"]) / (100 + changes["cpi"]) - 1
    close(welfare["real_government_percent"], 100 * real, 1e-8)
    for text in (ran.out, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert f"purchases change by {welfare['real_government_percent']:+.2f}%" in text
        assert "investment-driven" in text and "Checked: physical quantities add up" in text

    # The closure that the note names holds them, whoever makes up the lost revenue.
    closure = {"government": "transfers", "saving": "investment-driven"}
    free = {"kind": "tax", "tax": "duty", "rate": 0.0}
    scenarios = {"free": [free], "repaid": [free | {"recipient": "households"}]}
    held = load_study(study, {"closure": closure, "scenarios": scenarios}).run()
    close(held.welfare.filter(like="_percent"), 0, 0, 1e-8)
    close(*held.welfare["equivalent_variation"], 1e-9)
    assert abs(held.welfare["equivalent_variation"][0]) < 0.5
    flows = held.sam("repaid").to_frame()
    assert flows.loc["households", "duty"] < 0 and held.sam("repaid").balanced
    close(flows.loc["households", "duty"], -flows.loc["government", "duty"], 1e-12)


def test_the_first_year_is_shown_beside_the_sam(cli, tmp_path):
    ran = cli("run", CASES / "first-year", "--out", tmp_path)
    table = pd.read_csv(tmp_path / "first_year.csv").set_index("variable")
    close(table.loc["rent", ["sam", "model"]].astype(float), [10, 13.59], 0, 0.005)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "where the SAM has 35.00%" in page and "land rent of farm is 13.59" in page
    assert "where the SAM has 35.0%" in ran.out and "13.59" in ran.out


def test_with_neither_rate_the_first_year_is_the_sam():
    study = load_study(CASES / "first-year")
    rates = study.file.growth.model_dump(exclude={"discount_rate"}, exclude_none=True)
    results = load_study(CASES / "first-year", {"growth": rates}).run()
    close(results.first_year["model"], results.first_year["sam"], 1e-8)
    assert any("calibrated to the SAM's saving rate of 35.00%" in note for note in results.notes)

    # The rate moves with the SAM, as derivatives with respect to a cell need.
    structure = results.study.structure
    inputs = set_inputs(structure, {"sam.works.investment": 36.0})
    close(
        saving_target(structure.sets, inputs),
        36 / (inputs @ structure.calibration_map.is_factor_payment),
        1e-12,
    )


def test_the_sams_saving_rate_counts_taxes_stocks_and_foreign_saving(tmp_path):
    rates = {key: value for key, value in GROWTH.items() if key != "discount_rate"}
    study = load_study(taxed(tmp_path, growth=rates))
    close(study.value("growth.saving_rate"), (68 - 1 - 7) / (190 + 52), 1e-12)


def spoilt(results, scenario, part, name):
    """The same results, with one of a scenario's measures 0.1% too large in the base year."""
    solved, measured = results._period(scenario, 2020)
    wrong = getattr(measured, part) | {name: 1.001 * getattr(measured, part)[name]}
    periods = results._periods | {(scenario, 2020): (solved, measured._replace(**{part: wrong}))}
    return replace(results, _periods=periods)


@pytest.mark.parametrize(
    ("part", "name", "message"),
    [
        ("resources", "use", "physical quantities do not add up"),
        ("economy", "factor_price", "use times price is"),
        ("economy", "wealth", "the balance sheet does not close"),
    ],
)
def test_each_check_of_a_period_can_fail(path, part, name, message):
    failure = spoilt(path, "capped", part, name).failed_check("capped", [2020])
    assert "'capped'" in failure and f"in 2020, {message}" in failure


def test_a_baseline_that_is_not_the_sam_fails_its_check(static):
    assert static.failed_checks == []
    wrong = replace(
        static, solutions=static.solutions | {"baseline": static.solutions["trading"]}, _periods={}
    )
    assert "the baseline is not the SAM" in wrong.failed_check("baseline", [2020])


def test_purchases_that_the_closure_fixes_show_no_change_when_their_mix_moves():
    drought = {"kind": "endowment", "factor": "water", "change": -0.8}
    fixed = {"closure.saving": "investment-driven", "scenarios": {"dry": [drought]}}
    welfare = load_study(CASES / "valley", fixed, static=True).run().welfare
    assert welfare["real_investment_percent"].item() == 0
