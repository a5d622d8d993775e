"""What the site needs beyond Sphinx: its navigation, and equations that need no network."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.util import logging

_FIRST_PAGE = '<!DOCTYPE html><link rel="icon" href="data:,"><meta http-equiv="refresh" content="0; url=README.html">'  # noqa: E501


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """The README's table of pages is the site's navigation, so there is one list to keep."""
    if page == app.config.root_doc:
        for part, links in re.findall(r"(?m)^\| \*\*(.+?)\*\* \|(.*)", source[0]):
            pages = re.findall(r"\[([^]]+)\]\(([^)#]+)\.md\)", links)
            source[0] += _toctree([f":caption: {part}", "", *(f"{t} <{p}>" for t, p in pages)])
    elif page == "docs/api":
        source[0] += _toctree([":glob:", "", "api/*"])


def _toctree(lines: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", *lines, "```", ""])


def _mathml(node: nodes.Element, latex: str, display: str) -> str:
    mathml = convert(latex.replace(r"\ln ", r"\,\ln\,"), display=display)  # as LaTeX spaces it
    if unknown := re.search(r">(\\[A-Za-z]+)<", mathml):  # the converter passes these through
        logging.getLogger(__name__).warning("unknown command %s", unknown[1], location=node)
    return mathml


def inline_math(writer: Any, node: nodes.Element) -> None:
    writer.body.append(_mathml(node, node.astext(), "inline"))
    raise nodes.SkipNode


def block_math(writer: Any, node: nodes.Element) -> None:
    """One equation, with the number in its `\\tag` beside it."""
    latex, *tag = re.split(r"\\tag\{(\w+)\}", node.astext())
    number = f"<span>({tag[0]})</span>" if tag else ""
    mathml = _mathml(node, latex, "block")
    writer.body.append(f'<div class="equation"><div>{mathml}</div>{number}</div>')
    raise nodes.SkipNode


def swap_in_properties(old: str, new: str) -> Callable[..., None]:
    def swap(app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
        if what in ("property", "attribute") and lines:
            lines[0] = lines[0].replace(old, new)

    return swap


def add_icon(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Without an icon, a browser asks for one and logs an error."""
    context["metatags"] = context.get("metatags", "") + '<link rel="icon" href="data:,">'


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        Path(app.outdir, "index.html").write_text(_FIRST_PAGE, "utf-8")


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (inline_math, None), (block_math, None))
    app.connect("source-read", add_navigation)
    # Napoleon would take the words before a colon for the property's type, so it must not see one.
    app.connect("autodoc-process-docstring", swap_in_properties(":", "\0"), priority=400)
    app.connect("autodoc-process-docstring", swap_in_properties("\0", ":"), priority=600)
    app.connect("html-page-context", add_icon)
    app.connect("build-finished", add_index)
    return {"parallel_read_safe": True}
