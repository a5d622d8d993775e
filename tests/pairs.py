"""Every pair of mechanisms on a small seeded economy, against identities that must always hold.

A mechanism joins by one line of `MECHANISMS`. `check_pair` solves two studies. The first has the
pair's shocks alone, and then with a neutral tax, an idle quota or a little more land. The second is
the same economy with another numeraire, other units, a sector split in two and, where it can have
them, separate households.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrogrowth import InputError, Rule, Stock, load_study
from hydrogrowth.results.welfare import whose_spending
from tests.economies import from_cells, write_study

YEARS = [2020, 2024, 2045]
NORTH, SOUTH = ["rice", "fruit"], ["fodder", "industry"]  # the users of water
HOMES = ["north_homes", "south_homes"]
TINY = 1e-4
# Keys in money, in volume, and in money for a volume. They change with the units.
MONEY, VOLUME = {"cost", "upkeep"}, {"stock", "recharge", "capacity"}
PER_VOLUME = {("charge", "rate"), ("market", "cost"), (None, "pumping_cost")}


def shock(kind, **keys):
    return {"kind": kind, **keys}


class Mechanism(NamedTuple):
    """Its shocks, its sections of the study file, whether the SAM has taxes, and its own parts."""

    shocks: list = ()
    sections: dict = {}  # noqa: RUF012
    taxed: bool = False
    parts: tuple = ()
    reference: list = ()  # shocks of a scenario on which all the others build


DRY = shock("endowment", factor="water", change=-0.3, regimes=["dry"])
RISK = {"regimes": ["wet", "dry"], "rates": {"wet": {"dry": 0.2}, "dry": {"wet": 0.5}}}
PLAIN = {"stock": 4e9, "recharge": 5.2e8, "discharge": 0.04, "pumping_cost": 0.01}
DAM = {"accounts": NORTH, "capacity": 6e7, "stock": 4e7, "evaporation": 0.03}
SALT = Stock("salt", 0.0, lambda now: 0.02 * now.index("output", "rice") - 0.1 * now.stock("salt"))
DAMAGE = Rule(shock("productivity", accounts=["rice"]), lambda now: -0.2 * now.stock("salt"))
PROJECTIONS = "year,population,labour,real_gdp\n2020,8,4,100\n2026,8.8,,121\n2035,9.6,5.1,150\n"
# fmt: off
MECHANISMS = {
    "taxes": Mechanism([shock("tax", tax="direct", accounts=HOMES[:1], rate=0.15)], taxed=True),
    "households": Mechanism(sections={"growth": {"households": "separate"}}),
    "markets": Mechanism([shock("market", factor="water", scope="nation", accounts=NORTH)]),
    "frictions": Mechanism([shock("market", factor="water", scope="nation", accounts=SOUTH, loss=0.1, cost=0.004, indexed=True), shock("market", factor="land", scope="nation", elasticity=0.7)]),  # noqa: E501
    "quotas": Mechanism([shock("quota", factor="water", accounts=["fruit", "industry"], change=-0.1)]),  # noqa: E501
    "charges": Mechanism([shock("charge", rate=0.004, indexed=True)]),
    "projects": Mechanism([shock("project", cost=20.0, upkeep=0.2, start=2021, end=2025), shock("productivity", factor="water", change=0.1, start=2025)]),  # noqa: E501
    "aquifer": Mechanism([shock("management", aquifer="plain")], {"aquifers": {"plain": PLAIN}}),
    "reservoir": Mechanism([shock("storage", reservoir="dam", change=0.5), shock("endowment", factor="water", accounts=["rice"], change=-0.5, start=2023, end=2026)], {"reservoirs": {"dam": DAM}}),  # noqa: E501
    "entitlements": Mechanism(sections={"rights": {"water": {"classes": {"high": 0.4, "low": 0.6}, "nominal": 1.5}}}),  # noqa: E501
    "stocks": Mechanism(sections={"capital": {"by": "region", "adjustment_cost": 3.0}}),
    "regions": Mechanism([shock("productivity", regions=["south"], change=0.03)], {"closure": {"mobility": {"role:labour": "national"}}}),  # noqa: E501
    "surprises": Mechanism([shock("world_price", accounts=["fodder"], change=0.08, start=2023, announced=2023)]),  # noqa: E501
    "risk": Mechanism(sections={"risk": RISK | {"shocks": [DRY]}}),
    "basin": Mechanism([shock("basin", mode="quota")], {"basin": {"network": "river", "unit": "hm3"}}),  # noqa: E501
    "rules": Mechanism(taxed=True, parts=(SALT, DAMAGE)),  # which distort prices, as taxes do
    "budget": Mechanism([shock("tax", tax="indirect", accounts=["fruit"], points=0.03)], {"budget": {"tax": "indirect"}}, taxed=True),  # noqa: E501
    "debt": Mechanism(sections={"budget": {"tax": "direct", "response": 0.3}}, taxed=True),
    "borrowing": Mechanism(sections={"borrowing": {"premium": 0.2}, "capital": {"adjustment_cost": 3.0}}, taxed=True),  # noqa: E501
    "projections": Mechanism(sections={"baseline": {"projections": "projections.csv", "shocks": [shock("slowdown", growth=0.01, years=12)]}}),  # noqa: E501
    "subsistence": Mechanism(sections={"elasticities": {"frisch": -2.0, "income": {"rice": 0.4, "default": 1.0}}}),  # noqa: E501
    "references": Mechanism(reference=[shock("productivity_growth", rate={"industry": 0.003}, years=15)]),  # noqa: E501
    "floods": Mechanism([shock("depreciation", rate=0.01, start=2022, end=2030)]),
    "cresh": Mechanism(sections={"nests": {"works": {"inputs": ["capital", "land", "water"], "cresh": {"capital": 0.9, "land": 0.4, "water": 0.6}, "accounts": [*NORTH, "fodder"]}}}),  # noqa: E501
    "fixed_saving": Mechanism(sections={"growth": {"saving": "fixed"}}),
}
# fmt: on
PAIRS = list(combinations(MECHANISMS, 2))


def economy(seed, taxed):
    """Two regions, each with its workers and its households, which buy the same basket."""
    rng, cells = np.random.default_rng(seed), {}
    usual = {
        "rice": {"industry": 8, "north_labour": 20, "capital": 10, "land": 8, "water": 5},
        "fruit": {"industry": 5, "north_labour": 14, "capital": 8, "land": 6, "water": 9},
        "fodder": {"industry": 4, "south_labour": 9, "capital": 5, "land": 7, "water": 4},
        "industry": {"rice": 9, "services": 60, "south_labour": 140, "capital": 150, "water": 8},
        "services": {"industry": 50, "south_labour": 330, "capital": 190},
    }
    for sector, inputs in usual.items():
        cells |= {(name, sector): each * rng.uniform(0.85, 1.15) for name, each in inputs.items()}
        cells["indirect", sector] = taxed * rng.uniform(0.01, 0.05) * sum(inputs.values())

    def total(account, side):
        return sum(value for cell, value in cells.items() if cell[side] == account)

    north, south = HOMES
    cells |= {(north, "north_labour"): total("north_labour", 0)}
    cells |= {(south, "south_labour"): total("south_labour", 0)}
    cells |= {
        (north, "capital"): 0.2 * total("capital", 0),
        (south, "capital"): 0.8 * total("capital", 0),
    }
    for resource in ("land", "water"):
        for home, users in zip(HOMES, (NORTH, SOUTH), strict=True):
            cells[home, resource] = sum(cells.get((resource, user), 0) for user in users)
    cells |= {("direct", north): taxed * 0.04 * total(north, 0)}
    cells |= {("direct", south): taxed * 0.09 * total(south, 0)}
    cells |= {("state", tax): total(tax, 0) for tax in ("direct", "indirect")}
    cells |= {("services", "state"): total("state", 0), ("vat", north): 0.0}
    cells |= {("industry", "investment"): 130.0, ("services", "investment"): 60.0}
    cells |= {
        (farm, "world"): rng.uniform(0.3, 0.5) * total(farm, 1)
        for farm in usual
        if farm in ("rice", "fruit", "fodder")
    }
    cells["world", "industry"] = total("world", 1)
    left = {good: total(good, 1) - total(good, 0) for good in usual}
    net = {home: total(home, 0) - total(home, 1) for home in HOMES}
    for home in HOMES:
        share = net[home] / sum(net.values())
        cells |= {(good, home): share * each for good, each in left.items()}
        cells["investment", home] = share * total("investment", 1)
    return cells


ROLES = {
    **dict.fromkeys(NORTH, "sector,north,world"),
    **{"fodder": "sector,south,world", "industry": "sector,south"},
    **dict.fromkeys(("services", "more_services"), "sector,south,home"),
    **{f"{side}_labour": f"labour,{side}" for side in ("north", "south")},
    **{home: f"household,{home[:5]}" for home in HOMES},
    **{name: name for name in ("capital", "land", "water", "investment", "world")},
    **{"state": "government", "direct": "income_tax", "indirect": "output_tax", "vat": "sales_tax"},
}
HELD = {
    "water": {"rice": 2e8, "fruit": 1e8, "fodder": 1.5e8, "industry": 0.6e8},
    "land": {"rice": 5e4, "fruit": 2e4, "fodder": 6e4},
}


def split(cells, account, other, share):
    """The same economy, with this share of an account's row and column under another name."""
    parts = {account: {account: 1 - share, other: share}}
    return {
        (new_row, new_column): value * first * second
        for (row, column), value in cells.items()
        for new_row, first in parts.get(row, {row: 1}).items()
        for new_column, second in parts.get(column, {column: 1}).items()
    }


