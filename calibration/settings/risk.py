"""`[risk]` and `[rights]`: regimes that switch at random, and classes of priority."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from calibration.settings.section import Names, Section
from sam import InputError
from sam.errors import suggest

MOST_REGIMES = 12


class Risk(Section):
    """`[risk]`. The first regime holds in the base year. Rates are continuous, per year."""

    regimes: Names = Field(max_length=MOST_REGIMES)
    rates: dict[str, dict[str, Annotated[float, Field(ge=0, le=365)]]] = Field(default_factory=dict)
    shocks: list[Any] = Field(default_factory=list)  # of `settings.shocks.Shock`
    notes: list[str] = Field(default_factory=list)  # caveats, shown with the results
    histories: int = Field(default=2000, ge=100, le=100_000)  # simulated, for quantiles
    seed: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        if "" in self.regimes or len({n.casefold() for n in self.regimes}) < len(self.regimes):
            raise ValueError("regimes has a name twice, or an empty one. Give each its own name")
        pairs = set()
        for old, row in self.rates.items():
            start = self.place(old, f"rates.{old}", ValueError)
            for new in row:
                pair = start, self.place(new, f"rates.{old}.{new}", ValueError)
                if pair[0] == pair[1]:
                    raise ValueError(
                        f"rates.{old}.{new}: a regime cannot give way to itself. Give only the "
                        "yearly rates at which it turns into the others"
                    )
                if pair in pairs:
                    raise ValueError(f"rates.{old}.{new} is given twice. Keep one")
                pairs.add(pair)
        for number, shock in enumerate(self.shocks, 1):
            if shock.regimes is None and shock.kind != "hazard":
                raise ValueError(
                    f"shocks.{number}.regimes is missing. Name those in which the shock holds, "
                    f"from: {', '.join(self.regimes)}"
                )
        return self

    def place(self, name: str, key: str, error: type[Exception] = InputError) -> int:
        """The number of the regime that `key` names, in any letter case."""
        known = [each.casefold() for each in self.regimes]
        if name.casefold() not in known:
            raise error(f"{key}: there is no regime '{name}'. {suggest(name, self.regimes)}")
        return known.index(name.casefold())

    def rate(self, old: int, new: int) -> float:
        """The yearly rate at which one regime gives way to another, by their numbers."""
        return sum(
            rate
            for start, row in self.rates.items()
            for end, rate in row.items()
            if (self.place(start, ""), self.place(end, "")) == (old, new)
        )


class Rights(Section):
    """`[rights.FACTOR]`: each class's share of every holding, the most senior first."""

    classes: dict[str, Annotated[float, Field(gt=0, le=1)]] = Field(min_length=1, max_length=20)
    nominal: float = Field(default=1.0, gt=0, le=100)  # all classes, over base-year use

    @model_validator(mode="after")
    def _add_up(self) -> Self:
        if abs((total := sum(self.classes.values())) - 1) > 1e-6:
            raise ValueError(
                f"the shares in classes add up to {total:.7g}, and must add up to 1. Correct them"
            )
        return self
