"""The examples of each page, run in order in an empty folder.

A line "Save as `NAME`:" above a block writes it to a file, and "Add to `NAME`:" appends it. A
comment just above a block changes what is done with it too: `public: PATH NAME` first copies in a
public file, `prints` compares it with what the last example printed, and `not run` skips it.
"""

import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- ([^\n]*?) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)
RUNS = re.compile(r"(?<!<!-- not run -->\n)```(python\n|sh\n(?:[^`]*\n)?hydrogrowth )")


def blocks(page):
    """Each block as (comment, language, code). A line that names its file counts as a comment."""
    text = re.sub(r"(?m)^Save as `(.+)`:\n\n", r"<!-- file: \1 -->\n", page.read_text("utf-8"))
    return BLOCK.findall(re.sub(r"(?m)^Add to `(.+)`:\n\n", r"<!-- append: \1 -->\n", text))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if RUNS.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, cli, tmp_path, monkeypatch, request, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for comment, language, code in blocks(page):
        action, _, target = comment.partition(": ")
        if action in ("file", "append"):
            Path(target).parent.mkdir(parents=True, exist_ok=True)
            with Path(target).open(action[0].replace("f", "w"), encoding="utf-8") as file:
                file.write("\n" * (action == "append") + code)
            continue
        if action == "public":
            source, name = target.split()
            shutil.copy(request.getfixturevalue("public") / source, name)
        if action == "not run":
            continue
        if action == "prints":
            assert capsys.readouterr().out == code
        if language == "python":
            capsys.readouterr()
            exec(compile(code, page.name, "exec"), names)
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else ():
            if line.startswith("hydrogrowth "):
                done = cli(*shlex.split(line, comments=True)[1:])
                assert done.status == 0, f"{line}\n{done.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text("utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    assert page == PAGES[0] or f"({page.relative_to(ROOT).as_posix()})" in PAGES[0].read_text(
        "utf-8"
    )


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/tutorials/*.md")), ids=lambda p: p.name)
def test_a_tutorials_notebook_is_its_page(page):
    convert = runpy.run_path(ROOT / "docs" / "_site" / "notebooks.py")["notebook_text"]
    notebook = json.loads(page.with_suffix(".ipynb").read_text("utf-8"))
    assert notebook == json.loads(convert(page)), "Run `make notebooks`"
    cells = ["".join(cell["source"]) for cell in notebook["cells"] if cell["cell_type"] == "code"]
    examples = [each for each in blocks(page) if each[0] != "prints"]
    for cell, (_, _, code) in zip(cells, examples, strict=True):
        assert re.sub(r"(?m)^!", "", cell).endswith(code.strip())


def test_the_map_of_the_code_names_what_exists():
    text = PAGES[1].read_text("utf-8")
    paths = re.findall(r"`((?:hydrogrowth|calibration|growth|sam|tests|docs)/[\w/.]*)`", text)
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []
    steps = re.findall(r"\| `(\w+)` \| `(\S+\.py)` \|", text)
    assert steps
    for name, path in steps:
        assert re.search(rf"(?m)^(def|class) {name}\b", (ROOT / path).read_text("utf-8")), name
