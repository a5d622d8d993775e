"""Adding a user's stocks, rules and mechanisms to a study."""

from collections import Counter
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from calibration.settings.section import kind_of
from calibration.settings.shocks import KINDS, Sized
from calibration.structure.build import ModelStructure, build_structure
from calibration.structure.risk import classed_factors
from growth import Model, SolveError
from growth.economy import dynasty, static
from growth.economy.layout import Layout
from growth.economy.mechanism import Mechanism
from growth.economy.states import states
from hydrogrowth.run.formula import Formula
from hydrogrowth.run.measures import Measures
from hydrogrowth.run.rules import StocksAndRules
from hydrogrowth.study.data import StudyData
from hydrogrowth.study.file import StudyFile, validate
from hydrogrowth.study.parts import Rule, Stock, numbers_of
from sam import InputError
from sam.errors import suggest

_SIZED = [name for name, kind in KINDS.items() if issubclass(kind, Sized) and name != "hazard"]
_NOT_IN_A_RULE = ("change", "rate", "points", "series", "announced", "resource")


def traced(earlier: Sequence[Any], parts: Sequence[Any]) -> tuple[Any, ...]:
    """A study's parts and these new ones, whose functions and numbers are fixed as they are now."""
    found = list(earlier)
    for part in parts:
        if isinstance(part, Stock):
            part = replace(part, change=Formula(part.change, part.key))
        elif isinstance(part, Rule):
            number = str(1 + sum(isinstance(each, Rule) for each in found))
            part = replace(part, name=part.name or number, shock=deepcopy(dict(part.shock)))
            part = replace(part, size=Formula(part.size, part.key))
        elif not isinstance(part, Mechanism):
            raise InputError(f"Study.extend takes each Stock or Rule as an argument, not {part!r}.")
        own = part if isinstance(part, Mechanism) else replace(part, parameters={**part.parameters})
        found.append(own)
    keys = Counter(part.key.casefold() for part in found if isinstance(part, Stock | Rule))
    for key in (key for key, count in keys.items() if count > 1):
        raise InputError(f"{key} is given twice. Keep one, or rename it.")
    return tuple(found)


def extended_structure(study: StudyData, file: StudyFile) -> ModelStructure:
    """The structure of the study's model, with its parts. Raises `InputError`."""
    stocks = [part for part in study.parts if isinstance(part, Stock)]
    rules = [part for part in study.parts if isinstance(part, Rule)]
    others = [part for part in study.parts if isinstance(part, Mechanism)]
    shocks = {rule.key: _shock(study, rule) for rule in rules}
    structure = build_structure(study.tables, file.with_rules(shocks), numbers_of(study.parts))
    _refuse_rationing(structure)
    if stocks or rules:
        others.insert(0, StocksAndRules(stocks, rules, Measures(structure)))
    layout = structure.calibration_map.layout
    layout = replace(layout, mechanisms=(*layout.mechanisms, *others))
    _check_names(layout, study.is_static)
    if file.has_risk and len(names := states(layout).stock_names) > 1:
        raise InputError(
            f"risk: it cannot be solved together with the stock '{names[-1]}'. Remove one of them."
        )
    if stocks and study.is_static:
        structure.sets.caveat("A static run has one date, so each stock stays at its start.")
    structure = replace(
        structure, calibration_map=replace(structure.calibration_map, layout=layout)
    )
    if file.report.social_prices and not study.is_static:
        require_continuous(structure, "report.social_prices")
    return structure


def _refuse_rationing(structure: ModelStructure) -> None:
    """The date at which a class of rights is first cut is found from the shocks alone."""
    sets = structure.sets
    classed = classed_factors(sets) if sets.grows else {}
    for entry in (each for each in structure.shocks if sets.assumptions.is_rule(each.key)):
        factor = getattr(entry.shock, "factor", None)
        if entry.shock.kind in ("endowment", "quota") and factor:
            for name in {use.factor for use in entry.uses(factor)} & classed.keys():
                raise InputError(
                    f"{entry.key}: a rule cannot ration '{name}', whose rights have classes. "
                    "Remove [rights], or let the rule change its productivity."
                )


