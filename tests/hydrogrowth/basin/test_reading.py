"""A network's files: the forms that they may take, and what is refused."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import typer
from pytest import approx

from hydrogrowth.basin import NoAllocation, read_network, reading
from hydrogrowth.cli.basin import basin
from sam import InputError

TABLES = {
    "nodes": "node,kind,capacity,initial_storage,permit,return_share,return_to|"
    "Açude,reservoir,100,50|town,demand,,,30,0.5,sea|sea,outlet",
    "links": "link,from,to,capacity,loss,min_flow|main,Açude,town,40,0.1|river,Açude,sea,,,2",
    "inflows": "month,node,inflow|2011-12,Açude,10.5|2012-01,Açude,0|2012-02,Açude,7",
}


def edited(table, old, new):
    assert old in TABLES[table]
    return TABLES | {table: TABLES[table].replace(old, new, 1)}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (edited("links", "Açude,town", "Açude,twon"), "links.csv, line 2: 'twon'.*mean 'town'"),
        (edited("inflows", "01,Açude", "01,Asude"), "inflows.csv, line 3: 'Asude'"),
        (edited("nodes", "0.5,sea", "0.5,see"), "'see' in column 'return_to'"),
        (edited("inflows", "|2012-01,Açude,0", ""), "'Açude' has no inflow for 2012-01"),
        (edited("inflows", "01,Açude,0", "01,Açude,"), "line 3.*no inflow for 2012-01"),
        (edited("inflows", "2012-01", "2012-02"), "line 4.*second inflow"),
        (edited("inflows", "2012-01", "Jan-12"), "line 3: 'Jan-12'.*four digits"),
        (edited("inflows", "2012-01", "2012-13"), "'2012-13' is not a month"),
        (edited("inflows", ",7", ",-9999"), "-9999, which gauges write for a missing value"),
        (edited("inflows", "01,Açude", "01,town"), "'town' is a demand"),
        (edited("links", "40", "-40"), "line 2: link 'main' has a negative capacity, -40"),
        (edited("nodes", "100", "-100"), "node 'Açude' has a negative capacity"),
        (edited("links", "|main,Açude,town,40,0.1", ""), "'town' is a demand that no source"),
        (edited("links", "Açude,town", "town,Açude"), "leaves the demand 'town'"),
        (edited("links", "Açude,sea", "sea,Açude"), "leaves the outlet"),
        (edited("links", "0.1", "10"), "loss 10. Give a share"),
        (edited("links", "0.1", "1"), "loses all its water"),
        (edited("links", ",,,2", ",1,,2"), "'river' has a min_flow above its capacity"),
        (edited("links", ",,,2", ",-,,"), "'river' has a dash for its capacity"),
        (edited("links", "capacity", "max_flow"), "column 'max_flow' is unknown"),
        (edited("links", "capacity", "capacity (hm3)"), "Did you mean 'capacity'"),
        (edited("links", "river", "Main"), "'Main' is listed twice"),
        (edited("nodes", "|sea,", "|Town,"), "'Town' is listed twice"),
        (edited("nodes", "reservoir", "resevoir"), "Did you mean 'reservoir'"),
        (edited("nodes", "100,50", "100,150"), "initial_storage above its capacity"),
        (edited("nodes", "100,50", "100"), "without an initial_storage"),
        (edited("nodes", "100,50", ",50"), "reservoir without a capacity"),
        (edited("nodes", "30", ""), "demand without a permit"),
        (edited("nodes", "outlet", "outlet,5"), "'sea' has a capacity, which only a reservoir"),
        (edited("nodes", "0.5,sea", "0.5"), "return_share but no return_to"),
        (edited("nodes", "0.5,sea", ",sea"), "return_to but no return_share"),
        (edited("nodes", "0.5,sea", "0.5,town"), "returns water to the demand"),
        (TABLES | {"inflows": "month,Asude|2011-01,3"}, "column 'Asude' is not a node"),
        (TABLES | {"inflows": "month,Açude|01/02/2011,3"}, "either number could be the month"),
        (TABLES | {"monthly": "month,link,loss|1,river,0.1"}, "'river'.*none for 2011-12"),
        (TABLES | {"monthly": "month,link,capacity|1,main,-9"}, "negative capacity"),
        (
            TABLES | {"monthly": "month,link,capacity|12,river,9|1,river,1|2,river,9"},
            "above its capacity in 2012-01",
        ),
        (TABLES | {"monthly": "month,node,permit|1,Açude,9"}, "cannot have a permit"),
        (TABLES | {"monthly": "month,node,permit|1,town,9|jan,town,8"}, "line 3.*second permit"),
        (TABLES | {"monthly": "month,node,permit|1,town,-"}, "dash"),
    ],
)
def test_bad_tables_are_refused_by_name(network, tables, message):
    with pytest.raises(InputError, match=message):
        network(**tables)


@pytest.fixture
def network(folder):
    return lambda **tables: read_network(folder(**tables))


@pytest.mark.parametrize(
    "inflows",
    [
        "month,Açude|2011-12,10.5|2012-01,0|2012-02,7",
        "Year,Month,AÇUDE|2011,12,10.5|2012,1,0|2012,2,7",
        "year,month,açude,note|2012,February,7,wet|2011,Dec,10.5|2012,jan,0",
        "Vazões||month;Açude|dez/2011;10,5|janeiro de 2012;0|fev/2012;7",
        "month,Açude|01/12/2011,10.5|01/01/2012,0|01/02/2012,7",
        "month,Açude|12/1/2011,10.5|1/1/2012,0|2/1/2012,7",
        "month,Açude|31.12.2011,10.5|31.01.2012,0|29.02.2012,7",
        "month,Açude|2011-12-01 00:00:00,10.5|2012-01-01T00:00,0|2012/02/01,7",
        "month,Açude|201112,10.5|01/2012,0|2012M02,7",
    ],
)
def test_inflows_may_be_laid_out_and_dated_in_many_ways(network, inflows):
    read = network(**TABLES | {"inflows": inflows})
    assert list(read.months.astype(str)) == ["2011-12", "2012-01", "2012-02"]
    assert read.inflow[:, 0].tolist() == [10.5, 0, 7]


def test_a_workbook_with_real_dates_reads_the_same(folder):
    place = folder(**TABLES)
    expected = read_network(place)
    table = pd.read_csv(place / "inflows.csv", parse_dates=["month"])
    table.to_excel(place / "Inflows.xlsx", index=False)
    with pytest.raises(InputError, match="holds both"):
        read_network(place)
    (place / "inflows.csv").unlink()
    assert read_network(place).months.equals(expected.months)
    assert np.array_equal(read_network(place).inflow, expected.inflow)


def test_a_misnamed_monthly_table_is_not_passed_over(network):
    with pytest.raises(InputError, match="would not be read"):
        network(**TABLES | {"monthly (1)": "month,node,permit|1,town,9"})


def test_a_dated_setting_overrides_a_seasonal_one_and_that_the_constant(network):
    monthly = "month,node,link,permit,capacity|2012-02,town,,5|2,town,,20|1,town,,10|12,,main,,0"
    read = network(**TABLES, monthly=monthly)
    assert read.permit[:, 1].tolist() == [30, 10, 5]
    assert read.link_capacity[:, 0].tolist() == [0, 40, 40]


def test_units_become_cubic_metres_by_the_length_of_each_month(folder):
    read = read_network(folder(**TABLES), unit="hm³", flow_unit="m3/s")
    assert read.capacity[0, 0] == 100e6
    assert read.permit[:, 1].tolist() == [30 * 86400 * days for days in (31, 31, 29)]
    with pytest.raises(InputError, match="'gallons' is not a known unit"):
        read_network(folder(**TABLES), unit="gallons")


def test_a_depth_of_evaporation_becomes_a_share_of_storage(folder):
    nodes = (
        "node,kind,capacity,initial_storage,permit,evaporation_mm,area_km2|"
        "Açude,reservoir,100,50,,200,15|town,demand,,,30|sea,outlet"
    )
    place = folder(**TABLES | {"nodes": nodes})
    assert read_network(place, unit="hm3").evaporation[:, 0] == approx(0.03)
    with pytest.raises(InputError, match="unit of volume"):
        read_network(place)


def test_a_limit_that_is_given_for_some_months_is_absent_in_the_others(network):
    monthly = "month,node,link,capacity,min_flow,min_storage,min_share|1,,river,9|2,,main,,3|"
    basin = network(**TABLES, monthly=monthly + "1,Açude,,,,5|1,town,,,,,0.5")
    assert basin.link_capacity[:, 1].tolist() == [float("inf"), 9, float("inf")]
    assert basin.min_flow[:, 0].tolist() == [0, 0, 3]
    assert basin.min_storage.sum(axis=1).tolist() == [0, 5, 0]
    assert basin.min_share.sum(axis=1).tolist() == [0, 0.5, 0]


def test_a_network_past_the_size_limit_is_refused(network, monkeypatch):
    monkeypatch.setattr(reading, "MAX_SIZE", 14)
    with pytest.raises(InputError, match="3 nodes and 2 links over 3 months"):
        network(**TABLES)


def run(*arguments):
    command = typer.Typer()
    command.command()(basin)
    command([str(argument) for argument in arguments], standalone_mode=False)


def test_the_command_writes_tables_a_record_and_a_report(folder, tmp_path):
    tables = {name: text.replace("town", "=<b>$x$") for name, text in TABLES.items()}
    place, out = folder(**tables), tmp_path / "out"
    (place / "note.txt").write_text("Made-up <data>.")
    run(place, "--out", out, "--points", 3, "--storage-weight", 0.1)
    deliveries = pd.read_csv(out / "deliveries.csv")
    assert deliveries["delivery"].sum() == approx(0.9 * (50 + 17.5 - 6))
    assert set(deliveries["node"]) == {"'=<b>$x$"}
    assert pd.read_csv(out / "trade_off.csv")["storage_weight"].tolist() == [0, 0.1, 0.5, 1]
    record = json.loads((out / "run.json").read_text())
    assert record["balance_error"] < 1e-9 and len(record["inputs"]) == 4
    page = (out / "report.html").read_text(encoding="utf-8")
    assert len(re.findall("<img", page)) == 5
    assert "Made-up &lt;data&gt;." in page


def test_the_command_reports_on_a_network_without_reservoirs_or_demands(folder, tmp_path):
    place = folder("node,kind|a,junction|b,outlet", "from,to|a,b", {"a": [1]})
    run(place, "--out", tmp_path / "out")
    assert pd.read_csv(tmp_path / "out" / "flows.csv")["flow"].tolist() == [1]


def test_an_infeasible_network_writes_nothing(folder, tmp_path):
    with pytest.raises(NoAllocation, match="2012-01"):
        run(folder(**edited("links", ",,,2", ",,,40")), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_node_is_found_without_its_accents(network):
    read = network(**TABLES | {"inflows": "month,acude|2011-12,10.5|2012-01,0|2012-02,7"})
    assert (read.inflow == network(**TABLES).inflow).all()
