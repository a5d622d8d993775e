"""Every kind of shock that a scenario can hold. They are declared in `calibration.shocks`."""

from typing import Annotated, Any, Union

from pydantic import Discriminator, Tag

from calibration.settings.section import kind_of
from calibration.shocks.base import KINDS, Change, Dated, Rate, Sized, Targeted  # noqa: F401
from calibration.shocks.hazard import Hazard  # noqa: F401
from calibration.shocks.markets import Market  # noqa: F401
from calibration.shocks.policy import Charge, Markup, Quota  # noqa: F401
from calibration.shocks.projects import Project  # noqa: F401
from calibration.shocks.storage import Storage  # noqa: F401
from calibration.shocks.supply import (  # noqa: F401
    Depreciation,
    Endowment,
    Management,
    Productivity,
    ProductivityGrowth,
    Recharge,
    Requirement,
    Slowdown,
)
from calibration.shocks.taxes import Tax  # noqa: F401
from calibration.shocks.world import ForeignSaving, WorldPrice  # noqa: F401

_TAGGED = (Annotated[kind, Tag(name)] for name, kind in KINDS.items())
Shock: Any = Annotated[Union[*_TAGGED], Discriminator(kind_of)]
