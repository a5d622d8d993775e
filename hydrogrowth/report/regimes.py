"""The report of `hydrogrowth regimes`: a river's years by regime, and the chain fitted to them."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from calibration.regimes import RegimeFit
from hydrogrowth.report import charts
from hydrogrowth.report.page import COLOURS, Page

HEADINGS = {
    **{"regime": "Regime", "highest_flow": "Flow up to", "mean_flow": "Mean flow"},
    **{"observed_share": "Share of time, observed", "fitted_share": "Share, fitted"},
    **{"observed_spell": "Mean spell, observed", "fitted_spell": "Mean spell, fitted"},
    **{"observed_longest": "Longest spell, observed", "fitted_longest": "Longest, fitted"},
}
_COLOURS = (COLOURS[0], COLOURS[4], COLOURS[1])


def regimes_report(fit: RegimeFit, column: str, source: str, notes: list[str]) -> Page:
    years = fit.years
    page = Page(
        f"Drought regimes of {column}",
        f"Estimated from {source}, {years['year'].iloc[0]} to {years['year'].iloc[-1]}.",
    )
    page.notes(notes)
    with page.figure("Each year's flow, in the unit of the file, and its regime.") as figure:
        (axis,) = charts.panels(figure, 1)
        for name, colour in zip(fit.names, _COLOURS, strict=False):
            own = years[years["regime"] == name]
            axis.bar(own["year"], own["flow"], color=colour, label=name)
        for limit in fit.limits.values():
            axis.axhline(limit, color="#444444", linewidth=0.8, linestyle="--")
        axis.set_title(charts.name_of(column))
        axis.margins(x=0.005)
        charts.legend(figure, [axis])
    page.section("Fitted beside observed")
    formats = {name: ".1%" if "Share" in name else ".2f" for name in [*HEADINGS.values()][3:]}
    page.table(
        fit.table[list(HEADINGS)].rename(columns=HEADINGS),
        "Spells are in years. Shares and mean spells agree almost by construction, so the longest "
        "spells and the figure below are the real test of the fit.",
        formats | {HEADINGS["observed_longest"]: "d"},
    )
    caption = (
        "The share of spells that outlast each length. In the fitted chain a spell may end at any "
        "moment, however long it has lasted."
    )
    with page.figure(caption, 2.8) as figure:
        axes = charts.panels(figure, len(fit.names), sharey=True)
        for axis, row, colour in zip(axes, fit.table.itertuples(), _COLOURS, strict=False):
            lengths = fit.spells.loc[fit.spells["regime"] == row.regime, "years"].to_numpy()
            whole, times = np.arange(lengths.max() + 2), np.linspace(0, lengths.max() + 1)
            longer = 100 * (lengths > whole[:, None]).mean(1)
            axis.step(whole, longer, where="post", color=colour, label="observed")
            axis.plot(times, 100 * np.exp(-times / row.fitted_spell), "k--", lw=1, label="fitted")
            axis.set(title=f"{row.regime}: {row.spells} spells, %", xlabel="Years")
            axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        charts.legend(figure, axes[:1])
    names = ["From", "To", "Switches", "Rate a year", "Standard error"]
    page.table(fit.rates.set_axis(names, axis=1), "The rates, as risk.toml has them")
    return page
