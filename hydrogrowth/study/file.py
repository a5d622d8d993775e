"""The study file: its keys, changes to them from the command line, and what is wrong with them."""

import re
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Discriminator, Field, Tag, ValidationError, model_validator

from calibration.settings.assumptions import Assumptions
from calibration.settings.baseline import Baseline
from calibration.settings.risk import Risk
from calibration.settings.section import FORMS, Section, UnknownKeyError, choice, kind_of
from calibration.settings.shocks import Shock
from hydrogrowth.study.basin_keys import Basin, BasinShock
from sam import InputError, read_text
from sam.errors import suggest

FORMAT = 1
MOST_BYTES = 5_000_000
_BY_ACCOUNT = ("elasticity", "cresh", "change", "rate", "points")
Method = Literal["relaxation", "backward", "time-elimination"]
_SHOCKS: Any = get_args(Shock)[0] | Annotated[BasinShock, Tag("basin")]
_KINDS = [get_args(each)[1].tag for each in get_args(_SHOCKS)]
_Scenario: Any = Annotated[
    list[Annotated[_SHOCKS, Discriminator(kind_of)]],
    BeforeValidator(lambda v: [v] if isinstance(v, dict) and "kind" in v else v),
]


class Data(Section):
    sam: str
    accounts: str
    resources: str | None = None
    map: str | None = None
    map_key: str | None = None
    base_year: int = Field(ge=0, le=9999)
    money_unit: float = Field(default=1.0, gt=0)
    currency: str = ""
    sheet: str | None = None
    range: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    @property
    def currency_name(self) -> str:
        """What rents and prices are in. It is no currency until the SAM's unit is known."""
        return (self.currency or "currency units") if self.has_unit else "SAM units"

    @property
    def has_unit(self) -> bool:
        return "money_unit" in self.model_fields_set


_Width = Annotated[
    list[Annotated[float, Field(ge=0)]],
    BeforeValidator(lambda v: v if isinstance(v, list) else [v, v]),
    Field(min_length=2, max_length=2),
]


class PlusOrMinus(Section):
    """How far each of these keys of `[growth]` may be off: either way, or below and above."""

    capital_output_ratio: _Width | None = None
    productivity_growth: _Width | None = None
    labour_growth: _Width | None = None
    depreciation: _Width | None = None
    discount_rate: _Width | None = None


class Report(Section):
    years: (
        Annotated[list[float], BeforeValidator(lambda v: v if isinstance(v, list) else [v])] | None
    ) = Field(default=None, min_length=1, max_length=2000)
    published: str | None = None
    observed: str | None = None
    social_prices: bool = False
    plus_or_minus: PlusOrMinus | None = None


class Solver(Section):
    method: Annotated[Method, choice] = "relaxation"
    tolerance: float = Field(default=1e-8, ge=1e-10, le=1e-2)


class RiskSection(Risk):
    shocks: _Scenario = Field(default_factory=list)


class BaselineSection(Baseline):
    shocks: _Scenario = Field(default_factory=list)


class StudyFile(Assumptions):
    format: Literal[1]
    title: str | None = None
    description: str = ""
    notes: list[str] = Field(default_factory=list)
    data: Data
    report: Report = Report()
    solver: Solver = Solver()
    basin: Basin | None = None
    risk: RiskSection | None = None
    baseline: BaselineSection = BaselineSection()
    scenarios: dict[str, _Scenario] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_basin_each(self) -> Self:
        if self.risk and (self.basin or any(isinstance(s, BasinShock) for s in self.risk.shocks)):
            raise ValueError("risk: it cannot be solved together with a basin. Remove one of them")
        for name, shocks in self.scenarios.items():
            count = sum(isinstance(shock, BasinShock) for shock in shocks)
            if count and self.basin is None:
                raise ValueError(
                    f'scenarios.{name} has a basin shock. Add [basin] with network = "FOLDER"'
                )
            if count > 1:
                raise ValueError(f"scenarios.{name} has {count} basin shocks. Keep one")
        return self

    @model_validator(mode="after")
    def _inherits_no_allocation(self) -> Self:
        if any(isinstance(shock, BasinShock) for shock in self.baseline.shocks):
            raise ValueError("baseline.shocks: a basin shock belongs in a scenario. Move it there")
        own, coupled = self.basin_shocks, self.coupled_scenarios
        for name in self.scenarios if own else ():
            for other in self.lineage(name)[:-1]:
                if other in own and (name in own or other in coupled):
                    why = f"'{name}' has one too" if name in own else "it responds to the economy"
                    raise ValueError(
                        f"builds_on.{name}: it cannot take over the basin shock of '{other}', "
                        f"since {why}. Build on a scenario that has the other shocks alone"
                    )
        return self

    @property
    def basin_shocks(self) -> dict[str, tuple[str, BasinShock]]:
        """By scenario, the key of its basin shock and the shock."""
        return {
            name: (f"scenarios.{name}.{number}", shock)
            for name, shocks in self.scenarios.items()
            for number, shock in enumerate(shocks, 1)
            if isinstance(shock, BasinShock)
        }

    @property
    def coupled_scenarios(self) -> list[str]:
        return [name for name, (_, shock) in self.basin_shocks.items() if shock.mode == "coupled"]


