"""Virtual water from invoices: a case worked out line by line, identities, and long files."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sam import InputError, read_table
from sam.files import long_table
from sam.regions.invoices import ENDS, invoice_flows

PRODUCTIVITY = pd.Series({"0191": 5.0, "mills": 100.0, "shops": 500.0, "homes": np.nan})
PRODUCTS = pd.DataFrame(
    [("rice", "191", True), ("rice", "mills", False), ("retail", "shops", False)],
    columns=["product", "activity", "principal"],
)
REGIONS = pd.Series({"Iguatu": "inland", "Icó": "Inland", "Fortaleza": "coast"})
INVOICES = pd.DataFrame(
    [
        ("Iguatu", "191", "Fortaleza", "mills", "rice", 1000),  # 200 m3
        ("ICO ", "mills", "Fortaleza", "shops", "rice", 1000),  # the mill makes rice too: 10
        ("Fortaleza", "shops", "Icó", "homes", "Rice", 100),  # the shop does not: 20
        ("Iguatu", "0191", "Iguatu", "mills", "rice", 50),  # 10
        ("Iguatu", "0191", "Fortaleza", "mills", "rice", -100),  # returned: -20
        ("Iguatu", "0191", "Iguatu", "0191", "rice", 1),
        ("Iguatu", "0191", "Recife", "mills", "rice", 2),
        ("Iguatu", "", "Icó", "mills", "rice", 4),
        ("Iguatu", "0191", "Icó", "mills", "beans", 8),
        ("Iguatu", "0191", "Icó", "mills", "rice", 0),
    ],
    columns=[*ENDS, "product", "value"],
)


def random_invoices(lines):
    rng = np.random.default_rng(0)
    columns = {
        end: rng.choice(REGIONS.index if "place" in end else PRODUCTIVITY.index[:3], lines)
        for end in ENDS
    }
    return pd.DataFrame(columns).assign(value=rng.integers(1, 10**6, lines) / 100)


def test_a_buyer_needs_no_productivity():
    line = {"seller_place": "a", "seller_activity": "farms", "buyer_place": "b", "value": 80}
    lines = [line | {"buyer_activity": name} for name in ("homes", "Homes", "")]
    lines += [line | {"seller_activity": "homes", "buyer_activity": "farms"}]
    found = invoice_flows(pd.DataFrame(lines), pd.Series({"farms": 8.0}))
    assert found.flows[["to_activity", "water"]].to_numpy().tolist() == [["homes", 20]]
    assert list(found.left_out["reason"]) == ["unknown seller activity", "unknown buyer activity"]


def test_water_moves_from_the_seller_to_the_buyer():
    found = invoice_flows(INVOICES, PRODUCTIVITY, products=PRODUCTS, regions=REGIONS)
    places = found.between("place")
    assert (places.at["Iguatu", "Fortaleza"], places.at["Fortaleza", "Iguatu"]) == (180, 0)
    assert found.between("activity").at["shops", "homes"] == 20
    assert found.balances("region").to_dict("index") == {
        "coast": {"outflow": 20, "inflow": 190, "internal": 0, "net_inflow": 170},
        "inland": {"outflow": 190, "inflow": 20, "internal": 10, "net_inflow": -170},
    }
    assert found.returns == 1
    assert found.left_out.values.tolist() == [
        ["no value", 1, 0, ""],
        ["unknown seller activity", 1, 4, "''"],
        ["unknown buyer place", 1, 2, "'Recife'"],
        ["unknown product", 1, 8, "'beans'"],
        ["same place and activity", 1, 1, ""],
    ]


def test_every_line_is_accounted_for():
    invoices = random_invoices(3000)
    found = invoice_flows(invoices, PRODUCTIVITY)
    assert found.flows["value"].sum() + found.left_out["value"].sum() == pytest.approx(
        invoices["value"].sum()
    )
    water = sum(
        line.value / PRODUCTIVITY[line.seller_activity]
        for line in invoices.itertuples()
        if line[1:3] != line[3:5]
    )
    for level in ("place", "activity"):
        square, balances = found.between(level), found.balances(level)
        assert square.to_numpy().sum() == pytest.approx(water)
        assert_allclose(balances["net_inflow"], (square.sum() - square.sum(axis=1))[balances.index])
    with pytest.raises(InputError, match="not known by 'region'"):
        found.between("region")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"invoices": INVOICES.drop(columns="product")}, "no column 'product'"),
        ({"invoices": INVOICES.assign(value=np.nan)}, "row 0: the value is not a number"),
        ({"invoices": INVOICES.assign(seller_activity="x")}, "unknown seller activity 'x'"),
        ({"invoices": INVOICES[:0]}, "there are none"),
        ({"productivity": PRODUCTIVITY.replace(5.0, 0)}, "'0191' is not a positive"),
        ({"productivity": PRODUCTIVITY.replace(5.0, np.nan)}, "'0191' sells, but has no"),
        ({"productivity": PRODUCTIVITY.rename({"homes": "MILLS"})}, "'MILLS' is listed twice"),
        ({"products": PRODUCTS.assign(principal=False)}, "several activities make 'rice'"),
        ({"products": PRODUCTS.assign(principal="no")}, "true or false"),
        ({"products": PRODUCTS.assign(activity="x")}, "made by 'x'"),
        ({"regions": REGIONS.replace("coast", "")}, "'Fortaleza' has no region"),
    ],
)
def test_bad_tables_are_refused(change, message):
    good = {"invoices": INVOICES, "productivity": PRODUCTIVITY, "products": PRODUCTS}
    with pytest.raises(InputError, match=message):
        invoice_flows(**good | change)


PLAIN = random_invoices(30).to_csv(index=False)
SEMICOLONS = random_invoices(30).to_csv(index=False, sep=";", decimal=",")
FORMS = {
    "plain": (PLAIN, True),
    "semicolons under a title": ("Sales in 2013\n\n" + SEMICOLONS.upper() + ";;;;\n\n", True),
    "quoted, with gaps": (PLAIN.replace("Icó", '" Icó, CE"').replace("\nF", "\n\nF"), True),
    "blank codes": (PLAIN.replace("mills", "-").replace("shops", ""), True),
    "units": (PLAIN.replace("\n", "\n-,-,-,-,-\n", 1), False),
    "a total": (PLAIN + "Total,,,,99\n", False),
    "a footnote": (PLAIN + "Source: the treasury\n", False),
    "a comment": (PLAIN.replace("\nIguatu", "\n#Iguatu"), False),
    "the header again": (PLAIN + PLAIN, False),
    "a line break in a cell": (PLAIN.replace("Icó", '"I\ncó"'), False),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_long_table_reads_as_a_short_one(form, tmp_path, monkeypatch):
    text, is_regular = FORMS[form]
    path = tmp_path / "invoices.csv"
    path.write_text(text, "cp1252", newline="\r\n")
    expected = read_table(path, required=[*ENDS, "value"], numeric=["value"])
    monkeypatch.setattr(long_table, "LONG_BYTES", 0)
    if is_regular:
        monkeypatch.delattr(long_table, "read_table")
    pd.testing.assert_frame_equal(long_table.read_long_table(path, ENDS, "value"), expected)


@pytest.mark.parametrize(("line", "message"), [("a,b,c,d,x", "'x'"), ("a,b,c,d,1,5", "'5'")])
def test_a_bad_line_of_a_long_table_is_named(line, message, tmp_path, monkeypatch):
    (tmp_path / "invoices.csv").write_text(f"{PLAIN}{line}\n", "utf-8")
    monkeypatch.setattr(long_table, "LONG_BYTES", 0)
    with pytest.raises(InputError, match=f"line 32.*{message}"):
        long_table.read_long_table(tmp_path / "invoices.csv", ENDS, "value")
