"""What an allocation is for: permits against storage, or the benefits of water to accounts."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hydrogrowth.basin.network import Network
from hydrogrowth.basin.programme import Programme
from sam import InputError
from sam.errors import suggest


def permit_worth(network: Network, programme: Programme) -> np.ndarray:
    """A delivered m3 is worth its priority, on average over the permit.

    With several steps the first m3 is worth more than the last, as if the loss were the square
    of the shortage.
    """
    delivery = programme.columns["delivery"]
    steps = delivery.shape[2]
    priority = network.nodes["priority"].to_numpy()[network.of_kind("demand")]
    worth = np.zeros(len(programme.worth))
    worth[delivery] = priority[:, None] * (2 * (steps - np.arange(steps)) - 1) / steps
    return worth


def storage_worth(network: Network, programme: Programme) -> np.ndarray:
    """Reservoirs that are always full are worth as much as permits that are always met."""
    permits = network.permit.sum(axis=0) @ network.nodes["priority"].to_numpy()
    worth = np.zeros(len(programme.worth))
    worth[programme.columns["storage"]] = (permits or 1) / (network.capacity.sum() or 1)
    return worth


def add_benefits(
    network: Network,
    programme: Programme,
    benefits: pd.DataFrame,
    other_value: ArrayLike | None,
    yearly_limit: ArrayLike | None,
) -> pd.Series:
    """Pool each account's deliveries by year and value the pool. Returns the pools' rows."""
    years, year_of = np.unique(network.months.year, return_inverse=True)
    for year, count in zip(years, np.bincount(year_of), strict=True):
        if count < 12:
            raise InputError(
                f"Benefit curves value a whole year's water, but the inflows cover {count} "
                f"months of {year}. Give inflows from January to December."
            )
    demands = network.nodes.iloc[network.of_kind("demand")]
    curves = _curves(benefits, years, [name for name in demands["account"].unique() if name])
    accounts = pd.Index(curves["account"].unique())
    pools = pd.MultiIndex.from_product([years, accounts], names=["year", "account"])
    rows = pd.Series(programme.add_rows(len(pools)), pools)

    delivery = programme.columns["delivery"][:, :, 0]
    account_of = accounts.get_indexer(pd.Index(demands["account"]))
    valued = account_of >= 0
    pool = rows.to_numpy().reshape(len(years), -1)[year_of][:, account_of[valued]]
    programme.take(pool, delivery[:, valued], -1.0)
    if not valued.all():
        if other_value is None:
            raise InputError(
                f"Demand '{demands.index[~valued][0]}' serves no account with a benefit curve. "
                "Give it one, or set other_value, the worth of a m3 to such demands."
            )
        programme.worth[delivery[:, ~valued]] = np.resize(other_value, len(years))[year_of, None]

    used = programme.add_columns("benefit", 0.0, curves["width"].to_numpy())
    programme.worth[used] = curves["value"]
    programme.take(rows.loc[pd.MultiIndex.from_frame(curves[["year", "account"]])].to_numpy(), used)
    if yearly_limit is not None:
        limit = programme.add_rows(len(years))
        programme.take(limit[year_of, None], delivery[:, valued], -1.0)
        programme.take(limit, programme.add_columns("total", np.zeros(len(years)), yearly_limit))
    return rows


def _curves(benefits: pd.DataFrame, years: np.ndarray, accounts: list[str]) -> pd.DataFrame:
    """The steps of every account's curve in every year, checked, each with its `width`."""
    for name in ("account", "volume", "value"):
        if name not in benefits:
            raise InputError(f"The benefit curves have no column '{name}'. Add it.")
    if benefits.empty:
        raise InputError("The benefit curves have no rows. Give a step for each account.")
    for name in benefits["account"].unique():
        if name not in accounts:
            raise InputError(
                f"There is a benefit curve for '{name}', but no demand node serves that account. "
                + suggest(str(name), accounts)
            )
    if "year" not in benefits:
        benefits = benefits.merge(pd.DataFrame({"year": years}), how="cross")
    numbers = benefits[["year", "volume", "value"]].apply(pd.to_numeric, errors="coerce")
    curves = numbers.astype(float).assign(account=benefits["account"]).reset_index(drop=True)
    _refuse(curves, ~np.isfinite(curves.iloc[:, :3]).all(axis=1), "needs numbers in every step")
    curves = curves[curves["year"].isin(years)].astype({"year": int})
    for name in benefits["account"].unique():
        if missing := set(years) - set(curves.loc[curves["account"] == name, "year"]):
            raise InputError(f"'{name}' has no benefit curve for {min(missing)}. Add one.")
    curves = curves.sort_values(["year", "account", "volume"], kind="stable")
    before = curves.groupby(["year", "account"])[["volume", "value"]].shift()
    curves["width"] = curves["volume"] - before["volume"].fillna(0)
    _refuse(curves, curves["width"] < 0, "has a negative volume")
    rise = curves["value"] - before["value"]
    _refuse(curves, rise > 1e-12 * curves["value"].abs(), "has a value that rises with volume")
    return curves


def _refuse(curves: pd.DataFrame, wrong: pd.Series, problem: str) -> None:
    if wrong.any():
        step = curves[wrong].iloc[0]
        raise InputError(
            f"The benefit curve of '{step['account']}' for {step['year']:.0f} {problem} (volume "
            f"{step['volume']:g}, value {step['value']:g}). Each step gives the yearly m3 at "
            "which it ends, and a value per m3 no higher than that of the step before."
        )
