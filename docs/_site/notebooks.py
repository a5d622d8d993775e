"""Write each tutorial's notebook from its Markdown page: `make notebooks`."""

import re
from pathlib import Path

import nbformat
from nbformat import v4

TUTORIALS = Path(__file__).parents[1] / "tutorials"
_CODE = re.compile(
    r"((?:Save as|Add to) `\S+`:\n\n|<!-- [^\n]*? -->\n|)```(\w+)\n(.*?)\n```", re.DOTALL
)
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def notebook_text(page: Path) -> str:
    """The page as a notebook, with a cell for each example and no outputs."""
    # A notebook needs no link to itself, and draws its own figures.
    text = re.sub(r"(?m)^(.*\.ipynb\)|!\[).*\n\n", "", page.read_text("utf-8"))
    first, *rest = _CODE.split(text)
    cells = [v4.new_markdown_cell(first.strip())]
    for above, language, code, prose in zip(*(rest[n::4] for n in range(4)), strict=True):
        if above.startswith("Save as"):
            code = f"%%writefile {above.split('`')[1]}\n{code}"
        elif above.startswith("Add to"):
            code = f"%%writefile -a {above.split('`')[1]}\n\n{code}"
        elif language == "sh":
            code = re.sub(r"(?m)^", "!", code)
        cells += [] if above == "<!-- prints -->\n" else [v4.new_code_cell(code)]
        cells += [v4.new_markdown_cell(prose.strip())] if prose.strip() else []
    for place, cell in enumerate(cells):
        cell.id = f"cell-{place}"  # random by default
    return nbformat.writes(v4.new_notebook(cells=cells, metadata={"kernelspec": _KERNEL})) + "\n"


if __name__ == "__main__":
    for each in TUTORIALS.glob("*.md"):
        each.with_suffix(".ipynb").write_text(notebook_text(each), "utf-8")
