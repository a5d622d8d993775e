"""Small networks against answers worked out on paper."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from hydrogrowth.basin import NoAllocation, allocate, allocate_by_value, trade_off
from sam import InputError

DAM = (
    "node,kind,capacity,initial_storage,evaporation,permit,min_storage,final_storage,min_share|"
    "dam,reservoir,{},{},{},,{},{}|town,demand,,,,{},,,{}|sea,outlet"
)


def dam(capacity, initial, permit, evaporation="", least="", final="", min_share=""):
    return DAM.format(capacity, initial, evaporation, least, final, permit, min_share)


DAM_LINKS = "from,to|dam,town|dam,sea"


def series(table, name, column):
    return table.loc[table.iloc[:, 1] == name, column].tolist()


def test_priorities_losses_returns_and_a_minimum_flow(network):
    # Of 100, the town takes 40 / 0.8 = 50 and returns 20. The river needs 30, so the farm gets
    # 40. One more m3 at the town saves 1 / 0.8 upstream, which the farm takes.
    result = allocate(
        network(
            "node,kind,permit,priority,return_share,return_to|spring,junction|weir,junction|"
            "town,demand,40,3,0.5,weir|farm,demand,60,1|sea,outlet",
            "from,to,loss,min_flow|spring,town,0.2|spring,weir|weir,farm|weir,sea,,30",
            {"spring": [100]},
        )
    )
    assert result.deliveries["delivery"].tolist() == approx([40, 40])
    assert result.deliveries["shortage"].tolist() == approx([0, 20])
    assert result.flows["flow"].tolist() == approx([50, 50, 40, 30])
    assert result.values["value"].tolist() == approx([1, 1, 1.25, 1, 0])
    assert result.objective == approx(3 * 40 + 40)


def test_a_reservoir_spills_what_it_cannot_carry_into_the_dry_months(network):
    result = allocate(network(dam(50, 0, 30), DAM_LINKS, {"dam": [100, 0, 0]}), steps=1)
    assert series(result.flows, "dam to sea", "flow") == approx([20, 0, 0])
    assert result.deliveries["delivery"].sum() == approx(80)
    assert series(result.values, "dam", "value") == approx([0, 1, 1])


def test_evaporation_falls_on_the_mean_storage(network):
    # closing = opening - 10 - 0.1 (opening + closing) / 2
    result = allocate(network(dam(200, 100, 10, 0.1), DAM_LINKS, {"dam": [0, 0]}))
    first = (95 - 10) / 1.05
    second = (0.95 * first - 10) / 1.05
    assert result.storage["storage"].tolist() == approx([first, second], rel=1e-12)
    assert result.storage["evaporation"].sum() == approx(100 - 20 - second)


def test_water_kept_for_later_is_worth_what_survives_evaporation(network):
    result = allocate(
        network(
            dam(200, 0, 0, 0.1),
            DAM_LINKS,
            {"dam": [50, 0]},
            monthly="month,node,permit|2,town,100",
        )
    )
    assert series(result.values, "dam", "value") == approx([0.95 / 1.05, 1])


def test_equal_users_share_a_shortage_in_proportion_to_their_permits(network):
    result = allocate(
        network(
            "node,kind,permit|river,junction|a,demand,30|b,demand,70|c,demand,50",
            "from,to,capacity|river,a|river,b|river,c,10",
            {"river": [71.3]},
        )
    )
    assert result.deliveries["delivery"].tolist() == approx([0.3 * 61.3, 0.7 * 61.3, 10], rel=1e-6)


def test_steps_spread_a_shortage_over_the_months(network):
    basin = network(dam(100, 60, 40), DAM_LINKS, {"dam": [0, 0, 0]})
    assert allocate(basin, steps=1).deliveries["delivery"].tolist() == approx([0, 20, 40])
    for steps in (None, 4):
        assert allocate(basin, steps=steps).deliveries["delivery"].tolist() == approx([20] * 3)


@pytest.mark.parametrize("loss", [0.1, 0.101, 0.4])
def test_a_small_advantage_gains_an_equal_user_little(network, loss):
    """The town is served first. The farms' shortages are as the water that a delivery takes."""
    basin = network(
        "node,kind,permit,priority|weir,junction|a,demand,10,1|b,demand,10,1|town,demand,4,2",
        f"from,to,loss|weir,a,0.1|weir,b,{loss}|weir,town,0.2",
        {"weir": [16]},
    )
    takes = 1 / np.array([0.9, 1 - loss])
    short = takes * (10 * takes.sum() - 11) / (takes @ takes)
    assert allocate(basin).deliveries["shortage"].tolist() == approx([*short, 0], rel=1e-6)


