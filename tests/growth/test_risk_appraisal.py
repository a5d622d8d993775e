"""Projects, social prices and separate households under risk, against identities."""

import numpy as np
import pytest

from growth.economy.households import SOURCES
from growth.risk_appraisal import compare_regimes
from hydrogrowth import InputError, SolveError, load_study
from hydrogrowth.results.gains import PARTS
from tests.economies import CASES, GROWTH, close, pick, taxed, valley

WATER = {"kind": "endowment", "factor": "water"}
DRY = WATER | {"change": -0.4, "regimes": ["dry"]}
PROJECT = {"kind": "project", "cost": 8.0, "upkeep": 0.1, "start": 2022, "end": 2026}
MARKET = {"kind": "market", "factor": "water", "scope": "nation", "start": 2026}
RARER = {"kind": "hazard", "from": "wet", "to": "dry", "start": 2026}
APPRAISED = ["costs", "benefits", "net_benefit", "financing"]
TINY = 1e-4


def regimes(*shocks):
    rates = {"wet": {"dry": 0.2}, "dry": {"wet": 0.5}}
    return {"regimes": ["wet", "dry"], "rates": rates, "shocks": list(shocks)}


def checked(study):
    results = study.run()
    assert results.failed_checks == []
    return results


def test_regimes_that_are_alike_give_the_appraisal_without_risk():
    loan = {"kind": "foreign_saving", "of": "gdp", "change": 0.002, "start": 2022, "end": 2026}
    scenarios = {"canal": [PROJECT, loan, MARKET | {"loss": 0.1, "cost": 0.01}]}
    risky, certain = checked(valley(scenarios, risk=regimes())), checked(valley(scenarios))
    close(risky.resources[["rent", "price"]], certain.resources[["rent", "price"]], 2e-7)
    close(*(each._appraisals["canal"].table()[APPRAISED] for each in (risky, certain)), 1e-6)
    close(*(each.social_prices["social_price"] for each in (risky, certain)), 1e-6)


def test_a_tiny_project_is_worth_what_baseline_prices_say_though_it_changes_the_odds():
    tiny = PROJECT | {"cost": 100 * TINY, "upkeep": 0.0}
    scenarios = {
        "wells": [tiny, WATER | {"change": 10 * TINY, "regimes": ["dry"], "start": 2026}],
        "dam": [tiny | {"regimes": ["wet"]}, RARER | {"change": -10 * TINY}],
    }
    # The baseline's own aid and repairs are no part of either project.
    aid = {"kind": "foreign_saving", "of": "gdp", "change": 0.004, "regimes": ["dry"]}
    repairs = PROJECT | {"upkeep": 0.0, "regimes": ["dry"]}
    table = checked(valley(scenarios, risk=regimes(DRY, aid, repairs))).projects
    assert table["scenario"].unique().tolist() == ["wells", "dam"]
    for name in scenarios:
        close(*pick(table, ["costs", "benefits", "break_even_cost"], scenario=name), 2e-3)
    assert (table["benefits"] > 0).all()
    assert (table["financing"] == 0).all()


@pytest.mark.parametrize("households", ["pooled", "separate"])
def test_the_social_price_matches_differences_of_welfare(households, tmp_path):
    land = {"kind": "endowment", "factor": "land"}
    scenarios = {"more": [land | {"change": TINY}], "less": [land | {"change": -TINY}]}
    growth = GROWTH | {"households": households, "inverse_eis": 2.0}
    results = checked(
        load_study(taxed(tmp_path, risk=regimes(DRY), scenarios=scenarios, growth=growth))
    )
    more, less = (pick(results.welfare, "equivalent_variation", scenario=n) for n in scenarios)
    found = results.social_prices.query("scenario == 'baseline' and resource == 'land'")
    close(found["social_value"], (more - less).sum() / (2 * TINY), 1e-6)
    assert abs(found["social_price"] / found["price"] - 1).item() > 0.05


def test_a_run_reports_projects_and_social_prices(tmp_path):
    canal = [PROJECT | {"upkeep": 0.0}, RARER | {"change": -0.5}]
    study = valley({"canal": canal}, risk=regimes(DRY), report__social_prices=True)
    checked(study).write(tmp_path)
    assert {"projects.csv", "social_prices.csv"} <= {path.name for path in tmp_path.iterdir()}
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in ("expected present values", "Social over market price"):
        assert text in page


def separate(scenarios, risk, **settings):
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    settings |= {"scenarios": scenarios} | ({"risk": risk} if risk else {})
    return load_study(CASES / "valley-households", settings)


CUT = WATER | {"accounts": ["rice_north", "fruit_north"], "change": -0.4}