def in_units(value, money, volume, kind=None, key=None):
    """A study's settings, where the SAM's unit is `money` times smaller and water's `volume`."""
    if isinstance(value, dict):
        return {k: in_units(v, money, volume, value.get("kind"), k) for k, v in value.items()}
    if isinstance(value, list):
        return [in_units(each, money, volume) for each in value]
    if (kind, key) in PER_VOLUME:
        return value / volume
    return value * money if key in MONEY else value * volume if key in VOLUME else value


def write_river(folder):
    """A dam whose inflow falls short of the north's permits in two years out of three."""
    folder.mkdir(parents=True)
    (folder / "nodes.csv").write_text(
        "node,kind,capacity,initial_storage,permit,priority,account\ndam,reservoir,20,0,,,\n"
        "paddy,demand,,,18,1,rice\norchard,demand,,,9,2,fruit\nsea,outlet,,,,,\n"
    )
    (folder / "links.csv").write_text(
        "link,from,to\ncanal,dam,paddy\npipe,dam,orchard\nspill,dam,sea\n"
    )
    flows = {2021: 30, 2022: 22, 2023: 24}
    rows = [f"{year}-{month:02},{flow}" for year, flow in flows.items() for month in range(1, 13)]
    (folder / "inflows.csv").write_text("\n".join(["month,dam", *rows]))