def test_a_return_flow_to_a_lower_priority_does_not_decide_between_equals(network):
    basin = network(
        "node,kind,permit,priority,return_share,return_to|top,junction|low,junction|"
        "a,demand,10,3,0.5,low|b,demand,10,3|farm,demand,10,1",
        "from,to|top,a|top,b|low,farm",
        {"top": [10]},
    )
    assert allocate(basin).deliveries["delivery"].tolist() == approx([5, 5, 2.5])


def test_a_priority_is_still_a_weight(network):
    basin = network(
        "node,kind,permit,priority|r,junction|far,demand,10,1.1|near,demand,10,1",
        "from,to,loss|r,far,0.5|r,near",
        {"r": [12]},
    )
    assert allocate(basin).deliveries["delivery"].tolist() == approx([1, 10])


def test_a_kink_has_two_values_and_a_dry_node_can_spare_nothing(network):
    result = allocate(
        network(
            "node,kind,permit,priority|river,junction|town,demand,10,5|farm,demand,10,2",
            "from,to|river,town|river,farm",
            {"river": [10, 0, 20]},
        )
    )
    assert series(result.values, "river", "value") == approx([2, 5, -np.inf])
    assert series(result.values, "river", "value_of_loss") == approx([5, np.inf, 2])


def test_the_trade_off_turns_where_the_weights_say(network):
    # A m3 in store for a month is worth w * 60 / 200, against 1 - w if delivered. So the first
    # month's delivery stops at w = 1 / 1.6, and the second's at w = 1 / 1.3.
    basin = network(dam(100, 100, 30), DAM_LINKS, {"dam": [0, 0]})
    curve = trade_off(basin, [0, 0.62, 0.63, 0.76, 0.77, 1])
    assert curve["permits_met"].tolist() == approx([1, 1, 0.5, 0.5, 0, 0])
    assert curve["fullness"].tolist() == approx([0.55, 0.55, 0.85, 0.85, 1, 1])


def test_keeping_reservoirs_full_still_delivers_what_would_spill(network):
    result = allocate(network(dam(100, 100, 30), DAM_LINKS, {"dam": [20, 50]}), 1)
    assert result.deliveries["delivery"].tolist() == approx([20, 30])


def test_shortages_add_up_by_account_and_year(network):
    result = allocate(
        network(
            "node,kind,permit,account,priority|r,junction|a,demand,4,cane|b,demand,6,Cane|"
            "c,demand,1,,9|sea,outlet",
            "from,to|r,a|r,b|r,c|r,sea",
            {"r": [9] * 12 + [20, 6]},
        )
    )
    cane = result.shortages.query("account == 'cane'")
    assert cane[["year", "months"]].to_numpy().tolist() == [[2011, 12], [2012, 2]]
    assert cane["shortage"].tolist() == approx([24, 5])
    assert cane["change"].tolist() == approx([-0.2, -0.25])
    assert result.shortages["permit"].sum() == 14 * 11


CURVES = pd.DataFrame(
    [("mill", 60, 5.0), ("mill", 120, 3.0), ("farm", 60, 4.0), ("farm", 180, 1.0)],
    columns=["account", "volume", "value"],
)


@pytest.fixture
def two_users(network):
    return lambda inflow, canal="": network(
        "node,kind,permit,account|east,junction|west,junction|m,demand,10,mill|f,demand,10,farm|"
        "sea,outlet",
        f"from,to,capacity|east,west,{canal}|west,m|east,f|east,sea",
        {"east": inflow if isinstance(inflow, list) else [inflow] * 12},
    )


def test_with_no_limit_in_the_network_benefit_curves_give_the_market(two_users):
    result = allocate_by_value(two_users(14), CURVES)
    table = result.shortages.set_index("account")
    assert table["delivery"].to_dict() == approx({"farm": 60, "mill": 108})
    assert table[["value", "value_of_loss"]].to_numpy() == approx(3)
    assert result.objective == approx(60 * 5 + 60 * 4 + 48 * 3)
    assert series(result.deliveries, "m", "delivery") == approx([9] * 12, rel=1e-6)


def test_values_differ_across_a_full_canal(two_users):
    result = allocate_by_value(two_users(14, canal=7), CURVES)
    assert series(result.values, "west", "value") == approx([3] * 12)
    assert series(result.values, "east", "value") == approx([1] * 12)
    assert result.shortages["delivery"].tolist() == approx([84, 84])


def test_a_yearly_limit_sets_one_value_while_the_river_itself_is_free(two_users):
    result = allocate_by_value(two_users(50), CURVES, yearly_limit=168)
    assert result.shortages["delivery"].tolist() == approx([60, 108])
    assert result.shortages["value"].tolist() == approx([3, 3])
    assert series(result.values, "east", "value") == [0] * 12


