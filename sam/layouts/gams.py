"""GAMS data statements and other tables aligned with spaces. No formula is ever run."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from sam.errors import InputError, suggest
from sam.files.grid import JOINT, Grid, listing, rows_to_keep
from sam.files.numbers import is_number, parse
from sam.layouts.common import NoSAM, from_cells
from sam.layouts.proof import only_balanced
from sam.matrix import SAM
from sam.names import fold
from sam.totals import is_total

_PART = r"""(?:'[^'\n]*'|"[^"\n]*"|\w[\w+-]*)"""
_TOKEN = re.compile(r"""(?:'[^'\n]*'|"[^"\n]*"|[^\s;])+""")
_ENTRY = re.compile(rf"({_PART}(?:[ \t]*\.[ \t]*{_PART})+)(?:[ \t]*=[ \t]*|[ \t]+)([^\s,/;]+)")
_DOMAIN = r"(?:[ \t]*\([\w*, \t]+\))"
_TABLE = re.compile(rf"(?im)(?:^|;)[ \t]*table[ \t]+([a-z]\w*){_DOMAIN}?[^\n]*\n")
_PARAMETERS = re.compile(r"(?im)(?:^|;)[ \t]*parameters?\s")
_DECLARED = re.compile(rf"""([A-Za-z]\w*){_DOMAIN}?(?:'[^'\n]*'|"[^"\n]*"|[^/;\n'"])*(\s*/)?""")
_STATEMENT = re.compile(
    rf"(?im)^[ \t]*(?:table[ \t]+[a-z]\w*{_DOMAIN}|parameters?\s+[a-z]\w*{_DOMAIN})"
)
_QUOTED = re.compile(r"""'[^'\n]*'|"[^"\n]*\"""")
_LABELS = re.compile(rf"[(\[](?:\s*(?:{_QUOTED.pattern})\s*,?)+[)\]]\s*")
_Cell = tuple[str, str, str, int]  # the row, the column, the value and the line
_KEYWORD = re.compile(
    r"(?i)\s*(tables?|parameters?|sets?|scalars?|variables?|display|alias)\s+[a-z(]"
)


@dataclass
class Symbol:
    """A table or a parameter. What is wrong with it matters only if it is the one chosen."""

    name: str
    kind: str
    order: list[str] = field(default_factory=list)
    cells: list[_Cell] = field(default_factory=list)
    problem: str = ""
    unit: str = "line"  # what the numbers of the cells count

    def is_square(self) -> bool:
        rows = {fold(cell[0]) for cell in self.cells}
        columns = {fold(cell[1]) for cell in self.cells}
        return len(rows & columns) >= max(2, len(rows | columns) / 2)


def is_gams(text: str, suffix: str) -> bool:
    if suffix in (".csv", ".tsv"):
        return False
    code = _without_comments(text[:200_000])
    lines = [line.strip(" \t,/;") for line in code.split("\n")[:50]]
    listed = [_ENTRY.match(line) and "," not in line.split()[0] for line in lines if line]
    declared = suffix in (".gms", ".inc") and (_TABLE.search(code) or _PARAMETERS.search(code))
    return bool(declared or _STATEMENT.search(code) or (listed and all(listed)))


def read_gams(text: str, source: str, choice: str | None) -> SAM:
    code = _without_comments(text)
    symbols = [*_tables(code), *_parameters(code)] or [_listed("the list", code, 0, len(code))]
    return sam_in_symbols(symbols, source, choice, text)


def sam_in_symbols(symbols: list[Symbol], source: str, choice: str | None, text: str = "") -> SAM:
    """`choice` is a name. NAME:cells takes its cells alone, without assignments or totals."""
    name, _, part = (choice or "").partition(":")
    if part and fold(part) != "cells":
        raise InputError(f"--sheet {choice}: give a name, or NAME:cells for its cells alone.")
    if not symbols:
        raise NoSAM(f"No SAM found in {source}: it has no parameter with rows and columns.")
    names = [symbol.name for symbol in symbols]
    if name:
        chosen = [symbol for symbol in symbols if fold(symbol.name) == fold(name)]
        if not chosen:
            raise InputError(f"{source} has no table or parameter '{name}'. {suggest(name, names)}")
    else:
        chosen = symbols if len(symbols) == 1 else [each for each in symbols if each.is_square()]
        if len(chosen) > 1:
            with suppress(InputError):
                readings = {each.name: _as_sam(each, source, text, False) for each in chosen}
                best = only_balanced(readings)
                chosen = [each for each in chosen if best in (None, each.name)]
    if len(chosen) != 1:
        raise InputError(
            f"{source} has the data of {listing([each.name for each in chosen or symbols], 12)}. "
            "Name the SAM with --sheet (`sheet` in a study)."
        )
    sam = _as_sam(chosen[0], source, text, bool(part))
    others = [each for each in names if each != chosen[0].name]
    return sam.noting(f"Set aside {listing(others)}.") if others else sam


