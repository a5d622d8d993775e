"""Listing keys, patterns of keys, and scales of whole tables."""

import numpy as np
import pandas as pd
import pytest

from calibration.keys import file_settings, set_inputs
from hydrogrowth import InputError, load_study
from tests.economies import CASES, VALLEY, close, valley

TABLE = {"default": 0.8, "rice_north": 0.5, "*_south": 1.3}
SECTORS = ["cattle_south", "fodder_south", "fruit_north", "industry", "rice_north", "services"]
CUT = {"cut": [{"kind": "endowment", "factor": "water", "change": {"rice_north": -0.3}}]}
VALUE_ADDED = "elasticities.value_added"


@pytest.fixture(scope="module")
def study():
    return valley(CUT, static=True, elasticities__value_added=TABLE)


@pytest.mark.parametrize(
    "name",
    [
        "valley-risk",
        "valley-households",
        "tariff",
        "valley-debt",
        "valley-projections",
        "valley-fixed-saving",
        "aquifer",
    ],
)
def test_every_listed_key_has_its_value_and_a_file_gives_the_inputs_that_it_sets(name):
    study, random = (
        load_study(name if name == "aquifer" else CASES / name),
        np.random.default_rng(0),
    )
    structure, listed = study.structure, study.keys()
    assert all(study.value(key) == value for key, value in listed.items())
    parameters = [key for key in listed if not key.startswith("sam.")]
    assert len(listed) - len(parameters) == np.count_nonzero(study.sam.flows)
    for _ in range(8):
        chosen = random.choice([*parameters, *study.keys("*.scale"), "elasticities.scale"], 4)
        values = {str(key): study.value(key) * random.uniform(1, 1.02) for key in chosen}
        changed = study.with_settings(file_settings(structure, values)).structure
        close(changed.inputs, set_inputs(structure, values), 1e-14)


def test_a_pattern_stands_for_each_account_once(study):
    each = [f"{VALUE_ADDED}.{name}" for name in SECTORS]
    assert study.keys("Elasticities.Value_Added.*") == dict(
        zip(each, [1.3, 1.3, 0.8, 0.8, 0.5, 0.8], strict=True)
    )
    assert [key for key in study.keys("elasticities.*") if "value_added" in key] == each
    assert list(study.keys("*.rice_*")) == [each[4], "scenarios.cut.1.change.rice_north"]
    assert list(study.keys("scenarios.cut.change.*")) == ["scenarios.cut.1.change.rice_north"]
    assert list(study.keys("sam.water.*_north")) == [
        "sam.water.rice_north",
        "sam.water.fruit_north",
    ]
    assert VALUE_ADDED not in list(study.keys())
    with pytest.raises(InputError, match="matches no number"):
        study.derivatives("elasticities.armington.*")


def test_the_command_lists_keys_and_takes_a_pattern_for_derivatives(cli, tmp_path):
    listed = dict(line.split() for line in cli("keys", VALLEY).out.splitlines())
    assert listed["scenarios.drought.1.change"] == "-0.3"
    assert listed.keys() == load_study(VALLEY).keys().keys()
    done = cli("derivatives", VALLEY, "--static", "--wrt", f"{VALUE_ADDED}.*", "--out", tmp_path)
    assert done.status == 0, done.err
    found = pd.read_csv(tmp_path / "derivatives.csv")["parameter"].unique()
    assert list(found) == [f"{VALUE_ADDED}.{name}" for name in SECTORS]


def test_the_elasticity_in_a_scale_is_the_sum_of_those_in_its_numbers(study):
    def total(*keys):
        table = study.derivatives(keys).table.query("scenario == 'cut' and variable == 'rent'")
        return table.groupby(["resource", "account"])["elasticity"].sum()

    assert total(f"{VALUE_ADDED}.scale").abs().max() > 0.1
    close(total(f"{VALUE_ADDED}.scale"), total(f"{VALUE_ADDED}.*"), 1e-9, 1e-12)
    close(total("elasticities.scale"), total("elasticities.*"), 1e-9, 1e-12)


def test_a_sweep_scales_a_table_while_one_of_its_accounts_varies_apart(study):
    vary = {f"{VALUE_ADDED}.scale": "0.5:1.5", f"{VALUE_ADDED}.rice_n*": "0.3:0.6"}
    sweep = study.sweep(vary, 2)
    for draw, _, scale, rice in sweep.draws.to_numpy():
        table = {name: scale * value for name, value in TABLE.items()} | {"rice_north": rice}
        rents = study.with_settings({VALUE_ADDED: table}).run().resources["rent"]
        close(sweep.outcomes(variable="rent").query(f"draw == {draw}")["value"], rents, 1e-9)
    with pytest.raises(InputError, match="set the same numbers"):
        study.sweep({f"{VALUE_ADDED}.scale": "0.5:1.5", f"{VALUE_ADDED}.*": "0.3:0.6"}, 2)
    with pytest.raises(InputError, match=r"value_added\.\w+ is -0\.\d"):
        study.sweep({f"{VALUE_ADDED}.scale": "-1:0"}, 2)


def test_a_series_can_be_scaled_in_the_file_but_not_past_its_limit(tmp_path):
    (tmp_path / "rain.csv").write_text("year,change\n2020,-0.4\n")
    shock = {"kind": "endowment", "factor": "water", "series": str(tmp_path / "rain.csv")}
    study = valley({"cut": [shock | {"scale": 0.5}]}, static=True)
    plain = valley({"cut": [{"kind": "endowment", "factor": "water", "change": -0.2}]}, static=True)
    close(study.run().resources["rent"], plain.run().resources["rent"], 1e-10)
    with pytest.raises(InputError, match=r"-1\.2 at a scale of 3"):
        study.check_values({"scenarios.cut.scale": 3.0})