def read_toml(path: Path) -> dict[str, Any]:
    if path.is_file() and path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path} is over {MOST_BYTES // 10**6} MB, too large for a study file.")
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        shown = f"\n  {line[:200]}" if line else ""
        raise InputError(f"{path} is not valid TOML: {error}.{shown}\n{_toml_cure(line)}") from None


def _toml_cure(line: str) -> str:
    if re.search(r"=\s*-?[\d.]+,\d", line):
        return "Write numbers with a decimal point and no thousands separator: 0.06, not 0,06."
    if re.search(r"=\s*-?[\d.]+\s*%", line):
        return "Write a percentage as a fraction: 0.06, not 6%."
    if re.search("[“”‘’]", line):
        return 'Use straight quotes (") around text.'
    if "\\" in line:
        return "Write paths with forward slashes."
    return 'Each line is a [section], a key = value with text in "quotes", or a # comment.'


def parse_setting(setting: str) -> tuple[str, Any]:
    """`KEY=VALUE` from the command line. A value that is not TOML is text."""
    key, found, text = setting.partition("=")
    if not found or not key.strip():
        raise InputError(
            f"--set {setting}: write it as KEY=VALUE, such as growth.discount_rate=0.09."
        )
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        number = re.fullmatch(r"[-+]?(\.\d+|\d+\.)", text.strip())
        return key.strip(), float(text) if number else text.strip()


def with_settings(contents: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    changed = deepcopy(dict(contents))
    for key, value in settings.items():
        _set(
            changed,
            key.split("."),
            value.item() if getattr(value, "shape", None) == () else deepcopy(value),
            key,
        )
        # One of these two sets the other.
        rates = {"growth.saving_rate": "discount_rate", "growth.discount_rate": "saving_rate"}
        if (other := rates.get(key.casefold())) and f"growth.{other}" not in settings:
            growth = changed[_spelling(changed, "growth")]
            growth.pop(_spelling(growth, other), None)
    return changed


def _spelling(table: Mapping[str, Any], word: str) -> str:
    return (
        word if word in table else next((k for k in table if k.casefold() == word.casefold()), word)
    )


def _set(table: Any, words: list[str], value: Any, key: str, parent: str = "") -> None:
    if isinstance(table, list):
        numbered = words[0].isdigit()
        number = int(words[0]) if numbered else 1
        if (
            not (1 <= number <= len(table) and (numbered or len(table) == 1))
            or words == [words[0]] * numbered
        ):
            raise InputError(
                f"{key}: name a shock by its number, 1 to {len(table)}, and then its key."
            )
        _set(table[number - 1], words[numbered:], value, key)
        return
    if not isinstance(table, dict):
        raise InputError(f"{key}: '{parent}' is a single value, with no keys under it.")
    # Their names may hold dots.
    if parent in ("scenarios", "nests", "aquifers", "reservoirs", "builds_on"):
        names = [".".join(words[:count]) for count in range(len(words), 0, -1)]
        name = next((each for each in names if _spelling(table, each) in table), words[0])
        words = [name, *words[name.count(".") + 1 :]]
    word = _spelling(table, words[0])
    if parent == "scenarios" and isinstance(table.get(word), dict):
        table[word] = [table[word]]
    by_account = parent in ("elasticities", "closure") or word in _BY_ACCOUNT
    if len(words) == 1:
        table[word] = value
    elif by_account:
        # The rest is one account, whose name may hold dots.
        if not isinstance(table.get(word), dict):
            table[word] = {"default": table[word]} if word in table else {}
        table[word][_spelling(table[word], ".".join(words[1:]))] = value
    elif parent in ("scenarios", "nests", "aquifers", "reservoirs") and word not in table:
        raise InputError(f"{key}: {parent} has no '{word}'. {suggest(word, table)}")
    else:
        _set(table.setdefault(word, {}), words[1:], value, key, word.casefold())


def validate(contents: Mapping[str, Any], source: str) -> StudyFile:
    version = contents.get(_spelling(contents, "format"))
    if version != FORMAT or isinstance(version, bool):
        newer = isinstance(version, int) and version > FORMAT
        cure = (
            "Upgrade hydrogrowth to read it."
            if newer
            else f"Put format = {FORMAT} on its first line."
        )
        problem = "has no format" if version is None else f"has format = {version!r}"
        raise InputError(f"{source} {problem}. {cure}")
    try:
        return StudyFile.model_validate(contents)
    except ValidationError as error:
        problems = [_explain(each) for each in error.errors()[:6]]
        raise InputError(f"{source}: " + "\n  ".join(problems)) from None


def _explain(error: Any) -> str:
    place, context = list(error["loc"]), error.get("ctx", {})
    if of_a_shock := len(place) > 2 and (place[0] == "scenarios" or place[1] == "shocks"):
        place = [*place[:2], place[2] + 1, *place[4:]]  # shocks count from 1; drop the kind
    place = [word for word in place if word not in FORMS and (isinstance(word, str) or of_a_shock)]
    cause, given = context.get("error"), error["input"]
    if isinstance(cause, UnknownKeyError):
        place.append(cause.key)
    key = ".".join(map(str, place))
    match error["type"]:
        case "value_error":
            text = str(cause).removesuffix(".")
            return f"{key}{key and ': '}{text}{'' if text.endswith('?') else '.'}"
        case "missing":
            return f"{key} is missing. Add it."
        case "union_tag_invalid":
            kind = context["tag"]
            return f"{key}.kind: there is no kind '{kind}'. {suggest(kind, _KINDS)}"
        case "union_tag_not_found":
            return f"{key}.kind is missing. Choose from: {', '.join(_KINDS)}."
        case "greater_than" if context["gt"] == -1:
            return f"{key} is {given}, but it must be above -1 (-100%). A cut of 30% is -0.3."
        case "float_type" | "int_type" if isinstance(given, str):
            return f"{key} is the text {given!r}. Give a number with a decimal point and no quotes."
        case "model_type" | "dict_type":
            return f"{key} is {given!r}, but it must be a table, such as [{key}]."
    shown = repr(given) if len(repr(given)) < 60 else "given"
    return f"{key} is {shown}, but it {error['msg'].split(' ', 1)[1].replace('should', 'must')}."
