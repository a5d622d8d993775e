"""Whether a solution is the only one near it and, if it is not, what is left undetermined."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from growth.economy import equilibrium
from growth.economy.model import Model
from growth.errors import SolveError
from growth.numerics.factorisation import Factorisation
from growth.numerics.tape import Jacobians
from sam.errors import some

_ON_A_KINK = 1e-9
_STEP = 1e-5  # along a direction in which the Jacobian is flat
_STILL_SOLVED = 1e-10
_MOVED = 1e-3 * _STEP
_MOST_NODES, _MOST_DIRECTIONS = 6, 8


class Alternatives(NamedTuple):
    """A solved period, and others beside it that satisfy every equation as well."""

    found: Any
    others: list[Any]

    def moves(self, read: Callable[[Any], Any]) -> np.ndarray:
        """Which of the numbers that `read` takes from a period are undetermined."""
        own = np.asarray(read(self.found))
        gaps = [np.abs(read(each) - own) for each in self.others]
        return np.max(gaps, 0) > _MOVED * np.maximum(np.abs(own), 0.1)


class Conditions(NamedTuple):
    """A model's periods as functions of their unknowns. Every array is by node."""

    residual: Callable[[np.ndarray], np.ndarray]
    jacobians: Callable[[np.ndarray], Jacobians]
    periods: Callable[[np.ndarray], Any]


def find_alternatives(
    model: Model, unknown: np.ndarray, margins: np.ndarray, of: Callable[[Model], Conditions]
) -> tuple[list[Alternatives], Factorisation]:
    """The other equilibria beside a solution, and the factors of its Jacobian.

    A singular Jacobian is only a hint, since a corner may block its flat direction, so a step is
    taken to see that the equations still hold.
    """
    own, found = of(model), []
    prices = sum(equilibrium.unknowns(model.layout).values())  # incomes have other scales

    def beside(node: int, others: Sequence[Any]) -> Alternatives:
        first, *rest = (jax.tree.map(itemgetter(node), x) for x in (own.periods(unknown), *others))
        return Alternatives(first, rest)

    def step(conditions: Conditions, start: np.ndarray) -> list[Any]:
        solved, end = own.residual(unknown), start
        for _ in range(3):  # which takes out the curvature
            end = end - factors.solve_vectors(conditions.residual(end) - solved)
        holds = np.abs(conditions.residual(end) - solved).max() < _STILL_SOLVED
        return [conditions.periods(end)] if holds else []

    on_kink = bool((np.abs(margins) < _ON_A_KINK).any())
    for nudge in (2 * _ON_A_KINK, -2 * _ON_A_KINK) if on_kink else (0.0,):
        factors = Factorisation(own.jacobians(unknown + nudge))
        for node in _some(np.flatnonzero(factors.singular)):
            flat, others = factors.null_vectors(node)[:_MOST_DIRECTIONS], []
            for direction in (*flat, *-flat):
                start, size = unknown.copy(), np.abs(direction)
                start[node] += _STEP * direction / max(size[:prices].max(), 1e-6 * size.max())
                others += step(own, start)
            found += [beside(node, others)] if others else []
    if _has_fixed_proportions(model):
        others = step(of(model.with_schedule(tilt=np.float64(_STEP))), unknown)
        tilted = (beside(node, others) for node in _some(np.arange(len(unknown) * len(others))))
        found += [each for each in tilted if each.moves(lambda p: p.indicators.rent).any()]
    return found, factors


def _some(nodes: np.ndarray) -> np.ndarray:
    return nodes[:: max(-(-len(nodes) // _MOST_NODES), 1)]


def _has_fixed_proportions(model: Model) -> bool:
    """Whether an activity has specific factors that, when all are used up, share one rent."""
    elasticity = np.concatenate([nests.elasticity for nests in model.production.layers])
    several = (model.layout.specific_uses >= 0).sum(1) > 1
    return bool((elasticity[model.layout.specific_nest[several]] == 0).any())


def describe(model: Model, found: Sequence[Alternatives], is_sam: bool = False) -> tuple[str, ...]:
    """Caveats on undetermined prices. Undetermined outputs are refused, but for the SAM's."""

    def moved(labels: tuple[str, ...], read: Callable[[Any], Any]) -> str:
        flags = [each.moves(lambda solved: read(solved.period.core)) for each in found]
        names = np.array(labels)[np.any(flags, 0)].tolist() if found else []
        return some(names)

    layout = model.layout
    if outputs := moved(layout.producers, lambda each: each.flows.output.level):
        cure = (
            "That happens where sectors without land or water sell at world prices and outnumber "
            "the mobile factors, or where two have the same technology and perfect substitutes for "
            "goods. Set their trade to 'armington', make their capital 'specific' in "
            "closure.mobility, merge those that are alike, or raise an elasticity from 0."
        )
        if not is_sam:
            raise SolveError(
                f"The outputs of {outputs} are undetermined: other values satisfy every equation "
                f"as well. {cure}"
            )
        return (f"The outputs of {outputs} are the SAM's, but others would do as well. {cure}",)
    prices = moved(layout.uses, lambda each: each.prices.factors.rent)
    if not is_sam and (prices := prices or moved(layout.goods, lambda each: each.prices.goods)):
        return (
            f"The prices of {prices} are undetermined: other values satisfy every equation as "
            "well, so no figure is given for them or for what depends on them. That happens with "
            "an elasticity of 0, or with quotas that together just use up a market's supply. "
            "Raise the elasticity, or move a quota.",
        )
    return ()
