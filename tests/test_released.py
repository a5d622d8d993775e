"""A program or a command written for release 0.1.0 keeps working."""

import importlib
import importlib.util
import json
import pkgutil
import re
from pathlib import Path

import pandas as pd
import pytest
import typer

from hydrogrowth.cli.app import app
from tests.released.interface import commands, describe

# The one default that has changed on purpose: see "Estimated trade" in CHANGELOG.md.
NEW_DEFAULTS = {
    "distance_decay=2.0": "distance_decay=1.0",
    "--distance-decay=2.0": "--distance-decay=None",
}
TEXT = (Path(__file__).parent / "released" / "interface.json").read_text()
RELEASED = json.loads(re.sub("|".join(NEW_DEFAULTS), lambda found: NEW_DEFAULTS[found[0]], TEXT))
# Hooks through which the basin's results once extended the main ones. They were never documented.
GONE = {"added_tables", "add_sections"}


def broken_arguments(before, now):
    """Released arguments keep their places and defaults, and any new one must be optional."""
    if before is None or now is None:
        return [] if before is None else ["it cannot be called"]
    in_order = [each for each in before if each[0] != "*"]
    moved = [
        old
        for old, new in zip(in_order, [*now, *in_order], strict=False)
        if old not in (new, new.split("=")[0])
    ]
    lost = [
        each
        for each in before
        if not {each.lstrip("*")}
        & {form for new in now for form in (new.lstrip("*"), new.lstrip("*").split("=")[0])}
    ]
    return [*moved, *lost, *(each for each in now if "=" not in each and each not in before)]


def test_every_module_under_experiments_still_has_its_names():
    lost = [
        f"{path}.{name}"
        for path, names in RELEASED["modules"].items()
        for module in [importlib.import_module(path)]
        for name in names
        if not hasattr(module, name)
    ]
    assert (
        lost + [path for path in RELEASED["programs"] if not importlib.util.find_spec(path)] == []
    )
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("experiments.basin.absent")


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_public_name_keeps_its_members_and_arguments(name):
    before, now = RELEASED["names"][name], describe(pkgutil.resolve_name(name))
    if not isinstance(before, dict):
        before, now = {"": before}, {"": now}
    assert before.keys() - now.keys() - GONE == set()
    broken = {key: broken_arguments(before[key], now[key]) for key in before.keys() - GONE}
    assert {key: each for key, each in broken.items() if each} == {}


def test_every_command_keeps_its_flags_and_needs_no_new_one():
    now = dict(commands(typer.main.get_command(app)))
    for name, flags in RELEASED["commands"].items():
        optional = {flag.split("=")[0] + "!" for flag in now[name]}  # it need not stay required
        assert set(flags) - set(now[name]) - optional == set(), name
        assert {flag for flag in now[name] if flag.endswith("!")} <= set(flags), name


@pytest.mark.usefixtures("released")
def test_a_released_study_gives_the_released_tables():
    from experiments import load_study

    load_study("study").run().write("now")
    for path in Path("run").glob("*.csv"):
        before, now = pd.read_csv(path), pd.read_csv(Path("now", path.name))
        assert list(now)[: before.shape[1]] == list(before)
        labels = [name for name in before if before[name].dtype.kind not in "f"]
        now = before[labels].merge(now[list(before)].astype(before.dtypes), "left", labels)
        pd.testing.assert_frame_equal(now[list(before)], before, rtol=1e-6, atol=1e-6)
