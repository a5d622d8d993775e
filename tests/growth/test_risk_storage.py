"""A reservoir or an aquifer under risk: an independent answer, identities and limits."""

import numpy as np
import pandas as pd
import pytest

from growth.solvers.risk.histories import Lookup
from hydrogrowth import load_study
from tests.economies import CASES, close, pick, valley

CASE = CASES / "valley-reservoir"
NORTH = ["rice_north", "fruit_north"]
STORAGE = {"kind": "storage", "reservoir": "north"}
WATER = {"kind": "endowment", "factor": "water", "accounts": NORTH}
CAPACITY, YEARLY = 6e7, 2.5e8


def study(scenarios, **settings):
    return load_study(CASE, {"scenarios": scenarios, "report.years": [2020]} | settings)


@pytest.fixture(scope="module")
def case():
    return load_study(CASE).run()


@pytest.mark.parametrize("name", ["regimes", "rights"])
def test_the_independent_answers_are_within_the_stated_error(case, name):
    expected = pd.read_csv(CASE / "expected" / f"{name}.csv")
    numbers = [column for column in expected if expected[column].dtype.kind == "f"]
    found = expected.drop(columns=numbers).merge(getattr(case, name), how="left")
    stated = found["scenario"].map(case.accuracy.set_index("scenario")["error"])
    assert ((found[numbers] / expected[numbers] - 1).abs().max(axis=1) < stated).all()
    assert stated.max() < 1e-3 and case.failed_checks == []


def test_each_change_in_welfare_is_within_its_stated_error(case):
    expected = pd.read_csv(CASE / "expected" / "welfare.csv")["share_of_consumption"]
    stated = case.accuracy["welfare_error"].to_numpy()[1:]
    close(case.welfare["share_of_consumption"], expected, 0.003)
    assert (
        abs(case.welfare["share_of_consumption"][0] - expected[0]) < stated[0] < expected[0] / 100
    )


def test_the_rule_of_release_keeps_the_limits(case):
    rule = case.storage.query("scenario == 'baseline'").set_index(["regime", "stock"])
    close(rule.loc["dry", "release"].iloc[0], 0.65 * YEARLY, 1e-8)
    close(rule.loc["severe", "release"].iloc[0], 0.3 * YEARLY, 1e-8)
    assert rule.loc["normal", "release"].iloc[0] < 1.2 * YEARLY
    assert rule.loc["normal", "release"].iloc[-1] >= (1.2 * YEARLY - 0.03 * CAPACITY) * (1 - 1e-8)
    value = rule["value"].unstack("regime", sort=False)
    assert (value.diff().dropna() < 0).all(axis=None)
    assert (value["severe"] > value["dry"]).all() and (value["dry"] > value["normal"]).all()


def test_simulated_histories_conserve_water_and_have_the_solved_chances(case):
    solution, step = case.solutions["baseline"], 1 / 32
    times = np.arange(0, 15 + step, step)
    regimes, places = solution.histories(times, 1500, seed=3)
    dam, lookup = solution.states(0)[0].period.variables["reservoirs"], Lookup(solution.solved.grid)
    table = lookup.tabulated(np.concatenate([dam.stock, dam.inflow, dam.release], -1))
    read = np.array([lookup.read(table, *each) for each in zip(regimes, places, strict=True)])
    stock, inflow, release = np.moveaxis(read, -1, 0)
    assert stock.min() > -1e-12 and stock.max() < CAPACITY / YEARLY + 1e-12
    unaccounted = (
        np.trapezoid(inflow - release - 0.03 * stock, times, axis=0) - stock[-1] + stock[0]
    )
    assert (np.abs(unaccounted) < 1e-3 * np.trapezoid(inflow, times, axis=0)).all()
    row, is_empty = {"scenario": "baseline", "year": 2035}, places[..., 1] < 1e-5
    close(pick(case.running_empty, "chance_empty", **row), is_empty[-1].mean(), 0, 0.03)
    close(pick(case.running_empty, "chance_has_run_empty", **row), is_empty.any(0).mean(), 0, 0.03)
    expected = pick(case.economy, "value", variable="reservoir_stock", **row)
    close(expected / YEARLY, stock[-1].mean(), 0.06)


