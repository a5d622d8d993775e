"""A program or a command that follows the manual of the last release keeps working."""

import json
import pkgutil
from pathlib import Path

import pandas as pd
import pytest
import typer

from hydrogrowth import load_study
from hydrogrowth.cli.app import app
from tests.released.interface import commands, describe

RELEASED = json.loads((Path(__file__).parent / "released" / "interface.json").read_text())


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


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_public_name_keeps_its_members_and_arguments(name):
    before, now = RELEASED["names"][name], describe(pkgutil.resolve_name(name))
    if not isinstance(before, dict):
        before, now = {"": before}, {"": now}
    assert before.keys() - now.keys() == set()
    broken = {key: broken_arguments(before[key], now[key]) for key in before}
    assert {key: each for key, each in broken.items() if each} == {}


def test_every_command_keeps_its_flags_and_needs_no_new_one():
    now = dict(commands(typer.main.get_command(app)))
    for name, flags in RELEASED["commands"].items():
        optional = {flag.split("=")[0] + "!" for flag in now[name]}  # it need not stay required
        assert set(flags) - set(now[name]) - optional == set(), name
        assert {flag for flag in now[name] if flag.endswith("!")} <= set(flags), name


@pytest.mark.usefixtures("released")
def test_a_released_study_gives_the_released_tables():
    load_study("study", {"closure.saving": "saving-driven"}).run().write("now")
    for path in Path("run").glob("*.csv"):
        before, now = pd.read_csv(path), pd.read_csv(Path("now", path.name))
        assert list(now)[: before.shape[1]] == list(before)
        labels = [name for name in before if before[name].dtype.kind not in "f"]
        now = before[labels].merge(now[list(before)].astype(before.dtypes), "left", labels)
        pd.testing.assert_frame_equal(now[list(before)], before, rtol=1e-6, atol=1e-6)
