"""The tables that say who gains, whether a project pays, and what a resource is worth to all."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from growth import SolveError
from hydrogrowth.results import budget, financing, gains, projects
from hydrogrowth.results.comparison import social_prices
from hydrogrowth.results.periods import SolvedPeriods
from hydrogrowth.results.projects import Appraisal
from hydrogrowth.results.welfare import MEASURES
from hydrogrowth.run.linked import LinkedStudy
from hydrogrowth.run.scenarios import solve_scenarios
from hydrogrowth.run.solving import naming, one_blas_thread
from sam import InputError

SOCIAL_PRICE = (
    "The social price is what one more unit, held for ever, adds to the equivalent variation of "
    "all households. It differs from the price by the taxes and charges that the unit leads to, "
    "and by its other effects that no owner is paid for."
)


class AppraisalTables(SolvedPeriods):
    """The tables of separate households, projects and social prices. Most runs have none."""

    welfare: Any  # the table of `ResultTables`

    @property
    def _separates(self) -> bool:
        return self.study.structure.sets.separates_households

    @cached_property
    def households(self) -> pd.DataFrame:
        """With separate households: their shares of spending and of capital in the base year.

        `capital_share` follows from the household's budget, and `sam_capital_share` is its share
        of capital income after tax by the SAM's rules.
        """
        if not self._separates:
            return pd.DataFrame(columns=gains.HOUSEHOLD_COLUMNS)
        return gains.household_table(self.measures, self.solutions["baseline"])

    @cached_property
    def gains(self) -> pd.DataFrame:
        """With separate households: `welfare`, split into six parts that add up, in SAM units."""
        if not self._separates or self.welfare.empty:
            return pd.DataFrame()
        found = []
        for name, rows in self.welfare.groupby("scenario", sort=False):
            gain = rows["equivalent_variation"].to_numpy() / self._scale
            before, after = self.solutions[self.reference(str(name))], self.solutions[str(name)]
            parts = gains.gain_parts(before, after, gain)
            found.append(
                rows.assign(**{part: self._scale * each + 0 * gain for part, each in parts.items()})
            )
        return pd.concat(found)

    @cached_property
    def regional_gains(self) -> pd.DataFrame:
        """`gains`, added up by households' region. Those that have none share a blank one."""
        if self.gains.empty or not self.gains["region"].any():
            return pd.DataFrame()
        return gains.by_region(self.gains, self.reference_spending)

    @cached_property
    def lifetime_spending(self) -> pd.Series:
        """By separate household: the present value of baseline consumption, in SAM units."""
        if not self._separates:
            return pd.Series(dtype=float)
        worth = self._scale * self.solutions["baseline"].at(0).assets["household_consumption"]
        return pd.Series(worth, self.households["account"])

    @cached_property
    def reference_spending(self) -> np.ndarray:
        """For each row of `gains`: as `lifetime_spending`, in the scenario's reference."""
        solutions = (self.solutions[self.reference(name)] for name in self.study.scenarios[1:])
        worth = [each.at(0).assets["household_consumption"] for each in solutions]
        return self._scale * np.ravel(worth)

    @cached_property
    def projects(self) -> pd.DataFrame:
        """For each scenario with a project: present values of costs and benefits, in SAM units.

        One row is in general equilibrium and one at baseline prices. Each has the ratio of
        benefits to costs, and the `cost` at which the project would break even. `benefits_of`
        names the shocks that count as its benefits: the scenario's own, beyond its reference's.
        """
        return self.appraise(lambda step: None)

    @cached_property
    def _appraisals(self) -> dict[str, Appraisal]:
        solved, costs = self.solutions, projects.stated_costs(self.study.structure)
        with one_blas_thread():
            return {
                name: projects.Appraisal(
                    solved[self.reference(name)], solved[name], cost, self._scale
                )
                for name, cost in costs.items()
                if name in self.study.scenarios
            }

    def appraise(self, progress: Callable[[str], None]) -> pd.DataFrame:
        """Work out `projects` now, which takes a few more solves for each project.

        Args:
            progress: Called with a few words before each of them.

        Returns:
            The table `projects`.
        """
        found = []
        for name, each in self._appraisals.items():
            step = f"Finding the break-even cost of {name}, try"
            with one_blas_thread():
                multiple = each.break_even(lambda n, most, s=step: progress(f"{s} {n} of {most}"))  # type: ignore[misc]
            counted = projects.counted_shocks(self.study.structure, name)
            found.append(each.table(multiple).assign(scenario=name, benefits_of=counted))
        columns = ["scenario", *projects.COLUMNS, "benefits_of"]
        table = pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=columns)
        vars(self)["projects"] = self._naming_references(table[columns])
        vars(self)["financing"] = self._compare_ways(progress)
        return self.projects

    @cached_property
    def financing(self) -> pd.DataFrame:
        """For each scenario with a project: `welfare` under each `way` to pay for it.

        The ways are those of `[financing]`, or else the steps from lump sums to the study's own
        `[budget]` and `[borrowing]`. One that has no solution is blank.
        """
        return self._compare_ways(lambda step: None)

    def _compare_ways(self, progress: Callable[[str], None]) -> pd.DataFrame:
        built, found = list(self._appraisals), []
        own = self.welfare[self.welfare["scenario"].isin(built)]
        for way, study in financing.ways_to_pay(self.study).items() if built else ():
            gains = own
            if study is not self.study:
                progress(f"Paying by {way}")
                keys = [name for name in own if name not in MEASURES]
                gains = own[keys].merge(self._welfare_in(study, built), "left", keys)
            found.append(gains.assign(way=way))
        if not found:
            return pd.DataFrame(columns=financing.COLUMNS)
        table = pd.concat(found)[financing.COLUMNS]
        by_scenario = [table[table["scenario"] == name] for name in built]
        return self._naming_references(pd.concat(by_scenario, ignore_index=True))

    def _welfare_in(self, study: LinkedStudy, scenarios: list[str]) -> pd.DataFrame:
        """The welfare of those of these scenarios that another study solves and checks."""
        needed = {each for name in scenarios for each in study.file.lineage(name)}
        study = study.without(study.file.scenarios.keys() - needed)
        try:
            model, solved, failed = solve_scenarios(study, "relaxation", lambda step: None)
        except (SolveError, InputError):
            return self.welfare[:0]
        other = type(self)(study.without([*study.left_out, *failed]), model, solved, "relaxation")
        broken = {name for name in solved if other.failed_check(name, [study.file.data.base_year])}
        sound = [name for name in scenarios if not broken & {*study.file.lineage(name)}]
        return other.welfare[other.welfare["scenario"].isin(sound)]

    @cached_property
    def budget(self) -> pd.DataFrame:
        """The government's revenue by source, its spending by kind and its deficit, in SAM units.

        It is empty under risk, and unless the study has a `[budget]` or builds a project.
        """
        study, rows = self.study, []
        is_wanted = study.structure.sets.budget_levies or self.has_projects
        if is_wanted and self.model.layout.is_government.any() and not study.file.has_risk:
            for (name, year), (solved, _) in self._reported().items():
                lines = budget.budget_lines(
                    study.structure, self.model, solved.period, *self._payments(solved)
                )
                money = np.nan if self._blanks[name] else self._money(year)
                rows += [(name, year, side, item, money * value) for side, item, value in lines]
        return pd.DataFrame(rows, columns=["scenario", "year", *budget.COLUMNS])

    @property
    def has_projects(self) -> bool:
        """Whether a scenario that solved builds something."""
        return bool(projects.stated_costs(self.study.structure).keys() & self.solutions.keys())

    @cached_property
    def social_prices(self) -> pd.DataFrame:
        """By scenario and holding, in the base year: the `price` and the `social_price`.

        Both are in currency units a physical unit. `social_value` is the base-year holding at its
        social price, in SAM units, and is given for a holding without a quantity too.

        Raises:
            InputError: If the study is static.
        """
        if self.study.is_static:
            raise InputError(
                f"{self.study.path}: social prices need a path through time. Give the study a "
                "[growth] section, and run it without --static."
            )
        base, data = self.study.file.data.base_year, self.study.file.data
        table = self.at([base])[0][["scenario", "resource", "account", "region", "unit", "price"]]
        paid = self._scale * self.model.factors.payment[self.model.layout.resources]
        values = []
        for name, solution in self.solutions.items():
            with naming(name), one_blas_thread():
                values.append(paid * social_prices(solution) if len(paid) else paid)
        per_unit = np.array(values) * data.money_unit / self.measures.holdings["base"].to_numpy()
        table = table.assign(social_price=per_unit.ravel(), social_value=np.ravel(values))
        return self._without_unknown(table, "social_price", "social_value")

    @property
    def shows_social_prices(self) -> bool:
        """Whether the study asks for social prices, in a run that can give them."""
        return self.study.file.report.social_prices and not self.study.is_static

    def _appraisal_files(self) -> dict[str, pd.DataFrame]:
        names = ["households", "gains", "regional_gains", "budget", "projects"]
        names += ["financing"] * bool(len(self.projects))
        names += ["social_prices"] * self.shows_social_prices
        return {f"{name}.csv": table for name in names if len(table := getattr(self, name))}

    def _appraisal_caveats(self) -> dict[str, list[str]]:
        if not self._separates:
            return {"households": []}
        return {"households": [gains.capital_note(self.households, self.study.tables.names)]}
