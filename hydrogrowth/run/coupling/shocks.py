"""The ordinary quotas and endowments that a `basin` shock amounts to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from calibration.settings.shocks import Endowment, Market, Quota
from calibration.shocks.entry import Entry
from hydrogrowth.study.basin_keys import BasinShock
from hydrogrowth.study.data import StudyData
from hydrogrowth.study.file import StudyFile
from hydrogrowth.study.water_users import Users
from sam import InputError


class Plan(NamedTuple):
    """An allocation that is made at one date, for the network's years from `first` on."""

    announced: float | None
    first: int


@dataclass(frozen=True)
class Supply:
    """How one scenario's water reaches the economy."""

    key: str
    shock: BasinShock
    plans: list[Plan]
    trades_outside: bool = False  # with accounts that the network does not serve

    def shocks(self, study: StudyData, users: Users, volumes: list[np.ndarray]) -> list[Any]:
        """The shocks that give these volumes: for each plan, m3 by year and account.

        A later plan is a surprise, so its shocks multiply the water of the plan before.
        """
        shock, multiples = self.shock, [each / users.base for each in volumes]
        if shock.mode == "coupled":
            return [
                each
                for plan, now, before in zip(self.plans, multiples, [1, *multiples], strict=False)
                for each in self._dated(study, users, Endowment, now / before, plan)
            ]
        rights = self._dated(study, users, Endowment, np.minimum(multiples[0], 1), self.plans[0])
        if shock.mode == "endowment":
            return rights
        cap = multiples[0]
        if study.is_static or shock.average:  # a wet year's surplus makes up for no dry year
            cap = np.minimum(cap, np.maximum(cap.min(axis=0), 1))
        # A quota alone would let an account sell, to others, water that the river never brought.
        return self._dated(study, users, Quota, cap, self.plans[0]) + rights * self.trades_outside

    def _dated(
        self, study: StudyData, users: Users, kind: type[Any], multiple: np.ndarray, plan: Plan
    ) -> list[Any]:
        shock = self.shock
        keys = {
            "kind": kind.__name__.lower(),
            "factor": users.factor,
            "announced": None if study.is_static else plan.announced,
            "label": shock.label or "basin",
            "regimes": shock.regimes,
        }

        def make(sizes: np.ndarray, start: float | None, end: float | None) -> Any:
            change = dict(zip(users.accounts, (sizes - 1).tolist(), strict=True))
            return kind.model_validate(keys | {"change": change, "start": start, "end": end})

        if study.is_static:
            return [make(multiple.mean(0), None, None)]
        if shock.average:
            return [make(multiple.mean(0), shock.start, shock.end)]
        first, base = first_year(users, shock), study.file.data.base_year
        if shock.start is None and first < base:
            raise InputError(
                f"{self.key}: the network begins in {first:g}, before the base year. Add start = "
                f"{base}, or a later year, to play its years from then."
            )
        years = range(plan.first, len(multiple))
        return [make(multiple[place], first + place, first + place + 1) for place in years]


def first_year(users: Users, shock: BasinShock) -> float:
    return float(users.years[0]) if shock.start is None else shock.start


def plans(study: StudyData, users: Users, scenario: str, shock: BasinShock) -> list[Plan]:
    """A coupled network plans when people learn of it, and again at each later surprise.

    A year's water is settled once that year has begun, so a new plan starts with the next.
    """
    found = [Plan(shock.announced, 0)]
    if shock.mode == "coupled" and not study.is_static:
        known = study.file.data.base_year if shock.announced is None else shock.announced
        lineage = study.file.lineage(scenario)
        news = {s.announced for name, _, s in study.file.every_shock if name in lineage} - {None}
        for date in sorted(each for each in news if each > known):
            place = max(int(np.ceil(date - first_year(users, shock) - 1e-9)), 0)
            found += [Plan(date, place)] * (place < len(users.years))
    return found


def resolved(
    study: StudyData, shocks: Mapping[str, list[Any]]
) -> tuple[StudyFile, dict[str, list[str]]]:
    """The study file with these in place of each scenario's basin shock, and their keys."""
    scenarios: dict[str, list[Any]] = {n: list(each) for n, each in study.file.scenarios.items()}
    keys = {}
    for name, (key, _) in study.file.basin_shocks.items():
        entries, number = scenarios[name], int(key.rpartition(".")[2])
        first, *later = shocks[name]
        # Later years go last, so that the scenario's other shocks keep their numbers.
        numbers = [number, *range(len(entries) + 1, len(entries) + len(later) + 1)]
        entries[number - 1] = first
        entries += later
        keys[name] = [f"scenarios.{name}.{each}" for each in numbers]
    return study.file.model_copy(update={"scenarios": scenarios, "basin": None}), keys


def trades_outside(draft: StudyData, users: Users, scenario: str) -> bool:
    """Whether an account that the network serves shares a market with one that it does not."""
    sets = draft.structure.sets
    groups = [m.uses for m in sets.markets.values() if m.rank == 0 and m.supply == "fixed"]
    for entry in _on_the_water(draft, users, scenario):
        if isinstance(entry.shock, Market):
            opened = (each.weights for each in entry.effects if each.name == "market")
            groups += [(market.pool or market).uses for each in opened for market, _ in each]
    served = [{u.account in users.accounts for u in g if u.factor == users.factor} for g in groups]
    return {True, False} in served


def require_one_source(draft: StudyData, users: Users) -> None:
    """All the water of an aquifer's account is pumped, so none of it can come from the river."""
    sets = draft.structure.sets
    for use in sets.uses:
        if use.aquifer >= 0 and use.factor == users.factor and use.account in users.accounts:
            name = list(sets.assumptions.aquifers)[use.aquifer]
            raise InputError(
                f"an account cannot draw '{use.factor}' from both the network and "
                f"aquifers.{name}, as '{use.account}' would. Give the aquifer other accounts."
            )


def require_control(draft: StudyData, users: Users, scenario: str, own: list[str]) -> None:
    """Refuse what would make an account's water differ from what a coupled network gives it."""
    others = [each for each in _on_the_water(draft, users, scenario) if each.key not in own]
    for market in draft.structure.sets.markets.values():
        is_free = len(market.uses) > 1 or market.supply != "fixed"
        served = (u.factor == users.factor and u.account in users.accounts for u in market.uses)
        if market.rank == 0 and is_free and any(served):
            raise InputError(
                f"the network decides who has '{users.factor}', so the closure cannot. Remove "
                "it from closure.mobility and closure.supply."
            )
    for entry in others:
        raise InputError(
            f"the network decides who has '{users.factor}', so {entry.key} ({entry.shock.kind}) "
            "cannot. Remove it, or list accounts or regions that the network does not serve. To "
            "cut the total, set total_change."
        )


def _on_the_water(draft: StudyData, users: Users, scenario: str) -> list[Entry]:
    """The scenario's endowments, quotas and markets that reach water which the network serves."""
    return [
        entry
        for entry in draft.structure.shocks
        if entry.scenario in draft.file.lineage(scenario)
        and isinstance(entry.shock, Endowment | Quota | Market)
        and entry.shock.factor
        and any(
            use.factor == users.factor and use.account in users.accounts
            for use in entry.uses(entry.shock.factor)
        )
    ]
