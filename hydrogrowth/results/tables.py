"""Measured periods as labelled tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hydrogrowth.results.physical import physical_amounts, physical_rows
from hydrogrowth.run.measures import RESOURCE_MEASURES, TREND_MEASURES, Measured, Measures

Periods = Mapping[tuple[str, float], Measured]  # by scenario and year


def _repeated(periods: Periods, rows: pd.DataFrame) -> pd.DataFrame:
    keys = pd.DataFrame(list(periods), columns=["scenario", "year"])
    return keys.merge(rows, how="cross")


def resource_table(measures: Measures, periods: Periods) -> pd.DataFrame:
    table = _repeated(periods, measures.holdings.drop(columns="base"))
    for name in RESOURCE_MEASURES:
        given = measures.is_given(name)
        each = [
            np.where(given, period.resources.get(name, 0), np.nan) for period in periods.values()
        ]
        table[name] = np.concatenate(each) + 0.0  # no negative zeros
    if measures.is_taxed:
        rates = [period.resources["income_tax_rate"] for period in periods.values()]
        table["income_tax_rate"] = np.concatenate(rates) + 0.0
    if measures.sets.accounts.owners:
        table["owner"] = [use.held_by for use in measures.structure.order.resources] * len(periods)
    return table


def economy_rows(measures: Measures) -> pd.DataFrame:
    rows = [(name, account) for name, accounts in measures.accounts.items() for account in accounts]
    return pd.DataFrame(rows, columns=["variable", "account"])


def economy_table(measures: Measures, periods: Periods) -> pd.DataFrame:
    """A row for each period, variable and account, with the discount factor of a growth study."""
    rows, names = economy_rows(measures), list(measures.accounts)
    dated = ["discount_factor", *TREND_MEASURES * bool(measures.sets.accounts.projections)]
    for name in dated if measures.sets.grows else ():
        rows.loc[len(rows)] = [name, ""]
        names.append(name)
    values = [period.economy[name] for period in periods.values() for name in names]
    return _repeated(periods, rows).assign(value=np.concatenate(values) + 0.0)


def result_rows(measures: Measures) -> pd.DataFrame:
    """One row for each number in `result_vector`: resources first, then the economy."""
    held = [
        measures.holdings.loc[measures.is_given(name), ["resource", "account"]].assign(
            variable=name
        )
        for name in RESOURCE_MEASURES[1:]
    ]
    rows = pd.concat([*held, economy_rows(measures).assign(resource="")], ignore_index=True)
    return rows[["resource", "variable", "account"]]


def result_vector(measures: Measures, period: Measured, join: Any = np.concatenate) -> Any:
    held = [
        period.resources[name][np.flatnonzero(measures.is_given(name))]
        for name in RESOURCE_MEASURES[1:]
        if name in period.resources
    ]
    return join([*held, *(period.economy[name] for name in measures.accounts)])


def change_rows(measures: Measures) -> pd.DataFrame:
    """One row for each number in `change_vector`."""
    physical = physical_rows(measures).assign(variable="physical")[
        ["resource", "variable", "account"]
    ]
    return pd.concat([result_rows(measures), physical], ignore_index=True)


def change_vector(
    measures: Measures, solved: Any, period: Measured, intensity: np.ndarray
) -> np.ndarray:
    """What a static run compares with its baseline: the results, and the physical accounts."""
    physical = physical_amounts(measures, solved, intensity)
    return np.concatenate([result_vector(measures, period), physical])
