"""Shocks from the rest of the world."""

from typing import Annotated, Literal

from pydantic import Field

from calibration.settings.section import choice
from calibration.shocks.base import Change, Sized, Targeted
from calibration.shocks.entry import Entry, Weight
from calibration.structure import institutions
from calibration.structure.numbers import add


class WorldPrice(Sized, Targeted):
    """Changes the world price of imports, exports or both."""

    kind: Literal["world_price"]
    side: Annotated[Literal["both", "imports", "exports"], choice] = "both"
    change: Change | None = None  # type: ignore[valid-type]

    def apply(self, entry: Entry) -> None:
        flows = [f for f in entry.sets.trade if self.side in ("both", f.side) or f.side == "both"]
        what = f"an account with {self.side.replace('both', 'foreign trade')}"
        chosen = entry.targets((flow.account for flow in flows), what)
        flows = [flow for flow in flows if flow.account in chosen]
        if self.side != "both" and (one := [f.account for f in flows if f.side == "both"]):
            raise entry.error(f"'{one[0]}' has one world price for both. Remove side.", "side")
        entry.affect("world_price", entry.sizes(flows))


class ForeignSaving(Sized):
    """Changes foreign saving."""

    kind: Literal["foreign_saving"]
    of: Annotated[Literal["foreign-saving", "gdp"], choice] = "foreign-saving"
    change: float | None = Field(default=None, gt=-1)

    def apply(self, entry: Entry) -> None:
        sets = entry.sets
        if not any(each.is_foreign_saving for each in sets.transfers.values()):
            raise entry.error("foreign saving needs a world and an investment account.")
        if not sets.looks_ahead and sets.assumptions.closure.foreign != "fixed-saving":
            raise entry.error("foreign saving adjusts under this closure.foreign. Fix it first.")
        base = add(use.payment for use in sets.uses)
        if self.of != "gdp":
            saving = institutions.foreign_saving(sets)
            if abs(saving.value) <= 1e-9 * base.value:
                raise entry.error(
                    "foreign saving is zero in the base year, so a change in it is none. "
                    'Add of = "gdp" to give the change as a share of GDP.'
                )
            base = saving
        entry.affect("foreign_saving", {None: Weight(entry.size(), base)})
