"""Reservoirs without risk: against a convex programme, closed forms and finite differences."""

import numpy as np
import pytest
from scipy.optimize import minimize

import growth
from growth.numerics.taut_string import Store, contacts
from hydrogrowth import InputError, load_study
from tests.economies import CASES, close, pick, valley

NORTH = ["rice_north", "fruit_north"]
DAM = {"accounts": NORTH, "capacity": 6e7, "stock": 3.5e7, "evaporation": 0.03}
STORAGE = {"kind": "storage", "reservoir": "north"}
RIGHTS = {"water": {"classes": {"high": 0.4, "low": 0.6}, "nominal": 1.5}}


def drought(change, **dates):
    return {"kind": "endowment", "factor": "water", "accounts": NORTH, "change": change} | dates


DROUGHT = drought(-0.6, start=2030, end=2033)


@pytest.fixture(scope="module")
def dry():
    scenarios = {"dry": [DROUGHT]}
    scenarios |= {n: [DROUGHT, STORAGE | {"change": c}] for n, c in (("up", 0.01), ("down", -0.01))}
    keys = {"reservoirs": {"north": DAM}, "rights": RIGHTS, "report__years": [2020, 2031]}
    return valley(scenarios, **keys).run()


def is_optimal(solution, times):
    """The conditions of equations 70 to 72, read from the solved periods alone."""
    found = solution.along(times).period
    dam, model = the_first(found.variables["reservoirs"]), solution.model
    loss, years = model.growth.reservoirs.evaporation[0], np.diff(times)
    assert (dam.stock > -1e-7).all() and (dam.stock < dam.capacity + 1e-7).all()
    gained = dam.inflow - dam.release - loss * dam.stock
    close(np.diff(dam.stock), years * (gained[1:] + gained[:-1]) / 2, 0, 2e-4)
    log_value = np.log(dam.rent) + found.log_marginal_utility
    excess = np.diff(log_value) - (model.growth.net_discount + loss) * years
    has_water, has_room = (
        np.minimum(each[1:], each[:-1]) > 1e-3 for each in (dam.stock, dam.capacity - dam.stock)
    )
    assert (excess[has_water] > -1e-6).all(), "releasing more at once would pay"
    assert (excess[has_room] < 1e-6).all(), "holding more back would pay"
    return dam


def the_first(dam):
    return dam._make(each[:, 0] for each in dam)


def around(dates, end):
    """Dates through `end`, with both sides of each jump."""
    return np.unique([*np.arange(0, end, 0.05), *dates, *np.subtract(dates, 1e-6)]).round(7)


def test_a_foreseen_drought_finds_the_reservoir_full(dry):
    times = np.unique(around([10, 13], 16))
    dam = is_optimal(dry.solutions["dry"], times)
    close(dam.stock[times == 10], 6e7 / 2.5e8, 1e-7)
    assert dam.stock[times == 5] < 1e-8 > dam.stock[times == 13]
    use = pick(dry.resources, "use", scenario="dry", year=2031, resource="water", account=NORTH[0])
    close(
        use, 0.8 * pick(dry.economy, "value", scenario="dry", year=2031, variable="release"), 1e-9
    )
    assert use > 1.1 * 0.8e8 and dry.failed_checks == []


def test_capacity_is_worth_its_finite_difference(dry):
    up, down = (pick(dry.welfare, "equivalent_variation", scenario=n) for n in ("up", "down"))
    # That is in the baseline's money, and the derivative in the scenario's own.
    close(pick(dry.reservoirs, "capacity_value", scenario="dry"), 1e6 * (up - down) / 1.2e6, 1e-3)
    assert pick(dry.reservoirs, "capacity_value", scenario="baseline") == 0


def test_a_larger_dam_gains_what_capacity_is_worth_less_what_it_costs():
    project = {"kind": "project", "cost": 0, "cost_per_unit": 0.002, "end": 2021}
    scenarios = {"dry": [DROUGHT], "dam": [STORAGE | {"change": 0.1}, project]}
    keys = {"reservoirs": {"north": DAM | {"capacity": 4e7}}, "builds_on": {"dam": "dry"}}
    study = valley(scenarios, **keys)
    results, slopes = study.run(), study.derivatives(["scenarios.dam.1.change"]).table
    exact, usual = results.projects.to_dict("records")
    close(exact["cost"], 0.002 * 4e6 / 1e6, 1e-9)
    worth = results.reservoirs.set_index("scenario")["capacity_value"] * 4e6 / 1e6
    close(usual["benefits"], worth["dry"], 1e-3)
    slope = pick(slopes, "derivative", scenario="dam", variable="equivalent_variation")
    close(0.1 * slope, worth["dam"] - exact["costs"], 2e-3)
    assert worth["dam"] < exact["benefits"] < usual["benefits"]


