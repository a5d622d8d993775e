"""The study file's `[basin]` section and its `basin` shock."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from calibration.settings.section import Section, choice
from calibration.settings.shocks import Dated

_ONE_WAY_KEYS = {"storage_weight", "steps", "average"}
_COUPLED_KEYS = {"total_change", "storage_value", "other_value", "tolerance", "rounds"}


class Basin(Section):
    network: str
    unit: str = "m3"
    flow_unit: str | None = None
    factor: str | None = None
    headroom: float = Field(default=1.0, ge=1, le=1000)
    published: str | None = None
    hold_allocation: bool = False


class BasinShock(Dated):
    kind: Literal["basin"]
    mode: Annotated[Literal["quota", "endowment", "coupled"], choice]
    storage_weight: float = Field(default=0.0, ge=0, le=1)
    steps: int | None = Field(default=None, ge=1, le=20)
    average: bool = False
    total_change: float | None = Field(default=None, gt=-1)
    storage_value: float = Field(default=0.0, ge=0)
    other_value: float | None = Field(default=None, ge=0)
    tolerance: float = Field(default=1e-5, ge=1e-7, le=0.1)
    rounds: int = Field(default=50, ge=1, le=1000)

    @model_validator(mode="after")
    def _keys_fit_the_mode(self) -> Self:
        unused = _ONE_WAY_KEYS if self.mode == "coupled" else _COUPLED_KEYS
        if given := sorted(unused & self.model_fields_set):
            raise ValueError(f'{given[0]} has no effect with mode = "{self.mode}". Remove it')
        if self.end is not None and not self.average:
            raise ValueError("the network's last year ends the shock. Remove end")
        return self
