"""Finding the greatest value of an objective on the unit cube, where it may have kinks.

BFGS climbs from several starts. Then each key in turn is settled where its derivative changes
sign, which finds a bound or a kink exactly, and is more precise than comparing values.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optimistix as optx
from scipy.optimize import brentq

GRID = np.linspace(0, 1, 13)  # the points of each key's range at which the objective is drawn
PRECISION = 1e-8  # this and the next are shares of a key's range
NEAR, FAR = 1e-6, 1e-3
_MOST_STEPS, _MOST_ROUNDS = 40, 12  # the first is for each key
_BFGS: Any = optx.BFGS(rtol=0, atol=0)  # `climb` decides when to stop


class Function(Protocol):
    noise: float

    def value(self, point: np.ndarray) -> float: ...
    def gradient(self, point: np.ndarray) -> np.ndarray: ...


class NoMaximum(ArithmeticError):
    """The objective still rises at `point`: along `key` until it has no value, if that is given."""

    def __init__(self, point: np.ndarray, key: int | None = None) -> None:
        self.point, self.key = point, key


def moved(point: np.ndarray, key: int, place: float) -> np.ndarray:
    return np.where(np.arange(len(point)) == key, np.clip(place, 0, 1), point)


def sample(count: int) -> np.ndarray:
    """Points spread evenly over the cube, by the additive recurrence of the golden ratio's kin."""
    if count == 1:
        return GRID[:, None]
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (count + 1))
    return (0.5 + np.arange(8 + 6 * count)[:, None] / ratio ** np.arange(1, count + 1)) % 1


def _tangent(angles: jax.Array, known: tuple) -> tuple[jax.Array, None]:
    at, value, gradient = known
    return value + gradient @ (angles - at), None


@eqx.filter_jit
def _step(angles: jax.Array, known: tuple, state: Any) -> tuple[jax.Array, Any]:
    """BFGS needs only a value and a gradient at its trial point, so the model stays outside JAX."""
    return _BFGS.step(_tangent, angles, known, {}, state, frozenset())[:2]


@eqx.filter_jit
def _begin(angles: jax.Array) -> Any:
    number = jax.ShapeDtypeStruct((), angles.dtype)
    return _BFGS.init(_tangent, angles, None, {}, number, None, frozenset())


