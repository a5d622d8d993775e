"""Tables with a row by sector and a column by region: checking, comparing and refining them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sam.balancing import gras
from sam.errors import InputError, suggest
from sam.files.grid import listing
from sam.names import Names


def location_quotients(
    regional: pd.DataFrame,
    national: pd.Series | None = None,
    totals: tuple[float | pd.Series, float] | None = None,
) -> pd.DataFrame:
    """A sector's share of its region over its share of the nation.

    Args:
        regional: Output, jobs or another size, with a row by sector and a column by region.
        national: Each sector's size in the nation. By default, the sum over the regions.
        totals: The sizes of the regions and of the nation, if the sectors overlap or leave some
            out. By default, the sums over the sectors.

    Returns:
        The quotients, in the shape of `regional`. Above 1, the region specialises in the sector.

    Raises:
        InputError: If a size is negative or missing, or a sector or region has no total.
    """
    regional = amounts(regional, "regional")
    national = regional.sum(axis=1) if national is None else national
    given = amounts(national.to_frame(), "national")
    nation = aligned(given, list(regional.index), "national").iloc[:, 0]
    sizes, whole = totals or (regional.sum(), nation.sum())
    sizes = pd.Series(sizes, regional.columns)
    for each in (sizes, nation):
        for name in each.index[~(each > 0)]:
            raise InputError(f"'{name}' has no positive total, and so no quotient. Drop it.")
    return (regional / sizes).div(nation / whole, axis=0)


def spread(
    totals: pd.DataFrame,
    national: pd.Series,
    groups: Mapping[str, str],
    prior: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Share each sector among regions, from regional totals for groups of sectors.

    A sector starts with the regional shares of its group. RAS then restores both the sectors'
    totals and the groups' regional shares.

    Args:
        totals: A row by group and a column by region. Only the shares along each row count.
        national: Each sector's amount, in any unit.
        groups: The group of each sector.
        prior: For some sectors, a pattern of their own: multiples of their group's shares, and 0
            where the sector is absent.

    Returns:
        A row by sector and a column by region, in the unit of `national`.

    Raises:
        InputError: If a sector has no group, a group has no totals, or `prior` has so many zeros
            that the totals cannot be met.
    """
    totals = amounts(totals, "The regional totals")
    size = amounts(national.to_frame(), "national").iloc[:, 0]
    for sector in size.index:
        if sector not in groups:
            raise InputError(f"Sector '{sector}' has no group. Give it one of the regional totals.")
    group = pd.Series({sector: groups[sector] for sector in size.index})
    totals = aligned(totals, list(group.unique()), "The regional totals")
    weights = pd.DataFrame(1.0, size.index, totals.columns)
    if prior is not None:
        prior = aligned(amounts(prior, "prior"), list(size.index), "prior", partial=True)
        weights.loc[prior.index] = aligned(prior.T, list(totals.columns), "prior").T
    parts = []
    for name, members in size.groupby(group, sort=False):
        if totals.loc[name].sum() <= 0:
            raise InputError(f"No region has any '{name}'. Give it regional totals.")
        share = (totals.loc[name] / totals.loc[name].sum()).to_numpy()
        start = weights.loc[members.index].to_numpy() * share
        fitted = ras(start, members.to_numpy(), share * members.sum(), f"The sectors of '{name}'")
        parts.append(pd.DataFrame(fitted, members.index, totals.columns))
    return pd.concat(parts).loc[size.index]


def ras(prior: np.ndarray, rows: np.ndarray, columns: np.ndarray, what: str) -> np.ndarray:
    """Scale a table without negative cells to these totals, which may include zeros."""
    cells, used = np.zeros(prior.shape), np.ix_(rows > 0, columns > 0)
    try:
        if cells[used].size:
            cells[used] = gras(prior[used], rows[rows > 0], columns[columns > 0])
    except (InputError, ArithmeticError) as error:
        raise InputError(
            f"{what} cannot be fitted to their totals: too many cells are zero, or nearly. "
            "Allow more of them to be positive."
        ) from error
    return cells


def amounts(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """The table as numbers that are finite and not negative, under distinct labels."""
    for labels in table.axes:
        if labels.has_duplicates:
            raise InputError(f"{what}: '{labels[labels.duplicated()][0]}' is listed twice.")
    numbers = table.apply(pd.to_numeric, errors="coerce").astype(float)
    bad = ~(np.isfinite(numbers.to_numpy()) & (numbers.to_numpy() >= 0))
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"{what}: '{table.index[row]}' has {table.iloc[row, column]} under "
            f"'{table.columns[column]}'. Give a number, zero or more."
        )
    return numbers


def aligned(
    table: pd.DataFrame,
    labels: Sequence[str],
    what: str,
    *,
    partial: bool = False,
    aliases: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """The table's rows under these labels and in their order. None may be unknown or missing."""
    exact = {**(aliases or {}), **{str(label): label for label in labels}}
    known = Names(exact)
    found: list[str] = []
    for given in (str(name).strip() for name in table.index):
        label = exact.get(known.get(given) or given)
        if label is None:
            raise InputError(f"{what}: '{given}' is unknown. {suggest(given, exact)}")
        if label in found:
            raise InputError(f"{what}: '{label}' is listed twice. Keep one.")
        found.append(label)
    missing = [label for label in labels if label not in found]
    if missing and not partial:
        raise InputError(f"{what}: nothing is given for {listing(missing, 1)}. Add it.")
    return table.set_axis(found).loc[[label for label in labels if label in found]]
