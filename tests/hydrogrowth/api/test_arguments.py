"""Bad arguments raise InputError, which stays catchable as what Python raised before."""

import numpy as np
import pytest

from hydrogrowth import InputError, load_study
from tests.economies import valley

VARY = {"elasticities.value_added": "0.5:1.5"}
BAD = {
    "long name": (lambda study: load_study("x" * 5000), InputError),
    "long file name": (lambda study: valley(data__sam="x" * 5000), InputError),
    "no years": (lambda study: study.function(years=[]), IndexError),
    "year as text": (lambda study: study.run().at(["2020"]), TypeError),
    "missing year": (lambda study: study.run().sam(year=np.nan), ValueError),
    "half a draw": (lambda study: study.sweep(VARY, 2.5), TypeError),
    "keys in a list": (lambda study: study.sweep(["a=1:2"], 2), InputError),
    "unknown label": (lambda study: study.sweep(VARY, 2).outcomes(yaer=2020), KeyError),
    "target as text": (
        lambda study: study.fit(list(VARY), {"variable": ["gdp"], "value": ["high"]}),
        ValueError,
    ),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_argument_is_an_input_error(name):
    call, before = BAD[name]
    with pytest.raises(InputError) as raised:
        call(valley(static=True))
    assert isinstance(raised.value, before)
    assert str(raised.value).endswith((".", "?"))


def test_one_name_or_year_may_stand_for_a_list_and_numpy_integers_count():
    study = valley(static=True)
    results = study.run()
    assert results.at(2020, "baseline")[1].equals(results.economy)
    sweep = study.sweep(VARY, np.int64(2), seed=np.int64(1), keep="utility")
    assert len(sweep.outcomes(variable="utility")) == 2
