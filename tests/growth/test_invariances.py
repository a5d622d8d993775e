"""What must not change a result, on small random economies that share a few model structures."""

import numpy as np
import pandas as pd
import pytest

import sam
from hydrogrowth import load_study
from tests.economies import GROWTH, close, from_cells, pick, write_study

SECTORS = ["farm", "orchard", "mill", "shops"]
ROLES = {
    **dict.fromkeys(("farm", "farm_b", "orchard"), "sector,,world"),
    **{"mill": "sector,,armington", "shops": "sector,,home"},
    **{name: name for name in ("labour", "capital", "land", "water", "investment", "world")},
    **{"poor": "household", "rich": "household", "state": "government", "duty": "tariff"},
    **{"tax.land": "factor_tax", "direct": "income_tax", "excise": "output_tax"},
}
REAL = ["real_gdp", "real_consumption", "real_investment", "real_government", "foreign_saving"]
STATIC = [(seed, True) for seed in range(4)]
BOTH = [*STATIC, (4, False), (5, False)]


def random_cells(draw):
    """A balanced SAM. Final demand takes what is left of each good, and saving of each income."""
    cells = {}
    for name, size in zip(SECTORS, (1, 1, 5, 10), strict=True):
        cells |= {(row, name): size * draw(15, 30) for row in ("labour", "capital")}
        cells |= {(row, name): size * draw(1, 4) for row in ("mill", "shops", "excise")}
    for name in SECTORS[:2]:
        cells |= {(row, name): draw(6, 14) for row in ("land", "water")}
        cells[name, "world"] = draw(10, 20)
    cells |= {("world", "mill"): draw(60, 80), ("duty", "mill"): draw(4, 9)}
    cells["mill", "world"] = draw(20, 40)

    def surplus(name):
        return sum(v * ((row == name) - (column == name)) for (row, column), v in cells.items())

    for name in SECTORS:
        shares = {"poor": draw(2, 3), "rich": draw(4, 5)}
        shares |= {"state": draw(1, 2), "investment": draw(2, 3)} if name in SECTORS[2:] else {}
        left = -surplus(name) / sum(shares.values())
        cells |= {(name, buyer): left * share for buyer, share in shares.items()}
    for name in ("labour", "capital", "land", "water"):
        income, share = surplus(name), draw(0.3, 0.4)
        cells |= {("poor", name): share * income, ("rich", name): (1 - share) * income}
    cells |= {("direct", "poor"): draw(5, 10), ("direct", "rich"): draw(40, 60)}
    cells |= {("state", name): surplus(name) for name in ("direct", "excise", "duty")}
    cells |= {("investment", name): surplus(name) for name in ("poor", "rich", "state", "world")}
    return cells | {("state", "tax.land"): 0.0}


def economy(seed):
    """The SAM, the holdings and the study's sections."""
    draw = np.random.default_rng(seed).uniform
    cells = random_cells(draw)
    held = [
        (resource, name, cells[resource, name] / rent, unit)
        for resource, unit in (("land", "ha"), ("water", "m3"))
        for name, rent in (("farm", draw(0.07, 0.09)), ("orchard", draw(0.12, 0.14)))
    ]
    rate, share = draw(0.2, 1), draw(0, 1)
    scenarios = {
        "policy": [
            {"kind": "market", "factor": "water", "scope": "nation"},
            {"kind": "quota", "factor": "water", "accounts": ["orchard"], "change": draw(0, 0.1)},
            {"kind": "charge", "rate": draw(0.13, 0.15), "accounts": ["farm*"], "indexed": True},
            {"kind": "world_price", "accounts": ["mill"], "change": draw(-0.1, -0.05)},
            {
                "kind": "tax",
                "tax": "duty",
                "rate": 0.2,
                "recipient": {"poor": share, "rich": 1 - share},
            },
        ],
        "on_use": [{"kind": "tax", "tax": "tax.land", "rate": rate}],
        "on_income": [
            {"kind": "tax", "tax": "direct", "accounts": ["land"], "rate": rate / (1 + rate)}
        ],
    }
    elasticities = {"value_added": draw(0.5, 0.9), "armington": draw(1.5, 3), "frisch": -2.0}
    sections = {
        "scenarios": scenarios,
        "elasticities": elasticities,
        "report": {"years": [2020, 2050]},
    }
    return from_cells(cells).to_frame(), held, sections | {"growth": GROWTH}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    def solve(flows, held, sections, static, **data):
        folder = tmp_path_factory.mktemp("economy")
        study = write_study(folder, sam.SAM.from_frame(flows), ROLES, held, data, **sections)
        results = load_study(study, static=static).run()
        assert results.failed_checks == []
        return results

    return solve


@pytest.fixture(scope="module")
def reference(run):
    solved = {}
    return lambda *case: (
        solved.get(case) or solved.setdefault(case, run(*economy(case[0]), case[1]))
    )


