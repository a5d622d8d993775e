import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from experiments.builders import regional
from experiments.builders.sources import ibge_tables
from sam import InputError, aggregate, read_sam
from sam import inputoutput as io
from sam.regions import distances, gravity_trade, regionalise, spread

PLACES = pd.DataFrame({"latitude": [0, 0, 4], "longitude": [0, 1, 9]}, ["N", "S", "W"])
KM = distances(PLACES)


@pytest.fixture(scope="module")
def brazil():
    sam = ibge_tables(12, 2015).to_sam(government_saving=-50_000)
    return sam, regional.roles(sam)


@pytest.fixture(params=["brazil", "valley", "textbook"])
def nation(request, cases, brazil):
    if request.param == "brazil":
        return brazil
    folder = cases / request.param
    path = folder / "sam.csv"
    if not path.exists():
        path = request.getfixturevalue("public") / "hosoe/stdcge_sam.csv"
    return read_sam(path), pd.read_csv(folder / "accounts.csv")


def weights(sam, accounts, seed):
    sectors = io.from_sam(sam, accounts).sectors
    drawn = np.random.default_rng(seed).uniform(0.05, 1, (len(sectors), 3))
    drawn[0, seed % 3] = 0
    return pd.DataFrame(drawn, sectors, KM.index)


@pytest.mark.parametrize(("seed", "quotient"), [(0, "supply-demand"), (1, "simple"), (2, "flegg")])
def test_regions_balance_and_add_up_to_the_nation(nation, seed, quotient):
    output = weights(*nation, seed)
    extras = {"value_added": output * weights(*nation, seed + 3), "population": output.sum()}
    system = regionalise(*nation, output, KM, quotient=quotient, **(extras if seed else {}))
    assert system.sam.gaps()["relative_gap"].max() < 1e-11
    summed = aggregate(system.sam, system.accounts["national"].to_dict()).to_frame()
    gap = (summed - system.national.to_frame()).abs().stack()
    saver = system.accounts.query("role == 'investment'")["national"].iloc[0]
    assert gap.drop((saver, saver)).max() < 1e-11 * system.national.flows.max()
    shares = system.output.div(system.output.sum(axis=1), axis=0)
    assert_allclose(shares, output.div(output.sum(axis=1), axis=0))
    assert (system.trade["value"] > 0).all()


def test_the_national_form_keeps_output_and_factor_income(brazil):
    sam, accounts = brazil
    national = regionalise(sam, accounts, weights(*brazil, 0), KM).national.to_frame()
    assert_allclose(national.filter(regex="^a_").sum().sum(), 10_226_869)
    kept = ["labour", "capital", "sales_tax", "tariff", "households", "world"]
    assert_allclose(national[kept].sum(), sam.to_frame()[kept].sum())


def test_one_technology_gives_every_region_the_national_multipliers(brazil):
    system = regionalise(*brazil, weights(*brazil, 1), KM)
    ours = io.multipliers(io.from_sam(system.sam, system.accounts))
    whole = io.multipliers(io.from_sam(system.national, regional.roles(system.national)))
    assert_allclose(ours, whole.loc[system.accounts.loc[ours.index, "national"]], rtol=1e-10)


def test_known_value_added_and_spending_are_met(brazil):
    output = weights(*brazil, 2) + 0.5
    plain = regionalise(*brazil, output, KM)
    table = io.from_sam(*brazil)
    ratio = 1 - brazil[0].to_frame().filter(regex="^c_", axis=0)[table.sectors].sum() / table.output
    added = plain.output.mul(ratio, axis=0)
    moved = 0.02 * added.min(axis=1)
    added = added.assign(N=added["N"] + moved, S=added["S"] - moved)
    spending = pd.DataFrame([[5, 3, 2]], ["Households"], ["w", "n", "s"])
    system = regionalise(*brazil, output, KM, value_added=added, spending=spending)
    cells = system.sam.to_frame()
    purchases = cells.filter(regex="^c_", axis=0).sum()
    for sector, region in [(added.index[2], "N"), (added.index[5], "S")]:
        account = f"{sector}_{region}"
        assert cells[account].sum() - purchases[account] == pytest.approx(added.at[sector, region])
    consumption = purchases[["households_W", "households_N", "households_S"]]
    assert_allclose(consumption / consumption.sum(), [0.5, 0.3, 0.2])


def test_gravity_closed_forms():
    even = pd.Series(10.0, ["N", "S"])
    pair = gravity_trade(even, even, KM.iloc[:2, :2], local_share=0.8)
    assert_allclose(pair, [[9, 1], [1, 9]])
    uneven = pd.Series([1.0, 99.0], ["N", "S"])
    pair = gravity_trade(uneven, uneven, KM.iloc[:2, :2], local_share=0.8)
    assert pair.at["N", "N"] == pytest.approx(0.8 + 0.2 * 0.01)
    supply, demand = pd.Series([9.0, 0, 0], KM.index), pd.Series([2.0, 3, 4], KM.index)
    assert_allclose(gravity_trade(supply, demand, KM).loc["N"], demand)
    # RAS keeps cross ratios, so those of the distances show through.
    places = pd.DataFrame({"latitude": [0, 1, 5, 9], "longitude": [0, 3, 1, 7]}, list("abcd"))
    km, sizes = distances(places), pd.Series([1.0, 2, 3, 4], list("abcd"))
    trade = gravity_trade(sizes, sizes[::-1].set_axis(km.index), km, distance_decay=1.5)

    def cross(table):
        return table.at["a", "c"] * table.at["b", "d"] / (table.at["a", "d"] * table.at["b", "c"])

    assert cross(trade) == pytest.approx(cross(km) ** -1.5)
    assert KM.at["N", "S"] == pytest.approx(111.19, abs=0.01)


def test_spread_keeps_both_totals():
    totals = pd.DataFrame({"N": [30.0], "S": [70.0]}, ["mining"])
    sizes, groups = pd.Series({"oil": 4.0, "ore": 6.0}), {"oil": "mining", "ore": "mining"}
    assert_allclose(spread(totals, sizes, groups), [[1.2, 2.8], [1.8, 4.2]])
    prior = pd.DataFrame({"N": [0], "S": [1]}, ["oil"])
    assert_allclose(spread(totals, sizes, groups, prior), [[0, 4], [3, 3]])
    with pytest.raises(InputError, match="'mining' cannot be fitted"):
        spread(totals, sizes, groups, 1 - prior)


def test_bad_totals_are_named(brazil):
    output = weights(*brazil, 0)
    for table, words in [
        (output[1:], "nothing is given for 'a_01"),
        (output.rename({output.index[0]: "farms"}), "'farms' is unknown"),
        (output.assign(N=-1), "Give a number, zero or more"),
        (output.assign(N=0), "'N' has no output"),
        (output.rename(columns={"W": "E"}), "The distances: 'W' is unknown"),
    ]:
        with pytest.raises(InputError, match=words):
            regionalise(*brazil, table, KM)
    with pytest.raises(InputError, match="is zero"):
        regionalise(*brazil, output, KM * 0)
    with pytest.raises(InputError, match="local_share is 70"):
        regionalise(*brazil, output, KM, local_share=70)
