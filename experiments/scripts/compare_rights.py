"""The prices of permanent rights in `murray-darling`, beside those at which they were sold.

    python -m experiments.scripts.compare_rights FOLDER

FOLDER holds `prices_by_year.csv`, from the trade records of Australia's Bureau of Meteorology
(CC BY 4.0), and the allocations to which the study was fitted. Each figure is a class's price over
that of high security, averaged over the years or, in the model, over the regimes in the long run.
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.builders.murray_darling import JUNIOR, Fit
from hydrogrowth import load_study

CLASSES = ["general", "low"]


def by_regime(settings: dict | None = None) -> tuple[pd.DataFrame, pd.Series]:
    """The model's price of each class by regime, over all states, and the regimes' shares."""
    study = load_study("murray-darling", settings)
    results: Any = study.run()
    rights = results.rights
    rights["volume"] = [
        study.tables.holdings[row.resource, row.account].quantity
        * study.file.rights[row.resource].nominal
        * study.file.rights[row.resource].classes[name]
        for row, name in zip(rights.itertuples(), rights["class"], strict=True)
    ]
    sums = rights.assign(worth=rights["price"] * rights["volume"]).groupby(["regime", "class"])
    prices = (sums["worth"].sum() / sums["volume"].sum()).unstack()
    return prices, results.spells.set_index("regime")["share_of_time"]


def compare(folder: Path) -> pd.DataFrame:
    """For each class: the model's ratio, the market's, and that of what the classes earned."""
    prices, shares = by_regime()
    sold = pd.read_csv(folder / "prices_by_year.csv", index_col="water_year")
    sold = sold[[f"entitlement_{name}_aud_per_ml" for name in ("high", *CLASSES)]]
    market = sold.iloc[:, 1:].div(sold.iloc[:, 0], axis=0).set_axis(CLASSES, axis=1)

    # Without a model: each year's allocation to a nominal ML, at that year's price.
    fit = Fit(folder)
    earned = fit.allocated.mul(fit.prices, axis=0, level="year").groupby("state").sum()
    high = earned.iloc[:, 0].sum() / fit.entitlements.iloc[:, 0].sum()
    junior = (earned.iloc[:, 1] / fit.entitlements.iloc[:, 1]).rename(JUNIOR)
    table = {
        "model": shares @ prices[CLASSES].div(prices["high"], axis=0),
        "market_mean": market.mean(),
        # In three years general security is recorded as dearer than high, which moves the mean.
        "market_median": market.median(),
        "market_least": market.min(),
        "market_most": market.max(),
        "allocations_earned": junior[CLASSES] / high,
    }
    return pd.DataFrame(table)


if __name__ == "__main__":
    print(compare(Path(sys.argv[1])).round(3).to_string())
