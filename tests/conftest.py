import os
import shutil
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parent.parent
# Test processes share compiled models with each other, and leave the user's cache alone.
os.environ.setdefault("HYDROGROWTH_CACHE", str(ROOT / ".pytest_cache" / "compiled"))
# Tests spend their time compiling, not solving, and run on every core.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if version("jaxlib").startswith("0.9."):
    os.environ["XLA_FLAGS"] += " --xla_cpu_use_fusion_emitters=false"


@pytest.fixture(scope="session")
def public():
    """Other people's files, which are read in place and never committed."""
    folder = ROOT.parent / "shared" / "public"
    if not folder.is_dir():
        pytest.skip("needs the public data in ../shared/public")
    return folder


@pytest.fixture(scope="session")
def cases():
    return ROOT / "tests" / "cases"


@pytest.fixture
def released(tmp_path, monkeypatch):
    """Work in a copy of a small study, and of what release 0.1.0 saved from it."""
    monkeypatch.chdir(shutil.copytree(ROOT / "tests" / "released", tmp_path / "released"))


@pytest.fixture
def cli(capsys):
    """Run the command in this process, so that tests share its compiled models."""
    from hydrogrowth.cli.app import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=printed.out, err=printed.err)

    return run
