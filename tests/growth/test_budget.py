"""The budget's tax, public debt and foreign borrowing, against references and identities."""

import re
from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest

import growth
from hydrogrowth import InputError, SolveError, load_study
from tests.economies import CASES, GROWTH, TAXED_ROLES, close, one_sector, pick, taxed

CANAL = [
    {"kind": "project", "cost": 8.0, "upkeep": 0.1, "start": 2022, "end": 2026},
    {"kind": "endowment", "factor": "water", "change": 0.3, "start": 2026},
]
BOTH = {"capital.adjustment_cost": 3.0, "borrowing.premium": 0.1}
YEARS = {"years": [2020, 2024, 2040]}


def case(name, settings=None):
    return load_study(CASES / f"valley-{name}", settings)


@cache
def solved(name):
    return case(name).run()


def value(table, variable, scenario="canal", account=""):
    return pick(table, variable=variable, scenario=scenario, account=account)


def with_taxes(folder, static=False, **sections):
    usual = {"growth": GROWTH | {"capital_output_ratio": 1.9}, "scenarios": {"canal": CANAL}}
    return load_study(taxed(folder, report=YEARS, **usual | sections), static=static)


@pytest.mark.parametrize("name", ["budget", "debt", "borrowing"])
def test_the_valley_matches_a_separate_program(name):
    results, folder = solved(name), CASES / f"valley-{name}" / "expected"
    for table, keys in (
        ("resources", ["scenario", "year", "resource", "account"]),
        ("economy", ["scenario", "year", "variable"]),
        ("welfare", ["scenario"]),
    ):
        expected = pd.read_csv(folder / f"{table}.csv").set_index(keys)
        ours = getattr(results, table).drop_duplicates(keys).set_index(keys)
        close(
            ours.loc[expected.index, expected.columns], expected, 1e-6, 1e-6 * (table == "economy")
        )


def test_debt_paid_back_by_a_neutral_tax_changes_nothing_real(tmp_path):
    """Labour is in fixed supply, so a tax on its account is a lump sum."""
    surprise = {"kind": "productivity", "change": -0.03, "start": 2023, "announced": 2023}
    budget = {"tax": "dtax", "accounts": ["labour"]}
    lump_sums, *others = (
        with_taxes(tmp_path, scenarios={"canal": [*CANAL, surprise]}, **each).run()
        for each in ({}, {"budget": budget}, {"budget": budget | {"response": 0.2}})
    )
    assert abs(value(others[1].economy, "public_debt")[1]) > 1
    for results in others:
        for variable in ("capital", "consumption", "real_gdp", "interest_rate"):
            close(value(results.economy, variable), value(lump_sums.economy, variable), 1e-7)
        close(results.resources["price"], lump_sums.resources["price"], 1e-7)
        close(results.welfare.iloc[:, -1], lump_sums.welfare.iloc[:, -1], 1e-6)
        close(results.projects["financing"], 0, 0, 1e-6)


def test_a_very_large_premium_gives_the_model_without_borrowing():
    study = case("borrowing")
    closed = load_study(study.path, {"borrowing": None}).run()
    gaps = []
    for premium in (100.0, 2000.0):
        results = study.with_settings({"borrowing.premium": premium}).run()
        ratios = (value(results.economy, v) / value(closed.economy, v) for v in ("capital", "gdp"))
        gaps.append(max(np.abs(each - 1).max() for each in ratios))
    assert gaps[1] < gaps[0] / 3 < 1e-5


@pytest.mark.parametrize("seed", range(2))
def test_both_budgets_close_in_present_value(tmp_path, seed):
    """From the tables alone: each debt is what its later surpluses are worth."""
    rng = np.random.default_rng(seed)
    budget = {"tax": ["stax", "dtax"][seed], "response": rng.uniform(0.2, 0.6)}
    borrowing = {"premium": rng.uniform(0.05, 0.5), "world_rate": rng.uniform(0.06, 0.08)}
    sections = {"budget": budget, "borrowing": borrowing, "capital": {"adjustment_cost": 2.0}}
    if seed:  # under projections too
        (tmp_path / "people.csv").write_text("year,labour\n2020,1\n2024,1.1\n2032,1.2\n")
        sections["baseline"] = {"projections": "people.csv"}
    results = with_taxes(tmp_path, **sections).run()
    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = np.array([2020, 2022, 2024, 2026, 2032, 2050, 2090, 2170, 2400])
    half = np.diff(edges)[:, None] / 2
    years, weights = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    along, given = (results.at(each, ["canal"])[1] for each in (years, [2020, 2024]))
    sam = results.study.sam.to_frame()
    usual = sam.loc["saving", "world"] * value(along, "real_government") / 50
    loans = (value(along, "foreign_saving") - usual) * value(
        along, "exchange_rate", account="world"
    )
    worth = weights * value(along, "discount_factor")
    for debt, flow in (
        ("public_debt", value(along, "government_deficit")),
        ("foreign_debt", loans),
    ):
        owed = value(given, debt) * value(given, "discount_factor")
        assert abs(owed[1]) > 0.01
        close([-worth @ flow, -(worth * (years > 2024)) @ flow], owed, 0, 2e-5)


