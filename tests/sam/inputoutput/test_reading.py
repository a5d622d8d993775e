import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from python_calamine import CalamineWorkbook

from experiments.builders.sources import ibge_workbook
from sam import InputError
from sam import inputoutput as io

IBGE = "ibge-mip/Matriz_de_Insumo_Produto_2015_Nivel_67.xls"
PLAIN = """\
sector,Farming,Indústria,Services,Households,Exports,Total output
Farming,150,500,10,140,200,1000
Indústria,200,100,300.5,899.5,500,2000
Services,50,200,100,1150,0,1500
Wages,300,500,600
Other value added,300,700,489.5
Water (m3),9000,400,20
"""
FLOWS = np.array([[150, 500, 10], [200, 100, 300.5], [50, 200, 100]])
INVERSE = np.linalg.inv(np.eye(3) - FLOWS / [1000, 2000, 1500])


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **options):
        path = tmp_path / "table.csv"
        path.write_bytes(text.encode(encoding))
        return io.read_io(path, **options)

    return run


def columns(text, order):
    rows = [[*line.split(","), *[""] * 4] for line in text.splitlines()]
    return "".join(",".join(row[k] for k in order) + "\n" for row in rows)


def test_ibge_leontief_inverse(public):
    table = io.read_io(public / IBGE)
    sheet = (
        CalamineWorkbook.from_path(public / IBGE)
        .get_sheet_by_name("15", load_merged_cells=False)
        .to_python()
    )
    printed = np.array([row[2:] for row in sheet[5:72]], float)
    assert_allclose(io.leontief_inverse(table), printed, atol=1e-12, rtol=0)
    assert io.multipliers(table).at["0191", "output"] == pytest.approx(1.7237326471, abs=1e-10)
    assert table.output.sum() == pytest.approx(10_226_869)


def test_supply_and_use_tables_come_close_to_the_official_matrix(public):
    """They do not say who buys imports or pays margins, so the two cannot agree exactly."""
    official = io.multipliers(io.read_io(public / IBGE))["output"]
    ours = io.multipliers(io.read_io(ibge_workbook(68, 2015)))["output"].rename(lambda a: a[2:6])
    assert (ours / official - 1).dropna().abs().median() < 0.02


def test_the_36_multipliers_of_vale_and_perobelli(public):
    folder = public / "vale-perobelli-12"
    printed = pd.read_csv(folder / "published_output_multipliers_2015.csv")
    ours = io.multipliers(io.read_io(folder / "MIP2015_12s.xlsx"))
    ours = ours[["output", "output_closed_with_households", "output_closed"]]
    assert_allclose(ours, printed[["MP", "MPT", "MPTT"]], atol=1e-6, rtol=0)


def test_a_workbook_with_subtotals_among_the_data(public):
    table = io.read_io(public / "ufes-mip-2020/2020.xlsx")
    assert table.final_demand.shape == (51, 7)
    assert table.output.sum() == pytest.approx(13_306_199)
    assert table.satellites.sum().to_dict() == pytest.approx(
        {"income": 3_192_343, "value_added": 6_594_937, "jobs": 99_254_676}
    )


VARIANTS = {
    "as it is": (PLAIN, "utf-8"),
    "byte-order mark": (PLAIN, "utf-8-sig"),
    "UTF-16 with tabs": (PLAIN.replace(",", "\t"), "utf-16"),
    "Brazilian": (PLAIN.translate({44: ";", 46: ","}).replace("1150", "1.150,0"), "cp1252"),
    "titles": ("My table\n\n" + PLAIN.replace("\n", "\r\n\r\n") + "Source: us\n", "utf-8"),
    "case and padding": (PLAIN.replace(",Farming,Indústria", ", FARMING ,industria"), "utf-8"),
    "dashes": (PLAIN.replace(",0,", ",-,"), "utf-8"),
    "no total": (columns(PLAIN, range(6)), "utf-8"),
    "another order": (columns(PLAIN, [0, 3, 1, 2, 5, 4, 6]), "utf-8"),
    "output below": (columns(PLAIN, range(6)) + "Output,1000,2000,1500\n", "utf-8"),
    "unknown total": (PLAIN.replace("Total output", "Gesamt"), "utf-8"),
    "closed form": (PLAIN.replace("Wages,300,500,600", "Households,300,500,600,0"), "utf-8"),
    "subheading": (PLAIN.replace("Wages", "Primary inputs\nWages"), "utf-8"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_ordinary_variants_read_alike(read, variant):
    table = read(*VARIANTS[variant])
    assert_allclose(io.leontief_inverse(table), INVERSE)
    assert_allclose(io.multipliers(table), io.multipliers(read(PLAIN)))
    assert table.units["water"] == "m3"


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,final demand\na,150,500,350\nb,200,100,1700\n",
        ",a,b,output\na,150,500,1000\nb,200,100,2000\n",
        ",a,b,Total\na,150,500,1000\nb,200,100,2000\n",
        ",a,b\na,150,500\nb,200,100\nTotal outlays,1000,2000\n",
        ",1,2,f,x\n1,150,500,350,1000\n2,200,100,1700,2000\nv,650,1400\nx,1000,2000\n",
        ",X,Y,C,Total\nX,150,500,350,1000\nY,200,100,1700,2000\n",
        ",a,b,Total,C,G,Final demand,Total\na,150,500,650,300,50,350,1000\n"
        "b,200,100,300,1000,700,1700,2000\nTotal,350,600\nVA,650,1400\nTotal,1000,2000\n",
        ",a,b,Final demand,Total exports\na,150,500,300,50\nb,200,100,1000,700\n",
        ",a,b,Exports,Imports,Output\na,150,500,400,-50,1000\nb,200,100,1800,-100,2000\n",
        ",a,b,Exports,Total\na,150,500,400,1050\nb,200,100,1800,2100\n"
        "Output,1000,2000\nImports,50,100\n",
        ",a,b,Exports,Total\na,150,500,400,1050\nb,200,100,1800,2100\n"
        "Imports,50,100\nOutput,1000,2000\nTotal supply,1050,2100\n",
        ",a,b,Exports,Total\na,150,500,350,1000\nb,200,100,1700,2000\n"
        "Imports,50,100\nVA,600,1300\nTotal,1000,2000\n",
        ",a,b,Exports,Imports,Output\na,150,500,400,50,1000\nb,200,100,1800,100,2000\n",
        ",a,b,y,x,jobs,CO2\na,150,500,350,1000,30,7\nb,200,100,1700,2000,50,9\n",
        "code,name,01 Farms,02 Mills,y\n01,Farms,150,500,350\n02,Mills,200,100,1700\n",
        ",a,b,none,y\na,150,500,0,350\nb,200,100,0,1700\nnone,0,0,0,0\n",
        ",a,b,Total\na,150,500,1000\nb,200,100,2000\nTotal,350,600\n",
    ],
)
def test_layouts_of_miller_and_blair(read, text):
    multipliers = io.multipliers(read(text))
    assert_allclose(
        multipliers.get("output_with_imports", multipliers["output"]), [1.15 / 0.7575, 1.1 / 0.7575]
    )


