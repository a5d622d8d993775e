"""Results by region: real GDP, jobs, migration, welfare, inequality and trade."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calibration.accounts import ACTIVITIES
from calibration.structure.institutions import buyers
from hydrogrowth.run.measures import Measured, Measures
from hydrogrowth.study.data import StudyData
from hydrogrowth.study.map import read_map
from sam import SAM, InputError
from sam.errors import suggest
from sam.regions.shapes import Shapes

Solved = Mapping[tuple[str, float], tuple[Any, Measured]]  # by scenario and year


def region_names(study: StudyData) -> list[str]:
    """The regions that produce, if there are several and they share the whole economy."""
    makers = study.structure.sets.producers
    names = dict.fromkeys(study.tables.region[p.account] for p in makers if p.is_activity)
    return list(names) if len(names) > 1 and "" not in names else []


def population(study: StudyData) -> pd.Series | None:
    names, given = region_names(study), study.file.population
    if not given:
        return None
    known = {name.casefold(): name for name in names}
    for name in given:
        if name.casefold() not in known:
            raise InputError(
                f"{study.path}: population.{name} is not one of several regions that produce. "
                + (suggest(name, names) if names else "Give the accounts their regions.")
            )
    people = pd.Series({known[name.casefold()]: count for name, count in given.items()})
    if missing := [name for name in names if name not in people]:
        raise InputError(f"{study.path}: [population] has no '{missing[0]}'. Give every region.")
    return people[names]


def shapes(study: StudyData) -> Shapes | None:
    return read_map(study, region_names(study))


def gini(values: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Half the mean absolute difference over the mean, with no small-sample factor."""
    level = np.asarray(values, float)
    share = np.ones_like(level) if weights is None else np.asarray(weights, float)
    share = share / share.sum()
    return float(share @ np.abs(level[:, None] - level) @ share / (2 * share @ level))


def _labour(measures: Measures) -> pd.DataFrame:
    """Each use of labour: where the job is, where its worker lives, and whether workers move."""
    sets, region = measures.sets, measures.sets.accounts.region
    # At a fixed real wage nobody moves, since jobs are filled from the unemployed.
    moving = {
        use
        for market in sets.markets.values()
        if market.supply != "fixed-real-return" and len({region[u.factor] for u in market.uses}) > 1
        for use in market.uses
    }
    rows = [
        (measures.number[u], region[u.account], region[u.factor], u.payment.value, u in moving)
        for u in sets.uses
        if sets.role(u.factor) == "labour"
    ]
    table = pd.DataFrame(rows, columns=["use", "work", "home", "pay", "moves"])
    return table.astype({"use": int, "pay": float, "moves": bool})


def _levels(study: StudyData, measures: Measures, periods: Solved) -> pd.DataFrame:
    """Real GDP, with jobs and residents as multiples of the base year's, net of trend growth."""
    names, labour, found = region_names(study), _labour(measures), {}

    def index(use: np.ndarray, where: str) -> pd.Series:
        pay = labour["pay"]
        return (pay * use).groupby(labour[where]).sum() / pay.groupby(labour[where]).sum()

    for key, (solved, measured) in periods.items():
        use = np.asarray(solved.period.core.flows.use)[labour["use"]]
        gdp = pd.Series(measured.economy["regional_gdp"], measures.accounts["regional_gdp"])
        residents = index(np.where(labour["moves"], use, 1.0), "home")
        if study.is_static and study.file.closure.migration == "utility-differentials":
            people = solved.period.core.flows.residents
            homes = {study.tables.region[b.account]: b for b in buyers(measures.sets, "household")}
            residents = pd.Series(
                {home: people[measures.number[b]] for home, b in homes.items()}, dtype=float
            )
        columns = {"real_gdp": gdp, "employment": index(use, "work"), "residents": residents}
        found[key] = pd.DataFrame(columns).reindex(names).fillna({"residents": 1.0})
    return pd.concat(found, names=["scenario", "year", "region"])


def regional_table(
    study: StudyData, measures: Measures, periods: Solved, welfare: pd.DataFrame
) -> pd.DataFrame:
    levels = _levels(study, measures, periods)
    against = [(study.file.reference(name), *rest) for name, *rest in levels.index]
    ratio = levels / levels.loc[against].to_numpy()
    table = levels[["real_gdp"]].join((100 * (ratio - 1)).add_suffix("_percent")).reset_index()
    if not study.is_static:
        return table
    # Utility is in money at base prices, so the baseline's is its consumption.
    homes = [study.tables.region[name] for name in measures.accounts["utility"]]
    utility = {
        name: pd.Series(measured.economy["utility"]).groupby(homes).sum()
        for (name, _), (_, measured) in periods.items()
    }
    spent = pd.Series([utility[name].get(region, np.nan) for name, _, region in against])
    gains = welfare.groupby(["scenario", "region"])["equivalent_variation"].sum()
    gain = gains.reindex(pd.MultiIndex.from_frame(table[["scenario", "region"]])).to_numpy(float)
    gain = np.where((table["scenario"] == "baseline") & spent.notna(), 0.0, gain)
    heads = ratio["residents"].to_numpy() if measures.sets.migrants_change_household else 1.0
    return table.assign(
        equivalent_variation=gain,
        welfare_percent=100 * gain / spent,
        welfare_per_head_percent=100 * ((1 + gain / spent) / heads - 1),
    )


def inequality_table(study: StudyData, measures: Measures, periods: Solved) -> pd.DataFrame:
    people, rows = population(study), []
    for key, levels in _levels(study, measures, periods).groupby(["scenario", "year"], sort=False):
        gdp, per_head = levels["real_gdp"].to_numpy(), np.nan
        if people is not None:
            residents = people.to_numpy() * levels["residents"].to_numpy()
            # Labour moves in units of pay, not of people, so only the base year's heads add up.
            per_head = gini(gdp / residents, people)
        rows.append((*key, gini(gdp), per_head))
    return pd.DataFrame(rows, columns=["scenario", "year", "gini_gdp", "gini_gdp_per_head"])


def trade_matrix(study: StudyData, sam: SAM) -> pd.DataFrame:
    """What each region's activities (rows) sell to each region, at the SAM's prices."""
    region, names = study.tables.region, region_names(study)
    where = np.array([region.get(name, "") for name in sam.accounts])[:, None] == np.array(names)
    sells = np.array([study.tables.role.get(name) in ACTIVITIES for name in sam.accounts])
    flows = (where * sells[:, None]).T @ sam.flows @ where
    return pd.DataFrame(
        flows, pd.Index(names, name="from_region"), pd.Index(names, name="to_region")
    )


def has_regional_trade(study: StudyData) -> bool:
    """Whether activities sell to the goods of other regions, as `regionalise` arranges it.

    Sales through national goods have no destination, so a matrix of the rest would mislead.
    """
    if not region_names(study):
        return False
    tables = study.tables
    if not all(tables.region[name] for name in tables.of(*ACTIVITIES, "commodity", "household")):
        return False
    flows = trade_matrix(study, study.sam).to_numpy()
    return bool((flows - np.diag(flows.diagonal()) > 0).any())