def test_regimes_that_are_alike_give_each_household_its_gain_without_risk():
    scenarios = {"cut": [CUT | {"start": 2026}], "market": [MARKET]}
    risky, certain = (
        checked(separate(scenarios, each, growth__saving_rate=0.2)) for each in (regimes(), None)
    )
    close(risky.economy["value"], certain.economy["value"], 2e-7, 1e-7)
    for name, digits in (("households", 1e-8), ("gains", 1e-5), ("social_prices", 0)):
        ours, theirs = (getattr(each, name).select_dtypes("number") for each in (risky, certain))
        close(ours, theirs, 1e-6, digits)


@pytest.fixture(scope="module")
def insured():
    scenarios = {"cut": [CUT], "rarer": [RARER | {"change": -0.5, "start": 2020}]}
    return checked(separate(scenarios, regimes(DRY)))


def test_each_budget_holds_in_expected_present_value(insured):
    """By adding up expected flows forward in time, which the solver never does."""
    share = insured.households["capital_share"].to_numpy()
    for solution in insured.solutions.values():
        _, discount, flows, *_ = compare_regimes(solution, solution)
        spent = flows.period.core.flows.spending[:, solution.model.layout.is_household]
        earned = sum(flows.incomes[name] for name in SOURCES) - flows.incomes["capital_tax"]
        first = solution.at().period
        close(discount @ (spent - earned), share * first.capital_price * first.capital, 1e-7)
    first = insured.solutions["baseline"].at()
    spent = first.period.core.flows.spending[insured.model.layout.is_household]
    close(spent / spent.sum(), insured.households["spending_share"], 1e-9)
    assert any("insure each other" in note for note in insured.main_notes)


def test_a_change_in_the_odds_has_gains_but_no_parts(insured, tmp_path):
    assert np.isfinite(insured.gains["equivalent_variation"]).all()
    assert np.isnan(pick(insured.gains, list(PARTS), scenario="rarer")).all()
    cut = insured.gains.query("scenario == 'cut'")
    close(cut[list(PARTS)].sum(axis=1), cut["equivalent_variation"], 1e-12)
    assert insured.risk_cost.empty
    insured.write(tmp_path)
    assert "are not split" in (tmp_path / "report.html").read_text("utf-8")


def test_derivatives_by_household_equal_differences_of_runs():
    canal = [PROJECT | {"upkeep": 0.0}, RARER | {"change": -0.5}]
    study = separate({"canal": canal}, regimes(DRY), growth__saving_rate=0.2)
    keys = ["risk.shocks.1.change", "scenarios.canal.1.cost", "growth.saving_rate"]
    function, table = study.function(study.scenarios), study.derivatives(keys).table
    for key, step in zip(keys, (1e-3, 0.1, 2e-5), strict=True):
        up, down = (function({key: study.value(key) + each}) for each in (step, -step))
        for name in ("equivalent_variation", "capital_share", "price"):
            theirs = ((up - down) / step / 2)[(function.rows["variable"] == name).to_numpy()]
            ours = pick(table, "derivative", parameter=key, variable=name)
            close(ours, theirs, 1e-5, 1e-6 * np.abs(theirs).max())


def test_a_surprise_is_refused_with_separate_households():
    study = separate({"cut": [CUT | {"start": 2026, "announced": 2024}]}, regimes(DRY))
    with pytest.raises(InputError, match=r"households and a surprise.*scenarios.cut.1.announced"):
        study.run()


def test_a_household_that_cannot_subsist_is_named():
    poor = {"elasticities__frisch": -30.0, "growth__productivity_growth": 0.0}
    study = separate({"ruin": [WATER | {"change": -0.95}]}, regimes(), **poor)
    with pytest.raises(SolveError, match=r"the wealth of .* does not cover"):
        study.run()


def test_a_saving_rate_that_no_discount_rate_gives_is_named():
    with pytest.raises(
        SolveError, match=r"No discount rate gives a first-year saving rate of 0\.7"
    ):
        valley(risk=regimes(DRY), growth__saving_rate=0.7).run()


def test_upkeep_has_a_derivative_in_growth_where_there_is_none():
    still = {"growth__productivity_growth": 0.0, "growth__labour_growth": 0.0}
    study, key = valley({"canal": [PROJECT]}, risk=regimes(), **still), "growth.labour_growth"
    gain = study.function("canal").result("equivalent_variation")
    found = pick(study.derivatives([key]).table, "derivative", variable="equivalent_variation")
    close(found, (4 * gain({key: 1e-4}) - gain({key: 2e-4}) - 3 * gain({})) / 2e-4, 1e-5)


def test_a_sweep_gives_each_household_the_gain_of_a_run():
    study, key = separate({"cut": [CUT]}, regimes(DRY)), "risk.rates.wet.dry"
    sweep = study.sweep({key: "0.1:0.3"}, 2)
    last = sweep.draws.iloc[-1]
    run = study.with_settings({key: float(last[key])}).run()
    found = pick(sweep.outcomes(variable="equivalent_variation"), draw=last["draw"])
    close(found, run.welfare["equivalent_variation"], 1e-6)
