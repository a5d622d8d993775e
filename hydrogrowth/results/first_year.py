"""How far the first year of a growth path is from the SAM that it was calibrated to."""

import numpy as np
import pandas as pd

from calibration.structure.saving import sam_saving_rate
from hydrogrowth.run.measures import Measured, Measures

COLUMNS = ["variable", "resource", "account", "sam", "model", "percent"]


def first_year_table(measures: Measures, first: Measured) -> pd.DataFrame:
    """The saving rate, rents and outputs: the SAM's, the baseline's, and the gap in percent."""
    sets, economy = measures.sets, first.economy
    price_level = sets.assumptions.closure.numeraire_price
    rows = [("saving_rate", "", "", sam_saving_rate(sets), economy["saving_rate"][0])]
    for use, rent in zip(measures.structure.order.resources, first.resources["rent"], strict=True):
        if holding := sets.accounts.holdings.get((use.factor, use.account)):
            paid = use.payment.value * sets.accounts.money_unit * price_level
            rows.append(("rent", use.factor, use.account, paid / holding.quantity, rent))
    for factor, price in zip(
        measures.accounts["factor_price"], economy["factor_price"], strict=True
    ):
        rows.append(("factor_price", "", factor, price_level, price))
    for name, output in zip(measures.accounts["output"], economy["output"], strict=True):
        rows.append(("output", "", name, sets.makers[name].cost.value, output))
    table = pd.DataFrame(rows, columns=COLUMNS[:-1]).astype({"sam": float, "model": float})
    return table.assign(percent=100 * (table["model"] / table["sam"].replace(0, np.nan) - 1))


def first_year_note(measures: Measures, table: pd.DataFrame) -> str:
    """The two saving rates, and the largest gaps in a rent and in an output, as a few sentences."""
    sets, saving = measures.sets, table.iloc[0]
    text = (
        f"In {sets.accounts.base_year} the model saves {saving['model']:.2%} of GDP, where the SAM "
        f"has {saving['sam']:.2%}."
    )
    gaps = []
    table = table.dropna(subset="percent")
    for variable in ("rent" if "rent" in set(table["variable"]) else "factor_price", "output"):
        rows = table[table["variable"] == variable]
        if rows.empty:  # undetermined
            continue
        row = rows.loc[rows["percent"].abs().idxmax()]
        resource, account = (sets.accounts.names.get(n, n) for n in row[["resource", "account"]])
        what = f"the {resource} {variable.replace('factor_', '')} of {account}"
        if abs(row["percent"]) >= 0.05:
            gaps.append(
                f"{' '.join(what.split())} is {_figure(row['model'])} against the SAM's "
                f"{_figure(row['sam'])} ({row['percent']:+.2f}%)"
            )
    if not gaps:
        return f"{text} Its rents and outputs are within 0.05% of the SAM's."
    text += f" So its first year is not the SAM. The largest gaps: {', and '.join(gaps)}."
    growth = sets.assumptions.growth
    if growth and abs(saving["model"] - saving["sam"]) > 1e-5:
        key = "saving_rate" if growth.discount_rate is None else "discount_rate"
        text += f" To start from the SAM's saving rate, leave growth.{key} out."
    return text


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def with_sam_rents(resources: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Rows of the resources table, with the SAM's rent of each holding as `sam_rent`."""
    rents = table.loc[table["variable"] == "rent", ["resource", "account", "sam"]]
    return resources.merge(rents.rename(columns={"sam": "sam_rent"}), how="left")