def real(results, money=1.0):
    """Results that depend on no label, order or unit: real totals, welfare and real rents."""
    table = results.economy.groupby(["variable", "scenario", "year"])["value"].sum() / money
    nominal = [name for name in ("land_rent", "water_rent", "wealth") if name in table.index]
    values = results.resources.groupby(["resource", "scenario", "year"])["value"].sum() / money
    deflated = pd.concat([table[nominal], values]).unstack(0).div(money * table["cpi"], axis=0)
    welfare = results.welfare.sort_values(["scenario", "account"])["share_of_consumption"]
    return np.concatenate([table[REAL], deflated.to_numpy().ravel(), 1 + welfare])


def same(one, other, static):
    close(one, other, 1e-9 if static else 1e-7, 1e-9)


@pytest.mark.parametrize(("seed", "static"), BOTH)
def test_the_numeraire(run, reference, seed, static):
    flows, held, sections = economy(seed)
    sections["closure"] = {"numeraire": "labour", "numeraire_price": 1.0 + seed}
    results = run(flows, held, sections, static)
    same(real(results), real(reference(seed, static)), static)
    same(results.resources["use"], reference(seed, static).resources["use"], static)


@pytest.mark.parametrize(("seed", "static"), BOTH)
def test_the_units_of_money_and_water(run, reference, seed, static):
    flows, held, sections = economy(seed)
    held = [(r, a, q / 1e6, "hm3") if r == "water" else (r, a, q, u) for r, a, q, u in held]
    sections["scenarios"]["policy"][2]["rate"] *= 1e6
    results = run(1000 * flows, held, sections, static, money_unit=1e-3)
    same(real(results, 1000), real(reference(seed, static)), static)
    rents = (
        pick(each.resources, "rent", resource="water")
        for each in (results, reference(seed, static))
    )
    same(next(rents) / 1e6, next(rents), static)


@pytest.mark.parametrize(("seed", "static"), STATIC)
def test_splitting_a_sector(run, reference, seed, static):
    flows, held, sections = economy(seed)
    share = 0.1 + 0.2 * seed
    flows.loc["farm_b"], flows.loc["farm"] = (
        share * flows.loc["farm"],
        (1 - share) * flows.loc["farm"],
    )
    flows["farm_b"], flows["farm"] = share * flows["farm"], (1 - share) * flows["farm"]
    parts = {"farm": {"farm": 1 - share, "farm_b": share}, "orchard": {"orchard": 1}}
    held = [(r, name, q * part, u) for r, a, q, u in held for name, part in parts[a].items()]
    same(real(run(flows, held, sections, static)), real(reference(seed, static)), static)


@pytest.mark.parametrize(("seed", "static"), STATIC)
def test_the_order_of_accounts_scenarios_shocks_and_keys(run, reference, seed, static):
    def backwards(item):
        if isinstance(item, dict):
            return {key: backwards(item[key]) for key in reversed(item)}
        return [backwards(each) for each in reversed(item)] if isinstance(item, list) else item

    flows, held, sections = economy(seed)
    order = np.random.default_rng(0).permutation(flows.index)
    results = run(flows.loc[order, order], held[::-1], backwards(sections), static)
    same(real(results), real(reference(seed, static)), static)


@pytest.mark.parametrize(("seed", "static"), BOTH)
def test_a_tax_on_the_use_of_land_or_on_its_income(reference, seed, static):
    results = reference(seed, static)
    for table, columns in (
        (results.resources, ["use"] if static else ["use", "price", "value"]),
        (results.economy[results.economy["variable"].isin([*REAL, "wealth"])], ["value"]),
        (results.welfare, ["equivalent_variation"]),
    ):
        one, other = (pick(table, columns, scenario=name) for name in ("on_use", "on_income"))
        close(one, other, 1e-7, 1e-6)


@pytest.mark.parametrize(("seed", "static"), BOTH[2:])
def test_mobile_land_and_water_are_conserved(run, seed, static):
    flows, held, sections = economy(seed)
    sections["closure"] = {"mobility": {"land": "mobile", "water": "mobile"}}
    sections["scenarios"] = {
        "boom": [{"kind": "world_price", "accounts": ["farm"], "change": 0.03}]
    }
    table = run(flows, held, sections, static).resources
    totals = table.groupby(["scenario", "year", "resource"])[["use", "quantity"]].sum()
    close(totals["use"], totals["quantity"], 1e-9)
    assert (table["use"] / table["quantity"]).max() > 1.05


@pytest.mark.parametrize("static", [True, False])
def test_the_numeraire_with_frictions_and_separate_households(run, static):
    flows, held, sections = economy(4)
    policy = sections["scenarios"]["policy"]
    policy[0] |= {"loss": 0.05, "cost": 0.005}
    policy.append({"kind": "market", "factor": "land", "scope": "nation", "elasticity": 0.3})
    policy += [{"kind": "project", "cost": 5.0, "end": 2025}] * (not static)
    sections |= {"scenarios": {"policy": policy}, "growth": GROWTH | {"households": "separate"}}
    closure = {"numeraire": "labour", "numeraire_price": 3.0}
    one, other = (run(flows, held, sections | each, static) for each in ({}, {"closure": closure}))
    same(real(one), real(other), static)
    if not static:
        parts = [each.gains.select_dtypes("number").iloc[:, 1:] for each in (one, other)]
        cpi = [pick(each.economy, variable="cpi")[0] for each in (one, other)]
        close(parts[0] / cpi[0], parts[1] / cpi[1], 1e-6, 1e-7)
