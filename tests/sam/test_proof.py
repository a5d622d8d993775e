"""A reading is proved by the table's own totals and balance, or is refused with its cell."""

import re
import sys

import numpy as np
import pandas as pd
import pytest

from hydrogrowth import load_study
from sam import SAM, InputError, read_names, read_sam, split, write_sam
from tests.sam.invented import invented
from tests.sam.test_files import xlsx
from tests.sam.test_layouts import assert_same, cells, listed, read, text, totalled


@pytest.fixture(scope="module")
def sams(cases):
    return cases / "sams"


@pytest.fixture(scope="module")
def farm(sams):
    """The SAM of the files with totals, subtotals and assignments."""
    return pd.read_csv(sams / "with-totals.csv", index_col=0).fillna(0).iloc[:-1, :-1]


@pytest.fixture(scope="module")
def grain(sams):
    """The SAM of the lists and the workbook."""
    return pd.read_excel(sams / "sheet-named-sam.xlsx", index_col=0, engine="openpyxl")


@pytest.mark.parametrize("name", ["with-totals.csv", "subtotal.csv", "assignments.gms"])
def test_totals_subtotals_and_assignments(sams, farm, name):
    assert_same(read_sam(sams / name), farm)


@pytest.mark.parametrize(
    "name", ["jrc-long-format.csv", "list-with-kinds-of-flow.csv", "sheet-named-sam.xlsx"]
)
def test_lists_and_sheets(sams, grain, name):
    assert_same(read_sam(sams / name), grain)


def test_a_list_may_spell_a_description_or_a_code_in_two_ways(sams, grain, tmp_path):
    content = (sams / "jrc-long-format.csv").read_text().replace("Labour,", "Labor,", 1)
    content = content.replace("cgoods,", "cgoods.,", 1)
    assert_same(read(tmp_path, content), grain)


def test_rows_and_columns_of_different_names_are_paired_by_their_totals(sams, grain, tmp_path):
    names = {"row": "imports", "s-i": "saving"}
    expected = grain.rename(index=names, columns=names)
    path = sams / "row-and-column-names-differ.csv"
    assert_same(read_sam(path), expected)
    # Their totals differ, so the order of the columns does not matter.
    assert_same(read(tmp_path, text(cells(pd.read_csv(path, index_col=0).iloc[:, ::-1]))), expected)


def test_value_added_and_final_demand_do_not_make_a_sam(tmp_path):
    with pytest.raises(InputError, match="no column has that label"):
        read(tmp_path, ",a,b,c,demand\na,1,2,3,14\nb,4,1,2,23\nc,2,2,2,34\nadded,13,25,33,\n")


def test_numbered_accounts_keep_the_labels_beside_them(sams):
    assert read_sam(sams / "numbered-accounts.csv").accounts[1:6] == (
        *("Activities.2", "Commodities.3", "Commodities.4", "K", "L"),
    )


def test_a_study_may_still_know_those_accounts_by_number(sams, tmp_path):
    roles = "activity activity commodity commodity capital labour household government"
    lines = [f"{k},{role}" for k, role in enumerate(f"{roles} investment world".split(), 1)]
    (tmp_path / "accounts.csv").write_text("\n".join(["account,role", *lines]))
    (tmp_path / "sam.csv").write_bytes((sams / "numbered-accounts.csv").read_bytes())
    data = 'sam = "sam.csv"\naccounts = "accounts.csv"\nbase_year = 2020'
    (tmp_path / "study.toml").write_text(f"format = 1\n[data]\n{data}\n")
    assert load_study(tmp_path).sam.to_frame().loc["5", "2"] == 115


def test_numbers_take_no_names_from_another_sheet(tmp_path):
    rows = [["", 1, 2, 3], [1, 0, 0, 9], [2, 9, 0, 0], [3, 0, 9, 0]]
    regions = [[1, "Northern province"], [2, "Land of lakes"], [3, "Capital district"]]
    path = xlsx(tmp_path / "a.xlsx", SAM=rows, Regions=regions)
    assert read_names(path, read_sam(path).accounts) == {}


@pytest.mark.parametrize("slip", [7, 36, 600, 0])
@pytest.mark.parametrize("label", ["Total", "Összesen", ""])
def test_a_slip_is_named_by_the_totals_in_any_language(tmp_path, farm, slip, label):
    frame = totalled(farm, label)
    frame.loc["water", "farming"] = slip
    with pytest.raises(InputError, match=r"cell B8.*'water'.*'farming'.*both make it 6\.") as error:
        read(tmp_path, text(cells(frame)))
    cure = re.search(r"--range (\S+)", str(error.value))[1]
    assert_same(read(tmp_path, text(cells(frame)), range=cure), frame.iloc[:-1, :-1])


def test_a_slip_is_named_by_one_line_of_totals_or_by_those_of_a_list(tmp_path, farm):
    frame = totalled(farm)
    frame.loc["water", "farming"] = 36
    for content in (cells(frame.iloc[:-1]), cells(frame.iloc[:, :-1]), listed(frame)):
        with pytest.raises(InputError, match=r"row 'water', column 'farming'.* 36.* 6\."):
            read(tmp_path, text(content))


def test_cells_that_balance_must_still_meet_their_totals(tmp_path, farm):
    frame = totalled(farm)
    frame.loc["industry", "industry"] = 50
    with pytest.raises(InputError, match=r"cell C3.*both make it 0\."):
        read(tmp_path, text(cells(frame)))
    frame.iloc[:-1, :-1] = 2 * farm
    with pytest.raises(InputError, match="contradicts its own totals"):
        read(tmp_path, text(cells(frame)))


