"""The report of `hydrogrowth spatial`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hydrogrowth.analysis.spatial import SpatialAnalysis
from hydrogrowth.report import maps
from hydrogrowth.report.page import Page, number
from sam.regions.spatial import NO_CLUSTER, SpatialRegressions

_COLOURS = {
    "high-high": "#D55E00",
    "low-low": "#0072B2",
    "high-low": "#F2B880",
    "low-high": "#9CCBE8",
    NO_CLUSTER: "#f0f0f0",
}
_MODELS = {"ols": "OLS", "lag": "Spatial lag", "error": "Spatial error"}
_TESTS = {
    "condition_number": "Condition number of the regressors",
    "jarque_bera": "Jarque-Bera: normal errors",
    "breusch_pagan": "Breusch-Pagan: equal variances",
    "moran_i_residuals": "Moran's I of the residuals",
    "lm_lag": "Lagrange multiplier, lag",
    "robust_lm_lag": "Robust Lagrange multiplier, lag",
    "lm_error": "Lagrange multiplier, error",
    "robust_lm_error": "Robust Lagrange multiplier, error",
    "likelihood_ratio_lag": "Likelihood ratio, lag against OLS",
    "likelihood_ratio_error": "Likelihood ratio, error against OLS",
}
_FIT = {"r_squared": "R²", "log_likelihood": "Log likelihood", "aic": "AIC", "schwarz": "Schwarz"}


def spatial_report(analysis: SpatialAnalysis, title: str, notes: Sequence[str]) -> str:
    moran, places, variable = analysis.moran, analysis.places, analysis.variable
    page = Page(title, f"Spatial statistics of {variable} in {len(places)} places")
    for note in notes:
        page.note(note)
    clustered = places[places["cluster"] != NO_CLUSTER].sort_values(["cluster", "p_value"])
    page.headlines(
        [
            ("Moran's I", f"{moran.statistic:.3f}", f"{moran.expected:.3f} without dependence"),
            ("Its p-value", f"{moran.p_value:.3g}", "two-sided, by permutation"),
            (
                "Places in clusters",
                str(len(clustered)),
                f"of {len(places)}, with false discoveries controlled",
            ),
        ]
    )
    page.section("Where it is")
    name = str(analysis.values.name)
    maps.add_levels(page, analysis.shapes, analysis.values, f"By place: {name}.", name)
    page.section("Clusters")
    caption = "Clusters by local Moran's I. High-low is a high value among low neighbours."
    if clustered.empty:
        page.text("No single place stands out, once the number of places tested is allowed for.")
    maps.add_classes(page, analysis.shapes, moran.local["cluster"], _COLOURS, caption)
    caption = f"Moran's scatter plot of {variable}. The slope of the line is the global I."
    with page.figure(caption, 3.6) as figure:
        axis, local = figure.subplots(), moran.local
        colours = local["cluster"].map(_COLOURS)
        axis.scatter(local["value"], local["lag"], 22, colours, edgecolors="#666", linewidths=0.4)
        ends = np.array([local["value"].min(), local["value"].max()])
        axis.plot(ends, local["lag"].mean() + moran.statistic * ends, color="#333333")
        axis.set(xlabel="The place, in standard deviations", ylabel="The mean of its neighbours")
    if len(clustered):
        shown = clustered.filter(
            ["place", "name", name, "cluster", "local_i", "p_value", "adjusted_p_value"]
        )
        page.table(
            shown.rename(columns=_heading),
            "The places in clusters",
            dict.fromkeys(("P value", "Adjusted p value"), ".4f"),
        )
    if analysis.regressions:
        _regressions(page, analysis.regressions, variable)
    return page.render()


def _heading(name: str) -> str:
    return "Local I" if name == "local_i" else name.replace("_", " ").capitalize()


def _regressions(page: Page, fitted: SpatialRegressions, variable: str) -> None:
    page.section("Regressions")
    page.text(
        f"The Lagrange multiplier tests point to this model: {_MODELS[fitted.preferred]}. In the "
        "lag model, a coefficient leaves out the feedback through neighbours: a change in every "
        "place has that effect divided by 1 - rho."
    )
    terms = fitted.coefficients
    cells = terms["estimate"].map(number) + " (" + terms["standard_error"].map(number) + ")"
    table = cells.unstack("model").loc[terms.index.unique("term"), list(_MODELS)].fillna("")
    fit = fitted.fit.rename(columns=_FIT).T.map(number)
    page.table(
        pd.concat([table, fit]).rename(columns=_MODELS).reset_index(names=""),
        f"Regressions of {variable}, with {'heteroskedasticity-robust ' * fitted.robust}standard "
        "errors. The spatial models are fitted by maximum likelihood, and their R² is "
        "the squared correlation of fitted and actual values.",
    )
    page.table(
        fitted.tests.rename(index=_TESTS, columns=_heading).reset_index(names="Test"),
        "Tests on the OLS regression",
        {"P value": ".4f"},
    )
