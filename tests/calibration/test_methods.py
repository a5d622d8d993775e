"""The calibration methods, and drafted roles."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.stats import pearsonr

from calibration.accounting import growth_accounting, read_series
from calibration.land_rent import COLUMNS, split_land_rent, take_rents
from calibration.validation import fit_statistics
from sam import SAM, InputError, draft_roles, read_sam


def economy(start=1.0, years=40, saving=0.2, delta=0.05, x=0.015, n=0.01, share=0.6):
    """A Solow economy that begins with `start` times its balanced-growth capital."""
    capital = start * (saving / (np.exp(x + n) - 1 + delta)) ** (1 / share)
    rows = []
    for t in range(years):
        gdp = np.exp((x + n) * t * share) * capital ** (1 - share)
        rows.append((1980 + t, gdp, np.exp(n * t), saving * gdp, delta * capital, capital, share))
        capital += saving * gdp - delta * capital
    names = [
        "year",
        "gdp",
        "labour",
        "investment",
        "capital_consumption",
        "capital",
        "labour_share",
    ]
    return pd.DataFrame(rows, columns=names)


def test_growth_accounting_recovers_a_balanced_path_exactly():
    series = economy()
    found = growth_accounting(series.drop(columns="capital").iloc[::-1], base_year=2000)
    rates = found.depreciation, found.productivity_growth, found.labour_growth
    assert rates == pytest.approx((0.05, 0.015, 0.01), abs=1e-11)
    np.testing.assert_allclose(found.series["capital"], series["capital"], rtol=1e-10)
    section = tomllib.loads(found.to_toml())["growth"]
    assert section["capital_output_ratio"] == pytest.approx(0.2 / (np.exp(0.025) - 0.95), abs=1e-6)


def test_growth_accounting_during_a_transition():
    series = economy(start=0.9)
    given = growth_accounting(series, given_capital=True)
    assert (given.depreciation, given.productivity_growth) == pytest.approx((0.05, 0.015))
    # The inventory assumes a steady first decade, so here it is only close.
    found = growth_accounting(series)
    assert (found.depreciation, found.productivity_growth) == pytest.approx((0.05, 0.015), abs=2e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.drop(index=7), "no line for 1987"),
        (lambda s: pd.concat([s, s]), "1980 more than once"),
        (lambda s: s.assign(gdp=s["gdp"].where(s["year"] != 1990)), "'gdp' in 1990"),
        (lambda s: s.assign(labour_share=60), "not a percentage"),
        (lambda s: s.assign(investment=20), "GDP's own unit"),
        (lambda s: s.assign(capital_consumption=s["gdp"] * 0.3), "no depreciation rate"),
        (lambda s: s.drop(columns="capital_consumption"), "or give the depreciation rate"),
        (lambda s: s[:8], "needs 11 years"),
    ],
)
def test_bad_series(change, message):
    with pytest.raises(InputError, match=message):
        growth_accounting(change(economy()))


def test_brazil_in_the_penn_world_table_gives_the_figures_in_the_docs(public):
    series = read_series(public / "pwt-brazil" / "pwt1001_brazil.csv")
    for given_capital, expected in (
        (False, (0.0388, 0.0107, 0.0196, 4.2750)),
        (True, (0.0465, 0.0044, 0.0196, 3.7811)),
    ):
        found = growth_accounting(
            series, start=1981, end=2013, base_year=2005, given_capital=given_capital
        )
        rates = found.depreciation, found.productivity_growth, found.labour_growth
        assert (*rates, found.capital_output_ratio) == pytest.approx(expected, abs=5e-5)


def test_fit_statistics():
    observed = np.array([1.0, 2, 3, 6])
    assert fit_statistics(observed, observed) == pytest.approx(
        {"pearson": 1, "lin": 1, "theil_u": 0, "mape": 0}
    )
    # The mean is 3 and the variance 3.5, so doubling gives Lin's 2 * 7 / (14 + 3.5 + 9).
    assert fit_statistics(2 * observed, observed) == pytest.approx(
        {"pearson": 1, "lin": 14 / 26.5, "theil_u": 1, "mape": 100}
    )
    other = [2, 1, 5, 4]
    assert fit_statistics(other, observed)["pearson"] == pytest.approx(pearsonr(other, observed)[0])
    assert np.isnan(fit_statistics([0.1] * 3, [1, 2, 3])["pearson"])
    assert fit_statistics(pd.Series(observed)[::-1], pd.Series(observed))["mape"] == 0
    with pytest.raises(InputError, match="same length"):
        fit_statistics([1, 2], observed)


def crops(*row):
    return pd.DataFrame([("rice_north", *row)], columns=["account", *COLUMNS])


def test_water_earns_the_extra_rent_of_irrigated_land(cases):
    # Each half of the output earns 3: 0.3 a hectare with irrigation, and 0.1 without.
    rents = split_land_rent(crops(6, 10, 30, 50, 50))
    assert rents.iloc[0, 1:].tolist() == pytest.approx([4, 2, 0.1, 0.3])
    assert split_land_rent(crops(6, 0, 30, 0, 50))["water"].item() == 0
    valley = read_sam(cases / "valley" / "sam.csv")
    with pytest.raises(InputError, match="would count twice"):
        take_rents(valley, rents, "capital")
    names = {"water": "wells"}
    after = take_rents(
        SAM.from_frame(valley.to_frame().rename(index=names, columns=names)), rents, "land"
    )
    assert after.balanced
    assert after.to_frame().loc[["land", "water"], "rice_north"].tolist() == pytest.approx([4, 2])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((6, 30, 10, 50, 50), "negative"),
        ((6, 10, 0, 50, 0), "no rainfed"),
        ((-1, 1, 1, 1, 1), "rent"),
    ],
)
def test_bad_crops(row, message):
    with pytest.raises(InputError, match=f"'rice_north'.*{message}"):
        split_land_rent(crops(*row))


@pytest.mark.parametrize(
    "names",
    [
        "rice_north fruit_north fodder_south cattle_south industry services labour capital land "
        "water households investment world",
        "Arroz Água Terra_plantio EXT Indústria Serviços_às_famílias Trabalho Capital Terra "
        "Água_bruta Famílias Poupança Resto_do_mundo",
        "pdr wtr lnd_transport livestock mfg business_services UnSkLab Capital Land Water "
        "PRIVHH CGDS ROW",
    ],
)
def test_flows_overrule_misleading_labels(cases, names):
    valley = read_sam(cases / "valley" / "sam.csv")
    draft = draft_roles(SAM(tuple(names.split()), valley.flows))
    assert draft["role"].tolist() == pd.read_csv(cases / "valley" / "accounts.csv")["role"].tolist()


def test_guesses_without_labels_are_all_marked_or_right(cases):
    valley = read_sam(cases / "valley" / "sam.csv")
    draft = draft_roles(SAM(tuple(f"n{k}" for k in range(13)), valley.flows))
    wrong = draft["role"] != pd.read_csv(cases / "valley" / "accounts.csv")["role"]
    assert wrong.sum() <= 2  # land and water look like capital
    assert (draft["check"][wrong] != "").all()