def test_classes_that_exceed_use_share_all_of_a_holdings_value(dry):
    rice = {"scenario": "dry", "resource": "water", "account": NORTH[0]}
    high, low = (pick(dry.rights, "price", **rice, **{"class": c}) for c in ("high", "low"))
    value = pick(dry.resources, "value", year=2020, **rice)
    close(1.5 * 2e8 * (0.4 * high + 0.6 * low), 1e6 * value, 1e-7)
    fodder = {"scenario": "dry", "account": "fodder_south", "class": "low"}
    close(pick(dry.rights, "delivery", **fodder), (1 - 0.6) / 0.9, 1e-9)


def test_derivatives_agree_with_differences():
    def study(**changes):
        keys = {"reservoirs": {"north": DAM | changes}, "report__years": [2031]}
        return valley({"dry": [DROUGHT]}, **keys)

    found = study().derivatives(["reservoirs.north.capacity"]).table
    low, high = (study(capacity=6e7 + step).run().economy for step in (-1e4, 1e4))
    for variable in ("release", "stored_water_value"):
        row = {"scenario": "dry", "year": 2031, "variable": variable}
        difference = (pick(high, "value", **row) - pick(low, "value", **row)) / 2e4
        close(pick(found, "derivative", **row), difference, 1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_any_run_of_wet_and_dry_years_is_met_optimally(seed):
    random = np.random.default_rng(seed)
    changes = random.uniform(-0.6, 0.5, 5).tolist()
    shocks = [drought(c, start=2021 + n, end=2022 + n) for n, c in enumerate(changes)]
    shocks.append(STORAGE | {"change": random.uniform(-0.3, 1), "phase_in": 4})
    dam = DAM | {"capacity": random.uniform(4e7, 2e8), "evaporation": random.uniform(0, 0.2)}
    model = valley({"x": shocks}, reservoirs={"north": dam}).model(scenario="x")
    is_optimal(growth.solve(model), np.unique(around(np.arange(1, 7), 9)))


def test_the_taut_string_finds_the_contacts_of_a_general_optimiser():
    random, count = np.random.default_rng(0), 12
    inflow, ones = random.uniform(0.3, 1.7, count), np.ones(count)
    store = Store(np.arange(count + 1.0), inflow, ones, 0 * ones, ones, 0.5 * ones)
    discount = np.exp(-0.05 * (np.arange(count) + 0.5))

    def loss(stocks):
        return -discount @ np.log(np.maximum(inflow - np.diff(stocks, prepend=0.2), 1e-9))

    best = minimize(loss, 0.2 * ones, bounds=[(0, 0.5)] * count, method="SLSQP", tol=1e-13).x
    touched = [(n + 1, each > 0.25) for n, each in enumerate(best) if abs(each - 0.25) > 0.24999]
    assert list(contacts(store, 0.2, 0.0, 0.05)) == touched
    assert {is_full for _, is_full in touched} == {True, False}


AQUIFER = {"stock": 1e10, "recharge": 1e8, "pumping_cost": 0.01, "discharge": 0.01}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reservoirs.north.stock": 7e7}, r"reservoirs.north: stock \(7e\+07\) is above capacity"),
        ({"reservoirs.north.evaporation": 3}, "reservoirs.north.evaporation"),
        ({"reservoirs.north.accounts": ["industry"]}, "reservoirs.north.accounts.*industry"),
        ({"reservoirs": {"north": DAM, "twin": DAM}}, "'rice_north' is also in reservoirs.north"),
        ({"aquifers": {"deep": AQUIFER}}, "'rice_north' pumps that water from aquifers.deep"),
        (
            {"aquifers": {"deep": AQUIFER | {"accounts": ["fodder_south"]}}},
            r"more than one stock of water \(aquifers.deep, reservoirs.north\)",
        ),
        ({"scenarios.higher_dam.reservoir": "nort"}, "no reservoir 'nort'.*north"),
        ({"scenarios.higher_dam.change": -0.5}, "a capacity of 3e\\+07, below its stock"),
        ({"scenarios.higher_dam.end": 2030}, "falls all at once in 2030"),
        ({"scenarios.higher_dam.regimes": ["dry"]}, "one capacity in every regime"),
        ({"reservoirs.north.capacity": 0, "reservoirs.north.stock": 0}, "no capacity to multiply"),
        (
            {"scenarios.x": [{"kind": "project", "cost": 0, "cost_per_unit": 1, "end": 2022}]},
            "cost_per_unit: it needs one storage shock",
        ),
        ({"rights.water.nominal": 0}, "rights.water.nominal"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        load_study(CASES / "valley-reservoir", settings).run()


def test_the_compiled_solver_refuses_a_reservoir():
    with pytest.raises(InputError, match=r"With \[reservoirs\]"):
        growth.solve_path(valley({}, reservoirs={"north": DAM}).model())
