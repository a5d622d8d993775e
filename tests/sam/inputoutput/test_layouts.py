"""Tables as statistical offices print them, in known and unknown languages."""

import csv
import string

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sam import InputError
from sam import inputoutput as io
from sam.files.grid import text_of
from sam.files.workbook import Workbook

MULTIPLIERS = [1.690, 1.858, 1.496]


def printed(rng, slip=False):
    """A random table's rows, with words that mean nothing, and its true output multipliers."""

    def word():
        return "".join(rng.choice(list(string.ascii_lowercase), 9))

    def chance(odds=0.5):
        return rng.random() < odds

    n = int(rng.integers(4, 14))
    flows = rng.uniform(5, 100, (n, n)) * (rng.random((n, n)) < 0.85)
    final = rng.uniform(15, 50, (n, 5)) * n * np.c_[np.ones(n), rng.random((n, 4)) < 0.8]
    imports = rng.uniform(10, 12 * n, n) * chance(0.3)
    final[:, 0] += imports
    output = flows.sum(axis=1) + final.sum(axis=1) - imports
    share = output / (output + imports)
    truth = np.linalg.inv(np.eye(n) - share[:, None] * flows / output).sum(axis=0)
    right = [flows.sum(axis=1)] * chance()
    group = [final[:, :3].sum(axis=1)] * chance()
    right += [*group, *final.T] if chance() else [*final.T[:3], *group, *final.T[3:]]
    right += [final.sum(axis=1)] * chance()
    has_column, has_row = [(True, True), (True, False), (False, True)][rng.integers(3)]
    if imports.any():
        right += [output + imports] * chance() + [imports * rng.choice([-1, 1])]
    right += [output] * has_column
    added = output - flows.sum(axis=0)
    below = [flows.sum(axis=0)] * chance() + [0.4 * added, 0.6 * added] + [added] * chance()
    below += [output] * has_row + [rng.uniform(0, 9000, n)] * chance()
    if slip:
        flows[rng.integers(n), rng.integers(n)] += 300
    digits = rng.choice([0, 1, 6])
    style = rng.integers(4 if has_row and has_column else 3)
    names = [word() for _ in range(n)]
    down, across = [
        (names, names),
        ([f"CPA_A{k:02}" for k in range(1, n + 1)], [f"A{k:02}" for k in range(1, n + 1)]),
        ([f"{k:02}" for k in range(1, n + 1)], [str(k) for k in range(1, n + 1)]),
        (names, [word() for _ in range(n)]),
    ][style]
    rows = [[word(), "2020"], []] * chance() + [[word(), *across, *(word() for _ in right)]]
    rows += [[word()]] * chance()
    body = np.c_[flows, np.array(right).T].round(digits)
    rows += [[label, *line] for label, line in zip(down, body, strict=True)]
    rows += [[word(), *line.round(digits)] for line in below]
    if chance(0.3):
        inverse = np.linalg.inv(np.eye(n) - flows / output).round(4)
        rows += [[], [word()], [word(), *across]]
        rows += [[label, *line] for label, line in zip(down, inverse, strict=True)]
        rows += [[word(), *inverse.sum(axis=0).round(4)]]
    return rows, truth


