"""What workbooks, HAR files and dates may hold, as other programs write them."""

from pathlib import Path
from struct import pack

import pandas as pd
import pytest

from sam import InputError, collect_notes, read_har, read_sam, read_table, write_sam
from sam.files.dates import full_years, read_dates
from sam.matrix import SAM
from sam.names import Names
from tests.sam.test_files import FLOWS, SMALL, xlsx


def test_a_formula_that_truly_gives_zero_is_read(cases):
    sam = read_sam(cases / "files/true-zero-refused.xlsx")
    assert sam.flows.tolist() == [[0, 0, 100], [100, 0, 0], [0, 100, 0]]


def test_stale_results_are_recalculated_across_sheets(cases):
    sam = read_sam(cases / "files/stale-formulas.xlsx")
    assert sam.balanced
    assert sam.flows[sam.position("water")].sum() == 15


def test_an_error_is_refused_though_cells_have_no_address(cases):
    with pytest.raises(InputError, match=r"cell B2.*'#REF!' is not a finite"):
        read_sam(cases / "files/error-cell-without-address.xlsx")


@pytest.mark.parametrize(
    ("name", "column", "message"),
    [
        ("error-saved-as-zero.ods", "dam", r"cell B5.*'#DIV/0!'"),
        ("unsaved-formulas.xls", "loss", "cell E4.*formula without a saved result"),
    ],
)
def test_older_formats_hide_no_error_as_zero(cases, name, column, message):
    with pytest.raises(InputError, match=message):
        read_table(cases / "files" / name, required=[column], numeric=[column])


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_dates_are_the_same_in_any_workbook(cases, ending):
    months = read_table(cases / f"files/dates.{ending}", required=["month"])["month"]
    assert months.tolist()[:2] == ["2025-01-01", "2025-02-01"]


def test_an_escaped_character_in_a_label(tmp_path):
    rows = [["rice_x0020_farm" if cell == "a" else cell for cell in row] for row in SMALL]
    assert read_sam(xlsx(tmp_path / "a.xlsx", SAM=rows)).accounts[0] == "rice farm"


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ([96, 99, 0, 1], [1996, 1999, 2000, 2001]),
        ([*range(6, 91)], [*range(1906, 1991)]),
        ([*range(31, 100), *range(20)], [*range(1931, 2020)]),
        ([98, 99, 2000], [1998, 1999, 2000]),
    ],
)
def test_years_of_two_digits_get_their_century(written, expected):
    assert full_years(pd.Series(written)).tolist() == expected


@pytest.mark.parametrize("dates", [["13/01/2011", "01/13/2011"], ["2011-02-30"], ["45658"], [""]])
def test_dates_that_fit_no_one_order_are_refused(dates):
    with pytest.raises(InputError, match=r"a\.csv, line"):
        read_dates(pd.Series(dates), Path("a.csv"), past=True)


def test_a_name_is_found_by_any_spelling_that_fits_no_other():
    names = Names(["São Paulo", "Pará", "Para", "007", "L", "l"])
    given = ["SAO_PAULO", "PARÁ", "para", "7", "l", "Rio"]
    assert list(map(names.get, given)) == ["São Paulo", "Pará", "Para", "007", "l", None]


def ints(*numbers):
    return pack(f"<{len(numbers)}i", *numbers)


def header(name, kind, shape, *records):
    opening = b"    " + kind + b"FULL" + b" " * 70 + ints(len(shape), *shape)
    return [name.ljust(4), opening, *(b"    " + record for record in records)]


def reals(name, kind, sets, values, code="f"):
    shape = [len(values), *[1] * 6]
    block = ints(2, *(end for size in shape for end in (1, size)))
    numbers = ints(1) + pack(f"<{len(values)}{code}", *values)
    return header(name, kind, shape, sets, ints(3, 7, *shape), block, numbers)


def test_har_headers_of_every_kind_beside_a_sam(tmp_path):
    write_sam(SAM(tuple("abc"), FLOWS), path := tmp_path / "a.har")
    name = b"X".ljust(12)
    element = b"ACC".ljust(12) + b"YEAR".ljust(12) + b"ue" + ints(0, 0, 1) + b"y2020".ljust(12)
    columns = (ints(2 - k, 2, 3, 1, 2, k + 1, k + 1) + pack("<2f", k, 1) for k in range(3))
    records = [
        *reals(b"DBL", b"DE", ints(0, 1, 0) + name + ints(1, 0), [0.1], "d"),
        *reals(b"ELAS", b"RE", ints(0, 1, 1) + name + ints(0, 0), [0.5, 0.75, 1.25]),
        *header(b"TALL", b"2R", [2, 3], *columns),
        *reals(b"WAT", b"RE", ints(1, 1, 2) + name + ints(1) + element, [7, 0, 2]),
    ]
    with path.open("ab") as file:
        file.writelines(ints(len(each)) + each + ints(len(each)) for each in records)
    with collect_notes() as notes:
        arrays = read_har(path)
        assert read_sam(path, sheet="SAM").flows.tolist() == FLOWS
    assert "'DBL' is of an unknown type" in notes[0]
    assert arrays["ELAS"].values.tolist() == [0.5, 0.75, 1.25]
    assert arrays["TALL"].values.tolist() == [[0, 1, 2], [1, 1, 1]]
    assert arrays["WAT"].to_frame()["YEAR"].tolist() == ["y2020"] * 3
