"""Dynamic panel regressions by the generalised method of moments (GMM).

The estimators are those of Arellano and Bond (1991) and Blundell and Bond (1998), with
Windmeijer's (2005) correction to the two-step standard errors. Arrays have a row by unit, then
an axis of equations (each period in differences and, for system GMM, again in levels).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from sam.errors import InputError, suggest

__all__ = ["PanelEstimate", "panel_gmm"]

MAX_CELLS = 100_000_000  # units times equations times instruments
MAX_PERIODS = 200
_RANK_TOLERANCE = 1e-12
_LEVEL = 0.05  # of the tests that raise a caveat

Lags = tuple[int, int]


@dataclass(frozen=True, eq=False)
class PanelEstimate:
    """A fitted dynamic panel.

    Attributes:
        coefficients: `estimate`, `standard_error`, `z` and `p_value`, with a row by term. Lags of
            the dependent variable are named as in `n(-1)`.
        covariance: That of the estimates.
        tests: `statistic`, `degrees_of_freedom` and `p_value` for `hansen`, `ar1` and `ar2`.
            They are NaN where the panel is too short, or the model exactly identified.
        observations: The number of equations in first differences.
        units: The number of units that have an equation.
        instruments: The number of linearly independent instruments.
        caveats: Sentences on what should make a reader doubt the estimate.
    """

    coefficients: pd.DataFrame
    covariance: pd.DataFrame
    tests: pd.DataFrame
    observations: int
    units: int
    instruments: int
    caveats: tuple[str, ...]


def panel_gmm(
    panel: pd.DataFrame,
    dependent: str,
    regressors: Sequence[str] = (),
    *,
    unit: str,
    time: str,
    lags: int = 1,
    instruments: Mapping[str, Lags] | None = None,
    system: bool = False,
    exogenous_in_levels: bool = False,
    time_effects: bool = True,
    collapse: bool = False,
) -> PanelEstimate:
    """Regress a variable on its own lags, other variables and a fixed effect, by two-step GMM.

    Args:
        panel: A row for each unit and period. Gaps and NaN are allowed: an equation that lacks a
            value is left out. Variables are used as they are, so take logarithms first.
        dependent: The column to explain.
        regressors: The other columns that explain it.
        unit: The column that names each unit, such as a municipality.
        time: The column of periods, as whole numbers at equal steps.
        lags: How many lags of the dependent variable are regressors.
        instruments: For each column, the first and last lag whose levels are instruments. A
            first lag of 1 suits a predetermined regressor, and 2 an endogenous one. The
            dependent variable has (2, 4) unless it is listed. A regressor that is not listed is
            strictly exogenous, and is its own instrument.
        system: Add the equations in levels, with lagged differences as instruments.
        exogenous_in_levels: Let the exogenous regressors be instruments in levels too. That is
            valid only if they are uncorrelated with the fixed effects.
        time_effects: Add a dummy for each period.
        collapse: Use one instrument for each lag, rather than one for each lag and period.

    Returns:
        The coefficients, their corrected standard errors and the specification tests.

    Raises:
        InputError: If a column is missing or holds text, a unit has a period twice, or the
            panel is too short, too small or too collinear to identify the coefficients.
    """
    windows = {dependent: (2, 4), **(instruments or {})}
    _check_model(dependent, regressors, lags, windows)
    columns = list(dict.fromkeys([dependent, *regressors, *windows]))
    series, periods = _by_unit_and_period(panel, columns, unit, time)
    terms = {f"{dependent}(-{k})": _lag(series[dependent], k) for k in range(1, lags + 1)}
    terms |= {name: series[name] for name in regressors}
    exogenous = [name for name in regressors if name not in windows]

    complete = np.isfinite(sum(terms.values(), series[dependent]))
    differenced = complete & np.pad(complete[:, :-1], ((0, 0), (1, 0)))
    if not differenced.any():
        raise InputError(
            f"No {unit} has every variable in {lags + 2} periods in a row, which is the least "
            "that this model needs. Add periods, or fill the gaps."
        )
    used = np.hstack([differenced, complete]) if system else differenced
    if time_effects:
        for t in np.flatnonzero(differenced.any(axis=0)):
            exogenous.append(f"{time} {periods[t]}")
            terms[exogenous[-1]] = np.broadcast_to(periods == periods[t], complete.shape) * 1.0
    if system:
        exogenous.append("constant")
        terms["constant"] = np.ones(complete.shape)

    def equations(values: np.ndarray) -> np.ndarray:
        change = values - _lag(values, 1)
        return np.where(used, np.hstack([change, values]) if system else change, 0.0)

    y = equations(series[dependent])
    x = np.stack([equations(values) for values in terms.values()], axis=-1)
    z = [equations(terms[name]) for name in exogenous]
    for name, column in zip(exogenous, z, strict=True):
        if name in regressors and not exogenous_in_levels:
            column[:, len(periods) :] = 0
    for name, window in windows.items():
        z += _lagged_instruments(series[name], window, used, collapse, len(z))
    present = used.any(axis=1)
    y, x, z_all = y[present], x[present], np.stack(z, axis=-1)[present] if z else x[present, :, :0]
    return _two_step(y, x, z_all, list(terms), len(periods), int(differenced.sum()))


def _check_model(
    dependent: str, regressors: Sequence[str], lags: int, windows: Mapping[str, Lags]
) -> None:
    if len({dependent, *regressors}) <= len(regressors):
        raise InputError("A variable is listed twice in the regression. Give each once.")
    if lags < 1:
        raise InputError(f"lags is {lags}. A dynamic panel needs 1 or more.")
    for name, (first, last) in windows.items():
        least = 2 if name == dependent else 1
        if not least <= first <= last:
            raise InputError(
                f"The instruments of '{name}' are lags {first} to {last}. Start at {least} or "
                "later, and end no sooner than you start."
            )


def _by_unit_and_period(
    panel: pd.DataFrame, columns: list[str], unit: str, time: str
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each column as a table of units by periods, with NaN in the gaps; and the periods."""
    for name in (unit, time, *columns):
        if name not in panel:
            known = suggest(name, map(str, panel.columns))
            raise InputError(f"The panel has no column '{name}'. {known}")
        if name != unit and not pd.api.types.is_numeric_dtype(panel[name]):
            raise InputError(f"The panel's column '{name}' holds text. Convert it to numbers.")
    if panel.empty:
        raise InputError("The panel has no rows. Add them.")
    row = panel.index.name or "row"
    values, dates = panel[columns].to_numpy(float), panel[time].to_numpy(float)
    codes, names = pd.factorize(panel[unit])
    whole = (np.abs(dates) < 1e15) & (dates == np.round(dates))
    for label in panel.index[(codes < 0) | ~whole]:
        raise InputError(f"The panel, {row} {label}: give its {unit}, and a whole {time}.")
    for label in panel.index[np.isinf(values).any(axis=1)]:
        raise InputError(f"The panel, {row} {label}: a value is infinite. Is it a log of zero?")
    for k in np.flatnonzero(panel.duplicated([unit, time])):
        raise InputError(
            f"The panel, {row} {panel.index[k]}: '{names[codes[k]]}' has {dates[k]:.0f} twice. "
            "Keep one."
        )
    first, elapsed = int(dates.min()), (dates - dates.min()).astype(int)
    step = int(np.gcd.reduce(elapsed)) or 1
    count = elapsed.max() // step + 1
    if count > MAX_PERIODS:
        raise InputError(
            f"The panel's {time} runs from {first} to {dates.max():.0f}, which is more than "
            f"{MAX_PERIODS} periods. Correct it, or number the periods 1, 2, 3 and so on."
        )
    tables = np.full((len(columns), len(names), count), np.nan)
    tables[:, codes, elapsed // step] = values.T
    return dict(zip(columns, tables, strict=True)), first + step * np.arange(count)


def _lag(values: np.ndarray, periods: int) -> np.ndarray:
    return np.pad(values, ((0, 0), (periods, 0)), constant_values=np.nan)[:, : values.shape[1]]


def _lagged_instruments(
    values: np.ndarray, window: Lags, used: np.ndarray, collapse: bool, others: int
) -> list[np.ndarray]:
    """Lagged levels for the equations in differences, and a difference for those in levels."""
    count, (first, last) = values.shape[1], window
    sources = [(0, _lag(values, k)) for k in range(first, min(last, count) + 1)]
    if used.shape[1] > count:
        sources.append((count, _lag(values - _lag(values, 1), min(first - 1, count))))
    if used.size * (others + len(sources) * (1 if collapse else count)) > MAX_CELLS:
        raise InputError(
            f"The instruments would fill more than {MAX_CELLS:,} cells. Collapse them, or use "
            "fewer lags."
        )
    columns = []
    for start, source in sources:
        column = np.zeros(used.shape)
        column[:, start : start + count] = np.nan_to_num(source)
        column *= used
        rows = np.flatnonzero(column.any(axis=0))
        columns += [column] if collapse else [column * (np.arange(len(used.T)) == t) for t in rows]
    return [column for column in columns if column.any()]


def _inverse(matrix: np.ndarray) -> tuple[np.ndarray, int]:
    """A generalised inverse and the rank, neither of which depends on the variables' units."""
    size = np.sqrt(np.diag(matrix))
    scale = np.outer(*[np.where(size > 0, size, 1)] * 2)
    values, vectors = np.linalg.eigh(matrix / scale)
    kept = values > _RANK_TOLERANCE * values.max(initial=0)
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T / scale, int(kept.sum())


def _two_step(
    y: np.ndarray, x: np.ndarray, z: np.ndarray, terms: list[str], periods: int, observations: int
) -> PanelEstimate:
    # The first step takes the errors in levels to be independent, with equal variances.
    from_levels = np.vstack([np.eye(periods) - np.eye(periods, k=-1), np.eye(periods)])
    in_levels = (from_levels[: y.shape[1]].T @ z).reshape(len(y) * periods, -1)
    first_weight, count = _inverse(in_levels.T @ in_levels)
    zx_by_unit = z.swapaxes(1, 2) @ x
    zx, zy = zx_by_unit.sum(axis=0), np.einsum("ntl,nt->l", z, y)

    def step(weight: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The estimate, its usual variance, its derivative by the moments, and units' moments."""
        variance, rank = _inverse(zx.T @ weight @ zx)
        if rank < len(terms):
            raise _unidentified(x, terms, count)
        influence = variance @ zx.T @ weight
        estimate = influence @ zy
        return estimate, variance, influence, np.einsum("ntl,nt->nl", z, y - x @ estimate)

    _, _, first_influence, first_moments = step(first_weight)
    spread = first_moments.T @ first_moments
    weight, _ = _inverse(spread)
    estimate, variance, influence, moments = step(weight)

    # Windmeijer: the second step's weights depend on the first step's estimate.
    pull = weight @ moments.sum(axis=0)
    change = np.einsum("nlk,n->lk", zx_by_unit, first_moments @ pull)
    change += first_moments.T @ np.einsum("nlk,l->nk", zx_by_unit, pull)
    slope = influence @ change
    robust = first_influence @ spread @ first_influence.T
    covariance = variance + slope @ variance + variance @ slope.T + slope @ robust @ slope.T
    if not (np.diag(covariance) > 0).all():
        raise _unidentified(x, terms, count)

    spare = count - len(terms)
    hansen = moments.sum(axis=0) @ pull if spare else np.nan
    tests = {"hansen": (hansen, float(spare), stats.chi2.sf(hansen, max(spare, 1)))}
    residuals = (y - x @ estimate)[:, :periods]
    for order in (1, 2):
        score = _autocorrelation(
            residuals, x[:, :periods], moments @ influence.T, covariance, order
        )
        tests[f"ar{order}"] = (score, np.nan, 2 * stats.norm.sf(abs(score)))
    table = pd.DataFrame(tests, ["statistic", "degrees_of_freedom", "p_value"]).T
    error = np.sqrt(np.diag(covariance))
    coefficients = pd.DataFrame(
        {"estimate": estimate, "standard_error": error, "z": estimate / error},
        pd.Index(terms, name="term"),
    ).assign(p_value=2 * stats.norm.sf(np.abs(estimate / error)))
    return PanelEstimate(
        coefficients=coefficients,
        covariance=pd.DataFrame(covariance, terms, terms),
        tests=table.rename_axis("test"),
        observations=observations,
        units=len(y),
        instruments=count,
        caveats=_caveats(table["p_value"], count, len(y)),
    )


def _autocorrelation(
    residuals: np.ndarray, x: np.ndarray, influence: np.ndarray, covariance: np.ndarray, order: int
) -> float:
    """Arellano and Bond's test that differenced errors `order` periods apart are uncorrelated."""
    earlier = np.nan_to_num(_lag(residuals, order))
    products = (earlier * residuals).sum(axis=1)
    slope = np.einsum("nt,ntk->k", earlier, x)
    variance = products @ products - 2 * slope @ influence.T @ products + slope @ covariance @ slope
    return products.sum() / np.sqrt(variance) if products.any() and variance > 0 else np.nan


def _unidentified(x: np.ndarray, terms: list[str], instruments: int) -> InputError:
    stacked = x.reshape(-1, len(terms))
    for k in range(len(terms) - 1, -1, -1):
        # From the last term back, so that a variable is blamed before a period's dummy is.
        if _inverse(stacked[:, k:].T @ stacked[:, k:])[1] < len(terms) - k:
            return InputError(
                f"'{terms[k]}' does not change through time, or changes only with the other "
                "regressors or the period, so its effect cannot be estimated. Leave it out, or "
                "leave out the time effects."
            )
    return InputError(
        f"{len(x)} units and {instruments} instruments do not identify {len(terms)} "
        "coefficients. Add units or periods, or use fewer regressors."
    )


def _caveats(p_value: pd.Series, instruments: int, units: int) -> tuple[str, ...]:
    caveats = []
    if instruments >= units:
        caveats.append(
            f"There are {instruments} instruments for {units} units, which biases the estimate "
            "and makes Hansen's test too kind. Collapse the instruments."
        )
    if p_value["hansen"] < _LEVEL:
        caveats.append(f"Hansen's test rejects the instruments (p = {p_value['hansen']:.3f}).")
    if p_value["ar2"] < _LEVEL:
        caveats.append(
            f"The errors are serially correlated (second-order test, p = {p_value['ar2']:.3f}), "
            "so the second lag is not a valid instrument."
        )
    if np.isnan(p_value["ar2"]):
        caveats.append("The panel is too short to test for serial correlation in the errors.")
    return tuple(caveats)
