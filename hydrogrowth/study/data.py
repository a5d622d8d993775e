"""A study: its file and its tables, read and checked."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from calibration.accounts import Accounts
from calibration.settings.shocks import Sized
from hydrogrowth.files.inputs import Inputs, sha256
from hydrogrowth.study.file import StudyFile, validate, with_settings
from hydrogrowth.study.parts import is_own_key, with_numbers
from sam import SAM, InputError, read_table

if TYPE_CHECKING:  # JAX loads only when a model is needed
    from calibration.structure.build import ModelStructure
    from hydrogrowth.study.water_users import Users

_USUAL_HORIZON = range(0, 101, 10)
_YEARS_BACK, _YEARS_AHEAD = 100, 1000


def _series_files(file: StudyFile) -> dict[str, tuple[str, str]]:
    """By shock, its file and the column that holds its size."""
    return {
        key: (shock.series, shock.size_key)
        for _, key, shock in file.every_shock
        if isinstance(shock, Sized) and shock.series
    }


def read_series(file: StudyFile, find: Callable[[str, str], Path]) -> dict[str, pd.DataFrame]:
    options: dict[str, Any] = {"decimal": file.data.decimal, "encoding": file.data.encoding}
    taxes = {key for _, key, shock in file.every_shock if shock.kind == "tax"}

    def read(key: str, name: str, size: str) -> pd.DataFrame:
        path = find(name, f"{key}.series")
        if key in taxes:  # whose column may be `points`, which then stands for its size too
            both = ("points", size)
            table = read_table(
                path, required=["year"], optional=both, numeric=("year", *both), **options
            )
            if table["points"].notna().any():
                if table[size].notna().any():
                    raise InputError(f"{path} has both {size} and points. Keep one column.")
                return table.assign(**{size: table["points"]})
        return read_table(path, required=("year", size), numeric=("year", size), **options)

    return {key: read(key, name, size) for key, (name, size) in _series_files(file).items()}


@contextmanager
def naming_the_file(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if str(error).split(".")[0].split(":")[0] in StudyFile.model_fields:
            raise InputError(f"{path}: {error}") from None
        raise


def find_input(study_file: Path, name: str, key: str) -> Path:
    """A file that the study names. As on Windows, backslashes and letter case do not matter."""
    path = study_file.parent / name.replace("\\", "/")
    if os.path.exists(path):  # noqa: PTH110 - unlike Path's, it does not raise for a bad name
        return path
    beside = path.parent.iterdir() if os.path.isdir(path.parent) else ()  # noqa: PTH112
    alike = [each for each in beside if each.name.casefold() == path.name.casefold()]
    if len(alike) != 1:
        raise InputError(
            f"{study_file}: {key} names '{name}', but there is no file {path}. "
            "Paths are relative to the study file."
        )
    return alike[0]


@dataclass(frozen=True, eq=False)
class StudyData:
    """What a study's files hold. `hydrogrowth.Study` adds the ways to solve it."""

    path: Path
    file: StudyFile
    tables: Accounts
    inputs: tuple[Path, ...]  # every file that it reads
    contents: Mapping[str, Any]  # of the study file, with the settings
    settings: Mapping[str, Any]
    water_users: "Users | None" = None  # those that the `[basin]` serves, with its network
    hashes: dict[Path, str] = field(default_factory=dict)  # of the inputs, as they were read
    left_out: tuple[str, ...] = ()  # scenarios that have no solution, and so no results
    parts: tuple[Any, ...] = ()  # the stocks and rules that `Study.extend` has added

    def __repr__(self) -> str:
        return f"<Study '{self.title}', {'static' if self.is_static else 'growth'}>"

    @property
    def title(self) -> str:
        """The study file's `title`, or else the name of the file or of its folder."""
        is_plain = self.path.stem.casefold() == "study"
        return self.file.title or (self.path.absolute().parent.name if is_plain else self.path.stem)

    @property
    def notes(self) -> list[str]:
        """The caveats that the study file and its river network carry."""
        network = self.water_users.network.note.strip() if self.water_users else ""
        risk = self.file.risk.notes if self.file.risk and not self.is_static else []
        return [*self.file.notes, *risk, *self.tables.notes, *filter(None, [network])]

    @property
    def is_static(self) -> bool:
        """Whether it is a static CGE, and not a growth model."""
        return self.file.growth is None

    @property
    def scenarios(self) -> list[str]:
        """The names of the scenarios, with `baseline` first."""
        return ["baseline", *(name for name in self.file.scenarios if name not in self.left_out)]

    @property
    def sam(self) -> SAM:
        """The social accounting matrix, in its own money unit."""
        return self.tables.sam

    @property
    def accounts(self) -> pd.DataFrame:
        """By account: its `role`, its `region` and its kind of `trade`."""
        columns = {name: getattr(self.tables, name) for name in ("role", "region", "trade")}
        return pd.DataFrame(columns, index=pd.Index(self.sam.accounts, name="account"))

    @property
    def resources(self) -> pd.DataFrame:
        """The base year's physical amounts: `resource`, `account`, `quantity` and `unit`."""
        held = [*self.tables.holdings.values(), *self.tables.satellites]
        return pd.DataFrame(held, columns=["resource", "account", "quantity", "unit"])

    @property
    def years(self) -> list[float]:
        """The years that results are reported for."""
        base = self.file.data.base_year
        if self.is_static:
            return [base]
        years = sorted(set(self.file.report.years or [base + ahead for ahead in _USUAL_HORIZON]))
        if years[0] < base - _YEARS_BACK or years[-1] > base + _YEARS_AHEAD:
            raise InputError(
                f"{self.path}: report.years must lie between {base - _YEARS_BACK} and "
                f"{base + _YEARS_AHEAD}. Give calendar years, such as {base}."
            )
        return [int(year) if year == int(year) else year for year in years]

    @cached_property
    def structure(self) -> "ModelStructure":
        """The model's index sets, its calibration map and its shocks."""
        return self._structure_of(self.file)

    def _structure_of(self, file: StudyFile) -> "ModelStructure":
        from calibration.structure.build import build_structure

        with naming_the_file(self.path):
            return build_structure(self.tables, file)

    def file_of(self, name: str) -> Path:
        """The path of the table of this `name`, which is about to be read, and is hashed now."""
        path = find_input(self.path, name, name)
        self.hashes[path] = sha256(path)
        return path

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """This study with keys changed. Its tables are not read again.

        Args:
            settings: The new value of each key, as `load_study` takes them.

        Raises:
            InputError: A key or a value is wrong, or it changes what `[data]` or `[basin]` reads.
        """
        own = {key: value for key, value in settings.items() if is_own_key(key)}
        parts = with_numbers(self.parts, own)
        contents = with_settings(self.contents, {k: v for k, v in settings.items() if k not in own})
        file = validate(contents, f"{self.path} with the given settings")
        if file.data != self.file.data:
            raise InputError("To change [data], pass the settings to load_study.")
        before, after = (
            each.basin and each.basin.model_dump(exclude={"headroom", "hold_allocation"})
            for each in (self.file, file)
        )
        if before != after:
            raise InputError("To change what [basin] reads, pass the settings to load_study.")
        if self.file.baseline.model_dump(exclude={"shocks"}) != file.baseline.model_dump(
            exclude={"shocks"}
        ):
            raise InputError("To change the projections, pass the settings to load_study.")
        if self.is_static:
            file = file.model_copy(update={"growth": None})
        settings = {**self.settings, **deepcopy(dict(settings))}
        changed = replace(
            self,
            file=file,
            contents=contents,
            settings=settings,
            hashes=dict(self.hashes),
            parts=parts,
        )
        if _series_files(file) == _series_files(self.file):
            return changed
        files = [
            find_input(self.path, name, f"{k}.series")
            for k, (name, _) in _series_files(file).items()
        ]
        watched = Inputs(*files)
        tables = replace(self.tables, series=read_series(file, partial(find_input, self.path)))
        hashes = self.hashes | watched.hashes(files)
        return replace(changed, tables=tables, inputs=tuple(hashes), hashes=hashes)

    def check_values(self, values: Mapping[str, float]) -> None:
        """Refuse values, by key, that the study file could not hold."""
        from calibration.keys import check_cells, file_settings

        for key, value in values.items():
            if isinstance(value, bool) or not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"{key} is {value!r}. Give it a finite number.")
        cells = {key: value for key, value in values.items() if key.casefold().startswith("sam.")}
        check_cells(self.structure, cells)
        others = {key: value for key, value in values.items() if key not in cells}
        changed = self.with_settings(file_settings(self.structure, others))
        for _, key, shock in changed.file.every_shock:
            if isinstance(shock, Sized) and shock.scale is not None:
                for size in self.tables.series[key][shock.size_key].agg(["min", "max"]):
                    shock.check_series(size, str(shock.series))

    def keys(self, pattern: str | None = None) -> dict[str, float]:
        """Every number that derivatives and sweeps can vary, with its value in the study.

        Args:
            pattern: Only the keys that this stands for, as in `elasticities.value_added.*`.

        Returns:
            The value of each key: the parameters, and then the cells of the SAM.

        Raises:
            InputError: The pattern matches no key.
        """
        from calibration.keys import key_values

        return key_values(self.structure, pattern)

    def value(self, key: str) -> float:
        """The study's own value of a key, in the unit that the study file or the SAM gives it.

        Args:
            key: Such as `growth.discount_rate` or `sam.ROW.COLUMN`.

        Raises:
            InputError: The model has no such key, or the key has different values by account.
        """
        from calibration.keys import single_key

        return single_key(self.structure, key).value
