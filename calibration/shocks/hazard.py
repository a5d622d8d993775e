"""A change in the odds of a regime."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, create_model, model_validator

from calibration.settings.section import Section
from calibration.shocks.base import Sized
from calibration.shocks.entry import Entry

# `from` is a word of Python's own, so a class cannot declare it.
_FIELDS: dict[str, Any] = {"from": (str, ...), "to": (str, ...)}
_Switch: Any = create_model("Switch", __base__=Section, **_FIELDS)


class Hazard(Sized, _Switch):
    """Changes the rate at which one regime gives way to another."""

    needs_time: ClassVar[bool] = True
    kind: Literal["hazard"]
    change: float | None = Field(default=None, ge=-1, le=1000)

    @model_validator(mode="after")
    def _in_every_regime(self) -> Self:
        if self.regimes is not None:
            raise ValueError("a hazard acts in the regime that `from` names. Remove regimes")
        return self

    def apply(self, entry: Entry) -> None:
        risk = entry.sets.assumptions.risk
        if risk is None:
            raise entry.error("a hazard changes one of risk.rates. Add a [risk] section.")
        old, new = self.switch(entry)
        if not risk.rate(old, new):
            names = f"{risk.regimes[old]}.{risk.regimes[new]}"
            cure = "Name two regimes." if old == new else f"Give risk.rates.{names} above 0."
            raise entry.error(f"it multiplies a rate of zero, and so does nothing. {cure}")
        entry.size()

    def switch(self, entry: Entry) -> tuple[int, int]:
        """The places of the regime that ends and of the one that follows it."""
        risk: Any = entry.sets.assumptions.risk
        old, new = (risk.place(getattr(self, k), f"{entry.key}.{k}") for k in ("from", "to"))
        return old, new
