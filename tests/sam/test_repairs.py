"""Ordinary layouts are read, obstacles are listed at once, and repairs keep a SAM whole."""

import re
import shutil

import numpy as np
import pytest

import sam
from hydrogrowth import load_study
from sam import InputError, find_obstacles, read_sam, repair
from sam.repairs import changed_cells
from sam.roles import FACTORS, TAXES
from sam.roles.imports import home_goods
from tests.economies import close, pick, write_study
from tests.sam.invented import LAYOUTS, invented


@pytest.fixture
def case(cases, tmp_path, monkeypatch):
    """Work in a copy of one of the small cases."""

    def enter(name):
        monkeypatch.chdir(shutil.copytree(cases / "layouts" / name, tmp_path / name))

    return enter


def test_imports_are_joined_to_their_home_goods(case):
    case("import-accounts")
    study = load_study(".", {"closure.numeraire": "ROW"})
    cells = study.sam.to_frame()
    assert not [name for name in cells if name.startswith("M-")]
    assert cells.loc[["ROW", "duty"], ["C-Rice", "C-Tool"]].to_numpy().tolist() == [
        [10, 32],
        [2, 8],
    ]
    assert cells.loc["C-Tool", "A-Rice"] == 10 + 12  # its home and its imported tools
    results = study.run()
    assert any("Joined 2 accounts of imports" in note for note in results.notes)

    def ratio(variable):
        before, after = pick(results.economy, variable=variable, account="C-Tool")
        return after / before

    # Armington's condition, with the exchange rate as numeraire and a tariff of 25% ended.
    output = pick(results.economy, variable="output", account="A-Tool")
    exports = pick(results.economy, variable="exports", account="C-Tool")
    made = (output[1] / output[0]) ** 1.5 * 94 - (exports[1] / exports[0]) ** 1.5 * 22
    home_sales = (made / 72) ** (1 / 1.5)
    close(ratio("imports") / home_sales, (1.25 * ratio("home_price")) ** 2, 1e-8)


def test_a_study_that_names_its_imports_keeps_them(case):
    case("import-accounts")
    nest = {"tools": {"inputs": ["C-Tool", "M-Tool"], "elasticity": 3.0}}
    accounts = load_study(".", {"nests": nest}).sam.accounts
    assert "M-Tool" in accounts and "M-Rice" not in accounts


@pytest.mark.parametrize("table", ["accounts.csv", "accounts-sales.csv", "plain.csv"])
def test_a_taxs_kind_follows_its_payer(case, tmp_path, table):
    case("one-tax-account-two-bases")
    folder = tmp_path / "one-tax-account-two-bases"
    (folder / "plain.csv").write_text((folder / "accounts.csv").read_text().replace("income_", ""))
    levies = load_study(".", {"data.accounts": table}).structure.sets.levies
    rates = {levy.payer: (levy.base, levy.paid.value / levy.on.value) for levy in levies}
    assert rates == {
        "cmill": ("output", 10 / 100),
        "households": ("income", 10 / 95),
        "firms": ("income", 5 / 40),
    }


def test_a_regional_household_shares_out_and_is_not_taxed(case):
    case("roles-tax-codes-and-regional-household")
    results = load_study(".").run()
    assert "REGY" not in [levy.payer for levy in results.study.structure.sets.levies]
    shares = results.sam("free_trade").to_frame()["REGY"][["PRIV", "GOV", "INV"]]
    close(shares / shares.sum(), np.array([88, 20, 30]) / 138, 1e-9)


def test_margins_sold_abroad_are_exports_of_transport(case):
    case("world-buys-margin-services")
    results = load_study(".").run()
    close(pick(results.economy, variable="exports", account="ships"), 15, 1e-9)


def test_negative_capital_income_is_all_named_and_moved_by_a_command(case, cli):
    case("negative-capital-income")
    refused = cli("run", ".", "--out", "out")
    assert refused.status == 2
    assert "column 'rail' (-2)" in refused.err and "column 'post' (-1)" in refused.err
    assert cli(*refused.err.splitlines()[-1].split()[1:]).status == 0
    tables = {"data.sam": "repaired/sam.csv", "data.accounts": "repaired/accounts.csv"}
    cells = load_study(".", tables).run().sam().to_frame()
    close(cells.loc["losses", ["rail", "post"]], [-2, -1], 1e-9)
    close(cells.loc["households", ["capital", "losses"]], [50, -3], 1e-9)


def test_a_commodity_with_no_buyer_is_refused_with_its_cure(case, cli):
    case("commodity-with-no-buyer")
    refused = cli("run", ".", "--out", "out")
    assert refused.status == 2
    assert "has no buyer" in refused.err and "'cghost'" in refused.err
    assert "Merged 'cghost'" in cli(*refused.err.splitlines()[-1].split()[1:]).out
    assert read_sam("repaired/sam.csv").to_frame().loc["amill", "cmill"] == 100


