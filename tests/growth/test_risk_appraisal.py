"""Projects, social prices and separate households under risk, against identities."""

import pytest

from hydrogrowth import load_study
from tests.economies import GROWTH, close, pick, taxed, valley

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


@pytest.mark.parametrize("households", ["pooled"])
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