def write(folder, cells, sections, money=1.0, volume=1.0, parts=()):
    rows = [
        (name, user, each * volume, "m3" if volume == 1 else "hm3")
        if name == "water"
        else (name, user, each, "ha")
        for name, users in HELD.items()
        for user, each in users.items()
    ]
    matrix = from_cells({cell: money * value for cell, value in cells.items()})
    data = {"money_unit": 1e6 / money}
    path = write_study(folder, matrix, ROLES, rows, data, **in_units(sections, money, volume))
    held = pd.read_csv(folder / "resources.csv")
    held["owner"] = [HOMES[user in SOUTH] for user in held["account"]]
    held.to_csv(folder / "resources.csv", index=False)
    (folder / "projections.csv").write_text(PROJECTIONS)
    if "basin" in sections:
        write_river(folder / "river")
    return load_study(path).extend(*parts)


def settings(names):
    sections = {
        "growth": {"discount_rate": 0.05, "inverse_eis": 1.5, "depreciation": 0.05}
        | {"productivity_growth": 0.012, "labour_growth": 0.008, "capital_output_ratio": 2.8},
        "elasticities": {"value_added": 0.7},
        "report": {"years": YEARS},
        "closure": {},
    }
    for name in names:
        for section, keys in MECHANISMS[name].sections.items():
            sections[section] = sections.get(section, {}) | keys
    if {"risk", "reservoir"} <= {*names}:  # on the usual grid, its dated scenarios take minutes
        sections["solver"] = {"tolerance": 0.01}
    drought = shock("endowment", factor="water", accounts=["fodder"], change=-0.1)
    return sections, [drought, *(each for name in names for each in MECHANISMS[name].shocks)]