def test_goods_that_never_reach_a_final_buyer_are_merged():
    """Like imputed bank services: a loop of two accounts, kept alive by a negative profit."""
    matrix, roles = invented("ifpri", sectors=4)
    cells = matrix.to_frame().reindex(index=[*roles, "a-x", "c-x"], columns=[*roles, "a-x", "c-x"])
    cells.loc["a-x", "c-x"] = cells.loc["c-x", "a-x"] = 5
    cells.loc[["c-rice", "fcap"], "a-x"] = 2, -2
    cells.loc[["a-rice", "fcap"], ["c-rice", "a-rice"]] += 2 * np.eye(2)
    matrix, roles = sam.SAM.from_frame(cells), roles | {"a-x": "activity", "c-x": "commodity"}
    assert ("'a-x' (activity)", "'c-x' (commodity)") in [
        o.places for o in find_obstacles(matrix, roles)
    ]
    merged = [change.description for change in repair(matrix, roles).changes]
    assert merged == [
        "Merged 'c-x', which has no final buyer, into 'c-rice'.",
        "Merged 'a-x', which has negative value added, into 'a-rice'.",
    ]


def test_an_activity_whose_costs_round_to_zero_is_dropped(case, cli):
    case("rounded-sam-will-not-balance")
    done = cli("sam", "balance", "sam.csv", "--out", "balanced.csv")
    assert "Dropped the accounts 'crye', 'arye'" in done.out
    balanced = read_sam("balanced.csv")
    assert balanced.balanced and len(balanced.accounts) == 6


def test_quoted_thousands(cases):
    assert read_sam(cases / "layouts/quoted-thousands/sam.csv").flows[0, 3] == 1250


@pytest.mark.parametrize(
    ("crops", "matrix", "land", "water"),
    [
        ("crops.csv", "empty-land.csv", 50 / 9, 22 / 9),
        ("crops.csv", "fcap.csv", 50 / 9, 22 / 9),
        ("rent-only.csv", "plain.csv", 8, 0),
    ],
)
def test_land_rent_takes_ordinary_inputs(case, cli, crops, matrix, land, water):
    case("land-rent-refusals")
    assert cli("sam", "land-rent", crops, "--sam", matrix, "--out", "new.csv").status == 0
    new = read_sam("new.csv")
    farm = new.to_frame()["farm"].rename(str.lower).rename({"fcap": "capital"})
    assert new.balanced
    close([farm["land"], farm.get("water", 0), farm["capital"]], [land, water, 12], 1e-12)


def damaged(seed):
    """A balanced SAM with a loss, negative exports, and payments that no model reads."""
    matrix, roles = invented("ifpri", seed)
    cells = matrix.to_frame()
    loss, exports = cells.loc["fcap", "a-maize"] + 50, cells.loc["c-rice", "row"] + 30
    circuits = {
        -loss: ["a-maize", "fcap", "ent", "s-i", "c-maize"],
        -exports: ["row", "c-rice"],
        40: ["c-food", "flab-s", "hhd-u1"],
        25: ["c-power", "s-i"],
    }
    for amount, path in circuits.items():
        for payer, payee in zip(path, [*path[1:], path[0]], strict=True):
            cells.loc[payee, payer] += amount
    return sam.SAM.from_frame(cells), roles


def test_every_obstacle_is_listed_at_once(tmp_path):
    matrix, roles = damaged(0)
    flows = matrix.flows.copy()
    flows[0, 8] += 7
    study = load_study(write_study(tmp_path, matrix.after("", flows), roles))
    with pytest.raises(InputError) as error:
        _ = study.structure
    for part in (
        "row 'flab-s', column 'c-food' (40)",
        "row 's-i', column 'c-power' (25)",
        "row 'fcap', column 'a-maize' (-50)",
        "row 'c-rice', column 'row' (-30)",
        "is not balanced",
        "sam repair",
    ):
        assert part in str(error.value)


@pytest.mark.parametrize("example", [*LAYOUTS, 0, 1, 2])
def test_repairs_leave_no_obstacle_and_list_every_cell(tmp_path, example):
    matrix, roles = invented(example) if example in LAYOUTS else damaged(example)
    twins = home_goods(matrix, list(roles.values()))
    repaired = repair(matrix, roles, twins, max_change=0.2)
    assert find_obstacles(repaired.sam, repaired.roles) == []
    cells = matrix.to_frame().stack().to_dict()
    for cell in changed_cells(repaired.changes).itertuples():
        assert cells.get((cell.row, cell.column), 0) == cell.before
        cells[cell.row, cell.column] = cell.after
    after = repaired.sam.to_frame().stack()
    assert {cell: value for cell, value in cells.items() if value} == after[after != 0].to_dict()
    assert load_study(write_study(tmp_path, repaired.sam, repaired.roles)).structure


