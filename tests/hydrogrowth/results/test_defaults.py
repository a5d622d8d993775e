"""With no option given, a number is right, or blank, or refused."""

import json
import re
import shutil
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

from calibration.structure import institutions
from hydrogrowth import InputError, SolveError, load_study
from hydrogrowth.analysis.sweeps.tables import _quantile_bounds
from tests.economies import CASES, GROWTH, TEXTBOOK, close, one_sector, pick, taxed, valley

HERE = CASES / "defaults"


def study(name, static=False, **settings):
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    return load_study(HERE / name, settings, static=static)


def test_nobody_else_pays_for_a_gain():
    welfare = study("closure").run().welfare.set_index("scenario")
    close(welfare.loc[["free_trade", "drought"], "equivalent_variation"], [1.735, -2.47], 0, 2e-3)
    close(welfare.filter(like="_percent"), 0, 0, 1e-9)


def test_saving_adjusts_by_default_only_where_it_can():
    assert not load_study(CASES / "shoven-whalley").structure.sets.is_investment_driven
    wages = valley(static=True, closure__consumption="follows-wages")
    assert not wages.structure.sets.is_investment_driven


def test_prices_are_in_consumer_prices():
    held = study("numeraire").run().resources.query("resource == 'land'").set_index("scenario")
    close(held.loc["free_trade", "price"] / held.loc["baseline", "price"], 1.159, 0, 1e-3)


def test_a_high_price_level_gives_the_sam_at_that_level():
    results = study("price-level").run()
    close(results.sam().flows, 10 * results.study.sam.flows, 1e-9, 1e-9)


def test_a_tax_account_may_pass_on_money_from_abroad():
    results = study("tariff-from-abroad").run()
    close(results.sam().flows, results.study.sam.flows, 1e-10, 1e-10)
    assert results.sam("drought").balanced


@pytest.mark.parametrize(
    "growth", [[], [f"--set=growth.{k}={v}" for k, v in GROWTH.items()]], ids=["static", "growth"]
)
@pytest.mark.parametrize(
    "command",
    [
        ["run"],
        ["export"],
        ["derivatives", "--wrt", "scenarios.drought.1.change"],
        ["sweep", "--vary", "scenarios.drought.1.change=-0.4:-0.2", "--draws", 2],
    ],
    ids=lambda words: words[0],
)
def test_a_failed_check_exits_3_in_every_command(command, growth, cli, tmp_path, monkeypatch):
    read = institutions._payments

    def misread(sets, payer):
        """The tariff account pays the world a share of money that the model does not follow."""
        cells = read(sets, payer)
        if payer == "tariff":
            cells["world"] = sets.transfers.pop(("world", payer)).foreign
        return cells

    monkeypatch.setattr(institutions, "_payments", misread)
    done = cli(command[0], HERE / "tariff-from-abroad", *command[1:], *growth, "--out", tmp_path)
    assert done.status == 3 and "a check failed" in done.err
    assert not list(tmp_path.glob("*.csv"))


def test_a_negative_purchase_is_refused(tmp_path):
    cut = {"kind": "tax", "tax": "duty", "rate": -0.6}
    with pytest.raises(SolveError, match="government would have to buy a negative amount"):
        load_study(CASES / "tariff", {"scenarios.free_trade": [cut]}).run()
    slump = {"slump": [{"kind": "productivity", "change": -0.3}]}
    luxury = {"frisch": -1.2, "income": {"default": 0.5, "c_fuel": 9.0}}
    for sections in ({}, {"growth": GROWTH}):
        path = taxed(tmp_path, elasticities=luxury, closure=TEXTBOOK, scenarios=slump, **sections)
        with pytest.raises(SolveError, match="buy a negative amount of some good"):
            load_study(path).run()


def test_investment_is_never_negative():
    results = study("irreversible").run()
    economy = results.at(np.arange(2020, 2040), ["baseline"])[1]
    invested = pick(economy, variable="investment")
    assert invested.min() > -1e-9 and invested[0] < 1e-9 < invested[-1]