def check_pair(names, folder, seed=0):
    """The message with which this pair is refused, or '' once it has met every identity."""
    cells = economy(seed, any(MECHANISMS[name].taxed for name in names))
    sections, shocks = settings(names)
    more_land = shock("endowment", factor="land", accounts=["rice"], change=TINY)
    scenarios = {
        "both": shocks,
        "taxed": [
            *shocks,
            *(shock("tax", tax="vat", accounts=[h], rate=0.2, recipient=h) for h in HOMES),
        ],
        "idle": [
            *shocks,
            shock("quota", factor="land", change=5.0),
            shock("quota", factor="water", change=5.0),
            shock("quota", on="output", change=5.0),
        ],
        "more": [*shocks, more_land],
    }
    better = shock("productivity", factor="water", change=TINY)
    scenarios["tiny"] = [shock("project", cost=TINY * 100, end=2022), more_land, better]
    shared = {}
    if reference := [each for name in names for each in MECHANISMS[name].reference]:
        shared = {"reference": reference}
        sections["builds_on"] = dict.fromkeys(scenarios, "reference")
    scenarios |= shared
    parts = [part for name in names for part in MECHANISMS[name].parts]
    try:
        first = write(
            folder / "first", cells, sections | {"scenarios": scenarios}, parts=parts
        ).run()
    except InputError as error:
        return str(error)

    sections["closure"] |= {"numeraire": "south_labour", "numeraire_price": 2.0}
    # A surprise moves wealth at a date, which costs its losers more than its winners gain.
    if not {"surprises", "fixed_saving"} & {*names}:
        sections["growth"] |= {"households": "separate"}
    if shared:
        sections["builds_on"] = {"both": "reference"}
    cells = split(cells, "services", "more_services", 0.3)
    second = write(
        folder / "second",
        cells,
        sections | {"scenarios": {"both": shocks} | shared},
        1e3,
        1e-6,
        parts,
    ).run()

    tolerance = max(1e-6, 20 * first.accuracy["error"].max(), 20 * second.accuracy["error"].max())
    expected = real_results(first, "both")
    for what, found in {
        "a neutral tax": real_results(first, "taxed"),
        "an idle quota": real_results(first, "idle"),
        "the numeraire, the units, a split or separate households": real_results(
            second, "both", 1e3, 1e-6
        ),
    }.items():
        for name in expected.keys() & found.keys():
            message = f"{what} changes {name}"
            np.testing.assert_allclose(
                found[name], expected[name], tolerance, tolerance, err_msg=message
            )
    water_is_conserved(first, tolerance)
    if "risk" not in names:
        payments_balance(first)
        payments_balance(second)
    small_changes_are_worth_their_prices(first, names)
    return ""


def real_results(results, scenario, money=1.0, volume=1.0):
    """What no tax that is handed back, no numeraire and no unit can move. Each is of order 1."""
    held = results.resources.query("scenario == @scenario")
    economy = results.economy.query("scenario == @scenario").set_index(["variable", "account"])
    value = economy.sort_index(kind="stable")["value"]
    wage = held["year"].map(dict(zip(YEARS, value["factor_price", "south_labour"], strict=True)))
    units = np.where(held["resource"] == "water", volume, 1.0)
    base = np.array(
        [HELD[name][user] for name, user in zip(held["resource"], held["account"], strict=True)]
    )
    welfare = results.welfare.query("scenario == @scenario")
    baseline = results.economy.query(
        f"scenario == '{results.reference(scenario)}' and variable == 'wealth' and year == 2020"
    )
    found = {
        "use": held["use"] / units / base,
        "real GDP": value["real_gdp", ""] / money / 1e3,
        "capital": value["capital", ""] / money / 1e3,
        "the sum of gains": 100 * welfare["equivalent_variation"].sum() / baseline["value"].sum(),
    }
    # Under risk, a ratio of expectations depends on the numeraire, so only the first year counts.
    sure = held["year"] == 2020 if results.study.file.has_risk else held["year"] > 0
    for name, size in (("rent", 1e7), ("price", 1e8)):
        found[name] = (held[name] * units * base / wage / size)[sure]
    found["value"] = (held["value"] / money / wage / 100)[sure]
    if len(rights := results.rights.query("scenario == @scenario")):
        first = rights["regime"] == rights["regime"].iloc[0]
        found["rights"] = rights["price"][first] * volume / wage.iloc[0]
    if len(welfare) > 1:
        found["each household's gain"] = 100 * welfare["share_of_consumption"]
    return found


