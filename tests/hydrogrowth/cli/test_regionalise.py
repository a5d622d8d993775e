"""`regionalise` keeps the national study, and takes what is known of each region's holdings."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from hydrogrowth import load_study
from tests import pairs
from tests.economies import close, from_cells, pick, write_study
from tests.pairs import shock

SPLIT = ["--totals", "totals.csv", "--distances", "distances.csv", "--out", "two"]
HOLDINGS = """Resource;Sector;Region;Quantity;total_rent
water;Farming;North;60000000;3
water;farming;south;100000000;1

land;farming;north;25000;
land;farming;south;30000;
"""


@pytest.fixture
def regionalise(cli, cases, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(cases / "two-regions", tmp_path / "case"))

    def run(holdings=None, study="study.toml"):
        Path("held.csv").write_text(holdings or "")
        return cli("regionalise", study, *SPLIT, *["--holdings", "held.csv"] * bool(holdings))

    return run


def test_the_sections_the_names_and_the_comments_are_kept(regionalise):
    with Path("study.toml").open("a") as file:
        file.write("armington = 3.0  # ASSUMED\n")
    assert regionalise().status == 0
    nation, regions = load_study("study.toml"), load_study("two")
    for section in ("growth", "elasticities", "report"):
        assert getattr(regions.file, section) == getattr(nation.file, section)
    assert regions.tables.names["a_farming_north"] == "Irrigated farming, north"
    assert "# ASSUMED" in Path("two/study.toml").read_text()
    results = regions.run()
    assert (pick(results.resources, "price", resource="water_south") > 0).all()
    assert len(results.figure("price of water").axes[1].lines) == 2  # one for each region


def test_regional_quantities_and_rents_give_each_region_its_own_rent(regionalise):
    assert regionalise(HOLDINGS).status == 0
    study = load_study("two", static=True)
    rent = study.run().resources.set_index("resource")["rent"]
    close(rent[["water_north", "water_south"]], [7.5e6 / 6e7, 2.5e6 / 1e8], 1e-9)
    close(rent[["land_north", "land_south"]], [21e6 / 25e3, 9e6 / 30e3], 1e-9)
    paid = study.sam.to_frame()["a_farming_north"]
    close([paid["capital_north"], paid.sum()], [0.7 * 40 - 0.5, 0.7 * 150], 1e-9)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("water,farming,east,1,,", "line 2: there is no region 'east'"),
        ("water,industry,north,1,m3,", "'industry' pays no rent for water"),
        ("water,farming,north,60,hm3,\nwater,farming,south,100,hm3,", "is in m3, hm3"),
        ("land,farming,north,55,,\nland,farming,south,55,,", "adds up to 110 ha"),
        ("land,farming,north,55000,,", "in 'south' has a rent but no quantity"),
        ("land,farming,north,25000,,1\nland,farming,south,30000,,", "Give line 3 one too"),
        ("land,farming,north,,,1\nland,farming,south,,,9", "exceed all that it pays there"),
        ("land,farming,north,-1,,", "of 0 or more"),
    ],
)
def test_wrong_holdings_are_refused(regionalise, lines, said):
    done = regionalise(f"resource,sector,region,quantity,unit,total_rent\n{lines}\n")
    assert done.status == 2 and said in done.err and not Path("two").exists()


def test_a_region_may_have_no_water(regionalise):
    text = "resource,sector,region,quantity,total_rent\nwater,farming,north,160000000,1\n"
    assert regionalise(text).status == 0
    assert "water_south" not in load_study("two").sam.accounts


@pytest.mark.parametrize("terms", [{}, {"loss": 0.1, "cost": 0.005}, {"elasticity": 1.0}])
@pytest.mark.parametrize("has_part_of", [True, False])
def test_a_national_market_joins_the_regions_water(regionalise, terms, has_part_of):
    regionalise(HOLDINGS)
    if not has_part_of:
        Path("two/accounts.csv").write_text(load_study("two").accounts.to_csv())
    settings = {f"scenarios.national.{key}": value for key, value in terms.items()}
    results = load_study("markets.toml", settings).run()
    water = results.resources.query("scenario == 'national' and unit == 'm3'")
    (north, south), used = water["rent"], water["use"].to_numpy()
    sold = 1e8 - used[1]
    assert sold > 1e7
    close(used[0], 6e7 + (1 - terms.get("loss", 0)) * sold, 1e-8)
    flows = results.sam("national", 2020).to_frame()
    close(flows.sum(axis=0), flows.sum(axis=1), 1e-8)
    if "elasticity" not in terms:  # the south's owners are paid for all their water
        close(south, (1 - terms.get("loss", 0)) * north - terms.get("cost", 0), 1e-7)
        close(flows.loc["households_south", "water_south"], south * 1e8 / 1e6, 1e-7)


def test_through_time_the_sellers_region_is_paid_for_its_water(regionalise):
    regionalise(HOLDINGS)
    free = shock("market", factor="water", scope="nation")
    scenarios = {"free": [free], "costly": [free | {"loss": 0.1}]}
    results = load_study("two", {"scenarios": scenarios, "growth.households": "separate"}).run()
    for name in scenarios:
        flows = results.sam(name, 2045).to_frame()
        close(flows.sum(axis=0), flows.sum(axis=1), 1e-7)
        south = {"scenario": name, "resource": "water_south", "year": 2045}
        rent = pick(results.resources, "rent", **south)
        close(flows.loc["households_south", "water_south"], rent * 1e8 / 1e6, 1e-7)
        assert pick(results.gains, "water", scenario=name, account="households_south") > 0


def test_the_refusal_of_a_market_names_its_cause(regionalise, cli):
    regionalise()
    table = Path("two/accounts.csv")
    table.write_text(table.read_text().replace("south,,water,", "south,,groundwater,"))
    done = cli("run", "markets.toml", "--out", "results")
    assert done.status == 2 and "groundwater, water are different accounts" in done.err


SCENARIOS = {
    "dry": [shock("endowment", factor="water", accounts="f*", change=-0.2)],
    "market": [shock("market", factor="water", scope="nation")],
    "output_tax": [shock("tax", tax="indirect", rate={"fruit": 0.2, "r*": 0.1})],
    "every_output": [shock("tax", tax="indirect", accounts="role:sector", points=0.02)],
    "state": [shock("tax", tax="state", accounts="rice", rate=0.1, recipient="north_homes")],
    "sales_tax": [shock("tax", tax="vat", accounts=["services"], rate=0.1)],
    "payroll": [shock("tax", tax="payroll", accounts=["rice"], rate=0.3)],
    "markup": [shock("markup", accounts="industry", rate=0.1, recipient="south_homes")],
    "cost": [shock("unit_cost", accounts="industry", change=0.1)],
    "cap": [shock("quota", on="output", accounts="rice", change=-0.1)],
    "abroad": [shock("world_price", accounts=["rice", "industry"], change=0.1)],
    "series": [shock("productivity", accounts="c*ps", series="data/path.csv")],
}


def test_regions_that_are_alike_add_up_to_the_nation_in_every_scenario(regionalise):
    cells = {
        tuple(name.replace("fodder", "crops") for name in cell): value
        for cell, value in pairs.economy(0, True).items()
    }
    roles = {name: role.split(",")[0] for name, role in pairs.ROLES.items()}
    held = [
        ("water", n.replace("fodder", "crops"), q, "m3") for n, q in pairs.HELD["water"].items()
    ]
    path = write_study(
        Path("nation"),
        from_cells(cells | {("payroll", "rice"): 0.0}),
        roles | {"crops": "sector", "payroll": "factor_tax"},
        held,
        elasticities={"value_added": {"c*": 0.3, "rice": 0.5}, "transformation": {"r*": 4.0}},
        nests={"n": {"inputs": ["water", "land"], "cresh": {"w*": 0.4, "land": 0.9}}},
        scenarios=SCENARIOS,
    )
    table = path.with_name("accounts.csv")
    text = table.read_text().replace("trade\n", "trade,factor\n")
    table.write_text(text.replace("factor_tax,,", "factor_tax,,,north_labour"))
    Path("nation/data").mkdir()
    Path("nation/data/path.csv").write_text("year,change\n2020,0.1\n")
    nation = load_study(path)
    lines = [f"{s},north,1\n{s},south,3\n" for s in nation.tables.of("sector")]
    Path("totals.csv").write_text("sector,region,output\n" + "".join(lines))
    said = regionalise(study="nation").out
    assert "keeps the national study's" in said, said
    shutil.rmtree("nation")
    whole, parts = nation.run(), load_study("two").run()
    gains = (r.welfare.groupby("scenario")["equivalent_variation"].sum() for r in (parts, whole))
    assert next(gains).to_dict() == pytest.approx(next(gains).to_dict(), rel=1e-6, abs=1e-8)
    for name in SCENARIOS:
        rents = (pick(r.resources, "rent", scenario=name, unit="m3") for r in (parts, whole))
        close(np.sort(next(rents))[::2], np.sort(next(rents)), 1e-6)


def test_irrigated_and_rainfed_parts_still_sell_one_good(regionalise):
    Path("resources.csv").write_text(
        "resource,account,quantity,unit,irrigated_share\nwater,farming,160000000,m3,0.5\n"
    )
    with Path("study.toml").open("a") as file:
        file.write('[[scenarios.dry]]\nkind="endowment"\nfactor="water"\nchange=-0.3\n')
    assert regionalise().status == 0
    economy = load_study("two", static=True).run().economy
    irrigated, rainfed = (
        pick(economy, variable="price", scenario="dry", account=f"a_farming_{kind}_north")
        for kind in ("irrigated", "rainfed")
    )
    assert irrigated > 1.001
    close(irrigated, rainfed, 1e-9)


def test_what_is_tied_to_the_nation_is_left_out_with_a_note(regionalise):
    sections, shocks = pairs.settings(["basin"])
    sections["scenarios"] = {"river": shocks, "dry": shocks[:1]}
    nation = pairs.write(Path("nation"), pairs.economy(0, False), sections)
    lines = [f"{s},north,1\n{s},south,3\n" for s in nation.tables.of("sector")]
    Path("totals.csv").write_text("sector,region,output\n" + "".join(lines))
    said = regionalise(study="nation").out
    assert "left out: [basin], scenarios.river, the owners of holdings" in said
    assert load_study("two").scenarios == ["baseline", "dry"]
