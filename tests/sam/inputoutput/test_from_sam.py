import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sam import SAM, InputError, draft_roles, read_sam
from sam import inputoutput as io

COMMON = {
    ("labour", "farm"): 50,
    ("labour", "shop"): 30,
    ("home", "labour"): 80,
    ("saving", "home"): 10,
}
ROLES = {"home": "household", "saving": "investment", "food": "commodity", "retail": "commodity"}


def build(cells, **roles):
    names = list(dict.fromkeys(name for pair in cells for name in pair))
    frame = pd.Series(cells).unstack().reindex(index=names, columns=names)
    roles = {name: (ROLES | roles).get(name, name) for name in names}
    return SAM.from_frame(frame), pd.Series(roles).to_frame("role")


def test_exports_hold_no_imports():
    """Home buyers take 40 of 60 from home, since 20 of the 60 that is made goes abroad."""
    cells = COMMON | {
        **{("farm", "farm"): 10, ("farm", "home"): 40, ("farm", "saving"): 10},
        **{("farm", "world"): 20, ("world", "farm"): 20, ("shop", "home"): 30},
    }
    table = io.from_sam(*build(cells, farm="sector", shop="sector"))
    assert_allclose(table.output, [60, 30])
    assert table.coefficients.at["farm", "farm"] == pytest.approx(10 * 40 / 60 / 60)
    assert table.final_demand.at["farm", "world"] == pytest.approx(20)
    assert table.households.propensity.at["shop", "home"] == pytest.approx(30 / 80)


@pytest.mark.parametrize("margins", ["account", "direct"])
def test_margins_become_demand_for_their_suppliers(margins):
    cells = COMMON | {
        **{("farm", "food"): 50, ("shop", "retail"): 30, ("retail", "home"): 5},
        **{("food", "home"): 65, ("food", "saving"): 10},
    }
    if margins == "account":
        cells |= {("margin", "food"): 25, ("retail", "margin"): 25}
    else:
        cells |= {("retail", "food"): 25}
    table = io.from_sam(*build(cells, farm="activity", shop="activity"))
    assert_allclose(table.final_demand["saving"], [20 / 3, 10 / 3])
    assert_allclose(table.output, [50, 30])


def test_the_closed_model_has_the_sam_multipliers(public):
    """A SAM in another layout, with export accounts, margins between goods, and firms."""
    sam = read_sam(public / "sam-pep/SAM-V2_0.xls")
    roles = draft_roles(sam).set_index("account")["role"]
    table = io.from_sam(sam, roles.to_frame())
    cells = sam.to_frame()
    assert_allclose(table.output, cells[table.sectors].sum())
    kinds = ["activity", "commodity", "labour", "capital", "land", "household", "enterprise"]
    inside = roles.index[roles.isin(kinds)]
    shares = (cells / cells.sum()).loc[inside, inside]
    whole = pd.DataFrame(np.linalg.inv(np.eye(len(inside)) - shares), inside, inside)
    ours = io.leontief_inverse(table, closed=True)
    both = table.sectors, table.sectors
    # They differ only in that margins on exports, 0.4% of services, hold no imports here.
    assert_allclose(ours.loc[both], whole.loc[both], rtol=4e-3)


def test_bad_tables_are_named():
    cells = COMMON | {("farm", "home"): 40, ("farm", "saving"): 10, ("shop", "home"): 30}
    sam, accounts = build(cells, farm="sector", shop="sector")
    water = pd.DataFrame({"resource": "water", "account": ["FARM"], "quantity": 7.0, "unit": "m3"})
    assert io.from_sam(sam, accounts, water).satellites["water"].tolist() == [7, 0]
    for arguments, words in [
        ((accounts[1:], None), "'labour' no role"),
        ((accounts.replace("sector", "sektor"), None), "Did you mean 'sector'"),
        ((accounts, water.assign(account="frm")), "Did you mean 'farm'"),
        ((accounts, pd.concat([water, water])), "twice"),
        ((accounts, pd.concat([water, water.assign(account="shop", unit="hm3")])), "one unit"),
    ]:
        with pytest.raises(InputError, match=words):
            io.from_sam(sam, *arguments)
    with pytest.raises(InputError, match="not balanced"):
        io.from_sam(*build(cells | {("farm", "home"): 41}, farm="sector", shop="sector"))