def water_is_conserved(results, tolerance):
    """What is used or lost is at most what is held, and over an aquifer it is what is pumped."""
    water = results.resources.query("scenario == 'both' and resource == 'water'").groupby("year")
    trades = results.trades.query("scenario == 'both' and resource == 'water'")
    taken = water["use"].sum().add(trades.groupby("year")["lost"].sum(), fill_value=0).astype(float)
    held = water["quantity"].sum()
    assert (taken <= held * (1 + tolerance)).all(), "more water is taken than is held"
    if not any(each.kind in ("quota", "basin") for each in results.study.file.scenarios["both"]):
        scarce = water["rent"].min() > 0
        if results.study.file.has_risk and results.study.file.aquifers:  # idle in some histories
            scarce &= scarce.index == 2020
        np.testing.assert_allclose(taken[scarce], held[scarce], tolerance, err_msg="idle water")
    for aquifer in results.study.file.aquifers.values():
        economy = results.at([2043.99, 2044, 2044.01, *YEARS], ["both"])[1]
        stock, pumped = (
            economy[economy["variable"] == name].set_index("year")["value"]
            for name in ("aquifer_stock", "pumping")
        )
        np.testing.assert_allclose(pumped[YEARS], taken, tolerance, err_msg="pumping")
        gained = aquifer.recharge - aquifer.discharge * stock[2044] - pumped[2044]
        change = (stock[2044.01] - stock[2043.99]) / 0.02
        assert abs(change - gained) < 10 * tolerance * aquifer.recharge, "the aquifer's balance"
    for reservoir in results.study.file.reservoirs.values():
        economy = results.at([2024.49, 2024.5, 2024.51], ["both"])[1].set_index("variable")["value"]
        before, stock, after = economy["reservoir_stock"]
        inflow, release = (economy[name].iloc[1] for name in ("inflow", "release"))
        gained = inflow - release - reservoir.evaporation * stock
        assert abs((after - before) / 0.02 - gained) < 10 * tolerance * inflow, "the dam's balance"


def payments_balance(results):
    """Every payment is booked once, to its payer and to its payee."""
    for scenario in results.solutions.keys() & {"both", "taxed"}:
        flows = results.sam(scenario, 2024).flows
        gaps = np.abs(flows.sum(0) - flows.sum(1))
        assert gaps.max() < 1e-9 * flows.sum(), f"the SAM of '{scenario}' does not balance"


def small_changes_are_worth_their_prices(results, names):
    """A little more land is worth its social price, and a tiny project what its prices say."""
    is_taxed = any(MECHANISMS[name].taxed for name in names)
    before, after = (results.solutions[name] for name in ("both", "more"))
    assets = before.at(0).assets
    spent = assets[f"{whose_spending(assets)}discretionary"] * results.study.structure.scale
    gain = np.sum((after.lifetime_consumption / before.lifetime_consumption - 1) * spent)
    rice = "scenario == 'both' and resource == 'land' and account == 'rice'"
    if "surprises" not in names:  # a price is blind to later ones
        worth = results.social_prices.query(rice)["social_value"].item()
        np.testing.assert_allclose(gain, TINY * worth, 2e-4, err_msg="the social price of land")
    if not (is_taxed or "fixed_saving" in names):  # the two appraisals agree only at an optimum
        tiny = results._appraisals["tiny"].table()[["costs", "benefits"]].to_numpy()
        np.testing.assert_allclose(*tiny, 0.03, err_msg="the two appraisals of a tiny project")
