"""The economy that has for certain what the regimes give on average."""

from typing import Any

import numpy as np

from growth.economy.equilibrium import corner_labels
from growth.economy.exogenous import EFFECTS
from growth.economy.model import Effects, Model
from growth.economy.risk import long_run_shares, switching
from growth.numerics.refine import AT_CORNER
from growth.risk import RiskSolution
from growth.solvers.dates import announcements

_MULTIPLIED = ("endowment", "productivity", "requirement", "unit_cost", "world_price")
_ADDED = ("tax", "fixed_charge", "foreign_saving")
_QUOTAS = ("quota", "has_quota")


def average_economy(solution: RiskSolution) -> tuple[Model, np.ndarray] | None:
    """That economy, and the regimes' shares of time.

    What is averaged is what the economy gets, whichever shocks give it: the amount of each factor
    that may be used, the work that it does, and the output of a unit of inputs.

    It is None where there is no such average: the odds or the regimes' own shocks have dates, a
    shock is a surprise, the first regime does not recur, or only some regimes have a market or a
    quota that earns a rent. Nor is there one for separate households, whose wealth depends on
    the first regime.
    """
    model, risk, _ = solution.problem
    schedule: Any = model.schedule
    in_force = schedule.intensity != 0
    differs = in_force & (np.ptp(risk.holds, axis=0) > 0)
    varying = {name for name, each in schedule.effects.items() if differs[each.shock].any()}
    shares = long_run_shares(switching(model, risk, np.zeros(1), 0.0)[0])

    def has_dates(names: Any, shocks: np.ndarray) -> bool:
        return any(_has_dates(schedule.effects[n], shocks) for n in names if n in schedule.effects)

    if (
        model.layout.has_separate_households
        or _has_dates(risk.hazards, in_force)
        or len(announcements(model)) > 1
        or not 1e-9 < shares[0] < 1 - 1e-9
        or varying - {*_MULTIPLIED, *_ADDED, *_QUOTAS}
        or has_dates([*_MULTIPLIED, *_QUOTAS], differs)
    ):
        return None

    def own(name: str) -> np.ndarray:
        """By regime and item, what the shocks that differ by regime multiply it by."""
        if name not in varying:
            return np.ones((len(shares), 1))
        each = schedule.effects[name]
        size = (risk.holds * differs)[:, each.shock] * each.level[:, 0]
        return (1 + size[..., None] * each.weight).prod(1)

    effects = dict(schedule.effects)
    for name in varying:
        each = effects[name]
        kept = shares @ risk.holds if name in _ADDED else 0.0
        effects[name] = each._replace(
            weight=np.where(differs, kept, 1.0)[each.shock, None] * each.weight
        )
    supply = own("endowment")
    capped = schedule.effects.get("has_quota")
    if capped and in_force[capped.shock].any() and varying & {"endowment", *_QUOTAS}:
        if has_dates(("endowment", "market", *_QUOTAS), in_force) or _rent_in_some(
            solution, differs
        ):
            return None
        # A holder that cannot sell gets the lesser of its endowment and its quota.
        given = solution.states(0, [0.0])[0].period.core.exogenous
        supply = supply * (given.available / given.endowment)[:, 0]
        trades = (given.quota[:, 0] < 1e20).any(0)
        effects["has_quota"] = capped._replace(weight=effects["has_quota"].weight * trades)

    means = {
        "endowment": shares @ supply,
        "productivity": shares
        @ (supply * own("productivity") / own("requirement"))
        / (shares @ supply),
        "unit_cost": 1 / (shares @ (1 / own("unit_cost"))),
        "world_price": shares @ own("world_price"),
    }
    for name, mean in means.items():
        if not np.allclose(mean, 1, rtol=0, atol=1e-14):
            effects[name] = _with_row(model, effects.get(name), name, differs.argmax(), mean - 1)
    return model.with_schedule(effects=effects), shares


def _has_dates(effects: Any, shocks: np.ndarray) -> bool:
    rows = shocks[effects.shock]
    return bool(np.ptp(effects.level[rows], axis=1).any() or effects.slope[rows].any())


def _rent_in_some(solution: RiskSolution, differs: np.ndarray) -> bool:
    """Whether a quota that only some regimes have ever binds on something that could expand."""
    layout, capped = (
        solution.problem.model.layout,
        solution.problem.model.schedule.effects["has_quota"],
    )
    labels, own = corner_labels(layout), np.any(capped.weight[differs[capped.shock]], axis=0)
    places = [labels.index(f"the quota on {name} binds") for name in np.array(layout.quotas)[own]]
    return any((each.corners[..., places] < AT_CORNER).any() for each in solution.solved.pieces)


def _with_row(model: Model, effects: Any, name: Any, shock: Any, change: np.ndarray) -> Effects:
    """These effects, and one more that holds at every date."""
    level = np.ones((1, len(model.schedule.knots)))
    row: Any = (
        np.array([shock]),
        level,
        0 * level,
        np.ones((1, model.layout.size(EFFECTS[name]))) * change,
    )
    if effects is not None:
        row = map(np.concatenate, zip(effects, row, strict=True))
    return Effects(*row)
