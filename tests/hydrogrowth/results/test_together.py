"""Two mechanisms at once: each payment is booked once, and equal economies give equal figures."""

import json

import numpy as np
import pandas as pd
import pytest

from hydrogrowth import load_study
from hydrogrowth.results import projects
from tests.economies import CASES, TEXTBOOK, close, pick, taxed, valley
from tests.pairs import check_pair

# Between them, these pairs have every mechanism. `benchmarks.pairs` runs them all.
SOLVED = [("taxes", "households"), ("frictions", "aquifer"), ("regions", "surprises")]
SOLVED += [("markets", "risk"), ("quotas", "stocks"), ("charges", "basin"), ("markets", "projects")]
SOLVED += [("households", "rules")]
SOLVED += [("charges", "budget"), ("debt", "borrowing")]
SOLVED += [("projections", "subsistence"), ("references", "floods"), ("aquifer", "fixed_saving")]
SOLVED += [("reservoir", "entitlements")]
REFUSED = {("stocks", "risk"): "several capital stocks", ("aquifer", "basin"): "aquifers.plain"}


def run(name, static=False, **settings):
    settings = {"closure.numeraire": "world"} | {
        k.replace("__", "."): v for k, v in settings.items()
    }
    return load_study(CASES / "together" / name, settings, static=static).run()


def gain(results, scenario, column="equivalent_variation"):
    return pick(results.welfare, column, scenario=scenario)


@pytest.mark.parametrize("pair", SOLVED, ids="+".join)
def test_a_pair_obeys_every_identity(pair, tmp_path):
    assert check_pair(pair, tmp_path, SOLVED.index(pair)) == ""


@pytest.mark.parametrize("pair", REFUSED, ids="+".join)
def test_a_pair_is_refused_by_name(pair, tmp_path):
    assert REFUSED[pair] in check_pair(pair, tmp_path)


def test_a_tax_on_consumption_leaves_the_cost_of_moving_water_alone():
    results = run("tax-and-costly-market")
    for scenario in ("market", "market_and_vat"):
        close(gain(results, scenario), 13.83, 0, 0.005)
        close(pick(results.trades, "quantity", scenario=scenario, year=2020), 57.0e6, 0, 5e4)


@pytest.mark.parametrize("static", [True, False])
def test_conversion_ends_where_a_free_market_does_once_rents_are_zero(static):
    held = run("conversion-and-charge", static, closure__saving="saving-driven").resources
    north = held.query("year == 2020 and resource == 'water' and account != 'fodder'")
    for scenario in ("slow", "quick"):
        close(*(pick(north, "use", scenario=name) for name in (scenario, "free")), 1e-7)
        assert (pick(north, "rent", scenario=scenario) == 0).all()
    if static:
        close(pick(north, "use", scenario="quick"), [146.8e6, 68.1e6], 0, 5e4)


def test_a_holding_may_take_more_than_its_own_when_nothing_is_scarce():
    charge = {"kind": "charge", "rate": 0.04, "accounts": ["rice"], "indexed": True}
    fruit = {"kind": "charge", "rate": 0.09, "accounts": ["fruit"], "indexed": True}
    market = {"kind": "market", "factor": "water", "scope": "region"}
    scenarios = {
        "free": [charge, fruit, market],
        "slow": [charge, fruit, market | {"elasticity": 0.5}],
    }
    held = run("conversion-and-charge", True, scenarios=scenarios).resources
    free, slow = (held.query("scenario == @name and resource == 'water'") for name in scenarios)
    assert (slow["use"] > slow["quantity"]).any()
    close(slow["use"], free["use"], 1e-7)


def test_equal_economies_have_equal_costs_of_risk():
    study = load_study(CASES / "together" / "risk-and-quota")
    dry = {"factor": "water", "regimes": ["dry"]}
    binding = {"kind": "quota", "accounts": ["orchard"], "change": -0.5} | dry
    scenarios = study.contents["scenarios"] | {
        "cut": [{"kind": "endowment", "change": -0.5} | dry],
        "binding": [*study.contents["scenarios"]["market"], binding],
    }
    cost = run("risk-and-quota", scenarios=scenarios).risk_cost
    cost = cost.set_index("scenario")["equivalent_variation"]
    close(cost[["market", "market_and_idle_quota"]], 4.59, 0, 0.005)
    close(cost[["cap_in_normal", "same_as_cut"]], 1.10, 0, 0.005)
    close(cost[["less_productive", "more_required"]], cost["cut"], 1e-6)
    assert "binding" not in cost


def test_a_risk_premium_is_the_same_in_every_numeraire():
    world, labour = (run("risk-and-rights", closure__numeraire=n) for n in ("world", "labour"))
    close(labour.risk_premia["premium"], world.risk_premia["premium"], 1e-5)
    senior = pick(world.risk_premia, "premium", account="farm", **{"class": "senior"})
    close(100 * senior, -0.0059, 0, 5e-5)


def test_no_class_gets_more_than_its_volume():
    results = run("wet-year-and-rights")
    assert (results.rights["delivery"] == 1).all()
    # So each is worth a unit that is always delivered, and the surplus is the holding's alone.
    prices = results.rights.merge(results.regimes, on=["regime", "resource", "account"])
    close(prices["price_x"], prices["price_y"], 1e-8)


def test_both_appraisals_agree_on_a_tiny_project_over_an_aquifer():
    close(run("project-and-aquifer").projects["benefits"], 0.146, 0, 5e-4)


def test_a_loan_is_financing_and_no_benefit():
    table = run("project-and-loan").projects.set_index("scenario")
    assert (table["ratio"] == 0).all() and (table.loc["tax_paid", "financing"] == 0).all()
    close(table.loc["borrowed", "net_benefit"], table.loc["tax_paid", "net_benefit"], 1e-6)
    exact = table.loc["borrowed"].iloc[0]
    close(exact["financing"] / exact["costs"], 0.98, 0, 0.01)


