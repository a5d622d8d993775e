"""`load_study`, and the ways to solve the study that it returns."""

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hydrogrowth.api.arguments import ArgumentError, as_names, checked_years, whole_number
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.study.loading import read_study
from hydrogrowth.study.parts import Rule, Stock

if TYPE_CHECKING:  # JAX loads only when a model is needed
    from growth import Model
    from hydrogrowth.analysis.estimation import Fit
    from hydrogrowth.analysis.function import StudyFunction
    from hydrogrowth.api.optimum import Optimum
    from hydrogrowth.api.results import Results
    from hydrogrowth.api.sensitivity import Derivatives, Sweep


def load_study(
    study: str | Path, settings: Mapping[str, Any] | None = None, *, static: bool = False
) -> "Study":
    """Read a study and its tables, and check them. Nothing is solved, and JAX is not loaded.

    Args:
        study: A study file, a folder that holds `study.toml`, or the name of a bundled study.
        settings: Keys of the study file to change, as `--set` changes them.
        static: Leave `[growth]` out, which makes the study a static CGE.

    Returns:
        The study, ready to run.

    Raises:
        InputError: A file is missing or unreadable, the SAM does not balance, or a key is wrong.

    Example:
        >>> study = load_study("aquifer", {"growth.discount_rate": 0.07})
        >>> study.value("growth.discount_rate"), study.scenarios[0]
        (0.07, 'baseline')
    """
    return Study(**vars(read_study(study, settings, static)))


