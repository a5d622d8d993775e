"""Derivatives and sweeps under risk."""

import numpy as np

from hydrogrowth import load_study
from tests.economies import CASES, close, pick

CASE = CASES / "valley-risk"


def differences(study, key, step):
    """Central differences of whole runs, for the resources, the economy, welfare and classes."""
    up, down = (study.with_settings({key: study.value(key) + s}).run() for s in (step, -step))

    def slope(name, column, **labels):
        return (
            np.subtract(*(pick(getattr(r, name), column, **labels) for r in (up, down))) / step / 2
        )

    return slope


def test_derivatives_equal_differences_of_whole_runs():
    rising = {"kind": "hazard", "from": "normal", "to": "dry", "change": 1.0}
    dates = {"start": 2022, "phase_in": 3, "announced": 2021}
    settings = {"scenarios": {"rising": [rising | dates]}, "report.years": [2020, 2024, 2050]}
    study = load_study(CASE, settings)
    keys = ["risk.rates.dry.severe", "risk.shocks.2.change", "scenarios.rising.change"]
    table = study.derivatives(keys).table
    for key in keys:
        slope, own = differences(study, key, 1e-4), table[table["parameter"] == key]
        for ours, theirs in (
            (
                {"variable": "price", "resource": "water"},
                slope("resources", "price", resource="water"),
            ),
            (
                {"variable": "price_medium"},
                slope("rights", "price", regime="normal", **{"class": "medium"}),
            ),
            ({"variable": "capital"}, slope("economy", "value", variable="capital")),
            ({"variable": "share_of_consumption"}, slope("welfare", "share_of_consumption")),
        ):
            close(
                pick(own, "derivative", **ours), theirs, 2e-5, 1e-6 * np.abs(theirs).max() + 1e-10
            )


def test_a_calibrated_saving_rate_stays_put():
    study = load_study(CASE, {"scenarios": {}, "growth.saving_rate": 0.23, "report.years": [2020]})
    table = study.derivatives(["risk.rates.normal.dry", "growth.saving_rate"]).table
    close(pick(table, variable="saving_rate"), 0.23, 1e-9)
    close(pick(table, "derivative", variable="saving_rate"), [0, 1], 0, 1e-9)


def test_a_cut_that_ends_between_two_classes_has_two_derivatives():
    study = load_study(CASE, {"scenarios": {}, "risk.shocks.2.change": -0.4})
    table = study.derivatives("risk.shocks.2.change").table
    kinked = table[table["derivative"].isna()]
    assert len(kinked) and kinked["variable"].str.startswith("price_").all()
    assert (np.abs(kinked["derivative_above"] - kinked["derivative_below"]) > 1e-3).all()


def test_a_sweep_solves_each_draw_as_a_run_does(tmp_path):
    study = load_study(CASE, {"scenarios": {}, "report.years": [2020]})
    sweep = study.sweep(
        {"risk.rates.normal.dry": "0.05:0.5", "risk.shocks.2.change": "-0.7:-0.4"}, 4
    )
    assert set(sweep.draws["status"]) == {"ok"}
    last = sweep.draws.iloc[-1]
    run = study.with_settings({key: float(last[key]) for key in sweep.distributions}).run()
    found = sweep.outcomes(variable="price_low")
    close(
        pick(found, draw=last["draw"]),
        pick(run.rights, "price", regime="normal", **{"class": "low"}),
        1e-8,
    )
    sweep.write(tmp_path)
    assert "later ones are expectations" in (tmp_path / "report.html").read_text("utf-8")