def test_a_stock_that_nobody_adds_to_has_its_closed_form(tmp_path):
    """While nothing is invested, all output is consumed, and a machine is worth its rentals."""
    results = load_study(one_sector(tmp_path, growth=GROWTH | {"capital_output_ratio": 25.0})).run()
    solution = results.solutions["baseline"]
    ((_, start, end),) = solution.corners
    assert start == 0 and end > 5
    output = np.exp(-0.35 * 0.07 * np.array([0, end / 2]))  # capital wears out against the trend
    close(solution.along([0, end / 2]).indicators.consumption, output, 1e-8)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    times = end * (1 + nodes) / 2
    # With log utility, lambda times the rental is 0.35 over the stock. At the end, q is 1.
    rentals = 0.35 / (25 * np.exp(-0.07 * times))
    rate = 0.06 + 0.012 + 0.05
    worth = end / 2 * weights @ (np.exp(-rate * times) * rentals)
    worth += np.exp(-rate * end + 0.35 * 0.07 * end)
    close(solution.at(0).period.tobins_q, worth, 1e-7)


def test_growth_accounting_leaves_the_discount_rate_to_be_calibrated(cli, tmp_path):
    folder = shutil.copytree(HERE / "growth-accounting", tmp_path / "study")
    years = ["--start", 1990, "--end", 2020, "--base-year", 2020]
    done = cli(
        "sam", "growth-accounting", folder / "series.csv", *years, "--out", folder / "g.toml"
    )
    assert done.status == 0, done.err
    text = (folder / "head.toml").read_text() + (folder / "g.toml").read_text()
    (folder / "study.toml").write_text(text)
    land = load_study(folder).run().resources.query("resource == 'land' and year == 2020")
    close(land[["rent", "price"]], [[240, 5523]], 0, 0.5)


def test_a_kink_has_two_derivatives_and_no_one():
    found = study("kink", closure=TEXTBOOK).derivatives("scenarios.charge.1.rate")
    rents = found.resources.query("scenario == 'charge'")
    assert rents[["derivative", "elasticity"]].isna().all(axis=None)
    close(rents[["derivative_below", "derivative_above"]], [[0, -97], [-1, 0]], 0.01, 1e-6)
    close(pick(found.resources, "derivative", scenario="baseline"), 0, 0, 1e-9)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("sam.water.rice_north", -1.5),
        ("growth.depreciation", -0.01),
        ("elasticities.value_added", np.float64(-0.5)),
        ("growth.inverse_eis", float("nan")),
        ("growth.discount_rate", "0.05"),
        ("growth.discount_rate", None),
    ],
)
def test_a_bad_value_from_python_is_refused_by_its_key(key, value):
    for call in (valley().model, valley().function()):
        with pytest.raises(InputError, match=key):
            call({key: value})


def test_settings_stay_as_the_caller_gave_them():
    given = {"scenarios.cut": [{"kind": "endowment", "factor": "water", "change": -0.1}]}
    before, first = deepcopy(given), load_study(CASES / "valley", given)
    load_study(CASES / "valley", given | {"scenarios.cut.1.change": -0.5})
    assert given == before
    given["scenarios.cut"][0]["change"] = -0.9
    assert first.with_settings({"solver.tolerance": 1e-9}).value("scenarios.cut.change") == -0.1


def test_nests_have_a_stated_depth():
    nests = {f"n{n}": {"inputs": [f"n{n - 1}"], "elasticity": 0.5} for n in range(1, 1100)}
    first = {"n0": {"inputs": ["water", "land"], "elasticity": 0.5}}
    for order in (first | nests, dict(reversed((first | nests).items()))):
        with pytest.raises(InputError, match="more than 50 nests deep"):
            _ = valley(nests=order, static=True).structure


