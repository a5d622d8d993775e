"""The tables that only a study under risk has, each for one scenario."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import growth
from growth.average import average_economy
from growth.economy.risk import delivery, expectation, long_run_shares, switching
from growth.risk import RiskSolution
from growth.solvers.risk.histories import Lookup
from growth.trajectory import TOLERANCE, steady_equivalent
from hydrogrowth.results import trades
from hydrogrowth.results.rights import class_labels, per_unit, rights_rows
from hydrogrowth.results.storage import AQUIFER, DIGITS, RESERVOIR
from hydrogrowth.results.welfare import dynasty_welfare
from hydrogrowth.run.risk import Expectations

QUANTILES = {"p5": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
_TOTALS = ("real_gdp", "real_consumption", "capital")
_FULL = 1 - 1e-9  # a delivery


def by_regime(expectations: Expectations) -> pd.DataFrame:
    """Each holding in each regime, at the base year's capital."""
    measures, names = expectations.measures, expectations.solution.problem.risk.regimes
    held = expectations.named(expectations.table(0.0, [0.0])[:, 0]).resources
    table = pd.DataFrame({"regime": names}).merge(
        measures.holdings[["resource", "account"]], how="cross"
    )
    for name in ("use", "rent", "price", "value"):
        table[name] = np.where(measures.is_given(name), held[name], np.nan).ravel() + 0.0
    return table


def by_class(expectations: Expectations) -> pd.DataFrame:
    """Each class of rights in each regime, at the base year's capital."""
    (model, risk, _), (states, prices) = (
        expectations.solution.problem,
        expectations.solution.states(0, [0.0]),
    )
    available = states.period.core.exogenous.available[:, 0]
    parts = [
        rights_rows(expectations.measures, model, expectations.scale, *own).assign(regime=name)
        for name, *own in zip(risk.regimes, available, prices[:, 0], strict=True)
    ]
    return pd.concat(parts, ignore_index=True)


def _long_run(solution: RiskSolution) -> tuple[float, np.ndarray, np.ndarray]:
    """The date from which nothing changes, the generator then, and each regime's share of time."""
    (model, risk, _), pieces = solution.solved.plans[-1]
    span = pieces[-1].span
    generator = switching(model, risk, span.times, span.jump_side)[0]
    return span.start, generator, long_run_shares(generator, solution.weights(span.start).sum(1))


def spells(expectations: Expectations) -> pd.DataFrame:
    """Each regime's share of time and mean spell in years, once dated shocks have run out."""
    _, generator, shares = _long_run(expectations.solution)
    leaving = np.where(generator.diagonal() < 0, -generator.diagonal(), np.nan)
    columns = {"share_of_time": shares.round(12) + 0.0, "mean_spell": 1 / leaving}
    return pd.DataFrame({"regime": expectations.solution.problem.risk.regimes} | columns)


def reliability(expectations: Expectations) -> pd.DataFrame:
    """In the long run, the share of time in which each class is served in full, and its mean."""
    in_full, mean = reliabilities(expectations.solution)
    return class_labels(expectations.measures).assign(reliability=in_full, mean_delivery=mean)


def reliabilities(solution: RiskSolution) -> np.ndarray:
    """The two columns of `reliability`."""
    (model, _, classes), (date, _, shares) = solution.problem, _long_run(solution)
    available = solution.states(date)[0].period.core.exogenous.available
    if not model.layout.reservoirs:
        served = delivery(model, classes, available[:, 0])
        return np.round([shares @ (served >= _FULL), shares @ served], 12)
    grid, weights = solution.solved.grid, solution.distribution.in_the_long_run
    spare = available[..., model.layout.resources[classes.holding]] - classes.ahead - classes.share
    spare = spare.reshape(len(shares), *grid.shape, -1) + 100 * (1 - _FULL)
    # A node between the limits stands for the stocks around it, of which some may serve a class.
    in_full = (spare >= 0).astype(float)
    rise = np.abs(spare[:, 2:] - spare[:, :-2]) / 2 + 1e-12
    in_full[:, 1:-1] = np.clip(0.5 + spare[:, 1:-1] / rise, 0, 1)
    both = in_full.reshape(*weights.shape, -1), delivery(model, classes, available)
    return (
        np.array([expectation(weights, np.asarray(each)) for each in both]).clip(0, 1).round(DIGITS)
        + 0.0
    )


