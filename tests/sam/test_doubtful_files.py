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


def test_a_point_that_may_separate_thousands_is_refused(tmp_path):
    path = written(tmp_path / "r.csv", "account,quantity\ncity,5\nfarm,200.000\n")
    with pytest.raises(InputError, match=r"cell B3.*'200\.000' is ambiguous.*--decimal"):
        quantities(path)


def test_a_programs_three_decimals_are_read_with_a_note(tmp_path):
    lines = "".join(f"a{k},{k}.125\n" for k in range(1, 30))
    path = written(tmp_path / "r.csv", "account,quantity\n" + lines)
    with collect_notes() as outer, collect_notes() as inner:
        assert quantities(path)[0] == quantities(path)[0] == 1.125
    assert outer == inner
    assert len(inner) == 1
    with pytest.warns(InputWarning, match="cell B2.*'1.125' was read as 1.125, but it is 1125"):
        quantities(path)


@pytest.mark.parametrize("line", ["a,-8.050,-34.900", "a;-8,050;-34,900"])
def test_degrees_are_never_in_the_thousands(tmp_path, line):
    angles = ["latitude", "longitude"]
    path = written(tmp_path / "p.csv", line[1].join(["region", *angles]) + f"\n{line}\n")
    assert read_table(path, required=angles, numeric=angles).values.tolist() == [[-8.05, -34.9]]


@pytest.mark.parametrize(
    ("other", "decimal", "expected"),
    [("0.5", None, 200), ("1.200.000", None, 200_000), ("5", ".", 200), ("5", ",", 200_000)],
)
def test_no_note_once_the_mark_is_known(tmp_path, other, decimal, expected):
    path = written(tmp_path / "r.csv", f"account,quantity\nfarm,200.000\ncity,{other}\n")
    with warnings.catch_warnings(action="error"):
        assert quantities(path, decimal=decimal)[0] == expected


def test_a_sam_that_balances_both_ways_needs_the_option(tmp_path):
    path = written(tmp_path / "s.csv", ",a,b,c\na,,5.000,2.500\nb,7.500,,\nc,,2.500,\n")
    with pytest.raises(InputError, match=r"cell C2.*'5\.000' is ambiguous.*--decimal"):
        read_sam(path)
    assert read_sam(path, decimal="point").flows.tolist() == FLOWS


def test_an_input_output_tables_totals_settle_its_decimal_mark(tmp_path):
    text = ",a,b,final demand\na,1.000,2.000,7.000\nb,3.000,1.000,6.000\nwages,6.000,7.000,\n"
    with pytest.raises(InputError, match=r"'1\.000' is ambiguous"):
        read_io(written(tmp_path / "io.csv", text))
    text = ";a;b;Exports;Output\na;150;500;350;1.000\nb;200;100;1.700;2.000\n"
    assert read_io(written(tmp_path / "io.csv", text)).output.tolist() == [1000, 2000]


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
    ("cell", "marked", "expected"),
    [
        ('<c r="C2"><f>2+3</f><v>0</v></c>', True, 5),
        ('<c r="C2"><f>2*D2</f><v>6</v></c>', True, 5),
        ('<c r="C2"><f>2-2</f><v>0</v></c>', True, 0),
        ('<c r="C2" t="str"><f>2+3</f><v></v></c>', True, 5),
        ('<c r="C2"><f>2+3</f></c>', False, 5),
        ('<c r="C2"><f>2+3</f><v/></c>', False, 5),
        ('<c r="C2" t="str"><f>IF(B3,"",1)</f><v></v></c>', False, 0),
        ('<c r="C2"><f>UNHEARD(B3)</f><v>5</v></c>', False, 5),
    ],
)
def test_a_formula_without_a_trusted_result_is_recalculated(tmp_path, cell, marked, expected):
    sam = read_sam(with_result(tmp_path / "a.xlsx", cell, marked))
    assert sam.flows[0, 1] == expected
    assert not any("Warning" in step for step in sam.history)


@pytest.mark.parametrize("formula", ["UNHEARD(B3)", "1/0", "C2+1", "[1]Other!A1"])
def test_a_formula_that_cannot_be_recalculated_is_refused(tmp_path, formula):
    with pytest.raises(InputError, match=r"cell C2.*formula without a saved result"):
        read_sam(with_result(tmp_path / "a.xlsx", f'<c r="C2"><f>{formula}</f><v>5</v></c>'))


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
    text = '# Jaú\n[data]\nencoding = "cp437"\n'
    assert read_text(written(tmp_path / "study.toml", text, "cp437")) == text
    with pytest.raises(InputError, match=r'encoding = "cp1251" under \[data\]'):
        read_text(written(tmp_path / "study.toml", "# Река\n", "cp1251"), encoding="utf-8")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["São Paulo"]),
        ("cp1252", ["Piauí", "Ceará", "água"]),
        ("cp1252", ["caña", "maíz", "pêche", "Größe"]),
        ("cp1254", ["Tarım", "İmalat", "İşgücü"]),
        ("cp1252", ["água", "m³", "milhões"]),
        ("cp1251", ["сельское хозяйство", "услуги", "вода"]),
    ],
)
def test_usual_code_pages_are_detected(tmp_path, encoding, names):
    text = "account,quantity\n" + "".join(f"{name},1\n" for name in names)
    assert read_text(written(tmp_path / "r.csv", text, encoding)) == text


def test_a_studys_encoding_does_not_garble_its_unicode_files(tmp_path):
    path = written(tmp_path / "r.csv", "account,quantity\nРека,1\n")
    assert read_table(path, required=["account"], encoding="cp1251")["account"].item() == "Река"
