"""The shock to a reservoir's capacity."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from calibration.shocks.base import Sized
from calibration.shocks.entry import Entry, Weight
from calibration.structure.profiles import on_knots
from sam.errors import suggest


class Storage(Sized):
    """Changes a reservoir's capacity."""

    needs_time: ClassVar[bool] = True
    kind: Literal["storage"]
    reservoir: str
    change: float | None = Field(default=None, gt=-1)

    def apply(self, entry: Entry) -> None:
        known = {name.casefold(): name for name in entry.sets.assumptions.reservoirs}
        if (name := known.get(self.reservoir.casefold())) is None:
            hint = suggest(self.reservoir, known.values()) if known else "Add [reservoirs.NAME]."
            raise entry.error(f"there is no reservoir '{self.reservoir}'. {hint}", "reservoir")
        if name not in entry.sets.reservoirs:
            raise entry.error(
                f"reservoirs.{name} has no capacity to multiply. For a new dam, give it a small "
                "one, and a large change here."
            )
        if self.regimes is not None:
            raise entry.error("a reservoir has one capacity in every regime. Remove it.", "regimes")
        if entry.sets.assumptions.is_rule(entry.key):
            raise entry.error("a rule cannot set a reservoir's capacity. Use a scenario.")
        entry.affect("storage", {name: Weight(entry.size())})
        _require_room(entry, name)


def _require_room(entry: Entry, name: str) -> None:
    """Water that no longer fits would have to be used up in no time, at no price."""
    own = [
        (effect.profile, effect.weights[name].size.value)
        for each in (*entry.earlier, entry)
        for effect in each.effects
        if effect.name == "storage" and name in effect.weights
    ]
    ends = {date for profile, _ in own for stretch in profile for date in stretch[:2]}
    dates = np.array(sorted({0.0, *ends} - {np.inf}))
    before, after = np.ones(len(dates) - 1), np.ones(len(dates))
    for profile, size in own:
        level, slope = on_knots(profile, dates)
        before *= 1 + size * (level[:-1] + slope[:-1] * np.diff(dates))
        after *= 1 + size * level
    given = entry.sets.assumptions.reservoirs[name]
    if given.stock > given.capacity * after[0] * (1 + 1e-12):
        raise entry.error(
            f"it leaves '{name}' a capacity of {given.capacity * after[0]:g}, below its stock of "
            f"{given.stock:g}. Add phase_in, or lower reservoirs.{name}.stock."
        )
    for date in dates[1:][after[1:] < before * (1 - 1e-12)][:1]:
        year = entry.sets.accounts.base_year + date
        raise entry.error(
            f"the capacity of '{name}' falls all at once in {year:g}, when it may be full. Let it "
            "fall gradually, by phase_in or a linear series, and give it no end."
        )