def risk_premia(expectations: Expectations) -> pd.DataFrame:
    """Each price in the first regime, beside its expected rents discounted at the safe rate."""
    measures, solution = expectations.measures, expectations.solution
    (model, _, classes), count = solution.problem, len(measures.holdings)
    found = solution.premia()
    assets = np.append(np.arange(count), np.arange(-len(classes.share), 0))
    unit = per_unit(measures, model, expectations.scale)[
        np.append(np.arange(count), classes.holding)
    ]
    price = np.append(expectations.first.assets["price"], solution.states(0, [0.0])[1][0, 0])
    price = np.maximum(price, 0)
    # The quadrature's own price differs a little from the solved one, and its error cancels here.
    safe = price + found.at_safe_rate[assets] - found.price[assets]
    labels = [measures.holdings[["resource", "account"]].assign(**{"class": ""})]
    table = pd.concat([*labels, class_labels(measures)], ignore_index=True).assign(
        price=unit * price,
        price_at_safe_rate=unit * safe,
        premium=np.where(price > 1e-9, found.spread[assets].round(12) + 0.0, np.nan),
    )
    return table.dropna(subset="price")


def risk_cost(expectations: Expectations) -> pd.DataFrame:
    """What people would give up to have the regimes' average for certain, if there is one.

    They choose before they know the first regime, which is drawn from the long-run shares of time.
    """
    solution, columns = expectations.solution, ["share_of_consumption", "equivalent_variation"]
    # The average is taken of the shocks' given sizes, and a rule has none.
    has_rules = expectations.measures.sets.assumptions.has_rules
    if has_rules or (average := average_economy(solution)) is None:
        return pd.DataFrame(columns=columns, dtype=float)
    model, shares = average
    # A grid's error is that of rents near a limit. Utility is far more accurate.
    error = TOLERANCE if solution.coarser else max(solution.tolerance, solution.error)
    sure = growth.solve(model, tolerance=error)
    utility = shares @ solution.states(0, [0.0])[0].assets["utility"][:, 0, 0]
    risky = steady_equivalent(model.growth, utility)
    gains = dynasty_welfare(sure.at(0).assets, sure.lifetime_consumption, risky, expectations.scale)
    return pd.DataFrame([-np.ravel(gains)], columns=columns)


def expected_trades(expectations: Expectations, time: float, money: float) -> list[dict[str, Any]]:
    """Each regime's trades times its chance. Rents are averages over what is traded."""
    measures = expectations.measures
    sums: dict[tuple, dict[str, float]] = {}
    labels, amounts = trades.COLUMNS[:5], trades.COLUMNS[5:]
    per = {"rent": "quantity", "seller_rent": "sent"}
    for _, chance, solved, measured in expectations.by_regime(time):
        core, held = solved.period.core, measures.holdings.assign(**measured.resources)
        for row in trades.trades(measures, held, np.round(core.exogenous.is_member), core, money):
            total = sums.setdefault(tuple(row[n] for n in labels), dict.fromkeys(amounts, 0.0))
            for name in amounts:
                total[name] += chance * row[name] * (row[per[name]] if name in per else 1)
    return [
        dict(zip(labels, key, strict=True)) | total | {n: total[n] / total[per[n]] for n in per}
        for key, total in sums.items()
    ]


def quantiles(
    expectations: Expectations, years: Sequence[float], count: int, seed: int
) -> pd.DataFrame:
    """Quantiles of rents, prices, values and real totals over `count` simulated histories."""
    measures, solution = expectations.measures, expectations.solution
    times = np.subtract(years, measures.sets.accounts.base_year).astype(float)
    places = expectations.named(np.arange(expectations.table(0.0, [0.0]).shape[-1]))
    rows: list[tuple[str, str, str, Any]] = [
        (resource, account, name, place)
        for name in ("rent", "price", "value")
        for (resource, account), place, given in zip(
            measures.holdings[["resource", "account"]].to_numpy(),
            places.resources[name],
            measures.is_given(name),
            strict=True,
        )
        if given
    ]
    rows += [("", "", name, places.economy[name][0]) for name in _TOTALS]
    stored = (name for name in (*RESERVOIR, *AQUIFER) if name in places.economy)
    rows += [("", measures.accounts[name][0], name, places.economy[name][0]) for name in stored]
    labels = pd.DataFrame(rows, columns=["resource", "account", "variable", "place"])
    chosen, found = labels.pop("place").to_numpy(int), []
    lookup = Lookup(solution.solved.grid)
    for time, regime, places in zip(times, *solution.histories(times, count, seed), strict=True):
        if time == 0:
            values = expectations.table(0.0, [0.0])[0][:, chosen]
        else:
            table = np.maximum(lookup.tabulated(expectations.table(time)[..., chosen]), 0)
            values = lookup.read(table, regime, places)
        ranks = (np.array(list(QUANTILES.values())) * len(values)).astype(int)
        found.append(np.sort(values, 0)[ranks].T)
    table = pd.DataFrame({"year": years}).merge(labels, how="cross")
    return table.join(pd.DataFrame(np.concatenate(found), columns=list(QUANTILES)))