def _check_names(layout: Layout, is_static: bool) -> None:
    declared = [each.declare(layout) for each in layout.mechanisms]
    names = [row.name for each in declared for row in each.states]
    if is_static and names:
        raise InputError(f"A static study has no states, such as '{names[0]}'. Add [growth].")
    names += [name for each in declared for name in each.unknowns]
    names += (static if is_static else dynasty).unknowns(replace(layout, mechanisms=()))
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise InputError(f"The model has a state or an unknown '{name}' already. Rename yours.")


def _shock(study: StudyData, rule: Rule) -> Any:
    """The rule's shock, checked as one of the study file is, with a size that is never used."""
    kind = kind_of(dict(rule.shock))
    if kind not in _SIZED:
        hint = suggest(str(kind), _SIZED)
        raise InputError(f"{rule.key}.kind is {kind!r}, which has no size to set. {hint}")
    for key in (key for key in rule.shock if str(key).casefold() in _NOT_IN_A_RULE):
        raise InputError(
            f"{rule.key}.{key}: a rule is known from the base year, acts on the equilibrium, and "
            f"takes its size from its function. Remove {key}."
        )
    shock = {**rule.shock, KINDS[kind].size_key: 0.0}  # type: ignore[attr-defined]
    try:
        contents = {k: v for k, v in study.contents.items() if k.casefold() != "builds_on"}
        return validate(contents | {"scenarios": {"rule": [shock]}}, "").scenarios["rule"][0]
    except InputError as error:
        raise InputError(str(error)[2:].replace("scenarios.rule.1", rule.key)) from None


def _own(structure: ModelStructure) -> list[StocksAndRules]:
    return [m for m in structure.calibration_map.layout.mechanisms if isinstance(m, StocksAndRules)]


def may_jump(structure: ModelStructure) -> list[str]:
    """The keys of the stocks and rules that may jump at a date that the economy decides."""
    return [key for own in _own(structure) for key in own.jumping if structure.sets.grows]


def require_continuous(structure: ModelStructure, what: str) -> None:
    """A derivative at given dates would miss how the date of a jump moves."""
    for key in may_jump(structure):
        raise InputError(
            f"{key}: its function compares, rounds or sorts values, so it may jump, and {what} "
            "would be wrong across a jump. Write it with jnp.maximum, jnp.clip or jnp.tanh."
        )


def blame(structure: ModelStructure, model: Model, solve: Any) -> str:
    """What a user's parts have to do with a model's having no solution, in a sentence or ''."""
    for own in _own(structure):
        for read, value in jax.jit(own.in_sam)(model).items():
            if abs(value) < 1e-12:
                name = " of ".join(filter(None, read[1:]))
                return f" A stock or a rule reads {name}, which is 0 in the SAM and has no index."
        for rule in own.rules:
            others = np.array([entry.key != rule.key for entry in structure.shocks])
            given = model.schedule.intensity * others, model.schedule.baseline * others
            try:
                solve(model.with_schedule(intensity=given[0], baseline=given[1]))
            except SolveError:
                continue
            least, most = next(e.limits for e in structure.shocks if e.key == rule.key)
            limits = f"from {least:.3g} up" if most == np.inf else f"from {least:.3g} to {most:.3g}"
            cure = f"Check that its function always gives a number {limits}, with a finite slope"
            if rule.key in own.jumping:
                cure = "A jump may switch itself on and off for ever. Smooth it with jnp.tanh"
            return f" It solves without the rule '{rule.name}'. {cure}, or make it respond less."
        if len(own.rules) > 1:
            names = ", ".join(f"'{rule.name}'" for rule in own.rules)
            return f" Leaving out any one of the rules {names} does not help."
        if own.stocks and model.dynamics is not None:
            names = ", ".join(f"'{stock.name}'" for stock in own.stocks)
            return f" Check that no stock of your own, {names}, grows ever faster."
    return ""
