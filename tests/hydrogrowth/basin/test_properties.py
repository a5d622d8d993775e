"""What must hold on any network, checked on seeded ones that are full of ties and kinks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from hydrogrowth.basin import allocate, allocate_by_value, trade_off
from hydrogrowth.basin.objectives import add_benefits, permit_worth, storage_worth
from hydrogrowth.basin.programme import maximise, physics

CURVES = pd.DataFrame(
    [(f"a{k}", 60 * step, (4 + k) / step) for k in range(3) for step in (1, 2, 3)],
    columns=["account", "volume", "value"],
)
VOLUMES = ("inflow", "capacity", "min_storage", "permit", "link_capacity", "min_flow")


def differences(programme, rows, step=1e-4):
    """The objective's slope above and below each row's supply, by solving again."""
    matrix = programme.matrix()

    def best(row, change):
        supply = programme.supply.copy()
        supply[row] += change
        found = maximise(programme.worth, matrix, supply, programme.lower, programme.upper)
        return -np.inf if found is None else programme.worth @ found[0]

    base = best(0, 0)
    return np.array([[(best(row, h) - base) / h for h in (step, -step)] for row in rows])


@pytest.mark.parametrize(
    ("seed", "weight", "steps"), [(0, 0, 1), (1, 0.4, 1), (2, 0.7, 3), (3, 1, 1)]
)
def test_values_are_the_objectives_finite_differences(network, random_tables, seed, weight, steps):
    basin = network(*random_tables(seed))
    programme = physics(basin, steps)
    programme.worth = (1 - weight) * permit_worth(basin, programme)
    programme.worth += weight * storage_worth(basin, programme)
    slopes = differences(programme, range(basin.inflow.size))
    values = allocate(basin, weight, steps=steps).values[["value", "value_of_loss"]]
    assert values.to_numpy() == approx(slopes, abs=1e-6)
    assert (slopes[:, 1] > slopes[:, 0] + 1e-3).any(), "this network has no kink to test"


@pytest.mark.parametrize(("seed", "limit"), [(4, None), (5, 240), (6, None)])
def test_money_values_are_finite_differences_too(network, random_tables, seed, limit):
    basin = network(*random_tables(seed, 12))
    programme = physics(basin)
    pools = add_benefits(basin, programme, CURVES, None, limit)
    result = allocate_by_value(basin, CURVES, yearly_limit=limit)
    both = pd.concat([result.values, result.shortages])[["value", "value_of_loss"]]
    slopes = differences(programme, [*range(basin.inflow.size), *pools.sort_index()])
    assert both.to_numpy() == approx(slopes, abs=1e-6)


def test_more_inflow_raises_the_reported_objective_by_the_reported_value(network, random_tables):
    basin = network(*random_tables(7))
    result, wetter = allocate(basin, 0.3), basin.inflow.copy()
    wetter[1, 3] += 1e-3
    gain = allocate(replace(basin, inflow=wetter), 0.3).objective - result.objective
    value = result.values.query("month == '2011-02' and node == 'r3'")["value"].item()
    assert gain / 1e-3 == approx(value) and value > 0


@pytest.mark.parametrize("seed", range(8))
def test_water_balances_and_the_order_of_lines_and_the_unit_do_not_matter(
    network, random_tables, seed
):
    nodes, links, inflows = random_tables(seed, 12)
    basin, turned = network(nodes, links, inflows), network(nodes[::-1], links[::-1], inflows)
    factor = 3.7e8
    turned = replace(
        turned,
        nodes=turned.nodes.assign(initial_storage=turned.nodes["initial_storage"] * factor),
        **{name: getattr(turned, name) * factor for name in VOLUMES},
    )
    if seed % 2:
        first = allocate_by_value(basin, CURVES)
        second = allocate_by_value(turned, CURVES.assign(volume=CURVES["volume"] * factor))
    else:
        first, second = (allocate(each, seed / 6) for each in (basin, turned))

    def sort(table, column):
        return table.sort_values(["month", "node"])[column].to_numpy()

    assert sort(second.deliveries, "delivery") / factor == approx(
        sort(first.deliveries, "delivery"), abs=1e-4
    )
    assert sort(second.values, "value") == approx(sort(first.values, "value"), abs=1e-8)
    for result in (first, second):
        balance = result.balance
        passing = balance[["opening_storage", "inflow", "from_links", "from_returns"]].sum(axis=1)
        assert (balance["residual"].abs() <= 1e-9 * passing).all()
        assert (result.storage["storage"].between(0, result.storage["capacity"])).all()
        assert not (result.flows["flow"] > result.flows["capacity"]).any()


def test_more_weight_on_storage_never_stores_less(network, random_tables):
    nodes, links, inflows = random_tables(2, 12)
    curve = trade_off(network(nodes.drop(columns="priority"), links, inflows))
    assert (curve["fullness"].diff().dropna() > -1e-12).all()
    assert (curve["permits_met"].diff().dropna() < 1e-12).all()
    assert curve["fullness"].iloc[-1] > curve["fullness"].iloc[0]
