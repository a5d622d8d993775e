"""A study's data and assumptions, read once into everything that calibration needs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calibration.accounts import ACTIVITIES, FACTORS, SELLERS, Accounts
from calibration.calibrate import CalibrationMap, money_scale
from calibration.settings.assumptions import Assumptions
from calibration.settings.baseline import BASELINE
from calibration.shocks.entry import Entry
from calibration.structure.calibration_map import build_calibration_map
from calibration.structure.financing import financing_parameters, read_financing
from calibration.structure.institutions import read_buyers, read_transfers
from calibration.structure.markets import read_markets, refuse_mixed_sources
from calibration.structure.numbering import Numbering
from calibration.structure.numbers import Numbers
from calibration.structure.owners import read_owners
from calibration.structure.projections import check_projections
from calibration.structure.reservoirs import read_reservoirs
from calibration.structure.risk import read_risk
from calibration.structure.saving import check_fixed_saving
from calibration.structure.scenarios import read_scenarios
from calibration.structure.sets import IndexSets
from calibration.structure.supply import read_supply, settle_goods
from calibration.structure.taxes import read_levies
from sam import InputError
from sam.errors import suggest
from sam.obstacles import Obstacle, find_obstacles, obstacle_error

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
        lineage = self.sets.assumptions.lineage(scenario)
        return np.array([entry.scenario in lineage for entry in self.shocks], float)


def build_structure(
    accounts: Accounts, assumptions: Assumptions, parameters: Mapping[str, float] | None = None
) -> ModelStructure:
    """`parameters` are those of a user's stocks and rules, by key. Raises `InputError`."""
    if (cells := np.count_nonzero(accounts.sam.flows)) > MOST_CELLS:
        raise InputError(
            f"{accounts.sam.name} has {cells:,} non-zero cells, and a model can read "
            f"{MOST_CELLS:,}. Merge accounts with: hydrogrowth sam aggregate"
        )
    grows = assumptions.growth is not None
    if obstacles := find_obstacles(accounts.sam, accounts.role, accounts.trade, grows):
        raise obstacle_error(accounts.sam, obstacles, accounts.source)
    sets = IndexSets(accounts, assumptions, Numbers(accounts))
    for name, table in assumptions.elasticities:
        if isinstance(table, dict):
            entries = [entry for entry in table if entry.casefold() != "default"]
            roles = _ELASTICITY_ROLES[name]
            what = f"an account of role {' or '.join(roles)}"
            accounts.select(entries, accounts.of(*roles), f"elasticities.{name}", what)
    check_fixed_saving(sets)
    read_supply(sets)
    read_buyers(sets)
    read_levies(sets)
    read_transfers(sets)
    read_owners(sets)
    _refuse_unread(sets)
    settle_goods(sets)
    _check_size(sets)
    read_markets(sets)
    check_projections(sets)
    read_reservoirs(sets)
    read_risk(sets)
    read_financing(sets)
    shocks = read_scenarios(sets)
    refuse_mixed_sources(sets)
    order = Numbering(sets)
    calibration_map = build_calibration_map(
        order, shocks, {**(parameters or {}), **financing_parameters(sets)}
    )
    _note_assumptions(sets)
    return ModelStructure(sets, order, calibration_map, np.array(sets.numbers.values), shocks)


def _refuse_unread(sets: IndexSets) -> None:
    """No cell is ignored, even one that the check for obstacles does not foresee."""
    sam, role = sets.accounts.sam, sets.accounts.role
    places = tuple(
        f"row '{row}', column '{column}' ({sets.numbers.cell(row, column).value:g}): '{column}' "
        f"has nothing for which it could pay an account of role {role[row]}"
        for row, column in sets.numbers.unread()
    )
    if places:
        cure = f"Correct the roles in {sets.accounts.source}, or move these flows to other cells."
        problem = "There are cells that the model would not read."
        raise obstacle_error(sam, [Obstacle(problem, places, cure)])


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
    assumed = [
        f"{name} = {getattr(elasticities, name):g}"
        for name in ("armington", "transformation", "origin", "wage_curve")
        if f"elasticities.{name}" in sets.numbers.keys and name not in elasticities.model_fields_set
    ]
    if assumed:  # without a shock, a static run gives the SAM whatever they are
        moves = sets.grows or sets.assumptions.scenarios
        tell = sets.caveat if moves else sets.note
        tell(f"These elasticities are not given, and are assumed: {', '.join(assumed)}.")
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
            sets.caveat(f"{sets.accounts.sam.name}: {step}")
    numbers = sets.numbers
    if empty := [
        n for n in sets.accounts.sam.accounts if not (numbers.rows[n] or numbers.columns[n])
    ]:
        sets.note(f"These accounts have no flows: {', '.join(empty)}.")
    if not sets.grows and (sets.assumptions.capital or sets.assumptions.aquifers):
        sets.note(
            "[capital] and [aquifers] act only through time, and are left out of a static run."
        )
