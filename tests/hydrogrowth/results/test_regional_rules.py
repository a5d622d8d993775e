"""The theses' rules on three unequal regions, each checked against the SAM that it leads to."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hydrogrowth import SAM, InputError, load_study
from sam import regions
from tests.economies import valley
from tests.hydrogrowth.results.test_interregional import CELLS, percent, role, write_study

REGIONS = ["north", "middle", "south"]
PEOPLE = pd.Series([5.0, 2.0, 3.0], REGIONS)
SHOCKS = [
    {"kind": "markup", "accounts": "a_mill_north", "rate": 0.06, "recipient": "world"},
    {"kind": "productivity", "accounts": "a_farm_south", "change": 0.15},
]
CLOSURES = {
    "rocha": {"preset": "bmaria-h2o", "federal_share": 0.25},
    "santos": {"preset": "energy-br", "return_slope": 0.3, "depreciation_share": 0.4},
    "saving-driven": {"preset": "bmaria-h2o", "saving": "saving-driven", "numeraire": "cpi"},
    "investors": {"preset": "long-run", "investment": "by-sector"}
    | {"investors": {"investment_north": ["a_farm_*", "a_mill_north"]}},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    names = list(CELLS)
    sam = SAM.from_frame(pd.DataFrame(CELLS).reindex(names).fillna(0.0))
    output = pd.DataFrame([[3, 1, 2], [1, 3, 1.5]], ["a_farm", "a_mill"], REGIONS)
    distance = pd.DataFrame([[0, 2, 5], [2, 0, 4], [5, 4, 0]], REGIONS, REGIONS)
    roles = pd.DataFrame({"role": map(role, names)}, names)
    system = regions.regionalise(sam, roles, output, distance)
    return write_study(
        tmp_path_factory.mktemp("rules") / "study",
        system.sam,
        system.accounts[["role", "region"]],
        scenarios={"shock": [each | {"label": "both"} for each in SHOCKS]},
        population=PEOPLE.to_dict(),
    )


@pytest.fixture(scope="module")
def solved(folder):
    return cache(lambda name: load_study(folder, {"closure": CLOSURES[name]}).run())


def growth(results, rows, columns):
    """How the cells that two patterns pick have grown, by the column's region and in all."""
    sums = []
    for sam in (results.study.sam, results.sam("shock")):
        paid = sam.to_frame().filter(regex=rows, axis=0).filter(regex=columns).sum()
        sums.append(paid.groupby(paid.index.str.split("_").str[-1]).sum()[REGIONS])
    return sums[1] / sums[0], sums[1].sum() / sums[0].sum()


def by_buyer(results, values, name):
    series = pd.Series(np.asarray(values), results.model.layout.buyers)
    return series[[f"{name}_{region}" for region in REGIONS]].set_axis(REGIONS)


def index(results, variable):
    return 1 + percent(results, "shock", variable) / 100


@pytest.mark.parametrize("name", CLOSURES)
def test_the_baseline_is_the_sam_and_walras_law_and_homogeneity_hold(solved, name):
    results = solved(name)
    assert_allclose(results.solutions["baseline"].unknown, 0, atol=1e-10)
    assert results.accuracy["walras"].max() < 1e-9
    assert results.failed_checks == []
    assert results.sam("shock").gaps()["relative_gap"].max() < 1e-9
    gdp = results.economy.query("scenario == 'shock'").groupby("variable")["value"].sum()
    assert gdp["market_gdp"] == pytest.approx(gdp["expenditure_gdp"], rel=1e-9)
    doubled = results.study.with_settings({"closure.numeraire_price": 2.0}).run()
    assert_allclose(doubled.sam("shock").flows, 2 * results.sam("shock").flows, atol=1e-8)
    assert_allclose(index(doubled, "output"), index(results, "output"), rtol=1e-9)


def test_consumption_follows_the_wages_of_the_region(solved):
    results = solved("rocha")
    wages, _ = growth(results, "^labour", "^a_")
    assert np.ptp(wages) > 0.01
    assert_allclose(growth(results, "^c_", "^households")[0], wages)


def test_government_spending_follows_regional_and_national_taxes(solved):
    results = solved("rocha")
    taxes, national = growth(results, "output_tax", "^a_")
    assert_allclose(growth(results, "^c_", "^government")[0], 0.75 * taxes + 0.25 * national)
    core = results.solutions["shock"].period.core
    base = by_buyer(results, results.model.demand.spending, "government")
    prices = by_buyer(results, core.prices.basket, "government")
    expected = national * np.average(1 / prices, weights=base)
    assert index(results, "real_federal_government").item() == pytest.approx(expected)


