"""The cells and years of a panel, as people write them."""

import numpy as np
import pytest

from hydrogrowth.analysis.water_demand import read_panel


@pytest.mark.parametrize("gap", ["-", "NA", "..", "#N/A", "n.d."])
def test_a_mark_for_a_missing_value_is_a_gap_and_short_years_are_in_order(tmp_path, gap):
    path = tmp_path / "panel.csv"
    path.write_text(f"place,year,water,price,rain\na,99,5,1,{gap}\na,00,6,2,0\n")
    panel = read_panel(path, ["rain"], {})
    np.testing.assert_array_equal(panel[["year", "rain"]], [[1999, np.nan], [2000, 0]])


def test_rows_of_units_and_of_totals_are_no_places(tmp_path):
    path = tmp_path / "panel.csv"
    path.write_text("place,year,water,price\n,,m3,$\na,1999,5,1\na,2000,6,2\nTotal,,11,3\n")
    assert read_panel(path, [], {}).values.tolist() == [["a", 1999, 5, 1], ["a", 2000, 6, 2]]
