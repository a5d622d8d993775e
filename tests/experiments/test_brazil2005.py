import numpy as np
import pytest

import growth
from benchmarks.peers import Reduced, with_solve_bvp
from experiments.builders import brazil2005_transfer
from hydrogrowth import load_study
from hydrogrowth.results.validation import against_observed, against_published
from tests.economies import close, pick


@pytest.fixture(scope="module")
def results():
    return load_study("brazil2005").run()


def test_every_published_cell_is_within_ten_percent(results):
    table = against_published(results)
    assert len(table) == 4 * 9 * 11
    assert table["error"].abs().max() < 0.10
    assert results.study.file.growth.capital_output_ratio == 2.63


def test_regions_that_hold_only_farms_are_given_no_gdp(results):
    assert "regional_gdp" not in set(results.economy["variable"])
    assert results.inequality.empty


def test_the_thesis_prose_figures_follow(results):
    economy = results.economy
    assert round(pick(economy, variable="interest_rate", year=2005).item(), 3) == 0.113
    services = pick(economy, variable="price", account="services")
    assert round(100 * (services[-1] / services[0] - 1), 2) == -0.14
    held = results.at([2600])[0].dropna()
    close(held["price"] / held["rent"], 1 / (0.1084 - 0.02155), 1e-8)


def test_at_the_published_ratio_the_steady_state_is_the_specifications():
    steady = growth.solve(
        load_study("brazil2005").model({"growth.capital_output_ratio": 2.7025})
    ).steady_state
    close(steady.capital, [0.9107], 0, 5e-5)
    close(steady.roots, [-0.0964, 0.1833], 0, 5e-5)


def test_an_independent_solver_finds_the_same_path(results):
    times = np.array([0, 1, 10, 50])
    theirs = np.exp(with_solve_bvp(Reduced(results.study), 250, 1e-9)(times)[0])
    ours = [results.solutions["baseline"].at(time).period.capital[0] / 2.63 for time in times]
    close(ours, theirs, 2e-8)


def test_far_from_the_steady_state_paths_converge_and_name_the_sector_that_closes(results):
    steady = results.solutions["baseline"].steady_state.capital
    poor = growth.solve(results.model, stocks=steady / 4)
    (corner,) = poor.corners
    assert (corner.what, corner.start) == ("industry is closed", 0)
    industry = results.model.layout.producers.index("industry")
    before, after = (poor.at(corner.end + step).period.core.flows.output for step in (-0.01, 0.01))
    assert before.level[industry] == 0 < before.loss[industry]
    assert after.level[industry] > 0 == after.loss[industry]
    assert poor.error_near(corner.end) <= 1e-8
    for multiple in (0.5, 2):
        assert growth.solve(results.model, stocks=multiple * steady).corners == []


def test_observed_series_are_compared_from_before_the_base_year(results):
    series, fits = against_observed(results)
    assert (series["year"].min(), series["year"].max()) == (2000, 2021)
    total = series[series["series"] == "total"]
    real_gdp = pick(results.at([2000, 2005])[1], variable="real_gdp")
    close(total["simulated"].iloc[0], 100 * real_gdp[0] / real_gdp[1], 1e-10)
    mape = 100 * (total["simulated"] / total["observed"] - 1).abs().mean()
    close(pick(fits, "mape", series="total"), mape, 1e-10)


def test_the_transfer_study_splits_the_household_and_nothing_else():
    built = brazil2005_transfer.build()
    study, whole = load_study("brazil2005-transfer"), load_study("brazil2005").sam.to_frame()
    flows = study.sam.to_frame()
    np.testing.assert_allclose(flows, built["sam.csv"].to_frame(), 1e-10)
    group = ["households" if name.startswith("farmers_") else name for name in flows.index]
    merged = flows.groupby(np.array(group)).sum().T.groupby(np.array(group)).sum().T
    np.testing.assert_allclose(merged.loc[whole.index, whole.index], whole, 1e-10)
    assert any("illustrative" in note for note in study.notes)