def test_a_change_of_layout_keeps_gdp():
    def gdp(matrix, roles):
        cells = matrix.to_frame().T.groupby(roles).sum().T.groupby(roles).sum()
        return (
            cells.filter([*FACTORS, *TAXES], axis=0).filter(["activity", "commodity"]).sum().sum()
        )

    matrix, roles = invented("gtap")
    repaired = repair(matrix, roles, home_goods(matrix, list(roles.values())), max_change=0)
    assert len(repaired.changes) == 2
    close(gdp(repaired.sam, repaired.roles), gdp(matrix, roles), 1e-12)


def test_an_activity_may_supply_one_plain_good_beside_its_exports(tmp_path):
    matrix, roles = invented("pep, in French", sectors=4)
    cells = matrix.to_frame()
    extras = [name for name in cells.index[cells["I.rice"] != 0] if name != "J.rice"]
    cells.loc[extras, "I.rice"] = 0
    plain = sam.balance(sam.SAM.from_frame(cells))
    close(
        load_study(write_study(tmp_path, plain, roles)).run().sam().flows, plain.flows, 1e-8, 1e-6
    )


@pytest.fixture(scope="module")
def farm(cases):
    matrix = read_sam(cases / "sams/with-totals.csv")
    roles = dict(zip(matrix.accounts, matrix.accounts, strict=True)) | {"households": "household"}
    return matrix.to_frame(), roles | dict.fromkeys(matrix.accounts[:3], "sector")


@pytest.mark.parametrize("slip", [0, 7, 36, 600])
def test_a_slip_in_waters_cell_is_named_and_never_balanced_away(farm, slip, cli, tmp_path):
    cells, roles = farm[0].copy(), farm[1]
    cells.loc["water", "farming"] = slip
    named = f"row 'water', column 'farming', which is {slip} and would balance at 6"
    with pytest.raises(InputError, match=named):
        repair(sam.SAM.from_frame(cells), roles)
    cells.to_csv(tmp_path / "slip.csv")
    refused = cli("sam", "balance", tmp_path / "slip.csv", "--out", tmp_path / "out.csv")
    assert refused.status == 2 and named in refused.err
    assert named in cli("sam", "check", tmp_path / "slip.csv").out


def test_water_is_never_dropped(farm):
    cells, roles = farm[0].copy(), farm[1]
    cells.loc["water", "farming"] = 0
    with pytest.raises(InputError, match="land and water are never removed"):
        repair(sam.SAM.from_frame(cells), roles, max_change=10)


@pytest.mark.parametrize("seed", range(4))
def test_rounding_is_repaired_but_not_a_slip_that_is_small_only_against_gdp(seed):
    matrix, roles = invented("ifpri", seed)
    cells = (matrix.to_frame() / 20).round()
    assert repair(sam.SAM.from_frame(cells), roles).sam.balanced
    cells.loc["mtax", "c-rice"] += 90  # under 2% of GDP, and as much as all tariffs
    with pytest.raises(InputError, match="row 'mtax', column 'c-rice'") as error:
        repair(sam.SAM.from_frame(cells), roles)
    allowed = int(re.search(r"--max-change (\d+)", str(error.value))[1]) / 100
    assert repair(sam.SAM.from_frame(cells), roles, max_change=allowed).sam.balanced


def test_gtaps_imports_join_their_home_goods_and_its_freight_is_trade(cases):
    matrix = read_sam(cases / "sams/gtap-imports-and-freight.csv")
    draft = sam.draft_roles(matrix).set_index("account")
    twins = draft["home_good"][draft["home_good"] != ""].to_dict()
    assert twins == {f"Commodity.Import.{x}": f"Commodity.Domestic.{x}" for x in ("FOOD", "REST")}
    cells = repair(matrix, draft["role"].to_dict(), twins, max_change=0).sam.to_frame()
    # Of the 8 paid for freight, 3 is supplied from home and 5 adds to imports and to the deficit.
    close([cells.loc["RoW"].sum(), cells.loc["Savings", "RoW"]], [77 + 5, 17 + 5], 1e-12)


def test_visitors_buy_what_households_buy(cases):
    matrix = read_sam(cases / "sams/travel-account.csv")
    roles = sam.draft_roles(matrix).set_index("account")["role"].to_dict()
    cells = repair(matrix, roles, max_change=0).sam.to_frame()
    close(cells.loc["ctravel"].sum(), cells.loc["ctravel", "hhd"], 1e-12)
    close([cells.loc["ctravel", "hhd"], cells.loc["row", "ctravel"]], [20, 20], 1e-12)
    # Consumption and exports are as they were. Of the 270 of goods sold at home, 50 are imported.
    close(cells.loc[["cgrain", "cgoods", "ctravel"], ["hhd", "row"]].sum(), [170, 60], 1e-12)
    close(cells.loc["cgrain", "row"], 30 * 45 / (45 + 135 * (1 - 50 / 270)), 1e-12)
