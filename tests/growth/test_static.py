"""The static model: Hosoe's textbook, and identities on an economy with every kind of account."""

import json

import numpy as np
import pandas as pd
import pytest

import growth
from growth.solvers.diagnosis import likely_causes
from hydrogrowth import load_study
from tests.economies import CASES, GROWTH, close, from_cells, pick, taxed, valley, write_study

NOMINAL = ("gdp", "consumption", "price", "factor_price", "income", "revenue", "exchange_rate")
REAL = ("real_gdp", "output", "utility", "exports", "imports", "factor_use")


def test_the_textbook_matches_its_expected_ratios_and_every_stdcge_figure(public, cli, tmp_path):
    study = CASES / "textbook" / "study.toml"
    done = cli(
        "run",
        study,
        "--set",
        f"data.sam='{public / 'hosoe' / 'stdcge_sam.csv'}'",
        "--out",
        tmp_path,
    )
    assert done.status == 0, done.err
    economy = (
        pd.read_csv(tmp_path / "economy.csv")
        .set_index(["scenario", "variable", "account"])["value"]
        .sort_index()
    )
    expected = pd.read_csv(CASES / "textbook" / "expected" / "ratios.csv").set_index(
        ["variable", "account"]
    )
    close((economy["free_trade"] / economy["baseline"])[expected.index], expected["ratio"], 1e-8)

    flows = (
        pd.read_csv(tmp_path / "flows.csv")
        .set_index(["scenario", "row", "column"])["value"]
        .sort_index()
    )
    published = json.loads((public / "hosoe" / "hosoe_tariff_abolition.json").read_text())["stdcge"]
    for name, theirs in (("baseline", published["base"]), ("free_trade", published["abolicao"])):
        ours, cell = economy[name], flows[name]
        close(ours["exchange_rate", "EXT"], theirs["epsilon"], 1e-8)
        close(ours["utility", "HOH"] / 50 * published["base"]["UU"], theirs["UU"], 1e-8)
        close(
            [cell["INV", "HOH"], cell["INV", "GOV"], cell["GOV", "HOH"]],
            [theirs[k] for k in ("Sp", "Sg", "Td")],
            1e-8,
        )
        for good in ("BRD", "MLK"):
            their = {
                key: value[good]
                for key, value in theirs.items()
                if isinstance(value, dict) and good in value
            }
            mixed, tariff = ours["purchaser_price", good], cell.get(("TRF", good), 0.0)
            made = ours["price", good] * ours["output", good] + cell["IDT", good]
            home_sales = made - cell[good, "EXT"]
            found = {
                "Z": ours["output", good],
                "Y": ours["value_added", good],
                "E": ours["exports", good],
                "M": ours["imports", good],
                "pz": ours["price", good],
                "pq": mixed,
                "py": (cell["CAP", good] + cell["LAB", good]) / ours["value_added", good],
                "pe": cell[good, "EXT"] / ours["exports", good],
                "pm": cell["EXT", good] / ours["imports", good],
                "pd": ours["home_price", good],
                "D": home_sales / ours["home_price", good],
                "Q": (home_sales + cell["EXT", good] + tariff) / mixed,
                "Tz": cell["IDT", good],
                "Tm": tariff,
                **{
                    key: cell[good, buyer] / mixed
                    for key, buyer in (("Xp", "HOH"), ("Xg", "GOV"), ("Xv", "INV"))
                },
            }
            assert set(found) == set(their) - {"pWe", "pWm"}
            close(list(found.values()), [their[key] for key in found], 1e-8, 1e-10)
            for factor in ("CAP", "LAB"):
                close(ours["factor_price", factor], theirs["pf"][factor], 1e-8)
                close(
                    cell[factor, good] / ours["factor_price", factor],
                    theirs["F"][f"{factor},{good}"],
                    1e-8,
                )


SHOCKS = [
    {"kind": "tax", "tax": "mtax", "rate": 0.0},
    {"kind": "endowment", "factor": "water", "change": -0.2},
    {"kind": "world_price", "accounts": ["c_fuel"], "change": 0.3},
]
CLOSURES = {
    "default": {},
    "textbook": {"numeraire": "world", "saving": "saving-driven", "government": "consumption"},
    "investment-driven": {
        "saving": "investment-driven",
        "government": "income-tax",
        "numeraire": "labour",
    },
    "fixed exchange rate": {
        "foreign": "fixed-exchange-rate",
        "government": "saving",
        "mobility": {"capital": "specific"},
    },
    "keynesian": {
        "supply": {"labour": "fixed-real-return"},
        "government": "transfers",
        "numeraire": "c_goods",
    },
    "wage curve": {
        "supply": {"labour": "wage-curve"},
        "unemployment": 0.1,
        "numeraire": "a_plant",
        "mobility": {"water": "mobile"},
    },
    "long run": {
        **{"saving": "investment-driven", "investment": "follows-capital", "foreign": "residual"},
        **{"government": "follows-consumption", "supply": {"capital": "fixed-real-return"}},
    },
}


