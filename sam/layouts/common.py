"""What every layout needs: telling totals from accounts, and settling the decimal mark."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from sam.errors import InputError
from sam.files.grid import Grid, check_account_count, fold, listing
from sam.files.numbers import MARK_NAMES, Convention, doubt_error, presumption
from sam.matrix import SAM

_NEARLY_BALANCED = 0.02  # gaps as a share of all flows
_TOTALS = {
    *("total", "totals", "totais", "totale", "totales", "totaux", "tot", "ttl", "subtotal"),
    *("sum", "sums", "soma", "suma", "somme", "summe", "gesamt", "insgesamt", "totaal", "jumlah"),
    *("rowsum", "colsum", "rowtot", "coltot", "rowtotal", "coltotal", "totrow", "totcol"),
    *("итого", "всего", "合计", "总计", "合計"),
}
# Words that leave a total a total, as in "Total expenditure".
_BESIDE_TOTAL = {
    *("grand", "sub", "row", "rows", "col", "cols", "column", "columns", "of", "all", "geral"),
    *("general", "de", "da", "das", "do", "dos", "linha", "linhas", "coluna", "colunas"),
    *("receipts", "payments", "expenditure", "expenditures", "receitas", "despesas"),
}
_CHECKS = {
    *("check", "checks", "chk", "diff", "dif", "difference", "diferenca", "diferencia", "gap"),
    *("balance", "imbalance", "saldo", "error", "erro", "residual", "discrepancy", "ecart"),
    *("verificacao", "conferencia", "controle", "control", "teste", "test"),
}


class NoSAM(InputError):
    """Nothing here looks like a SAM, as against a SAM with something wrong in it."""


def _words(label: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", fold(label)))


def is_total(label: str) -> bool:
    """Whether a label can only be a total's."""
    words = _words(label)
    return bool(words & _TOTALS) and words <= _TOTALS | _BESIDE_TOTAL


def mentions_total(label: str) -> bool:
    return bool(_words(label) & _TOTALS)


def may_summarise(label: str) -> bool:
    """Whether a label could be that of a total or of a check, rather than an account."""
    return bool(_words(label) & (_TOTALS | _CHECKS))


def settle(grid: Grid, convention: Convention, read: Callable[[Convention], SAM]) -> SAM:
    """Read with the decimal mark. If it is in doubt, take the only one that nearly balances."""
    if not (convention.in_doubt or convention.presumed):
        sam = read(convention)
        return sam.noting("The decimal mark is a comma.") if convention.mark == "," else sam
    readings = {mark: read(Convention(mark)) for mark in MARK_NAMES}
    gaps = {mark: sam.imbalance for mark, sam in readings.items()}
    best, other = sorted(gaps, key=gaps.__getitem__)
    exact = readings[best].balanced
    is_clear = exact or (gaps[best] < _NEARLY_BALANCED and gaps[other] > 10 * gaps[best])
    if is_clear and not readings[other].balanced:
        if convention.presumed and best == ".":
            return readings[best]
        return readings[best].noting(
            f"Took the decimal mark to be a {MARK_NAMES[best]}: the numbers read both ways, "
            f"and the SAM {'' if exact else 'nearly '}balances only in this one."
        )
    if convention.presumed:
        return readings["."].noting(f"Warning: {presumption(grid, convention)}")
    raise doubt_error(grid, convention)


def from_cells(
    rows: Sequence[str],
    columns: Sequence[str],
    values: np.ndarray,
    source: str,
    line: Callable[[int], int],
    order: Iterable[str] = (),
) -> SAM:
    """A SAM from a list of cells, cell `k` being on `line(k)`. Totals are set aside."""
    position: dict[str, int] = {}
    by_fold: dict[str, int] = {}
    labels = list(dict.fromkeys([*order, *rows, *columns]))
    totals = [label for label in labels if is_total(label)]
    # Labels that differ only in case are one account, unless each has its own row and column.
    whole = set(rows) & set(columns)
    accounts: list[str] = []
    for label in labels:
        twin = by_fold.get(fold(label))
        if label in totals:
            position[label] = -1
        elif twin is not None and not (label in whole and accounts[twin] in whole):
            position[label] = twin
        else:
            position[label] = by_fold[fold(label)] = len(accounts)
            accounts.append(label)
    check_account_count(len(accounts), source)
    at = np.array([[position[label] for label in side] for side in (rows, columns)], dtype=int)
    kept = np.flatnonzero((at >= 0).all(axis=0))
    if not kept.size:
        raise NoSAM(f"{source} lists no cells. Give a line for each: row, column, value.")
    places = at[0, kept] * len(accounts) + at[1, kept]
    by_place = np.argsort(places, kind="stable")
    for k in np.flatnonzero(np.diff(places[by_place]) == 0):
        first, second = kept[by_place[k : k + 2]]
        raise InputError(
            f"{source}: lines {line(first)} and {line(second)} both give the cell in row "
            f"'{rows[first]}', column '{columns[first]}'. Keep one, or add them up. A list of "
            "several years or regions must be cut down to one."
        )
    flows = np.zeros((len(accounts),) * 2)
    flows.flat[places] = values[kept]
    notes = [f"Set aside the totals {listing(totals)}."] if totals else []
    if odd := [name for name in accounts if mentions_total(name)]:
        notes.append(f"Warning: took {listing(odd)} for accounts. Delete any that are totals.")
    return SAM(tuple(accounts), flows, source, tuple(notes))