def test_in_the_long_run_what_flows_in_is_released_or_evaporates(case):
    shares = case.spells.query("scenario == 'baseline'")["share_of_time"]
    lost = 0.03 * CAPACITY * pick(case.reservoirs, "mean_fill", scenario="baseline") / YEARLY
    solution = case.solutions["baseline"]
    release = solution.states(0)[0].period.variables["reservoirs"].release[..., 0]
    close(
        (solution.distribution.in_the_long_run * release).sum(),
        shares @ [1.2, 0.65, 0.3] - lost,
        1e-5,
    )


def test_capacity_is_worth_its_finite_difference_and_its_derivative():
    scenarios = {"up": [STORAGE | {"change": 0.02}], "down": [STORAGE | {"change": -0.02}]}
    own = study(scenarios, rights={}, **{"solver.tolerance": 1e-2})
    results = own.run()
    up, down = 1e6 * results.welfare["equivalent_variation"]
    worth = results.reservoirs.set_index("scenario")["capacity_value"]
    close(worth["baseline"], (up - down) / (0.04 * CAPACITY), 2e-3)
    slopes = own.derivatives(["scenarios.up.change"]).table
    slope = pick(slopes, "derivative", scenario="up", variable="equivalent_variation")
    close(1e6 * slope / CAPACITY, worth["up"], 1e-4)


def test_no_capacity_gives_the_answer_without_a_reservoir():
    plain = study({}, reservoirs={}).run()
    for capacity, tolerance in ((0, 1e-12), (1e3, 1e-3)):
        keys = {"reservoirs.north.capacity": capacity, "reservoirs.north.stock": 0}
        results = study({}, **keys).run()
        close(results.regimes[["use", "rent"]], plain.regimes[["use", "rent"]], 10 * tolerance)
        close(results.regimes["price"], plain.regimes["price"], tolerance / 50)
        close(results.rights["price"], plain.rights["price"], tolerance / 50)


def test_one_regime_gives_the_path_without_risk_through_a_drought_and_a_new_dam():
    dam = {"accounts": NORTH, "capacity": CAPACITY, "stock": 3.5e7, "evaporation": 0.03}
    shocks = [WATER | {"change": -0.3, "start": 2022, "end": 2024}]
    shocks.append(STORAGE | {"change": 0.3, "start": 2021, "announced": 2021})
    keys = {"reservoirs": {"north": dam}, "report__years": [2020, 2023]}
    risky = valley(
        {"dry": shocks}, risk={"regimes": ["only"]}, solver__tolerance=1e-2, **keys
    ).run()
    certain = valley({"dry": shocks}, **keys).run()
    error, columns = risky.accuracy["error"].max(), ["use", "rent", "price", "value"]
    close(risky.resources[columns], certain.resources[columns], min(error, 5e-3))
    close(*(each.welfare["share_of_consumption"] for each in (risky, certain)), 2e-3)
    assert error < 0.05


def test_an_aquifer_in_one_regime_follows_its_path_and_is_a_buffer_under_risk():
    aquifer = {"accounts": NORTH, "stock": 3e9, "recharge": 1.5e8, "pumping_cost": 0.01}
    keys = {"aquifers": {"plain": aquifer | {"discharge": 0.01}}, "report__years": [2020, 2040]}
    scenarios = {"managed": [{"kind": "management", "aquifer": "plain"}]}
    risky = valley(scenarios, risk={"regimes": ["only"]}, **keys).run()
    certain = valley(scenarios, **keys).run()
    own = "variable in ['aquifer_stock', 'pumping', 'groundwater_value']"
    error = risky.accuracy["error"].max()
    close(*(each.economy.query(own)["value"] for each in (risky, certain)), error)
    close(risky.resources["price"], certain.resources["price"], 1e-3, 1e-3)
    close(*(each.welfare["share_of_consumption"] for each in (risky, certain)), 0.01)

    cut = {"kind": "recharge", "aquifer": "plain", "change": -0.8, "regimes": ["dry"]}
    rates = {"wet": {"dry": 0.2}, "dry": {"wet": 0.3}}
    risk = {"regimes": ["wet", "dry"], "rates": rates, "shocks": [cut]}
    value = valley({}, risk=risk, **keys).run().storage.groupby("regime")["value"].last()
    sure = risky.storage.query("scenario == 'baseline'")["value"].iloc[-1]
    assert value["dry"] > value["wet"] > sure
