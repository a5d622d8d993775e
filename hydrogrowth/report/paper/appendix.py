"""The appendix on a study's method: its equations, parameters, sources and changes to its data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from hydrogrowth.files.inputs import sha256
from hydrogrowth.files.output import installed_version
from hydrogrowth.report.paper.equations import equations
from hydrogrowth.report.paper.latex import NEEDS, Table, escape, items, prose, table
from hydrogrowth.report.summary import basis
from hydrogrowth.results.checks import checks_passed
from hydrogrowth.results.results import ResultTables
from hydrogrowth.study.copying import StudyCopy, records_of_changes
from hydrogrowth.study.starting import CHANGES
from sam import read_text

_NOT_PARAMETERS = {"format", "title", "description", "notes", "data", "report", "scenarios"}
_PARAMETERS_OF_TIME = (
    "capital",
    "aquifers",
    "reservoirs",
    "risk",
    "budget",
    "borrowing",
    "financing",
)


def appendix(results: ResultTables, copy: StudyCopy, sensitivity: Sequence[str]) -> str:
    """`sensitivity` has a sentence on each analysis of it that the folder holds."""
    study = results.study
    parts = {
        "The model": [
            escape(
                f"{basis(study)} The equations below are those that this study uses. They keep the "
                f"numbers that they have in the manual of hydrogrowth "
                f"{installed_version('hydrogrowth')}, so some numbers are skipped. Quantities are "
                "per effective worker, every price is 1 in the base year, and a subscript 0 marks "
                "a base-year value."
            ),
            equations(study),
        ],
        "Parameters and scenarios": [*_parameters(results), *map(escape, sensitivity)],
        "Sources": _sources(copy),
        "Changes to the data": _changes(results, copy),
        "Assumptions and caveats": [items(copy.own_words(n) for n in dict.fromkeys(results.notes))],
        "Accuracy": _accuracy(results),
    }
    texts = {title: "\n\n".join(filter(None, each)) for title, each in parts.items()}
    return NEEDS + "".join(
        f"\n\\section{{{name}}}\n\n{text}\n" for name, text in texts.items() if text
    )


def _flat(key: str, value: Any) -> Iterator[tuple[str, str]]:
    """Every value in full, under its key."""
    if isinstance(value, Mapping):
        for name, each in value.items():
            yield from _flat(f"{key}.{name}".lstrip("."), each)
    elif value not in (None, []):
        shown = value if isinstance(value, list) else [value]
        yield key, ", ".join(f"{v:.10g}" if isinstance(v, float) else str(v) for v in shown)


def _parameters(results: ResultTables) -> Iterator[str]:
    study, file, sets = results.study, results.study.file, results.study.structure.sets
    unused = _NOT_PARAMETERS | set(_PARAMETERS_OF_TIME if study.is_static else ())
    every, given = (
        file.model_dump(exclude=unused, exclude_none=True, exclude_unset=flag)
        for flag in (False, True)
    )
    for section in ("baseline", "risk"):
        every.get(section, {}).pop("shocks", None)
    every.get("risk", {}).pop("notes", None)
    in_use = sets.numbers.keys
    every["elasticities"] = {
        name: value
        for name, value in every["elasticities"].items()
        if f"elasticities.{name}" in in_use
    }
    for name, value in every["elasticities"].items():  # accounts that a table leaves out
        if isinstance(value, dict) and (places := in_use.get(f"elasticities.{name}.default")):
            value.setdefault("default", float(study.structure.inputs[places[0]]))
    if sets.looks_ahead:  # households choose their saving, so the static closure has no say
        kept = ("numeraire", "mobility", "supply", "unemployment", "exports", "markups")
        every["closure"] = {key: every["closure"].get(key) for key in kept}
    else:
        every["closure"]["saving"] = (
            f"{'investment' if sets.is_investment_driven else 'saving'}-driven"
        )
    stated = dict(_flat("", given))
    rows = [(k, v, "Study" if k in stated else "Default") for k, v in _flat("", every)]
    if file.growth and file.growth.discount_rate is None:
        how = "Calibrated" if sets.looks_ahead else "Default"
        rows.insert(0, ("growth.discount_rate", f"{results.long_run.discount_rate:.6g}", how))
    yield "Shares and tax rates are calibrated to the SAM. The other parameters are as follows."
    yield table(
        Table("Parameters and closure", pd.DataFrame(rows, columns=["Key", "Value", "From"])),
        "tab:keys",
    )
    shocks = []
    for name, _, shock in file.every_shock:
        keys = shock.model_dump(exclude_unset=True, exclude={"kind"}, by_alias=True)
        for place, pair in enumerate(list(_flat("", keys)) or [("", "")]):
            shocks.append(("", "", *pair) if place else (name, shock.kind, *pair))
    if shocks:
        listed = pd.DataFrame(shocks, columns=["Scenario", "Shock", "Key", "Value"])
        yield table(Table("The shocks of each scenario", listed), "tab:shocks")


def _sources(copy: StudyCopy) -> Iterator[str]:
    rows = [(name, sha256(path)[:16]) for name, path in copy.sources.items()]
    yield "The folder inputs has a copy of each file that the study reads."
    caption = "The study's files, with the start of each SHA-256 hash"
    yield table(Table(caption, pd.DataFrame(rows, columns=["File", "Hash"])), "tab:files")
    if "PROVENANCE.md" in copy.sources:
        yield prose(read_text(copy.sources["PROVENANCE.md"]))


def _changes(results: ResultTables, copy: StudyCopy) -> Iterator[str]:
    study = results.study
    record = records_of_changes(study).get(CHANGES)
    for paragraph in read_text(record).strip().split("\n\n") if record else ():
        heading, *lines = paragraph.strip().splitlines() or [""]
        yield f"{escape(heading)}\n{items(re.sub(r'^[0-9]+[.] ', '', line) for line in lines)}"
    later = [step for step in study.sam.history if not any(step in n for n in study.tables.notes)]
    yield "Each run then reads the study's files as follows:"
    yield items(map(copy.own_words, [*later, *study.tables.notes]))
    if study.settings:
        yield escape(f"These keys were changed for this paper: {', '.join(study.settings)}.")


def _accuracy(results: ResultTables) -> Iterator[str]:
    study = results.study
    method = "Newton's method" if study.is_static else f"the {results.method} method"
    yield escape(
        f"The model is solved by {method}, to a relative tolerance of "
        f"{study.file.solver.tolerance:g}. {checks_passed(study.is_static)} The command "
        "hydrogrowth verify solves it again from the copies of its files, and compares the results."
    )
    names = {"scenario": "Scenario", "error": "Estimated error", "residual": "Largest residual"}
    rows = results.accuracy.filter([*names, "walras"]).rename(columns=names)
    yield table(Table("Accuracy", rows.rename(columns={"walras": "Walras' law"})), "tab:accuracy")
