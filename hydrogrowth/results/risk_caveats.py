"""What a reader must know of a solution under risk, and the checks that only it has."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd

from growth.economy.equilibrium import corner_labels
from growth.economy.quantities import sells_back
from growth.numerics.refine import AT_CORNER
from growth.risk import RiskSolution
from growth.solvers.diagnosis import insolvent
from hydrogrowth.results import checks
from hydrogrowth.results.risk_tables import reliabilities
from hydrogrowth.results.storage import at_limits, running_empty
from hydrogrowth.run.risk import Expectations

_UNLIKELY = 1e-4  # a chance
_USUAL = 1e-3  # the error of a grid with a stock of water


def expectations_note(regime: str, year: int) -> str:
    return (
        f"Regimes switch at random. Results for {year} are those of the regime '{regime}', and "
        "later ones are expectations from there, which no one history follows. An expected rent "
        "times an expected quantity is not the expected income."
    )


COMPLETE_MARKETS = (
    "Households insure each other against every switch of regime, at fair prices, so each meets "
    "its budget only in expected present value. That understates what droughts cost one that "
    "cannot insure. A later year's capital_share includes the worth of that insurance."
)


def corners(solution: RiskSolution) -> Iterator[tuple[str, float, float, float]]:
    """Each corner that a regime has at some stock, with its first and last date and the error."""
    model, risk, _ = solution.problem
    found: dict[tuple[int, int], tuple[float, float, bool]] = {}
    labels, ends = corner_labels(model.layout), [p.start for p in solution.solved.plans[1:]]
    for plan, end in zip(solution.solved.plans, [*ends, np.inf], strict=True):
        for piece in (each for each in plan.pieces if each.span.start < end):
            span, inside = piece.span, piece.corners < AT_CORNER
            for regime, corner in zip(*np.nonzero(inside.any((0, 2))), strict=True):
                own = inside[:, regime, :, corner]
                dates = [span.start, span.end] if span.is_last else span.times[own.any(1)]
                first, _, always = found.get((regime, corner), (dates[0], 0, True))
                found[regime, corner] = first, min(dates[-1], end), always and bool(own.all())
    for (regime, corner), (first, last, always) in sorted(found.items()):
        where = "" if always else ", at some stocks" + " of capital" * (not solution.coarser)
        yield f"{labels[corner]} in '{risk.regimes[regime]}'{where}", first, last, solution.error


def accuracy_notes(name: str, solution: RiskSolution, later: float) -> Iterator[str]:
    """Say so where the tolerance was missed. `later` is the error of expected rents."""
    if solution.coarser:
        # Differences never reach the tolerance. The table of accuracy has their error.
        if (error := max(solution.error, later)) > max(solution.tolerance, _USUAL):
            yield f"In scenario '{name}', rents and prices are accurate to about {error:.0e}."
    elif max(solution.error, later) > solution.tolerance:
        cause = "a regime enters or leaves a corner as capital moves, so " * solution.has_kinks
        rents = f", and expectations for later years to about {later:.0e}" * (
            later > solution.error
        )
        yield (
            f"In scenario '{name}', {cause}prices and values are accurate to about "
            f"{max(solution.error, 1e-12):.0e}{rents}. solver.tolerance is {solution.tolerance:g}."
        )


def expectation_error(solution: RiskSolution, times: Sequence[float]) -> float:
    """How far expected rents move on other nodes, where polynomials cannot follow them exactly."""
    later = [time for time in times if time > 0]
    if not ((solution.has_kinks or solution.solved.coarse) and later):
        return 0.0
    later, worst = later[:: -(-len(later) // 6)], 0.0
    floor = 0.1 if solution.coarser else 0.01  # of the base year's rent, for one that is near zero
    for time, weights, states in zip(later, *solution.on_other_nodes(later), strict=True):
        own = np.tensordot(solution.weights(time), solution.states(time)[0].indicators.rent, 2)
        finer = np.tensordot(weights, states.indicators.rent, 2)
        worst = max(worst, float((np.abs(own - finer) / (np.abs(own) + floor)).max()))
    return worst


def welfare_notes(welfare: pd.DataFrame, accuracy: pd.DataFrame) -> Iterator[str]:
    """Say so where a change in welfare is too small for the grid to give it to 1%."""
    changes = welfare["share_of_consumption"].abs().groupby(welfare["scenario"]).max()
    for row in accuracy.itertuples() if "welfare_error" in accuracy else ():
        if row.welfare_error > max(0.01 * changes.get(row.scenario, np.inf), 1e-11):
            yield (
                f"In scenario '{row.scenario}', the change in welfare is "
                f"{changes[row.scenario]:.1e} of consumption, give or take {row.welfare_error:.0e}."
            )


def chance_notes(solutions: Mapping[str, RiskSolution], times: Sequence[float]) -> Iterator[str]:
    """How far a reservoir's chances and its classes' reliabilities move on the coarser grid."""

    def chances(solution: RiskSolution) -> np.ndarray:
        lasting = at_limits(solution, solution.distribution.in_the_long_run)
        found = running_empty(solution, times), lasting, reliabilities(solution)
        return np.concatenate([np.ravel(each) for each in found])

    if (solution := solutions["baseline"]).coarser and solution.model.layout.reservoirs:
        gap = max(np.abs(chances(solution) - chances(solution.coarser)).max(), 1e-3)
        yield f"The baseline's chances and reliabilities are accurate to about {gap:.1%}."


def likely_states(expectations: Expectations, time: float) -> Iterator[tuple[str, float, Any, Any]]:
    """For each regime, its chance at `time`, and its period and results at the likeliest node."""
    weights, states, table = expectations.outcomes(time)
    for regime, name in enumerate(expectations.solution.problem.risk.regimes):
        place = regime, weights[regime].argmax()
        period = jax.tree.map(lambda each, place=place: each[place], states)
        yield name, weights[regime].sum(), period, expectations.named(table[place])


def failed_checks(
    expectations: Expectations, time: float, money: float, tolerance: float
) -> Iterator[str]:
    """The checks of any period, in each regime. The chances of the regimes must add up too."""
    total = 0.0
    for regime, chance, solved, measured in likely_states(expectations, time):
        total += chance
        model, flows = expectations.solution.problem.model, solved.period.core.flows
        if (time == 0 or chance > _UNLIKELY) and sells_back(model, flows).any():
            yield f"in the regime '{regime}': {insolvent(model, flows, time).removesuffix('.')}"
        for text in checks.check_period(expectations.measures, solved, measured, money, tolerance):
            yield f"in the regime '{regime}', {text}"
    if not abs(total - 1) <= tolerance:
        yield f"the chances of the regimes add up to {total:.8g}"
