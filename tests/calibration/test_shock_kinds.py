"""The registry of shocks, and the ties between the manual and the code."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Literal

import pytest

from calibration.settings.shocks import KINDS, Dated, Productivity
from tests.economies import valley

ROOT = Path(__file__).parents[2]
# The walk-through of CONTRIBUTING.md.
FALLOW = '''

class Fallow(Sized, Targeted):
    """Takes a share of land out of production."""

    size_key: ClassVar[str] = "share"
    kind: Literal["fallow"]
    share: float | None = Field(default=None, gt=0, lt=1)

    def apply(self, entry: Entry) -> None:
        uses = entry.uses(None, "land")
        entry.affect("endowment", {use: Weight(entry.size() * -1) for use in uses})
'''
USE_IT = """
from tests.economies import close, valley

dates = {"regions": ["north"], "start": 2030, "phase_in": 5}
new, old = (
    valley({"aside": [shock | dates]}).model(None, "aside").schedule.effects["endowment"]
    for shock in (
        {"kind": "fallow", "share": 0.1},
        {"kind": "endowment", "factor": "land", "change": -0.1},
    )
)
assert new.weight.min() == -0.1
for ours, theirs in zip(new, old):
    close(ours, theirs, 0)
"""


def python(code, folder):
    path = f"import sys; sys.path[:0] = [{str(folder)!r}, {str(ROOT)!r}]\n"
    done = subprocess.run([sys.executable, "-c", path + code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_simple_kind_is_added_in_one_file(tmp_path):
    copy = shutil.copytree(ROOT / "calibration", tmp_path / "calibration")
    with (copy / "shocks" / "supply.py").open("a", encoding="utf-8") as module:
        module.write(FALLOW)
    python(USE_IT, tmp_path)


def test_the_kinds_are_read_without_jax():
    python("import calibration.settings.shocks; assert 'jax' not in sys.modules", ROOT)


def test_a_misspelt_effect_is_an_error(monkeypatch):
    monkeypatch.setattr(Productivity, "apply", lambda _, entry: entry.affect("productivty", {}))
    with pytest.raises(KeyError, match="productivty"):
        valley({"better": [{"kind": "productivity", "change": 0.1}]}).model()


def test_two_kinds_cannot_share_a_name():
    with pytest.raises(TypeError, match="Two kinds of shock are called 'tax'"):

        class Levy(Dated):
            kind: Literal["tax"]

            def apply(self, entry): ...


def test_the_manual_lists_every_kind_with_its_doc_line():
    manual = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
    for name, kind in KINDS.items():
        assert f"| `{name}` | {kind.__doc__.splitlines()[0]} |" in manual


def test_the_code_cites_every_numbered_equation_and_no_other():
    manual = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")
    numbered = [int(number) for number in re.findall(r"\\tag\{(\d+)\}", manual)]
    assert len(set(numbered)) == len(numbered)
    code = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "growth").rglob("*.py"))
    citations = re.findall(r"[Ee]quations? (\d+)(?: (?:and|to) (\d+))?", code)
    assert {int(number) for pair in citations for number in pair if number} == set(numbered)