@pytest.mark.parametrize("name", CLOSURES)
def test_every_closure_replicates_is_homogeneous_and_holds_what_it_says(tmp_path, name):
    elasticities = {"value_added": 0.7, "frisch": -2.0, "income": {"default": 1.1, "c_food": 0.6}}
    study = load_study(
        taxed(
            tmp_path, closure=CLOSURES[name], elasticities=elasticities, scenarios={"all": SHOCKS}
        )
    )
    results, doubled = study.run(), study.with_settings({"closure.numeraire_price": 2.0}).run()
    close(results.sam().flows, study.sam.flows, 1e-11, 1e-11)
    assert results.sam("all").balanced
    assert max(results.accuracy["walras"].max(), doubled.accuracy["walras"].max()) < 1e-10
    for variables, factor in ((NOMINAL, 2), (REAL, 1)):
        for variable in variables:
            close(
                pick(doubled.economy, variable=variable),
                factor * pick(results.economy, variable=variable),
                1e-9,
                1e-10,
            )

    def ratio(variable, account=""):
        before, after = pick(results.economy, variable=variable, account=account)
        return after / before

    close(ratio("market_gdp"), ratio("expenditure_gdp"), 1e-10)
    flows, cpi = results.sam("all").to_frame(), ratio("cpi")
    baskets = dict(
        zip(
            results.model.layout.buyers,
            results.solutions["all"].period.core.flows.basket,
            strict=True,
        )
    )

    # Base-year spending is 59 and 70, and each household has its own cost of living.
    core, homes = results.solutions["all"].period.core, results.model.layout.is_household
    spent = flows.loc[["c_food", "c_goods", "c_fuel", "a_farm"], ["poor", "rich"]].sum()
    real_consumption = (spent / core.prices.cost_of_living[homes]).sum() / (59 + 70)
    real_wage = ratio("factor_price", "labour") / cpi
    held = {
        "default": lambda: [
            (cpi, 1),
            (baskets["saving"], 1),
            (baskets["state"], 1),
            (flows.loc["saving", "state"], 22),
        ],
        "textbook": lambda: [
            (flows.loc["saving", "world"], 7),
            (flows.loc["saving", "state"] / flows["state"].sum(), 22 / 80),
        ],
        "investment-driven": lambda: [
            (baskets["saving"], 1),
            (flows.loc["saving", "state"], 22 * cpi),
            (ratio("factor_price", "labour"), 1),
        ],
        "fixed exchange rate": lambda: [
            (ratio("exchange_rate", "world"), 1),
            (cpi, 1),
            (baskets["state"], 1),
        ],
        "keynesian": lambda: [
            (real_wage, 1),
            (ratio("price", "c_goods"), 1),
            (flows.loc["saving", "state"], 22 * cpi),
        ],
        "wage curve": lambda: [
            (real_wage, ratio("unemployment", "labour") ** -0.1),
            (ratio("factor_use", "labour"), (1 - 0.1 * ratio("unemployment", "labour")) / 0.9),
            (ratio("price", "a_plant"), 1),
        ],
        "long run": lambda: [
            (baskets["saving"], ratio("factor_use", "capital")),
            (baskets["state"], real_consumption),
        ],
    }[name]()
    close(*np.transpose(held), 1e-9)


@pytest.fixture(scope="module")
def policies(tmp_path_factory):
    nests = {
        "capital_water": {"inputs": ["capital", "water"], "elasticity": 0.4},
        "powered": {
            "inputs": ["value_added", "c_fuel"],
            "elasticity": 0.3,
            "accounts": ["a_plant"],
        },
    }
    scenarios = {
        "all": SHOCKS,
        "small": [SHOCKS[2] | {"change": 3e-4}],
        "oil": SHOCKS[2:],
        "markup": [{"kind": "markup", "accounts": ["a_plant"], "rate": 0.1, "recipient": "world"}],
        "import_quota": [
            {"kind": "quota", "on": "imports", "accounts": ["c_goods"], "change": -0.2}
        ],
        "loose_quota": [{"kind": "quota", "on": "imports", "accounts": ["c_goods"], "change": 0.2}],
        "output_quota": [
            {
                "kind": "quota",
                "on": "output",
                "accounts": ["a_farm"],
                "change": -0.1,
                "recipient": "state",
            }
        ],
        "labour_quota": [
            {"kind": "quota", "factor": "labour", "accounts": ["a_farm"], "change": -0.1}
        ],
        "market": [{"kind": "market", "factor": "water", "scope": "nation"}],
        "taxes": [
            {"kind": "tax", "tax": "stax", "rate": 0.1},
            {"kind": "tax", "tax": "dtax", "rate": {"rich": 0.2}},
            {"kind": "tax", "tax": "etax", "rate": 0.05},
        ],
    }
    elasticities = {"consumption": 0.5, "export_demand": {"c_food": 3.0}}
    path = taxed(
        tmp_path_factory.mktemp("policies"),
        nests=nests,
        elasticities=elasticities,
        closure={"numeraire": "world"},
        scenarios=scenarios,
    )
    return load_study(path).run()


