"""An input-output table: sales among sectors, final demand, and what each sector uses."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sam.errors import InputError, suggest

OUTPUT = "output"


@dataclass(frozen=True, eq=False)
class Households:
    """What closes the model. Both tables have a row by sector and a column by household."""

    income: pd.DataFrame  # what each sector's production brings the household
    propensity: pd.DataFrame  # purchases from each sector, per unit of the household's income


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """`flows.loc[i, j]` is what sector `i` sells to sector `j`. Output is the sum of all sales.

    `final_demand` has a column for each kind of buyer, and `satellites` one for each thing that
    follows output, such as income, jobs or water. `regions` places sectors and final buyers;
    a buyer without a region is outside all of them. `notes` says how the table was obtained.

    `own_use` has what final buyers (rows) use of a satellite account (columns) themselves, such as
    households' tap water. `imported` has any imported inputs that were taken out of `flows`.
    """

    flows: pd.DataFrame
    final_demand: pd.DataFrame
    satellites: pd.DataFrame = field(default_factory=pd.DataFrame)
    units: Mapping[str, str] = field(default_factory=dict)
    households: Households | None = None
    regions: Mapping[str, str] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    source: str = ""
    notes: tuple[str, ...] = ()
    own_use: pd.DataFrame = field(default_factory=pd.DataFrame)
    imported: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        if self.flows.empty:
            raise InputError(f"{self.name} has no sectors. Give at least one.")
        flows = self._by_sector(self.flows.T, "the columns of flows").T
        satellites = self.satellites if self.satellites.shape[1] else flows.iloc[:, :0]
        object.__setattr__(self, "flows", flows)
        object.__setattr__(self, "final_demand", self._by_sector(self.final_demand, "final demand"))
        object.__setattr__(self, "satellites", self._by_sector(satellites, "satellites"))
        if OUTPUT in self.satellites:
            raise InputError(f"{self.name}: a satellite account is called '{OUTPUT}'. Rename it.")
        output = self.output
        if (output <= 0).any():
            raise InputError(
                f"{self.name}: the sales of '{output.idxmin()}' add up to {output.min():g}. "
                "Every sector needs a positive output: correct it, or merge it with another."
            )

    def __repr__(self) -> str:
        return f"<Table of {len(self.flows)} sectors{self.source and ' from '}{self.source}>"

    @property
    def name(self) -> str:
        """What messages call this table."""
        return self.source or "The table"

    @property
    def sectors(self) -> pd.Index:
        """The sectors' labels, in the order of the rows."""
        return self.flows.index

    @property
    def output(self) -> pd.Series:
        """Each sector's sales to sectors and to final demand, in the table's unit of money."""
        return (self.flows.sum(axis=1) + self.final_demand.sum(axis=1)).rename(OUTPUT)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The matrix A: each sector's purchases per unit of its output."""
        return self.flows / self.output

    def intensity(self, of: str) -> pd.Series:
        """A satellite account per unit of output. That of "output" is 1."""
        if of == OUTPUT:
            return pd.Series(1.0, self.sectors, name=of)
        if of not in self.satellites:
            known = suggest(of, [OUTPUT, *self.satellites])
            raise InputError(f"{self.name} has no satellite account '{of}'. {known}")
        return (self.satellites[of] / self.output).rename(of)

    def used_by_buyers(self, of: str) -> pd.Series:
        """What each final buyer uses of a satellite account itself, outside production."""
        own = self.own_use.get(of, pd.Series(dtype=float))
        return own.reindex(self.final_demand.columns).fillna(0.0).rename(of)

    def with_satellite(self, name: str, amounts: pd.Series, unit: str = "") -> "Table":
        """A copy with the satellite account `name`: `amounts` for every sector, in `unit`."""
        column = self._by_sector(amounts.to_frame(name), f"'{name}'")[name]
        satellites = self.satellites.assign(**{name: column})
        return replace(self, satellites=satellites, units={**self.units, name: unit})

    def with_households(self, wages: pd.Series, consumption: pd.Series) -> "Table":
        """A copy that can be closed: households earn `wages`, and `consumption` follows them."""
        income = self._by_sector(wages.to_frame("households"), "wages")
        spending = self._by_sector(consumption.to_frame("households"), "consumption")
        if income["households"].sum() <= 0:
            raise InputError(f"{self.name}: wages add up to zero or less. Check their row.")
        closed = replace(self, households=Households(income, spending / income.sum()))
        return closed.with_satellite("income", income["households"], self.units.get(OUTPUT, ""))

    def in_units_of(self, satellite: str) -> "Table":
        """The table with each sale measured by the seller's direct use of, say, water.

        Household income is converted at the economy's mean intensity.

        Args:
            satellite: The satellite account whose unit the new table is in.
        """
        weight = self.intensity(satellite)
        if (weight <= 0).any():
            raise InputError(
                f"{self.name}: '{weight.idxmin()}' uses no {satellite}, so its sales cannot be "
                f"measured in it. Use effects(table, '{satellite}') instead."
            )
        mean = self.satellites.get(satellite, self.output).sum() / self.output.sum()
        closure = self.households and Households(
            self.households.income * mean, self.households.propensity.mul(weight / mean, axis=0)
        )
        return replace(
            self,
            flows=self.flows.mul(weight, axis=0),
            final_demand=self.final_demand.mul(weight, axis=0),
            satellites=self.satellites.assign(gross_output=self.output),
            units={
                **self.units,
                "gross_output": self.units.get(OUTPUT, ""),
                OUTPUT: self.units.get(satellite, ""),
            },
            households=closure,
            imported=None,
        )

    def _by_sector(self, values: pd.DataFrame | pd.Series, what: str) -> pd.DataFrame:
        """`values` as finite numbers, with one row for each sector in the table's order."""
        frame = pd.DataFrame(values)
        for labels in (self.sectors, frame.index, frame.columns):
            if labels.has_duplicates:
                twice = labels[labels.duplicated()][0]
                raise InputError(f"{self.name}: '{twice}' is listed twice. Rename one.")
        if odd := list(self.sectors.symmetric_difference(frame.index, sort=False)):
            raise InputError(
                f"{self.name}: '{odd[0]}' must be among both the rows of flows and {what}."
            )
        try:
            frame = frame.loc[self.sectors].astype(float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.name}: {what} must hold numbers only ({error}).") from error
        if not np.isfinite(frame.to_numpy()).all():
            row, column = np.argwhere(~np.isfinite(frame.to_numpy()))[0]
            raise InputError(
                f"{self.name}: no number for '{frame.index[row]}' and '{frame.columns[column]}' "
                f"in {what}. Write 0 if there is none."
            )
        return frame
