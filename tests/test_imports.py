"""Data flows one way: files, sam, calibration, growth, tables."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FORBIDDEN = {
    "sam": {"jax", "growth", "calibration", "hydrogrowth", "experiments"},
    "growth": {"calibration", "hydrogrowth", "experiments", "pandas", "pathlib"},
    "calibration": {"hydrogrowth", "experiments"},
    "hydrogrowth": {"experiments", "tests", "benchmarks"},
    "experiments": {"tests", "benchmarks"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.split(".")[0]


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_package_imports_only_what_lies_before_it(package):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    assert [
        (path, name) for path in files for name in imported(path) if name in FORBIDDEN[package]
    ] == []


def test_the_command_line_starts_without_jax():
    code = "import sys, hydrogrowth.cli.app; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0