def test_regions_in_two_level_labels(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        [None, None, "N", None, "S", None, "N", "S", None],
        [None, None, "farm", "mill", "farm", "mill", "Households", "Households", "Exports"],
        ["N", "farm", 1, 20, 0, 5, 9, 3, 2],
        [None, "mill", 2, 3, 1, 1, 30, 10, 13],
        ["S", "farm", 0, 4, 1, 9, 1, 5, 0],
        [None, "mill", 1, 1, 2, 2, 4, 20, 10],
    ]:
        book.active.append(row)
    book.save(tmp_path / "regions.xlsx")
    table = io.read_io(tmp_path / "regions.xlsx")
    assert table.output.to_dict() == {"N.farm": 40, "N.mill": 60, "S.farm": 20, "S.mill": 40}
    assert io.virtual_flows(table, "output", "sales").loc["N"].to_dict() == pytest.approx(
        {"N": 65, "S": 20, "Exports": 15}
    )


def test_unusual_labels_can_be_named(read):
    text = PLAIN.replace("Wages", "Lohn").replace("Households", "Haushalte").replace("Water", "CO2")
    assert read(text).households is None
    table = read(text, wages=["lohn"], households=["Haushalte"], satellites=["CO2 (m3)"])
    assert_allclose(io.multipliers(table), io.multipliers(read(PLAIN)))
    renamed = PLAIN.replace(",Farming,Indústria,Services", ",F,I,S")
    assert_allclose(io.leontief_inverse(read(renamed, sectors=3)), INVERSE)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.replace(",Farming", ",Farmng"), "'Farmng' has no row"),
        (PLAIN.replace(",Indústria", ",Mills"), "meets column 'Mills'"),
        (PLAIN.replace(",Services", ",Servics"), "meets column 'Servics'"),
        (PLAIN.replace(",Services", ",Tertiary"), "meets column 'Tertiary'"),
        (PLAIN.replace("899.5", "n/a"), "cell E3"),
        (PLAIN.replace("899.5", "99.5"), "'Indústria' has 2,000 under 'Total output'"),
        (PLAIN.replace("899.5", "899,5"), "no heading"),
        (PLAIN.replace("Services", "Farming"), "more than one sector"),
        (",a,b\na,0.15,0.25\nb,0.2,0.05\n", "no final demand"),
        (",a,f,h\na,0,0,9\nf,9,0,0\nh,0,9,0\n", "SAM"),
        (",a,b,y\na,0.15,0.25,350\nb,0.2,0.05,1700\n", "coefficients, not flows"),
        (",a,b,Exports,Imports\na,150,500,400,50\nb,200,100,1800,100\n", "minus sign"),
        ("", "empty|no rows"),
    ],
)
def test_what_would_give_a_wrong_number_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_damaged_files_give_a_table_or_a_message(read):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(80):
        at, length = rng.integers(len(PLAIN)), rng.integers(1, 40)
        try:
            table = read(PLAIN[:at] + rng.choice(["", ",", "\n", "x"]) + PLAIN[at + length :])
            assert np.isfinite(io.multipliers(table)).all(axis=None)
        except InputError:
            refused += 1
    assert 0 < refused < 80
