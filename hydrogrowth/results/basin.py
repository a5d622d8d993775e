"""The tables that a river basin adds to the results of a study."""

from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hydrogrowth.basin import Allocation, NoAllocation, allocate, allocate_by_value
from hydrogrowth.results.published_water import against_published
from hydrogrowth.run.coupling.link import Outcome
from hydrogrowth.study.data import StudyData
from hydrogrowth.study.water_users import Users

_NETWORK_TABLES = ("deliveries", "storage", "flows", "values")


@dataclass(eq=False, repr=False)
class BasinTables:
    """Volumes are in m3, and values in currency per m3."""

    study: StudyData
    outcomes: dict[str, Outcome]  # what the network did, in each scenario with a basin shock
    resources: pd.DataFrame
    economy: pd.DataFrame

    @property
    def users(self) -> Users:
        """The accounts that the network serves."""
        assert self.study.water_users
        return self.study.water_users

    @cached_property
    def allocations(self) -> dict[str, Allocation]:
        """Each scenario's allocation and, unless a scenario has it, the one by priority."""
        found = {name: outcome.allocation for name, outcome in self.outcomes.items()}
        if all(outcome.rounds is not None for outcome in self.outcomes.values()):
            # A coupled allocation may be feasible only by exceeding the permits.
            with suppress(NoAllocation) if found or self.study.left_out else nullcontext():
                found["permits, by priority"] = allocate(self.users.network)
        return found

    @cached_property
    def basin_accounts(self) -> pd.DataFrame:
        """By the network's year: each account's permit and delivery, and its water's `change`."""
        return _stacked({name: each.accounts for name, each in self.outcomes.items()})

    @cached_property
    def coupling(self) -> pd.DataFrame:
        """Each round's largest relative `gap` between values and rents, and `move` in volume."""
        return _stacked({n: o.rounds for n, o in self.outcomes.items() if o.rounds is not None})

    @cached_property
    def water_use(self) -> pd.DataFrame:
        """For the accounts that the network serves: use, rent, and real value added per m3."""
        users, keys = self.users, ["scenario", "year", "account"]
        held = self.resources[self.resources["resource"] == users.factor]
        held = held[held["account"].isin(users.accounts)]
        unit = held["account"].map(dict(zip(users.accounts, users.unit, strict=True)))
        table = held[[*keys, "region"]].assign(use=held["use"] * unit, rent=held["rent"] / unit)
        added = self.economy[self.economy["variable"] == "value_added"]
        table = table.merge(added[[*keys, "value"]], "left", keys)
        table = table.rename(columns={"value": "value_added"})
        currency = table["value_added"] * self.study.file.data.money_unit
        return table.assign(efficiency=currency / table["use"].where(table["use"] > 0))

    @cached_property
    def undeliverable(self) -> pd.Series:
        """Static: the least m3 a year by which the network falls short of a scenario's use.

        NaN where the use is below what the network must deliver.
        """
        users, short = self.users, {}
        assert self.study.file.basin
        for name in self.study.scenarios if self.study.is_static else ():
            rows = self.water_use[self.water_use["scenario"] == name].set_index("account")
            wanted = np.maximum(rows.loc[users.accounts, "use"].to_numpy() - users.outside, 0)
            wanted = wanted * users.length
            if name in self.outcomes:  # its use is the mean of years that differ
                delivered = users.grid(self.outcomes[name].allocation, "delivery")
                if (wanted.mean(0) <= delivered.mean(0) + 1e-6 * users.base).all():
                    short[name] = 0.0
                    continue
            try:
                best = allocate_by_value(
                    users.network,
                    users.table(volume=wanted, value=np.ones_like(wanted)),
                    headroom=self.study.file.basin.headroom,
                    other_value=0.0,
                )
            except NoAllocation:
                short[name] = np.nan
                continue
            gap = (wanted - users.grid(best, "delivery")).sum(1).mean()
            short[name] = gap if gap > 1e-8 * users.base.sum() else 0.0
        return pd.Series(short, dtype=float)

    @cached_property
    def published_water(self) -> pd.DataFrame:
        """The figures of `basin.published`, each beside this run's."""
        return against_published(self.study, self.water_use)

    def files(self) -> dict[str, pd.DataFrame]:
        """The tables for the output folder, by the name of their file."""
        own = ("water_use", "basin_accounts", "coupling", "published_water")
        tables = {name: getattr(self, name) for name in own}
        for table in _NETWORK_TABLES:
            each = {name: getattr(o.allocation, table) for name, o in self.outcomes.items()}
            tables[f"basin_{table}"] = _stacked(each)
        return {f"{n}.csv": t for n, t in tables.items() if len(t)}

    def record(self) -> dict[str, Any]:
        """By scenario, what `run.json` says of the network's accuracy."""
        record = {}
        for name, outcome in self.outcomes.items():
            found: dict[str, Any] = {"balance_error": outcome.allocation.balance_error}
            if outcome.rounds is not None:
                found |= {"rounds": len(outcome.rounds), "gap": outcome.rounds["gap"].iloc[-1]}
            record[name] = found
        return record


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables, names=["scenario"]).reset_index(0).reset_index(drop=True)
