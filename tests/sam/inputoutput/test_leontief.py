import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sam import InputError
from sam import inputoutput as io


def economy(seed, n=6):
    """Two regions, with households, water and exports."""
    rng = np.random.default_rng(seed)
    names = [f"s{k}" for k in range(n)]
    final = pd.DataFrame(rng.uniform(5, 40, (n, 3)), names, ["north", "south", "exports"])
    regions = {name: ("N", "S")[k % 2] for k, name in enumerate(names)}
    table = io.Table(
        pd.DataFrame(rng.uniform(0, 8, (n, n)), names, names),
        final,
        regions=regions | {"north": "N", "south": "S"},
    )
    table = table.with_satellite("water", pd.Series(rng.uniform(1, 500, n), names), "m3")
    return table.with_households(0.3 * table.output, 0.4 * final["north"])


def test_miller_and_blair(public):
    book = json.loads((public / "balancing-examples/miller_blair_table_2_3.json").read_text())
    table = io.Table(pd.DataFrame(book["Z"]), pd.DataFrame(book["final_demand"]))
    table = table.with_satellite("labour", table.output * book["labour_coefficients"])
    assert_allclose(table.output, book["x"])
    assert_allclose(table.coefficients, book["A"])
    assert_allclose(io.leontief_inverse(table), book["L"], atol=1e-8)
    after = io.impact(table, pd.Series([600, 1500]))
    assert_allclose(after["output"], book["x_new"], atol=0.05)
    assert_allclose(after["labour"], book["labour_at_x_new"], atol=0.01)


def test_one_sector_has_the_keynesian_closed_form():
    table = io.Table(pd.DataFrame([[20.0]]), pd.DataFrame([[30.0, 50.0]]))
    table = table.with_households(pd.Series([60.0]), pd.Series([30.0]))
    row = io.multipliers(table).iloc[0]
    assert row["output"] == pytest.approx(1 / 0.8)
    assert row["output_closed"] == pytest.approx(1 / (0.8 - 0.3))
    assert row["income_closed"] == pytest.approx(0.6 / 0.5)
    assert row["output_closed_with_households"] == pytest.approx(1.6 / 0.5)
    assert_allclose(io.effects(table).iloc[0], [1, 0.2, 0.05, 0.75, 2])


@pytest.mark.parametrize("seed", range(5))
def test_footprints_add_up_to_direct_use(seed):
    table = economy(seed)
    water = table.satellites["water"]
    for by in ("product", "buyer"):
        assert_allclose(io.footprints(table, "water", by).sum(axis=1), water, rtol=1e-12)
    for basis in ("final", "sales"):
        flows = io.virtual_flows(table, "water", basis)
        assert list(flows.columns) == ["N", "S", "exports"]
        assert_allclose(flows.sum(axis=1), water.groupby(table.regions).sum(), rtol=1e-12)
    backward, forward = (io.effects(table, "water", way) for way in ("backward", "forward"))
    assert_allclose(backward["total"], io.multipliers(table)["water_closed"])
    assert_allclose(backward.sum(), forward.sum())


def test_virtual_water_goes_from_the_farm_to_the_final_buyer():
    names = ["farm", "mill", "shop"]
    flows = pd.DataFrame([[0, 10, 0], [0, 0, 0], [0, 0, 0]], names, names)
    final = pd.DataFrame({"city": [0, 25, 5]}, names)
    places = {"farm": "valley", "mill": "town", "shop": "coast", "city": "coast"}
    table = io.Table(flows, final, pd.DataFrame({"water": [700, 0, 0]}, names), regions=places)
    assert io.virtual_flows(table, "water").stack().loc[lambda v: v != 0].to_dict() == {
        ("valley", "coast"): pytest.approx(700)
    }
    assert io.virtual_flows(table, "water", "sales").loc["valley", "town"] == pytest.approx(700)


def test_elasticities_are_the_response_to_one_percent():
    table = economy(1)
    result, total = io.demand_elasticities(table, "water"), table.satellites["water"].sum()
    rise = 0.01 * table.final_demand.sum(axis=1)[["s2"]]
    assert result.loc["s2", "demand"] == pytest.approx(
        100 * io.impact(table, rise)["water"].sum() / total
    )
    assert_allclose(result["supply"], table.satellites["water"] / total)
    high = result[["demand", "supply"]] > 1 / 6
    assert ((result["quadrant"] == "key") == high.all(axis=1)).all()


@pytest.mark.parametrize("squared", [True, False])
def test_field_of_influence_matches_finite_differences(squared):
    table = economy(2)
    a, step = table.coefficients.to_numpy().copy(), 1e-7
    a[1, 4] += step
    moved = (np.linalg.inv(np.eye(6) - a) - io.leontief_inverse(table).to_numpy()) / step
    moved *= table.intensity("water").to_numpy()[:, None]
    field = io.field_of_influence(table, "water", squared=squared)
    assert field.iloc[1, 4] == pytest.approx((moved ** (1 + squared)).sum(), rel=1e-5)


def test_water_units_rescale_the_multipliers():
    table = economy(3)
    per_m3 = io.multipliers(table.in_units_of("water")).mul(table.intensity("water"), axis=0)
    plain = io.multipliers(table)
    assert_allclose(per_m3["output_closed"], plain["water_closed"])
    assert_allclose(per_m3["gross_output_closed"], plain["output_closed"])
    litres = table.with_satellite("water", 1000 * table.satellites["water"])
    both = [io.linkages(each.in_units_of("water"), closed=True) for each in (table, litres)]
    pd.testing.assert_frame_equal(*both)


def test_linkage_indices_of_ceara(cases):
    printed = pd.read_csv(cases / "ceara2013/linkages.csv", index_col=0)
    ours = io.linkage_indices(printed["backward_total"], printed["forward_total"])
    assert_allclose(ours["forward"], printed["forward_index"], atol=8e-5)
    assert_allclose(ours["backward"][:-1], printed["backward_index"][:-1], atol=8e-5)
    assert not ours["key"].any()


def test_labels_not_positions_tie_the_tables_together():
    table = economy(4)
    shuffled = replace(
        table, flows=table.flows.iloc[:, ::-1], final_demand=table.final_demand.iloc[::-1]
    )
    pd.testing.assert_frame_equal(io.multipliers(shuffled), io.multipliers(table))


def test_what_has_no_answer_is_refused():
    table = economy(0)
    with pytest.raises(InputError, match="use up all that they make"):
        io.multipliers(io.Table(table.flows, table.final_demand * 0))
    with pytest.raises(InputError, match="households spend too much"):
        io.multipliers(table.with_households(table.output, 3 * table.output))
    with pytest.raises(InputError, match="Did you mean 'water'"):
        io.footprints(table, "watr")
    with pytest.raises(InputError, match="'s0' must be among both"):
        table.with_satellite("jobs", table.output[1:])
    with pytest.raises(InputError, match="no number for 's0'"):
        table.with_satellite("jobs", table.output.shift())
    with pytest.raises(InputError, match="not a sector"):
        io.impact(table, pd.Series({"s9": 1.0}))
