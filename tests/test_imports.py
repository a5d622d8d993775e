"""How the packages load. `make lint` checks their layers."""

import os
import subprocess
import sys
import zipfile
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).parent.parent


def python(*arguments, folder=ROOT, path=ROOT):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(path)},
        capture_output=True,
        text=True,
        check=False,
    )


def test_no_source_files_import_each_other_in_a_cycle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    packages = ("sam", "growth", "calibration", "hydrogrowth", "experiments")
    graph = grimp.build_graph(*packages, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # a CycleError names the files
    assert order.index("hydrogrowth.run.scenarios") < order.index("hydrogrowth.api.study")


def test_loading_a_study_and_starting_the_command_need_neither_jax_nor_experiments():
    code = (
        "import sys, hydrogrowth, hydrogrowth.cli.app; hydrogrowth.load_study('agreste2011');"
        "print(hydrogrowth.__version__[0].isdigit(), {'jax', 'experiments'} & set(sys.modules))"
    )
    assert python("-c", code).stdout == "True set()\n"


@pytest.mark.parametrize(
    "own", ["sam.py", "calibration.py", "growth/__init__.py", "experiments.py"]
)
def test_a_users_file_that_hides_a_package_is_named_and_not_run(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("print('mine')")
    done = python("-m", "hydrogrowth", "list", folder=tmp_path)
    assert f"{own.removesuffix('/__init__.py')} hides the package" in done.stderr
    assert "mine" not in done.stdout and "Traceback" not in done.stderr
    assert (done.returncode == 0) == (own == "experiments.py")


def test_a_bundled_study_runs_from_a_built_wheel(tmp_path):
    built = python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path)
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    code = (
        "import sys; from importlib.metadata import distribution\n"
        "try: distribution('hydrogrowth').entry_points['hydrogrowth'].load()()\n"
        "finally: print(*(sys.modules[p].__file__ for p in ('sam', 'growth', 'calibration')))"
    )
    run = ("publish", "aquifer", "--static", "--set", "scenarios={}", "--out", "out")
    done = python("-c", code, *run, folder=tmp_path, path=tmp_path / "site")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(str(tmp_path / "site")) == 3
    assert "\\tag{6}" in (tmp_path / "out" / "appendix.tex").read_text("utf-8")
    assert "<img" in (tmp_path / "out" / "report.html").read_text("utf-8")
