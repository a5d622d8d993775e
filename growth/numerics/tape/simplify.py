"""The fewest steps that give some results, for real numbers that nothing will differentiate.

A model's equations are written for derivatives of any order, and for corners that are rounded off.
A sweep needs neither, and where it holds a corner on one side, the other side drops out.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from growth.arrays import SERIES_BELOW, UNROUNDED

NAMES = {
    **{"sub": "subtract", "mul": "multiply", "div": "divide", "neg": "negative", "pow": "power"},
    **{"and": "logical_and", "or": "logical_or", "not": "logical_not", "is_finite": "isfinite"},
    **{"max": "maximum", "min": "minimum", "eq": "equal", "ne": "not_equal", "lt": "less"},
    **{"le": "less_equal", "gt": "greater", "ge": "greater_equal"},
}  # in NumPy and in JAX, where they are not the tape's
LEAVES = "input", "constant"
_ONE = -1
_NEGLIGIBLE = UNROUNDED**0.5
_ROUNDING = 2e-15
_MOST_PARTS = 5

Term = tuple[float, int]  # a known factor, and the step that it multiplies or else `_ONE`


class Simplified(NamedTuple):
    steps: dict[int, tuple]  # each after its operands, and as near to its readers as can be
    outputs: list[int]


class Simplifier:
    """For the `steps` of a `Steps`, which may still grow. Programs that share steps share the work.

    `held` has the side of some corners, by the step of the argument of their `smooth_max`. It is a
    number, or the input that gives one.
    """

    def __init__(self, steps: list[tuple], held: Mapping[int, Any]) -> None:
        self._old, self._held, self._new = steps, held, _Writer()
        self._terms: dict[int, Term] = {}

    def __call__(self, outputs: list[int]) -> Simplified:
        waiting = outputs[::-1]
        while waiting:
            if waiting[-1] in self._terms or not (missing := self._rewrite(waiting[-1])):
                waiting.pop()
            else:
                waiting += missing
        written = [self._new.step_of(self._terms[place]) for place in outputs]
        return Simplified(_depth_first(self._new.steps, written), written)

    def _rewrite(self, place: int) -> list[int]:
        """Write one step anew, or else give the steps that must come first."""
        old, new, terms = self._old, self._new, self._terms
        operation, *operands = step = old[place]
        if operation in LEAVES:
            terms[place] = (step[1], _ONE) if operation == "constant" else (1.0, new.write(step))
            return []
        if operation == "sqrt" and (argument := corner_of(old, place)) is not None:
            operation, operands = "size", [argument]
        elif operation == "where":
            if ratio := _ratio_of(old, *operands):
                operation, operands = ratio[0], [ratio[1]]
            elif operands[0] not in terms:
                return operands[:1]
            elif terms[operands[0]][1] == _ONE:
                operation, operands = "copy", [operands[1 if terms[operands[0]][0] else 2]]
        if missing := [each for each in operands if each not in terms]:
            return missing
        if operation == "size":
            terms[place] = new.size(terms[operands[0]], self._held.get(operands[0]))
        else:
            terms[place] = new.apply(operation, *[terms[each] for each in operands])
        return []


def corner_of(steps: list[tuple], root: int) -> int | None:
    """The argument of `smooth_max`, if this square root is its size."""
    operation, *operands = steps[steps[root][1]]
    parts = [steps[each] for each in operands] if operation == "add" else []
    if ("constant", UNROUNDED) not in parts:
        return None
    return next((each[1] for each in parts if each[0] == "square"), None)


def _ratio_of(steps: list[tuple], condition: int, _: int, otherwise: int) -> tuple[str, int] | None:
    """The name and the argument of `expm1_over` or `log1p_over`, if this is its last step."""
    test, ratio = steps[condition], steps[otherwise]
    if test[0] != "lt" or steps[test[2]] != ("constant", SERIES_BELOW) or ratio[0] != "div":
        return None
    return "log1p_over" if steps[ratio[1]][0] == "log" else "expm1_over", steps[test[1]][1]


class _Writer:
    """Known factors are carried along, and most cancel or merge before a step needs them."""

    def __init__(self) -> None:
        self.steps: list[tuple] = []
        self._written: dict[tuple, int] = {}
        self._unpadded: dict[int, Term] = {}  # by each step that only keeps a divisor from 0
        self._parts: dict[int, dict[int, float]] = {}  # of each short sum, as `_expanded`
        self._rules: dict[str, Callable[..., Term]] = {
            "copy": lambda a: a,
            "neg": lambda a: (-a[0], a[1]),
            "sub": lambda a, b: self._sum(a, (-b[0], b[1])),
            "add": self._sum,
            "mul": self._product,
            "div": self._quotient,
            "expm1_over": lambda a: self._over("expm1", a),
            "log1p_over": lambda a: self._over("log1p", a),
        }

    def write(self, step: tuple) -> int:
        if (place := self._written.setdefault(step, len(self.steps))) == len(self.steps):
            self.steps.append(step)
        return place

    def step_of(self, term: Term) -> int:
        factor, step = term
        if step == _ONE:
            return self.write(("constant", factor))
        if factor == 1:
            return step
        if factor == -1 and (own := self.steps[step])[0] == "sub":
            return self.write(("sub", own[2], own[1]))
        return self.write(("mul", step, self.write(("constant", factor))))

    def apply(self, operation: str, *terms: Term) -> Term:
        if rule := self._rules.get(operation):
            return rule(*terms)
        if all(step == _ONE for _, step in terms):
            function = getattr(np, NAMES.get(operation, operation))
            with np.errstate(all="ignore"):
                return float(function(*(factor for factor, _ in terms))), _ONE
        if operation == "where" and terms[1] == terms[2]:
            return terms[1]
        return 1.0, self.write((operation, *map(self.step_of, terms)))

    def size(self, argument: Term, side: Any) -> Term:
        """The absolute value, or the linear function that is equal to it on one side."""
        if side is None:
            found = self._product((abs(argument[0]), _ONE), self.apply("abs", (1.0, argument[1])))
        else:
            sign = (1.0, self.write(side)) if isinstance(side, tuple) else (side, _ONE)
            found = self._product(sign, argument)
        if found[1] == _ONE:
            return found[0] + _NEGLIGIBLE, _ONE
        padded = self.write(("add", self.step_of(found), self.step_of((_NEGLIGIBLE, _ONE))))
        self._unpadded[padded] = found
        return 1.0, padded

    def _bare(self, term: Term) -> Term:
        factor, step = self._unpadded.get(term[1], (1.0, term[1]))
        return factor * term[0], step

    def _scaled(self, factor: float, step: int) -> Term:
        if factor == 0:
            return 0.0, _ONE
        is_safe = step == _ONE or 1e-30 < abs(factor) < 1e30  # from overflow in later products
        return (factor, step) if is_safe else (1.0, self.step_of((factor, step)))

    def _product(self, a: Term, b: Term) -> Term:
        low, high = sorted((a[1], b[1]))
        if (0, _ONE) in (a, b):
            return 0.0, _ONE
        return self._scaled(a[0] * b[0], high if low == _ONE else self.write(("mul", low, high)))

    def _quotient(self, a: Term, b: Term) -> Term:
        if b[1] in self._unpadded and (bare := self._bare(b))[1] == a[1]:  # a held corner's slope
            return a[0] / bare[0], _ONE
        if a == (0, _ONE):
            return a
        if b == (0, _ONE):
            return 1.0, self.write(("div", self.step_of(a), self.step_of(b)))
        if b[1] == _ONE:
            return self._scaled(a[0] / b[0], a[1])
        return self._scaled(a[0] / b[0], self.write(("div", self.step_of((1.0, a[1])), b[1])))

    def _sum(self, a: Term, b: Term) -> Term:
        a, b = self._bare(a), self._bare(b)
        if a[1] == b[1]:
            return self._scaled(a[0] + b[0], a[1])
        # Nothing here depends on which step came first, so every process rounds alike.
        if a[1] == _ONE or (abs(b[0]) == 1 and b[1] != _ONE):
            a, b = b, a
        if b == (0, _ONE):
            return a
        if abs(a[0]) != 1 and a[0] % 1 == b[0] % 1 == 0:  # an index must stay a whole number
            a = 1.0, self.step_of(a)
        # The first keeps its factor, so that at most the second takes a step for its own.
        ratio = b[0] / a[0]
        if len(parts := self._expanded((1.0, a[1]), (ratio, b[1]))) < 2:
            step, factor = parts.popitem() if parts else (_ONE, 0.0)
            return self._scaled(a[0] * factor, step)
        other = self.step_of((abs(ratio), b[1]))
        place = self.write(("sub" if ratio < 0 else "add", a[1], other))
        if len(parts) <= _MOST_PARTS:
            self._parts[place] = parts
        return a[0], place

    def _expanded(self, a: Term, b: Term) -> dict[int, float]:
        """A sum as factors by step, without those that cancel to within a rounding error."""
        found: dict[int, float] = {}
        for factor, term in (a, b):
            for step, part in self._parts.get(term, {term: 1.0}).items():
                found[step] = found.get(step, 0.0) + factor * part
                if abs(found[step]) < _ROUNDING * abs(factor * part):
                    del found[step]
        return found

    def _over(self, function: str, argument: Term) -> Term:
        nudged = self._sum(argument, (UNROUNDED, _ONE))  # the ratio is 1 to rounding there
        return self._quotient(self.apply(function, nudged), nudged)


def _depth_first(steps: list[tuple], outputs: list[int]) -> dict[int, tuple]:
    found: dict[int, tuple] = {}
    waiting = outputs[::-1]
    while waiting:
        step = steps[waiting[-1]]
        operands = () if step[0] in LEAVES else step[1:]
        if missing := [each for each in operands if each not in found]:
            waiting += missing
        else:
            found.setdefault(waiting.pop(), step)
    return found
