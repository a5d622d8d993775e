"""Roles from the flows: in the usual layouts, in disguise, and around those that are given."""

import re

import numpy as np
import pandas as pd
import pytest

from sam import SAM, InputError, draft_roles, read_names, read_sam
from sam.roles.draft import drafted
from sam.roles.table import read_accounts
from sam.vocabulary import suggested_roles
from tests.economies import close
from tests.sam.invented import (
    LAYOUTS,
    MORE_LAYOUTS,
    UNSEEN,
    broad,
    disguised,
    gdp,
    invented,
    is_right,
)
from tests.sam.test_files import xlsx


def roles_of(sam, **options):
    return draft_roles(sam, **options).set_index("account")["role"].to_dict()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_usual_layouts_in_four_languages(layout):
    sam, roles = invented(layout)
    assert roles_of(sam) == roles


@pytest.mark.parametrize("layout", list(LAYOUTS)[:6])
def test_broad_kinds_survive_disguise(layout):
    sam, roles = invented(layout)
    hidden, names = disguised(sam)
    drafted = draft_roles(hidden)["role"]
    kept = [broad(role) == broad(roles[name]) for role, name in zip(drafted, names, strict=True)]
    assert sum(kept) >= 0.95 * len(kept)


def test_no_role_is_sure_where_no_label_supports_the_draft():
    sam, _ = invented("gtap")
    assert "high" in set(draft_roles(sam)["confidence"])
    assert "high" not in set(draft_roles(disguised(sam)[0])["confidence"])


@pytest.mark.parametrize("layout", [name for name in MORE_LAYOUTS if name not in UNSEEN])
def test_a_draft_is_in_doubt_or_gives_the_right_gdp_and_no_wrong_role_is_sure(layout):
    sam, roles = invented(layout, sectors=5)
    draft = drafted(sam)
    table = draft.table.set_index("account")
    sure = table["role"][table["confidence"] == "high"]
    assert all(is_right(role, roles[name]) for name, role in sure.items())
    if draft.doubts:
        assert sure.empty and set(table["confidence"]) == {"low", "medium"}
        assert not drafted(sam, roles).doubts
    else:
        close(gdp(sam, table["role"].to_dict()), gdp(sam, roles), 1e-9)


# Model-labelled: the first pattern that starts a name.
SMALL = {
    "gtap-imports-and-freight": "Com commodity P activity Land land Lab labour Cap capital R world "
    "T margin H household S investment G government",
    "high-margin-good": "flab labour fcap capital flnd land a activity c commodity trc margin "
    "row world stax sales_tax hhd household gov government s investment",
    "leisure-bought-by-households": "l labour ca capital g government wo|o household . sector",
    "tax-rebated-to-households": "l labour capital_ factor_tax ca capital wo|o household . sector",
    "no-value-added": "L labour CA capital H household I investment G government . sector",
    "numbered-accounts": "A activity C commodity K capital L labour H household G government "
    "S investment R world",
    "payroll-tax": "F|SH sector L labour K capital SO factor_tax STS output_tax R world "
    "H household T|STA government STI income_tax I investment",
    "small-region": "IND sector .*LAB labour .*CAP capital .*GOV government .*HH household E world "
    ". investment",
    "supply-layer": "Br|S activity .*LAB labour .*CAP capital M commodity Ba margin .*HH household "
    ". world",
}


@pytest.mark.parametrize("name", SMALL)
def test_small_sams_with_unusual_accounts(cases, name):
    draft, words = drafted(read_sam(cases / "sams" / f"{name}.csv")), SMALL[name].split()
    fits = [draft.table["account"].str.match(pattern) for pattern in words[::2]]
    assert draft.table["role"].tolist() == np.select(fits, words[1::2], "").tolist()
    assert not draft.doubts


def test_a_sector_that_sells_only_to_others_is_no_government(cases):
    for folder in (cases.parents[1] / "experiments/studies/brazil2005", cases / "valley"):
        sam = read_sam(folder / "sam.csv")
        draft = drafted(sam)
        assert (
            draft.table["role"].tolist()
            == read_accounts(folder / "accounts.csv", sam)["role"].tolist()
        )
        assert not draft.doubts


def test_water_that_government_owns_is_no_tax(cases):
    cells = read_sam(cases / "sams/jrc-long-format.csv").to_frame()
    cells.loc[["hhd", "gov"], ["flnd", "gov"]] += np.array([[-15, 15], [15, 0]])
    for name in ("Water", "Irrigation water"):
        draft = drafted(SAM.from_frame(cells.rename(index={"flnd": name}, columns={"flnd": name})))
        assert not draft.doubts and draft.table.set_index("account")["role"][name] == "water"


@pytest.mark.parametrize(
    ("layout", "hidden", "doubt"),
    [
        ("macro", "Government|Rest", "government from world"),
        ("government pays wages", "Indirect", "may be a tax on purchases"),
        ("statistics office, in Spanish", "Subsidios", "or subsidies"),
    ],
)
def test_what_only_a_label_can_settle_is_in_doubt_without_it(layout, hidden, doubt):
    sam, _ = invented(layout)
    names = [f"z{k}" if re.search(hidden, name) else name for k, name in enumerate(sam.accounts)]
    assert not drafted(sam).doubts
    assert doubt in " ".join(drafted(SAM(names, sam.flows)).doubts)


