"""The cache of recorded models."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from growth.numerics import tape
from hydrogrowth import load_study
from hydrogrowth.files import cache
from tests.economies import CASES


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def recordings(folder, monkeypatch):
    """Runs a static study as a new process would, and says how many tapes it had to record."""
    made, record = [], tape._record
    monkeypatch.setattr(tape, "_record", lambda *given: made.append(1) or record(*given))

    def run(study):
        made.clear()
        monkeypatch.setattr(tape, "_tapes", {})
        load_study(study, static=True).run()
        return len(made)

    return run


def test_a_cut_entry_is_made_again_once_and_new_names_need_none(folder, recordings, tmp_path):
    assert recordings(CASES / "valley") == 1
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:4096])
    assert [recordings(CASES / "valley") for _ in range(2)] == [1, 0]

    renamed = shutil.copytree(CASES / "valley", tmp_path / "renamed")
    for path in renamed.glob("*.*"):
        path.write_text(path.read_text().replace("services", "other"))
    assert recordings(renamed) == 0


def test_the_least_recently_used_entries_make_room(folder, monkeypatch):
    monkeypatch.setenv(cache.LIMIT_VARIABLE, "0.0025")
    store = cache.DiskCache()
    for age, key in enumerate("ab"):
        store.save(key, bytes(1000))
        os.utime(cache._path(key), (age, age))
    assert store.load("a")
    store.save("c", bytes(1000))
    store.save("too large", bytes(3000))
    assert [bool(store.load(key)) for key in ("a", "b", "c", "too large")] == [
        True,
        False,
        True,
        False,
    ]


def test_writers_at_once_leave_a_whole_entry(folder):
    def save_and_load(number):
        cache.DiskCache().save("key", bytes([number]) * 200_000)
        return len(set(cache.DiskCache().load("key")))

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(save_and_load, range(24))) == {1}
    assert len(list(folder.iterdir())) == 1


def test_the_command_shows_and_clears_its_own_files_alone(folder, cli):
    cache.DiskCache().save("key", bytes(2_000_000))
    (folder / "notes.txt").write_text("mine")
    assert "1 entries, 2.0 MB of at most 500 MB" in cli("cache").out
    assert "0 entries" in cli("cache", "--clear").out
    assert [path.name for path in folder.iterdir()] == ["notes.txt"]


def test_a_run_changes_no_setting_of_jax_but_its_precision():
    code = """
import jax
before = dict(jax.config.values)
import hydrogrowth
hydrogrowth.load_study("brazil2005").run()
print([name for name, value in before.items() if jax.config.values[name] != value])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout.strip(), done.stderr) == ("['jax_enable_x64']", "")
