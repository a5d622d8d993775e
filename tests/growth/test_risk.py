"""Drought risk against independent answers, closed forms and the model without risk."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from growth.solvers.risk import grid
from hydrogrowth import load_study
from tests.economies import CASES, GROWTH, close, one_sector, pick, taxed, valley

CASE = CASES / "valley-risk"
WATER = {"kind": "endowment", "factor": "water"}
CLASSES = {"water": {"classes": {"high": 0.3, "medium": 0.3, "low": 0.4}}}
YEARS = [2020, 2023, 2031, 2060]
NUMBERS = ["quantity", "use", "rent", "price", "value"]


def two_regimes(*shocks, onset=0.2, relief=0.5):
    return {
        "regimes": ["wet", "dry"],
        "rates": {"wet": {"dry": onset}, "dry": {"wet": relief}},
        "shocks": [{"regimes": ["dry"]} | shock for shock in shocks],
    }


def same_results(risky, certain, tolerance=2e-7):
    assert risky.failed_checks == []
    close(risky.resources[NUMBERS], certain.resources[NUMBERS], tolerance, 1e-9)
    close(risky.economy["value"], certain.economy["value"], tolerance, 10 * tolerance)
    close(*(each.welfare["share_of_consumption"].tolist() for each in (risky, certain)), 0, 1e-9)


@pytest.fixture(scope="module")
def case():
    return load_study(CASE).run()


@pytest.mark.parametrize("name", ["regimes", "rights", "resources", "welfare"])
def test_the_independent_answers(case, name):
    expected = pd.read_csv(CASE / "expected" / f"{name}.csv")
    numbers = [column for column in expected if expected[column].dtype.kind == "f"]
    found = expected.drop(columns=numbers).merge(case.files()[f"{name}.csv"], how="left")
    close(found[numbers], expected[numbers], 1e-7)
    assert case.failed_checks == []
    assert 0 < case.accuracy["error"].max() < 1e-8


def test_zero_rates_give_the_path_without_risk_through_dates_and_surprises():
    scenarios = {
        "phased": [WATER | {"change": -0.5, "start": 2022, "phase_in": 4, "end": 2033}],
        "surprise": [WATER | {"change": -0.3, "start": 2028, "end": 2032, "announced": 2026}],
    }
    keys = {"report__years": YEARS, "rights": CLASSES}
    risk = {"regimes": ["only"]}
    risky, certain = valley(scenarios, risk=risk, **keys).run(), valley(scenarios, **keys).run()
    same_results(risky, certain)
    close(risky.rights[["delivery", "price"]], certain.rights[["delivery", "price"]], 2e-7)
    high, low = (
        pick(certain.rights, "price", scenario="phased", **{"class": c}) for c in ("high", "low")
    )
    assert (low < 0.9 * high).all()
    close(risky.risk_premia["premium"], 0, 0, 1e-9)


def test_identical_regimes_give_the_path_without_risk_with_taxes_and_a_calibrated_rate(tmp_path):
    growth = {key: value for key, value in GROWTH.items() if key != "discount_rate"}
    sections = {"growth": growth | {"saving_rate": 0.17}, "report": {"years": YEARS}}
    sections |= {"scenarios": {"charge": [{"kind": "charge", "rate": 0.002}]}}
    sections |= {"capital": {"adjustment_cost": 4.0}}
    certain = load_study(taxed(tmp_path / "certain", **sections)).run()
    risky = load_study(taxed(tmp_path / "risky", risk=two_regimes(), **sections)).run()
    same_results(risky, certain)
    assert any("before income tax" in note for note in risky.notes)


def test_a_first_stock_at_the_steady_state(tmp_path):
    ratio = 0.35 / (0.06 + 0.012 + 0.05)
    sections = {"growth": GROWTH | {"capital_output_ratio": ratio}, "report": {"years": YEARS}}
    certain = load_study(one_sector(tmp_path / "certain", **sections)).run()
    close(certain.solutions["baseline"].steady_state.capital, 1, 1e-10)
    risky = load_study(one_sector(tmp_path / "risky", risk=two_regimes(), **sections)).run()
    same_results(risky, certain)


def test_one_sector_with_theta_at_the_capital_share_has_a_closed_form(tmp_path):
    """Consumption is `b k`, and `lambda` times output does not depend on capital."""
    growth, risk = GROWTH | {"inverse_eis": 0.35}, two_regimes(WATER | {"change": -0.5})
    rising = {"kind": "hazard", "from": "wet", "to": "dry", "change": 2.0}
    scenarios = {"rising": [rising | {"start": 2025, "phase_in": 20}]}
    study = one_sector(tmp_path, growth=growth, risk=risk, rights=CLASSES, scenarios=scenarios)
    results = load_study(study).run()
    interest, water = 0.06 + 0.35 * 0.012, np.array([1, 0.5])
    share = (interest + 0.05) / 0.35 - 0.05 - 0.02
    for level in (-0.02, 0.3):
        for regime in (0, 1):
            found = results.solutions["rising"].at(7.0, regime, level)
            close(found.indicators.consumption / found.period.capital.sum(), share, 1e-8)

    def matrix(time):
        onset = 0.2 * (1 + 2 * np.clip((time - 5) / 20, 0, 1))
        return (interest - 0.02) * np.eye(2) - np.array([[-onset, onset], [0.5, -0.5]])

    rent = 0.1 * water**0.1 / water  # of a cubic metre, at the first capital stock
    for name, served in (("high", [1, 1]), ("medium", [1, 2 / 3]), ("low", [1, 0])):
        prices = pick(results.rights, "price", **{"class": name})
        close(prices[:2], np.linalg.solve(matrix(0), served * rent), 1e-8)
        price = np.linalg.solve(matrix(25), served * rent)
        for dates in ((25, 5), (5, 0)):
            price = solve_ivp(
                lambda t, p, v=served * rent: matrix(t) @ p - v, dates, price, rtol=1e-12, atol=0
            ).y[:, -1]
        close(prices[2:], price, 1e-7)
    # Utility is linear in output here, so the cost of risk is that of the mean harvest.
    average = load_study(
        one_sector(
            tmp_path / "mean", growth=growth, scenarios={"mean": [WATER | {"change": -1 / 7}]}
        )
    ).run()
    sure = average.solutions["mean"].lifetime_consumption
    utility = results.solutions["baseline"].states(0, [0.0])[0].assets["utility"][:, 0, 0]
    risky = (1 + 0.65 * (interest - 0.02) * (utility @ [5 / 7, 2 / 7])) ** (1 / 0.65)
    close(pick(results.risk_cost, "share_of_consumption"), 1 - risky / sure, 1e-6)
    assert any("No cost of risk is given for 'rising'" in note for note in results.notes)


def test_simulated_histories_average_to_the_solved_price(case):
    solution, times = case.solutions["baseline"], np.arange(0, 200.1, 0.5)
    regime, capital = solution.histories(times, 2000, seed=1)
    piece, rate = solution.solved.pieces[0], case.model.growth.net_discount
    held = 4  # the water of rice_north
    paid = [np.interp(capital[..., 0], solution.nodes, each) for each in piece.paid[0, :, :, held]]
    sums = np.trapezoid(np.exp(-rate * times)[:, None] * np.choose(regime, paid), times, axis=0)
    first = solution.at()
    price = first.assets["price"][held] * np.exp(first.period.log_marginal_utility)
    error = sums.std() / np.sqrt(len(sums))
    assert abs(sums.mean() - price) < 3 * error < 0.015 * price
    # Adding up expected rents, forward in time, gives the same price without any sampling.
    forward = solution.premia()
    close(forward.price[:7], first.assets["price"], 1e-9)


def test_the_classes_add_up_to_the_value_of_the_holding(case):
    shares = case.rights["class"].map(CLASSES["water"]["classes"])
    keys = ["scenario", "regime", "resource", "account"]
    mean = (case.rights["price"] * shares).groupby([case.rights[key] for key in keys]).sum()
    table = mean.rename("mean").reset_index().merge(case.regimes).merge(case.study.resources)
    assert len(table) == 27
    close(table["mean"] * table["quantity"] / 1e6, table["value"], 1e-10)


def test_seniority_brings_reliability_and_insurance(case):
    labels = {"scenario": "baseline", "account": "rice_north"}
    shares = np.array([1, 0.15 / 0.4, 0.15 / 0.4 * 0.2 / 0.5])
    shares /= shares.sum()
    close(pick(case.spells, "share_of_time", scenario="baseline"), shares, 1e-10)
    close(pick(case.reliability, "reliability", **labels), np.cumsum(shares)[::-1], 1e-10)
    _, high, medium, low = pick(case.risk_premia, "premium", resource="water", **labels)
    assert high < 0 < low
    assert high < medium < low


def test_a_drought_market_is_expected_to_move_what_sellers_give_up(case):
    labels = {"scenario": "drought_market", "year": 2035}
    held, used = (
        pick(case.resources, name, resource="water", account="rice_north", **labels)
        for name in ("quantity", "use")
    )
    close(pick(case.trades, "quantity", seller="rice_north", **labels), held - used, 1e-9)


def test_the_safe_rate_is_the_yield_of_the_shortest_bond(case):
    economy = case.at([2020, 2020.001], ["baseline"])[1]
    bond = -np.log(pick(economy, variable="discount_factor")[1]) / 0.001
    close(pick(economy, variable="interest_rate")[0], bond, 1e-4)


def test_quantiles_are_seeded_and_hold_the_expectation(case):
    table = case.quantiles.query("variable == 'rent' and year > 2020").merge(case.resources)
    assert ((table["p5"] <= table["rent"]) & (table["rent"] <= table["p95"]))[
        table["year"] > 2022
    ].all()
    again, columns = case.quantiles_at([2035]), ["p5", "p50", "p95"]
    close(
        again[columns], case.quantiles.query("scenario == 'baseline' and year == 2035")[columns], 0
    )


def test_a_regime_that_is_never_left_is_the_economy_with_that_shock():
    cut = WATER | {"change": -0.6}
    risky = valley(risk=two_regimes(cut, relief=0.0), report__years=[2020, 2400]).run()
    certain = valley({"cut": [cut]}, report__years=[2020, 2400]).run()
    dry, lasting = (
        risky.regimes.query("regime == 'dry'"),
        certain.resources.query("scenario == 'cut'"),
    )
    close(dry[NUMBERS[1:]], lasting.query("year == 2020")[NUMBERS[1:]], 1e-7)
    close(
        risky.resources.query("year == 2400")[NUMBERS], lasting.query("year == 2400")[NUMBERS], 1e-7
    )
    assert risky.spells["share_of_time"].tolist() == [0, 1]


def test_water_that_falls_idle_as_capital_moves_is_solved_within_the_stated_error():
    charge = {"kind": "charge", "rate": 0.024, "indexed": True}
    risk = two_regimes(onset=0.0, relief=0.3)
    risky = valley({"charge": [charge]}, risk=risk, report__years=YEARS).run()
    certain = valley({"charge": [charge]}, report__years=YEARS).run()
    assert risky.solutions["charge"].has_kinks
    assert risky.corners["corner"].str.contains("idle in 'wet', at some stocks").any()
    error = risky.accuracy["error"].max()
    assert error < 2e-3
    assert risky.solutions["charge"].error < 1e-8
    assert any("expectations for later years to about" in note for note in risky.notes)
    close(risky.resources["rent"], certain.resources["rent"], 10 * error, 0.002 * error)
    close(risky.resources["price"], certain.resources["price"], 10 * error, 0.002 * error)
    first = risky.resources["year"] == 2020
    close(risky.resources["price"][first], certain.resources["price"][first], 1e-6, 1e-8)


def test_a_quota_that_phases_in_past_a_drought_is_solved_at_the_date_it_starts_to_bind():
    quota = {"kind": "quota", "factor": "water", "change": -0.5, "phase_in": 4}
    results = valley({"cap": [quota]}, risk=two_regimes(WATER | {"change": -0.2})).run()
    close(results.solutions["cap"].dates, [0, 1.6, 4], 0, 1e-8)
    assert results.accuracy["error"].max() < 1e-8


def test_stocks_that_only_an_impossibly_long_drought_reaches_are_left_out(monkeypatch):
    slump = {"kind": "productivity", "change": -0.14}  # a deeper one would stop investment
    study = valley(risk=two_regimes(slump, onset=0.1, relief=4.0), growth__inverse_eis=3.0)
    cut_short = study.run()
    monkeypatch.setattr(grid, "_NEGLIGIBLE", np.inf)
    whole = study.run()
    assert whole.accuracy["least_capital"][0] < cut_short.accuracy["least_capital"][0] - 0.02
    same_results(cut_short, whole, 1e-8)


def test_a_regime_that_closes_a_sector():
    blight = {"kind": "productivity", "change": -0.8, "accounts": ["rice_north"]}
    results = valley(risk=two_regimes(blight), elasticities__value_added=0.6).run()
    assert "rice_north is closed in 'dry'" in set(results.corners["corner"])
    assert not pick(results.regimes, "rent", regime="dry", account="rice_north").any()
    assert (pick(results.regimes, "price", regime="dry", account="rice_north") > 0).all()
    assert results.failed_checks == []
    assert results.accuracy["error"].max() < 1e-8