def test_under_projections_the_world_rate_is_still_that_of_the_long_run(tmp_path):
    (tmp_path / "people.csv").write_text("year,labour\n2020,1\n2030,1.4\n")
    settings = BOTH | {"baseline.projections": "people.csv", "scenarios": {}}
    economy = load_study(with_taxes(tmp_path).path, settings).run().economy
    close(value(economy, "foreign_interest_rate", "baseline")[0], 0.06 + 0.012, 1e-9)


def test_at_a_surprise_debts_keep_their_value_in_capital_and_in_foreign_currency(tmp_path):
    shock = {"kind": "world_price", "change": -0.1, "start": 2025, "announced": 2025}
    results = with_taxes(
        tmp_path,
        scenarios={"canal": [*CANAL, shock]},
        budget={"tax": "stax", "response": 0.5},
        borrowing={"premium": 0.1},
        capital={"adjustment_cost": 2.0},
    ).run()
    table = results.at([2025 - 1e-7, 2025], ["canal"])[1]
    installed = value(table, "capital_price") * pick(table, variable="tobins_q")
    rate = value(table, "exchange_rate", account="world")
    assert abs(np.diff(rate)) > 0.01
    close(*value(table, "public_debt") / installed, 1e-6)
    close(*value(table, "foreign_debt") / rate, 1e-6)


@pytest.mark.parametrize(
    "budget", [None, {"tax": "stax"}, {"tax": "dtax", "response": 0.3}, {"tax": "ftax"}]
)
def test_the_government_buys_the_project_and_its_budget_shows_who_pays(tmp_path, budget):
    results = with_taxes(tmp_path, **({"budget": budget} if budget else {})).run()
    sam, economy = results.sam("canal", 2024).to_frame(), results.at([2024])[1]
    close(sam.sum(), sam.sum(axis=1), 1e-9, 1e-9)
    built = 2.0 * value(economy, "capital_price").item()
    goods = [name for name, role in TAXED_ROLES.items() if role == "commodity"]
    close(sam.loc[goods, "state"].sum(), value(economy, "government") + built, 1e-9)
    rows = results.budget.query("scenario == 'canal' and year == 2024")
    lines, sides = rows.set_index("item")["value"], rows.groupby("side")["value"].sum()
    close(lines[["projects", "stax", "dtax"]], [built, *sam.loc["state", ["stax", "dtax"]]], 1e-9)
    close(sides["spending"] - sides["revenue"], sides["deficit"], 0, 1e-8)
    close(sam.loc["saving", "state"], lines["saving"] - sides["deficit"], 1e-8)
    if budget is None:
        close(sam.loc["state", ["poor", "rich"]].sum(), built, 1e-9)
        return
    for side, total in sides.items():
        close(value(economy, f"government_{side}"), total, 0, 1e-7)
    assert (abs(sides["deficit"]) > 0.1) == ("response" in budget)
    close(sam.loc["poor", "state"], 6 * np.exp(0.08), 1e-9)  # and so there is no lump sum


def test_every_rate_of_the_tax_moves_by_the_same_points_even_in_a_static_run(tmp_path):
    cut = {"canal": [{"kind": "tax", "tax": "mtax", "rate": 0.0}]}
    results = with_taxes(tmp_path, True, scenarios=cut, budget={"tax": "dtax"}).run()
    before, after = (results.sam(name).to_frame() for name in ("baseline", "canal"))
    payers = ["poor", "rich", "firm"]
    points = [s.loc["dtax", payers] / s.loc[payers].sum(axis=1) for s in (before, after)]
    moved = (points[1] - points[0]).to_numpy()
    assert moved[0] > 0.01
    close(moved, moved[0], 1e-9)
    close(after.loc[["poor", "saving"], "state"], [6, 22], 1e-9)
    rate = after.loc["dtax"].sum() / after.loc[payers].sum(axis=None)
    close(value(results.economy, "budget_tax_rate"), rate, 1e-9)