def change(results, scenario, variable, account, column="exact_percent", resource=""):
    labels = {"scenario": scenario, "variable": variable, "account": account, "resource": resource}
    return pick(results.changes, column, **labels).item() / 100


def test_nests_and_demand_curves_have_their_stated_elasticities(policies):
    before, after = (policies.sam(name).to_frame() for name in ("baseline", "all"))
    value = after / before

    def index(variable, account, resource=""):
        return 1 + change(policies, "all", variable, account, resource=resource)

    water, rental = index("rent", "a_plant", "water"), index("factor_price", "capital")
    close(
        value.loc["water", "a_plant"] / value.loc["capital", "a_plant"],
        (water / rental) ** 0.6,
        1e-9,
    )
    prices = index("price", "c_fuel") / index("price", "c_food")
    close(value.loc["c_fuel", "rich"] / value.loc["c_food", "rich"], prices**0.5, 1e-9)
    volume = index("exports", "c_food")
    close(volume, (value.loc["c_food", "world"] / volume) ** -3, 1e-9)
    fuel = value.loc["c_fuel", "a_plant"] / index("price", "c_fuel") / index("output", "a_plant")
    assert 0.9 < fuel < 0.95


def test_quotas_bind_only_when_tight_and_markups_and_taxes_reach_their_accounts(policies):
    close(change(policies, "import_quota", "imports", "c_goods"), -0.2, 1e-9)
    close(change(policies, "output_quota", "output", "a_farm"), -0.1, 1e-9)
    close(change(policies, "loose_quota", "imports", "c_goods"), 0, 0, 1e-10)
    flows = {name: policies.sam(name).to_frame() for name in policies.solutions}
    assert all(policies.sam(name).balanced for name in flows)
    labour = flows["labour_quota"].loc["labour", "a_farm"] / (
        1 + change(policies, "labour_quota", "factor_price", "labour")
    )
    close(labour, 27, 1e-9)
    markup = flows["markup"]
    close(markup.loc["world", "markup_to_world"], markup["a_plant"].sum() / 11, 1e-9)
    taxes = flows["taxes"]
    close(taxes.loc["stax", "c_fuel"], taxes["c_fuel"].sum() / 11, 1e-9)
    close(taxes.loc["dtax", ["rich", "poor"]] / taxes[["rich", "poor"]].sum(), [0.2, 2 / 64], 1e-9)
    close(taxes.loc["etax", "c_goods"], taxes.loc["c_goods", "world"] / 21, 1e-9)


def test_the_decomposition_adds_up_and_the_linear_answer_is_the_derivative(policies):
    keys = ["scenario", "resource", "variable", "account"]
    changes = policies.changes.set_index(keys)
    parts = policies.decomposition.groupby(keys)["contribution"].sum()[changes.index]
    close(parts, changes["exact"] - changes["baseline"], 1e-10, 1e-11)
    assert policies.decomposition.query("scenario == 'all'")["shock"].nunique() == 3
    small, oil = (changes.loc[name] for name in ("small", "oil"))
    close(oil["linear"] - oil["baseline"], 1000 * (small["exact"] - small["baseline"]), 2e-3, 2e-3)
    assert changes.loc["market"]["linear"].isna().all()


def test_equivalent_variation_is_the_money_that_buys_the_new_utility(policies):
    before, after = (policies.sam(name).to_frame() for name in ("baseline", "oil"))
    goods = ["c_food", "c_goods", "c_fuel"]
    prices = np.array([1 + change(policies, "oil", "price", good) for good in goods])
    spent = before.loc[goods, "rich"]
    cost_of_living = (spent @ prices**0.5 / spent.sum()) ** 2
    gain = pick(policies.welfare, "equivalent_variation", scenario="oil", account="rich")
    close(gain, after.loc[goods, "rich"].sum() / cost_of_living - spent.sum(), 1e-9)


