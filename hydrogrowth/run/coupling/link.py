"""Turning a study's `basin` shocks into ordinary quotas and endowments."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from growth import SolveError
from hydrogrowth.basin import Allocation, NoAllocation, allocate
from hydrogrowth.basin.caveats import caveats
from hydrogrowth.run.coupling import shocks as ordinary
from hydrogrowth.run.coupling.agreement import LEAST_WATER, NoAgreement, agree
from hydrogrowth.run.coupling.economy import WateredEconomy
from hydrogrowth.study.basin_keys import BasinShock
from hydrogrowth.study.data import StudyData
from hydrogrowth.study.file import StudyFile
from hydrogrowth.study.water_users import Users
from sam import InputError

_UNCHANGED = 1e-4  # as a share of base-year water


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
    supplies = {
        name: ordinary.Supply(key, shock, ordinary.plans(study, users, name, shock))
        for name, (key, shock) in study.file.basin_shocks.items()
    }
    unchanged = np.tile(users.base, (len(users.years), 1))
    volumes = {name: [unchanged] * len(each.plans) for name, each in supplies.items()}

    def resolved() -> tuple[StudyFile, dict[str, list[str]]]:
        shocks = {name: each.shocks(study, users, volumes[name]) for name, each in supplies.items()}
        return ordinary.resolved(study, shocks)

    # Every size is a parameter, so this draft has the structure of the final model.
    file, keys = resolved()
    draft = replace(study, file=file, water_users=None)
    for name, supply in supplies.items():
        _ = draft.structure  # its errors name their own shock, which may be another scenario's
        with _naming(name, supply.key):
            ordinary.require_one_source(draft, users)
            if supply.shock.mode == "coupled":
                ordinary.require_control(draft, users, name, keys[name])
        supplies[name] = replace(supply, trades_outside=ordinary.trades_outside(draft, users, name))

    outcomes, failures, notes = {}, {}, users.notes() if supplies else []
    for name, supply in supplies.items():
        try:
            with _naming(name, supply.key):
                if supply.shock.mode == "coupled":
                    economy = WateredEconomy(draft, name, keys[name], users, supply.plans)
                    found = _by_value(users, supply, economy, basin.headroom)
                else:
                    found = _by_priority(users, supply.shock, study.is_static)
        except SolveError as error:
            failures[name] = str(error)
            continue
        outcomes[name], volumes[name] = found
        notes += _notes(study, users, name, supply.shock, outcomes[name])
    return Link(resolved()[0], outcomes, list(dict.fromkeys(notes)), failures)


def _by_priority(
    users: Users, shock: BasinShock, is_static: bool
) -> tuple[Outcome, list[np.ndarray]]:
    allocation = allocate(users.network, shock.storage_weight, steps=shock.steps)
    volume = users.volume(allocation)
    # Adding up months leaves rounding errors, which must not read as a shortage.
    volume = np.where(np.isclose(volume, users.base, rtol=1e-12, atol=0), users.base, volume)
    _require_water(users, volume, is_static or shock.average)
    table = _accounts(users, allocation, np.minimum(volume, users.base))
    return Outcome(allocation, table, None), [volume]


def _by_value(
    users: Users, supply: ordinary.Supply, economy: WateredEconomy, headroom: float
) -> tuple[Outcome, list[np.ndarray]]:
    """Agree on each plan in turn, from the storage that the plans before it leave."""
    allocation, volumes, rounds = None, [], []
    volume, rent = np.zeros((2, len(users.years), len(users.accounts)))
    for number, plan in enumerate(supply.plans):
        network = allocation.remaining(12 * plan.first) if allocation else users.network
        economy.begin(number, volume.copy())
        found = agree(users.from_year(plan.first, network), economy, supply.shock, headroom)
        allocation = allocation.revised(found.allocation) if allocation else found.allocation
        volume[plan.first :], rent[plan.first :] = found.volume, found.rent
        volumes.append(volume.copy())
        rounds.append(found.rounds)
    assert allocation
    values = {each: users.grid(allocation, each) for each in ("value", "value_of_loss")}
    table = _accounts(users, allocation, volume, **values, rent=rent)
    history = pd.concat(rounds, ignore_index=True)
    return Outcome(allocation, table, history.assign(round=history.index + 1)), volumes


def _accounts(
    users: Users, allocation: Allocation, volume: np.ndarray, **values: np.ndarray
) -> pd.DataFrame:
    permit, delivery = (users.grid(allocation, each) for each in ("permit", "delivery"))
    return users.table(permit=permit, delivery=delivery, change=volume / users.base - 1, **values)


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


def _require_water(users: Users, volume: np.ndarray, averaged: bool) -> None:
    share = (volume.mean(0, keepdims=True) if averaged else volume) / users.base
    if share.min() < LEAST_WATER:
        year, account = np.unravel_index(share.argmin(), share.shape)
        raise InputError(
            f"the network gives '{users.accounts[account]}' no water in "
            f"{'any year' if averaged else users.years[year]}, and the economy cannot be solved "
            "without some. Give that account's nodes a min_share or a higher priority, "
            "or set the shock's steps to 5, so that all priorities share a shortage."
        )


def _notes(
    study: StudyData, users: Users, name: str, shock: BasinShock, outcome: Outcome
) -> list[str]:
    """What is assumed about the network's years, where that moves the scenario's results."""
    notes = caveats(outcome.allocation)
    change = outcome.accounts["change"].to_numpy().reshape(len(users.years), -1)
    if study.is_static or shock.average:
        if np.ptp(change, axis=0).max() > _UNCHANGED:
            notes.append(
                f"In scenario '{name}', water follows the mean of the network's deliveries in "
                f"{users.years[0]} to {users.years[-1]}, and not each wet and dry year."
            )
    elif np.abs(change[-1]).max() > _UNCHANGED:
        notes.append(
            f"In scenario '{name}', water is back at its base-year amount from "
            f"{ordinary.first_year(users, shock) + len(users.years):g}, when the inflows end."
        )
    return notes
