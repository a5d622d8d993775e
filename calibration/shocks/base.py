"""The keys that kinds of shock share, and the registry of kinds."""

from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, model_validator

from calibration.settings.section import Names, Section, by_account, choice
from sam import InputError

Change = Rate = by_account(Field(gt=-1))
KINDS: dict[str, type["Dated"]] = {}  # by the name that a study file gives as `kind`


class Dated(Section):
    """A shock with its dates. A subclass that has a `kind` and an `apply` joins `KINDS`."""

    needs_time: ClassVar[bool] = False  # a static run leaves such a shock out, with a note
    start: float | None = None
    end: float | None = None
    announced: float | None = None
    regimes: Names | None = None  # under risk, those in which it holds; by default, all
    label: str | None = None  # shocks with one label are one part of a decomposition

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise ValueError(f"end ({self.end:g}) must come after start ({self.start:g})")
        return self

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if "kind" in cls.model_fields and hasattr(cls, "apply"):
            (name,) = get_args(cls.model_fields["kind"].annotation)
            if KINDS.setdefault(name, cls) is not cls:
                raise TypeError(f"Two kinds of shock are called '{name}'.")


class Sized(Dated):
    """A shock whose size can be phased in, or read from a file of years."""

    size_key: ClassVar[str] = "change"
    is_signed: ClassVar[bool] = True  # whether a series may go below zero
    phase_in: float | None = Field(default=None, gt=0)
    series: str | None = None
    scale: float | None = None  # multiplies the series
    interpolation: Annotated[Literal["step", "linear"], choice] = "step"

    @property
    def sized_by(self) -> str:
        """The key that gives this shock's size, where its kind has a choice of two."""
        return self.size_key

    @property
    def size(self) -> Any:
        return getattr(self, self.sized_by)

    def check_series(self, value: float, place: str) -> None:
        """Raise `InputError` if this value of the series, once scaled, is no possible size."""
        size = value * (1 if self.scale is None else self.scale)
        if size <= -1 or (size < 0 and not self.is_signed):
            least = "above -1 (-0.3 is a cut of 30%)" if self.is_signed else "0 or more"
            scaled = f" at a scale of {self.scale:g}" if size != value else ""
            raise InputError(f"{place}: {self.size_key} is {size:g}{scaled}, and must be {least}.")

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.size is None) == (self.series is None):
            raise ValueError(f"give either {self.size_key} or series")
        if self.series is not None and (self.phase_in, self.start) != (None, None):
            raise ValueError("a series gives its own years. Remove start and phase_in")
        if self.series is None and self.scale is not None:
            raise ValueError(f"scale multiplies a series. Remove it, and change {self.size_key}")
        return self


class Targeted(Section):
    """A shock that can be limited to some accounts or regions."""

    accounts: Names | None = None
    regions: Names | None = None
