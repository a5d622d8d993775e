"""A resumed sweep gives what a fresh one gives, whoever saved its batches and in what order."""

import json
from pathlib import Path

import numpy as np
import pytest

from hydrogrowth import InputError, load_study
from hydrogrowth.analysis.sweeps import batches
from tests.economies import close, valley

pytestmark = pytest.mark.usefixtures("released")
VARY = {"scenarios.mild.change": "-0.2:-0.05", "elasticities.value_added": "0.5:1.5"}
SAVED = {"closure.saving": "saving-driven"}  # the default when the batches were saved
LABELS = ["draw", "scenario", "year", "resource", "variable", "account"]
PLAN, RESULTS = Path("sweep/batches/plan.json"), Path("sweep/batches/results.f64")


def sweep(out, study=None, vary=VARY, **options):
    """The sweep, and how many of its draws were taken from the saved batches."""
    seen = []
    found = (study or load_study("study", SAVED)).sweep(
        vary, 16, out=out, progress=lambda done, _: seen.append(done), **options
    )
    return found, seen[0]


def same(found, fresh):
    ours, theirs = (each.outcomes().set_index(LABELS)["value"] for each in (found, fresh))
    close(ours, theirs[ours.index], 1e-7, 1e-7)


def reversed_scenarios():
    scenarios = load_study("study").contents["scenarios"]
    return load_study("study", SAVED | {"scenarios": dict(reversed(scenarios.items()))})


@pytest.mark.parametrize("study", [lambda: None, reversed_scenarios])
def test_a_half_finished_sweep_of_the_release_resumes(study):
    found, reused = sweep("sweep", study())
    assert (reused, len(found.outcomes())) == (8, RESULTS.stat().st_size // 8)
    same(found, sweep(None)[0])
    assert sweep("sweep")[1] == 16


def test_batches_of_another_closure_are_kept_and_the_options_that_resume_them_are_named():
    saved = {path: path.read_bytes() for path in PLAN.parent.iterdir()}
    with pytest.raises(InputError, match=r"add --set closure.saving=saving-driven\. "):
        sweep("sweep", load_study("study"))
    assert {path: path.read_bytes() for path in PLAN.parent.iterdir()} == saved


def test_an_open_economy_saved_without_a_numeraire_had_the_exchange_rate():
    vary, world = {"elasticities.value_added": "0.5:1.5"}, valley(report__years=[2020])
    world.sweep(vary, 2, out="open")
    plan = json.loads(Path("open/batches/plan.json").read_text())
    del plan["settings"]["closure"]["numeraire"]
    plan["settings"]["closure"] |= {"saving": "saving-driven", "government": "consumption"}
    Path("open/batches/plan.json").write_text(json.dumps(plan))
    with pytest.raises(InputError, match=r"add --set closure.numeraire=world\. "):
        world.with_settings({"closure.numeraire": "cpi"}).sweep(vary, 2, out="open")
    seen = []
    world.sweep(vary, 2, out="open", progress=lambda done, _: seen.append(done))
    assert seen == [2]


def test_the_order_of_scenarios_keys_and_kept_variables_does_not_matter():
    first, _ = sweep("out", keep=("price", "utility"))
    vary = dict(reversed(VARY.items()))
    again, reused = sweep("out", reversed_scenarios(), vary, keep=("utility", "price", "price"))
    assert reused == 16
    assert again.draws.equals(first.draws)
    same(again, sweep(None, keep=("price", "utility"))[0])


def test_a_new_version_default_or_result_leaves_saved_batches_usable(monkeypatch):
    plan = json.loads(PLAN.read_text()) | {"versions": "0.0.1"}
    del (
        plan["settings"]["closure"]["exports"],
        plan["settings"]["scenarios"]["mild"][0]["interpolation"],
    )
    PLAN.write_text(json.dumps(plan))
    monkeypatch.setattr(batches, "_VARIABLES", (*batches._VARIABLES, "utility"))
    found, reused = sweep("sweep")
    assert reused == 8
    assert "utility" in found.notes[0]
    same(found, sweep(None)[0])


@pytest.mark.parametrize("key", ["closure.numeraire_price", "scenarios.severe.change"])
def test_another_value_is_another_sweep_even_of_a_key_that_the_plan_lacks(key):
    plan = json.loads(PLAN.read_text())
    del plan["settings"]["closure"]["numeraire_price"]
    PLAN.write_text(json.dumps(plan))
    with pytest.raises(InputError, match="other settings"):
        sweep("sweep", load_study("study", {key: 2.0}))


def test_numbers_of_an_older_definition_are_never_mixed_in(cli):
    saved = np.fromfile(RESULTS).reshape(16, -1)
    saved[:, 0] *= 1.001  # as if the rent of water had been defined otherwise
    saved.tofile(RESULTS)
    found, reused = sweep("sweep")
    assert reused == 0
    same(found, sweep(None)[0])
    assert Path("sweep/batches/earlier-results/results.f64").read_bytes() == saved.tobytes()
    found.write("sweep")
    assert "solved again" in Path("sweep/report.html").read_text()


def test_a_sweep_does_not_read_the_batches_of_one_that_replaced_it():
    first, _ = sweep("out")
    sweep("out", seed=1, restart=True)
    with pytest.raises(InputError, match="no longer holds this sweep"):
        first.outcomes()


@pytest.mark.parametrize("name", ["plan.json", "finished.jsonl"])
def test_damaged_batches_are_refused_until_a_restart(name):
    PLAN.with_name(name).write_text("{\n")
    with pytest.raises(InputError, match="damaged"):
        sweep("sweep")
    assert sweep("sweep", restart=True)[0].solved.all()


def test_a_half_finished_sweep_of_the_second_release_resumes():
    vary = {"elasticities.value_added": "0.5:1.5", "scenarios.mild.change": "normal:-0.1:0.02"}
    found, reused = sweep("second-sweep", vary=vary)
    assert (reused, found.notes) == (8, [])
    same(found, sweep(None, vary=vary)[0])


def test_no_other_command_writes_to_a_folder_while_a_sweep_holds_it(cli):
    refusals = []

    def meanwhile(done, total):
        if not refusals and done:
            other = ["study", "--out", "out"]
            refusals.append(cli("run", *other))
            refusals.append(cli("sweep", *other, "--vary", "sam.water.*=1:2", "--restart"))

    found = load_study("study", SAVED).sweep(VARY, 16, out="out", progress=meanwhile)
    assert [(each.status, "Another command is writing" in each.err) for each in refusals] == [
        (2, True)
    ] * 2
    same(found, sweep(None)[0])
    assert [path.name for path in Path("out").iterdir()] == ["batches"]


def test_a_sweep_does_not_read_the_batches_of_its_own_restart():
    first, _ = sweep("out")
    with pytest.raises(KeyError):
        load_study("study", SAVED).sweep(
            VARY, 16, out="out", restart=True, progress=lambda *_: {}[0]
        )
    with pytest.raises(InputError, match="no longer holds this sweep"):
        first.outcomes()
