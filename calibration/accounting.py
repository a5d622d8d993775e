"""The growth model's parameters from yearly series of output, investment and employment."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import scipy  # loads `scipy.optimize` only when it is used

from sam import InputError, read_table

COLUMNS = ("gdp", "labour", "investment", "capital_consumption", "capital", "labour_share")
_PENN = ("rgdpna", "emp", "delta", "rnna", "labsh")
_SETTLING_YEARS = 10


@dataclass(frozen=True, eq=False)
class GrowthAccounts:
    """What `growth_accounting` estimates.

    Attributes:
        depreciation, productivity_growth, labour_growth: Yearly fractions.
        capital_output_ratio: Its trend value in the base year, in years of GDP.
        labour_share: Labour's fraction of income.
        base_year: The year of that ratio.
        series: gdp, labour, capital and productivity (1 in the first year), by year.
        method: How capital was measured, as a sentence.
    """

    depreciation: float
    productivity_growth: float
    labour_growth: float
    capital_output_ratio: float
    labour_share: float
    base_year: int
    series: pd.DataFrame
    method: str

    def to_toml(self) -> str:
        """The `[growth]` section of a study file."""
        rental = (1 - self.labour_share) / self.capital_output_ratio
        discount_rate = rental - self.depreciation - self.productivity_growth
        first, last = self.series.index[[0, -1]]
        usual = 0.01 <= self.depreciation <= 0.12 and 1.2 <= self.capital_output_ratio <= 7
        warning = "# Warning: depreciation or capital is unusual. Check the series' prices.\n"
        return (
            f"[growth]\n# Estimated by growth accounting over {first}-{last}, with a labour share "
            f"of {self.labour_share:.4f}.\n# {self.method}\n"
            f"{'' if usual else warning}"
            f"depreciation = {self.depreciation:.6f}\n"
            f"productivity_growth = {self.productivity_growth:.6f}\n"
            f"labour_growth = {self.labour_growth:.6f}\n"
            f"capital_output_ratio = {self.capital_output_ratio:.6f}  # trend value in "
            f"{self.base_year}\n"
            "inverse_eis = 1.0  # assumed, not estimated: log utility\n"
            "# The discount rate is calibrated to the SAM's saving. A steady state in "
            f"{self.base_year} would have:\n# discount_rate = {discount_rate:.6f}\n"
        )


def read_series(
    path: str | Path,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """A table with `year` and some of the `COLUMNS`, or one country of the Penn World Table.

    Args:
        path: A CSV file or a workbook.
        sheet, decimal, encoding: As for `sam.read_table`.

    Returns:
        A row for each year, in the file's units, for `growth_accounting`.

    Raises:
        InputError: A column is missing, or a cell is not a number.
    """

    def read(required: tuple[str, ...], optional: tuple[str, ...] = ()) -> pd.DataFrame:
        numeric = (*required, *optional)
        return read_table(
            path,
            required=required,
            optional=optional,
            numeric=numeric,
            sheet=sheet,
            decimal=decimal,
            encoding=encoding,
        )

    try:
        return read(("year", *COLUMNS[:2]), COLUMNS[2:])
    except InputError as error:
        try:
            penn = read(("year", *_PENN))
        except InputError:
            raise error from None
    # The table's own investment share is at current PPPs, which its capital stock is not: the
    # two together give Brazil a depreciation rate of 20%. Its stock implies a consistent series.
    penn = penn.sort_values("year")
    return penn[["year"]].assign(
        gdp=penn["rgdpna"],
        labour=penn["emp"],
        investment=penn["rnna"] - (1 - penn["delta"]) * penn["rnna"].shift(),
        capital_consumption=penn["delta"] * penn["rnna"],
        capital=penn["rnna"],
        labour_share=penn["labsh"],
    )


def growth_accounting(
    series: pd.DataFrame,
    *,
    start: int | None = None,
    end: int | None = None,
    base_year: int | None = None,
    labour_share: float | None = None,
    depreciation: float | None = None,
    given_capital: bool = False,
    source: str = "The series",
) -> GrowthAccounts:
    """Decompose growth with Y = (A L)^a K^(1-a); every rate is a log-linear trend.

    Capital comes from a perpetual inventory whose depreciation rate and first stock are solved
    together, as in Conesa, Kehoe and Ruhl (2007): mean depreciation over GDP matches
    `capital_consumption`, and the first capital-output ratio equals its mean over the next ten
    years.

    Args:
        series: `year` and the `COLUMNS`, with money at constant prices and in one unit.
        start, end: The first and last years to use. By default, all.
        base_year: The year of the capital-output ratio. By default, the last.
        labour_share: A fraction, in place of that column.
        depreciation: A yearly fraction, in place of `capital_consumption`.
        given_capital: Whether to take the column `capital` as the stock.
        source: What messages call the series.

    Returns:
        The estimates, whose `to_toml` gives a `[growth]` section.

    Raises:
        InputError: A year or a column is missing, a value is not positive, or no depreciation rate
            fits the series.

    Example:
        >>> print(growth_accounting(read_series("brazil.csv"), base_year=2005).to_toml())
    """
    data = _years(series, start, end, source)
    if start is None and "investment" in data and data["investment"].notna().sum() == len(data) - 1:
        # Investment implied by a stock begins a year late.
        data = data.loc[data["investment"].first_valid_index() :]
    years = data.index.to_numpy()
    base_year = int(years[-1]) if base_year is None else base_year
    if base_year not in years:
        raise InputError(f"The base year {base_year} is outside {years[0]}-{years[-1]}. Move it.")
    for name, value in (("labour share", labour_share), ("depreciation rate", depreciation)):
        if value is not None and not 0 < value < 1:
            raise InputError(f"The {name} is {value}. Give a fraction between 0 and 1.")

    def column(name: str, otherwise: str = "") -> np.ndarray:
        if name not in data or data[name].isna().all():
            raise InputError(f"{source} has no '{name}'. Add that column{otherwise}.")
        for year in years[~(np.isfinite(data[name]) & (data[name] > 0))]:
            raise InputError(
                f"{source}: '{name}' in {year} is not a positive number. Fill it in, or start or "
                "end at another year."
            )
        return data[name].to_numpy(dtype=float)

    gdp, labour = column("gdp"), column("labour")

    def flow(name: str, otherwise: str) -> np.ndarray:
        values = column(name, otherwise)
        if not 0.005 < (share := np.mean(values / gdp)) < 1:
            raise InputError(
                f"{source}: '{name}' averages {share:.3g} times GDP. Give it in GDP's own unit, "
                "not as a share or a percentage."
            )
        return values

    if labour_share is None:
        labour_share = float(column("labour_share", ", or give the labour share").mean())
        if labour_share >= 1:
            raise InputError(f"{source}: give 'labour_share' as a fraction, not a percentage.")
    if depreciation is None:
        worn = np.mean(flow("capital_consumption", ", or give the depreciation rate") / gdp)
    if given_capital:
        capital, method = column("capital"), "Capital is the given stock."
        depreciation = depreciation or float(worn / np.mean(capital / gdp))
    else:
        investment = flow("investment", ", or use a given capital stock")
        if len(years) <= _SETTLING_YEARS:
            raise InputError(f"{source}: a perpetual inventory needs 11 years, not {len(years)}.")
        depreciation = depreciation or _depreciation(gdp, investment, float(worn), source)
        capital = _inventory(gdp, investment, depreciation)
        method = "Capital is a perpetual inventory."
        if not (capital > 0).all():
            raise InputError(
                f"{source}: GDP falls too fast after {years[0]} for a first capital stock to be "
                "found. Start at another year, or use a given capital stock."
            )
    productivity = (gdp / capital ** (1 - labour_share)) ** (1 / labour_share) / labour

    def trend(values: np.ndarray) -> np.ndarray:
        return np.polyfit(years - base_year, np.log(values), 1)

    table = {"gdp": gdp, "labour": labour, "capital": capital}
    return GrowthAccounts(
        depreciation=depreciation,
        productivity_growth=float(trend(productivity)[0]),
        labour_growth=float(trend(labour)[0]),
        capital_output_ratio=float(np.exp(trend(capital / gdp)[1])),
        labour_share=labour_share,
        base_year=base_year,
        series=pd.DataFrame(table | {"productivity": productivity / productivity[0]}, data.index),
        method=method,
    )


def _years(series: pd.DataFrame, start: int | None, end: int | None, source: str) -> pd.DataFrame:
    if "year" not in series or series.empty or (series["year"] % 1 != 0).any():
        raise InputError(f"{source} needs a column 'year' with a whole number on every line.")
    data = series.set_index(series["year"].astype(int)).sort_index()
    for year in data.index[data.index.duplicated()]:
        raise InputError(
            f"{source} has {year} more than once. Keep one line a year, of one country."
        )
    wanted = range(
        data.index[0] if start is None else start, (data.index[-1] if end is None else end) + 1
    )
    for year in (year for year in wanted if year not in data.index):
        raise InputError(f"{source} has no line for {year}. Add it, or start or end elsewhere.")
    if len(wanted) < 3:
        raise InputError(
            f"{source}: a trend needs at least three years. Start earlier or end later."
        )
    return data.loc[wanted.start : wanted.stop - 1]


def _inventory(gdp: np.ndarray, investment: np.ndarray, depreciation: float) -> np.ndarray:
    """Start-of-year stocks. They are linear in the first, which therefore has a closed form."""
    surviving = (1 - depreciation) ** np.arange(len(gdp))
    added = np.r_[0, np.convolve(investment, surviving)[: len(gdp) - 1]]
    early = slice(1, _SETTLING_YEARS + 1)
    room = 1 / gdp[0] - np.mean(surviving[early] / gdp[early])
    first = np.mean(added[early] / gdp[early]) / room if room > 0 else np.nan
    return first * surviving + added


def _depreciation(gdp: np.ndarray, investment: np.ndarray, worn: float, source: str) -> float:
    def excess(rate: float) -> float:
        return float(rate * np.mean(_inventory(gdp, investment, rate) / gdp) - worn)

    rates = np.geomspace(1e-4, 0.5, 200)
    signs = np.array([excess(rate) for rate in rates])
    for k in np.flatnonzero((signs[:-1] <= 0) & (signs[1:] > 0)):
        return float(scipy.optimize.brentq(excess, rates[k], rates[k + 1], xtol=1e-14))
    raise InputError(
        f"{source}: no depreciation rate makes investment of {np.mean(investment / gdp):.1%} of "
        f"GDP wear out at {worn:.1%} of GDP. Put both at the same prices, or give the depreciation "
        "rate (--depreciation), or use a given capital stock (--given-capital)."
    )
