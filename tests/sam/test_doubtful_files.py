"""Files that could pass for something else: two-way numbers, false zeros, strays, code pages."""

import re
import warnings
import zipfile

import openpyxl
import pytest

from sam import InputError, InputWarning, collect_notes, read_sam, read_table, read_text
from sam.files.text import split_cells
from sam.files.workbook import Workbook
from sam.inputoutput import read_io
from tests.sam.test_files import FLOWS, SMALL, ods, xlsx

PLAIN = ",a,b,c\na,,5,2.5\nb,7.5,,\nc,,2.5,\n"


def written(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def quantities(path, **options):
    table = read_table(path, required=["account", "quantity"], numeric=["quantity"], **options)
    return table["quantity"].tolist()


def test_a_point_that_may_separate_thousands_is_noted(tmp_path):
    path = written(tmp_path / "r.csv", "account,quantity\ncity,5\nfarm,200.000\n")
    with collect_notes() as outer, collect_notes() as inner:
        assert quantities(path) == quantities(path) == [5, 200]
    assert outer == inner
    assert len(inner) == 1
    assert re.search(r"r\.csv, cell B3.*'200\.000' was read as 200, but it is 200000", inner[0])
    with pytest.warns(InputWarning, match="cell B3"):
        quantities(path)


@pytest.mark.parametrize(
    ("other", "decimal", "expected"),
    [("0.5", None, 200), ("1.200.000", None, 200_000), ("5", ".", 200), ("5", ",", 200_000)],
)
def test_no_note_once_the_mark_is_known(tmp_path, other, decimal, expected):
    path = written(tmp_path / "r.csv", f"account,quantity\nfarm,200.000\ncity,{other}\n")
    with warnings.catch_warnings(action="error"):
        assert quantities(path, decimal=decimal)[0] == expected


def test_a_sam_that_balances_both_ways_is_noted(tmp_path):
    sam = read_sam(written(tmp_path / "s.csv", ",a,b,c\na,,5.000,2.500\nb,7.500,,\nc,,2.500,\n"))
    assert sam.flows.tolist() == FLOWS
    assert re.match(r"Warning: .*cell C2.*'5\.000' was read as 5, but it is 5000", sam.history[-1])


def test_an_input_output_table_is_noted(tmp_path):
    text = ",a,b,final demand\na,1.000,2.000,7.000\nb,3.000,1.000,6.000\nwages,6.000,7.000,\n"
    with pytest.warns(InputWarning, match="'1.000' was read as 1, but it is 1000"):
        read_io(written(tmp_path / "io.csv", text))


@pytest.mark.parametrize("cell", ['"1,250"', "1.250"])
def test_the_only_reading_that_nearly_balances_is_taken(tmp_path, cell):
    sam = read_sam(written(tmp_path / "s.csv", f",a,b,c\na,,{cell},301\nb,900,,\nc,650,-350,\n"))
    assert sam.flows[0, 1] == 1250
    assert "nearly balances only in this one" in sam.history[-1]


def with_result(path, result, marked=True):
    """A workbook whose cell C2 is a formula with this saved result."""
    xlsx(path, SAM=[SMALL[0], ["a", None, "=2+3", 2.5], *SMALL[2:]])
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:
        for name, data in parts.items():
            data = re.sub(rb'<c r="C2">.*?</c>', result.encode(), data)
            book.writestr(name, data if marked else data.replace(b'fullCalcOnLoad="1"', b""))
    return path


@pytest.mark.parametrize(
    "cell",
    ['<c r="C2"><f>2+3</f><v>0</v></c>', '<c r="C2" t="str"><f>2+3</f><v></v></c>'],
)
def test_a_placeholder_is_not_a_formulas_result(tmp_path, cell):
    with pytest.raises(InputError, match=r"cell C2.*formula without a saved result"):
        read_sam(with_result(tmp_path / "a.xlsx", cell))
    assert read_sam(with_result(tmp_path / "b.xlsx", cell, marked=False)).flows[0, 1] == 0


def test_other_results_in_a_workbook_marked_for_recalculation_are_noted(tmp_path):
    sam = read_sam(with_result(tmp_path / "a.xlsx", '<c r="C2"><f>2+3</f><v>5</v></c>'))
    assert sam.flows.tolist() == FLOWS
    assert any("may be out of date" in step for step in sam.history)
    assert not any("Warning" in s for s in read_sam(xlsx(tmp_path / "b.xlsx", SAM=SMALL)).history)


@pytest.mark.parametrize("stray", ["A1000000", "XFD1048576"])
def test_a_stray_cell_costs_a_few_rows(tmp_path, stray):
    book = openpyxl.load_workbook(path := xlsx(tmp_path / "a.xlsx", SAM=SMALL))
    book.active[stray] = "x"
    book.save(path)
    grid = Workbook(path).grid("SAM")
    assert len(grid) < 20
    assert grid.address(len(grid) - 1, grid.row(len(grid) - 1).index("x")) == stray
    assert read_sam(path).flows.tolist() == FLOWS


def test_cells_below_a_long_gap_keep_their_addresses(tmp_path):
    path = xlsx(tmp_path / "a.xlsx", SAM=[*[[]] * 5000, *SMALL[:3], ["c", None, "#REF!"]])
    with pytest.raises(InputError, match="cell C5004"):
        read_sam(path, range="A5001:D5004")
    gap = '<t:table-row t:number-rows-repeated="999995"/>'
    stray = "<t:table-row><t:table-cell><x:p>x</x:p></t:table-cell></t:table-row>"
    grid = Workbook(ods(tmp_path / "a.ods", SMALL, gap + stray)).grid("SAM")
    assert (len(grid), grid.address(len(grid) - 1, 0)) == (13, "A1000000")


@pytest.mark.parametrize("blank", [",,,\n", "\n", '"","","",""\n', "," * 60 + "\n"])
def test_a_million_blank_rows_cost_a_few(tmp_path, blank):
    text = PLAIN + blank * 1_000_000
    assert len(split_cells(text, "", ",")) < 20
    assert read_sam(written(tmp_path / "a.csv", text)).flows.tolist() == FLOWS


def test_lines_below_a_long_gap_keep_their_numbers(tmp_path):
    text = 'account,quantity\n"two' + "\n" * 20 + 'lines",1\n' + ",\n" * 1000 + "farm,?\n"
    with pytest.raises(InputError, match="cell B1003 on line 1023"):
        quantities(written(tmp_path / "r.csv", text))


def test_a_study_file_may_name_its_own_encoding(tmp_path):
    text = '# Река\n[data]\nencoding = "cp1251"\n'
    for encoding in ("cp1251", "utf-8", "utf-16"):
        assert read_text(written(tmp_path / "study.toml", text, encoding)) == text
    with pytest.raises(InputError, match=r'encoding = "cp1251" under \[data\]'):
        read_text(written(tmp_path / "study.toml", "# Река\n", "cp1251"))


def test_a_studys_encoding_does_not_garble_its_unicode_files(tmp_path):
    path = written(tmp_path / "r.csv", "account,quantity\nРека,1\n")
    assert read_table(path, required=["account"], encoding="cp1251")["account"].item() == "Река"
