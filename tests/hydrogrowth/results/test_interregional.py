"""The interregional CGE. Four structures are compiled: two presets, with and without regions."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import tomli_w
from numpy.testing import assert_allclose

from calibration.accounts import Holding
from calibration.settings.assumptions import Assumptions
from hydrogrowth import load_study
from hydrogrowth.files.output import long_form
from hydrogrowth.results import regional, tables
from hydrogrowth.results.physical import physical_amounts
from hydrogrowth.results.published_changes import agreement, read_published
from hydrogrowth.run.measures import Measures
from sam import SAM, InputError, regions

NORTH, SOUTH = REGIONS = ["north", "south"]
CELLS = {
    "a_farm": {"c_farm": 10, "c_mill": 15, "labour": 30, "capital": 40, "output_tax": 5},
    "a_mill": {"c_farm": 30, "c_mill": 40, "labour": 80, "capital": 40, "output_tax": 10},
    "c_farm": {"a_farm": 70, "world": 10},
    "c_mill": {"a_mill": 180, "world": 50},
    "labour": {"households": 110},
    "capital": {"households": 80},
    "households": {"c_farm": 35, "c_mill": 110, "government": 15, "investment": 30},
    "government": {"c_mill": 30},
    "investment": {"c_farm": 5, "c_mill": 35},
    "output_tax": {"government": 15},
    "world": {"a_farm": 30, "a_mill": 20, "investment": 10},
}
ROLES = {"a": "activity", "c": "commodity", "households": "household"}
PUBLISHED = """\
scenario,variable,account,percent,change
local,output,a_farm_*,-1,
local,regional_gdp,north+south,-0.1,
local,raw_water,*,,-5
"""


def role(name):
    return ROLES.get(name.split("_")[0], name)


def shocks(where):
    return [
        {"kind": "markup", "accounts": f"a_mill{where}", "rate": 0.04, "recipient": "household"},
        {"kind": "requirement", "accounts": f"a_farm{where}", "factor": "capital", "change": 0.1},
        {"kind": "requirement", "accounts": f"a_farm{where}", "resource": "raw_water"}
        | {"change": 0.5, "elasticity": -0.2},
    ]


def write_study(folder, sam, accounts, **more):
    folder.mkdir()
    long_form(sam).to_csv(folder / "sam.csv", index=False)
    accounts.rename_axis("account").to_csv(folder / "accounts.csv")
    farms = accounts.index[accounts.index.str.startswith("a_farm")]
    water = {"resource": "raw_water", "account": farms, "quantity": 100 / len(farms)}
    pd.DataFrame(water | {"unit": "hm3", "follows": "output"}).to_csv(
        folder / "resources.csv", index=False
    )
    (folder / "published.csv").write_text(PUBLISHED)
    contents = {
        "format": 1,
        "data": {name: f"{name}.csv" for name in ("sam", "accounts", "resources")}
        | {"base_year": 2015},
        "elasticities": {"value_added": 0.5, "export_demand": 2.0, "frisch": -2.0},
        "closure": {"preset": "long-run"},
        "scenarios": {"uniform": shocks("*")},
    }
    (folder / "study.toml").write_text(tomli_w.dumps(contents | more))
    return folder


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root, names = tmp_path_factory.mktemp("interregional"), list(CELLS)
    sam = SAM.from_frame(pd.DataFrame(CELLS).reindex(names).fillna(0.0))
    roles = pd.DataFrame({"role": map(role, names)}, names)
    output = pd.DataFrame(1.0, ["a_farm", "a_mill"], REGIONS)
    distance = pd.DataFrame([[0, 500], [500, 0]], REGIONS, REGIONS)
    system = regions.regionalise(sam, roles, output, distance)
    return SimpleNamespace(
        nation=write_study(root / "nation", sam, roles),
        twins=write_study(
            root / "twins",
            system.sam,
            system.accounts[["role", "region"]],
            scenarios={"uniform": shocks("*"), "local": shocks("_north")},
            population={NORTH: 3.0, SOUTH: 1.0},
            report={"published": "published.csv"},
        ),
    )


@pytest.fixture(scope="module", params=["short-run", "long-run"])
def twins(request, folders):
    return load_study(folders.twins, {"closure.preset": request.param}).run()


def percent(results, scenario, variable, kind="exact"):
    rows = results.changes.query("scenario == @scenario and variable == @variable")
    return rows.set_index("account")[f"{kind}_percent"]


def test_identical_regions_under_a_uniform_shock_are_the_nation(twins, folders):
    nation = load_study(folders.nation, twins.study.settings).run()
    assert abs(percent(nation, "uniform", "real_gdp").item()) > 0.5
    theirs = nation.changes.set_index(["variable", "account"])["exact_percent"].dropna()
    ours = twins.changes.query("scenario == 'uniform'")
    ours = ours.assign(account=ours["account"].str.replace("_north|_south", "", regex=True))
    both = ours.join(theirs.rename("nation"), on=["variable", "account"], how="inner")
    assert len(both.groupby(["variable", "account"])) == len(theirs)
    assert_allclose(both["exact_percent"], both["nation"], atol=1e-7)


def test_doubling_the_numeraire_doubles_every_payment_and_moves_no_quantity(twins):
    doubled = twins.study.with_settings({"closure.numeraire_price": 2.0}).run()
    assert_allclose(doubled.sam("local").flows, 2 * twins.sam("local").flows, rtol=1e-9, atol=1e-9)
    assert_allclose(doubled.regions["real_gdp"], twins.regions["real_gdp"], rtol=1e-9)
    assert_allclose(doubled.physical["quantity"], twins.physical["quantity"], rtol=1e-9)


def test_walras_law_holds_and_the_new_sam_balances(twins):
    assert twins.accuracy["walras"].max() < 1e-9
    sam = twins.sam("local")
    assert sam.gaps()["relative_gap"].max() < 1e-9
    cells = sam.to_frame()
    markup = cells.at["households_north", "markup_to_households_north"]
    assert markup == pytest.approx(cells["a_mill_north"].sum() * 0.04 / 1.04)


def test_each_preset_fixes_what_it_says(twins):
    solved, buyers = twins.solutions["local"], twins.model.layout.buyers
    cost_of_living = pd.Series(solved.period.core.prices.cost_of_living, buyers)
    bought = pd.Series(solved.period.core.flows.basket, buyers)
    price, use = (1 + percent(twins, "local", v) / 100 for v in ("factor_price", "factor_use"))
    assert price["labour_north"] == pytest.approx(price["labour_south"])
    assert use["labour_north"] != pytest.approx(use["labour_south"], rel=1e-3)
    if twins.study.file.closure.preset == "short-run":
        assert price["labour_north"] == pytest.approx(solved.period.core.prices.cpi)
        assert_allclose(use.filter(like="capital"), 1)
        assert_allclose(bought.filter(regex="investment|government"), 1)
        return
    assert use.filter(like="labour").mean() == pytest.approx(1)
    cells = twins.sam("local").to_frame()
    for name in REGIONS:
        assert price[f"capital_{name}"] == pytest.approx(cost_of_living[f"investment_{name}"])
        assert bought[f"investment_{name}"] == pytest.approx(use[f"capital_{name}"])
        spent = cells[f"households_{name}"].filter(regex="^c_").sum()
        assert bought[f"government_{name}"] == pytest.approx(
            spent / cost_of_living[f"households_{name}"] / 72.5
        )


def test_raw_water_follows_output_and_its_price_elasticity(twins):
    exact, linear = (percent(twins, "local", "output", kind) for kind in ("exact", "linear"))
    water = twins.physical.query("scenario == 'local'").set_index("region")["quantity"]
    assert water[NORTH] == pytest.approx(50 * (1 + exact["a_farm_north"] / 100) * 1.5**-0.2)
    assert water[SOUTH] == pytest.approx(50 * (1 + exact["a_farm_south"] / 100))
    assert percent(twins, "local", "physical", "linear")["a_farm_north"] == pytest.approx(
        linear["a_farm_north"] - 0.2 * 50, rel=1e-5
    )


def test_a_physical_account_can_follow_purchases(twins):
    study = twins.study.with_settings({"physical.raw_water.purchases": "c_mill_*"})
    solved = twins.solutions["local"]
    water = physical_amounts(Measures(study.structure), solved, np.zeros(6))
    # Intermediates are in fixed proportions, so these purchases move with output.
    assert_allclose(water, 50 + percent(twins, "local", "output").filter(like="farm") / 2)
    buyer = replace(study.tables, satellites=[Holding("raw_water", "households_north", 110, "hm3")])
    study = replace(study, tables=buyer).with_settings({"scenarios": {}})
    water = physical_amounts(Measures(study.structure), solved, np.zeros(0))
    spent = twins.sam("local").to_frame().at["c_mill_north", "households_north"]
    assert_allclose(water, 2 * spent / (1 + percent(twins, "local", "price")["c_mill_north"] / 100))


def test_regions_add_up_and_tell_migrants_from_gains(twins):
    table = twins.regions.query("scenario == 'local'").set_index("region")
    gdp = twins.economy.query("scenario == 'local' and variable == 'real_gdp'")["value"].item()
    assert table["real_gdp"].sum() == pytest.approx(gdp)
    gain = twins.welfare.query("scenario == 'local'").set_index("region")
    assert_allclose(table["welfare_percent"], 100 * gain["share_of_consumption"][table.index])
    moves = twins.study.file.closure.preset == "long-run"
    assert_allclose(table["residents_percent"], table["employment_percent"] * moves, atol=1e-9)
    residents = 1 + table["residents_percent"] / 100
    assert_allclose(
        (100 + table["welfare_per_head_percent"]) * residents, 100 + table["welfare_percent"]
    )
    # With two groups, the Gini index is the poorer one's share of people less its share of income.
    income = table["real_gdp"] / residents
    gini = twins.inequality.set_index("scenario")["gini_gdp_per_head"]
    assert gini["baseline"] == pytest.approx(0.75 - 0.5)
    assert gini["local"] == pytest.approx(0.75 - income[NORTH] / income.sum())


@pytest.mark.parametrize("twins", ["long-run"], indirect=True)
def test_the_output_has_regions_and_the_published_changes(twins, tmp_path):
    twins.write(tmp_path)
    compared = pd.read_csv(tmp_path / "compared.csv").set_index("variable")["exact"]
    assert compared["output"] == pytest.approx(
        percent(twins, "local", "output").filter(like="farm").mean()
    )
    assert compared["regional_gdp"] == pytest.approx(percent(twins, "local", "real_gdp").item())
    water = twins.physical.query("scenario == 'local'")["quantity"].sum()
    assert compared["raw_water"] == pytest.approx(water - 100)
    page = (tmp_path / "report.html").read_text("utf-8")
    for words in ("Sales between regions", "Gini of GDP per head", "Beside the published"):
        assert words in page
    assert regional.trade_matrix(twins.study, twins.study.sam).sum().sum() == pytest.approx(250)


def test_agreement_counts_signs_and_ranks():
    compared = pd.DataFrame(
        {"published": [-2, -1, 1, 2, 3], "exact": [-8, -1, -0.5, 8, 27], "linear": [3, 2, 1, 0, -1]}
    )
    found = agreement(compared.assign(scenario="s", group="g", variable="output", unit="percent"))
    columns = ["exact_signs", "exact_rank", "linear_signs", "linear_rank"]
    assert_allclose(found.loc[0, columns].astype(float), [4, 1, 1, -1])


def test_other_closure_keys_override_a_preset():
    def closure(**keys):
        return Assumptions.model_validate({"closure": {"preset": "Long_Run", **keys}}).closure

    assert closure(Government="saving").government == "saving"
    assert list(closure(mobility={"labour_north": "mobile"}).mobility.values())[-1] == "mobile"
    assert closure(mobility={"labour_north": "mobile"}).mobility.keys() > closure().mobility.keys()
    saved = closure(saving="saving-driven")
    assert (saved.investment, saved.foreign) == (None, "fixed-saving")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"closure.preset": "medium-run"}, "closure.preset.*'short-run', 'long-run'"),
        ({"population.nort": 1}, "population.nort.*north"),
        ({"population": {"north": 1}}, "has no 'south'"),
        ({"scenarios.local.3.resource": "rawwater"}, r"local\.3\.resource.*raw_water"),
        ({"scenarios.local.3.factor": "capital"}, "either factor"),
        ({"scenarios.local.3.elasticity": {"a_farm_south": -1}}, "no value for 'a_farm_north'"),
        ({"scenarios.local.2.elasticity": -1}, "elasticity goes with a resource"),
        ({"physical.water.purchases": "c_mill_*"}, "physical.water.*raw_water"),
        ({"scenarios": {}}, "published.csv, line 2.*no scenario 'local'"),
    ],
)
def test_bad_input_is_refused_before_solving(folders, settings, words):
    with pytest.raises(InputError, match=words):
        load_study(folders.twins, settings).run()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("local,outptu,a_farm_*,1,", "no result 'outptu'.*output"),
        ("local,output,a_farm_*+a_mine_*,1,", r"no account 'a_mine_\*'"),
        ("local,price,a_farm_*,1,", "does not add up"),
        ("local,output,a_mill_*,1,2", "either a percent or a change"),
        ("local,output,a_farm_*,1,", "listed twice"),
    ],
)
def test_a_bad_published_line_is_named(folders, tmp_path, line, words):
    (tmp_path / "bad.csv").write_text(f"{PUBLISHED}{line}\n")
    with pytest.raises(InputError, match=f"bad.csv, line 5.*{words}"):
        load_study(folders.twins, {"report.published": str(tmp_path / "bad.csv")}).run()


def test_water_saving_phases_in_through_time():
    study = load_study("basins2015-growth")
    measures, intensity = Measures(study.structure), study.structure.intensity("rcp85")
    output = SimpleNamespace(level=np.ones(len(measures.sets.producers)))
    period = SimpleNamespace(core=SimpleNamespace(flows=SimpleNamespace(output=output)))
    before, start, half, whole, later = (
        physical_amounts(measures, SimpleNamespace(period=period, time=time), intensity).sum()
        for time in (-5, 0, 35, 70, 90)
    )
    assert_allclose([before, start], study.resources["quantity"].sum())
    assert whole == later
    saved = pd.read_csv(study.file_of("raw_water_shocks.csv")).query("scenario == 'rcp85'")
    saved = saved.merge(study.resources.query("resource == 'raw_water'"))
    assert whole - start == pytest.approx(saved["quantity"] @ saved["water_change"])
    assert half == pytest.approx((start + whole) / 2)


def test_basins2015_has_a_result_for_every_published_change():
    study = load_study("basins2015")
    rows = tables.change_rows(Measures(study.structure))
    published = read_published(study, rows)
    classes = published.table.eval("scenario == 'rcp85' and variable == 'output'")
    members = np.concatenate([published.members[k] for k in np.flatnonzero(classes)])
    assert sorted(members) == list(np.flatnonzero(rows["variable"] == "output"))
    assert regional.population(study).sum() == pytest.approx(204e6, rel=0.01)
