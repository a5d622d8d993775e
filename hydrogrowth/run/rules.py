"""A user's stocks and rules as one mechanism, which the solvers treat as they do an aquifer."""

import hashlib
from dataclasses import replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from growth import Model
from growth.arrays import Blocks
from growth.economy import dynasty, static
from growth.economy.indicators import indicators, saving_from_abroad
from growth.economy.layout import Layout
from growth.economy.mechanism import Declaration, Mechanism, Outcome
from growth.economy.states import State
from hydrogrowth.run.formula import Read
from hydrogrowth.run.measures import Measures
from hydrogrowth.study.parts import Rule, Stock
from sam import InputError
from sam.errors import suggest

SIZE = "rule_size"  # the variable of economy.csv
_LOOK_AHEAD = ("interest_rate", "wealth", "capital_share")
_UNSETTLED = (
    "The stock '{name}' is still moving after {years:,.0f} years, and is held still from then on. "
    "If it should settle, let its change fall as it grows."
)


class StocksAndRules(Mechanism):
    """A stock's state is its gap from its start, over its scale. A rule's unknown is its size.

    `measures` are those of the study without this mechanism. Raises `InputError`.
    """

    has_history = False

    def __init__(self, stocks: list[Stock], rules: list[Rule], measures: Measures) -> None:
        self.stocks, self.rules, self._measures = stocks, rules, measures
        self._moving = stocks if measures.sets.grows else []
        self._formulas: dict[str, Any] = {each.key: each.change for each in stocks}
        self._formulas |= {each.key: each.size for each in rules}
        for stock in stocks:
            if stock.name.casefold() in (*measures.accounts, *measures.RESERVED, SIZE):
                raise InputError(f"{stock.key}: the tables have such a variable. Rename the stock.")
        parts: list[Stock | Rule] = [*stocks, *rules]
        for part in parts:
            for read in self._formulas[part.key].reads:
                self._check(part, read)
        self._scales = {stock.name: self._scale(stock) for stock in stocks}
        shocks = list(enumerate(measures.structure.shocks))
        # Each rule's place among the shocks, with the effects that its size multiplies.
        self._sized = [next((n, e) for n, e in shocks if e.key == r.key) for r in rules]

    def _check(self, part: Stock | Rule, read: Read) -> None:
        known: Any = self._measures.accounts
        if read.source != "index":
            known = part.parameters if read.source == "parameter" else [s.name for s in self.stocks]
        if read.name not in known:
            hint = suggest(read.name, known) if known else "Add it."
            what = "variable" if read.source == "index" else read.source
            raise InputError(f"{part.key}: there is no {what} '{read.name}'. {hint}")
        if read.source != "index":
            return
        if read.name in _LOOK_AHEAD:
            raise InputError(
                f"{part.key}: '{read.name}' depends on later years, and `now` has one date alone. "
                "Use a variable of that date, such as a price or an output."
            )
        if read.account not in (accounts := known[read.name]):
            hint = suggest(read.account, accounts) if any(accounts) else "Leave the account out."
            raise InputError(f"{part.key}: '{read.name}' has no account '{read.account}'. {hint}")

    def _scale(self, stock: Stock) -> float:
        """A power of ten as large as its start, or as a decade's change near the SAM."""
        formula, starts = self._formulas[stock.key], {s.name: s.start for s in self.stocks}
        given = {"stock": starts, "parameter": stock.parameters}
        in_sam = np.array([given.get(r.source, {}).get(r.name, 1.0) for r in formula.reads], float)
        moves = np.diag([0.1 * (read.source == "index") for read in formula.reads])
        changes = [float(formula(list(each))[0]) for each in (in_sam, *(in_sam + moves))]
        if not np.isfinite(changes[0]):
            raise InputError(f"{stock.key}: its change is {changes[0]} in the base year.")
        size = max(abs(stock.start), 10 * np.nanmax(np.abs(changes)))
        return float(10 ** np.round(np.log10(size))) if size else 1.0

    @cached_property
    def identity(self) -> str:
        sets = self._measures.sets
        own = [(key, formula.digest) for key, formula in self._formulas.items()]
        sized = [(n, e.limits, [each.name for each in e.effects]) for n, e in self._sized]
        read = self._measures.accounts, sets.accounts.role, sets.accounts.region
        return hashlib.sha256(repr([own, self._scales, sized, read]).encode()).hexdigest()

    @property
    def jumping(self) -> list[str]:
        """The keys of those whose functions may be discontinuous."""
        return [key for key, formula in self._formulas.items() if formula.may_jump]

    def declare(self, layout: Layout) -> Declaration:
        law = "the change in the stock '{}'"
        labels = [f"the rule '{rule.name}' ({e.shock.kind})" for rule, (_, e) in self._each_rule]
        reported = {stock.name: [""] for stock in self._moving}
        return Declaration(
            states=[
                State(s.key, (s.name,), "start", "level", law, _UNSETTLED) for s in self._moving
            ],
            unknowns={SIZE: labels},
            # The mesh is split where a corner starts or ends, and so where a function bends.
            corners=[
                f"{key} is below its threshold {number + 1}"
                for key, formula in self._formulas.items()
                for number in range(formula.thresholds)
            ],
            reported=reported | {SIZE: [rule.name for rule in self.rules]},
        )

    @property
    def _each_rule(self) -> list[tuple[Rule, Any]]:
        return list(zip(self.rules, self._sized, strict=True))

    def adjust(self, model: Model, values: Blocks) -> Model:
        effects = dict(model.schedule.effects)
        for number, (place, entry) in enumerate(self._sized):
            for name in dict.fromkeys(effect.name for effect in entry.effects):
                size = jnp.where(effects[name].shock == place, values[SIZE][number], 1.0)
                effects[name] = effects[name]._replace(weight=effects[name].weight * size[:, None])
        return model.with_schedule(effects=effects)

    def after(self, model: Model, period: Any, values: Blocks) -> Outcome:
        levels = {s.name: model.parameters[f"{s.key}.start"] for s in self.stocks}
        for stock in self._moving:
            levels[stock.name] += self._scales[stock.name] * _tidy(values[stock.key][0])
        now, in_sam = self._read(model, period), self.in_sam(model)

        def value(key: str, read: Read) -> Any:
            if read.source == "index":
                return now[read] / jnp.where(jnp.abs(in_sam[read]) < 1e-12, jnp.nan, in_sam[read])
            return (
                levels[read.name]
                if read.source == "stock"
                else model.parameters[f"{key}.{read.name}"]
            )

        found = {k: f([value(k, read) for read in f.reads]) for k, f in self._formulas.items()}
        equations = {
            stock.key: found[stock.key][0] / self._scales[stock.name] for stock in self._moving
        }
        sizes = []
        for rule, (place, entry) in self._each_rule:
            size, (least, most) = found[rule.key][0], entry.limits
            size = jnp.where((size >= least) & (size < most), size, jnp.nan)
            sizes.append(jnp.where(model.schedule.intensity[place] != 0, size, 0.0))
        variables = {stock.name: levels[stock.name][None] for stock in self._moving}
        margins = [margin for _, margin in found.values()]
        equations[SIZE] = values[SIZE] - jnp.array(sizes)
        return Outcome(equations, variables | {SIZE: _tidy(values[SIZE])}, margins)

    def in_sam(self, model: Model) -> dict[Read, Any]:
        """The value in the SAM of each variable that is read as an index."""
        if not self._indices:
            return {}
        others = model.layout.mechanisms[: model.layout.mechanisms.index(self)]
        model = replace(model, layout=replace(model.layout, mechanisms=others))
        model = model.with_schedule(price_level=jnp.ones(()), smoothing=jnp.zeros(()))
        model = model.with_schedule(extra=jnp.zeros(len(model.layout.uses)), tilt=jnp.zeros(()))
        # No shock holds. Without the rules' effects, none of this has to be worked out by date.
        sized = {effect.name for _, entry in self._sized for effect in entry.effects}
        effects = {name: each for name, each in model.schedule.effects.items() if name not in sized}
        model = model.with_schedule(intensity=0 * model.schedule.baseline, effects=effects)
        if model.dynamics is None:
            zeros = jnp.zeros(sum(static.unknowns(model.layout).values()))
            return self._read(model, static.evaluate(model, zeros))
        zeros, now = jnp.zeros(sum(dynasty.point_sizes(model.layout).values())), jnp.zeros(())
        model = dynasty.investing_as_in_sam(model)
        return self._read(model, dynasty.evaluate(model, now, now, zeros))

    @cached_property
    def _indices(self) -> list[Read]:
        every = (read for formula in self._formulas.values() for read in formula.reads)
        return list(dict.fromkeys(read for read in every if read.source == "index"))

    def _read(self, model: Model, period: Any) -> dict[Read, Any]:
        if model.dynamics is None:
            accounts = indicators(model, period.core, saving_from_abroad(model, period.transfers))
        else:
            accounts = dynasty.national_accounts(model, period)
        solved = SimpleNamespace(period=period, indicators=accounts)
        return {r: self._measures.read(r.name, r.account, model, solved) for r in self._indices}


def _tidy(values: Any) -> Any:
    """With 0 for what is left of it by rounding. Derivatives stay as they are.

    A power of a stock that starts at 0 would otherwise be undefined.
    """
    return values - jax.lax.stop_gradient(jnp.where(jnp.abs(values) < 1e-15, values, 0.0))
