"""Turning a study's `basin` shocks into ordinary quotas and endowments."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calibration.settings.shocks import Endowment, Market, Quota
from growth import SolveError
from hydrogrowth.basin import Allocation, NoAllocation, allocate
from hydrogrowth.run.coupling.agreement import LEAST_WATER, NoAgreement, agree
from hydrogrowth.run.coupling.economy import WateredEconomy
from hydrogrowth.study.basin_keys import BasinShock
from hydrogrowth.study.data import StudyData
from hydrogrowth.study.file import StudyFile
from hydrogrowth.study.water_users import Users
from sam import InputError


class Outcome(NamedTuple):
    """What the network did in one scenario."""

    allocation: Allocation
    accounts: pd.DataFrame  # by year and account
    rounds: pd.DataFrame | None  # of a coupled scenario


@dataclass(frozen=True)
class Link:
    file: StudyFile  # with ordinary shocks alone
    outcomes: dict[str, Outcome]  # by scenario
    notes: list[str]
    failures: dict[str, str]  # why a scenario has no allocation; `file` leaves its water unchanged


def link(study: StudyData) -> Link:
    users, basin = study.water_users, study.file.basin
    assert users and basin
    shocks = study.file.basin_shocks
    changes = {name: np.zeros((len(users.years), len(users.accounts))) for name in shocks}
    # Every size is a parameter, so this draft has the structure of the final model.
    file, keys = _resolved(study, users, changes)
    draft = replace(study, file=file, water_users=None)
    outcomes, notes = {}, users.notes() if shocks else []
    failures = {}
    for name, (key, shock) in shocks.items():
        rounds, values = None, {}
        try:
            with _naming(name, key):
                if shock.mode == "coupled":
                    _require_control(draft, users, name, keys[name])
                    economy = WateredEconomy(draft, name, keys[name], users)
                    allocation, volume, rent, rounds = agree(users, economy, shock, basin.headroom)
                    values = {
                        each: users.grid(allocation, each) for each in ("value", "value_of_loss")
                    }
                    values["rent"] = rent
                else:
                    allocation = allocate(users.network, shock.storage_weight, steps=shock.steps)
                    volume = np.minimum(
                        users.outside + users.grid(allocation, "delivery"), users.base
                    )
                    _require_water(users, volume, study.is_static or shock.average)
        except SolveError as error:
            failures[name] = str(error)
            continue
        changes[name] = volume / users.base - 1
        volumes = {each: users.grid(allocation, each) for each in ("permit", "delivery")}
        table = users.table(**volumes, change=changes[name], **values)
        outcomes[name] = Outcome(allocation, table, rounds)
        notes.append(_note(study, users, name, shock))
    if basin.hold_allocation and study.file.coupled_scenarios:
        notes.append(
            f"Derivatives, sweeps and fits hold the allocation of water in "
            f"{', '.join(study.file.coupled_scenarios)} at that of the study's own values: the "
            "network does not respond to the keys that they vary."
        )
    return Link(_resolved(study, users, changes)[0], outcomes, notes, failures)


@contextmanager
def _naming(scenario: str, key: str) -> Iterator[None]:
    try:
        yield
    except (NoAgreement, NoAllocation, SolveError) as error:
        raise SolveError(f"scenario '{scenario}': {error}") from None
    except InputError as error:
        if str(error).startswith(key):
            raise
        raise InputError(f"{key}: {error}") from None


def _resolved(
    study: StudyData, users: Users, changes: Mapping[str, np.ndarray]
) -> tuple[StudyFile, dict[str, list[str]]]:
    """The study file with these changes by year and account, and the keys of their shocks."""
    scenarios: dict[str, list[Any]] = {n: list(each) for n, each in study.file.scenarios.items()}
    keys = {}
    for name, (key, shock) in study.file.basin_shocks.items():
        entries, number = scenarios[name], int(key.rpartition(".")[2])
        first, *later = _ordinary(study, users, key, shock, changes[name])
        # Later years go last, so that the scenario's other shocks keep their numbers.
        numbers = [number, *range(len(entries) + 1, len(entries) + len(later) + 1)]
        entries[number - 1] = first
        entries += later
        keys[name] = [f"scenarios.{name}.{each}" for each in numbers]
    return study.file.model_copy(update={"scenarios": scenarios, "basin": None}), keys


def _ordinary(
    study: StudyData, users: Users, key: str, shock: BasinShock, change: np.ndarray
) -> list[Quota | Endowment]:
    def make(sizes: np.ndarray, **dates: float | None) -> Any:
        kind = "quota" if shock.mode == "quota" else "endowment"
        return (Quota if kind == "quota" else Endowment).model_validate(
            {"kind": kind, "factor": users.factor, "label": shock.label or "basin", **dates}
            | {"change": dict(zip(users.accounts, sizes.tolist(), strict=True))}
        )

    if study.is_static:
        return [make(change.mean(0))]
    if shock.average:
        return [make(change.mean(0), start=shock.start, end=shock.end, announced=shock.announced)]
    first, base = _first_year(users, shock), study.file.data.base_year
    if shock.start is None and first < base:
        raise InputError(
            f"{key}: the network begins in {first:g}, before the base year. Add start = {base}, "
            "or a later year, to play its years from then."
        )
    return [
        make(sizes, start=first + place, end=first + place + 1, announced=shock.announced)
        for place, sizes in enumerate(change)
    ]


def _first_year(users: Users, shock: BasinShock) -> float:
    return float(users.years[0]) if shock.start is None else shock.start


def _require_water(users: Users, volume: np.ndarray, averaged: bool) -> None:
    share = (volume.mean(0, keepdims=True) if averaged else volume) / users.base
    if share.min() < LEAST_WATER:
        year, account = np.unravel_index(share.argmin(), share.shape)
        raise InputError(
            f"the network gives '{users.accounts[account]}' no water in "
            f"{'any year' if averaged else users.years[year]}, and the economy cannot be solved "
            "without some. Raise the shock's steps, lower its storage_weight, or give that "
            "account's nodes a min_share."
        )


def _require_control(draft: StudyData, users: Users, scenario: str, own: list[str]) -> None:
    """Refuse what would make an account's water differ from what the network gives it."""
    sets = draft.structure.sets
    served = {u for u in sets.uses if u.factor == users.factor and u.account in users.accounts}
    for market in sets.markets.values():
        is_free = len(market.uses) > 1 or market.supply != "fixed"
        if market.rank == 0 and is_free and served & set(market.uses):
            raise InputError(
                f"the network decides who has '{users.factor}', so the closure cannot. Remove "
                "it from closure.mobility and closure.supply."
            )
    for name, aquifer in sets.assumptions.aquifers.items():
        if any(use.aquifer >= 0 for use in served):
            raise InputError(
                f"an account cannot draw '{aquifer.factor}' from both the network and "
                f"aquifers.{name}. Give the aquifer other accounts."
            )
    for entry in draft.structure.shocks:
        shock = entry.shock
        if entry.scenario != scenario or entry.key in own:
            continue
        if not isinstance(shock, Endowment | Quota | Market) or not shock.factor:
            continue
        named = {name for each in shock.accounts or ["*"] for name in draft.tables.matching(each)}
        if users.factor in draft.tables.matching(shock.factor) and named & set(users.accounts):
            raise InputError(
                f"the network decides who has '{users.factor}', so {entry.key} ({shock.kind}) "
                "cannot. Remove it, or list accounts that the network does not serve. To cut "
                "the total, set total_change."
            )


def _note(study: StudyData, users: Users, name: str, shock: BasinShock) -> str:
    span = f"{users.years[0]}" + (f" to {users.years[-1]}" if len(users.years) > 1 else "")
    if study.is_static or shock.average:
        mean = "the mean of " * (len(users.years) > 1)
        return f"In scenario '{name}', water follows {mean}the network's deliveries in {span}."
    first = _first_year(users, shock)
    return (
        f"In scenario '{name}', water follows the network's deliveries of {span}, year by year "
        f"from {first:g}. From {first + len(users.years):g} it is back at its base-year amount."
    )
