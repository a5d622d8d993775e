"""What `hydrogrowth run` prints of its results."""

from hydrogrowth.cli.terminal import console, show
from hydrogrowth.report.charts import sam_unit
from hydrogrowth.results.results import ResultTables


def summarise(results: ResultTables) -> None:
    study, data = results.study, results.study.file.data
    currency, unit = data.currency or "currency units", sam_unit(data.money_unit, data.currency)
    held = results.at([data.base_year], ["baseline"])[0].dropna(subset=["rent", "value"], how="all")
    if len(held):
        table = held[["resource", "account", "unit", "rent", "price", "value"]].dropna(
            axis=1, how="all"
        )
        kinds = "rent" if study.is_static else "rent and price"
        show(
            table,
            f"{data.base_year}: {kinds} in {currency} a unit"
            + ("" if study.is_static else f", value in {unit}"),
        )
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
        show(table.reset_index(), "Change from the baseline")
    for note in results.notes:
        console().print(f"Note: {note}")
    worst = results.accuracy.max(numeric_only=True)
    error = "" if study.is_static else f"estimated error {worst['error']:.1e}, "
    console().print(
        f"Solved: {error}residual {worst['residual']:.1e}, Walras' law {worst['walras']:.1e}."
    )
