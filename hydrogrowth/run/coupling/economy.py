"""A scenario's economy as a function of the water that each account has."""

from typing import Any

import jax
import numpy as np

from calibration.calibrate import calibrate, money_scale
from growth import Model, SolveError
from growth.economy import whole_path
from growth.economy.exogenous import known_at
from growth.economy.valuation import discount_factor
from hydrogrowth.run.coupling.agreement import Response
from hydrogrowth.run.coupling.shocks import Plan
from hydrogrowth.run.measures import Measured, Measures
from hydrogrowth.run.solving import baseline_model, check_scenarios, solve_scenario
from hydrogrowth.study.data import StudyData
from hydrogrowth.study.water_users import Users

_HALVINGS = 3


class WateredEconomy:
    """`shocks` are the keys of the scenario's endowment shocks: one, or one for each plan and year.

    Only their sizes change, so every solve uses the study's one compiled model.
    """

    def __init__(
        self, study: StudyData, scenario: str, shocks: list[str], users: Users, plans: list[Plan]
    ) -> None:
        structure, self.plans = study.structure, plans
        self.study, self.users, self.measures = study, users, Measures(structure)
        self.intensity = structure.intensity(scenario)
        self.baseline = jax.device_get(baseline_model(study, structure.inputs))
        check_scenarios(study, self.baseline, "relaxation")
        self.scale = float(money_scale(structure.calibration_map, structure.inputs))  # type: ignore[arg-type]
        keys = structure.sets.numbers.keys
        self.places = np.array(
            [[keys[f"{shock}.change.{name}"][0] for name in users.accounts] for shock in shocks]
        )
        timings = {entry.key: entry.timing for entry in structure.shocks}
        self.timings = [timings[shock] for shock in shocks]
        rows = self.measures.holdings.set_index(["resource", "account"]).index
        self.rows = [rows.get_loc((users.factor, name)) for name in users.accounts]
        self.near: Any = None
        self.last = np.zeros(self.places.shape)
        self.own, self.before = slice(None), users.base

    def begin(self, plan: int, before: np.ndarray) -> None:
        """Turn to a plan, whose volumes replace those that were planned `before`, in m3."""
        counts = [len(self.users.years) - each.first for each in self.plans]
        self.own = slice(sum(counts[:plan]), sum(counts[: plan + 1]))
        self.before = before[self.plans[plan].first :] if plan else self.users.base

    def __call__(self, volume: np.ndarray) -> Response:
        change = volume / self.before - 1
        if self.study.is_static:
            # Each of the network's years is a static economy of its own.
            distinct, place = np.unique(change, axis=0, return_inverse=True)
            solved = [self._measure(self._solve(each[None])) for each in distinct]
            periods = [solved[each] for each in place.ravel()]
            # Rents are compared across years in consumer prices, whatever the numeraire.
            cpi = np.array([each.economy["cpi"][0] for each in periods])
            discount, prices = cpi.mean() / cpi, np.full(len(cpi) + 1, cpi.mean())
        else:
            changes, years = self.last.copy(), self.timings[self.own]
            changes[self.own] = change
            path = self._solve(changes)
            midyears = [each.start + 0.5 for each in years]
            start, *dates = path.snapshots([self.timings[0].start, *midyears, years[-1].end])
            periods = [self._measure(each) for each in dates[:-1]]
            factors = np.array(
                [
                    discount_factor(path.model.growth, d.time - start.time, d.period, start.period)
                    for d in dates
                ]
            )
            discount, prices = factors[:-1], factors * [d.period.core.prices.cpi for d in dates]
        use, rent = (
            np.array([each.resources[name][self.rows] for each in periods])
            for name in ("use", "rent")
        )
        unit = self.users.unit
        return Response(use * unit, rent * discount[:, None] / unit, prices[:-1], prices[-1])

    def _solve(self, change: np.ndarray, halvings: int = _HALVINGS) -> Any:
        """A round can move water too far for one solve, so a failed move is made in halves."""
        try:
            self.near, self.last = (
                solve_scenario(self.study, self._model(change), near=self.near),
                change,
            )
        except SolveError:
            if not halvings or np.array_equal(change, self.last):
                raise
            self._solve(np.sqrt((1 + self.last) * (1 + change)) - 1, halvings - 1)
            self._solve(change, halvings - 1)
        return self.near

    def _model(self, change: np.ndarray) -> Model:
        structure = self.study.structure
        inputs = structure.inputs.copy()
        inputs[self.places] = change
        model = jax.device_get(calibrate(structure.calibration_map, inputs))
        if not self.study.is_static:  # the discount rate may have been calibrated
            model = whole_path.taken_from(model, self.baseline)
        # A plan is made in ignorance of later surprises.
        model = model.with_schedule(intensity=self.intensity)
        return jax.device_get(known_at(model, self.timings[self.own][0].announced))

    def _measure(self, solved: Any) -> Measured:
        return self.measures(self.baseline, solved, self.scale)