class Study(LinkedStudy):
    """A study's data, assumptions and scenarios. It is made by `load_study`, and never changes.

    A key names one number, as in `growth.discount_rate`, `elasticities.value_added.rice`,
    `scenarios.drought.1.change` or, for a cell of the SAM, `sam.ROW.COLUMN`. Its value has the
    unit that it has in the study file: rates are yearly, and a cut of 30% is -0.3. A table's
    `scale`, as in `elasticities.value_added.scale`, multiplies all its numbers.
    """

    def _repr_html_(self) -> str:
        from hydrogrowth.report.summary import study_summary

        return study_summary(self).render("notebook.html")

    def extend(self, *parts: Stock | Rule) -> "Study":
        """This study with stocks and rules of your own, for runs, derivatives and sweeps.

        Each function is read once, now. What it should vary with belongs in its `parameters`.

        Args:
            *parts: Each is a `Stock` or a `Rule`.

        Returns:
            A new study that has them, beside any that this one has.

        Raises:
            InputError: A function asks for something that the study lacks, a rule's shock is
                wrong, or a stock is added to a study with risk.

        Example:
            >>> from hydrogrowth import Rule
            >>> dearer = Rule(
            ...     {"kind": "charge"}, lambda now: now.parameter("rate") * now.index("gdp"),
            ...     name="fee", parameters={"rate": 0.01},
            ... )
            >>> load_study("aquifer").extend(dearer).value("rules.fee.rate")
            0.01
        """
        from hydrogrowth.run.extending import traced

        study = replace(self, parts=traced(self.parts, parts))
        _ = study.structure  # which checks them
        return study

    def model(self, values: Mapping[str, Any] | None = None, scenario: str = "baseline") -> "Model":
        """The calibrated model of a scenario, for the functions of `growth`.

        Args:
            values: Numbers by key, in place of the study's own. JAX can trace through them.
            scenario: Its name.

        Returns:
            The model, in which money is per effective worker and time starts at the base year.

        Raises:
            InputError: For an unknown key or scenario, a value that its key cannot have, or data
                that cannot be calibrated.
            SolveError: If no discount rate gives the saving rate, or the basin has no allocation.
        """
        from hydrogrowth.run.solving import scenario_model

        self.require_fixed_allocation([scenario] if values else [])
        self.require_allocation([scenario])
        return scenario_model(self, values or {}, scenario)

    def run(
        self, method: str | None = None, progress: Callable[[str], None] | None = None
    ) -> "Results":
        """Solve the baseline and every scenario.

        Args:
            method: `relaxation`, `backward` or `time-elimination`. By default, `solver.method`.
            progress: Called with a few words as each step starts.

        Returns:
            The results as pandas tables, which `Results.write` saves with a report.

        Raises:
            InputError: The study cannot be calibrated, or the method cannot solve its scenarios.
            SolveError: A scenario has no solution, or fails a check. Unless it is the baseline, the
                error's `results` holds the others, and `results.failures` gives each reason.

        Example:
            >>> cut = [{"kind": "endowment", "factor": "water", "change": -0.3}]
            >>> results = load_study("aquifer", {"scenarios": {"cut": cut}}, static=True).run()
            >>> water = results.resources.query("resource == 'water'")
            >>> rent = water.groupby("scenario")["rent"].max()
            >>> bool(rent["cut"] > rent["baseline"])
            True
        """
        from hydrogrowth.api.results import run

        return run(self, method or self.file.solver.method, progress or (lambda step: None))

    def function(
        self, scenarios: str | Sequence[str] = "baseline", years: Sequence[float] | None = None
    ) -> "StudyFunction":
        """The study's results as a pure JAX function of its numbers, for `jit`, `vmap` and `grad`.

        Args:
            scenarios: The name of one scenario, or of several.
            years: Calendar years from the base year on. By default, those of `report.years`.

        Returns:
            A function from values by key to a vector of results, which its `rows` labels.

        Raises:
            InputError: For an unknown scenario, a year that it cannot cover, or a scenario that
                is coupled to a basin without `basin.hold_allocation`.
        """
        from hydrogrowth.analysis.risk import study_function

        names = [scenarios] if isinstance(scenarios, str) else scenarios
        return study_function(self, names, None if years is None else checked_years(self, years))

    def derivatives(self, keys: Sequence[str], show: Sequence[str] = ()) -> "Derivatives":
        """The exact derivative of every result, through calibration and solution.

        Args:
            keys: The keys to differentiate with respect to. A pattern, such as `elasticities.*`,
                stands for the key of each account that it matches.
            show: The results to draw, such as `water.price`. By default, water and land first.

        Returns:
            Derivatives, in the result's unit for one unit of the key, and elasticities. Where a
            result has a kink they are NaN, and the derivative on each side is given.

        Raises:
            InputError: A key is unknown or has several values, or a scenario is coupled to a basin.
            SolveError: A scenario has no solution, or fails a check.

        Example:
            >>> study = load_study("aquifer", {"scenarios": {}}, static=True)
            >>> list(study.derivatives(["elasticities.value_added"]).resources)[-3:]
            ['parameter', 'derivative', 'elasticity']
        """
        from hydrogrowth.api.sensitivity import differentiate

        return differentiate(self, [keys] if isinstance(keys, str) else keys, show)

    def fit(self, keys: Sequence[str], targets: pd.DataFrame) -> "Fit":
        """Estimate keys by least squares on the relative misses of chosen results.

        Args:
            keys: The keys to estimate. The search starts from the study's own values.
            targets: A row for each target, with `variable` and `value`, in the units of the output
                tables. `scenario`, `year`, `resource`, `account` and `weight` are optional.

        Returns:
            The estimates, and each target beside its result before and after the fit.

        Raises:
            InputError: A key or a target is unknown, or an estimate is outside its key's range.
            SolveError: The search does not settle.
        """
        from hydrogrowth.analysis.estimation import fit

        targets = pd.DataFrame(targets)
        if "value" in targets:  # text becomes NaN, which the fit refuses
            targets = targets.assign(value=pd.to_numeric(targets["value"], errors="coerce"))
        return fit(self, [keys] if isinstance(keys, str) else keys, targets)

    def optimise(
        self,
        scenario: str | None,
        choose: Mapping[str, Any],
        *,
        maximise: str | None = None,
        minimise: str | None = None,
        year: float | None = None,
        starts: int = 3,
        progress: Callable[[str], None] | None = None,
    ) -> "Optimum":
        """Find the values of some keys that are best for a scenario, and run the study at them.

        Args:
            scenario: Its name. It may be None if the study has only one.
            choose: By key or pattern, its bounds, as `(LOW, HIGH)` or `"LOW:HIGH"`.
            maximise: A result, such as `real_gdp` or `water.rent.rice`. By default, the
                equivalent variation, added up over households.
            minimise: A result to make as small as possible instead.
            year: That result's calendar year. By default, the base year.
            starts: How many points to search from.
            progress: Called with a few words as each step starts.

        Returns:
            The best values, whether each is at a bound or a kink, and the run at them.

        Raises:
            InputError: A key, a bound or the result is wrong, or the result ignores a key.
            SolveError: The result keeps improving up to values that have no solution.

        Example:
            >>> cut = [{"kind": "endowment", "factor": "water", "change": -0.3}]
            >>> study = load_study("aquifer", {"scenarios": {"cut": cut}}, static=True)
            >>> best = study.optimise("cut", {"scenarios.cut.change": (-0.5, -0.1)})
            >>> best.values, best.table["position"].tolist()
            ({'scenarios.cut.change': -0.1}, ['upper bound'])
        """
        from hydrogrowth.analysis.optimum.optimise import Goal
        from hydrogrowth.api.optimum import optimise

        if maximise and minimise:
            raise ArgumentError("Name one result, either to maximise or to minimise.")
        result = str(maximise or minimise or "equivalent_variation")
        year = self.file.data.base_year if year is None else year
        goal = Goal(scenario, result, not minimise, year)
        return optimise(self, choose, goal, starts, progress or (lambda step: None))

    def sweep(self, vary: Mapping[str, Any], draws: int | None = None, **options: Any) -> "Sweep":
        """Solve the study at many values of some keys.

        Args:
            vary: By key or pattern, its distribution: `LOW:HIGH`, `triangular:LOW:MODE:HIGH`,
                `normal:MEAN:SD` or `lognormal:MEDIAN:SD_OF_LOG`.
            draws: How many. For `saltelli` it counts blocks, and for `grid` the points of a key.
            **options: `seed`, `design`, `out` (a folder in which to save batches and resume),
                `restart`, `keep`, `show`, `batch_size`, `device`, `threads` and `scheduler`, as
                the command has them; and `progress`, called with the draws done and their total.

        Returns:
            The draws, each one's results and their statistics.

        Raises:
            InputError: A key, a distribution or an option is wrong, or `out` holds another sweep.
            SolveError: No draw has a solution, or the study itself has none or fails a check.

        Example:
            >>> study = load_study("aquifer", {"scenarios": {}}, static=True)
            >>> study.sweep({"elasticities.value_added": "0.5:1.5"}, 4).draws["status"].tolist()
            ['ok', 'ok', 'ok', 'ok']
        """
        from hydrogrowth.analysis.sweeps.sampling import Sampler

        has_time = "jax" not in sys.modules and options.get("threads") != 1  # while JAX loads
        with closing(Sampler(has_time)) as sampler:
            from hydrogrowth.api.sensitivity import sweep

            return sweep(self, vary, draws, sampler, **options)

    def publish(
        self,
        folder: str | Path,
        *,
        wrt: Sequence[str] = (),
        vary: Mapping[str, Any] | None = None,
        draws: int | None = None,
        seed: int = 0,
        design: str = "sobol",
        show: Sequence[str] = (),
        progress: Callable[[str], None] | None = None,
    ) -> None:
        """Solve the study, and write a paper's folder, which `hydrogrowth.verify` can check.

        It holds the results, the main tables as LaTeX, the figures as PDF, an appendix on the
        method, and a copy of every input. All of it is written, or none.

        Args:
            folder: Where to write. It is made if need be.
            wrt: Keys or patterns for `derivatives`, which adds tornado charts.
            vary, draws, seed, design: Those of a `sweep`, which adds fan charts.
            show: The results that those charts draw, such as `water.price`.
            progress: Called with a few words as each step starts.

        Raises:
            InputError: An argument is wrong, the study has stocks or rules of your own, or a file
                would replace one that hydrogrowth did not write or that has been edited since.
            SolveError: A scenario has no solution, or fails a check.
        """
        from hydrogrowth.api import paper

        if not isinstance(vary or {}, Mapping):
            raise ArgumentError('Give vary by key, as in {"elasticities.value_added": "0.5:1.5"}.')
        asked = paper.Analyses(
            wrt=[*as_names(wrt)],
            vary={
                key: ":".join(map(str, law)) if isinstance(law, tuple | list) else str(law)
                for key, law in (vary or {}).items()
            },
            draws=whole_number("draws", draws),
            seed=whole_number("seed", seed) or 0,
            design=design,
            show=[*as_names(show)],
        )
        paper.publish(self, Path(folder), asked, progress or (lambda step: None))