def _as_sam(symbol: Symbol, source: str, text: str, is_bare: bool) -> SAM:
    if symbol.problem:
        raise InputError(f"{source}, {symbol.problem}")
    if not symbol.cells and (included := re.search(r"(?im)^\$include[ \t]+(\S+)", text)):
        raise InputError(f"{source} takes its data from {included[1]}. Give that file instead.")
    if not symbol.is_square():
        raise NoSAM(
            f"No SAM found in {source}: '{symbol.name}' does not have the same accounts in its "
            "rows and its columns. Check that the file is complete."
        )
    bare = f"--sheet {symbol.name}:cells (`sheet` in a study)"
    changes, is_edited = ({}, False) if is_bare else _assignments(symbol.name, text, source, bare)
    cells = [
        cell
        for cell in symbol.cells
        if not (changes and (fold(cell[0]), fold(cell[1])) in changes)
        # Totals that were typed before an assignment no longer hold.
        if not ((is_bare or is_edited) and (is_total(cell[0]) or is_total(cell[1])))
    ]
    rows, columns, amounts, lines = zip(*cells, *changes.values(), strict=True)
    values = np.array([math.nan if "," in each else parse(each, ".") for each in amounts])
    for k in np.flatnonzero(np.isnan(values)):
        raise InputError(
            f"{source}, {symbol.unit} {lines[k]} (row '{rows[k]}', column '{columns[k]}'): "
            f"'{amounts[k][:60]}' is not a finite number. Type the number."
        )
    cure = f"leave the totals out with {bare} if they are wrong"
    sam = from_cells(
        rows, columns, values, source, lambda k: f"{symbol.unit} {lines[k]}", symbol.order, (), cure
    )
    notes = [f"Found {len(sam.accounts):,} accounts in the GAMS {symbol.kind} '{symbol.name}'."]
    notes += [f"Gave {len(changes):,} cells the numbers that are assigned to them."] * bool(changes)
    return replace(sam, history=(*notes, *sam.history))


def _assignments(name: str, text: str, source: str, bare: str) -> tuple[dict[tuple, _Cell], bool]:
    """The cells that statements set to a number, and whether any statement changes the symbol."""
    code, changes, is_edited = _without_comments(text), {}, False
    target = r"([(\[][^=;\n]*?[)\]]\s*(?:\$[^=;]*)?)"
    pattern = rf"(?im)(?:^|[;,]|\belse\b)[ \t]*{re.escape(name)}\s*{target}=(?![elgn]=)([^;]*)"
    for found in re.finditer(pattern, code):
        is_edited, number, value = True, _line(code, found.start(1)), found[2].strip()
        indices = [each.strip() for each in found[1].strip()[1:].split(")")[0].split(",")]
        if any(each[:1] in "'\"" and is_total(each) for each in indices):
            continue
        before = _QUOTED.sub("", code[: found.start(1)])
        # Inside a loop or under a condition, even a number may never be assigned.
        is_plain = before.count("(") == before.count(")") and not re.search(r"(?im)^\$if", text)
        if not (is_plain and _LABELS.fullmatch(found[1]) and is_number(value)):
            raise InputError(
                f"{source}, line {number} changes '{name}' by a formula, which only GAMS can work "
                "out. Have GAMS write the finished SAM to a GDX or CSV file, and give that. To "
                f"take the table as it stands before any assignment, give {bare}."
            )
        labels = _parts(found[1])
        half = len(labels) // 2
        row, column = ".".join(labels[:half]), ".".join(labels[half:])
        changes[fold(row), fold(column)] = row, column, value, number
    return changes, is_edited


def _without_comments(text: str) -> str:
    """The same lines, with comments and compiler directives blanked."""
    text = re.sub(r"(?ims)^\$ontext.*?(^\$offtext|\Z)", lambda m: "\n" * m[0].count("\n"), text)
    return re.sub(r"(?m)^[*$].*", "", text)


def _line(code: str, at: int) -> int:
    return code.count("\n", 0, at) + 1


def _parts(label: str) -> list[str]:
    return [part.strip("'\"").strip() for part in re.findall(_PART, label)]