def test_a_water_charge_for_the_government_lowers_the_budgets_tax(tmp_path):
    charge = {"kind": "charge", "rate": 0.004, "accounts": ["a_farm"]}
    scenarios = {"kept": [charge], "paid": [charge | {"recipient": "state"}]}
    results = with_taxes(tmp_path, True, scenarios=scenarios, budget={"tax": "stax"}).run()
    close(pick(results.budget, scenario="paid", item="water_charges_to_state"), 0.004 * 400, 1e-9)
    kept, paid = (value(results.economy, "budget_tax_rate", name) for name in scenarios)
    assert paid < kept - 0.002


def test_points_are_added_to_each_rate(tmp_path):
    sam = with_taxes(tmp_path).sam.to_frame()
    rates = {name: sam.loc["dtax", name] / sam.loc[name].sum() for name in ("poor", "rich")}
    tax = {"kind": "tax", "tax": "dtax", "accounts": list(rates)}
    scenarios = {
        "rates": [tax | {"rate": {name: rate + 0.03 for name, rate in rates.items()}}],
        "points": [tax | {"points": 0.03}],
        "listed": [tax | {"series": "points.csv"}],
        "twice": [tax | {"points": 0.01}, tax | {"points": dict.fromkeys(rates, 0.02)}],
    }
    (tmp_path / "points.csv").write_text("Year,Points\n2020,0.01\n2025,0.03\n")
    study = with_taxes(tmp_path, True, scenarios=scenarios)
    results = study.run()
    for name in ("points", "listed", "twice"):
        close(results.sam(name).flows, results.sam("rates").flows, 1e-9, 1e-12)
    assert study.value("scenarios.points.points") == 0.03


@pytest.mark.parametrize(
    ("size", "message"),
    [
        ({"points": 1.0}, "One point is 0.01"),
        ({"points": 0.95}, "on 'rich' would be 1.09"),
        ({"points": 0.1, "rate": 0.1}, "one of rate, points and series"),
    ],
)
def test_bad_points_are_refused(tmp_path, size, message):
    shock = {"kind": "tax", "tax": "dtax", "accounts": ["rich"], **size}
    with pytest.raises(InputError, match=message):
        with_taxes(tmp_path, scenarios={"up": [shock]}).run()


def test_a_weak_rule_is_refused_with_the_least_response_that_works():
    with pytest.raises(InputError, match=r"never be paid back. It must exceed 0\.059,"):
        case("debt", {"budget.response": 0.05})
    calibrated = case(
        "debt", {"growth.saving_rate": 0.19, "budget.response": 0.03, "scenarios": {}}
    )
    with pytest.raises(InputError, match="never be paid back") as refusal:
        calibrated.run()
    least = float(re.search(r"Raise it to ([\d.]+) or", str(refusal.value))[1])
    long_run = calibrated.with_settings({"budget.response": least}).run().long_run
    assert 1 < least / (long_run.interest_rate - long_run.trend) < 1.5


def test_a_tax_that_cannot_raise_enough_is_named(tmp_path):
    dam = {"canal": [CANAL[0] | {"cost": 60.0}]}
    study = with_taxes(tmp_path, scenarios=dam, budget={"tax": "dtax", "accounts": ["land"]})
    with pytest.raises(SolveError, match="no rate of 'dtax' raises enough"):
        study.run()


