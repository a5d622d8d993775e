"""Dead storage, losing reaches and rain: answers worked out on paper, and seeded networks."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

from hydrogrowth.basin import NoAllocation, allocate, allocate_by_value, read_network, thresholds
from hydrogrowth.basin.caveats import caveats

HEAD = "node,kind,capacity,initial_storage,{},evaporation,permit|"
REACH = "node,kind,permit|head,junction|weir,junction|farms,demand,5|sea,outlet"
REACH_LINKS = "from,to|head,weir|weir,farms|weir,sea"


@pytest.mark.parametrize("column", ["dead_storage", "min_storage"])
@pytest.mark.parametrize("steps", [None, 1])
def test_releases_stop_at_dead_storage_and_evaporation_goes_on(network, column, steps):
    nodes = HEAD.format(column) + "dam,reservoir,100,30,20,0.05|town,demand,,,,,5|sea,outlet"
    result = allocate(network(nodes, "from,to|dam,town|dam,sea", {"dam": [0] * 12}), steps=steps)
    storage, given = result.storage["storage"].to_numpy(), result.deliveries["delivery"].to_numpy()
    last = np.flatnonzero(given).max()
    assert storage[last:] == approx(20 * (0.975 / 1.025) ** np.arange(12 - last))
    if steps:
        assert given[:2] == approx([5, 0.975 * (0.975 * 30 - 5) / 1.025 - 1.025 * 20])
    assumed = [note for note in caveats(result) if "taken as dead storage" in note]
    assert len(assumed) == (column == "min_storage")


@pytest.mark.parametrize("column", ["dead_storage", "min_storage"])
def test_no_water_is_sent_to_replace_what_evaporates_from_dead_storage(network, column):
    nodes = "upper,reservoir,100,60,0,0|lower,reservoir,100,20,20,0.05|town,demand,,,,,5|sea,outlet"
    links = "from,to|upper,town|upper,lower|lower,sea"
    result = allocate(network(HEAD.format(column) + nodes, links, {"upper": [0] * 12}))
    assert result.deliveries["delivery"].tolist() == [5] * 12
    assert result.flows.query("to != 'town'")["flow"].sum() == 0


def test_dead_storage_is_refilled_before_anything_is_released(network):
    nodes = HEAD.format("dead_storage") + "dam,reservoir,100,10,20,0|town,demand,,,,,5"
    result = allocate(network(nodes, "from,to|dam,town", {"dam": [6, 6, 6]}), steps=1)
    assert result.deliveries["delivery"].tolist() == approx([0, 2, 5])


def test_a_lake_is_held_up_for_a_later_user_who_matters_more(network):
    nodes = (
        "node,kind,capacity,initial_storage,dead_storage,evaporation,permit,priority|"
        "dam,reservoir,100,50,30,0.1|farm,demand,,,,,20,1|town,demand,,,,,0,50"
    )
    tables = nodes, "from,to|dam,farm|dam,town", {"dam": [0] * 4}
    result = allocate(network(*tables, monthly="month,node,permit|4,town,1"))
    assert result.deliveries.query("node == 'town'")["delivery"].tolist() == [0, 0, 0, 1]
    assert result.storage["storage"].iloc[-1] == approx(30)


def test_a_reach_loses_what_its_gauges_say_and_no_more_than_it_has(network):
    inflows = {"head": [10, 6, 4, 1], "weir": [1, -2, -0.5, -3]}
    result = allocate(network(REACH, REACH_LINKS, inflows))
    assert result.deliveries["delivery"].tolist() == approx([5, 4, 3.5, 0])
    assert result.balance.query("node == 'weir'")["inflow"].tolist() == approx([1, -2, -0.5, -1])
    assert result.values.query("node == 'head'")["value"].tolist() == approx([0, 1, 1, 0])


def test_equal_users_share_across_a_losing_reach(network):
    nodes, links = REACH + "|upstream,demand,5", REACH_LINKS + "|head,upstream"
    result = allocate(network(nodes, links, {"head": [7], "weir": [-1]}))
    assert result.deliveries["delivery"].tolist() == approx([3, 3])


def test_a_minimum_flow_below_a_dry_reach_names_the_reach(network):
    links = "from,to,min_flow|head,weir|weir,farms|weir,sea,1"
    with pytest.raises(NoAllocation, match=r"2011-02.*by 1 m3.*negative inflow of node 'weir'"):
        allocate(network(REACH, links, {"head": [9, 2], "weir": [-3, -3]}))


@pytest.mark.parametrize("monthly", ["evaporation_mm|1,dam,-40", "rain_mm|1,dam,140|2,dam,0"])
def test_rain_fills_a_lake(folder, monthly):
    nodes = "node,kind,capacity,initial_storage,evaporation_mm,area_km2|dam,reservoir,100,50,100,10"
    tables = nodes + "|sea,outlet", "from,to|dam,sea", {"dam": [10, 3]}
    result = allocate(read_network(folder(*tables, monthly=f"month,node,{monthly}"), unit="hm3"))
    first = (50 * 1.002 + 10) / 0.998  # 40 mm on 10 km2 is 0.4% of the capacity
    assert result.storage["storage"].tolist() == approx(
        [1e6 * first, 1e6 * (0.995 * first + 3) / 1.005]
    )


def check_physics(result):
    """Water is conserved, and none passes a level that it has not reached."""
    basin, balance = result.network, result.balance
    grid = {name: balance[name].to_numpy().reshape(basin.inflow.shape) for name in balance}
    gained = grid["opening_storage"][0].sum() + grid["inflow"].sum() + grid["from_returns"].sum()
    spent = sum(grid[name].sum() for name in ("delivery", "evaporation", "outflow"))
    left = grid["closing_storage"][-1].sum()
    assert gained - spent - result.flows["lost"].sum() == approx(left, abs=1e-8)
    assert (grid["inflow"] >= basin.inflow - 1e-9).all()
    assert (grid["inflow"] <= np.maximum(basin.inflow, 0)).all()
    below = grid["closing_storage"] < basin.nodes["dead_storage"].to_numpy() - 1e-8
    dry = grid["inflow"] > basin.inflow + 1e-8
    assert grid["to_links"][below | dry].sum() == approx(0, abs=1e-9)
    assert grid["closing_storage"][dry].sum() == approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_water_is_conserved_and_waits_at_every_level(network, random_tables, monkeypatch, seed):
    basin = network(*random_tables(seed, 12, thresholds=True))
    if seed % 2:  # as on a network that is too large for branch and bound
        monkeypatch.setattr(thresholds, "EXACT_SIZE", 0)
    if seed % 3:
        check_physics(allocate(basin, 0.3 * (seed % 3 - 1)))
    else:
        curves = pd.DataFrame({"account": ["a0", "a1", "a2"], "volume": 100, "value": [1, 2, 3]})
        check_physics(allocate_by_value(basin, curves))


@pytest.mark.parametrize("seed", range(6))
def test_the_months_that_a_dam_is_shut_are_the_best_of_all(network, monkeypatch, seed):
    """Against a separate programme, solved for each of the 32 choices."""
    random, months = np.random.default_rng(seed), 5
    inflow, permits = random.choice([0, 0, 3, 12], months), random.choice([0, 3, 8], (2, months))
    nodes = (
        "node,kind,capacity,initial_storage,dead_storage,evaporation,permit,priority|"
        "dam,reservoir,100,32,20,0.2|a,demand,,,,,0,1|b,demand,,,,,0,4"
    )
    lines = [f"{k + 1},{n},{permits['ab'.index(n), k]}" for n in "ab" for k in range(months)]
    monthly = "|".join(["month,node,permit", *lines])
    basin = network(nodes, "from,to|dam,a|dam,b", {"dam": inflow}, monthly=monthly)

    one, best = np.eye(months), 0
    balance = np.hstack([one, one, 1.1 * one - 0.9 * np.eye(months, k=-1)])
    for is_open in map(np.array, itertools.product([0, 1], repeat=months)):
        bounds = [(0, most) for most in (permits * is_open).ravel()]
        bounds += [(20 * each, 100) for each in is_open]
        cost, water = np.repeat([-1, -4, 0], months), inflow + 0.9 * 32 * one[0]
        found = linprog(cost, A_eq=balance, b_eq=water, bounds=bounds)
        best = max(best, -found.fun) if found.success else best
    exact = allocate(basin, steps=1)
    assert (exact.objective, exact.optimality_gap) == (approx(best), 0)
    monkeypatch.setattr(thresholds, "EXACT_SIZE", 0)
    rough = allocate(basin, steps=1)
    assert rough.objective - 1e-9 <= best <= rough.objective * (1 + rough.optimality_gap) + 1e-5


def test_a_plan_that_is_revised_goes_on_from_the_storage_reached(network, random_tables):
    basin = network(*random_tables(3, 24, thresholds=True))
    curves = pd.DataFrame({"account": ["a0", "a1", "a2"], "volume": 100, "value": [1, 2, 3]})
    first = allocate_by_value(basin, curves)
    later = allocate_by_value(first.remaining(12), curves.assign(value=[3, 2, 1]))
    both = first.revised(later)
    check_physics(both)
    assert both.balance_error < 1e-12
    for name in ("values", "shortages"):
        table, start, end = (getattr(each, name) for each in (both, first, later))
        assert table.equals(pd.concat([start[: len(end)], end], ignore_index=True))