def test_federal_purchases_follow_national_consumption(solved):
    results = solved("santos")
    core = results.solutions["shock"].period.core
    real = growth(results, "^c_", "^households")[0]
    real /= by_buyer(results, core.prices.cost_of_living, "households")
    national = np.average(
        real, weights=by_buyer(results, results.model.demand.spending, "households")
    )
    assert np.ptp(real) > 0.01
    assert_allclose(by_buyer(results, core.flows.basket, "government"), (real + national) / 2)
    assert index(results, "real_federal_government").item() == pytest.approx(national)


def test_migration_holds_utility_differentials_and_the_population(solved):
    results = solved("rocha")
    table = results.regions.query("scenario == 'shock'").set_index("region").loc[REGIONS]
    residents = 1 + table["residents_percent"] / 100
    assert np.ptp(residents) > 0.01
    assert residents @ PEOPLE == pytest.approx(PEOPLE.sum())
    assert_allclose(table["employment_percent"], table["residents_percent"])
    # Stone and Geary's utility per head. With a Frisch parameter of -2, half is subsistence.
    before, after = (sam.to_frame() for sam in (results.study.sam, results.sam("shock")))
    utility = []
    for region in REGIONS:
        goods, home = [f"c_farm_{region}", f"c_mill_{region}"], f"households_{region}"
        base = before.loc[goods, home]
        bought = after.loc[goods, home] / index(results, "price")[goods] / residents[region]
        utility.append((((bought - base / 2) / (base / 2)) ** (base / base.sum())).prod())
    assert_allclose(utility, utility[0])
    assert_allclose(table["welfare_per_head_percent"], 50 * (utility[0] - 1))


def test_without_populations_migration_conserves_the_wage_bill(solved):
    results = solved("rocha").study.with_settings({"population": {}}).run()
    use = results.changes.query("variable == 'factor_use' and account.str.startswith('labour')")
    assert use["exact"].sum() == pytest.approx(use["baseline"].sum())
    assert any("conserves the base year's wage bill" in note for note in results.notes)


def capital(results):
    """Each activity's capital and real rental against the base year, and its base-year income."""
    core, sets = results.solutions["shock"].period.core, results.study.structure.sets
    rows = {
        use.account: (core.flows.use[k], core.prices.factors.rent[k], use.payment.value)
        for k, use in enumerate(sets.uses)
        if use.factor.startswith("capital")
    }
    table = pd.DataFrame(rows, ["stock", "rental", "income"], dtype=float).T
    prices = by_buyer(results, core.prices.basket, "investment")
    return table.assign(region=table.index.str[7:]), prices


def test_the_net_return_slopes_with_the_share_of_the_regions_capital(solved):
    table, prices = capital(solved("santos"))
    regional = (table["stock"] * table["income"]).groupby(table["region"]).transform("sum")
    share = table["stock"] * table.groupby("region")["income"].transform("sum") / regional
    net_return = (table["rental"] / table["region"].map(prices) - 0.4) / 0.6
    assert np.ptp(share) > 0.02
    assert_allclose(net_return, share**0.3)


def test_a_slope_of_zero_is_one_return_in_each_region(solved, folder):
    flat = solved("santos").study.with_settings({"closure.return_slope": 0.0}).run()
    usual = load_study(folder, {"closure": {"preset": "energy-br"}}).run()
    assert_allclose(flat.sam("shock").flows, usual.sam("shock").flows, atol=1e-8)


def test_each_sector_invests_in_step_with_its_capital_and_at_its_investors_prices(solved):
    results = solved("investors")
    table, prices = capital(results)
    assert_allclose(index(results, "sector_investment")[table.index], table["stock"])
    farms = table[table.index.str.match("a_farm|a_mill_north")]
    assert_allclose(farms["rental"], prices["north"])
    assert table.at["a_mill_south", "rental"] == pytest.approx(prices["south"])
    bought = by_buyer(results, results.solutions["shock"].period.core.flows.basket, "investment")
    assert bought["north"] == pytest.approx(np.average(farms["stock"], weights=farms["income"]))


def test_investment_by_sector_adds_up(solved):
    results = solved("rocha").study.with_settings({"elasticities.investment": 0.0}).run()
    totals = results.economy.query("scenario == 'shock'").groupby("variable")["value"].sum()
    assert totals["sector_investment"] == pytest.approx(totals["real_investment"])


def test_a_real_cost_raises_every_input_and_pays_nobody(solved):
    results = solved("rocha")
    before, after = (
        sam.to_frame()["a_mill_north"] for sam in (results.study.sam, results.sam("shock"))
    )
    output, prices = index(results, "output")["a_mill_north"], index(results, "price")
    assert list(after.index) == list(before.index)
    for good in ("c_farm_north", "c_mill_north"):
        assert after[good] / prices[good] / before[good] == pytest.approx(1.06 * output)
    rents = index(results, "factor_price")[["labour_north", "capital_north"]]
    factors = np.average(rents**0.5, weights=[80, 40]) ** 2
    cost = (30 * prices["c_farm_north"] + 40 * prices["c_mill_north"] + 120 * factors) / 190
    assert prices["a_mill_north"] == pytest.approx(1.06 * cost)
    assert index(results, "value_added")["a_mill_north"] == pytest.approx(
        output * (120 - 0.06 * 70) / 120
    )
    same = [{"kind": "unit_cost", "accounts": "a_mill_north", "change": 0.06}, SHOCKS[1]]
    other = results.study.with_settings({"scenarios.shock": same}).run()
    assert_allclose(other.sam("shock").flows, results.sam("shock").flows, atol=1e-9)


