"""Dynamic panel GMM against published estimates, and water demand on simulated panels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from calibration.panel import panel_gmm
from calibration.water_demand import water_demand
from sam import InputError

FIRMS = {"unit": "id", "time": "year", "lags": 2, "instruments": {"n": (2, 4), "w": (1, 3)}}


@pytest.fixture(scope="module")
def firms(public):
    return pd.read_csv(public / "arellano-bond/panel.csv")


def simulated(slopes, places=300, years=7, feedback=0.0, seed=0):
    """Use has a persistence of 0.5, and prices are higher where use is."""
    rng, tables = np.random.default_rng(seed), []
    for region, slope in slopes.items():
        effect, use, price = rng.normal(size=places), np.zeros(places), np.zeros(places)
        for year in range(-30, years):
            error, rain = rng.normal(0, 0.1, places), rng.normal(size=places)
            price = 0.6 * price + 0.1 * effect + rng.normal(0, 0.3, places) + feedback * error
            use = 0.5 * use + slope * price - 0.05 * rain + 0.2 * effect + error
            columns = {"water": np.exp(use), "price": np.exp(price), "rain": rain}
            names = [f"{region}{k}" for k in range(places)]
            if year >= 0:
                labels = {"place": names, "region": region, "year": 2010 + year}
                tables.append(pd.DataFrame(labels | columns))
    return pd.concat(tables, ignore_index=True)


def test_difference_gmm_gives_the_published_estimate(firms):
    """The figures here and in the next test are from the README of the pydynpd package."""
    fit = panel_gmm(firms, "n", ["w", "k"], **FIRMS)
    found = fit.coefficients.iloc[:5]
    published = [0.2710675, -0.0233928, -0.5668527, 0.3613939, 0.0011898]
    assert_allclose(found["estimate"], published, rtol=0, atol=1e-7)
    errors = [0.1382542, 0.0419665, 0.2092231, 0.0662624, 0.0092322]
    assert_allclose(found["standard_error"], errors, rtol=0, atol=1e-7)
    assert (fit.observations, fit.units, fit.instruments) == (611, 140, 42)
    assert_allclose(fit.tests.loc["hansen"], [32.666, 32, 0.434], atol=5e-4)
    assert_allclose(fit.tests["p_value"][1:], [0.198, 0.760], atol=5e-4)
    assert fit.caveats == ()


def test_system_gmm_gives_the_published_estimate(firms):
    options = {"system": True, "exogenous_in_levels": True, "time_effects": False}
    fit = panel_gmm(firms, "n", ["w", "k"], **FIRMS, **options)
    published = [0.9453810, -0.0860069, -0.4477795, 0.1235808, 1.5630849]
    assert_allclose(fit.coefficients["estimate"], published, rtol=0, atol=2e-7)
    errors = [0.1429764, 0.1082318, 0.1521917, 0.0508836, 0.4993484]
    assert_allclose(fit.coefficients["standard_error"], errors, rtol=0, atol=2e-7)
    assert fit.instruments == 51
    assert_allclose(fit.tests["statistic"], [96.442, -2.35, -1.15], atol=5e-3)
    assert "Hansen's test rejects" in fit.caveats[0]


def test_one_instrument_gives_the_estimator_of_anderson_and_hsiao():
    panel = simulated({"a": -0.3}, years=5)
    options = {"instruments": {"water": (2, 2)}, "collapse": True, "time_effects": False}
    fit = panel_gmm(panel, "water", unit="place", time="year", **options)
    y = panel.pivot(index="place", columns="year", values="water").to_numpy()
    change = np.diff(y)
    expected = (y[:, :-2] * change[:, 1:]).sum() / (y[:, :-2] * change[:, :-1]).sum()
    assert fit.coefficients["estimate"].item() == pytest.approx(expected, rel=1e-10)
    assert np.isnan(fit.tests.at["hansen", "p_value"])


def test_order_units_and_the_form_of_a_gap_do_not_matter():
    panel = simulated({"a": -0.3}, places=60)
    gaps = panel.index % 17 == 3
    blanked = panel.copy()
    blanked.loc[gaps, ["water", "price"]] = np.nan
    other = panel[~gaps].sample(frac=1, random_state=1)
    other = other.assign(year=other["year"] * 5, price=other["price"] * 1e9)
    first, second = (
        panel_gmm(each, "water", ["price"], unit="place", time="year").coefficients["z"]
        for each in (blanked, other)
    )
    assert_allclose(first, second, rtol=1e-7)


@pytest.mark.parametrize("system", [False, True])
def test_simulated_elasticities_are_recovered(system):
    panel = simulated({"north": -0.2, "south": -0.6, "flat": 0.0})
    tiny = panel[panel["place"].isin(["north1", "north2"])]
    tiny = tiny.assign(region="tiny", place="t" + tiny["place"])
    found = water_demand(pd.concat([panel, tiny]), ["rain"], system=system, significance=0.01)
    rows = found.estimates.set_index("region")
    known = rows.loc[["north", "south", "flat"]]
    assert (abs(known["elasticity"] - [-0.2, -0.6, 0]) < 3 * known["standard_error"]).all()
    assert (abs(known["long_run"] - [-0.4, -1.2, 0]) < 3 * known["long_run_standard_error"]).all()
    assert (known["standard_error"] < 0.02).all()
    assert rows.at["tiny", "caveats"].startswith("Not estimated")
    sources = {"north": "north", "south": "south", "flat": "all", "tiny": "all"}
    assert found.by_account() == {f"a_*_{r}": rows.at[s, "elasticity"] for r, s in sources.items()}


def test_regions_that_do_not_differ_all_get_the_pooled_elasticity():
    found = water_demand(simulated({f"r{k}_": -0.1 for k in range(12)}, places=25, years=5))
    pooled, *own = found.estimates["elasticity"]
    assert np.ptp(own) > 0.1
    assert found.elasticities["elasticity"].tolist() == pytest.approx([pooled] * 12, abs=0.005)
    assert pooled == pytest.approx(-0.1, abs=0.02)


def test_shrinking_keeps_real_differences_and_lowers_the_error():
    slopes = {f"r{k}_": slope for k, slope in enumerate(np.linspace(-0.35, -0.15, 30))}
    found = water_demand(simulated(slopes, places=25, years=5), ["rain"])
    true, chosen = np.array(list(slopes.values())), found.elasticities
    pooled, *own = found.estimates["elasticity"]
    misses = [np.sqrt(np.mean((each - true) ** 2)) for each in (chosen["elasticity"], own, pooled)]
    assert misses[0] < min(misses[1:])
    assert chosen["standard_error"].mean() == pytest.approx(misses[0], rel=0.3)


def test_a_precise_elasticity_of_zero_is_kept_though_it_is_not_significant():
    found = water_demand(simulated({"north": -0.2, "south": -0.6, "flat": 0.0}), ["rain"])
    assert found.elasticities["elasticity"].tolist() == pytest.approx([-0.2, -0.6, 0], abs=0.03)


def test_instruments_are_collapsed_where_they_would_outnumber_the_places():
    panel = simulated({"a": -0.3}, places=20, years=12)
    found, collapsed = (water_demand(panel, collapse=each).estimates for each in (False, True))
    assert found.equals(collapsed) and (found["instruments"] < 20).all()


def test_a_price_that_answers_to_use_needs_instruments():
    panel = simulated({"a": -0.4}, places=3000, feedback=2.0).drop(columns="region")
    biased, sound = (
        water_demand(panel, ["rain"], price=price).elasticities["elasticity"].item()
        for price in ("exogenous", "endogenous")
    )
    assert biased > -0.3
    assert sound == pytest.approx(-0.4, abs=0.04)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: p.drop(columns="price"), "no column 'price'"),
        (lambda p: p.assign(water=p["water"].mask(p.index == 4, 0)), "row 4: water is 0"),
        (lambda p: p.assign(price="high"), "'price' holds text"),
        (lambda p: pd.concat([p, p[:1]]), "'a0' has 2010 twice"),
        (lambda p: p[p["year"] < 2012], "3 periods in a row"),
        (lambda p: p.assign(year=p["year"].mask(p.index == 2, 20100)), "more than 200 periods"),
        (lambda p: p.assign(year=p["year"] + 0.5), "a whole year"),
        (lambda p: p.assign(price=p["year"] - 2000.0), "'price' does not change through time"),
        (lambda p: p.assign(rain=1.0), "'rain' does not change"),
        (lambda p: p.assign(place=p["place"].mask(p.index == 3, " ")), "row 3: the place is blank"),
        (lambda p: p[p["place"] < "a12"], "places are too few|do not identify"),
        (lambda p: p[:0], "no rows"),
    ],
)
def test_a_bad_panel_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        water_demand(change(simulated({"a": -0.3}, places=30)), ["rain"])
