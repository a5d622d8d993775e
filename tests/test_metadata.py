"""What the package says of itself."""

import re
import tomllib
from pathlib import Path

import hydrogrowth

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))


def test_the_command_gives_its_version(cli):
    done = cli("--version")
    assert (done.status, done.out) == (0, f"hydrogrowth {hydrogrowth.__version__}\n")


def test_the_citation_and_the_upgrade_notes_are_of_this_version():
    version = PROJECT["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.search(r"(?m)^## (\S+)", (ROOT / "CHANGELOG.md").read_text("utf-8"))[1] == version


def test_every_package_is_marked_as_typed():
    packages = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert [name for name in packages if not (ROOT / name / "py.typed").exists()] == []