def test_tables_are_saved_before_a_bounded_search_for_the_break_even_cost(tmp_path, monkeypatch):
    build = {"kind": "project", "cost": 5.0, "start": 2021, "end": 2022}
    pays = {
        name: [build, {"kind": "productivity", "change": size}]
        for name, size in (("well", 0.001), ("hugely", 0.3))
    }
    results, steps = valley(pays, report__years=[2020]).run(), []
    with monkeypatch.context() as patch:
        patch.setattr(projects, "solve_near", None)
        assert results.notes and results.record()  # neither solves anything

    def progress(step):
        if "break-even" in step:
            steps.append(step)
            assert "projects" in json.loads((tmp_path / "run.json").read_text())["failed"]
            assert len(pd.read_csv(tmp_path / "welfare.csv")) == 2

    results.write(tmp_path, progress=progress)
    assert 0 < len(steps) <= 4 and all("of well" in step for step in steps)
    assert "failed" not in json.loads((tmp_path / "run.json").read_text())
    exact = pd.read_csv(tmp_path / "projects.csv").query("method == 'general equilibrium'")
    assert exact["break_even_cost"].isna().tolist() == [False, True]


def test_a_household_pays_its_own_income_tax():
    results = run("tax-and-households")
    close(100 * gain(results, "tax_A_and_refund_A", "share_of_consumption"), -0.19, 0, 0.005)
    for part in ("capital", "wages", "transfers"):  # what A pays in each comes back as a transfer
        own, other = pick(results.gains, part, scenario="tax_A_and_refund_A")
        assert (own > other) == (part == "transfers")
    close(gain(run("tax-and-households", True), "tax_A_and_refund_A"), 0, 0, 1e-8)


@pytest.mark.parametrize("closure", [{}, TEXTBOOK], ids=["default", "textbook"])
def test_a_tax_that_is_handed_back_is_not_taxed_again(closure, tmp_path):
    refunded = [
        {"kind": "tax", "tax": "dtax", "accounts": ["rich"], "rate": 0.4, "recipient": "rich"}
    ]
    results = load_study(taxed(tmp_path, closure=closure, scenarios={"back": refunded})).run()
    close(gain(results, "back"), 0, 0, 1e-8)
    flows = results.sam("back")
    assert flows.balanced and flows.accounts == results.study.sam.accounts
    close(flows.to_frame().loc["rich", "dtax"], 40 - 14, 1e-9)


def test_each_holding_has_its_owners_rate_of_tax():
    results = run("tax-and-owners")
    water = results.resources.query("scenario == 'x' and resource == 'water' and year == 2020")
    assert water[["owner", "income_tax_rate"]].to_numpy().tolist() == [["A", 0], ["B", 0.3]]
    assert "water" not in pick(results.economy, "account", variable="income_tax_rate")
    assert any("to its own owner" in note for note in results.notes)

    nodes, weights = np.polynomial.legendre.leggauss(60)  # equation 24, from the tables alone
    held, economy = results.at(2020 + 150 * (1 + nodes), ["x"])
    held, discount = held[held["resource"] == "water"], pick(economy, variable="discount_factor")
    kept = (held["rent"] * (1 - held["income_tax_rate"])).to_numpy().reshape(-1, 2)
    close(150 * (weights * discount) @ kept, water["price"], 1e-6)


def test_leaks_are_pumped():
    results = run("leaks-and-aquifer")
    close(pick(results.economy, scenario="leaky", year=2020, variable="pumping"), 3e8, 1e-9)
    assert 0 < gain(results, "leaky") < gain(results, "free")
    sold = results.trades.query("scenario == 'leaky' and year == 2050")
    close(sold["paid"] - sold["cost"], sold["sent"] * sold["seller_rent"] / 1e6, 1e-7)
    assert (sold["cost"] > 0).all()


def test_a_managers_receipts_are_shared_as_a_charges_are():
    results = run("management-and-households")
    parts = results.gains.query("scenario == 'managed'").set_index("account")
    close(parts.loc["farmers", "water"], -83, 0, 1)
    assert (
        parts.loc["farmers", "equivalent_variation"] < 0 < parts.loc["town", "equivalent_variation"]
    )
    receipts = results.sam("managed", 2050).to_frame()["water_management"]
    close(
        receipts[["farmers", "town"]] / receipts.sum(), results.households["spending_share"], 1e-9
    )


@pytest.mark.parametrize("static", [True, False])
def test_workers_who_move_keep_their_pay(static):
    results = run("migrants-and-households", static, closure__saving="saving-driven")
    north, south, _ = gain(results, "boom", "share_of_consumption")
    close(north, south, 1e-8)
    assert north > 0.03 and results.sam("boom").balanced
    regions = results.regions.query("scenario == 'boom' and year == 2020")
    assert regions["residents_percent"].iloc[0] < -10
    if static:
        close(regions["welfare_per_head_percent"], 3.22, 0, 0.005)


@pytest.mark.parametrize("static", [True, False])
def test_the_tighter_of_two_quotas_holds(static):
    def quota(change):
        return {"kind": "quota", "factor": "water", "change": change}

    scenarios = {"one": [quota(-0.3)], "three": [quota(-0.1), quota(-0.3), quota(2.0)]}
    use = load_study(CASES / "valley", {"scenarios": scenarios}, static=static).run().resources
    use = use[use["resource"] == "water"]
    one, three, base = (use[use["scenario"] == name]["use"] for name in [*scenarios, "baseline"])
    close(three.to_numpy(), one.to_numpy(), 1e-8)
    close(one.to_numpy(), 0.7 * base.to_numpy(), 1e-8)
