"""Projections as they are downloaded, the rules that join them, and `start`."""

import numpy as np
import pandas as pd
import pytest

from calibration.settings.baseline import Baseline
from hydrogrowth import InputError, load_study
from hydrogrowth.study.projections import read_projections
from sam import collect_notes
from tests.economies import CASES, close, pick

IAMC = """Model,Scenario,Region,Variable,Unit,2015,2020,2025,2030
WiC,Historical Reference,Côte d'Ivoire,Population,million,23,26,,
WiC,SSP2,Côte d'Ivoire,Population,million,,26,29,32
WiC,SSP2,Côte d'Ivoire,Population|Female,million,,13,14,15
WiC,SSP3,Côte d'Ivoire,Population,million,,26,30,34
OECD,SSP2,Côte d'Ivoire,GDP|PPP,billion,,100,130,160
IIASA,SSP2,Côte d'Ivoire,GDP|PPP,billion,,100,,150
WiC,SSP2,Ghana,Population,million,,31,34,37
"""
BANK = """"Data Source","World Development Indicators",

"Country Name","Country Code","Indicator Name","Indicator Code","2018","2019","2020","2021","2022",
"Cote d'Ivoire","CIV","GDP (constant LCU)","NY.GDP.MKTP.KN","45e9","48e9","50e9","54e9","",
"Cote d'Ivoire","CIV","GDP (current US$)","NY.GDP.MKTP.CD","1","2","3","4","5",
"Ghana","GHA","GDP (constant LCU)","NY.GDP.MKTP.KN","1","1","1","1","",
"""
CHOICE = {"country": "CIV", "scenario": "ssp2", "model": "OECD"}


def read(folder, *texts, base=2020, **choice):
    files = [folder / f"{number}.csv" for number in range(len(texts))]
    for path, text in zip(files, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    with collect_notes() as notes:
        return read_projections(files, Baseline.model_validate(choice), base), " ".join(notes)


def test_downloads_are_joined_by_their_growth(tmp_path):
    series, notes = read(tmp_path, IAMC, BANK, base=2019, **CHOICE)
    assert [*series["real_gdp"].index] == [2019, 2020, 2021, 2025, 2030]
    later = 54 / 48 / 1.3**0.2
    close(series["real_gdp"], [1, 50 / 48, 54 / 48, 1.3 * later, 1.6 * later], 1e-12)
    close(
        series["population"],
        np.array([26 / (26 / 23) ** 0.2, 26, 29, 32]) / 26 * (26 / 23) ** 0.2,
        1e-12,
    )
    assert "growth of 8.0% is used, and not 5.4%" in notes


def test_a_series_that_starts_late_is_taken_back_at_its_first_rate(tmp_path):
    series, notes = read(tmp_path, "year,labour\n2023,100\n2025,104.04\n")
    close(series["labour"], 1.02 ** np.array([0, 3, 5]), 1e-12)
    assert "assumed to grow by 2.00% a year" in notes


def test_an_untidy_table_is_the_clean_one(tmp_path):
    clean = "year,population,real_gdp\n2010,7.5,\n2020,8.4,100\n2030,9.9,\n2040,11.2,208.5\n"
    untidy = (
        "Projections\n\nReal_GDP;YEAR;Population\n208,5;2040;11,2\n\n..;2030;9,9\n100;2020;8,4\n"
    )
    for one, other in zip(
        *(read(tmp_path, each)[0].values() for each in (clean, untidy)), strict=True
    ):
        pd.testing.assert_series_equal(one, other)


@pytest.mark.parametrize(
    ("text", "choice", "words"),
    [
        (IAMC, {}, "more than one country: .*baseline.country"),
        (IAMC, {"country": "Gana"}, "Did you mean 'Ghana'"),
        (IAMC, {"country": "cote d'ivoire"}, "more than one scenario: 'SSP2', 'SSP3'"),
        (IAMC, {"country": "cote d'ivoire", "scenario": "SSP2"}, "more than one model"),
        (BANK.replace(".KN", ".CN"), {"country": "CIV"}, "none is .* GDP at constant prices"),
        (BANK, {"country": "CIV", "scenario": "SSP2"}, "baseline.scenario"),
        ("year,labour\n2035,1\n2040,1.1\n", {}, "starts in 2035, and nothing gives"),
        ("year,labour\n2000,1\n2020,1.1\n", {}, "no year after the base year"),
        ("year,labour\n2020,1\n2020,1.1\n", {}, "line 3: 2020 is listed twice"),
        ("year,labour\n2020,1\n2030,0\n", {}, "labour is 0 in 2030"),
        ("year,population\n2020,8.4\n2025,9200\n", {}, "Give levels in one unit"),
        ("year,populaton\n2020,8.4\n2025,9\n", {}, "Did you mean 'population'"),
        ("year,population,gdp\n2020,8.4,1\n2025,9,1.2\n", {}, "'gdp'.*real_gdp"),
        ("year,rain\n2020,8.4\n2025,9\n", {}, "no numbers under any of"),
    ],
)
def test_mistakes_are_refused_with_their_cure(tmp_path, text, choice, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text, **choice)


def test_the_public_downloads(public):
    files = [public / "ssp-projections" / "ssp.csv", *(public / "wdi-population").glob("API*")]
    choice = Baseline(country=["BRA"], scenario="SSP1")
    with collect_notes():
        series = read_projections(files, choice, 2015)
    people = pd.read_csv(files[1], skiprows=4).set_index("Country Code").loc["BRA"]
    close(series["population"][2016], people["2016"] / people["2015"], 1e-12)
    close(series["real_gdp"][2100] / series["real_gdp"][2020], 16065.91 / 2671.21, 1e-12)
    with pytest.raises(InputError, match="real_gdp starts in 2020"), collect_notes():
        read_projections(files, choice, 2005)


def test_start_takes_projections(tmp_path, cli):
    (tmp_path / "ssp.csv").write_text(IAMC, encoding="utf-8")
    valley, out = CASES / "valley", tmp_path / "study"
    given = ["--accounts", valley / "accounts.csv", "--base-year", 2020, "--out", out]
    chosen = ["--country", "Cote d'Ivoire", "--scenario", "SSP2", "--model", "IIASA"]
    done = cli("start", valley / "sam.csv", *given, "--projections", tmp_path / "ssp.csv", *chosen)
    assert done.status == 0
    gdp = pick(load_study(out).run().economy, scenario="baseline", variable="real_gdp")
    close(gdp[1] / gdp[0], 1.5, 1e-9)
