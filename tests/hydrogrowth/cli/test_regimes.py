"""From a series of flows to a `[risk]` section."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from calibration.regimes import fit_regimes
from hydrogrowth import InputError, load_study
from hydrogrowth.analysis.flows import read_flows
from tests.economies import close, pick, valley

YEARS = np.arange(1981, 2021)
FLOWS = np.random.default_rng(3).lognormal(5, 0.4, len(YEARS)).round(1)
SEASON = np.array([1.5] * 6 + [0.5] * 6)
MONTHS = ["jan", "fev", "mar", "abr", "mai", "jun", "jul", "ago", "set", "out", "nov", "dez"]
MOIS = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."


def monthly(line, header):
    rows = [
        line(year, month, round(flow * share, 3))
        for year, flow in zip(YEARS, FLOWS, strict=True)
        for month, share in enumerate(SEASON, 1)
    ]
    return [header, *rows]


def yearly(line=lambda year, flow: f"{year},{flow}", header="year,flow"):
    return [header, *map(line, YEARS, FLOWS)]


def saved(folder, lines):
    (folder / "flows.csv").write_text("\n".join(lines), encoding="utf-8")
    return folder / "flows.csv"


@pytest.mark.parametrize(
    "lines",
    [
        yearly(),
        yearly(lambda y, f: f"{y - 1}/{y % 100:02},{f}", "Water Year,Flow"),
        yearly(lambda y, f: f"{y}-12-31,{f}", "date,flow"),
        ["A river's flows", "", "year,flow", *yearly()[:0:-1]],
        monthly(lambda y, m, f: f"{y},{m},{f}", "year,month,flow"),
        monthly(lambda y, m, f: f"{y if m == 1 else ''},{m},{f}", "year,month,flow"),
        monthly(lambda y, m, f: f"{y}-{m:02},{f}", "month,flow"),
        monthly(lambda y, m, f: f"{m}/1/{y},{f}", "Date,flow"),
        monthly(lambda y, m, f: f"01/{m:02}/{y};{f:.2f}".replace(".", ","), "Data;FLOW"),
        monthly(lambda y, m, f: f"{y};{MONTHS[m - 1]};{f:.2f}", "Ano;Mês;flow"),
        monthly(lambda y, m, f: f"{MOIS.split()[m - 1]} {y},{f}", "date,flow"),
        monthly(lambda y, m, f: f"{MONTHS[m - 1]}-{y % 100:02},{f}", "date,flow"),
        monthly(lambda y, m, f: f"{y}.0,{m}.0,{f}", "year,month,flow"),
        monthly(lambda y, m, f: f"{y},{m},{f}", "year,month,flow\n,,m3/s"),
        [*monthly(lambda y, m, f: f"{y},{m},{f}", "year,month,flow"), "Mean,,150"],
        [*yearly(lambda y, f: f"{y % 100:02},{f}"), "Mean 1981-2020,150", "Maximum,400"],
        yearly(
            lambda y, f: ",".join(map(str, [y, *(f * SEASON).round(3), f])),
            ",".join(["Ano", *MONTHS, "Anual"]),
        ),
    ],
)
def test_ordinary_spellings_give_the_same_years(tmp_path, lines):
    flows, notes = read_flows(saved(tmp_path, lines), "flow")
    assert (flows.index.tolist(), notes) == (YEARS.tolist(), [])
    close(flows, FLOWS, 1e-12)


@pytest.mark.parametrize("gap", ["", *(f"1990,3,{g}" for g in ("", "-", "NA", "#N/A", "s/d"))])
def test_a_year_with_a_gap_is_left_out_and_hides_its_switches(tmp_path, gap):
    lines = monthly(lambda y, m, f: gap if (y, m) == (1990, 3) else f"{y},{m},{f}", "year,month,q")
    flows, notes = read_flows(saved(tmp_path, lines), "q")
    assert notes == ["These years lack at least one month, and are left out: 1990."]
    assert fit_regimes(flows, {"dry": 0.3}).counts.sum() == len(YEARS) - 3


@pytest.mark.parametrize("code", ["999", "9999", "99999.99"])
def test_a_flow_that_looks_like_a_code_for_a_gap_is_refused(tmp_path, code):
    with pytest.raises(InputError, match=f"line 42: the flow is {code}, which looks like a code"):
        read_flows(saved(tmp_path, [*yearly(), f"2021,{code}"]), "flow")


def test_nines_among_like_flows_are_a_flow(tmp_path):
    assert read_flows(saved(tmp_path, [*yearly(), "2021,99.9"]), "flow")[0][2021] == 99.9


DAYS = pd.date_range("1981-01-01", "1984-12-31")
RDB = ["# U.S. Geological Survey", "agency_cd\tdatetime\tflow\tflow_cd", "5s\t20d\t14n\t10s"]
GRDC = ["# Title: GRDC; missing values are -999.000", "# DATA", "YYYY-MM-DD;hh:mm; Flow"]


@pytest.mark.parametrize(
    ("header", "line", "gap"),
    [
        (["date,flow"], "{0:%Y-%m-%d},{1}", ""),
        (["Data;flow"], "{0:%d/%m/%Y};{1}", "-"),
        (["date,flow"], "{0:%m/%d/%y},{1}", "NA"),
        (["date,flow"], "{0:%d-%b-%y},{1}", "NA"),
        (["year,month,day,flow"], "{0.year},{0.month},{0.day},{1}", ""),
        (RDB, "USGS\t{0:%Y-%m-%d}\t{1}\tA", "Ice"),
        (GRDC, "{0:%Y-%m-%d};--:--;  {1}.000", "-999"),
    ],
)
def test_days_are_averaged(tmp_path, header, line, gap):
    lines = [line.format(d, gap if f"{d:%F}" == "1982-05-20" else d.day_of_year) for d in DAYS]
    flows, notes = read_flows(saved(tmp_path, [*header, *lines]), "flow")
    assert flows.to_dict() == {1981: 183, 1983: 183, 1984: 183.5}
    assert notes == ["These years lack at least one day, and are left out: 1982."]


def test_a_gauge_of_the_usgs(public):
    path = next((public / "usgs-daily-flow").glob("*.txt"))
    flows, _ = read_flows(path, "51588_00060_00003", first_month=10)
    days = pd.read_csv(path, sep="\t", comment="#").iloc[1:].set_index("datetime")
    year = days.loc["1987-10-01":"1988-09-30", "51588_00060_00003"].astype(float)
    close(flows[1988], year.mean(), 1e-12)


@pytest.mark.parametrize("label", ["year", "Water year"])
@pytest.mark.parametrize("layout", ["long", "backwards", "spans", "wide"])
def test_months_labelled_by_water_year_are_not_shifted_again(tmp_path, label, layout):
    order = [10, 11, 12, *range(1, 10)]
    rows = [(y, m, f * SEASON[m - 1]) for y, f in zip(YEARS, FLOWS, strict=True) for m in order]
    lines = [
        f"{y - 1}/{y},{m},{f:f}" if layout == "spans" else f"{y},{m},{f:f}" for y, m, f in rows
    ]
    lines = [f"{label},month,flow", *(lines[::-1] if layout == "backwards" else lines)]
    if layout == "wide":
        table = pd.DataFrame(np.outer(FLOWS, SEASON)[:, np.subtract(order, 1)], YEARS)
        table.columns = [MONTHS[m - 1] for m in order]
        lines = table.rename_axis(label).to_csv().splitlines()
    flows, _ = read_flows(saved(tmp_path, lines), "flow", first_month=10)
    assert flows.index.tolist() == YEARS.tolist()
    close(flows, FLOWS, 1e-12)


def test_a_water_year_is_named_for_its_end(tmp_path):
    lines = monthly(lambda y, m, f: f"{y},{m},{f}", "year,month,flow")
    flows, _ = read_flows(saved(tmp_path, lines), "flow", first_month=7)
    close(flows.loc[1982], 0.25 * FLOWS[0] + 0.75 * FLOWS[1], 1e-12)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (yearly()[:9], "8 complete years"),
        ([*yearly(), "2021,-999"], "line 42: the flow is -999"),
        ([*yearly(), "2021,M"], "leave the cell empty if it is missing"),
        ([*yearly(), "2020,100"], "line 42: '2020' falls in a day, month or year that has a flow"),
        ([*yearly(), "mean,100", "2021,90"], "line 42: 'mean' is not a year"),
        (yearly(header="when,flow"), "--date, from: when"),
        (yearly(header="year,discharge"), "no column 'flow'"),
        (yearly(lambda y, f: f"{y},7"), "no year falls in the regime 'normal'"),
        (yearly(lambda y, f: f"{y},{3000 - y}"), "'dry' never leads to 'normal'"),
    ],
)
def test_a_series_that_cannot_be_used_is_refused_with_the_reason(cli, tmp_path, lines, message):
    done = cli("regimes", saved(tmp_path, lines), "--column", "flow", "--out", tmp_path / "out")
    assert done.status == 2
    assert message in done.err
    assert not (tmp_path / "out").exists()


def test_a_long_series_gives_back_the_chain_that_made_it():
    odds = np.array([[0.85, 0.15, 0.0], [0.4, 0.4, 0.2], [0.0, 0.5, 0.5]])
    states = [0]
    for draw in np.random.default_rng(0).random(20_000):
        states.append(int((draw > odds[states[-1]].cumsum()).sum()))
    shares = {"dry": np.mean(np.array(states) > 0), "severe": np.mean(np.array(states) > 1)}
    fit = fit_regimes(pd.Series(np.array([100.0, 75, 40])[states]), shares)
    close(fit.generator, odds - np.eye(3), 0, 0.025)
    close(fit.table["fitted_share"], fit.table["observed_share"], 0.01)
    assert fit.changes(1.0) == pytest.approx({"dry": -0.25, "severe": -0.6})
    with pytest.raises(InputError, match="at least 15"):
        fit_regimes(pd.Series([1.0, 2, 3]), shares)


def test_the_section_runs_in_a_study_and_carries_its_caveat(cli, tmp_path):
    flows, out = saved(tmp_path, yearly()), tmp_path / "out"
    done = cli("regimes", flows, "--column", "flow", "--region", "north", "--out", out)
    assert done.status == 0
    assert "assumed, not estimated" in done.out
    assert "assumed, not estimated" in (out / "report.html").read_text("utf-8")
    results = valley(**tomllib.loads((out / "risk.toml").read_text("utf-8"))).run()
    fit = pd.read_csv(out / "fit.csv")
    close(
        results.spells[["share_of_time", "mean_spell"]], fit[["fitted_share", "fitted_spell"]], 2e-3
    )
    assert any("assumed, not estimated" in note for note in results.notes)


def test_the_bundled_study_has_the_regimes_of_the_sao_francisco(public):
    flows = read_flows(public / "sao-francisco-ons/natural_flow_monthly_m3s.csv", "sobradinho")[0]
    close(flows.loc[2017], 796.1, 0, 0.05)  # as the series' own description has it
    fit, study = fit_regimes(flows, {"dry": 0.3, "severe": 0.1}), load_study("brazil2005-risk")
    assert pick(fit.years, "regime", year=2005).tolist() == ["normal"]
    for old, new, rate in fit.rates[["from", "to", "rate"]].to_numpy():
        assert study.file.risk.rates[old][new] == round(rate, 4)
    close([shock.change for shock in study.file.risk.shocks], [*fit.changes(1).values()], 0, 5e-5)


def test_the_colorado_is_fitted_closely(public):
    path = public / "colorado-natural-flow/lees_ferry_annual.csv"
    fit = fit_regimes(read_flows(path, "water_year_acre_feet")[0], {"dry": 0.3, "severe": 0.1})
    assert pick(fit.years, "regime", year=1977).tolist() == ["severe"]
    close(fit.table["fitted_share"], fit.table["observed_share"], 0, 0.01)
    close(fit.table["fitted_spell"], fit.table["observed_spell"], 0.05)