@pytest.mark.parametrize("seed", range(5))
def test_rounding_is_no_contradiction_and_hides_no_subtotal(tmp_path, seed):
    frame = invented("ifpri", seed)[0].to_frame() / 10
    whole = totalled(frame)
    whole.insert(8, "Gazdaság", whole.iloc[:, :8].sum(axis=1))
    whole = pd.concat([whole[:8], whole[:8].sum().to_frame("Gazdaság").T, whole[8:]]).round()
    assert_same(read(tmp_path, text(cells(whole))), frame.round())


def test_a_subtotal_and_a_total_under_unknown_labels_are_never_accounts(tmp_path):
    frame = invented("ifpri", 0)[0].to_frame().round(2)
    whole = totalled(frame).set_axis([*frame, "Zusammen"]).set_axis([*frame, "Zusammen"], axis=1)
    whole.insert(8, "Zwischensumme", whole.iloc[:, :8].sum(axis=1))
    whole = pd.concat([whole[:8], whole[:8].sum().to_frame("Zwischensumme").T, whole[8:]])
    assert_same(read(tmp_path, text(cells(whole))), frame)
    whole.iloc[whole.iloc[:-1, 0].argmax(), 0] *= 2
    with pytest.raises(InputError, match="wrong cell"):
        read(tmp_path, text(cells(whole)))


def test_an_account_split_by_shares_is_no_subtotal(tmp_path, farm):
    parts = split(SAM.from_frame(farm), "labour", {"a": 0.5, "b": 0.25, "c": 0.25})
    write_sam(parts, tmp_path / "parts.csv")
    assert read_sam(tmp_path / "parts.csv").accounts == parts.accounts


def test_subtotals_that_balance_either_way_are_refused(tmp_path, farm):
    groups = [range(3), range(3, 7), range(7, 9)]
    lines = np.vstack([[*np.eye(9)[group], np.eye(9)[group].sum(axis=0)] for group in groups])
    names = [*farm.index[:3], "goods", *farm.index[3:7], "factors", *farm.index[7:], "buyers"]
    doubled = pd.DataFrame(lines @ farm.to_numpy() @ lines.T, names, names)
    with pytest.raises(InputError, match="'goods', 'factors', 'buyers' may be subtotals"):
        read(tmp_path, text(cells(doubled)))


def test_the_years_of_a_list_are_never_added_up(tmp_path, farm):
    lines = [[year, *line] for year in (2019, 2020) for line in listed(farm)]
    with pytest.raises(InputError, match="several years"):
        read(tmp_path, text([["year", "row", "column", "value"], *lines]))


@pytest.mark.parametrize(
    "statement",
    ["s(a,b) = 2 * s(a,b);", "s('a',b) = 3;", "s('a','b')$x = 3;", "if(x, s('a','b') = 3;);"],
)
def test_gams_formulas_are_refused_unless_the_bare_table_is_asked_for(tmp_path, statement):
    content = f"Parameter s(a,b) / a.b 1, b.a 1 /;\n{statement}"
    with pytest.raises(InputError, match=r"line 2 changes 's'.*--sheet s:cells"):
        read(tmp_path, content)
    assert read(tmp_path, content, sheet="s:cells").flows.sum() == 2


def test_gams_may_work_out_its_own_totals(tmp_path):
    content = "Parameter s(a,b) / a.b 1, b.a 1, total.a 7 /;\ns('TOTAL',b) = sum(a, s(a,b));"
    assert read(tmp_path, content).flows.sum() == 2


def gdx_file(path, **parameters):
    import gams_gdxgmd
    from gams.core import gdx

    handle, values = gdx.new_gdxHandle_tp(), gdx.doubleArray(gdx.GMS_VAL_MAX)
    gdx.gdxCreateD(handle, gams_gdxgmd.directory, gdx.GMS_SSSIZE)
    gdx.gdxOpenWrite(handle, str(path), "test")
    for name, frame in parameters.items():
        gdx.gdxDataWriteStrStart(handle, name, "", 2, gdx.GMS_DT_PAR, 0)
        for labels, values[0] in frame.stack().items():
            gdx.gdxDataWriteStr(handle, list(labels), values)
        gdx.gdxDataWriteDone(handle)
    gdx.gdxClose(handle)
    gdx.gdxFree(handle)
    return path


def test_gdx(tmp_path, farm, monkeypatch):
    eps, missing = 5e300, 2e300
    path = gdx_file(tmp_path / "a.gdx", shares=farm / farm.sum(), flows=farm.replace(0, eps))
    assert_same(read_sam(path), farm)
    assert read_names(path, farm.index) == {}
    two = gdx_file(tmp_path / "b.gdx", old=farm, new=2 * farm, bad=farm.replace(6, missing))
    with pytest.raises(InputError, match="--sheet"):
        read_sam(two)
    assert_same(read_sam(two, sheet="new"), 2 * farm)
    with pytest.raises(InputError, match=r"row 'water', column 'farming'.*'NA'"):
        read_sam(two, sheet="bad")
    two.write_bytes(path.read_bytes()[:600])
    with pytest.raises(InputError, match="damaged"):
        read_sam(two)
    monkeypatch.setitem(sys.modules, "gams_gdxgmd", None)
    with pytest.raises(InputError, match=r"hydrogrowth\[gams\]"):
        read_sam(path)
