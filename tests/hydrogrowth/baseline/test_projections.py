"""Projections of population, labour and real GDP, against a reference and against identities."""

import numpy as np
import pandas as pd
import pytest

from growth import solve_path
from hydrogrowth import InputError, load_study
from tests import pairs
from tests.economies import CASES, GROWTH, close, one_sector, pick, taxed, valley

CASE = CASES / "valley-projections"
YEARS = [2020, 2023, 2030, 2045, 2100]
NUMBERS = ["use", "rent", "price", "value"]
DROUGHT = {"kind": "endowment", "factor": "water", "change": -0.3, "start": 2026, "end": 2036}
SLOWDOWN = {"kind": "slowdown", "growth": 0.005, "start": 2022, "years": 11}


def table(folder, **columns):
    """A file of projections, from a mapping of years to levels for each column."""
    pd.DataFrame(columns).rename_axis("year").to_csv(path := folder / "projections.csv")
    return str(path)


def growing(rate, years=(2020, 2024, 2031, 2050)):
    return {year: 7 * np.exp(rate * (year - 2020)) for year in years}


def of(results, variable, scenario="baseline", **labels):
    return pick(results.economy, scenario=scenario, variable=variable, **labels)


@pytest.mark.parametrize("case", ["valley-projections", "valley-fixed-saving"])
def test_the_independent_answers(case):
    results = load_study(CASES / case).run()
    for path in (CASES / case / "expected").iterdir():
        expected = pd.read_csv(path)
        numbers = [*expected.select_dtypes("number").columns.drop("year", errors="ignore")]
        found = expected.drop(columns=numbers).merge(getattr(results, path.stem), how="left")
        close(found[numbers], expected[numbers], 1e-7)


@pytest.mark.parametrize("names", [["population"], ["population", "labour", "real_gdp"]])
def test_projections_at_constant_rates_give_the_answer_without_them(tmp_path, names):
    scenarios = {"dry": [DROUGHT, SLOWDOWN, {"kind": "charge", "rate": 0.002}]}
    keys = {"report__years": [2016, *YEARS], "growth__inverse_eis": 2.0}
    keys |= {"capital": {"adjustment_cost": 2.0}, "elasticities__frisch": -2.0}
    plain = valley(scenarios, **keys).run()
    gdp = dict(zip(YEARS, of(plain, "real_gdp")[1:], strict=True))
    columns = {name: gdp if name == "real_gdp" else growing(0.008) for name in names}
    projected = valley(scenarios, baseline__projections=table(tmp_path, **columns), **keys).run()
    close(projected.resources[NUMBERS], plain.resources[NUMBERS], 1e-8)
    both = plain.economy.merge(projected.economy, on=["scenario", "year", "variable", "account"])
    close(both["value_y"], both["value_x"], 1e-8, 1e-8)
    close(*(each.welfare["equivalent_variation"] for each in (projected, plain)), 1e-8)


