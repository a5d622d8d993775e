"""The southern Murray-Darling: regimes and a demand for water, fitted to yearly allocations.

    python -m experiments.builders.murray_darling FOLDER

FOLDER holds `allocations_by_region.csv`, from ABARES's Murray-Darling Basin Water Market Catchment
Dataset 2021 (CC BY 4.0). It has allocations and the price of a year's water, and no price of a
permanent right. `experiments.scripts.compare_rights` sets the study beside those.
"""

# The study file that it writes has long lines.
# ruff: noqa: E501

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from calibration.regimes import RegimeFit
from experiments.builders.sources import STUDIES, Files, write_study
from hydrogrowth import load_study
from sam import SAM

BASE_YEAR = 2021  # a water year is named for the year in which it ends
# Each state shares out its own water: first to high security, and then to this class.
JUNIOR = {"nsw": "general", "vic": "low", "sa": None}
STATES = {"nsw": "New South Wales", "vic": "Victoria", "sa": "South Australia"}
REGIMES = "wet", "normal", "dry", "severe"  # the quarters of the years, by volume allocated
# Illustrative, in million AUD: what irrigation and the rest of the economy pay, but for water.
IRRIGATION = {"rest": 3000.0, "labour": 1500.0, "capital": 2000.0, "land": 800.0}
REST = {"labour": 1_000_000.0, "capital": 700_000.0}
DISCOUNT_RATE, DEPRECIATION, PRODUCTIVITY_GROWTH, LABOUR_GROWTH = 0.04, 0.05, 0.01, 0.01


class Fit:
    """What the allocations say. Volumes are in ML, and prices in AUD of 2019-20 per ML."""

    def __init__(self, folder: Path) -> None:
        rows = pd.read_csv(folder / "allocations_by_region.csv").fillna(0.0)
        rows["year"] = rows["water_year"].str[:4].astype(int) + 1
        rows["state"] = rows["region"].str.split().str[0].str.lower()
        held = rows[["entitlement_high_ml", "entitlement_low_ml"]]
        given = held * rows[["allocation_share_high", "allocation_share_low"]].to_numpy()
        rows["volume"], weight = given.sum(axis=1), held.sum(axis=1)
        self.entitlements = held[rows["year"] == BASE_YEAR].groupby(rows["state"]).sum()
        self.allocated = given.groupby([rows["year"], rows["state"]]).sum()
        self.volumes = rows.pivot_table("volume", "year", "state", "sum")[[*JUNIOR]]
        paid = (weight * rows["allocation_price_aud2020_per_ml"]).groupby(rows["year"]).sum()
        self.prices, total = paid / weight.groupby(rows["year"]).sum(), self.volumes.sum(axis=1)

        limits = dict(zip(REGIMES[1:], total.quantile([0.75, 0.5, 0.25]), strict=True))
        self.chain = RegimeFit(total, limits)
        self.means = self.volumes.groupby(self.chain.states).mean().set_axis(REGIMES)
        self.first = REGIMES[self.chain.states[-1]]

        # The log price, on the log volume against the first regime's and on a trend.
        volume = np.log(total / self.means.loc[self.first].sum())
        known = np.column_stack([np.ones(len(total)), volume, total.index - BASE_YEAR])
        logs = np.log(self.prices)
        (level, self.slope, self.trend), (missed,), *_ = np.linalg.lstsq(known, logs)
        self.price, self.explained = np.exp(level), 1 - missed / (len(logs) * logs.var(ddof=0))
        self.error = np.sqrt(missed / (len(logs) - 3) * np.linalg.inv(known.T @ known)[1, 1])


def _tables(fit: Fit) -> Files:
    volumes = fit.means.loc[fit.first].round()
    rents = {f"water_{state}": round(fit.price * each / 1e6, 2) for state, each in volumes.items()}
    cells = {(name, "irrigation"): paid for name, paid in (IRRIGATION | rents).items()}
    cells |= {(name, "rest"): paid for name, paid in REST.items()}
    incomes = {
        name: IRRIGATION.get(name, 0) + REST.get(name, 0) for name in (*REST, "land")
    } | rents
    # Capital starts where it would stay without risk.
    capital = incomes["capital"] / (DISCOUNT_RATE + PRODUCTIVITY_GROWTH + DEPRECIATION)
    invested = round(capital * (DEPRECIATION + PRODUCTIVITY_GROWTH + LABOUR_GROWTH))
    cells |= {("households", name): income for name, income in incomes.items()}
    cells["irrigation", "households"] = sum(IRRIGATION.values()) + sum(rents.values())
    cells["rest", "households"] = sum(REST.values()) - IRRIGATION["rest"] - invested
    cells["rest", "investment"] = cells["investment", "households"] = invested
    roles = dict.fromkeys(("irrigation", "rest"), "sector")
    roles |= {name: name.split("_")[0] for name in incomes}
    roles |= {"households": "household", "investment": "investment"}
    matrix = pd.Series(cells).unstack().reindex(index=[*roles], columns=[*roles]).fillna(0.0)
    names = {f"water_{state}": f"Water, {name}" for state, name in STATES.items()}
    accounts = pd.DataFrame({"account": [*roles], "role": [*roles.values()]})
    held = {"resource": [*rents], "account": "irrigation", "quantity": volumes.to_numpy(int)}
    return {
        "sam.csv": SAM.from_frame(matrix.round(2)),
        "accounts.csv": accounts.assign(name=accounts["account"].map(names).fillna("")),
        "resources.csv": pd.DataFrame(held).assign(unit="ML"),
    }


