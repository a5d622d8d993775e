"""A folder that two commands write, or whose writer is killed."""

import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock

from hydrogrowth.files.output import provenance, write_folder
from sam import InputError

KILLED = """
import os, sys
from pathlib import Path
from hydrogrowth.files.output import provenance, write_folder

def replace(source, target, left=iter(range(int(sys.argv[2]), -1, -1))):
    os.replace(source, target) if next(left) else os._exit(9)

Path.replace = replace
write_folder(Path(sys.argv[1]), {"a.csv": "killed", "b.csv": "killed"}, provenance([]), [])
"""


def write(folder, text):
    write_folder(folder, {"a.csv": text, "b.csv": text}, provenance([]), [])


def kill(folder, moves):
    command = [sys.executable, "-c", KILLED, str(folder), str(moves)]
    assert subprocess.run(command, cwd=Path(__file__).parents[3], check=False).returncode == 9


@pytest.mark.parametrize(("has_results", "moves"), [(False, 1), (True, 2), (True, 4)])
def test_the_next_command_recovers_from_a_kill(tmp_path, has_results, moves):
    if has_results:
        write(tmp_path, "first")
    kill(tmp_path, moves)
    write(tmp_path, "last")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "b.csv", "run.json"]
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text() == "last"


def test_a_file_edited_after_a_kill_is_kept(tmp_path):
    kill(tmp_path, 1)
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(InputError, match="has changed since"):
        write(tmp_path, "last")
    assert [(tmp_path / name).read_text() for name in ("a.csv", "b.csv")] == ["mine", "killed"]


def test_a_folder_has_one_writer_at_a_time(tmp_path):
    with FileLock(tmp_path / ".writing-other/lock"), pytest.raises(InputError, match="Another"):
        write(tmp_path, "second")
    assert [path.name for path in tmp_path.iterdir()] == [".writing-other"]