def test_labels_that_contradict_their_flows_put_the_draft_in_doubt():
    sam, _ = invented("ifpri")
    swapped = {"flab-p": "Households", "hhd-u1": "Labour", "row": "Investment", "s-i": "World"}
    draft = drafted(SAM([swapped.get(name, name) for name in sam.accounts], sam.flows))
    assert any("do not agree with their flows" in doubt for doubt in draft.doubts)
    assert "high" not in set(draft.table["confidence"])


def test_a_regional_household_is_found_in_disguise():
    sam, roles = invented("gtap", seed=4, sectors=5)
    hidden, names = disguised(sam, seed=4)
    drafted = dict(zip(names, draft_roles(hidden)["role"].map(broad), strict=True))
    assert sum(drafted[name] == broad(roles[name]) for name in names) >= 0.95 * len(names)


@pytest.mark.parametrize(
    ("label", "role"),
    [
        ("Social security funds", "government"),
        ("Social security contributions", "factor_tax"),
        ("Collectivités locales", "government"),
        ("Imp. Importação", "tariff"),
        ("ImpTax", "tariff"),
        ("Rente foncière", "land"),
    ],
)
def test_labels_of_statistics_offices(label, role):
    assert suggested_roles(label)[0] == role


def test_activities_that_pay_little_in_wages(cases):
    roles = roles_of(read_sam(cases / "layouts/roles-low-wage-activities/sam.csv"))
    by_letter = {"A": "activity", "C": "commodity"}
    named = {name: name.lower() for name in ("Labour", "Land", "Capital", "Investment")}
    named["Households"] = "household"
    assert roles == {name: named.get(name) or by_letter[name[0]] for name in roles}


def test_unknown_factor_codes_are_doubtful_until_given(cases):
    sam = read_sam(cases / "layouts/roles-unknown-factor-codes/sam.csv")
    draft = draft_roles(sam).set_index("account")
    factors = draft.loc[["clrk", "oprt", "eqpt"]]
    assert set(factors["role"].map(broad)) == {"factor"}
    assert set(factors["confidence"]) == {"low"}
    assert set(draft.filter(regex="^a", axis=0)["role"]) == {"activity"}
    assert set(draft.filter(regex="^c[mf]", axis=0)["role"]) == {"commodity"}
    draft = draft_roles(sam, {"EQ*": "Capital"}).set_index("account")
    assert draft.loc[["clrk", "oprt", "eqpt"], "role"].tolist() == ["labour", "labour", "capital"]
    assert draft.loc["eqpt", "confidence"] == "given"
    for fixed, message in (({"zz*": "land"}, "names no account"), ({"clrk": "labur"}, "'labour'")):
        with pytest.raises(InputError, match=message):
            draft_roles(sam, fixed)


@pytest.mark.parametrize("case", ["roles-tax-codes-and-regional-household", "import-accounts"])
def test_the_draft_is_the_cases_own_table(cases, case):
    folder = cases / "layouts" / case
    table = pd.read_csv(folder / "accounts.csv").set_index("account")
    assert roles_of(read_sam(folder / "sam.csv")) == table["role"].to_dict()


def test_the_accounts_table_takes_patterns_and_lists_every_fault(cases, tmp_path):
    sam, path = read_sam(cases / "layouts/import-accounts/sam.csv"), tmp_path / "accounts.csv"
    path.write_text("account,role\nC-Rice,sector\n*,household\nc*,commodity\nCap*,capital\n")
    roles = read_accounts(path, sam).set_index("account")["role"]
    expected = ["sector", "commodity", "capital", "household"]
    assert roles[["C-Rice", "C-Tool", "Capital", "ROW"]].tolist() == expected
    path.write_text("account,role\nA-*,activty\nZ*,land\nRWO,world\n")
    with pytest.raises(InputError, match=r"(?s)line 2.*line 3.*line 4.*no role to 'Labour'"):
        read_accounts(path, sam)


def test_names_come_from_beside_the_codes_or_from_another_sheet(tmp_path):
    names = {"g": "Goods and services", "l": "Hired labour", "h": "All households"}
    sam = SAM(tuple(names), [[0, 0, 9], [9, 0, 0], [0, 9, 0]])
    rows = [[code, *row] for code, row in zip(names, sam.flows.tolist(), strict=True)]
    beside = [["", "", *names], *([names[row[0]], *row] for row in rows)]
    assert read_names(xlsx(tmp_path / "a.xlsx", SAM=beside), sam.accounts) == names
    plain = [["", *names], *rows]
    listed = xlsx(tmp_path / "b.xlsx", SAM=plain, Sets=list(names.items()))
    assert read_names(listed, sam.accounts) == names
    assert read_names(xlsx(tmp_path / "c.xlsx", SAM=plain), sam.accounts) == {}