def test_a_closed_economy_without_saving_has_its_closed_form(tmp_path):
    cells = {
        ("bread", "home"): 15,
        ("milk", "home"): 35,
        ("home", "capital"): 25,
        ("home", "labour"): 25,
    }
    cells |= {
        ("capital", "bread"): 5,
        ("capital", "milk"): 20,
        ("labour", "bread"): 10,
        ("labour", "milk"): 15,
    }
    roles = {
        "bread": "sector",
        "milk": "sector",
        "home": "household",
        "capital": "capital",
        "labour": "labour",
    }
    more = {"more": [{"kind": "endowment", "factor": "capital", "change": 1.0}]}
    results = load_study(write_study(tmp_path, from_cells(cells), roles, scenarios=more)).run()
    close(
        pick(results.economy, scenario="more", variable="output"),
        [15 * 2 ** (1 / 3), 35 * 2 ** (4 / 7)],
        1e-10,
    )


def test_a_world_priced_sector_closes_and_its_water_becomes_free():
    slump = {"slump": [{"kind": "world_price", "accounts": ["rice_north"], "change": -0.5}]}
    for elasticity in (0.0, 0.3, 0.6):
        results = valley(
            slump, static=True, elasticities__value_added={"default": 1.0, "rice_north": elasticity}
        ).run()
        rice = results.resources.query("scenario == 'slump' and account == 'rice_north'")
        assert (rice[["use", "rent"]] == 0).all(axis=None)
        assert rice[["price", "value"]].isna().all(axis=None)
        assert "rice_north is closed" in set(results.corners["corner"])


def test_growth_and_static_are_one_economy(tmp_path, cli):
    cut = {"cut": [{"kind": "tax", "tax": "dtax", "rate": {"firm": 0.05}, "start": 2025}]}
    path = taxed(tmp_path / "study", growth=GROWTH | {"capital_output_ratio": 2.0}, scenarios=cut)
    results = load_study(path).run()
    assert results.accuracy["walras"].max() < 1e-10

    # In the long run the return after income taxes is rho + theta x, whatever those taxes are.
    far = {name: results.sam(name, 2500).to_frame() for name in ("baseline", "cut")}
    late = results.at([2500])[1]
    for name, flows in far.items():
        rate = flows.loc["dtax"] / flows.sum()
        rich = rate["rich"] + 2 / 100 * rate["poor"]
        firm = rate["firm"] + (1 - rate["firm"]) * 30 / 51 * rich
        kept = 1 - (60 * firm + 10 * rich) / 73
        stock, price = (pick(late, scenario=name, variable=v) for v in ("capital", "capital_price"))
        close(kept * flows.loc["capital"].sum() / (stock * price), 0.06 + 0.012 + 0.05, 1e-8)
    assert pick(late, scenario="cut", variable="capital") > pick(
        late, scenario="baseline", variable="capital"
    )

    done = cli("export", path, "--year", 2040, "--scenario", "cut", "--out", tmp_path / "2040")
    assert done.status == 0, done.err
    static = load_study(tmp_path / "2040").run()
    close(static.sam().flows, results.sam("cut", 2040).flows, 1e-8, 1e-9)
    close(static.resources["rent"], results.at([2040], ["cut"])[0]["rent"], 1e-9)


def test_the_static_model_given_capital_and_saving_reproduces_a_year_of_the_path():
    path = valley().run()
    then = path.at([2035])[1]
    trend = np.exp(0.02 * 15)
    capital = pick(then, variable="capital").item() / trend / (2.6 * 1090)
    saving = (pick(then, variable="investment") / pick(then, variable="gdp")).item()
    later = {"kind": "endowment", "factor": "capital", "change": capital - 1}
    study = valley({"later": [later]}, static=True, closure__saving="saving-driven")
    model = study.model(scenario="later")
    rates = np.where(model.layout.is_household_saving, saving, model.incomes.of_income)
    model = type(model)(**vars(model) | {"incomes": model.incomes._replace(of_income=rates)})
    static, dynamic = growth.solve_static(model), path.solutions["baseline"].at(15)
    close(static.indicators.rent, dynamic.indicators.rent, 1e-9)
    close(static.period.core.flows.output.level, dynamic.period.core.flows.output.level, 1e-9)


def test_undetermined_outputs_are_named_as_a_cause_of_failure(tmp_path):
    goods = {"a": (6, 4), "b": (5, 5), "c": (3, 7)}
    cells = {
        (f, good): paid for good, pair in goods.items() for f, paid in zip("LK", pair, strict=True)
    }
    cells |= {("home", "L"): 14, ("home", "K"): 16, ("a", "world"): 2, ("world", "b"): 2}
    cells |= {("a", "home"): 8, ("b", "home"): 12, ("c", "home"): 10}
    roles = dict.fromkeys(goods, "sector,,world") | {
        "L": "labour",
        "K": "capital",
        "home": "household",
        "world": "world",
    }
    model = load_study(write_study(tmp_path, from_cells(cells), roles)).model()
    assert "The outputs of a, b, c may be undetermined" in likely_causes(model)
