"""Workbooks, HAR files, small tables, round trips, damage and limits."""

import re
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sam as package
from sam import SAM, InputError, read_har, read_sam, read_table, read_text, write_sam
from sam.files import grid
from sam.files.har import HeaderArray
from sam.layouts.arrays import sam_in_arrays

SMALL = [["", "a", "b", "c"], ["a", None, 5, 2.5], ["b", 7.5, None, None], ["c", None, 2.5, None]]
FLOWS = [[0, 5, 2.5], [7.5, 0, 0], [0, 2.5, 0]]
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=25)


def xlsx(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def ods(path, rows, more=""):
    def cell(value):
        if value is None or isinstance(value, str):
            return f"<t:table-cell><x:p>{value or ''}</x:p></t:table-cell>"
        return f'<t:table-cell o:value-type="float" o:value="{value}"/>'

    blanks = '<t:table-cell t:number-columns-repeated="16000"/>'
    body = "".join(f"<t:table-row>{''.join(map(cell, row))}{blanks}</t:table-row>" for row in rows)
    body += f'{more}<t:table-row t:number-rows-repeated="1048000">{blanks}</t:table-row>'
    spaces = {"o": "office", "t": "table", "x": "text"}
    declared = " ".join(
        f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{v}:1.0"' for k, v in spaces.items()
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "content.xml",
            f"<o:document-content {declared}><o:body><o:spreadsheet>"
            f'<t:table t:name="SAM">{body}</t:table></o:spreadsheet></o:body></o:document-content>',
        )
    return path


def test_the_only_sheet_with_a_sam_is_found(tmp_path):
    path = xlsx(tmp_path / "a.xlsx", Notes=[["Read me"]], Empty=[], Data=[["Title"], [], *SMALL])
    sam = read_sam(path)
    assert sam.flows.tolist() == FLOWS
    assert "Used the sheet 'Data'" in sam.history[1]


def test_two_sheets_need_a_choice(tmp_path):
    path = xlsx(tmp_path / "a.xlsx", Old=[SMALL[0], ["a", "?"], *SMALL[2:]], New=SMALL)
    with pytest.raises(InputError, match=r"'Old', 'New' \(3 accounts\).*--sheet"):
        read_sam(path)
    for options in ({"sheet": "new"}, {"sheet": "2"}, {"range": "'New'!A1:D4"}):
        assert read_sam(path, **options).flows.tolist() == FLOWS
    with pytest.raises(InputError, match="Did you mean 'New'"):
        read_sam(path, sheet="Neww")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("#REF!", "'#REF!' is not a finite"),
        ("=UNHEARD(2)", "formula without a saved result"),
        (True, "'True' is not a finite"),
        (pd.Timestamp("2020-05-01"), "'2020-05-01.*not a finite"),
    ],
)
def test_workbook_cells_that_are_not_numbers_do_not_count_as_zero(tmp_path, value, message):
    path = xlsx(tmp_path / "a.xlsx", SAM=[*SMALL[:3], ["c", None, 2.5, value]])
    with pytest.raises(InputError, match=f"sheet 'SAM', cell D4.*{message}"):
        read_sam(path)


def test_totals_that_are_unsaved_formulas_are_harmless(tmp_path):
    path = xlsx(tmp_path / "a.xlsx", SAM=[*SMALL, ["Total", *["=UNHEARD(B2:B4)"] * 3]])
    assert read_sam(path).flows.tolist() == FLOWS


def test_ods(tmp_path):
    assert read_sam(ods(tmp_path / "a.ods", [["Title"], *SMALL])).flows.tolist() == FLOWS
    with pytest.raises(InputError, match=r"cell B4.*#DIV/0!"):
        read_sam(ods(tmp_path / "b.ods", [*SMALL[:3], ["c", "#DIV/0!"]]))


def test_the_content_decides_the_format(tmp_path):
    assert read_sam(xlsx(tmp_path / "a.csv", SAM=SMALL)).flows.tolist() == FLOWS


