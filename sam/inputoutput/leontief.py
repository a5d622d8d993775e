"""The Leontief model: inverses, multipliers, linkages and fields of influence."""

from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd

from sam.errors import InputError, suggest
from sam.inputoutput.table import OUTPUT, Table


def leontief_inverse(table: Table, *, closed: bool = False) -> pd.DataFrame:
    """The output of each row's sector per unit of final demand for each column's.

    The closed inverse has a further row and column for each household.

    Args:
        table: The input-output table.
        closed: Whether households spend what they earn.

    Returns:
        A square table of pure numbers.

    Raises:
        InputError: The table has no inverse, or `closed` is asked of one without households.
    """
    a, labels = table.coefficients.to_numpy(), table.sectors
    if closed:
        if table.households is None:
            raise InputError(
                f"{table.name} has no wages and household consumption to close the model with. "
                "Add them with Table.with_households."
            )
        earned = table.households.income.div(table.output, axis=0).T
        spent = table.households.propensity.to_numpy()
        a = np.block([[a, spent], [earned.to_numpy(), np.zeros((len(earned),) * 2)]])
        labels = labels.append(earned.index)
    inverse = _inverse(np.ascontiguousarray(a).tobytes(), len(a))
    if inverse is None:
        cause = (
            "households spend too much per unit of the income that is counted"
            if closed
            else "its sectors use up all that they make"
        )
        raise InputError(
            f"{table.name} has no {'closed ' * closed}Leontief inverse: {cause}. Check that "
            "output, final demand and the flows are in one unit, and that no total is a sector."
        )
    return pd.DataFrame(inverse.copy(), labels, labels)


def multipliers(table: Table) -> pd.DataFrame:
    """Output and each satellite account, economy-wide, per unit of a sector's final demand.

    With households, each also has a `_closed` column, which counts the sectors alone;
    `output_closed_with_households` adds the households' income to it. Where imports were taken out
    of the table, `output_with_imports` is the multiplier if those inputs were made at home.

    Args:
        table: The input-output table.

    Returns:
        A row for each sector, in each account's unit per unit of money.

    Raises:
        InputError: The table has no inverse.

    Example:
        >>> multipliers(read_io("table.xlsx"))["output"]
    """
    weights = pd.DataFrame({of: table.intensity(of) for of in (OUTPUT, *table.satellites)})
    result = leontief_inverse(table).T @ weights
    if table.households is not None:
        n = len(table.sectors)
        closed = leontief_inverse(table, closed=True).iloc[:, :n]
        result = result.join((closed.iloc[:n].T @ weights).add_suffix("_closed"))
        result["output_closed_with_households"] = closed.sum()
    if table.imported is not None:
        a = table.imported.add(table.flows, fill_value=0.0)[table.sectors] / table.output
        inverse = _inverse(np.ascontiguousarray(a.loc[table.sectors]).tobytes(), len(table.sectors))
        # A product that is not made at home calls for no further round.
        weight = 1 + a.drop(table.sectors).sum().to_numpy()
        result["output_with_imports"] = np.nan if inverse is None else weight @ inverse
    return result.rename_axis("account")


def effects(
    table: Table, of: str = OUTPUT, direction: Literal["backward", "forward"] = "backward"
) -> pd.DataFrame:
    """A multiplier split into rounds.

    `initial` is the unit of final demand itself, `direct` its suppliers, `indirect` all their
    suppliers, and `induced` (with households) the spending of the income earned. Forward effects
    are what falls on a sector when the final demand of every sector rises by one unit.

    Args:
        table: The input-output table.
        of: A satellite account, or "output".
        direction: "backward" or "forward".

    Returns:
        A row for each sector, in the unit of `of` per unit of money.

    Raises:
        InputError: The table has no such account.
    """
    if direction not in ("backward", "forward"):
        raise InputError(f"direction is '{direction}'. Give 'backward' or 'forward'.")
    weight, n = table.intensity(of).to_numpy(), len(table.sectors)

    def total(matrix: pd.DataFrame) -> np.ndarray:
        block = matrix.to_numpy()[:n, :n]
        return weight @ block if direction == "backward" else weight * block.sum(axis=1)

    direct, whole = total(table.coefficients), total(leontief_inverse(table))
    parts = {"initial": weight, "direct": direct, "indirect": whole - direct - weight}
    if table.households is not None:
        parts["induced"] = total(leontief_inverse(table, closed=True)) - whole
    result = pd.DataFrame(parts, table.sectors).rename_axis("account")
    return result.assign(total=result.sum(axis=1))


