"""Whether a solution is the only one near it and, if it is not, what is left undetermined."""

from collections.abc import Callable
from typing import Any

import numpy as np

from growth.economy.equilibrium import Equilibrium
from growth.economy.model import Model
from growth.errors import SolveError
from growth.numerics.factors import Factors
from growth.numerics.tape import Jacobians

_ON_A_KINK = 1e-9
_STEP = 1e-5  # along a direction in which the Jacobian is flat
_STILL_SOLVED = 1e-9  # its curvature alone leaves about the step's square
_MOVED = 1e-2 * _STEP


def check_unique(
    model: Model,
    unknown: np.ndarray,
    margins: np.ndarray,
    equations: Callable[[np.ndarray], np.ndarray],
    jacobians: Callable[[np.ndarray], Jacobians],
    equilibrium: Callable[[np.ndarray], Equilibrium],
    is_sam: bool = False,
) -> tuple[tuple[str, ...], Factors]:
    """Caveats on undetermined prices. Undetermined outputs are refused, unless the SAM gives them.

    The arrays and functions are by node. A singular Jacobian is only a hint, since a corner may
    block its flat direction, so a step is taken to see that the equations still hold. Its
    factors are returned too, for the next solve.
    """
    on_kink = bool((np.abs(margins) < _ON_A_KINK).any())
    for nudge in (2 * _ON_A_KINK, -2 * _ON_A_KINK) if on_kink else (0.0,):
        factors = Factors(jacobians(unknown + nudge))
        for node in np.flatnonzero(factors.singular)[:3]:
            flat, solved, moves = factors.null_vectors(node), equations(unknown), []
            for direction in (*flat[:8], *-flat[:8]):
                other = unknown.copy()
                other[node] += _STEP * direction / np.abs(direction).max()
                if np.abs(equations(other) - solved).max() < _STILL_SOLVED:
                    moves.append(other)
            if moves:
                others = map(equilibrium, moves)
                return _describe(model, node, equilibrium(unknown), others, is_sam), factors
    return (), factors


def _describe(model: Model, node: int, found: Any, others: Any, is_sam: bool) -> tuple[str, ...]:
    layout, others = model.layout, list(others)

    def moved(labels: tuple[str, ...], read: Callable[[Any], Any]) -> str:
        changes = np.max([np.abs(read(each) - read(found))[node] for each in others], 0)
        names = [label for label, change in zip(labels, changes, strict=True) if change > _MOVED]
        return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")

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
    if prices := prices or moved(layout.goods, lambda each: each.prices.goods):
        return (
            f"The prices of {prices} are undetermined: other values satisfy every equation as "
            "well, so do not quote them. That happens with an elasticity of 0, or with quotas that "
            "together just use up a market's supply. Raise the elasticity, or move a quota.",
        )
    return ()
