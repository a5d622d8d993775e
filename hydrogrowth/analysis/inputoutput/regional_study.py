"""The study file that `regionalise` writes: the national study's, over the regions' accounts.

A national account's name stands for its parts, through the column `part_of`. So most of the
study is carried over as it is, and only what would change its meaning is written anew.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from calibration.accounts import ROLES, SELLERS, Accounts
from hydrogrowth.analysis.inputoutput.source import Economy
from hydrogrowth.files.output import RECORD, STUDY_FILE
from hydrogrowth.study import copying
from hydrogrowth.study.copying import lower_keys
from hydrogrowth.study.data import StudyData
from hydrogrowth.study.loading import read_study
from hydrogrowth.study.starting import CELLS, CHANGES
from sam import SAM, InputError, read_text

# Keys whose values name accounts, and keys whose tables are by account.
_LISTS = ("accounts", "inputs", "purchases")
_TABLES = ("elasticity", "cresh", "change", "rate", "points", "mobility", "supply", "unemployment")
_TABLES += ("federal_share", "return_slope", "depreciation_share")  # type: ignore[assignment]
_OWN_FILES = (STUDY_FILE, RECORD, CHANGES, CELLS, "PROVENANCE.md", "trade.csv")


class RegionalStudy(NamedTuple):
    files: dict[str, str | bytes]
    notes: list[str]  # what the user must be told


def regional_study(
    economy: Economy,
    sam: SAM,
    roles: pd.DataFrame,
    data: dict[str, Any],
    steps: list[str],
    read: list[str],
) -> RegionalStudy:
    """The study file, the files that it names beyond `data`, and the record of the changes.

    `sam` and `roles` are the regional tables, `steps` says how they were estimated, and `read`
    names the files of regional figures.
    """
    study, count = economy.study, roles["region"][roles["region"] != ""].nunique()
    notes, files, changes = [*steps[1:], *economy.caveats], dict[str, str | bytes](), ""
    head: dict[str, Any] = {"format": 1, "title": f"{economy.title}, in {count} estimated regions"}
    sections, text, before = dict[str, Any](), "", [*economy.sam.history]
    if study:
        kept = _Translation(study, sam, roles)
        taken = [*_OWN_FILES, *(name for name in data.values() if isinstance(name, str))]
        sections, copies = copying.gathered(study, kept.sections(), taken)
        records = copying.records_of_changes(study)
        files |= {name: path.read_bytes() for name, path in (copies | records).items()}
        changes = read_text(records[CHANGES]).rstrip() + "\n\n" if CHANGES in records else ""
        head |= {"description": study.file.description or None}
        given = study.file.data.model_dump(include={"money_unit", "currency"}, exclude_unset=True)
        data = data | {"base_year": study.file.data.base_year} | given
        notes = [note.replace(f"{study.path.parent}/", "") for note in (*notes, *kept.notes)]
        before = [step.replace(f"{study.path.parent}/", "") for step in study.tables.notes] + [
            step for step in before if not any(step in note for note in study.tables.notes)
        ]
        text = _sections_text(read_text(study.path))
    head |= {"notes": notes, "data": data}
    files[STUDY_FILE] = copying.toml_text(
        {key: value for key, value in (head | sections).items() if value is not None},
        f"{copying.toml_text(head)}\n{text}",
    )
    lines = ["How the national SAM was read:", *before, "\nHow it was split into regions:", *steps]
    lines += [f"The regional figures are from {', '.join(read)}."] * bool(read)
    files[CHANGES] = changes + "\n".join(lines) + "\n"
    return RegionalStudy(files, notes)


def _sections_text(text: str) -> str:
    """A study file from its first section on, with its comments, but without `[data]`."""
    parts = re.split(r"(?m)^(?=[ \t]*\[)|(?<=\n\n)(?=(?:#.*\n)+\[)", text)
    return "".join(part for part in parts[1:] if not re.match(r"(?i)\s*\[data\]", part))


def what_is_left(folder: Path, economy: Economy) -> str:
    """A sentence on whether the new study can run as it is."""
    if economy.study is None:
        return f"{folder / STUDY_FILE} has the data alone: add [growth] and scenarios to it."
    try:
        _ = read_study(folder / STUDY_FILE).structure
    except InputError as error:
        return f"The study must be edited before it can run. {error}"
    return f"{folder / STUDY_FILE} keeps the national study's assumptions and scenarios."


class _Translation:
    """A national study's sections, in terms that name the same things among the regions."""

    def __init__(self, study: StudyData, sam: SAM, roles: pd.DataFrame) -> None:
        self.study, self.national, self.notes = study, study.tables, list[str]()
        self.size = dict(zip(sam.accounts, sam.flows.sum(axis=0).tolist(), strict=True))
        self.parts = roles[roles["part_of"] != ""].groupby("part_of")["account"].agg(list).to_dict()
        self.wholes = {*self.parts, *sam.accounts}
        self.nests = {*study.file.nests, "value_added"}
        self.exporters = _exporters(self.national)

    def sections(self) -> dict[str, Any]:
        contents = lower_keys(self.study.contents)
        for key in ("format", "title", "description", "notes", "data"):
            contents.pop(key, None)
        self._leave_out(contents)
        contents = copying.each_shock(contents, self._shock)
        for name, section in contents.items():
            if name in ("nests", "aquifers", "physical", "reservoirs", "financing"):
                contents[name] = {key: self._section(each) for key, each in section.items()}
            elif name in ("closure", "capital", "budget"):
                contents[name] = self._section(section)
            elif name == "elasticities":
                contents[name] = {
                    key: self._table(each, key in ("transformation", "export_demand"))
                    for key, each in lower_keys(section).items()
                }
        return contents

    def _leave_out(self, contents: dict[str, Any]) -> None:
        """Remove what is tied to the national accounts, and say so."""
        file, lost = self.study.file, []
        if file.report.published:
            contents["report"] = lower_keys(contents["report"])
            del contents["report"]["published"]
            lost.append("report.published")
        if contents.pop("population", None):
            lost.append("[population]")
        if contents.pop("basin", None):
            tied = [n for n in file.scenarios if file.basin_shocks.keys() & file.lineage(n)]
            for section in contents.keys() & {"scenarios", "builds_on"}:
                contents[section] = {k: v for k, v in contents[section].items() if k not in tied}
            lost += ["[basin]", *(f"scenarios.{name}" for name in tied)]
        if self.national.owners:
            lost.append("the owners of holdings")
        if lost:
            self.notes.append(
                f"These are tied to the national accounts, and are left out: {', '.join(lost)}."
            )
        if world := [name for name, kind in self.national.trade.items() if kind == "world"]:
            self.notes.append(
                f"In the nation, {', '.join(world)} sold at world prices. In the regions they are "
                "Armington goods, whose prices respond to supply."
            )

    def _names(self, entry: str, with_exporters: bool = False) -> list[str]:
        """What an entry names. A pattern or a producer's role would now match other accounts."""
        role = entry.strip().casefold().removeprefix("role:")
        if entry in self.nests or role == "default" or entry == "*":
            return [entry]
        named = self.national.matching(entry)
        if role in ROLES and role not in SELLERS and named == self.national.of(role):
            return [entry]
        if with_exporters:  # activities export directly
            named = [*named, *(each for name in named for each in self.exporters.get(name, ()))]
        found = [name for name in dict.fromkeys(named) if name in self.wholes]
        return found or [entry]

    def _list(self, given: Any, with_exporters: bool = False) -> Any:
        entries = [given] if isinstance(given, str) else given
        found = ["|".join(self._names(entry, with_exporters)) for entry in entries]
        return found[0] if isinstance(given, str) else found

    def _table(self, given: Any, with_exporters: bool = False) -> Any:
        if not isinstance(given, dict):
            return given
        own = {name.casefold() for name in (*self.national.role, *self.national.parts)}
        found, covered = dict[str, str](), set[str]()
        # An account's own entry holds before a pattern, and a later pattern before an earlier one.
        latest_first = [*given][::-1]
        for entry in sorted(latest_first, key=lambda each: each.strip().casefold() not in own):
            if names := [n for n in self._names(entry, with_exporters) if n not in covered]:
                found[entry] = "|".join(names)
                covered.update(names, () if entry in self.nests else self.national.matching(entry))
        return {found[entry]: value for entry, value in given.items() if entry in found}

    def _section(self, given: dict[str, Any], with_exporters: bool = False) -> dict[str, Any]:
        section = lower_keys(given)
        for key, value in section.items():
            if key in _LISTS:
                section[key] = self._list(value, with_exporters)
            elif key in _TABLES:
                section[key] = self._table(value, with_exporters)
            elif key in ("groups", "investors"):
                section[key] = {name: self._list(each) for name, each in value.items()}
            elif key == "budget":
                section[key] = self._section(value)
            elif key == "numeraire" and (parts := self._parts(value)):
                section[key] = max(parts, key=self.size.__getitem__)
                self.notes.append(f"The numeraire is now '{section[key]}', a part of '{value}'.")
        return section

    def _parts(self, entry: str) -> list[str]:
        return [part for name in self.national.matching(entry) for part in self.parts.get(name, ())]

    def _shock(self, shock: dict[str, Any]) -> dict[str, Any]:
        kind = shock["kind"].strip().casefold().replace("-", "_")
        taxes = {self.national.role[name] for name in self.national.matching(shock.get("tax", ""))}
        on_exports = kind == "world_price" and shock.get("side", "").casefold() != "imports"
        shock = self._section(shock, on_exports or taxes == {"export_tax"})
        if kind == "tax" and (given := shock.get("recipient")):  # its parts share it by income
            shares: dict[str, float] = {}
            for name, share in ({given: 1.0} if isinstance(given, str) else given).items():
                parts = {part: self.size[part] for part in self._parts(name)} or {name: 1.0}
                shares |= {p: share * size / sum(parts.values()) for p, size in parts.items()}
            shock["recipient"] = given if [*shares] == [given] else shares
        return shock


def _exporters(national: Accounts) -> dict[str, list[str]]:
    """By commodity, the activities whose main product it is."""
    goods, found = national.of("commodity"), dict[str, list[str]]()
    make = national.sam.to_frame().loc[national.of("activity"), goods]
    for activity, sales in make.iterrows() if goods else ():
        if sales.any():
            found.setdefault(sales.idxmax(), []).append(str(activity))
    return found
