"""Price elasticities of the demand for water, from a panel of places, after Rocha (2021)."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

from calibration.panel import PanelEstimate, panel_gmm
from sam.errors import InputError, suggest

__all__ = ["WaterDemand", "water_demand"]

ALL = "all"  # the sector of a panel that has none, and the region of a pooled estimate
FEWEST_PLACES = 10  # GMM's standard errors hold only for many places
_POSITIVE = "The elasticity is positive: use rises with the price."
PRICE_LAGS = {"exogenous": None, "predetermined": (1, 3), "endogenous": (2, 4)}


@dataclass(frozen=True, eq=False)
class WaterDemand:
    """Estimated price elasticities of water use. They are negative where use falls with price.

    Attributes:
        estimates: A row for each sector, pooled (region `all`) and in each region: the short-run
            `elasticity`, its `standard_error` and `p_value`, the coefficient on last year's use
            (`persistence`), the `long_run` elasticity and its standard error, the sizes of the
            sample, the p-values of the specification tests and any `caveats`. A region that
            could not be estimated has NaN, and the reason as its caveat.
        elasticities: The elasticity to use for each sector and region, with its
            `standard_error`, its `source` (`pooled`, `shrunk` or `regional`), the `own_weight` of
            the region's estimate in it, and its `caveats`.
        coefficients: Every coefficient of every regression.
    """

    estimates: pd.DataFrame
    elasticities: pd.DataFrame
    coefficients: pd.DataFrame

    def by_account(self) -> dict[str, float]:
        """The chosen elasticities, keyed as a study names its activities: `a_SECTOR_REGION`.

        A panel without sectors gives the pattern `a_*_REGION`, and one without regions
        `a_SECTOR*`.
        """
        table = {}
        for sector, region, value in self.elasticities[["sector", "region", "elasticity"]].values:
            name = "*" if sector == ALL else sector.removeprefix("a_")
            key = f"a_{name.rstrip('*')}*" if region == ALL else f"a_{name}_{region}"
            table[key] = float(value)
        return table


def water_demand(
    panel: pd.DataFrame,
    controls: Sequence[str] = (),
    log_controls: Sequence[str] = (),
    *,
    price: str = "exogenous",
    system: bool = False,
    time_effects: bool = True,
    collapse: bool = False,
    significance: float | None = None,
) -> WaterDemand:
    """Regress the log of water use on its own lag, the log of its price and a fixed effect.

    Each sector is estimated by `calibration.panel.panel_gmm`, once for all places and once in
    each region. A region's estimate is then shrunk towards the pooled one, as far as its error
    is large against the spread among regions that sampling error cannot explain.

    Args:
        panel: The columns `place`, `year`, `water` and `price`, and optionally `sector` and
            `region`. Water and its real price are positive, in any unit, and NaN where unknown.
        controls: Columns that enter as they are, such as temperature. They are exogenous.
        log_controls: Columns that enter in logarithms, such as value added.
        price: `exogenous`; `predetermined`, if it answers to past use; or `endogenous`, if it
            answers to this year's use, as an average price under block tariffs does.
        system: Use system GMM, which is more precise where use is very persistent.
        time_effects: Add a dummy for each year.
        collapse: Use fewer instruments, as is done anyway where they would outnumber the places.
        significance: For the rule of Rocha (2021) in place of shrinking: the p-value, 0.15 there,
            below which a region keeps its own estimate. That rule favours large estimates.

    Returns:
        All the estimates, and the elasticity chosen for each sector and region.

    Raises:
        InputError: If a column is missing, a value that enters in logarithms is not positive, a
            place has a year twice, or a sector's pooled regression cannot be estimated.
    """
    if price not in PRICE_LAGS:
        raise InputError(f"price cannot be '{price}'. {suggest(price, PRICE_LAGS)}")
    if significance is not None and not 0 <= significance <= 1:
        raise InputError(f"significance is {significance}. Give a p-value, such as 0.15.")
    logged = _in_logs(panel, ["water", "price", *log_controls], controls)
    window = PRICE_LAGS[price]

    def gmm(rows: pd.DataFrame, collapse: bool) -> PanelEstimate:
        return panel_gmm(
            rows,
            "water",
            ["price", *log_controls, *controls],
            unit="place",
            time="year",
            instruments={"price": window} if window else None,
            system=system,
            time_effects=time_effects,
            collapse=collapse,
        )

    def fit(rows: pd.DataFrame) -> PanelEstimate:
        estimate = None
        if not collapse:
            with suppress(InputError):  # raised again below, unless fewer instruments cure it
                estimate = gmm(rows, collapse=False)
        # As many instruments as places fit the errors too, which biases the estimate and its tests.
        if estimate is None or estimate.instruments >= estimate.units:
            estimate = gmm(rows, collapse=True)
        if estimate.units < FEWEST_PLACES:
            raise InputError(f"{estimate.units} places are too few. Give {FEWEST_PLACES} or more.")
        return estimate

    fits: dict[tuple[str, str], PanelEstimate] = {}
    summaries: dict[tuple[str, str], dict[str, Any]] = {}
    for sector, rows in logged.groupby("sector", sort=False):
        for region, part in {ALL: rows, **dict(iter(rows.groupby("region", sort=False)))}.items():
            try:
                fits[sector, region] = fit(part)
                summaries[sector, region] = _summary(fits[sector, region])
            except InputError as error:
                if region == ALL:
                    where = "" if sector == ALL else f"Sector '{sector}': "
                    raise InputError(f"{where}{error}") from error
                summaries[sector, region] = {"caveats": f"Not estimated. {error}"}
    labels = ["sector", "region"]
    estimates = pd.DataFrame(summaries.values(), pd.MultiIndex.from_tuples(summaries, names=labels))
    coefficients = pd.concat({key: each.coefficients for key, each in fits.items()}, names=labels)
    return WaterDemand(
        estimates.reset_index(), _chosen(estimates, significance), coefficients.reset_index()
    )


def _in_logs(panel: pd.DataFrame, logged: list[str], plain: Sequence[str]) -> pd.DataFrame:
    for name in ("place", "year", *logged, *plain):
        if name not in panel:
            known = suggest(name, map(str, panel.columns))
            raise InputError(f"The panel has no column '{name}'. {known}")
    if panel.empty:
        raise InputError("The panel has no rows. Add them.")
    row, result = panel.index.name or "row", panel.copy()
    for name in ("place", "sector", "region"):
        labels = panel.get(name, pd.Series(ALL, panel.index)).astype("string").str.strip()
        for label in panel.index[labels.fillna("") == ""]:
            raise InputError(f"The panel, {row} {label}: the {name} is blank. Fill it in.")
        result[name] = labels.groupby(labels.str.casefold().to_numpy()).transform("first")
    if (result["region"] == ALL).any() and (result["region"] != ALL).any():
        raise InputError(f"The panel has a region '{ALL}', which names the pooled one. Rename it.")
    for name in logged:
        if not pd.api.types.is_numeric_dtype(panel[name]):
            raise InputError(f"The panel's column '{name}' holds text. Convert it to numbers.")
        for label, value in panel.loc[panel[name] <= 0, name].items():
            raise InputError(
                f"The panel, {row} {label}: {name} is {value:g}, which has no logarithm. Leave "
                "the cell blank if the value is unknown."
            )
        result[name] = np.log(panel[name])
    return result


def _summary(fit: PanelEstimate) -> dict[str, Any]:
    terms = ["price", "water(-1)"]
    slope, persistence = fit.coefficients.loc[terms, "estimate"]
    caveats = list(fit.caveats)
    long_run = error = np.nan
    if abs(persistence) < 1:
        long_run = slope / (1 - persistence)
        gradient = np.array([1, long_run]) / (1 - persistence)  # the delta method
        error = np.sqrt(gradient @ fit.covariance.loc[terms, terms].to_numpy() @ gradient)
    else:
        caveats.append("Use does not settle after a change, so there is no long-run elasticity.")
    if slope > 0:
        caveats.append(_POSITIVE)
    return {
        "elasticity": slope,
        **fit.coefficients.loc["price", ["standard_error", "p_value"]],
        "persistence": persistence,
        "long_run": long_run,
        "long_run_standard_error": error,
        "observations": fit.observations,
        "places": fit.units,
        "instruments": fit.instruments,
        **fit.tests["p_value"].add_suffix("_p_value"),
        "caveats": " ".join(caveats),
    }


def _chosen(estimates: pd.DataFrame, significance: float | None) -> pd.DataFrame:
    rows = []
    for sector, fits in estimates.groupby("sector", sort=False):
        regions = fits.droplevel("sector")
        pooled, known = regions.loc[ALL], regions.drop(ALL).dropna(subset="elasticity")
        # Regions are told apart only by the least spread that the data support, at 95%. Their
        # errors allow for the likeliest spread, which is larger.
        least, likeliest = (_spread(known, chance) for chance in (0.95, 0.5))
        for region, own in (regions.drop(ALL) if len(regions) > 1 else regions).iterrows():
            weight = 0.0
            if region not in known.index:
                own = pooled
            elif significance is None:
                weight = least / (least + own["standard_error"] ** 2)
            else:
                weight = float(own["p_value"] < significance)
            value = weight * own["elasticity"] + (1 - weight) * pooled["elasticity"]
            # The pooled estimate holds the region's own, so their covariance is about its variance.
            shared = min(pooled["standard_error"], own["standard_error"]) ** 2
            variance = (weight * own["standard_error"]) ** 2 + 2 * weight * (1 - weight) * shared
            variance += (1 - weight) ** 2 * (pooled["standard_error"] ** 2 + likeliest)
            caveats = (own if weight > 0.5 else pooled)["caveats"].replace(_POSITIVE, "")
            caveats = f"{caveats.strip()} {_POSITIVE * bool(value > 0)}".strip()
            source = {0.0: "pooled", 1.0: "regional"}.get(weight, "shrunk")
            rows.append((sector, region, value, np.sqrt(variance), source, caveats, weight))
    columns = ["sector", "region", "elasticity", "standard_error", "source", "caveats"]
    return pd.DataFrame(rows, columns=[*columns, "own_weight"])


def _spread(regions: pd.DataFrame, chance: float) -> float:
    """The variance among regions' true elasticities at which Cochran's Q is at this quantile."""
    values, errors = regions[["elasticity", "standard_error"]].to_numpy(float).T

    def excess(variance: float) -> float:
        weights = 1 / (errors**2 + variance)
        q = weights @ (values - np.average(values, weights=weights)) ** 2
        return q - stats.chi2.ppf(chance, len(values) - 1)

    if len(values) < 2 or excess(0) <= 0:
        return 0.0
    return optimize.brentq(excess, 0, 10 * np.ptp(values) ** 2)
