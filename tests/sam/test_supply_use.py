"""IBGE's tables, and the bundled studies that are built from them."""

import io

import numpy as np
import pandas as pd
import pytest

from experiments.builders import brazil2005, brazil2015
from experiments.builders.sources import STUDIES, ibge_tables, ibge_workbook, write_study
from sam import InputError, draft_roles, read_ibge, read_sam

INCOME = ["labour", "capital", "output_tax", "sales_tax", "tariff"]


@pytest.mark.parametrize(
    ("level", "year", "gdp"),  # GDP at market prices as IBGE publishes it, R$ million
    [
        (12, 2005, 2_170_585),
        (51, 2005, 2_170_585),
        (12, 2015, 5_995_787),
        (20, 2015, 5_995_787),
        (51, 2015, 5_995_787),
        (68, 2015, 5_995_787),
    ],
)
def test_every_level_gives_a_balanced_sam_with_the_same_gdp(level, year, gdp):
    tables = ibge_tables(level, year)
    sam = tables.to_sam(government_saving=-1000)
    cells = sam.to_frame()
    assert tables.make.shape[1] == level and sam.balanced
    assert cells.loc[INCOME].to_numpy().sum() == pytest.approx(gdp, abs=1)
    assert tables.final_use.to_numpy().sum() - tables.imports.sum() == pytest.approx(gdp, abs=1)
    assert cells.loc["investment", "government"] == -1000


def test_transformations_keep_the_identities():
    tables = ibge_tables(68, 2015)
    square = tables.at_basic_prices().product_by_product()
    assert square.largest_gap()[0] < 1e-12
    assert square.value_added.loc["compensation"].sum() == pytest.approx(2_672_020)
    np.testing.assert_allclose(square.make.sum(), tables.make.sum(axis=1))


def test_products_are_named_by_code_or_by_name():
    tables = ibge_tables(12, 2015)
    merged = tables.aggregate({"1": "primary", "INDUSTRIAS extrativas": "primary"})
    assert merged.imports["primary"] == tables.imports.iloc[:2].sum()
    with pytest.raises(InputError, match="'99' is not a product"):
        tables.aggregate({"99": "x"})


@pytest.mark.parametrize(
    ("supply", "use", "message"),
    [
        ((12, 2015, 1), (12, 2014, 2), "not a pair"),
        ((12, 2015, 1), (20, 2015, 2), "not a pair"),
        ((12, 2015, 1), (12, 2015, 4), "disagree"),
        ((12, 2015, 2), (12, 2015, 1), "supply table first"),
    ],
)
def test_mismatched_workbooks_are_refused(supply, use, message):
    with pytest.raises(InputError, match=message):
        read_ibge(ibge_workbook(*supply), ibge_workbook(*use))


@pytest.mark.parametrize("builder", [brazil2005, brazil2015])
def test_the_bundled_tables_are_what_the_builder_writes(tmp_path, builder):
    write_study(builder.build(), tmp_path)
    folder = STUDIES / builder.__name__.rpartition(".")[2]
    for path in tmp_path.iterdir():
        built, shipped = (each.read_text(encoding="utf-8") for each in (path, folder / path.name))
        if path.suffix == ".csv":
            frames = (pd.read_csv(io.StringIO(each)) for each in (built, shipped))
            pd.testing.assert_frame_equal(*frames, rtol=1e-10)
        else:
            assert built == shipped
    sam = read_sam(folder / "sam.csv")
    assert sam.balanced
    assert (sam.to_frame().loc[list(brazil2005.FACTORS)] >= 0).all(axis=None)
    assert (
        draft_roles(sam)["role"].tolist() == pd.read_csv(folder / "accounts.csv")["role"].tolist()
    )


def test_brazil2005_has_the_figures_of_its_recipe():
    cells = read_sam(STUDIES / "brazil2005" / "sam.csv").to_frame()
    income = cells.loc[list(brazil2005.FACTORS)].sum(axis=1)
    assert income.sum() == pytest.approx(1_817_392, abs=0.5)
    assert income["capital"] / income.sum() == pytest.approx(0.404, abs=5e-4)
    assert cells["investment"].sum() / income.sum() == pytest.approx(0.1758)
    assert cells.loc["land", "rice_CentroSul"] * 1e6 / 2_455_528 == pytest.approx(17.28)
    assert cells.loc["sugarcane_NordesteTO", "rice_CentroSul"] == 0
    assert not cells.filter(regex="sugarcane|services", axis=0)["world"].any()


def test_observed_value_added_is_chained_from_2005():
    table = pd.read_csv(STUDIES / "brazil2005" / "observed.csv")
    real = table.pivot(index="year", columns="series", values="value")
    assert real.loc[2005, "total"] == pytest.approx(1_842_818.4, abs=0.1)
    # Chained volumes add up in the reference year and the next, and in no other.
    gap = (real.drop(columns="total").sum(axis=1) / real["total"] - 1).abs()
    assert gap.index[gap < 1e-10].tolist() == [2005, 2006]
