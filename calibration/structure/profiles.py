"""How strongly a shock holds through time, in years from the base year."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Stretch(NamedTuple):
    start: float
    end: float
    level: float
    slope: float = 0.0


@dataclass(frozen=True)
class Timing:
    start: float
    end: float
    announced: float
    size: tuple[Stretch, ...]  # what the shock's size is multiplied by

    @property
    def switch(self) -> tuple[Stretch, ...]:
        """1 while the shock holds."""
        return (Stretch(self.start, self.end, 1.0),)


def on_knots(profile: tuple[Stretch, ...], knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The level just after each knot, and the slope from there."""
    level, slope = np.zeros((2, len(knots)))
    for stretch in profile:
        inside = (knots >= stretch.start) & (knots < stretch.end)
        level[inside] = stretch.level + stretch.slope * (knots[inside] - stretch.start)
        slope[inside] = stretch.slope
    return level, slope