def _study(fit: Fit, elasticity: float) -> str:
    order = [fit.first, *(name for name in REGIMES if name != fit.first)]
    rates = pd.DataFrame(fit.chain.generator, REGIMES, REGIMES)
    first = fit.means.loc[fit.first]
    income = sum(REST.values()) + sum(IRRIGATION.values()) - IRRIGATION["rest"]
    capital = (REST["capital"] + IRRIGATION["capital"]) / (income + fit.price * first.sum() / 1e6)
    text = f"""format = 1
title = "Water rights in the southern Murray-Darling"
description = "Regimes and a demand for water that are fitted to allocations, in an illustrative economy"
notes = [
  "The regimes, the entitlements and the demand for water are estimated from ABARES's Murray-Darling Basin Water Market Catchment Dataset 2021 (CC BY 4.0), for the {len(fit.prices)} years to 2020-21. No price of a permanent right was used.",
  "The rest of the economy and its rates of growth and of discount are illustrative. They set the level of every price of a right, and matter little for the ratios between classes.",
]

[data]
sam = "sam.csv"
accounts = "accounts.csv"
resources = "resources.csv"
base_year = {BASE_YEAR}
money_unit = 1e6
currency = "AUD"

[growth]  # illustrative
discount_rate = {DISCOUNT_RATE}
inverse_eis = 1.0
depreciation = {DEPRECIATION}
productivity_growth = {PRODUCTIVITY_GROWTH}
labour_growth = {LABOUR_GROWTH}
capital_output_ratio = {capital / (DISCOUNT_RATE + PRODUCTIVITY_GROWTH + DEPRECIATION):.4f}

# A year's water trades freely among the states.
[closure]
mobility = {{ "role:water" = "national" }}

# With 1% less water its real price is {-fit.slope:.2f}% higher, with a standard error of {fit.error:.2f}. That and a
# trend of {fit.trend:.1%} a year explain {fit.explained:.0%} of the variance of its log. This elasticity gives the same slope.
[elasticities]
value_added = {{ irrigation = {elasticity:.3f}, default = 1.0 }}

[report]
years = [{BASE_YEAR}, 2030, 2050]
"""
    for state, junior in JUNIOR.items():
        high, low = fit.entitlements.loc[state]
        share = round(high / (high + low), 4)
        classes = f"high = {share}" + f", {junior} = {1 - share:.4f}" * bool(junior)
        text += f"\n[rights.water_{state}]\nclasses = {{ {classes} }}\n"
        text += f"nominal = {(high + low) / first[state]:.4f}\n"
    text += (
        "\n# The quarters of the years, by the volume allocated. Dams have smoothed that already.\n"
    )
    text += f"[risk]\nregimes = {order}\n\n[risk.rates]  # a year\n".replace("'", '"')
    for old in order:
        row = ", ".join(f"{new} = {rate:.4f}" for new, rate in rates.loc[old].items() if rate > 0)
        text += f"{old} = {{ {row} }}\n"
    for regime in order[1:]:
        for state in JUNIOR:
            text += f'\n[[risk.shocks]]\nregimes = ["{regime}"]\nkind = "endowment"\n'
            text += f'factor = "water_{state}"\n'
            text += f"change = {fit.means.loc[regime, state] / first[state] - 1:.4f}\n"
    return text


def build(folder: Path) -> Files:
    """The study's files, with the elasticity at which its rents have the fitted slope."""
    fit = Fit(folder)
    tables = _tables(fit)

    def gap(elasticity: float) -> float:
        with tempfile.TemporaryDirectory() as place:
            write_study({**tables, "study.toml": _study(fit, elasticity)}, Path(place))
            results: Any = load_study(place).run()
        rows = results.regimes.dropna(subset="rent").groupby("regime")
        slope = np.polyfit(np.log(rows["use"].sum()), np.log(rows["rent"].mean()), 1)[0]
        return float(slope - fit.slope)

    return {**tables, "study.toml": _study(fit, brentq(gap, 0.2, 0.8, xtol=5e-4))}


if __name__ == "__main__":
    write_study(build(Path(sys.argv[1])), STUDIES / "murray-darling")
