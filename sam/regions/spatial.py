"""Spatial statistics of water use, as in Soares (2023).

PySAL fits the regressions. It is an optional extra, and is imported only when they need it.
Weights are row-standardised throughout, so a place's spatial lag is the mean of its neighbours.
"""

import contextlib
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import chdtrc, ndtr
from scipy.stats import false_discovery_control

from sam.errors import InputError
from sam.files.grid import listing
from sam.regions.inference import permutation_p_values, robust_errors
from sam.regions.shapes import Shapes
from sam.regions.totals import aligned, amounts

__all__ = [
    "Moran",
    "SpatialRegressions",
    "moran",
    "neighbours",
    "spatial_regressions",
    "spread_water",
]

MAX_PLACES = 6_000  # the likelihood's information matrix is dense
FEWEST_PLACES = 5
CLUSTERS = ("high-high", "low-high", "low-low", "high-low")
NO_CLUSTER = "not significant"

Neighbours = Mapping[Any, Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Moran:
    """Moran's I of one variable, over all places and at each.

    Attributes:
        statistic: The global I.
        expected: Its mean without spatial dependence, `-1 / (n - 1)`.
        p_value: Two-sided, from random permutations. One that ties counts as being as extreme.
        local: By place: the standardised `value`, its neighbours' mean (`lag`), `local_i`,
            whose mean is the global I, the two-sided `p_value`, the `adjusted_p_value` by Benjamini
            and Hochberg's rule for the number of places, and the `cluster`. That is `high-low`
            for a high value among low neighbours, and so on, or `not significant`.
    """

    statistic: float
    expected: float
    p_value: float
    local: pd.DataFrame


@dataclass(frozen=True, eq=False)
class SpatialRegressions:
    """One regression fitted three ways: `ols`, spatial `lag` and spatial `error`.

    Attributes:
        coefficients: `estimate`, `standard_error` and `p_value`, by model and term. The spatial
            coefficients are the terms `rho` and `lambda`.
        fit: By model: `r_squared` (for the spatial ones, the squared correlation of fitted and
            actual values), `log_likelihood`, `aic` and `schwarz`. As in GeoDa, the criteria
            count `rho` as a parameter, but not `lambda`.
        tests: `statistic` and `p_value` of the tests on the OLS regression, and of the
            likelihood ratios of the spatial models against it. The robust tests are NaN where
            the neighbours' mean of the fitted values is collinear with the regressors.
        preferred: The model that the Lagrange multiplier tests point to, at 5%. If both reject
            OLS, the larger robust statistic decides or, without one, the larger likelihood.
        robust: Whether the standard errors allow for unequal variances. They do if the
            Breusch-Pagan test rejects equal ones at 5%.
    """

    coefficients: pd.DataFrame
    fit: pd.DataFrame
    tests: pd.DataFrame
    preferred: str
    robust: bool = False


def spread_water(water: pd.Series, value_added: pd.DataFrame) -> pd.DataFrame:
    """Share each sector's water among places in proportion to its value added there.

    Args:
        water: Each sector's total use, in any unit.
        value_added: A row by place, and a column for each of those sectors.

    Returns:
        Water by place and sector, in the same unit. The columns add up to `water`.

    Raises:
        InputError: If the sectors differ, an amount is negative or missing, or a sector that
            uses water has no value added anywhere.
    """
    totals = amounts(water.to_frame("water"), "The water totals")["water"]
    sizes = aligned(amounts(value_added, "Value added").T, list(totals.index), "Value added").T
    for sector in totals.index[(sizes.sum() == 0) & (totals > 0)]:
        raise InputError(f"'{sector}' uses water but has no value added anywhere. Place it.")
    return (sizes / sizes.sum()).fillna(0) * totals


def neighbours(shapes: Shapes, rule: str | int = "queen") -> dict[str, list[str]]:
    """Each place's neighbours.

    Args:
        shapes: The places, from `read_shapes`.
        rule: `queen` joins outlines that share any point, and `rook` those that share a stretch
            of border. A number joins each place to that many nearest ones.

    Returns:
        The neighbours of each place. An island has none.

    Raises:
        InputError: If a place has no shape, or contiguity is asked of points.
    """
    places = list(shapes.points.index)
    if shapes.missing:
        raise InputError(
            f"{shapes.source} has no shape for {listing(shapes.missing)}. Add it, or take the "
            "place out of the table."
        )
    if isinstance(rule, int) and 0 < rule < len(places):
        pairs = _nearest(shapes, rule)
    elif rule in ("queen", "rook"):
        pairs = _contiguous(shapes, rule == "rook")
    else:
        raise InputError(
            f"The rule for neighbours cannot be '{rule}'. Give queen, rook, or a number of "
            f"nearest places from 1 to {len(places) - 1}."
        )
    found: dict[str, list[str]] = {place: [] for place in places}
    for first, second in sorted(pairs):
        found[places[first]].append(places[second])
    return found


def _nearest(shapes: Shapes, count: int) -> list[tuple[int, int]]:
    points = shapes.points.to_numpy()
    if shapes.in_degrees:  # chords through the globe rank places as great circles do
        east, north = np.radians(points).T
        points = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    _, nearest = KDTree(points).query(points, count + 1)
    return [(k, other) for k, row in enumerate(nearest) for other in row[row != k][:count]]


def _contiguous(shapes: Shapes, along_a_border: bool) -> list[tuple[int, int]]:
    for place in shapes.points.index.difference(list(shapes.outlines)):
        raise InputError(
            f"{shapes.source} has only a point for '{place}', so it borders nothing. Give "
            "outlines, or a number of nearest neighbours."
        )
    shapely = _extra("shapely")
    areas = shapely.make_valid(
        [
            shapely.MultiPolygon([(rings[0], rings[1:]) for rings in shapes.outlines[place]])
            for place in shapes.points.index
        ]
    )
    # Simplified outlines often overlap a little, so sharing a vertex would be too strict a test.
    first, second = shapely.STRtree(areas).query(areas, predicate="intersects")
    first, second = first[first != second], second[first != second]
    if along_a_border:
        shared = shapely.length(shapely.intersection(areas[first], areas[second])) > 0
        first, second = first[shared], second[shared]
    return list(zip(first, second, strict=True))


def moran(
    values: pd.Series,
    neighbours: Neighbours,
    *,
    permutations: int = 9_999,
    significance: float = 0.05,
    seed: int = 0,
) -> Moran:
    """Global and local Moran's I, with inference by random permutation.

    Args:
        values: The variable, by place. Take logarithms first if it is skewed.
        neighbours: Each place's neighbours, as the function `neighbours` gives them.
        permutations: How many to draw, from 99 to 99,999.
        significance: The false discovery rate: the expected share, among the places put in
            clusters, of those that are there by chance.
        seed: Of the permutations.

    Returns:
        The global statistic, and a table of the local ones.

    Raises:
        InputError: If a value is missing, all are equal, or a place has no neighbour.
    """
    if not (99 <= permutations <= 99_999 and 0 < significance < 1 and 0 <= seed < 2**32):
        raise InputError(
            "Give 99 to 99,999 permutations, a significance between 0 and 1, and a seed from 0."
        )
    y = _numbers(values.to_frame(values.name or "The variable"))[:, 0]
    # In the order of their names, so that the order of the table's rows changes no p-value.
    order = np.argsort(values.index.astype(str), kind="stable")
    z, weights = ((y - y.mean()) / y.std())[order], _weights(values.index[order], neighbours)
    overall, each = permutation_p_values(z, weights, permutations, seed)
    lag, adjusted = weights @ z, false_discovery_control(each)
    quadrant = np.where(lag > 0, np.where(z > 0, 0, 1), np.where(z > 0, 3, 2))
    local = {
        "value": z,
        "lag": lag,
        "local_i": z * lag,
        "p_value": each,
        "cluster": np.where(adjusted <= significance, np.array(CLUSTERS)[quadrant], NO_CLUSTER),
        "adjusted_p_value": adjusted,
    }
    table = pd.DataFrame(local, values.index[order]).iloc[np.argsort(order)]
    return Moran(float(z @ lag / len(z)), -1 / (len(z) - 1), overall, table)


def spatial_regressions(
    dependent: pd.Series, regressors: pd.DataFrame, neighbours: Neighbours
) -> SpatialRegressions:
    """Fit `y = X b + u` by OLS, and its spatial lag and error forms by maximum likelihood.

    The lag model adds `rho W y`, and the error model has `u = lambda W u + e`.

    Args:
        dependent: `y`, by place.
        regressors: The columns of `X` for the same places. A constant is added.
        neighbours: Each place's neighbours, as the function `neighbours` gives them.

    Returns:
        The three sets of coefficients, their fit, and the tests that choose among them.

    Raises:
        InputError: If a value is missing, the regressors are collinear or fit exactly, a place
            has no neighbour, a spatial coefficient reaches -1 or 1, or PySAL is not installed.
    """
    for place in dependent.index.symmetric_difference(regressors.index):
        raise InputError(f"'{place}' needs both the dependent variable and the regressors.")
    y = _numbers(dependent.to_frame(dependent.name or "The dependent variable"))
    spreg, matrix = _extra("spreg"), _weights(dependent.index, neighbours)
    lists = dict(enumerate(matrix.tolil().rows))
    weights = _extra("libpysal").weights.W(lists, id_order=list(lists), silence_warnings=True)
    weights.transform = "r"
    x, terms = _numbers(regressors.loc[dependent.index]), ["constant", *map(str, regressors)]
    both = np.c_[x, y]
    rank = np.linalg.matrix_rank((both - both.mean(axis=0)) / both.std(axis=0), tol=1e-8)
    if not x.size or rank < both.shape[1] or len(y) < len(terms) + 3:
        raise InputError(
            "The regressors are collinear, fit the variable exactly, or are too many for the "
            "places. Give at least one, and leave out any that the others add up to."
        )
    method = "full" if len(y) < 500 else "lu"
    with _quiet():
        ols = spreg.OLS(y, x)
        lag = spreg.ML_Lag(y, x, weights, method=method, spat_impacts=None)
        error = spreg.ML_Error(y, x, weights, method=method)
        tests = _tests(spreg, ols, weights, {"lag": lag, "error": error})
    models = {"ols": (ols, []), "lag": (lag, ["rho"]), "error": (error, ["lambda"])}
    coefficients, fit, robust = {}, {}, bool(tests.at["breusch_pagan", "p_value"] < 0.05)
    for name, (model, spatial) in models.items():
        if spatial and abs(model.betas[-1, 0]) > 0.9999:
            raise InputError(
                f"The {name} model has no maximum with {spatial[0]} between -1 and 1. Add the "
                "regressor that explains the trend across places, or use more places."
            )
        ratios = model.z_stat if spatial else model.t_stat
        columns = {"estimate": model.betas[:, 0], "standard_error": model.std_err}
        coefficients[name] = pd.DataFrame(columns, terms + spatial).assign(
            p_value=[p_value for _, p_value in ratios]
        )
        if robust:
            errors = robust_errors(name, y[:, 0], ols.x, matrix, model.betas[:, 0])
            p_values = 2 * ndtr(-np.abs(model.betas[:, 0]) / errors)
            coefficients[name] = coefficients[name].assign(standard_error=errors, p_value=p_values)
        measures = (model.pr2 if spatial else model.r2, model.logll, model.aic, model.schwarz)
        fit[name] = [np.asarray(measure).item() for measure in measures]
    return SpatialRegressions(
        coefficients=pd.concat(coefficients, names=["model", "term"]),
        fit=pd.DataFrame(fit, ["r_squared", "log_likelihood", "aic", "schwarz"]).T.rename_axis(
            "model"
        ),
        tests=tests,
        preferred=_preferred(tests),
        robust=robust,
    )


def _tests(spreg: Any, ols: Any, weights: Any, spatial: dict[str, Any]) -> pd.DataFrame:
    multipliers = spreg.LMtests(ols, weights, tests=["lml", "rlml", "lme", "rlme"])
    residuals = spreg.MoranRes(ols, weights, z=True)
    # spreg's own test is against the regressors' squares, which a change of origin alters.
    squares = ols.u[:, 0] ** 2
    explained = (_fitted(squares / squares.mean() - 1, ols.x) ** 2).sum() / 2
    rows = {
        "condition_number": (ols.mulColli, np.nan),
        "jarque_bera": (ols.jarque_bera["jb"], ols.jarque_bera["pvalue"]),
        "breusch_pagan": (explained, chdtrc(ols.k - 1, explained)),
        "moran_i_residuals": (residuals.I, residuals.p_norm),
        "lm_lag": multipliers.lml,
        "robust_lm_lag": multipliers.rlml,
        "lm_error": multipliers.lme,
        "robust_lm_error": multipliers.rlme,
    }
    # The robust tests divide by the part of the neighbours' fitted values that the regressors
    # leave unexplained. Where there is none, nothing tells a lag from an error.
    lagged = weights.sparse @ (ols.predy - ols.predy.mean())
    if np.linalg.norm(lagged - _fitted(lagged, ols.x)) <= 1e-8 * np.linalg.norm(ols.u):
        rows["robust_lm_lag"] = rows["robust_lm_error"] = (np.nan, np.nan)
    for name, model in spatial.items():
        ratio = 2 * np.asarray(model.logll - ols.logll).item()
        rows[f"likelihood_ratio_{name}"] = (ratio, chdtrc(1, max(ratio, 0)))
    table = pd.DataFrame(rows, ["statistic", "p_value"], dtype=float).T
    return table.rename_axis("test")


def _fitted(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    scaled = x / np.linalg.norm(x, axis=0)
    return scaled @ np.linalg.lstsq(scaled, y)[0]


def _preferred(tests: pd.DataFrame) -> str:
    rejecting = [name for name in ("lag", "error") if tests.at[f"lm_{name}", "p_value"] < 0.05]
    statistic = tests["statistic"]
    deciding = "likelihood_ratio" if np.isnan(statistic["robust_lm_lag"]) else "robust_lm"
    return max(rejecting, key=lambda name: statistic[f"{deciding}_{name}"], default="ols")


def _numbers(table: pd.DataFrame) -> np.ndarray:
    if not FEWEST_PLACES <= len(table) <= MAX_PLACES:
        raise InputError(
            f"There are {len(table):,} places. Spatial statistics need {FEWEST_PLACES} to "
            f"{MAX_PLACES:,}."
        )
    values = table.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    for row, column in np.argwhere(~np.isfinite(values)):
        raise InputError(
            f"'{table.index[row]}' has no finite number for '{table.columns[column]}'. Give one, "
            "or leave the place out."
        )
    for name in table.columns[np.ptp(values, axis=0) == 0]:
        raise InputError(f"'{name}' is the same in every place, so it has no spatial pattern.")
    return values


def _weights(places: pd.Index, neighbours: Neighbours) -> sparse.csr_array:
    """Row-standardised weights, in the order of `places`."""
    for place in places[places.duplicated()]:
        raise InputError(f"The place '{place}' is listed twice. Keep one.")
    number = {str(place): k for k, place in enumerate(places)}
    lists = {str(place): {*map(str, others)} - {str(place)} for place, others in neighbours.items()}
    for place in sorted(set(lists).union(*lists.values()) - set(number)):
        raise InputError(f"'{place}' is among the neighbours but has no value. Give it one.")
    if islands := [place for place in number if not lists.get(place)]:
        raise InputError(
            f"No place is a neighbour of {listing(islands)}. Leave islands out, or use a number "
            "of nearest neighbours."
        )
    cells = [(number[a], number[b], 1 / len(lists[a])) for a in lists for b in sorted(lists[a])]
    rows, columns, shares = zip(*cells, strict=True)
    return sparse.csr_array((shares, (rows, columns)), (len(places),) * 2)


def _extra(name: str) -> Any:
    try:
        with _quiet():
            return import_module(name)
    except ImportError as error:
        raise InputError(
            f"Spatial regressions need PySAL, and {error.name or name} is not installed. In the "
            'folder of hydrogrowth, run: pip install ".[spatial]"'
        ) from error


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """PySAL prints models' names, and warns of changes to its own and SciPy's arguments."""
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        yield