RISK = {"regimes": ["wet", "dry"], "rates": {"wet": {"dry": 0.2}, "dry": {"wet": 0.5}}}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budget.tax": "labour"}, "'labour' is not a tax account"),
        ({"budget.accounts": ["world"]}, "'world' is not taxable by 'income_tax'"),
        ({"borrowing.premium": 0.1}, "needs capital.adjustment_cost"),
        (BOTH | {"borrowing.premium": 0.0}, "borrowing.premium is 0"),
        ({"risk": RISK}, "Remove budget.response"),
        ({"report.years": [2015, 2020]}, "Debts, .* start in the base year"),
        ({"financing.dam.budget.tax": "vta"}, "financing.dam: budget.tax: 'vta'"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        case("debt", settings).run()


def test_an_economy_without_a_government_or_a_world_is_refused(tmp_path):
    with pytest.raises(InputError, match="no account of the role 'government'"):
        load_study(one_sector(tmp_path, budget={"tax": "vat"})).run()
    with pytest.raises(InputError, match="no world account"):
        load_study(one_sector(tmp_path), BOTH).run()


def test_financing_is_apart_from_benefits_and_ways_are_compared_by_household(tmp_path):
    separate = GROWTH | {"capital_output_ratio": 1.9, "households": "separate"}
    free = {"canal": [CANAL[0] | {"cost": 0.0, "upkeep": 0.0}, CANAL[1]]}
    debt, vat = {"tax": "dtax", "response": 0.3}, {"budget": {"tax": "stax"}}
    results = with_taxes(tmp_path, growth=separate, budget=debt, financing={"vat": vat}).run()
    exact = results.projects.iloc[0]
    gain = with_taxes(tmp_path, growth=separate, budget=debt, scenarios=free).run().welfare
    close(exact["benefits"], gain["equivalent_variation"].sum(), 1e-6)
    gain = results.welfare["equivalent_variation"].sum()
    close(exact["benefits"] - exact["costs"] + exact["financing"], gain, 1e-9)
    assert exact["financing"] < -0.01  # an income tax deters saving

    ways = {"lump sums": {}, "as in the study": {"budget": debt}, "vat": vat}
    assert list(results.financing["way"].unique()) == list(ways)
    for way, sections in ways.items():
        alone = with_taxes(tmp_path, growth=separate, **sections).run().welfare
        found = results.financing[results.financing["way"] == way]
        assert list(found["account"]) == ["poor", "rich"]
        close(found["equivalent_variation"], alone["equivalent_variation"], 1e-7)


def test_the_command_writes_the_budget_and_the_ways_to_pay(cli, tmp_path):
    settings = [f"--set={key}={each}" for key, each in BOTH.items()]
    done = cli("run", CASES / "valley-debt", "--out", tmp_path, *settings)
    assert done.status == 0, done.err
    ways = ["lump sums", "tax", "public debt", "foreign borrowing"]
    assert list(pd.read_csv(tmp_path / "financing.csv")["way"]) == ways
    assert set(pd.read_csv(tmp_path / "budget.csv")["side"]) == {"revenue", "spending", "deficit"}
    page = (tmp_path / "report.html").read_text()
    assert all(words in page for words in ("Who pays", "Ways to pay", "budget.response"))
    assert "Your stocks" not in page


def test_derivatives_sweeps_and_the_optimum_agree_with_runs():
    study = case("debt", BOTH | {"borrowing.world_rate": 0.075, "report.years": [2026]})
    keys = {"budget.response": 0.25, "borrowing.premium": 0.1, "borrowing.world_rate": 0.075}
    wanted = ["public_debt", "foreign_debt", "budget_tax_rate"]

    def run(settings):
        economy = study.with_settings(settings).run().economy
        return np.concatenate([value(economy, name) for name in wanted])

    table = study.derivatives(list(keys)).table
    for key, own in keys.items():
        step = 1e-4 * own
        expected = (run({key: own + step}) - run({key: own - step})) / (2 * step)
        found = [
            pick(table, "derivative", parameter=key, scenario="canal", variable=v) for v in wanted
        ]
        close(np.ravel(found), expected, 1e-4)

    sweep = study.sweep(
        {"budget.response": "0.15:0.5", "borrowing.premium": "0.05:0.3"}, 4, keep=wanted
    )
    for draw in sweep.draws.to_dict("records")[::3]:
        found = [
            pick(sweep.outcomes(), draw=draw["draw"], scenario="canal", variable=v) for v in wanted
        ]
        close(np.ravel(found), run({key: draw[key] for key in sweep.draws.columns[2:]}), 1e-6)

    best = study.optimise("canal", {"budget.response": (0.15, 0.6)}, starts=1)
    gains = [study.with_settings({"budget.response": r}).run().welfare for r in (0.15, 0.3, 0.6)]
    assert best.objective >= max(each["equivalent_variation"].item() for each in gains) - 1e-6


def test_less_capital_at_the_start_is_no_debt():
    first = growth.solve(case("debt").model(), stocks=0.9).at(0).period.variables
    close([first["capital"].sum(), *first["public_debt"]], [0.9 * 2.6, 0], 0, 1e-9)


def test_the_compiled_solver_takes_both_debts_through_a_surprise():
    surprise = {"scenarios.canal.2.announced": 2027}
    model = case("debt", BOTH | surprise).model(scenario="canal")
    solution = growth.solve(model)
    path = growth.solve_path(model, solution.plan())
    assert path.solved
    found = jax.device_get(growth.evaluate(model, path, 10.0)).period.variables
    for name in ("public_debt", "foreign_debt"):
        close(found[name], solution.at(10.0).period.variables[name], 1e-6)
