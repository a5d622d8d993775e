"""Derivatives of the plans under risk, by the complex step."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from growth.solvers.risk.collocation import Collocation
from growth.solvers.risk.equations import RiskProblem
from growth.solvers.risk.plans import ContingentPlan, ContingentPlans, as_known


def stepped(solved: ContingentPlans, moved: Sequence[RiskProblem]) -> list[ContingentPlans]:
    """The plans of problems whose numbers differ from the solved one's by tiny imaginary parts.

    Each takes one linear solve for each span. The unknowns of the whole path are held.
    """
    plans = []
    for plan in solved.plans:
        known = [as_known(each, plan.start) for each in moved]
        found: list[list[Any]] = [[None] for _ in moved]
        for piece, after in reversed(list(pairwise([*plan.pieces, None]))):
            assert piece is not None
            own = Collocation(plan.problem, solved.grid, piece.span, after)
            inverse = own.equations.factorise(piece.points)
            for problem, pieces in zip(known, found, strict=True):
                collocation = Collocation(problem, solved.grid, piece.span, pieces[0])
                change = inverse(collocation.equations.residual(piece.points).imag)
                pieces.insert(0, collocation.valued(piece.points - 1j * change))
        plans.append([ContingentPlan(e, tuple(p[:-1])) for e, p in zip(known, found, strict=True)])
    return [solved._replace(plans=own) for own in zip(*plans, strict=True)]