def test_small_workbooks_that_stand_for_huge_ones_are_refused(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in range(1, 1_000_000, 300):
        book.active[f"XFD{row}"] = 1
    book.save(tmp_path / "far.xlsx")
    repeated = (
        '<t:table-row t:number-rows-repeated="1000000"><t:table-cell o:value-type="float" '
        'o:value="1" t:number-columns-repeated="16000"/></t:table-row>'
    )
    for path in (tmp_path / "far.xlsx", ods(tmp_path / "many.ods", SMALL, repeated)):
        with pytest.raises(InputError, match="limit of 40,000,000 cells"):
            read_sam(path)
    monkeypatch.setattr(grid, "MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(xlsx(tmp_path / "a.xlsx", SAM=SMALL), "a", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("xl/more.xml", " " * 3 * 10**6)
    with pytest.raises(InputError, match="unpacks to 3 MB"):
        read_sam(tmp_path / "a.xlsx")


def test_limits_on_accounts_and_size(tmp_path):
    names = [f"a{k}" for k in range(7000)]
    (tmp_path / "wide.csv").write_text("," + ",".join(names) + "\n")
    ring = "".join(f"{a},{b},1\n" for a, b in zip(names, names[1:] + names[:1], strict=True))
    (tmp_path / "long.csv").write_text("row,column,value\n" + ring)
    for name in ("wide.csv", "long.csv"):
        with pytest.raises(InputError, match="the limit is 6,000"):
            read_sam(tmp_path / name)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(grid.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 800 MB"):
        read_sam(tmp_path / "huge.csv")


@st.composite
def sams(draw):
    label = st.text("abXYé水 ,;\"'=+-@|.1", min_size=1, max_size=16).map(
        lambda s: " ".join(s.split())
    )
    names = draw(st.lists(label.filter(bool), min_size=2, max_size=7, unique=True))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    flows = rng.normal(size=(len(names),) * 2) * 10.0 ** rng.integers(-4, 12, (len(names),) * 2)
    flows *= rng.random(flows.shape) < 0.7
    flows[0, 1] = 1.234
    return SAM(tuple(names), flows.round(draw(st.sampled_from([3, 20]))))


@pytest.mark.parametrize(
    ("ending", "error"), [("csv", 0), ("tsv", 0), ("xlsx", 1e-15), ("har", 1e-14)]
)
@seeded
@given(sam=sams())
def test_round_trip(tmp_path_factory, ending, error, sam):
    path = tmp_path_factory.getbasetemp() / f"round.{ending}"
    write_sam(sam, path)
    back = read_sam(path)
    assert back.accounts == sam.accounts
    np.testing.assert_allclose(back.flows, sam.flows, rtol=error)


def test_har_of_several_records(tmp_path):
    sam = SAM(
        tuple(f"long_account_name_{k}" for k in range(150)), np.arange(22500).reshape(150, -1)
    )
    write_sam(sam, tmp_path / "a.har")
    array = read_har(tmp_path / "a.har")["SAM"]
    assert (array.values == sam.flows).all()
    assert len(set(array.labels[0])) == 150
    assert read_sam(tmp_path / "a.har").accounts == sam.accounts


def test_one_region_of_a_har_array():
    values = np.stack([FLOWS, np.add(FLOWS, 0.1)], axis=-1).astype(np.float32)
    labels = (tuple("abc"), tuple("ABC"), ("ARG", "BRA"))
    arrays = {"GSAM": HeaderArray("GSAM", "", values, ("ACC", "ACC", "REG"), labels)}
    with pytest.raises(InputError, match=r"'ARG', 'BRA'.*GSAM:ELEMENT"):
        sam_in_arrays(arrays, "a.har", None)
    assert sam_in_arrays(arrays, "a.har", "gsam:bra").flows[0].tolist() == [0.1, 5.1, 2.6]


def test_labels_that_look_like_formulas_stay_text(tmp_path):
    sam = SAM(("=1+1", "@b", "-c"), FLOWS, history=("=2+2",))
    write_sam(sam, tmp_path / "a.csv")
    write_sam(sam, tmp_path / "a.xlsx")
    assert (tmp_path / "a.csv").read_text().startswith("account,'=1+1,'@b,'-c\n'=1+1,")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert "Earlier: =2+2" in read_sam(tmp_path / "a.xlsx").history


def test_writing_keeps_inputs_and_earlier_files(tmp_path):
    path = tmp_path / "a.csv"
    write_sam(SAM(tuple("abc"), FLOWS), path)
    with pytest.raises(InputError, match="is an input"):
        write_sam(read_sam(path), path)
    (tmp_path / "a.har").write_text("earlier")
    with pytest.raises(InputError, match="too large for HAR"):
        write_sam(SAM(tuple("abc"), np.array(FLOWS) * 1e40), tmp_path / "a.har")
    assert (tmp_path / "a.har").read_text() == "earlier"
    assert sorted(each.name for each in tmp_path.iterdir()) == ["a.csv", "a.har"]


@pytest.mark.parametrize("form", ["csv", "list", "gams", "har", "xlsx"])
def test_damage_gives_a_sam_or_a_message_that_names_the_file(tmp_path, cases, form):
    valley = read_sam(cases / "valley" / "sam.csv")
    path = tmp_path / f"damaged.{form}"
    write_sam(valley, path)
    entries = [(*key, value) for key, value in valley.to_frame().stack().items() if value]
    if form == "list":
        path.write_text("row,col,value\n" + "".join(f"{r},{c},{v}\n" for r, c, v in entries))
    if form == "gams":
        path.write_text(
            "Parameter s(*,*) /\n" + "".join(f"{r}.{c} {v}\n" for r, c, v in entries) + "/;"
        )
    whole, rng = path.read_bytes(), np.random.default_rng(4)
    for trial in range(150):
        at = int(rng.integers(len(whole)))
        noise = rng.bytes(int(rng.integers(1, 4)))
        path.write_bytes((whole[:at], whole[:at] + noise + whole[at + len(noise) :])[trial % 2])
        try:
            sam = read_sam(path)
        except InputError as error:
            assert path.name in str(error)
        else:
            if trial % 2 == 0 and sam.balanced:  # a cut must never pass for a whole, balanced SAM
                assert sam.flows.sum() == valley.flows.sum()


RESOURCES = {
    "required": ("resource", "quantity"),
    "optional": ("region",),
    "numeric": ("quantity",),
}


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("resource,quantity\nágua,40000.5\nland,\n", "utf-8-sig"),
        (
            "Resources, 2020\r\n\r\n QUANTITY ;Resource\r\n40.000,5; água \r\n;;\r\n;land\r\n",
            "cp1252",
        ),
        ('resource\tquantity\tnote\nágua\t"40,000.50"\ta; b\nland\n\nSource: census\n', "utf-16"),
        ('# in ha\nresource,quantity,\n"água","40 000,5",\nland,,\n', "utf-8"),
    ],
)
def test_tables_are_read_with_the_same_tolerance(tmp_path, content, encoding):
    (tmp_path / "r.csv").write_bytes(content.encode(encoding))
    table = read_table(tmp_path / "r.csv", **RESOURCES)
    assert table["resource"].tolist() == ["água", "land"]
    assert table["region"].tolist() == ["", ""]
    np.testing.assert_array_equal(table["quantity"], [40000.5, np.nan])
    assert "água" in read_text(tmp_path / "r.csv").split("\n")[table.index[0] - 1]


def test_units_totals_and_dashes_in_a_table(tmp_path):
    (tmp_path / "r.csv").write_text("a,b,c,n\n,,,(m3)\nx,y,-,-\nx,z,w,(4)\nTotal,,,-4\n")
    table = read_table(tmp_path / "r.csv", required=tuple("abcn"), numeric=("n",))
    assert table.values.tolist() == [["x", "y", "", 0], ["x", "z", "w", -4]]


def test_a_table_is_found_among_sheets(tmp_path):
    path = xlsx(tmp_path / "a.xlsx", SAM=SMALL, R=[["Title"], ["Resource", "Quantity"], [191, 4]])
    assert read_table(path, **RESOURCES).loc[3].tolist() == ["191", 4, ""]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("resource;quantity\nland;40.000\n", "cell B2 on line 2: '40.000' is ambiguous"),
        ('resource,quantity\nland,"40,000"\n', "is ambiguous"),
        ("resource,quantity\nland,40,5\n", "cell C2 on line 2: '5' is under no header"),
        ("resource,quantity\nland,many\n", "'many' is not a finite number"),
        ("resource,amount\nland,4\n", "line 1: there is no column 'quantity'"),
        ("resource,quantity,regoin\nland,4,x\n", "Did you mean 'region'"),
        ("resource,quantity,Quantity\nland,4,5\n", "two columns are called 'quantity'"),
        ("", "is empty"),
    ],
)
def test_bad_tables(tmp_path, content, message):
    (tmp_path / "r.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "r.csv", **RESOURCES)


def test_every_library_that_sam_imports_is_a_declared_dependency():
    folder = Path(package.__file__).parent
    project = tomllib.loads((folder.parent / "pyproject.toml").read_text())["project"]
    lines = project["dependencies"] + project["optional-dependencies"]["gams"]
    declared = {re.split(r"[^\w-]", line)[0] for line in lines}
    code = "\n".join(path.read_text(encoding="utf-8") for path in folder.rglob("*.py"))
    imported = set(re.findall(r"(?m)^\s*(?:from (?=[\w.]+ import )|import )(\w+)", code))
    owners = metadata.packages_distributions()
    needed = {
        owners[name][0].replace("_", "-") for name in imported - {"sam", *sys.stdlib_module_names}
    }
    missing = needed - {"pydantic-core"} - (declared - {"jax"})
    assert not missing, f"add {missing} to the dependencies in pyproject.toml"