def test_a_real_cost_keeps_fixed_factors_in_use_through_time():
    shock = {"kind": "unit_cost", "accounts": "rice_north", "change": 0.1, "start": 2030}
    results = valley({"dearer": [shock]}).run()
    assert results.failed_checks == []
    assert results.accuracy["walras"].max() < 1e-8
    held = results.resources.query("scenario == 'dearer'")
    assert_allclose(held["use"], held["quantity"])
    assert results.sam("dearer", 2040).gaps()["relative_gap"].max() < 1e-8
    assert results.welfare["share_of_consumption"].item() < 0


def test_a_rebate_goes_to_the_households_of_the_region(solved):
    cells = solved("santos").sam("shock").to_frame()
    rebate = cells.at["households_north", "markup_rebate_north"]
    assert rebate == pytest.approx(cells["a_mill_north"].sum() * 0.06 / 1.06)


def test_several_households_share_a_rebate_like_their_incomes(cases):
    shock = {"kind": "markup", "rate": 0.05, "recipient": "rich"}
    study = load_study(
        cases / "shoven-whalley", {"closure.markups": "rebate", "scenarios": {"m": [shock]}}
    )
    rebate = study.run().sam("m").to_frame().loc[["rich", "poor"], "markup_rebate"]
    incomes = study.sam.to_frame().loc[["rich", "poor"]].sum(axis=1)
    assert_allclose(rebate / rebate.sum(), incomes / incomes.sum())


def test_the_new_numbers_have_derivatives(solved):
    study = solved("santos").study

    def output(**settings):
        keys = {f"closure.{key}": value for key, value in settings.items()}
        changes = study.with_settings(keys).run().changes
        return changes.query("variable == 'output' and account == 'a_farm_south'")["exact"].item()

    table = study.derivatives(["closure.return_slope", "closure.federal_share"]).table
    rows = table.query("scenario == 'shock' and variable == 'output' and account == 'a_farm_south'")
    for (key, at), found in zip(
        {"return_slope": 0.3, "federal_share": 0.5}.items(), rows["derivative"], strict=True
    ):
        expected = (output(**{key: at + 1e-3}) - output(**{key: at - 1e-3})) / 2e-3
        assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("closure", "message"),
    [
        ({"foreign": "fixed-saving"}, "consumption cannot be 'follows-wages'.*residual"),
        ({"mobility": {"role:labour": "national"}}, "all labour is one market"),
        (
            {"supply": {"role:labour": "fixed-real-return", "role:capital": "fixed"}},
            "cannot move labour_",
        ),
        (
            {"return_slope": 1, "mobility": {"role:capital": "regional"}},
            "return_slope gives sectors",
        ),
        ({"return_slope": {"a_mine_*": 1}}, r"return_slope: 'a_mine_\*' is not an account"),
        ({"federal_share": {"households_north": 1}}, "is not a government"),
        ({"federal_share": 1.5}, "federal_share is 1.5"),
        ({"investors": {"households_north": "a_farm_*"}}, "is not an investment account"),
        ({"investors": {"investment_north": "a_*"}}, "leaves no activity for 'investment_"),
        (
            {"investors": {"investment_north": "a_farm_south"}},
            "no account builds for 'a_farm_north'",
        ),
    ],
)
def test_rules_that_cannot_hold_are_refused(folder, closure, message):
    with pytest.raises(InputError, match=message):
        load_study(folder, {"closure": {"preset": "bmaria-h2o"} | closure}).model()


def test_the_report_maps_the_regions_and_names_one_without_a_shape(folder, tmp_path):
    (tmp_path / "map.csv").write_text("region,latitude,longitude\nNorth,-3,-40\nsouth,-7,-39\n")
    settings = {"closure": CLOSURES["rocha"], "data.map": str(tmp_path / "map.csv")}
    load_study(folder, settings).run().write(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    for words in ("Real GDP: change", "Residents: change", "for want of a shape: middle."):
        assert words in page
    (tmp_path / "map.csv").write_text("region,latitude,longitude\neast,-3,-40\n")
    with pytest.raises(InputError, match="has none of the regions 'north'"):
        load_study(folder, settings).run()


def test_a_key_that_does_nothing_says_so(folder):
    closure = {"preset": "short-run", "federal_share": 1, "return_slope": 1}
    notes = " ".join(load_study(folder, {"closure": closure}).structure.sets.notes)
    assert "federal_share has no effect" in notes
    assert "return_slope has no effect" in notes