def test_headroom_lets_an_account_pass_its_permit_up_to_its_last_step(two_users):
    assert allocate_by_value(two_users(50), CURVES).shortages["delivery"][0] == approx(120)
    result = allocate_by_value(two_users(50), CURVES, headroom=2)
    assert result.shortages["change"].tolist() == approx([0.5, 0])


def test_curves_may_differ_by_year_and_other_demands_need_a_value(two_users):
    basin = two_users([10] * 24)
    curves = pd.DataFrame({"account": "mill", "year": [2011, 2012], "volume": 120, "value": [3, 1]})
    with pytest.raises(InputError, match="Demand 'f' serves no account with a benefit curve"):
        allocate_by_value(basin, curves)
    result = allocate_by_value(basin, curves, other_value=2)
    assert result.shortages["delivery"].tolist() == approx([0, 120, 120, 0])
    with pytest.raises(InputError, match="'mill' has no benefit curve for 2012"):
        allocate_by_value(basin, curves[:1], other_value=2)


def test_water_is_kept_when_it_is_worth_more_in_store(network):
    basin = network(
        "node,kind,capacity,initial_storage,permit,account|dam,reservoir,200,200|m,demand,,,10,mill",
        "from,to|dam,m",
        {"dam": [0] * 12},
    )
    result = allocate_by_value(basin, CURVES[:2], storage_value=4)
    assert result.storage["storage"].iloc[-1] == approx(140)
    assert result.shortages["value"].tolist() == approx([4])


@pytest.mark.parametrize(
    ("curves", "months", "message"),
    [
        (CURVES.assign(value=[1, 2, 1, 1]), 12, "'mill' for 2011 has a value that rises"),
        (CURVES.assign(volume=[-1, 2, 1, 2]), 12, "negative volume"),
        (CURVES.assign(value=[1, np.nan, 1, 1]), 12, "needs numbers"),
        (CURVES.replace("mill", "mil"), 12, "Did you mean 'mill'"),
        (CURVES, 14, "2 months of 2012"),
    ],
)
def test_bad_curves_are_refused(two_users, curves, months, message):
    with pytest.raises(InputError, match=message):
        allocate_by_value(two_users([14] * months), curves)


@pytest.mark.parametrize(
    ("nodes", "links", "inflows", "message"),
    [
        (
            dam(50, 25, 30),
            "from,to,min_flow|dam,town|dam,sea,10",
            [0, 0, 0, 0, 90],
            "2011-03.*min_flow of link 'dam to sea' is 10 m3, and falls short by 5 m3",
        ),
        (
            "node,kind,capacity,initial_storage,evaporation,dead_storage,min_storage,permit|"
            "dam,reservoir,50,21,0.04,0,20|town,demand,,,,,,30|sea,outlet",
            DAM_LINKS,
            [0, 0, 0],
            "2011-02.*min_storage of reservoir 'dam'",
        ),
        (
            dam(50, 30, 30, evaporation=0.04, least=20),
            "from,to,min_flow|dam,town|dam,sea,3",
            [0, 0, 0, 90],
            "2011-03.*min_flow of link 'dam to sea'.*binding.*min_storage of reservoir 'dam'",
        ),
        (dam(50, 10, 30, final=40), DAM_LINKS, [5, 5], "2011-02.*final_storage.*short by 20 m3"),
        (
            dam(50, 50, 30, min_share=0.5),
            "link,from,to,capacity|main,dam,town,12|spill,dam,sea",
            [9, 9],
            "2011-01.*min_share of demand 'town'.*by 3 m3.*capacity of link 'main'",
        ),
        (
            dam(50, 0, 10),
            "link,from,to,capacity|main,dam,town|spill,dam,sea,5",
            [10, 60, 27],
            "2011-03.*'dam' can neither hold nor pass on 7 m3.*capacity of link 'spill'",
        ),
    ],
)
def test_an_infeasible_network_names_the_constraint_and_the_month(
    network, nodes, links, inflows, message
):
    with pytest.raises(NoAllocation, match=message):
        allocate(network(nodes, links, {"dam": inflows}))


def test_guaranteed_deliveries_above_the_yearly_limit_are_named(network):
    basin = network(
        "node,kind,permit,min_share,account|r,junction|m,demand,10,0.5,mill|sea,outlet",
        "from,to|r,m|r,sea",
        {"r": [20] * 12},
    )
    with pytest.raises(NoAllocation, match="yearly limit"):
        allocate_by_value(basin, CURVES[:2], yearly_limit=50)


@pytest.mark.parametrize(
    "settings", [{"storage_weight": 1.5}, {"storage_weight": np.nan}, {"steps": 0}]
)
def test_bad_settings_are_refused(two_users, settings):
    with pytest.raises(InputError, match="Give a"):
        allocate(two_users(14), **settings)