def impact(table: Table, demand: pd.Series, *, closed: bool = False) -> pd.DataFrame:
    """Each sector's output and satellite accounts that `demand`, by sector, calls for.

    Args:
        table: The input-output table.
        demand: Final demand in the table's unit of money.
        closed: Whether households spend what they earn.

    Returns:
        A row for each sector, each column in its own unit.

    Raises:
        InputError: The table has no inverse, or `closed` is asked of one without households.
    """
    for sector in demand.index.difference(table.sectors):
        known = suggest(str(sector), map(str, table.sectors))
        raise InputError(f"'{sector}' is not a sector of {table.source or 'the table'}. {known}")
    if demand.index.has_duplicates or not np.isfinite(demand).all():
        raise InputError("demand must give one number for each sector that it lists.")
    n = len(table.sectors)
    inverse = leontief_inverse(table, closed=closed).iloc[:n, :n]
    output = inverse @ demand.reindex(table.sectors, fill_value=0)
    columns = {of: table.intensity(of) * output for of in (OUTPUT, *table.satellites)}
    return pd.DataFrame(columns).rename_axis("account")


def linkages(table: Table, *, closed: bool = False) -> pd.DataFrame:
    """Rasmussen-Hirschman indices, from the column and row sums of the Leontief inverse.

    Args:
        table: The input-output table.
        closed: Whether households spend what they earn.

    Returns:
        A row for each sector, as from `linkage_indices`.

    Raises:
        InputError: The table has no inverse, or `closed` is asked of one without households.
    """
    inverse = leontief_inverse(table, closed=closed)
    return linkage_indices(inverse.sum(axis=0), inverse.sum(axis=1))


def linkage_indices(backward: pd.Series, forward: pd.Series) -> pd.DataFrame:
    """Total effects over their mean. A `key` sector is above the mean in both directions.

    Args:
        backward, forward: Total effects by sector, in any unit.

    Returns:
        A row for each sector, with the two indices, whose means are 1, and `key`.
    """
    if not backward.index.equals(forward.index) or backward.hasnans or forward.hasnans:
        raise InputError("Give backward and forward totals for the same sectors, in one order.")
    result = pd.DataFrame(
        {"backward": backward / backward.mean(), "forward": forward / forward.mean()}
    )
    # Rounding must not make key sectors in an economy where all are alike.
    return result.assign(key=(result > 1 + 1e-12).all(axis=1)).rename_axis("account")


def field_of_influence(table: Table, of: str = OUTPUT, *, squared: bool = True) -> pd.DataFrame:
    """How much the inverse moves with each coefficient: rows sell and columns buy.

    The derivative of the inverse L with respect to coefficient (i, j) is L[:, i] L[j, :]. This
    sums its entries, each row weighted by the intensity `of`: squared, as Sonis and Hewings do,
    or not, as Santos (2012) does for electricity.

    Args:
        table: The input-output table.
        of: A satellite account, or "output".
        squared: Whether to sum the squares of the entries.

    Returns:
        A square table, by sector.

    Raises:
        InputError: The table has no such account.
    """
    inverse, power = leontief_inverse(table).to_numpy(), 2 if squared else 1
    weighted = table.intensity(of).to_numpy()[:, None] * inverse
    field = np.outer((weighted**power).sum(axis=0), (inverse**power).sum(axis=1))
    return pd.DataFrame(field, table.sectors, table.sectors)


@lru_cache(maxsize=2)
def _inverse(coefficients: bytes, n: int) -> np.ndarray | None:
    """Every account starts from the open or the closed inverse, so the last two are kept."""
    a = np.frombuffer(coefficients).reshape(n, n)
    return np.linalg.inv(np.eye(n) - a) if _productive(a) else None


def _productive(a: np.ndarray) -> bool:
    """Whether the rounds of spending die out, which is when the spectral radius is below 1."""
    limit = 1 - 1e-9
    size = np.abs(a)
    if size.sum(axis=0).max() < limit:
        return True
    try:
        # A positive solution bounds the radius of |A|, at a fraction of the cost of eigenvalues.
        if (np.linalg.solve(limit * np.eye(len(a)) - size, np.ones(len(a))) > 0).all():
            return True
    except np.linalg.LinAlgError:
        pass
    return bool((a < 0).any() and np.abs(np.linalg.eigvals(a)).max() < limit)
