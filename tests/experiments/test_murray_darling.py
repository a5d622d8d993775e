"""The study of the southern Murray-Darling, and the figures that the manual gives for it."""

import numpy as np

from experiments.builders import murray_darling
from experiments.builders.sources import STUDIES, write_study
from experiments.scripts.compare_rights import compare
from tests.economies import close


def test_the_study_rebuilds_from_the_allocations_alone(public, tmp_path):
    name = "allocations_by_region.csv"
    (tmp_path / name).write_bytes((public / "murray-darling-prices" / name).read_bytes())
    built = murray_darling.build(tmp_path)
    write_study(built, tmp_path / "study")
    for file in built:
        assert (tmp_path / "study" / file).read_text() == (
            STUDIES / "murray-darling" / file
        ).read_text()


def test_the_comparison_with_the_market_is_as_the_manual_has_it(public):
    table = compare(public / "murray-darling-prices")
    columns = ["model", "market_median", "market_mean", "allocations_earned"]
    stated = np.array([[0.325, 0.386, 0.541, 0.328], [0.020, 0.113, 0.129, 0.030]])
    close(table.loc[["general", "low"], columns], stated, 0, 5e-4)
