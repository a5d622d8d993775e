"""A study whose `basin` shocks have been turned into ordinary ones, so that it can be solved."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from hydrogrowth.study.data import StudyData, naming_the_file
from sam import InputError

if TYPE_CHECKING:  # JAX loads only when a model is needed
    from calibration.structure.build import ModelStructure
    from hydrogrowth.run.coupling.link import Link


class LinkedStudy(StudyData):
    """A study joined to its river basin. Without a basin it is just its data."""

    @cached_property
    def basin_link(self) -> "Link | None":
        """The network's allocations, and the ordinary shocks that they amount to."""
        if self.water_users is None:
            return None
        from hydrogrowth.run.coupling.link import link

        with naming_the_file(self.path):
            return link(self)

    @cached_property
    def structure(self) -> "ModelStructure":
        """The model's index sets, its calibration map and its shocks, the basin's included."""
        link = self.basin_link
        structure = self._structure_of(link.file if link else self.file)
        for note in link.notes if link else ():
            structure.sets.note(note)
        return structure

    def require_fixed_allocation(self, scenarios: Sequence[str]) -> None:
        """A coupled allocation depends on every key, in a way that JAX cannot follow."""
        coupled = [name for name in self.file.coupled_scenarios if name in scenarios]
        if coupled and self.file.basin and not self.file.basin.hold_allocation:
            raise InputError(
                f"{self.path}: in scenario '{coupled[0]}' the basin's allocation responds to the "
                "economy, which derivatives, sweeps and fits cannot follow. Set "
                "basin.hold_allocation=true to hold it fixed, or run the study at each value."
            )
