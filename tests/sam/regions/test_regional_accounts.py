import zipfile

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from experiments.builders.sources import ibge_tables
from sam import InputError
from sam.regions import read_regional_accounts


@pytest.fixture(scope="module")
def archive(public):
    return public / "ibge-contas-regionais/contas_regionais_2021.zip"


def test_the_states_add_up_to_the_national_tables(archive, public):
    states = read_regional_accounts(archive, 2019)
    assert states.output.shape == (18, 27)
    assert states.value_added.sum().sum() == pytest.approx(6_356_684)
    sectors = states.by_sector(ibge_tables(68, 2019).make.sum())
    # Each state's total comes back only if all 68 codes are in the right activities.
    assert_allclose(sectors.output.sum(), states.output.sum(), rtol=1e-9)
    other = pd.read_csv(
        public / "nereus-2019-extracts/output_by_state_sector_2019.csv", index_col=0
    )
    assert_allclose(sectors.output.sum(), other.sum(axis=1)[sectors.output.columns], rtol=1e-9)


def test_a_folder_reads_alike_and_gaps_are_named(archive, tmp_path):
    with zipfile.ZipFile(archive) as files:
        files.extractall(tmp_path)
    ceara = read_regional_accounts(tmp_path, 2013).value_added["CE"].sum()
    assert ceara == pytest.approx(94_869.897858)
    with pytest.raises(InputError, match="covers 2010 to 2021"):
        read_regional_accounts(archive, 2004)
    (tmp_path / "Tabela12.xls").unlink()
    with pytest.raises(InputError, match="no workbook for Ceará"):
        read_regional_accounts(tmp_path, 2013)
    with pytest.raises(InputError, match="Cannot read"):
        read_regional_accounts(tmp_path / "none.zip", 2013)
