"""`load_study`, and the ways to solve the study that it returns."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.study.loading import read_study

if TYPE_CHECKING:  # JAX loads only when a model is needed
    from growth import Model
    from hydrogrowth.analysis.estimation import Fit
    from hydrogrowth.analysis.function import StudyFunction
    from hydrogrowth.api.results import Results
    from hydrogrowth.api.sensitivity import Derivatives, Sweep


def load_study(
    study: str | Path, settings: Mapping[str, Any] | None = None, *, static: bool = False
) -> "Study":
    """Read a study file, a folder with `study.toml`, or a bundled study by its name.

    `settings` changes keys of the file, as in `{"growth.discount_rate": 0.09}`.
    `static` leaves `[growth]` out, which makes the study a static CGE.
    """
    return Study(**vars(read_study(study, settings, static)))


class Study(LinkedStudy):
    """Made by `load_study`."""

    blueprint = property(lambda self: self.structure, doc="`structure`, as release 0.1.0 named it.")

    def model(self, values: Mapping[str, Any] | None = None, scenario: str = "baseline") -> "Model":
        """The calibrated model of a scenario. JAX can trace it through `values`, by key."""
        from hydrogrowth.run.solving import scenario_model

        self.require_fixed_allocation([scenario] if values else [])
        self.require_allocation([scenario])
        return scenario_model(self, values or {}, scenario)

    def run(
        self, method: str | None = None, progress: Callable[[str], None] | None = None
    ) -> "Results":
        """Solve every scenario, or raise `SolveError`."""
        from hydrogrowth.api.results import run

        return run(self, method or self.file.solver.method, progress or (lambda step: None))

    def function(
        self, scenarios: str | Sequence[str] = "baseline", years: Sequence[float] | None = None
    ) -> "StudyFunction":
        """The results of these scenarios as a pure JAX function of the study's numbers."""
        from hydrogrowth.analysis.function import StudyFunction

        names = [scenarios] if isinstance(scenarios, str) else scenarios
        return StudyFunction(self, names, years)

    def derivatives(self, keys: Sequence[str]) -> "Derivatives":
        """The derivative of every result with respect to each key."""
        from hydrogrowth.api.sensitivity import differentiate

        return differentiate(self, [keys] if isinstance(keys, str) else keys)

    def fit(self, keys: Sequence[str], targets: pd.DataFrame) -> "Fit":
        """The values of `keys` that bring results closest to `targets`, by least squares."""
        from hydrogrowth.analysis.estimation import fit

        return fit(self, [keys] if isinstance(keys, str) else keys, targets)

    def sweep(self, vary: Mapping[str, Any], draws: int | None = None, **options: Any) -> "Sweep":
        """Solve at many values of the keys in `vary`. `docs/sensitivity.md` has the options."""
        from hydrogrowth.api.sensitivity import sweep

        return sweep(self, vary, draws, **options)
