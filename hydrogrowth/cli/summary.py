"""What `hydrogrowth run` prints of its results."""

from hydrogrowth.cli.risk_summary import summarise_risk
from hydrogrowth.cli.terminal import console, show
from hydrogrowth.report.charts import sam_unit
from hydrogrowth.results.appraisal import SOCIAL_PRICE
from hydrogrowth.results.checks import checks_passed
from hydrogrowth.results.first_year import with_sam_rents
from hydrogrowth.results.projects import HOW_IT_IS_APPRAISED, readable
from hydrogrowth.results.results import ResultTables
from hydrogrowth.results.welfare import closure_caveat, other_spending_table
from sam.notes import pending_notes


def summarise(results: ResultTables) -> None:
    """Print the base year's rents and prices, each scenario's welfare, the notes and the checks."""
    study, data = results.study, results.study.file.data
    currency, unit = data.currency or "currency units", sam_unit(data.money_unit, data.currency)
    held = results.at([data.base_year], ["baseline"])[0].dropna(subset=["rent", "value"], how="all")
    if len(held):
        columns = ["resource", "account", "unit", "sam_rent", "rent", "price", "value"]
        table = with_sam_rents(held, results.first_year)[columns].dropna(axis=1, how="all")
        table = table.rename(columns={"sam_rent": "rent in the SAM"})
        kinds = "rent" if study.is_static else "rent and price"
        show(
            table,
            f"{data.base_year}: {kinds} in {currency} a unit"
            + ("" if study.is_static else f", value in {unit}"),
        )
    summarise_risk(results)
    if len(results.welfare):
        welfare = results.welfare
        above_noise = welfare["share_of_consumption"].abs() > study.file.solver.tolerance / 10
        gain = (
            (welfare["equivalent_variation"] * above_noise)
            .groupby(welfare["scenario"], sort=False)
            .sum()
        )
        gdp = results.economy[results.economy["variable"] == "real_gdp"]
        gdp = gdp[gdp["year"] == study.years[-1]].set_index("scenario")["value"]
        table = gain.to_frame(f"welfare, {unit}")
        table[f"real GDP in {study.years[-1]:g}, %"] = (100 * (gdp / gdp["baseline"] - 1)).round(
            6
        ) + 0.0
        show(table.join(other_spending_table(welfare)).reset_index(), "Change from the baseline")
        caveat = closure_caveat(study.structure.sets)
        if not any(caveat in note for note in results.notes):
            console().print(caveat)
    if not study.is_static:
        _appraisal(results, unit)
    for note in results.notes:
        console().print(f"{'WARNING' if note in results.failed_checks else 'Note'}: {note}")
    pending_notes()[:] = [note for note in pending_notes() if note not in results.notes]
    if not results.failed_checks:
        console().print(checks_passed(study.is_static))
    worst = results.accuracy.max(numeric_only=True)
    error = "" if study.is_static else f"estimated error {worst['error']:.1e}, "
    console().print(
        f"Solved: {error}residual {worst['residual']:.1e}, Walras' law {worst['walras']:.1e}."
    )


def _appraisal(results: ResultTables, unit: str) -> None:
    """Print who gains, what projects are worth, and the baseline's social prices."""
    if len(results.gains):
        gains = results.gains.set_index(["scenario", "account"])
        percent = 100 * gains["share_of_consumption"]
        table = percent.unstack("scenario", sort=False).round(7) + 0.0
        show(table.rename_axis("household").reset_index(), "Gain, % of consumption for ever")
    if len(results.projects):
        show(readable(results.projects), f"Projects: present values in {unit}")
        console().print(HOW_IT_IS_APPRAISED)
    if results.shows_social_prices and len(prices := results.social_prices.dropna(subset="price")):
        prices = prices[prices["scenario"] == "baseline"]
        table = prices[["resource", "account", "unit", "price", "social_price"]]
        show(
            table.rename(columns={"social_price": "social price"}), "Social prices in the baseline"
        )
        console().print(SOCIAL_PRICE)
