"""The valley against answers that a separate program worked out with SciPy."""

import json

import jax
import numpy as np
import pandas as pd
import pytest

import growth
import sam
from hydrogrowth import load_study
from tests.economies import CASES, GROWTH, VALLEY, close, pick, valley, write_study

EXPECTED = CASES / "valley" / "expected"


def check_against_expected(resources, economy):
    for table, name, keys in (
        (resources, "resources", ["scenario", "year", "resource", "account"]),
        (economy, "economy", ["scenario", "year", "variable"]),
    ):
        expected = pd.read_csv(EXPECTED / f"{name}.csv").set_index(keys)
        expected = expected.loc[table["scenario"].unique()]
        ours = table.drop_duplicates(keys).set_index(keys).loc[expected.index, expected.columns]
        close(ours, expected, 1e-6)


@pytest.fixture(scope="module")
def baseline():
    return valley().run()


@pytest.mark.parametrize("method", ["relaxation", "backward", "time-elimination"])
def test_baseline_matches_by_every_method(method):
    results = valley().run(method)
    check_against_expected(results.resources, results.economy)


def test_the_command_writes_the_fixed_files_with_both_scenarios(cli, tmp_path):
    done = cli("run", VALLEY, "--out", tmp_path)
    assert done.status == 0, done.err
    resources, economy = (pd.read_csv(tmp_path / f"{n}.csv") for n in ("resources", "economy"))
    assert (
        ",".join(resources)
        == "scenario,year,resource,account,region,unit,quantity,use,rent,price,value"
    )
    assert ",".join(economy) == "scenario,year,variable,account,value"
    assert list(resources["scenario"].unique()) == ["baseline", "drought", "trading"]
    check_against_expected(resources, economy)
    record = json.loads((tmp_path / "run.json").read_text())
    assert len(record["inputs"]) == 4
    assert all(each["error"] <= 1e-8 for each in record["scenarios"].values())
    page = (tmp_path / "report.html").read_text()
    assert page.count("<figure>") == 11
    assert "http" not in page


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8])
def test_the_estimated_error_bounds_the_true_one(tolerance):
    model = valley(growth__capital_output_ratio=1.7).model()
    rough, fine = growth.solve(model, tolerance=tolerance), growth.solve(model, tolerance=1e-10)
    for time in (0, 0.3, 2.7, 11, 47, 160):
        close(rough.at(time).assets["price"], fine.at(time).assets["price"], 3 * tolerance)
        close(rough.at(time).period.capital, fine.at(time).period.capital, 3 * tolerance)


def test_the_pure_functions_agree_with_the_error_controlled_solution(baseline):
    solution = baseline.solutions["baseline"]

    @jax.jit
    def pure(model, plan):
        dates = growth.evaluate(model, growth.solve_path(model, plan), times)
        return dates.assets["price"], dates.interest_rate, growth.steady_state(model).capital

    times = np.array([12.0, 0.4, -1.0])
    price, rate, capital = pure(baseline.model, solution.plan())
    close(price[:2], [solution.at(time).assets["price"] for time in times[:2]], 1e-8)
    close(rate[:2], [solution.at(time).interest_rate for time in times[:2]], 1e-8)
    assert np.isnan(price[2]).all() and np.isnan(rate[2])
    close(capital, solution.steady_state.capital, 1e-10)


def test_walras_law_and_the_wealth_identity_hold_along_the_path(baseline):
    years = [2018, 2020, 2020.5, 2033.3, 2071, 2400]
    economy = baseline.at(years)[1]
    wealth = economy[economy["variable"] == "wealth"].groupby("year")["value"].sum()
    impatience = GROWTH["discount_rate"] - GROWTH["labour_growth"]
    close(pick(economy, variable="consumption"), impatience * wealth, 1e-8)
    close(pick(economy, variable="expenditure_gdp"), pick(economy, variable="gdp"), 1e-10)
    assert baseline.solutions["baseline"].walras < 1e-11


def test_a_right_earns_the_interest_rate_in_rent_and_capital_gain(baseline):
    step = 0.01
    held, economy = baseline.at([2027 - step, 2027, 2027 + step])
    price = held.pivot(index="year", columns=["resource", "account"], values="price").to_numpy()
    gain = (price[2] - price[0]) / (2 * step)
    interest = pick(economy, variable="interest_rate", year=2027)
    close(pick(held, "rent", year=2027) + gain, interest * price[1], 1e-6)


def test_the_base_year_replicates_at_its_own_saving_rate():
    results = valley(growth__saving_rate=230 / 1090).run()
    close(results.sam().flows, results.study.sam.flows, 1e-7, 1e-6)
    assert results.model.growth.discount_rate > GROWTH["discount_rate"]


def test_the_path_before_the_base_year_leads_to_it(baseline):
    early = baseline.solutions["baseline"].at(-4)
    again = growth.solve(baseline.model, stocks=early.period.capital / 2.6)
    close(again.at(4).period.capital, [2.6], 1e-8)
    close(again.at(0).assets["price"], early.assets["price"], 1e-7)
    with pytest.raises(growth.SolveError, match="No path from 1960"):
        baseline.at([1960])


@pytest.mark.parametrize("multiple", [0.5, 2.0])
def test_relaxation_converges_from_half_and_twice_the_steady_capital(baseline, multiple):
    steady = baseline.solutions["baseline"].steady_state.capital
    solution = growth.solve(baseline.model, stocks=multiple * steady)
    close(solution.at(0).period.capital, 2.6 * multiple * steady, 1e-10)
    close(solution.at(400).period.capital, 2.6 * steady, 1e-8)
    assert solution.error <= 1e-8


def test_results_ignore_the_money_unit_the_order_of_accounts_and_a_split(baseline, tmp_path):
    study = baseline.study
    halves = {"rice_a": 0.5, "rice_b": 0.5}
    frame = sam.split(study.sam, "rice_north", halves).to_frame()
    order = np.random.default_rng(3).permutation(frame.index)
    roles = study.accounts.agg(",".join, axis=1).to_dict()
    roles |= dict.fromkeys(halves, roles["rice_north"])
    held = [
        (resource, name, quantity * share, unit)
        for resource, account, quantity, unit in study.resources.to_numpy()
        for name, share in (halves if account == "rice_north" else {account: 1}).items()
    ]
    matrix = sam.SAM.from_frame(1000 * frame.loc[order, order])
    path = write_study(
        tmp_path,
        matrix,
        roles,
        held,
        {"money_unit": 1e3},
        growth=GROWTH,
        closure={"numeraire": "world"},
    )
    other = load_study(path).run().at(study.years)[0]
    other = other[other["account"] != "rice_b"].replace({"account": {"rice_a": "rice_north"}})
    both = baseline.resources.merge(other, on=["year", "resource", "account"], validate="1:1")
    assert len(both) == len(baseline.resources)
    close(both[["rent_y", "price_y"]], both[["rent_x", "price_x"]], 1e-8)


def test_random_parameters_keep_the_identities():
    random = np.random.default_rng(5)
    for _ in range(8):
        results = valley(
            elasticities__value_added=random.uniform(0.4, 1.6),
            growth__inverse_eis=random.uniform(0.5, 4),
            growth__capital_output_ratio=random.uniform(2.2, 3.4),
            report__years=[2020, 2031.5],
        ).run()
        for year in results.study.years:
            wealth = pick(results.economy, variable="wealth", year=year).sum()
            assets = results.solutions["baseline"].at(year - 2020).assets
            close(wealth, assets["consumption"] * 1090 * np.exp(0.02 * (year - 2020)), 1e-7)
            assert results.sam(year=year).balanced
