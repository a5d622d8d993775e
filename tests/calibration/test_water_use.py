"""The estimators against Soares (2023). Tolerances are those of the printed rounding."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from calibration.water_use import aquaculture_water, crop_water, employment_water, livestock_water
from sam import InputError
from sam.regions import location_quotients


@pytest.fixture
def printed(cases):
    return lambda name: pd.read_csv(cases / "ceara2013" / f"{name}.csv", index_col=0)


@pytest.fixture
def quotients(printed):
    jobs = printed("employment")
    # Manufacturing is part of general industry, so the groups do not add up to the totals.
    groups, totals = jobs.drop("total"), jobs.loc["total"]
    return location_quotients(
        groups[["employed_ceara_thousand"]],
        groups["employed_brazil_thousand"],
        totals=(totals["employed_ceara_thousand"], totals["employed_brazil_thousand"]),
    ).iloc[:, 0]


def test_crops(printed):
    crops = printed("crops")
    water = crop_water(crops["harvested_area_ha"], crops["etc_mm"], crops["irrigation_efficiency"])
    assert_allclose(water, crops["water_m3"], rtol=6.5e-6)


def test_herds_and_ponds(printed):
    herds, ponds = printed("livestock"), printed("aquaculture")
    water = livestock_water(herds["head_count"], herds["water_l_per_head_day"])
    assert_allclose(water, herds["water_m3"], atol=0.5, rtol=0)
    water = aquaculture_water(ponds["area_ha"], 34_800)
    assert_allclose(water, ponds["water_m3"], atol=0.005 * 34_800, rtol=0)


def test_location_quotients(printed, quotients):
    assert_allclose(quotients, printed("employment")["location_quotient"].dropna(), atol=5e-5)


def test_industry_and_services(printed, quotients):
    table = printed("industry")
    water = employment_water(
        table["employment_persons"],
        table["national_water_m3_per_worker"],
        table["lq_group"].map(quotients),
    )
    ratio = water / table["water_m3"]
    # The thesis leaves this one sector unscaled, against its own rule.
    assert ratio.pop("arts_other_services") == pytest.approx(0.8846, abs=1e-4)
    assert_allclose(ratio, 1, atol=0.0013)


def test_series_are_matched_by_label():
    area = pd.Series({"rice": 2.0, "beans": 1.0})
    water = crop_water(area, pd.Series({"beans": 500, "rice": 1000}), 0.5)
    assert list(water.items()) == [("rice", 40_000), ("beans", 10_000)]
    with pytest.raises(InputError, match="'beans' is in only some"):
        crop_water(area, pd.Series({"rice": 1000}), 0.5)
    with pytest.raises(InputError, match="Write 74% as"):
        crop_water(area, 1000, 74)
    with pytest.raises(InputError, match="head is nan for 'goats'"):
        livestock_water(pd.Series({"goats": float("nan")}), 8)