def _tables(code: str) -> Iterator[Symbol]:
    for start in _TABLE.finditer(code):
        symbol = Symbol(start[1], "table")
        stop = code.find(";", start.end())
        body = code[start.end() : stop if stop >= 0 else len(code)]
        header: list[re.Match[str]] = []
        delimited: list[str] = []
        for number, line in enumerate(body.expandtabs(8).split("\n"), _line(code, start.end())):
            tokens = list(_TOKEN.finditer(line))
            if _KEYWORD.match(line):
                break
            if not tokens:
                continue
            if delimited or (not header and "," in line):  # as under $onDelim
                label, *cells = (each.strip() for each in line.split(","))
                if not delimited:
                    delimited = [".".join(_parts(cell)) for cell in cells]
                    continue
                if len(cells) > len(delimited):
                    symbol.problem = f"line {number}: more cells than the header has. Remove some."
                pairs = list(zip(delimited, cells, strict=False))
            elif not header or tokens[0][0][0] == "+":
                header = list(_TOKEN.finditer(re.sub(r"^(\s*)\+", r"\1 ", line)))
                continue
            else:
                label, pairs = tokens[0][0], []
                for token in tokens[1:]:
                    if (column := _column_over(token, header)) is None:
                        symbol.problem = symbol.problem or _astray(token, number)
                    else:
                        pairs.append((".".join(_parts(header[column][0])), token[0]))
            row = ".".join(_parts(label))
            if not row or not all(column for column, _ in pairs):
                symbol.problem = symbol.problem or f"line {number}: a label is missing. Add it."
            symbol.order.append(row)
            symbol.cells += [(row, column, value, number) for column, value in pairs]
        yield symbol


def _column_over(token: re.Match[str], header: list[re.Match[str]]) -> int | None:
    """The one heading that shares a character position with a value."""
    over = [k for k, h in enumerate(header) if h.start() < token.end() and token.start() < h.end()]
    return over[0] if len(over) == 1 else None


def _astray(token: re.Match[str], number: int) -> str:
    return (
        f"line {number}: '{token[0][:40]}' does not lie under exactly one column label. "
        "Line it up with spaces."
    )


def _parameters(code: str) -> Iterator[Symbol]:
    for start in _PARAMETERS.finditer(code):
        at = start.end()
        while True:
            at += len(gap[0]) if (gap := re.compile(r"[\s,]*").match(code, at)) else 0
            declared = None if _KEYWORD.match(code, at) else _DECLARED.match(code, at)
            if not declared:
                break
            at = declared.end()
            if declared[2]:
                body = re.compile(r"""(?:'[^'\n]*'|"[^"\n]*"|[^/;])*+""").match(code, at)
                stop = body.end() if body else at
                symbol = _listed(declared[1], code, at, stop)
                if code[stop : stop + 1] != "/":
                    symbol.problem = (
                        f"line {_line(code, stop)}: the list has no closing slash. Check that the "
                        "file is complete."
                    )
                yield symbol
                at = stop + 1


def _listed(name: str, code: str, start: int, stop: int) -> Symbol:
    symbol = Symbol(name, "parameter")
    for number, line in enumerate(code[start:stop].split("\n"), _line(code, start)):
        entries = _ENTRY.findall(line)
        if _ENTRY.sub("", line).strip(" \t,/;") or any(len(_parts(e[0])) % 2 for e in entries):
            symbol.problem = symbol.problem or (
                f"line {number}: cannot read '{line.strip()[:60]}'. Write each cell as "
                "row.column value."
            )
        for label, value in entries:
            parts = _parts(label)
            half = len(parts) // 2
            symbol.cells.append((".".join(parts[:half]), ".".join(parts[half:]), value, number))
    return symbol


def aligned_cells(text: str, source: str) -> Grid:
    """Cells separated by spaces. Where a line has fewer than the header, position decides."""
    texts = text.expandtabs(8).split("\n")
    positions = rows_to_keep(k for k, line in enumerate(texts) if line.strip(" ,;|"))
    lines = [list(_TOKEN.finditer(texts[k])) for k in positions] or [[]]
    firsts = {fold(tokens[0][0]) for tokens in lines if tokens}
    top = max(range(len(lines[:60])), key=lambda k: sum(fold(t[0]) in firsts for t in lines[k]))
    header = lines[top]
    listed = all(len(tokens) == 3 for tokens in lines[top:] if tokens)
    # The header may or may not have a word above the row labels.
    if (
        header
        and not listed
        and fold(header[0][0]) not in {fold(tokens[0][0]) for tokens in lines[top + 1 :] if tokens}
    ):
        header = header[1:]
    rows = []
    for number, tokens in enumerate(lines):
        cells = [token[0].strip("'\"") for token in tokens]
        if number == top and not listed:
            cells = ["", *cells[len(cells) - len(header) :]]
        elif number > top and not listed and 1 < len(cells) != len(header) + 1:
            cells = [cells[0]] + [""] * len(header)
            for token in tokens[1:] if any(is_number(t[0]) for t in tokens[1:]) else ():
                column = _column_over(token, header)
                if column is None or cells[column + 1]:
                    raise NoSAM(
                        f"No SAM found in {source}, which has no commas, semicolons or tabs "
                        f"between its cells; {_astray(token, positions[number] + 1)}"
                    )
                cells[column + 1] = token[0]
        rows.append(JOINT.join(cells))
    return Grid(source, rows, separator=" ", positions=positions, lines=[k + 1 for k in positions])
