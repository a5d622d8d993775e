"""A study whose `basin` shocks have been turned into ordinary ones, so that it can be solved."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

from hydrogrowth.study.data import StudyData, naming_the_file
from hydrogrowth.study.file import StudyFile
from sam import InputError

if TYPE_CHECKING:  # JAX loads only when a model is needed
    from calibration.structure.build import ModelStructure
    from hydrogrowth.run.coupling.link import Link


class LinkedStudy(StudyData):
    """A study joined to its river basin. Without a basin it is just its data."""

    @property
    def basin_link(self) -> "Link | None":
        """The network's allocations, and the ordinary shocks that they amount to.

        Raises `SolveError` if one of the study's scenarios has no allocation.
        """
        self.require_allocation(self.scenarios)
        if not (link := self._link):
            return None
        return replace(
            link, outcomes={n: o for n, o in link.outcomes.items() if n in self.scenarios}
        )

    @property
    def basin_failures(self) -> dict[str, str]:
        """Each scenario for which the basin finds no allocation, with the reason."""
        return dict(self._link.failures) if self._link else {}

    def without(self, scenarios: Iterable[str]) -> Self:
        """This study with just these scenarios left out. Its model stays the same."""
        study = copy(self)
        vars(study)["left_out"] = tuple(scenarios)
        return study

    def require_allocation(self, scenarios: Sequence[str]) -> None:
        """Raise `SolveError` if the basin finds no allocation for one of these scenarios."""
        if reasons := [why for name, why in self.basin_failures.items() if name in scenarios]:
            from growth import SolveError

            raise SolveError(reasons[0])

    @cached_property
    def _link(self) -> "Link | None":
        if self.water_users is None:
            return None
        from hydrogrowth.run.coupling.link import link

        with naming_the_file(self.path):
            return link(self)

    @cached_property
    def structure(self) -> "ModelStructure":
        """The model's index sets, its calibration map and its shocks, the basin's included."""
        link = self.basin_link
        if not link:
            return self._structure_of(self.file)
        structure = self._structure_of(link.file)
        for note in link.notes:
            structure.sets.caveat(note)
        # A basin's shocks reach the model as others, whose sizes no study file or key can set.
        own = {key for _, key, shock in self.file.every_shock if shock.kind != "basin"}
        derived = tuple(f"{key}." for _, key, _ in link.file.every_shock if key not in own)
        for key in [key for key in structure.sets.numbers.keys if key.startswith(derived)]:
            del structure.sets.numbers.keys[key]
        return structure

    def _structure_of(self, file: StudyFile) -> "ModelStructure":
        if not self.parts:
            return super()._structure_of(file)
        from hydrogrowth.run.extending import extended_structure

        with naming_the_file(self.path):
            return extended_structure(self, file)

    def require_fixed_allocation(self, scenarios: Sequence[str]) -> None:
        """Raise `InputError` if the basin responds to the economy in one of these `scenarios`.

        A coupled allocation depends on every key, in a way that derivatives cannot follow.
        """
        coupled = [name for name in self.file.coupled_scenarios if name in scenarios]
        if coupled and self.file.basin and not self.file.basin.hold_allocation:
            raise InputError(
                f"{self.path}: in scenario '{coupled[0]}' the basin's allocation responds to the "
                "economy, which derivatives, sweeps and fits cannot follow. Set "
                "basin.hold_allocation=true to hold it fixed, or run the study at each value."
            )
        self.require_allocation(scenarios)
