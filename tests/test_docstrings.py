"""Every public function and class says what it takes, and the examples in docstrings run."""

import doctest
import importlib
import inspect
import re
from functools import cached_property
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = ("sam", "growth", "calibration", "hydrogrowth")
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): text
    for package in PACKAGES
    for path in sorted((ROOT / package).rglob("*.py"))
    for text in [path.read_text("utf-8")]
}
# A namespace is public if it has `__all__`. The manual makes these names public too.
NAMESPACES = [name for name, text in SOURCES.items() if re.search(r"(?m)^__all__ ", text)]
OTHERS = {
    "hydrogrowth.api.sensitivity": "Derivatives Sweep",
    "hydrogrowth.api.optimum": "Optimum",
    "hydrogrowth.analysis.function": "StudyFunction",
    "hydrogrowth.analysis.estimation": "Fit",
    "hydrogrowth.results.validation": "read_published against_published against_observed",
    "hydrogrowth.report.network": "add_network add_storage add_shortages add_values add_trade_off",
}


def gaps(name, value):
    """What the docstrings of a function, or of a class and its members, leave out."""
    text = inspect.getdoc(value) or ""
    if not text or text.startswith(f"{name}("):  # a dataclass makes that one up
        yield f"{name} has no docstring"
    if inspect.isclass(value):
        ours = [each for each in value.__mro__ if each.__module__.split(".")[0] in PACKAGES]
        members = {key: member for each in reversed(ours) for key, member in vars(each).items()}
        for key, member in members.items():
            kinds = (property, cached_property, classmethod, staticmethod)
            if key[0] != "_" and (inspect.isfunction(member) or isinstance(member, kinds)):
                yield from gaps(f"{name}.{key}", getattr(value, key))
    elif callable(value) and text:
        for argument in inspect.signature(value).parameters.keys() - {"self"}:
            if not re.search(rf"\b{argument}\b", text):
                yield f"{name} does not describe {argument}"


@pytest.mark.parametrize("namespace", [*NAMESPACES, *OTHERS])
def test_a_public_namespace_is_documented(namespace):
    module = importlib.import_module(namespace)
    names = OTHERS[namespace].split() if namespace in OTHERS else module.__all__
    values = {name: each for name in names if callable(each := getattr(module, name))}
    found = [gap for name, each in values.items() for gap in gaps(name, each)]
    assert found == []


@pytest.mark.parametrize(
    "name", [n for n, text in SOURCES.items() if ">>> " in text and "growth" in n.split(".")[0]]
)
def test_examples_in_docstrings_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, tried = doctest.testmod(importlib.import_module(name), optionflags=flags)
    assert tried and not failed
