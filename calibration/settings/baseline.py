"""`[baseline]`, and the scenarios that `builds_on` sets against one another."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import Field

from calibration.settings.section import Names, Section
from sam.errors import suggest

BASELINE = "baseline"


class Baseline(Section):
    """`[baseline]`: the projections and the shocks that every scenario shares."""

    projections: Names | None = None  # files, each with series by year
    country: Names | None = None  # in a file that has several, by each name that files give it
    scenario: str | None = None  # the same, such as SSP2
    model: str | None = None  # the same, where several project one series
    shocks: list[Any] = Field(default_factory=list)  # of `settings.shocks.Shock`


def references(builds_on: Mapping[str, str], scenarios: Iterable[str]) -> dict[str, str]:
    """By scenario, the one that it is measured against. Raises `ValueError` with the key."""
    found = dict.fromkeys(scenarios, BASELINE)

    def spelt(name: str, key: str, known: list[str]) -> str:
        alike = [each for each in known if each.casefold() == name.strip().casefold()]
        if name not in known and len(alike) != 1:
            raise ValueError(f"{key}: there is no scenario '{name}'. {suggest(name, known)}")
        return name if name in known else alike[0]

    for name, other in builds_on.items():
        key = f"builds_on.{name}"
        found[spelt(name, key, [*found])] = spelt(other, key, [BASELINE, *found])
    for name in found:
        chain = [name]
        while chain[-1] != BASELINE:
            chain.append(found[chain[-1]])
            if chain[-1] in chain[:-1]:
                cycle = chain[chain.index(chain[-1]) :]
                raise ValueError(
                    f"builds_on: {' builds on '.join(map(repr, cycle))}, which is a cycle. "
                    f"Remove builds_on.{cycle[0]}"
                )
    return found
