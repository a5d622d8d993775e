"""Text and tables as LaTeX. A user's text stays text, whatever it holds."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from hydrogrowth.report.names import named
from hydrogrowth.report.page import number

PACKAGES = "amsmath,array,booktabs,graphicx,longtable"
NEEDS = f"% Needs T1 font encoding, and the packages {PACKAGES}.\n"
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho"
_GREEK += " varsigma sigma tau upsilon phi chi psi omega"
_SPELT = {
    **{sign: f"\\{sign}" for sign in "%&$#{}"},
    **{"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\\": r"\textbackslash{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}\allowbreak{}"},
    **{'"': r"\textquotedbl{}", "`": r"\textasciigrave{}", "'": r"\textquotesingle{}"},
    **{"_": r"\_\allowbreak{}", "/": r"/\allowbreak{}", "[": "{[}", "]": "{]}", "*": "{*}"},
    **{"−": "$-$", "≤": r"$\le$", "≥": r"$\ge$", "≈": r"$\approx$", "→": r"$\to$"},
    **{
        chr(945 + n): f"$\\{name}$" if name != "o" else "o" for n, name in enumerate(_GREEK.split())
    },
}
# What every LaTeX engine prints, given T1 fonts.
_PRINTS = re.compile("[ -~¡-ĥĨ-ķĹ-ľŁ-ňŊ-ťŨ-žȘ-ț–—‘’“”…•€‰]")
_CONTINUED = " (continued)"
_LINE = 105  # letters of a small font across a page
_UNBROKEN = 24  # rows that are kept on one page
_FOR_NUMBERS = 85  # of those


def escape(text: object) -> str:
    """LaTeX that prints this text."""
    plain = " ".join(unicodedata.normalize("NFC", str(text)).split())
    spelt = "".join(map(_letter, plain))
    return re.sub(r"([-,])(?=\1)", r"\1{}", spelt)  # which would join into a dash or a quote


def _letter(letter: str) -> str:
    if letter in _SPELT or _PRINTS.match(letter):
        return _SPELT.get(letter, letter)
    if not letter.isprintable():
        return ""
    # pdfLaTeX stops at a letter that it lacks, so it gets the nearest that it has, or the code.
    near = [each for each in unicodedata.normalize("NFKD", letter) if _PRINTS.match(each)]
    stand_in = "".join(map(_letter, near)) or f"{{[}}U+{ord(letter):04X}{{]}}"
    return rf"\ifdefined\Umathchar {letter}\else {stand_in}\fi{{}}"


def items(lines: Iterable[str]) -> str:
    listed = "".join(f"\\item {escape(line)}\n" for line in lines)
    return (
        listed and f"\\begin{{itemize}}\\setlength{{\\itemsep}}{{0pt}}\n{listed}\\end{{itemize}}\n"
    )


def prose(markdown: str) -> str:
    """A user's notes in Markdown, as plain paragraphs and lists. A table's row becomes an item."""
    parts = []
    for block in re.split(r"\n\s*\n", re.sub(r"`|\*\*", "", markdown.strip())):
        if block.startswith("#"):
            heading, _, block = block.partition("\n")
            parts.append(f"\\subsection*{{{escape(heading.lstrip('#'))}}}")
        if block.startswith("|"):
            rows = [line.strip().strip("|").split("|") for line in block.splitlines()]
            parts.append(items(" – ".join(row) for row in rows if "".join(row).strip("-: ")))
        else:
            first, *listed = re.split(r"(?m)^(?:[-*]|\d+\.) ", block)
            parts += [escape(first), items(listed)]
    return "\n\n".join(filter(None, parts))


class Table(NamedTuple):
    caption: str
    rows: pd.DataFrame
    decimals: int | None = None  # by default, four significant digits


def table(given: Table, label: str) -> str:
    """A table that may run over pages. One that is too wide is continued below."""
    rows = given.rows
    is_number = [pd.api.types.is_numeric_dtype(kind) for kind in rows.dtypes]
    words = [place for place, numeric in enumerate(is_number) if not numeric]
    numbers = [place for place, numeric in enumerate(is_number) if numeric]
    room = sum(_wanted(*_texts(given, is_number))[place] for place in numbers)
    if room <= _FOR_NUMBERS or len(numbers) == 1:
        return _table(given, is_number, rf"\caption{{{escape(given.caption)}}}\label{{{label}}}")
    size, parts = math.ceil(len(numbers) / math.ceil(room / _FOR_NUMBERS)), []
    for first in range(0, len(numbers), size):
        places = words + numbers[first : first + size]
        part = given._replace(rows=rows.iloc[:, places])
        caption = given.caption.removesuffix(_CONTINUED) + _CONTINUED if first else given.caption
        part = part._replace(caption=caption)
        parts.append(table(part, f"{label}-{first}of{len(numbers)}" if first else label))
    return "\n".join(parts)


def _texts(given: Table, is_number: Sequence[bool]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, as they are to be read."""
    return [named(str(name)) for name in given.rows.columns], [
        [_cell(cell, numeric, given.decimals) for cell, numeric in zip(row, is_number, strict=True)]
        for row in given.rows.itertuples(index=False)
    ]


def _table(given: Table, is_number: Sequence[bool], caption: str) -> str:
    header, cells = _texts(given, is_number)
    columns = "".join(
        rf">{{\ragged{'left' if numeric else 'right'}\arraybackslash}}"
        rf"p{{\dimexpr{width:.3f}\linewidth-2\tabcolsep}}"
        for numeric, width in zip(
            is_number, _widths(_wanted(header, cells), is_number), strict=True
        )
    )

    def line(texts: Sequence[str], is_header: bool = False) -> str:
        spelt = (
            escape(text).replace("-", "$-$") if numeric and not is_header else escape(text)
            for text, numeric in zip(texts, is_number, strict=True)
        )
        return " & ".join(spelt) + f" \\\\{'*' * (len(cells) <= _UNBROKEN)}\n"

    head = f"\\toprule\n{line(header, True)}\\midrule\n"
    return (
        "\\begingroup\\small\\setlength{\\tabcolsep}{4pt}\\setlength{\\LTcapwidth}{\\linewidth}\n"
        f"\\begin{{longtable}}{{{columns}}}\n{caption}\\\\*\n{head}\\endfirsthead\n{head}\\endhead\n"
        f"\\bottomrule\n\\endlastfoot\n{''.join(map(line, cells))}\\end{{longtable}}\n\\endgroup\n"
    )


def _cell(value: object, is_number: bool, decimals: int | None) -> str:
    if is_number and decimals is not None and pd.notna(value):  # type: ignore[call-overload]
        return f"{value:z,.{decimals}f}"
    return named(number(value))


def _wanted(header: list[str], cells: list[list[str]]) -> list[float]:
    """Each column's width in letters, if only its header wraps."""

    def width(text: str) -> float:
        return len(text) + 0.4 * sum(map(str.isupper, text))

    longest = (
        max(map(width, column[1:]), default=0) for column in zip(header, *cells, strict=True)
    )
    return [
        2 + 1.15 * max(size, len(name) / 3, *map(width, re.split("[ _]", name)), 3)
        for name, size in zip(header, longest, strict=True)
    ]


def _widths(wanted: list[float], is_number: Sequence[bool]) -> list[float]:
    """Shares of the line. Numbers never wrap, so the widest columns of text give way first."""
    for cap in range(_LINE, 11, -1):
        widths = [
            w if numeric else min(w, cap) for w, numeric in zip(wanted, is_number, strict=True)
        ]
        if sum(widths) <= _LINE:
            break
    return [0.995 * width / max(sum(widths), _LINE) for width in widths]
