"""No command replaces or deletes a file unless it wrote it, and it is unchanged since."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hydrogrowth import InputError
from hydrogrowth.files.csv_text import crossed_csv, csv_text
from hydrogrowth.files.output import provenance, write_folder

pytestmark = pytest.mark.usefixtures("released")
SWEEP = "sweep study --vary elasticities.value_added=0.5:1.5 --draws 2"
FOLDERS = {
    "run study": "resources.csv",
    "export study": "sam.csv",
    "derivatives study --wrt elasticities.value_added": "derivatives.csv",
    SWEEP: "summary.csv",
    f"{SWEEP} --restart": "batches/plan.json",
    f"{SWEEP} --seed 1": "batches/results.f64",
    "io study": "sectors.csv",
    "io study/sam.csv": "run.json",
    "regionalise study --totals totals.csv --distances km.csv": "sam.csv",
    "basin river": "report.html",
}


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def write(folder, record=None, **files):
    return write_folder(Path(folder), files, provenance([]) | (record or {}), [])


@pytest.mark.parametrize("command", FOLDERS)
def test_no_command_replaces_a_file_of_the_users(cli, command):
    files = {
        "totals.csv": "sector,region,output\nfarm,n,1\nfarm,s,2\ncity,n,2\ncity,s,1\n",
        "km.csv": "from,to,distance\nn,s,100\n",
        "river/nodes.csv": "node,kind\nspring,junction\nsea,outlet\n",
        "river/links.csv": "from,to\nspring,sea\n",
        "river/inflows.csv": "month,spring\n2020-01,1\n",
        f"out/{FOLDERS[command]}": "mine",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    before = contents()
    done = cli(*command.split(), "--out", "out")
    assert (done.status, "would be overwritten" in done.err) == (2, True), done.err
    assert contents() == before


@pytest.mark.parametrize("name", ["a", "run.json"])
def test_an_edited_result_is_not_replaced(name):
    write("out", a="1")
    write("out", a="2")
    Path("out", name).write_bytes(Path("out", name).read_bytes() + b" ")
    before = contents()
    with pytest.raises(InputError, match="has changed since hydrogrowth wrote it"):
        write("out", a="3")
    assert contents() == before


def test_stale_results_are_removed_unless_they_were_edited(caplog):
    write("out", a="1", b="1", c="1")
    Path("out/b").write_text("edited")
    Path("out/d").write_text("mine")
    write("out", a="2")
    assert {path.name for path in contents("out")} == {"a", "b", "d", "run.json"}
    assert "was edited, so it is kept" in caplog.text
    with pytest.raises(InputError, match="no record"):
        write("out", b="3")


def test_a_moved_folder_can_be_run_into_and_a_link_is_not_followed():
    write("out", a="1", b="1")
    shutil.copytree("out", "copy", copy_function=shutil.copyfile)
    write("copy", a="2")
    Path("copy/b").symlink_to(Path("out/b").resolve())
    with pytest.raises(InputError, match="would be overwritten"):
        write("copy", b="2")


@pytest.mark.parametrize("failing", range(6))
def test_a_failure_part_of_the_way_leaves_the_earlier_results(monkeypatch, failing):
    write("out", a="1", b="1")
    before, replace, calls = contents(), Path.replace, iter(range(99))

    def flaky(source, target):
        if next(calls) == failing:
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", flaky)
    with pytest.raises(InputError, match="Permission denied"):
        write("out", a="2", c="2")
    assert contents() == before


def test_an_exported_study_outlives_any_results_written_beside_it(cli):
    assert cli("export", "study", "--out", "e").status == 0
    Path("e/study.toml").rename("e/y2020.toml")
    Path("e/sam.csv").write_text(Path("e/sam.csv").read_text() + "\n")
    before = contents("e")
    done = cli("run", "study", "--out", "e")
    assert (done.status, "is an input" in done.err, contents("e")) == (2, True, before)
    assert cli("io", "study", "--out", "e").status == 0
    del before[Path("e/run.json")]
    assert before.items() <= contents("e").items()


def test_a_folder_of_the_release_can_be_run_into_and_loses_nothing(cli):
    Path("run/welfare.csv").write_text("edited")
    Path("run/notes.txt").write_text("mine")
    before = {path.name: each for path, each in contents("run").items()}
    for _ in range(2):
        assert cli("run", "study", "--out", "run").status == 0
    kept = {path.name: each for path, each in contents("run/earlier-results").items()}
    assert kept | {"notes.txt": Path("run/notes.txt").read_bytes()} == before
    assert [path.name for path in Path("run").iterdir() if path.is_dir()] == ["earlier-results"]


def test_incomplete_results_never_replace_complete_ones():
    failed = {"failed": {"dry": "no solution"}}
    assert [write("out", failed, a="1"), write("out", failed, a="2")] == [Path("out")] * 2
    write("out", a="3")
    before = contents("out")
    assert write("out", failed, a="4") == Path("out/incomplete")
    assert before.items() < contents("out").items()
    write("out", a="5")
    assert not Path("out/incomplete").exists()
    assert json.loads(Path("out/run.json").read_text())["files"] == ["a"]


@pytest.mark.parametrize("command", ["convert", "balance", "roles"])
def test_a_single_file_is_replaced_only_while_it_is_unchanged(cli, command):
    def write(*options):
        return cli("sam", *options, "study/sam.csv", "--out", "one.csv")

    assert [write("convert", "--transpose").status, write(command).status] == [0, 0]
    Path(".hydrogrowth-written.json").unlink()
    assert write("convert", "--transpose").status == 2
    assert write(command).status == 0  # the same bytes again
    Path("one.csv").write_text("edited")
    done = write(command)
    assert (done.status, "has changed since" in done.err) == (2, True)
    assert Path("one.csv").read_text() == "edited"


def test_neither_of_two_files_is_written_if_one_is_the_users(cli):
    Path("changes.csv").write_text("mine")
    before = contents()
    done = cli("sam", "balance", "study/sam.csv", "--out", "b.csv", "--changes", "changes.csv")
    assert (done.status, contents()) == (2, before)


def test_crossed_rows_are_written_as_their_table_would_be():
    labels = pd.DataFrame({"year": [2020, 2030, 2040], "account": ["50%d", '=a,"b"', "nan"]})
    values = np.array([[1 / 3, -np.inf, 2e-20], [np.nan, 5.0, np.nan]])
    table = pd.DataFrame({"draw": [0, 1]}).merge(labels, how="cross").assign(value=values.ravel())
    assert crossed_csv("draw", labels, values).decode() == csv_text(table)
