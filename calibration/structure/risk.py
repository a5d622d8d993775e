"""Reading `[risk]` and `[rights]`, and refusing what cannot be solved together with risk."""

from collections.abc import Iterator
from math import inf

from calibration.accounts import RESOURCES
from calibration.settings.risk import Rights
from calibration.shocks.base import Dated
from calibration.structure.sets import IndexSets
from sam import InputError


def read_risk(sets: IndexSets) -> None:
    """Make each rate a parameter, and note what a static run leaves out. Raises `InputError`."""
    risk, rights = sets.assumptions.risk, sets.assumptions.rights
    if not sets.grows:
        if risk:
            sets.note(
                "A static run leaves risk out: it has none of the shocks of [risk], and of a "
                f"scenario's shocks only those that hold in the regime '{risk.regimes[0]}'."
            )
        if rights:
            sets.note("[rights] are priced through time, and are left out of a static run.")
        return
    for factor, given in classed_factors(sets).items():
        sets.numbers.parameter(f"rights.{factor}.nominal", given.nominal)
    if risk is None:
        return
    for what in _obstacles(sets):
        raise InputError(f"risk: it cannot be solved together with {what}, or remove [risk].")
    for old, start in enumerate(risk.regimes):
        for new, end in enumerate(risk.regimes):
            if old != new:
                sets.numbers.parameter(f"risk.rates.{start}.{end}", risk.rate(old, new))


def _obstacles(sets: IndexSets) -> Iterator[str]:
    """Each feature that the solver for risk lacks, and then how to do without it."""
    if len(sets.stocks) > 1:
        yield "several capital stocks. Remove capital.by and capital.groups"
    stores = [f"aquifers.{name}" for name in sets.assumptions.aquifers]
    if len(stores := stores + [f"reservoirs.{name}" for name in sets.reservoirs]) > 1:
        yield f"more than one stock of water ({', '.join(stores)}). Keep one, merge them"
    for _, key, shock in sets.assumptions.every_shock if sets.separates_households else ():
        if (shock.announced or -inf) > sets.accounts.base_year:
            yield (
                "separate households and a surprise, since what each would hold when it comes is "
                f'undetermined. Remove {key}.announced, set growth.households = "pooled"'
            )


def holds_in(sets: IndexSets, shock: Dated, key: str) -> list[bool]:
    """Whether a shock holds in each regime. A study without risk has one."""
    risk = sets.assumptions.risk
    if risk is None:
        if shock.regimes:
            raise InputError(f"{key}.regimes: the study has no regimes. Add a [risk] section.")
        return [True]
    named = {risk.place(name, f"{key}.regimes") for name in shock.regimes or risk.regimes}
    return [place in named for place in range(len(risk.regimes))]


def classed_factors(sets: IndexSets) -> dict[str, Rights]:
    """By land or water account, its classes of rights."""
    found: dict[str, Rights] = {}
    for name, rights in sets.assumptions.rights.items():
        key = f"rights.{name}"
        for factor in sets.accounts.select([name], sets.active(*RESOURCES), key, "land or water"):
            if factor in found:
                raise InputError(f"{key}: '{factor}' has its classes already. Keep one section.")
            if not any(held == factor for held, _ in sets.accounts.holdings):
                raise InputError(
                    f"{key}: a right is priced by the physical unit, and '{factor}' has no "
                    "quantity. Add its holdings to the resources table."
                )
            found[factor] = rights
    return found
