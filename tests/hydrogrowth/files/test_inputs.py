"""Results carry the hashes of the bytes that they were made from."""

import hashlib
import json
from pathlib import Path

import pytest

from hydrogrowth import InputError, load_study
from hydrogrowth.analysis.inputoutput import tables
from hydrogrowth.study import loading

pytestmark = pytest.mark.usefixtures("released")
RESOURCES = Path("study/resources.csv")


def edit():
    RESOURCES.write_text(RESOURCES.read_text().replace("200", "1000"))


def recorded(folder):
    inputs = json.loads(Path(folder, "run.json").read_text())["inputs"]
    return next(each["sha256"] for each in inputs if Path(each["path"]) == RESOURCES)


def test_a_file_edited_after_loading_is_not_taken_for_the_one_that_was_read():
    study, read = load_study("study"), hashlib.sha256(RESOURCES.read_bytes()).hexdigest()
    edit()
    vary = {"elasticities.value_added": "0.5:1.5"}
    study.sweep(vary, 2, out="out")
    with pytest.raises(InputError, match="other input files"):
        load_study("study").sweep(vary, 2, out="out")
    RESOURCES.unlink()
    study.run().write("out")
    assert recorded("out") == read


@pytest.mark.parametrize("source", ["study", f"study/sam.csv --resources {RESOURCES}"])
def test_nor_is_one_edited_while_a_command_works(cli, monkeypatch, source):
    read, closable = hashlib.sha256(RESOURCES.read_bytes()).hexdigest(), tables.closable
    monkeypatch.setattr(tables, "closable", lambda table: edit() or closable(table))
    assert cli("io", *source.split(), "--out", "out").status == 0
    assert recorded("out") == read


def test_a_file_that_changes_while_the_study_is_read_is_refused(monkeypatch):
    check = loading.check_accounts
    monkeypatch.setattr(loading, "check_accounts", lambda *a, **k: edit() or check(*a, **k))
    with pytest.raises(InputError, match="changed while it was being read"):
        load_study("study")
