"""How a SAM and its shocks are read: what is noted, and what is refused rather than ignored."""

import numpy as np
import pytest

from calibration.keys import set_inputs
from hydrogrowth import load_study
from sam import InputError
from tests.economies import GROWTH, close, from_cells, one_sector, pick, taxed, valley, write_study

CUT = {"kind": "endowment", "factor": "water"}


def notes(study):
    return " ".join(study.structure.sets.notes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"elasticities__value_added": {"labour": 0.5}},
            "'labour' is not an account of role sector",
        ),
        (
            {
                "scenarios": {
                    "x": [
                        CUT
                        | {
                            "accounts": "rice_north",
                            "change": {"rice_north": -0.1, "fruit_north": -0.2},
                        }
                    ]
                }
            },
            "'fruit_north' is not among",
        ),
        (
            {
                "aquifers": {
                    "deep": {
                        "accounts": "rice_north",
                        "stock": 1e9,
                        "recharge": 1e7,
                        "pumping_cost": 0.01,
                    }
                },
                "scenarios": {"x": [{"kind": "market", "factor": "water", "scope": "region"}]},
            },
            "'rice_north' draws on it and 'fruit_north' does not",
        ),
    ],
)
def test_what_would_be_ignored_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        _ = valley(**settings).structure


def test_through_time_capital_ignores_a_static_closure_and_says_so():
    locked = valley(
        closure__mobility={"capital": "regional"}, closure__supply={"capital": "fixed-real-return"}
    )
    assert locked.structure.calibration_map.layout == valley().structure.calibration_map.layout
    assert "capital follows saving" in notes(locked)


def test_a_default_in_any_letter_case_covers_the_other_accounts():
    model = valley({"x": [CUT | {"change": {"Default": -0.1, "rice_north": -0.3}}]}).model()
    weight = np.asarray(model.schedule.effects["endowment"].weight)
    assert sorted(weight[weight != 0]) == [-0.3, -0.1, -0.1]


def test_cells_that_are_set_together_each_take_their_value_in_a_balanced_sam():
    study = valley()
    inputs = set_inputs(study.structure, {"sam.water.rice_north": 4.5, "sam.land.rice_north": 5.0})
    moved = study.sam.to_frame()
    flows = moved.to_numpy(copy=True)
    flows[np.nonzero(flows)] = inputs[2 : 2 + np.count_nonzero(flows)]
    moved.loc[:, :] = flows
    close(moved.loc[["water", "land"], "rice_north"], [4.5, 5.0], 1e-12)
    close(moved.sum(), moved.sum(axis=1), 1e-12)


def test_settings_reach_dotted_names_single_shocks_and_new_series(tmp_path):
    study = valley({"rcp4.5": CUT | {"change": -0.1}})
    assert (
        study.with_settings({"scenarios.rcp4.5.1.change": -0.2}).value("scenarios.rcp4.5.change")
        == -0.2
    )
    for name, change in (("a", -0.1), ("b", -0.4)):
        (tmp_path / f"{name}.csv").write_text(f"year,change\n2030,{change}\n")
    first = valley({"x": [CUT | {"series": str(tmp_path / "a.csv")}]})
    second = first.with_settings({"scenarios.x.series": str(tmp_path / "b.csv")})
    assert second.model().schedule.effects["endowment"].level.min() == -0.4


def test_a_payment_from_investment_to_a_government_that_saves_nothing_is_its_borrowing(tmp_path):
    cells = {
        ("labour", "good"): 100,
        ("home", "labour"): 100,
        ("good", "home"): 60,
        ("state", "home"): 10,
    }
    cells |= {
        ("saving", "home"): 30,
        ("state", "saving"): 5,
        ("good", "state"): 15,
        ("good", "saving"): 25,
    }
    cells |= {("world", "world"): 0}
    roles = {"good": "sector", "home": "household", "state": "government", "saving": "investment"}
    more = {"more": [{"kind": "endowment", "factor": "labour", "change": 0.2}]}
    study = load_study(
        write_study(
            tmp_path,
            from_cells(cells),
            roles | {"labour": "labour", "world": "world"},
            closure={"saving": "saving-driven", "government": "consumption"},
            scenarios=more,
        )
    )
    assert "borrowing by 'state'" in notes(study)
    # The empty world account leaves the economy closed, and borrowing is fixed in real terms.
    close(study.run().sam("more").to_frame().loc["good", ["state", "saving"]], [17, 31], 1e-10)


def test_a_static_run_takes_the_last_of_consecutive_tax_rates(tmp_path):
    steps = [
        {"kind": "tax", "tax": "mtax", "rate": 0.05, "end": 2030},
        {"kind": "tax", "tax": "mtax", "rate": 0.0, "start": 2030},
    ]
    study = load_study(taxed(tmp_path, growth=GROWTH, scenarios={"steps": steps}), static=True)
    close(
        pick(study.run().economy, scenario="steps", variable="revenue", account="mtax"), 0, 0, 1e-12
    )


def test_an_exported_year_keeps_the_rent_that_a_charge_had_taken(cli, tmp_path):
    path = one_sector(tmp_path / "study", scenarios={"dear": [{"kind": "charge", "rate": 0.2}]})
    assert (
        cli("export", path, "--static", "--scenario", "dear", "--out", tmp_path / "out").status == 0
    )
    water = load_study(tmp_path / "out").run().resources.query("resource == 'water'")
    close(water["rent"], 0.2, 1e-9)
    close(water["quantity"], 100 * 0.5 ** (1 / 0.9), 1e-9)
