"""A study's data and assumptions, read once into everything that calibration needs."""

from dataclasses import dataclass

import numpy as np

from calibration.accounts import ACTIVITIES, FACTORS, SELLERS, TAXES, Accounts
from calibration.calibrate import CalibrationMap, money_scale
from calibration.settings.assumptions import Assumptions
from calibration.shocks.entry import Entry
from calibration.structure.calibration_map import build_calibration_map
from calibration.structure.institutions import read_buyers, read_transfers
from calibration.structure.markets import read_markets, refuse_mixed_sources
from calibration.structure.numbering import Numbering
from calibration.structure.numbers import Numbers
from calibration.structure.scenarios import read_scenarios
from calibration.structure.sets import IndexSets
from calibration.structure.supply import read_supply, settle_goods
from calibration.structure.taxes import read_levies
from sam import InputError
from sam.errors import suggest

BASELINE = "baseline"
# Newton's method factors a dense matrix of about twice this size, for each node of a path.
MOST_PRODUCERS = {"static": 3000, "growth": 500}
MOST_CELLS = 500_000
_ELASTICITY_ROLES = {
    "value_added": ACTIVITIES,
    "armington": ("sector", "commodity"),
    **dict.fromkeys(("transformation", "export_demand"), (*ACTIVITIES, "commodity", "export")),
    "origin": ("commodity", "export"),
    **dict.fromkeys(("consumption", "frisch"), ("household",)),
    "government": ("government",),
    "investment": ("investment",),
    "income": (*SELLERS, *FACTORS),
    "wage_curve": ("labour",),
}


@dataclass(frozen=True, eq=False)
class ModelStructure:
    sets: IndexSets
    order: Numbering
    calibration_map: CalibrationMap
    inputs: np.ndarray  # the study's own values of the calibration map's inputs
    shocks: list[Entry]

    @property
    def scenarios(self) -> list[str]:
        return [BASELINE, *self.sets.assumptions.scenarios]

    @property
    def scale(self) -> float:
        """SAM units in the model's unit of money, at the study's own values."""
        return float(money_scale(self.calibration_map, self.inputs))

    def intensity(self, scenario: str) -> np.ndarray:
        if scenario not in self.scenarios:
            raise InputError(
                f"There is no scenario '{scenario}'. {suggest(scenario, self.scenarios)}"
            )
        return np.array([entry.scenario == scenario for entry in self.shocks], float)


def build_structure(accounts: Accounts, assumptions: Assumptions) -> ModelStructure:
    accounts.sam.require_balanced()
    if (cells := np.count_nonzero(accounts.sam.flows)) > MOST_CELLS:
        raise InputError(
            f"{accounts.sam.name} has {cells:,} non-zero cells, and a model can read "
            f"{MOST_CELLS:,}. Merge accounts with: hydrogrowth sam aggregate"
        )
    sets = IndexSets(accounts, assumptions, Numbers(accounts))
    if not any(sets.numbers.paid_by(name, *FACTORS) for name in accounts.of(*ACTIVITIES)):
        raise InputError(
            f"{accounts.source}: no sector or activity pays a factor. Check that "
            f"{accounts.sam.name} has receipts in rows and payments in columns, and check "
            "the roles."
        )
    for name, table in assumptions.elasticities:
        if isinstance(table, dict):
            entries = [entry for entry in table if entry.casefold() != "default"]
            roles = _ELASTICITY_ROLES[name]
            what = f"an account of role {' or '.join(roles)}"
            accounts.select(entries, accounts.of(*roles), f"elasticities.{name}", what)
    read_supply(sets)
    read_buyers(sets)
    read_levies(sets)
    read_transfers(sets)
    _refuse_unread(sets)
    settle_goods(sets)
    _check_size(sets)
    read_markets(sets)
    shocks = read_scenarios(sets)
    refuse_mixed_sources(sets)
    order = Numbering(sets)
    calibration_map = build_calibration_map(order, shocks)
    _note_assumptions(sets)
    return ModelStructure(sets, order, calibration_map, np.array(sets.numbers.values), shocks)


def _refuse_unread(sets: IndexSets) -> None:
    unread, accounts = sets.numbers.unread(), sets.accounts
    if not unread:
        return
    lines = []
    for row, column in unread[:8]:
        value, roles = (
            sets.numbers.cell(row, column).value,
            (accounts.role[row], accounts.role[column]),
        )
        good = column if roles[0] == "world" else row
        if "world" in roles and accounts.trade[good] == "home":
            why = f"'{good}' is a home good; set its trade to 'world' or 'armington'"
        elif roles[0] in ("tariff", "export_tax") and accounts.trade[column] == "world":
            why = f"a world-priced good has no trade taxes; make '{column}' 'armington'"
        elif roles[0] in TAXES:
            why = f"'{column}' has nothing that an account of role {roles[0]} can tax"
        else:
            why = f"an account of role {roles[1]} does not pay one of role {roles[0]}"
        lines.append(f"  row '{row}', column '{column}' ({value:g}): {why}")
    more = f"\n  and {len(unread) - 8} more" if len(unread) > 8 else ""
    raise InputError(
        f"{accounts.sam.name} has cells that the model would not read:\n"
        + "\n".join(lines)
        + more
        + f"\nCorrect the roles in {accounts.source}, or move these flows to other cells."
    )


def _check_size(sets: IndexSets) -> None:
    kind = "growth" if sets.grows else "static"
    if len(sets.producers) > MOST_PRODUCERS[kind]:
        raise InputError(
            f"{sets.accounts.sam.name} makes {len(sets.producers):,} activities and traded "
            f"goods, and a {kind} study can have {MOST_PRODUCERS[kind]:,}. Merge accounts with: "
            "hydrogrowth sam aggregate"
        )


def _note_assumptions(sets: IndexSets) -> None:
    elasticities = sets.assumptions.elasticities
    for name in ("armington", "transformation", "origin", "wage_curve"):
        if (
            f"elasticities.{name}" in sets.numbers.keys
            and name not in elasticities.model_fields_set
        ):
            sets.note(
                f"elasticities.{name} is not given, and is assumed to be "
                f"{getattr(elasticities, name):g}."
            )
    for name in sorted(elasticities.model_fields_set):
        given, key = getattr(elasticities, name), f"elasticities.{name}"
        entries = [e for e in given if e.casefold() != "default"] if isinstance(given, dict) else []
        if given is not None and key not in sets.numbers.keys:
            sets.note(f"{key} has no effect: this model has no such choice to make.")
        elif idle := [entry for entry in entries if f"{key}.{entry}" not in sets.numbers.keys]:
            more = " and more" if len(idle) > 8 else ""
            sets.note(
                f"{key} has no effect on {', '.join(idle[:8])}{more}: there is no such choice."
            )
    for step in sets.accounts.sam.history:
        if step.startswith("Warning"):
            sets.note(f"{sets.accounts.sam.name}: {step}")
    numbers = sets.numbers
    if empty := [
        n for n in sets.accounts.sam.accounts if not (numbers.rows[n] or numbers.columns[n])
    ]:
        sets.note(f"These accounts have no flows: {', '.join(empty)}.")
    if not sets.grows and (sets.assumptions.capital or sets.assumptions.aquifers):
        sets.note(
            "[capital] and [aquifers] act only through time, and are left out of a static run."
        )