def test_a_long_projection_stands_in_for_the_rate_of_labour_growth(tmp_path):
    """Discounting leaves nothing of the years after it, so only the weights of equation 51 act."""
    scenarios, keys = {"dry": [DROUGHT, SLOWDOWN]}, {"report__years": YEARS}
    keys |= {"growth__inverse_eis": 2.0, "capital": {"adjustment_cost": 2.0}}
    plain = valley(scenarios, growth__labour_growth=0.015, **keys).run()
    file = table(tmp_path, population=growing(0.015, range(2020, 2521, 100)))
    projected = valley(scenarios, baseline__projections=file, **keys).run()
    close(projected.resources[NUMBERS], plain.resources[NUMBERS], 1e-7)
    both = plain.economy.merge(projected.economy, on=["scenario", "year", "variable", "account"])
    close(both["value_y"], both["value_x"], 1e-7, 1e-7)
    close(*(each.welfare["share_of_consumption"] for each in (projected, plain)), 1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_any_projection_is_met_and_the_euler_equation_holds_per_person(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def series(low, high):
        years = np.append(2020, np.sort(rng.choice(np.arange(2021, 2060), 4, replace=False)))
        logs = np.cumsum(np.diff(years, prepend=2020) * rng.uniform(low, high, 5))
        return dict(zip(years.tolist(), np.exp(logs), strict=True))

    columns = {"population": series(0, 0.03), "labour": series(-0.005, 0.03)}
    columns["real_gdp"], theta = series(0.01, 0.06), rng.uniform(1, 3)
    growth = {name: each for name, each in GROWTH.items() if name != "discount_rate"}
    growth |= {"inverse_eis": theta, "saving_rate": 0.25}
    baseline = {"projections": table(tmp_path, **columns), "shocks": [SLOWDOWN]}
    results = load_study(one_sector(tmp_path, growth=growth, baseline=baseline)).run()
    for name, listed in columns.items():
        found = pick(results.at(listed)[1], variable=name)
        close(found / found[0], list(listed.values()), 1e-9)
    close(of(results, "saving_rate", year=2020), 0.25, 1e-8)
    per_person = of(results, "consumption") / of(results, "population")
    patience = np.exp(-results.model.growth.discount_rate * np.arange(0, 101, 10))
    close(of(results, "discount_factor"), patience * (per_person / per_person[0]) ** -theta, 1e-8)
    around = results.at([2040.499, 2040.5, 2040.501])[1]
    factor = np.log(pick(around, variable="discount_factor"))
    close(pick(around, variable="interest_rate")[1], (factor[0] - factor[2]) / 0.002, 1e-6)


def test_more_people_are_no_gain(tmp_path):
    more = {"kind": "endowment", "factor": "labour", "change": 0.15, "phase_in": 30}
    assert "work by the same people" in " ".join(valley({"more": [more]}).run().main_notes)
    file = table(tmp_path, population=growing(0.013))
    results = valley({"same": []}, baseline__projections=file).run()
    close(results.welfare["equivalent_variation"], 0, 0, 1e-8)


@pytest.mark.parametrize("households", ["pooled", "separate"])
def test_budgets_obey_the_linear_expenditure_system_per_person(tmp_path, households):
    income = {"c_food": 0.3, "c_goods": 1.4, "default": 1.0}
    sections = {"elasticities": {"frisch": -2.5, "income": income}}
    columns = {"population": growing(0.02), "labour": growing(0.025), "real_gdp": growing(0.05)}
    sections |= {"baseline": {"projections": table(tmp_path, **columns)}}
    study = load_study(taxed(tmp_path, growth=GROWTH | {"households": households}, **sections))
    results, goods = study.run(), ["c_food", "c_goods", "c_fuel"]
    base = study.sam.to_frame().loc[goods, "rich"].to_numpy()
    marginal = base * [0.3, 1.4, 1.0] / (base @ [0.3, 1.4, 1.0])
    subsistence = base - marginal * base.sum() / 2.5
    for year in (2020, 2027.5, 2050, 2090):
        economy = results.at([year])[1]
        prices = np.hstack([pick(economy, variable="price", account=good) for good in goods])
        spent = results.sam(year=year).to_frame().loc[goods, "rich"].to_numpy()
        spent = spent / pick(economy, variable="population")
        close(spent, prices * subsistence + marginal * (spent.sum() - prices @ subsistence), 1e-9)


def test_a_low_income_elasticity_shrinks_a_sector(tmp_path):
    income = {"c_food": 0.2, "a_farm": 0.2, "default": 1.2}
    shares = []
    for elasticities in ({}, {"frisch": -2.5, "income": income}):
        results = load_study(taxed(tmp_path, growth=GROWTH, elasticities=elasticities)).run()
        shares.append(of(results, "value_added_share", account="a_farm")[[0, 5]])
    assert shares[1][1] / shares[1][0] < 0.95 * shares[0][1] / shares[0][0]


def test_shares_are_those_of_the_exported_sam():
    growth = {"kind": "productivity_growth", "rate": {"industry": 0.004}, "years": 20}
    results = valley(baseline={"shocks": [growth]}, report__years=[2020, 2050]).run()
    shares = results.shares.query("year == 2050").set_index(["region", "account"])
    sectors = shares.drop("", level="account").droplevel("region")
    flows = results.sam(year=2050).to_frame()
    paid = flows.loc[["labour", "capital", "land", "water"], sectors.index].sum()
    close(sectors["share"], paid / paid.sum(), 1e-10)
    real = of(results, "value_added", year=2050)
    close(sectors["real_share"], real / real.sum(), 1e-12)
    close(shares.loc[("north", ""), "share"], paid[:2].sum() / paid.sum(), 1e-10)
    close(sectors["share_of_region"][:2], paid[:2] / paid[:2].sum(), 1e-10)
    water = {"year": 2050, "resource": "water", "region": "north"}
    quantity, rent = (pick(results.resources, name, **water) for name in ("quantity", "rent"))
    close(
        pick(results.regional_resources, "rent", **water), quantity @ rent / quantity.sum(), 1e-12
    )
    productivity = results.solutions["baseline"].at(30).period.core.exogenous.productivity
    close(np.unique(productivity), [1, np.exp(0.08)], 1e-12)


def test_derivatives_and_functions_solve_productivity_again():
    study = load_study(CASE, {"report.years": [2020, 2030, 2060]})
    keys = ["growth.labour_growth", "growth.inverse_eis", "baseline.shocks.1.growth"]
    found = study.derivatives(keys).table
    function = study.function(["baseline", "drought"])
    for key in keys:
        step = 1e-4 * study.value(key)
        up, down = (study.with_settings({key: study.value(key) + h}).run() for h in (step, -step))
        rows = found[found["parameter"] == key]
        for variable, name in (("price", "resources"), ("share_of_consumption", "welfare")):
            change = (getattr(up, name)[variable] - getattr(down, name)[variable]) / (2 * step)
            own = rows[
                (rows["variable"] == variable) & ((rows["resource"] != "") == (name != "welfare"))
            ]
            close(own["derivative"], change, 1e-5, 1e-7 * change.abs().max())
    prices = ((function.rows["variable"] == "price") & (function.rows["resource"] != "")).to_numpy()
    close(np.asarray(function({key: study.value(key) + step}))[prices], up.resources["price"], 1e-7)


def test_the_compiled_solver_takes_only_productivity_that_is_known():
    model = load_study(CASE).model()
    assert solve_path(model, depth=3).solved
    unknown = model.growth.projections._replace(is_sought=np.ones(()))
    assert not solve_path(model.with_growth(projections=unknown), depth=3).solved


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"risk": {"regimes": ["only"]}}, "risk: it cannot be solved together with baseline.proj"),
        ({"baseline.shocks": [DROUGHT | {"announced": 2025}]}, "shocks.1.announced: a baseline"),
        ({"elasticities.frisch": -2.0, "growth.productivity_growth": -0.001}, "below the subsis"),
        ({"solver.method": "backward"}, "which has projections"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(settings, words):
    with pytest.raises(InputError, match=words):
        load_study(CASE, settings).run()


def test_many_listed_years_give_what_few_give_between_which_they_lie(tmp_path):
    """Yearly pieces have fewer nodes, and share one Jacobian among them at first."""
    scenarios = {"dry": [DROUGHT | {"announced": 2026}], "dear": [{"kind": "charge", "rate": 0.05}]}
    keys = {"report__years": YEARS, "growth__households": "separate"}
    few = {"population": {2020: 1, 2040: 1.5, 2070: 1.7}, "real_gdp": {2020: 1, 2030: 1.6, 2070: 4}}
    first = valley(scenarios, baseline__projections=table(tmp_path, **few), **keys).run()
    yearly = first.at(range(2020, 2071), ["baseline"])[1].query("account == ''")
    many = {name: yearly[yearly["variable"] == name].set_index("year")["value"] for name in few}
    second = valley(scenarios, baseline__projections=table(tmp_path, **many), **keys).run()
    assert second.solutions["dry"].paths[0].mesh.nodes < first.solutions["dry"].paths[0].mesh.nodes
    close(second.resources[NUMBERS], first.resources[NUMBERS], 1e-6, 1e-9)
    close(*(each.welfare["share_of_consumption"] for each in (second, first)), 1e-6)


@pytest.mark.parametrize("names", [("debt", "borrowing", "projects"), ("aquifer",), ("reservoir",)])
def test_other_stocks_follow_the_trend_of_their_date(tmp_path, names):
    """As above, a long projection must give what its rate of growth gives for ever."""
    sections, shocks = pairs.settings(names)
    sections["scenarios"] = {"both": [*shocks, DROUGHT]}
    study = pairs.write(tmp_path, pairs.economy(0, True), sections)
    file = table(tmp_path, population=growing(0.013, (2020, 2100, 2600)))
    plain = study.with_settings({"growth.labour_growth": 0.013}).run()
    projected = load_study(study.path, {"baseline.projections": file}).run()
    close(projected.resources[NUMBERS], plain.resources[NUMBERS], 1e-6, 1e-9)
    both = plain.economy.merge(projected.economy, on=["scenario", "year", "variable", "account"])
    unit = np.where(both["variable"] == "reservoir_stock", 1e6, 1)  # it is in m3, and may be 0
    close(both["value_y"] / unit, both["value_x"] / unit, 1e-6, 1e-5)