def test_a_table_of_elasticities_is_never_flattened():
    table, key = study("elasticity-table"), "elasticities.value_added"
    for call in (table.value, table.derivatives, lambda key: table.sweep({key: "1.1:1.3"}, 4)):
        with pytest.raises(InputError, match="has different values by account"):
            call(key)


def test_a_static_run_multiplies_no_shocks_that_never_overlap(cli, tmp_path):
    results = study("dates", True, closure=TEXTBOOK).run()
    close(pick(results.resources, "rent", scenario="droughts", resource="water"), 0.0432, 0, 5e-5)
    close(results.welfare["equivalent_variation"][0], -1.95, 0, 0.005)
    assert results.welfare.query("scenario == 'canal'").iloc[0, 3:5].isna().all()
    derivatives = results.study.derivatives("elasticities.value_added").economy
    assert "canal" not in pick(derivatives, "scenario", variable="equivalent_variation")
    done = cli("run", HERE / "dates", "--static", "--out", tmp_path)
    assert done.status == 0 and "has no welfare" in done.out


def test_series_are_taken_in_one_year(tmp_path):
    folder = shutil.copytree(HERE / "dates", tmp_path / "study")
    (folder / "a.csv").write_text("year,change\n2025,-0.4\n2026,0\n")
    (folder / "b.csv").write_text("year,change\n2025,-0.1\n2030,-0.2\n2031,0\n")
    shocks = [{"kind": "endowment", "factor": "water", "series": f"{n}.csv"} for n in "ab"]
    held = load_study(folder, {"scenarios": {"dry": shocks}}, static=True).run().resources
    before, after = pick(held, "quantity", resource="water")
    close(after / before, 0.6 * 0.9, 1e-12)


@pytest.mark.parametrize("name", ["quotas", "fixed-proportions"])
@pytest.mark.parametrize("closure", [{}, TEXTBOOK], ids=["default", "textbook"])
def test_undetermined_prices_are_blank(name, closure, tmp_path):
    results = study(name, closure=closure).run()
    results.write(tmp_path)
    held = pd.read_csv(tmp_path / "resources.csv").set_index("scenario")
    scenario = results.study.scenarios[1]
    assert held.loc[scenario, "rent"].isna().all() and held.loc["baseline", "rent"].notna().all()
    assert (
        held["use"].notna().all() and np.isfinite(pick(results.economy, variable="real_gdp")).all()
    )
    assert np.isnan(pick(results.changes, "exact", variable="rent")).all()
    assert pd.read_csv(tmp_path / "flows.csv")["value"].isna().any()
    with pytest.raises(SolveError, match="undetermined"):
        results.sam(scenario)


def test_through_time_undetermined_rents_leave_prices_blank(tmp_path):
    nests = {"plot": {"inputs": ["land", "water"], "elasticity": 0.0}}
    dry = {"dry": [{"kind": "endowment", "factor": "water", "change": -0.1}]}
    study = load_study(one_sector(tmp_path, nests=nests, scenarios=dry, report={"years": [2020]}))
    results = study.run()
    results.write(tmp_path / "out")
    held = results.resources.set_index("scenario")[["rent", "price", "value"]]
    assert held.loc["baseline"].isna().all(axis=None) and held.loc["dry"].notna().all(axis=None)
    assert results.welfare["equivalent_variation"].item() < 0
    slopes = study.derivatives("growth.depreciation").resources.set_index("scenario")["derivative"]
    assert slopes["baseline"].isna().all() and slopes["dry"].notna().all()
    means = study.sweep({"growth.depreciation": "0.04:0.06"}, 2).summary.query(
        "variable == 'price'"
    )
    assert means["mean"].isna().tolist() == [True, True, False, False]