@dataclass
class Search:
    function: Function
    points: np.ndarray  # a first sample, at some of which the function has a value

    @cached_property
    def values(self) -> np.ndarray:
        return np.array([self.function.value(point) for point in self.points])

    @cached_property
    def spread(self) -> float:
        return max(
            float(np.ptp(self.values[np.isfinite(self.values)])), self.function.noise, 1e-300
        )

    @property
    def flat(self) -> float:
        """A derivative that cannot be told from zero."""
        return 1e-9 * self.spread + 1e-3 * self.function.noise

    @property
    def slack(self) -> float:
        """A gap between two tops that may be only the error of solving them or of finding them."""
        return 10 * self.function.noise + NEAR * self.spread

    def starts(self, count: int) -> list[np.ndarray]:
        """The best points of the sample, with those that top their neighbours first."""
        distance = np.abs(self.points[:, None] - self.points).max(-1)
        nearest = np.argsort(distance, kind="stable")[:, : 1 + 2 * self.points.shape[1]]
        order = np.lexsort([-self.values, self.values < self.values[nearest].max(1)])
        return [self.points[each] for each in order if np.isfinite(self.values[each])][:count]

    def climb(self, start: np.ndarray, tops: list[np.ndarray]) -> np.ndarray:
        """BFGS in angles whose squared sines are the point, so that no step leaves the bounds.

        It stops early on reaching one of the `tops` that other starts have found.
        """
        function = self.function
        inside = np.clip(start, 0.01, 0.99)  # at a bound, the derivative by the angle is zero
        if not (steepest := np.abs(function.gradient(inside)).max()) > self.flat:
            return start
        unit = min(4 * self.spread, 50 * steepest)  # of the objective, which sets the first step
        angles = np.arcsin(np.sqrt(inside))
        state, best, height, slope = _begin(jnp.asarray(angles)), start, -np.inf, 0 * start
        for _ in range(_MOST_STEPS * len(start)):
            trial = np.asarray(state.y_eval)
            point = np.sin(trial) ** 2 if np.isfinite(height) else inside
            if np.isfinite(height) and not np.abs(point - best).max() > NEAR / 10:
                break
            value, gradient = function.value(point), 0 * point
            if value >= height - function.noise and np.isfinite(value):
                gradient = np.nan_to_num(function.gradient(point)) * np.sin(2 * trial)
                # Near the top, gradients show a rise that the error of the values would hide.
                expected = height + (slope + gradient) @ (trial - angles) / 2
                value = expected if abs(expected - value) < function.noise else value
            known = (trial, np.asarray(-value / unit), -gradient / unit)
            accepted, state = _step(jnp.asarray(angles), known, state)
            if np.array_equal(accepted, trial):
                if not np.isfinite(value):
                    break
                angles, best, height, slope = trial, point, value, gradient
            for top in tops:
                if np.abs(best - top).max() < 10 * FAR and height <= function.value(top):
                    return top
        return best if function.value(best) >= function.value(start) - function.noise else start

    def finish(self, point: np.ndarray) -> np.ndarray:
        """Settle every key, and climb again if some point along a key's range is higher."""
        function, keys = self.function, range(len(point))
        for _ in range(_MOST_ROUNDS):
            before = point
            for key in keys:
                point = self._settle(point, key)
            if len(point) > 1 and np.abs(point - before).max() > 10 * NEAR:
                if function.value(point) > function.value(before) + function.noise:
                    point = self.climb(point, [])
                continue
            rival = max((moved(point, key, x) for key in keys for x in GRID), key=function.value)
            if function.value(rival) <= function.value(point) + self.slack:
                return point
            point = self.climb(rival, [])
        raise NoMaximum(point)

    def slope(self, point: np.ndarray, key: int, place: float) -> float:
        """The derivative in one key, with that key moved to `place`. NaN if there is none."""
        for nudge in (0, PRECISION if place < 0.5 else -PRECISION):  # off the very edge of a corner
            found = self.function.gradient(moved(point, key, place + nudge))[key]
            if np.isfinite(found):
                break
        return float(found)

    def _settle(self, point: np.ndarray, key: int) -> np.ndarray:
        """Move one key uphill, to a bound or to where the objective stops rising."""
        place, step = point[key], NEAR
        if (bound := round(place)) != place and abs(bound - place) < NEAR:
            place = bound if np.isfinite(self.function.value(moved(point, key, bound))) else place
        way = np.sign(self.slope(point, key, place))

        def rise(place: float) -> float:
            if np.isnan(found := way * self.slope(point, key, place) - self.flat):
                raise NoMaximum(moved(point, key, place), key)
            return found

        while rise(place) > 0 and place != (way > 0):
            ahead = float(np.clip(place + way * step, 0, 1))
            if np.isnan(self.slope(point, key, ahead)) and step > NEAR:
                step /= 64
            elif rise(ahead) <= 0:
                return moved(point, key, brentq(rise, place, ahead, xtol=PRECISION, disp=False))
            else:
                place, step = ahead, 8 * step
        return moved(point, key, place)

    def flat_range(self, point: np.ndarray, key: int) -> tuple[float, float] | None:
        """The places of a key between which the objective stays at its best, if it is flat."""

        def is_flat(place: float) -> bool:
            return abs(self.slope(point, key, place)) <= 2 * self.flat

        def end(inner: float, way: int) -> float:
            for outer in [x for x in GRID[::way] if way * (x - inner) > 0]:
                if not is_flat(outer):
                    while abs(outer - inner) > NEAR / 10:
                        middle = (inner + outer) / 2
                        inner, outer = (middle, outer) if is_flat(middle) else (inner, middle)
                    break
                inner = outer
            return float(inner)

        for beside in point[key] + np.array([-FAR, FAR]) / 10:
            if 0 <= beside <= 1 and is_flat(beside):
                return end(beside, -1), end(beside, 1)
        return None

    def has_kink(self, point: np.ndarray, key: int) -> bool:
        """Across a smooth top, the fall in the derivative shrinks with the distance."""
        near, far = (
            self.slope(point, key, max(point[key] - step, 0))
            - self.slope(point, key, min(point[key] + step, 1))
            for step in (NEAR, FAR)
        )
        return near > max(0.1 * far, 10 * self.flat)
