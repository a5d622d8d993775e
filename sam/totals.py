"""Knowing a total: by its label, and by arithmetic that allows for the rounding of printed cells.

A label only raises the question. Where there are numbers, `adds_up` settles it in any language.
"""

import re

import numpy as np

from sam.names import fold

_TOTALS = {
    *("total", "totals", "totais", "totale", "totales", "totaux", "tot", "ttl", "subtotal"),
    *("sum", "sums", "soma", "suma", "somme", "summe", "gesamt", "insgesamt", "totaal", "jumlah"),
    *("rowsum", "colsum", "rowtot", "coltot", "rowtotal", "coltotal", "totrow", "totcol"),
    *("celkem", "razem", "ogolem", "toplam", "итого", "всего", "合计", "总计", "合計"),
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
# Tables that keep significant digits, as GEMPACK and `%g` do, round large cells by more.
_RELATIVE = 1e-5
_SAMPLE = 20_000
_MANY = 40  # cells; fewer can all be multiples of ten because somebody chose round numbers


def _words(label: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", fold(label)))


def is_total(label: str) -> bool:
    """Whether a label can only be a total's, as "Grand total" or "Totales"."""
    words = _words(label)
    return bool(words & _TOTALS) and words <= _TOTALS | _BESIDE_TOTAL


def mentions_total(label: str) -> bool:
    """Whether any word of a label means a total, as in "Total industries"."""
    return bool(_words(label) & _TOTALS)


def may_summarise(label: str) -> bool:
    """Whether a label could be that of a total or of a check, rather than an account."""
    return bool(_words(label) & (_TOTALS | _CHECKS))


def rounding_unit(cells: np.ndarray) -> float:
    """The place of a table's last printed digit, such as 1 or 0.01; or 0 if it is not rounded."""
    values = cells[(cells != 0) & np.isfinite(cells)]
    values = values[:: 1 + values.size // _SAMPLE]
    for power in range(6 if values.size >= _MANY else 0, -7, -1):
        units = values / 10.0**power
        if (np.abs(units - np.round(units)) <= 1e-13 * np.abs(units)).all():
            return 10.0**power
    return 0.0


def allowance(count: np.ndarray | int, size: np.ndarray | float, unit: float) -> np.ndarray:
    """The most by which rounding can move a sum.

    Args:
        count: How many non-zero cells were added.
        size: The sum of their absolute values.
        unit: The table's `rounding_unit`.

    Returns:
        Half a unit for each cell and one more for the total and for cells that were rounded to
        zero. In a long sum errors cancel, and the limit is five standard deviations.
    """
    return unit * np.minimum(count / 2 + 1, 1.5 * np.sqrt(count + 1)) + _RELATIVE * size


def adds_up(total: np.ndarray, parts: np.ndarray, unit: float) -> np.ndarray:
    """Whether each cell of a line is, to rounding, the sum of the lines that `parts` stacks."""
    limit = allowance(np.count_nonzero(parts, axis=0), np.abs(parts).sum(axis=0), unit)
    return np.abs(total - parts.sum(axis=0)) <= limit


def run_added_up(lines: np.ndarray, line: int, unit: float, least: int = 2) -> range | None:
    """The shortest run of rows, just above or below a row, of which that row is the sum.

    Args:
        lines: A table without NaN. Give its transpose to test a column.
        line: The row that may be a subtotal.
        unit: The table's `rounding_unit`.
        least: How many rows of the run must have numbers.

    Returns:
        The rows, or None if there are no such rows.
    """
    total, size = lines[line], np.abs(lines[line]).sum()
    for step, beside in ((-1, lines[:line][::-1]), (1, lines[line + 1 :])):
        # Small cells are all within rounding of each other, so the whole must agree closely too.
        near = np.abs(beside.cumsum(axis=0) - total).sum(axis=1) < 0.02 * size
        for last in np.flatnonzero(near & (beside.any(axis=1).cumsum() >= least)):
            if adds_up(total, beside[: last + 1], unit).all():
                first, end = sorted((line + step, line + step * (int(last) + 1)))
                return range(first, end + 1)
    return None
