import re
import time

import pytest

from hydrogrowth.analysis.inputoutput import tables
from hydrogrowth.cli import progress
from sam import SAM

pytestmark = pytest.mark.usefixtures("released")


def slow_down(monkeypatch, owner, name):
    quick = getattr(owner, name)
    monkeypatch.setattr(progress, "SILENCE", 0.02)
    monkeypatch.setattr(owner, name, lambda *given: time.sleep(0.3) or quick(*given))


def test_a_slow_step_shows_its_name_and_the_time_so_far(cli, monkeypatch):
    slow_down(monkeypatch, tables, "closable")
    assert re.search(
        r"multipliers and footprints\.\.\. \d+ s", cli("io", "study", "--out", "o").out
    )


def test_progress_stays_out_of_printed_data(cli, monkeypatch):
    slow_down(monkeypatch, SAM, "gaps")
    done = cli("sam", "check", "study/sam.csv", "--json")
    assert "Working on sam check" in done.err
    assert "Working" not in done.out


def test_a_terminal_shows_a_running_clock(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with progress.reporting("Reading", errors=False), progress.steps() as step:
        step("Solving [bold]dry")
    assert re.search(r"Solving \[bold\]dry\.\.\. \d+ s", capsys.readouterr().out)


@pytest.mark.parametrize("line", ["run study", "sam balance", "sweep study --out o"])
def test_a_missing_option_is_named(cli, line):
    done = cli(*line.split())
    assert (done.status, "Missing" in done.err) == (2, True)
