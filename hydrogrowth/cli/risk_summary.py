"""What `hydrogrowth run` prints of regimes and of classes of rights."""

import pandas as pd

from hydrogrowth.cli.terminal import show
from hydrogrowth.results.results import ResultTables
from hydrogrowth.results.risk import RiskTables


def summarise_risk(results: ResultTables) -> None:
    """Print the baseline's prices by regime and by class, and the cost of risk, if it has them."""
    currency = results.study.file.data.currency or "currency units"

    def prices(table: pd.DataFrame, *rows: str) -> pd.DataFrame:
        table = table[table["scenario"] == "baseline"].dropna(subset="price")
        if isinstance(results, RiskTables) and len(exposed := results.exposed.merge(table)):
            table = exposed
        wide = table.pivot_table("price", list(rows), "regime", sort=False)
        return wide.add_prefix("price, ").reset_index()

    if isinstance(results, RiskTables) and results.regimes["price"].notna().any():
        title = f"Prices by regime where risk matters most, in {currency} a unit always delivered"
        show(prices(results.regimes, "resource", "account"), title)
    if len(results.rights):
        table = prices(results.rights, "resource", "account", "class")
        if isinstance(results, RiskTables):
            table = table.merge(results.reliability.query("scenario == 'baseline'"))
            table = table.drop(columns=["scenario", "mean_delivery"])
        show(table, f"Prices by class, in {currency} a nominal unit")
    if isinstance(results, RiskTables) and len(cost := results.risk_cost):
        table = cost[["scenario"]].assign(
            **{"% of consumption": 100 * cost["share_of_consumption"]}
        )
        show(table, "The cost of risk itself")