def saved(folder, rows):
    with (folder / "table.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return folder / "table.csv"


@pytest.mark.parametrize("seed", range(60))
def test_a_tables_own_sums_show_how_to_read_it(tmp_path, seed):
    rows, truth = printed(np.random.default_rng(seed))
    assert_allclose(io.multipliers(io.read_io(saved(tmp_path, rows)))["output"], truth, rtol=3e-3)


@pytest.mark.parametrize("seed", range(40))
def test_a_slip_that_contradicts_a_total_is_refused(tmp_path, seed):
    rows, _ = printed(np.random.default_rng(seed), slip=True)
    with pytest.raises(InputError):
        io.read_io(saved(tmp_path, rows))


@pytest.mark.parametrize(
    ("name", "column", "expected"),
    [
        ("eurostat", "output", MULTIPLIERS),
        ("right-hand-codes", "output", MULTIPLIERS),
        ("inverse-below", "output", MULTIPLIERS),
        ("swedish", "output", [1.699, 1.862, 1.501]),
        ("oecd-domestic", "output", [1.393, 1.372, 1.279]),
        ("oecd-total", "output_with_imports", [1.481, 1.538, 1.366]),
    ],
)
def test_published_layouts(cases, name, column, expected):
    table = io.read_io(cases / f"input-output/{name}.csv")
    assert_allclose(io.multipliers(table)[column], expected, atol=5e-4)
    assert (table.households is None) == name.startswith("oecd")


def test_imports_are_taken_out_in_proportion(cases):
    total, domestic = (
        io.read_io(cases / f"input-output/{name}.csv") for name in ("imports", "no-imports")
    )
    expected = io.multipliers(domestic)
    assert_allclose(io.multipliers(total)[expected.columns], expected, rtol=1e-6)
    assert_allclose(expected.loc["industry", ["water", "value_added"]], [3.06, 0.52], atol=5e-3)
    assert (io.footprints(total, "water") >= 0).all(axis=None)


def test_both_totals_name_the_cell_with_a_slip(cases, tmp_path):
    path = tmp_path / "table.csv"
    path.write_text((cases / "input-output/eurostat.csv").read_text().replace(",150,60", ",510,60"))
    with pytest.raises(InputError, match=r"cell D4.* is 510, but .* both make it 150"):
        io.read_io(path)


def test_subtotals_among_the_sectors(tmp_path):
    rows = [
        ["", "a", "b", "Goods", "c", "C", "Output"],
        ["a", 20, 60, 80, 10, 110, 200],
        ["b", 40, 150, 190, 60, 350, 600],
        ["Goods", 60, 210, 270, 70, 460, 800],
        ["c", 20, 90, 110, 80, 310, 500],
    ]
    table = io.read_io(saved(tmp_path, rows))
    assert_allclose(io.multipliers(table)["output"], MULTIPLIERS, atol=5e-4)


def test_tables_of_two_years_need_a_choice(cases, tmp_path):
    text = (cases / "input-output/swedish.csv").read_text("utf-8")
    (path := tmp_path / "table.csv").write_text(f"2019\n{text}\n2020\n{text}", "utf-8")
    with pytest.raises(InputError, match=r"more than one table: 'A1:H10', 'A11:H17'"):
        io.read_io(path)
    assert io.read_io(path, range="A11:H17").output.sum() == pytest.approx(1300)


@pytest.mark.parametrize(
    ("name", "sectors", "output"),
    [
        ("io-czechia/SIOToxo_dom2015s.xls", 82, 10_634_238),
        ("io-eurostat-croatia/Croatia_2010.xlsx", 64, 557_837_123),
        ("io-oecd-belgium/BEL2020ttl.csv", 47, 1_054_182),
        ("io-uk/nasu1719in.xlsx", 105, 3_824_433),
        ("vale-perobelli-12/MIP2010_12s.xlsx", 12, 6_599_149),
    ],
)
def test_offices_tables_need_no_option_and_meet_their_printed_output(public, name, sectors, output):
    table = io.read_io(public / name)
    assert (len(table.sectors), table.output.sum()) == (sectors, pytest.approx(output, abs=1))
    rounding = table.final_demand.get("rounding", 0 * table.output)
    assert rounding.abs().sum() < 1e-4 * output


def test_the_output_multipliers_that_the_ons_prints(public):
    path = public / "io-uk/nasu1719in.xlsx"
    ours, sheet = io.multipliers(io.read_io(path))["output"], Workbook(path).grid("Multipliers")
    theirs = {text_of(sheet.cell(row, 0)): sheet.cell(row, 9) for row in range(len(sheet))}
    assert_allclose(ours, [theirs[code] for code in ours.index], atol=1e-10)


BODY = "a,20,60,10,70,40,200\nb,40,150,60,130,220,600\nc,20,90,80,260,50,500\n"
SUPPLY = "a,20,60,10,90,40,220\nb,40,150,60,230,220,700\nc,20,90,80,270,50,510\n"
HEADER = ",a,b,c,Households,Exports,Total supply\n"
HUNGARIAN = (
    f",a,b,c,Fogyasztás,Kivitel,Összesen\n{SUPPLY}"
    "Termelés,200,600,500\nBehozatal,20,100,10\nForrás,220,700,510\n"
)


@pytest.mark.parametrize(
    ("text", "has_imports"),
    [
        (HEADER + BODY + "Competing imports,9,30,30\nAustralian production,200,600,500\n", False),
        (HEADER + BODY + "Imports,9,30,30,5,0\n", False),
        (HEADER + SUPPLY + "Total imports,20,100,10\n", True),
        (HEADER + SUPPLY + "Produktionswert,200,600,500,x,x,x\nImporte,20,100,10,x,x,x\n", True),
        (
            ",Output,a,b,c,C,E\na,200,20,60,10,70,40\nb,600,40,150,60,130,220\n"
            "c,500,20,90,80,260,50\n",
            False,
        ),
        (
            ",a,,b,c,C,,Exports,of which EU,Output\na,20,p,60,10,110,,:,:,200\n"
            "b,40,,150,60,130,e,220,100,600\nc,20,,90,80,260,,50,7,500\n",
            False,
        ),
        (
            ",a,b,c,C,Exports,(less) Imports,(less) Duties,Output\na,20,60,10,92,40,-20,-2,200\n"
            "b,40,150,60,235,220,-100,-5,600\nc,20,90,80,270,50,-10,0,500\n",
            True,
        ),
    ],
)
def test_output_is_what_is_made_at_home(tmp_path, text, has_imports):
    table = io.read_io(saved(tmp_path, csv.reader(text.splitlines())))
    assert_allclose(table.output, [200, 600, 500])
    assert (table.imported is not None) == has_imports
    assert (table.final_demand >= 0).all(axis=None)


def test_a_row_that_may_be_imports_needs_the_output_named(tmp_path):
    (path := tmp_path / "table.csv").write_text(HUNGARIAN, "utf-8")
    with pytest.raises(InputError, match=r"may be imports.*--output"):
        io.read_io(path)
    assert_allclose(io.read_io(path, output="termeles").output, [200, 600, 500])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + BODY.partition("c,")[0] + "Wages,50,180,220\n", "'c' has 'Wages' as a sector"),
        (HEADER + BODY + "Water,1,2,3,4,0,99\n", "the total of 'Water' is 99"),
        (HEADER + BODY + "Total,80,390,150\n", "cell C5.*buys 300 from sectors"),
    ],
)
def test_the_columns_of_a_table_must_make_sense_too(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        io.read_io(saved(tmp_path, csv.reader(text.splitlines())))