def test_draws_without_a_finite_value_leave_only_bounds(cli, tmp_path):
    vary = ["--vary", "growth.discount_rate=normal:0.03:0.02", "--draws", 32]
    done = cli("sweep", HERE / "failed-draws", *vary, "--out", tmp_path)
    assert done.status == 0 and "5 failed" in done.out and "Bounds on the median" in done.out
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert (summary["failed"] == 5).all() and not (tmp_path / "indices.csv").exists()
    assert summary[["mean", "sd", "median", "p95", "delta_sd"]].isna().all(axis=None)
    land = summary.query("resource == 'land' and variable == 'price'").iloc[0]
    close(land["median_high"], 10_200, 0, 50)
    assert land["median_low"] < 8454 and land["p95_high"] == np.inf


def test_bounds_hold_whatever_the_missing_draws_are():
    rng = np.random.default_rng(0)
    whole = rng.normal(size=(41, 30))
    bounds = _quantile_bounds(np.where(rng.random(whole.shape) < 0.1, np.nan, whole))
    exact = _quantile_bounds(whole)
    for name, share in {"p05": 0.05, "median": 0.5, "p75": 0.75}.items():
        true = np.quantile(whole, share, 0)
        assert (
            (bounds[f"{name}_low"] <= true + 1e-12) & (true <= bounds[f"{name}_high"] + 1e-12)
        ).all()
        close(exact[[f"{name}_low", f"{name}_high"]].T, [true, true], 1e-12)


def start(cli, folder, sam, *options):
    assert cli("start", sam, "--base-year", 2020, *options, "--out", folder).status == 0
    return cli("run", folder, "--out", folder / "results")


def test_a_range_that_takes_too_much_work_is_blank(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("hydrogrowth.results.ranges._MOST_WORK", 1e3)
    done = start(cli, tmp_path, HERE / "high-saving" / "a.csv")
    table = pd.read_csv(tmp_path / "results" / "ranges.csv")
    assert done.status == 0 and "The range is blank" in done.out
    assert table["value"].notna().all() and table[["value_low", "value_high"]].isna().all(axis=None)


def test_start_is_continuous_in_the_data_and_gives_a_range(cli, tmp_path):
    values = []
    for name in "ab":
        done = start(cli, tmp_path / name, HERE / "high-saving" / f"{name}.csv")
        land = pd.read_csv(tmp_path / name / "results" / "ranges.csv").iloc[0]
        assert 1.3 * land["value_low"] < land["value"] < land["value_high"] / 1.3
        assert re.search(r"The interest rate is 3\.[45]\d%", done.out)
        assert f"{land['value_low']:,.0f}" in done.out
        assert done.out.count("Note:") == 1
        first = pd.read_csv(tmp_path / name / "results" / "first_year.csv").iloc[0]
        close(first["model"], 0.3, 0, 0.002)
        values.append(land["value"])
    close(*values, 0.03)


def test_a_range_ends_where_runs_at_its_corners_do():
    doubt = {"capital_output_ratio": 0.5, "labour_growth": [0.0, 0.004]}
    land = study("numeraire", scenarios={}, report__plus_or_minus=doubt).run().ranges.iloc[0]
    corners = [
        study("numeraire", scenarios={}, growth__capital_output_ratio=k, growth__labour_growth=n)
        for k in (2.2, 3.2)
        for n in (0.01, 0.014)
    ]
    prices = [each.run().resources["price"][0] for each in corners]
    close(land[["price_low", "price_high"]].astype(float), [min(prices), max(prices)], 1e-4)


def test_nothing_is_called_currency_until_the_unit_is_known(cli, tmp_path):
    given = [HERE / "no-unit" / "sam.csv", "--resources", HERE / "no-unit" / "held.csv"]
    unknown = start(cli, tmp_path / "a", *given, "--currency", "BRL")
    page = (tmp_path / "a" / "results" / "report.html").read_text(encoding="utf-8")
    assert (
        "in SAM units a unit" in " ".join(unknown.out.split()) and "BRL" not in unknown.out + page
    )
    known = start(cli, tmp_path / "b", *given, "--currency", "BRL", "--money-unit", "1e6")
    assert "in BRL a unit" in known.out and "3,205" in known.out
    assert json.loads((tmp_path / "b" / "results" / "run.json").read_text())["failed_checks"] == []
