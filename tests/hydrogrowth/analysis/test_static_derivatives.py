import jax
import numpy as np
import pytest

import sam
from hydrogrowth import load_study
from tests.economies import close, pick, taxed, valley


@pytest.fixture(scope="module")
def static():
    cut = {"cut": [{"kind": "endowment", "factor": "water", "change": -0.3}]}
    return valley(cut, static=True)


def test_every_transformation_works_on_a_static_study_at_an_elasticity_of_one(static):
    rent = static.function("cut").result("rent", "fruit_north", resource="water")

    def at(elasticity):
        return rent({"elasticities.value_added": elasticity})

    step = 0.005
    values = np.asarray(jax.jit(jax.vmap(at))(1 + step * np.arange(-2, 3)))
    close(jax.jit(jax.jacrev(at))(1.0), values @ [1, -8, 0, 8, -1] / (12 * step), 1e-7)
    close(jax.jit(jax.hessian(at))(1.0), values @ [-1, 16, -30, 16, -1] / (12 * step**2), 1e-6)


def test_a_cell_of_the_sam_moves_with_the_others_as_balancing_would_move_them(tmp_path):
    cut = {"cut": [{"kind": "endowment", "factor": "water", "change": -0.3}]}
    study = load_study(taxed(tmp_path, scenarios=cut))
    found = study.derivatives(["sam.water.a_farm"]).table

    def results(step):
        frame = study.sam.to_frame()
        frame.loc["water", "a_farm"] += step
        moved = sam.balance(sam.SAM.from_frame(frame), fixed=[("water", "a_farm")])
        sam.write_sam(moved, tmp_path / "moved.csv")
        run = load_study(tmp_path, {"data.sam": "moved.csv"}).run()
        return np.append(pick(run.economy, variable="output"), run.welfare["equivalent_variation"])

    ours = found[found["variable"].isin(["output", "equivalent_variation"])]["derivative"]
    close(ours, (results(0.001) - results(-0.001)) / 0.002, 1e-5, 1e-6)


def test_a_fit_recovers_the_parameters_that_made_its_targets(static):
    truth = {"elasticities.value_added": 0.7, "scenarios.cut.change": -0.2}
    made = static.with_settings(truth).run().resources.query("scenario == 'cut'")
    targets = made[["scenario", "year", "resource", "account"]].assign(
        variable="rent", value=made["rent"]
    )
    fit = static.fit(list(truth), targets)
    close(list(fit.values.values()), list(truth.values()), 1e-6)
    assert fit.rms < 1e-8 < 0.01 < fit.rms_before


def test_a_derivative_on_a_kink_says_so():
    def notes(change):
        cap = {"kind": "quota", "on": "output", "accounts": ["rice_north"], "change": change}
        found = valley({"cap": [cap]}, static=True).derivatives("scenarios.cap.change")
        return " ".join(found.notes)

    assert "have a kink at scenarios.cap.change = 0" in notes(0.0)
    assert "kink" not in notes(-0.1)
