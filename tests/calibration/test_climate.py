"""Climate to shocks, against closed forms and the tables of Rocha (2021)."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from calibration import climate
from experiments.builders.regional import data
from sam import InputError


def test_thornthwaite_branches():
    heat = 12 * 4**1.514
    power = 6.75e-7 * heat**3 - 7.71e-5 * heat**2 + 1.7912e-2 * heat + 0.49239
    assert_allclose(climate.thornthwaite([20] * 12), 16 * (200 / heat) ** power)
    assert_allclose(climate.thornthwaite([30] * 12), 164.35)
    assert not climate.thornthwaite([-5] * 12).any()


def test_day_length():
    both = climate.thornthwaite(np.full((4, 12), 20), [0, 40, -40, 85])
    hours = 12 * both / climate.thornthwaite([20] * 12) * 30 / climate.DAYS
    assert_allclose(hours[0], 12)
    assert_allclose(hours[1] + hours[2], 24)
    assert hours[1, 5] == pytest.approx(14.8, abs=0.1)
    assert_allclose(hours[3, [5, 11]], [24, 0], atol=1e-9)


def test_evapotranspiration_of_the_basins():
    """The thesis averages a monthly grid, and prints only each basin's mean temperature."""
    table = data("basins2015_climate").query("region != 'Brazil'")
    months = np.repeat(table[["temperature_c"]].to_numpy(), 12, axis=1)
    rain = np.repeat(table[["precipitation_mm_per_month"]].to_numpy(), 12, axis=1)
    demand = (rain - climate.water_balance(rain, months, 0)).mean(axis=1)
    gap = (demand / table["pet_mm_per_month"] - 1).abs().groupby(table["scenario"]).max()
    assert round(gap["historical"], 3) <= 0.012
    assert round(gap.max(), 3) <= 0.072


def test_changes_in_the_water_balance():
    table = data("basins2015_climate", ["scenario", "region"]).drop("Brazil", level="region")
    balance = table["p_minus_pet_mm_per_month"]
    for scenario in ("rcp45", "rcp85"):
        change = climate.balance_change(balance["historical"], balance[scenario][::-1])
        assert_allclose(100 * change, table["p_minus_pet_change_pct"][scenario], rtol=0.0013)


def test_cost_regression():
    costs = data("basins2015_costs")
    curve = climate.fit_cost_curve(costs["total_m3_per_s"], costs["unit_cost_brl_per_m3"])
    # The thesis cuts its figures off at three decimals.
    assert_allclose(
        [curve.elasticity, curve.standard_error, curve.p_value], [-0.327, 0.133, 0.069], atol=1e-3
    )


def test_the_78_shocks():
    printed = data("basins2015_shocks", ["scenario", "region"])
    change = data("basins2015_climate", ["scenario", "region"])["p_minus_pet_change_pct"].dropna()
    shocks = climate.cost_shocks(change / 100, climate.CostCurve(-0.327, 0.133))
    assert printed.size == 78
    assert_allclose(100 * shocks.loc[printed.index].iloc[:, :3], printed, atol=0.00501, rtol=0)
    assert shocks["extrapolated"]["rcp45", "PNB"]
    assert not shocks["extrapolated"]["rcp45", "AMZ"]


def test_raw_water_channel():
    # Forestry in the Parnaiba under RCP 8.5, for which the thesis has 320% more capital.
    water, capital = climate.raw_water_response(8.7316, -0.165, -100, 273)
    assert capital - 1 == pytest.approx(3.20, abs=0.005)
    assert water == pytest.approx(9.7316**-0.165)
    small = [climate.raw_water_response(1e-6, 0.2, 100, 500, linear=x)[0] for x in (True, False)]
    assert small[0] - 1 == pytest.approx(small[1] - 1, rel=1e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: climate.thornthwaite([300] * 12), "Celsius"),
        (lambda: climate.thornthwaite([20] * 11), "12 monthly"),
        (lambda: climate.water_balance([-999] * 12, [20] * 12), "missing values"),
        (lambda: climate.balance_change(pd.Series({"a": 0}), pd.Series({"a": 1})), "is zero"),
        (lambda: climate.fit_cost_curve([1, 2, 3], [1, 0, 2]), "positive"),
        (lambda: climate.raw_water_response(-13.5, 0.2, 100, 500), "not percent"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(InputError, match=words):
        call()
