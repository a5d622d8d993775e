"""A study: its file and its tables, read and checked, and the ways to run it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from calibration.accounts import Accounts, check_accounts
from calibration.settings.shocks import Sized
from hydrogrowth.study.bundled import locate
from hydrogrowth.study.file import StudyFile, read_toml, validate, with_settings
from sam import SAM, InputError, read_sam, read_table

if TYPE_CHECKING:  # JAX loads only when a model is needed
    from calibration.structure.build import ModelStructure
    from hydrogrowth.run.coupling.link import Link
    from hydrogrowth.study.water_users import Users
    from hydrogrowth.results.results import Results
    from hydrogrowth.analysis.derivatives import Derivatives
    from hydrogrowth.analysis.estimation import Fit
    from hydrogrowth.analysis.function import StudyFunction
    from hydrogrowth.analysis.sweeps import Sweep
    from growth import Model

_USUAL_HORIZON = range(0, 101, 10)
_YEARS_BACK, _YEARS_AHEAD = 100, 1000


def load_study(
    study: str | Path, settings: Mapping[str, Any] | None = None, *, static: bool = False
) -> "Study":
    """Read a study file, a folder with `study.toml`, or a bundled study by its name.

    `settings` changes keys of the file, as in `{"growth.discount_rate": 0.09}`.
    `static` leaves `[growth]` out, which makes the study a static CGE.
    """
    path, settings = locate(study), dict(settings or {})
    contents = with_settings(read_toml(path), settings)
    file = validate(contents, f"{path} with the given settings" if settings else str(path))
    if static:
        file = file.model_copy(update={"growth": None})
    inputs = [path]

    def find(name: str, key: str) -> Path:
        inputs.append(_find(path, name, key))
        return inputs[-1]

    data = file.data
    options: dict[str, Any] = {"decimal": data.decimal, "encoding": data.encoding}
    sam = read_sam(find(data.sam, "data.sam"), sheet=data.sheet, range=data.range, **options)
    roles = read_table(
        find(data.accounts, "data.accounts"),
        required=["account", "role"],
        optional=["region", "trade", "factor"],
        **options,
    )
    sources, resources = (str(inputs[-1]), ""), None
    if data.resources:
        resources = read_table(
            find(data.resources, "data.resources"),
            required=["resource", "account", "quantity", "unit"],
            optional=["follows"],
            numeric=["quantity"],
            **options,
        )
        sources = (sources[0], str(inputs[-1]))
    series = _read_series(file, find)
    for key in ("published", "observed"):
        if name := getattr(file.report, key):
            find(name, f"report.{key}")
    tables = check_accounts(
        sam,
        roles,
        resources,
        sources,
        base_year=data.base_year,
        money_unit=data.money_unit,
        series=series,
    )
    users = None
    if basin := file.basin:
        from hydrogrowth.basin import read_network
        from hydrogrowth.study.water_users import match_users

        folder = _find(path, basin.network, "basin.network")
        network = read_network(folder, unit=basin.unit, flow_unit=basin.flow_unit, **options)
        with _naming_the_file(path):
            users = match_users(network, tables, basin)
        inputs += network.files
        if basin.published:
            find(basin.published, "basin.published")
    return Study(path, file, tables, tuple(dict.fromkeys(inputs)), contents, settings, users)


def _series_files(file: StudyFile) -> dict[str, tuple[str, str]]:
    """By shock, its file and the column that holds its size."""
    return {
        f"scenarios.{scenario}.{number}": (shock.series, shock.size_key)
        for scenario, shocks in file.scenarios.items()
        for number, shock in enumerate(shocks, 1)
        if isinstance(shock, Sized) and shock.series
    }


def _read_series(file: StudyFile, find: Callable[[str, str], Path]) -> dict[str, pd.DataFrame]:
    options: dict[str, Any] = {"decimal": file.data.decimal, "encoding": file.data.encoding}
    return {
        key: read_table(
            find(name, f"{key}.series"), required=("year", size), numeric=("year", size), **options
        )
        for key, (name, size) in _series_files(file).items()
    }


@contextmanager
def _naming_the_file(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if str(error).split(".")[0].split(":")[0] in StudyFile.model_fields:
            raise InputError(f"{path}: {error}") from None
        raise


def _find(study_file: Path, name: str, key: str) -> Path:
    """A file that the study names. As on Windows, backslashes and letter case do not matter."""
    path = study_file.parent / name.replace("\\", "/")
    if path.exists():
        return path
    beside = path.parent.iterdir() if path.parent.is_dir() else ()
    alike = [each for each in beside if each.name.casefold() == path.name.casefold()]
    if len(alike) != 1:
        raise InputError(
            f"{study_file}: {key} names '{name}', but there is no file {path}. "
            "Paths are relative to the study file."
        )
    return alike[0]


@dataclass(frozen=True, eq=False)
class Study:
    """Made by `load_study`."""

    path: Path
    file: StudyFile
    tables: Accounts
    inputs: tuple[Path, ...]  # every file that it reads
    contents: Mapping[str, Any]  # of the study file, with the settings
    settings: Mapping[str, Any]
    water_users: "Users | None" = None  # those that the `[basin]` serves, with its network

    def __repr__(self) -> str:
        return f"<Study '{self.title}', {'static' if self.is_static else 'growth'}>"

    @property
    def title(self) -> str:
        is_plain = self.path.stem.casefold() == "study"
        return self.file.title or (self.path.absolute().parent.name if is_plain else self.path.stem)

    @property
    def notes(self) -> list[str]:
        network = self.water_users.network.note.strip() if self.water_users else ""
        return [*self.file.notes, *filter(None, [network])]

    @property
    def is_static(self) -> bool:
        return self.file.growth is None

    @property
    def scenarios(self) -> list[str]:
        return ["baseline", *self.file.scenarios]

    @property
    def sam(self) -> SAM:
        return self.tables.sam

    @property
    def accounts(self) -> pd.DataFrame:
        columns = {name: getattr(self.tables, name) for name in ("role", "region", "trade")}
        return pd.DataFrame(columns, index=pd.Index(self.sam.accounts, name="account"))

    @property
    def resources(self) -> pd.DataFrame:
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
        from calibration.structure.build import build_structure

        link = self.basin_link
        with _naming_the_file(self.path):
            structure = build_structure(self.tables, link.file if link else self.file)
        for note in link.notes if link else ():
            structure.sets.note(note)
        return structure

    @cached_property
    def basin_link(self) -> "Link | None":
        """The network's allocations, and the ordinary shocks that they amount to."""
        if self.water_users is None:
            return None
        from hydrogrowth.run.coupling.link import link

        with _naming_the_file(self.path):
            return link(self)

    def _require_fixed_allocation(self, scenarios: Sequence[str]) -> None:
        """A coupled allocation depends on every key, in a way that JAX cannot follow."""
        coupled = [name for name in self.file.coupled_scenarios if name in scenarios]
        if coupled and self.file.basin and not self.file.basin.hold_allocation:
            raise InputError(
                f"{self.path}: in scenario '{coupled[0]}' the basin's allocation responds to the "
                "economy, which derivatives, sweeps and fits cannot follow. Set "
                "basin.hold_allocation=true to hold it fixed, or run the study at each value."
            )

    def file_of(self, name: str) -> Path:
        return _find(self.path, name, name)

    def with_settings(self, settings: Mapping[str, Any]) -> "Study":
        """This study with keys changed. Its tables are not read again, so `[data]` is fixed."""
        contents = with_settings(self.contents, settings)
        file = validate(contents, f"{self.path} with the given settings")
        if file.data != self.file.data:
            raise InputError("To change [data], pass the settings to load_study.")
        before, after = (
            each.basin and each.basin.model_dump(exclude={"headroom", "hold_allocation"})
            for each in (self.file, file)
        )
        if before != after:
            raise InputError("To change what [basin] reads, pass the settings to load_study.")
        if self.is_static:
            file = file.model_copy(update={"growth": None})
        changed = replace(
            self, file=file, contents=contents, settings={**self.settings, **settings}
        )
        if _series_files(file) == _series_files(self.file):
            return changed
        series = _read_series(file, partial(_find, self.path))
        files = [self.file_of(name) for name, _ in _series_files(file).values()]
        inputs = tuple(dict.fromkeys([*self.inputs, *files]))
        return replace(changed, tables=replace(self.tables, series=series), inputs=inputs)

    def check_values(self, values: Mapping[str, float]) -> None:
        """Refuse values, by key, that the study file could not hold."""
        from calibration.keys import check_cells

        cells = {key: value for key, value in values.items() if key.casefold().startswith("sam.")}
        check_cells(self.structure, cells)
        scales = [key for key in values if key.startswith("scenarios.") and key.endswith(".scale")]
        self.with_settings({k: v for k, v in values.items() if k not in cells and k not in scales})

    def value(self, key: str) -> float:
        """The study's own value of a key, such as `growth.discount_rate` or `sam.ROW.COLUMN`."""
        from calibration.keys import find_key

        return find_key(self.structure, key).value

    def model(self, values: Mapping[str, Any] | None = None, scenario: str = "baseline") -> "Model":
        """The calibrated model of a scenario. JAX can trace it through `values`, by key."""
        from hydrogrowth.run.solving import scenario_model

        self._require_fixed_allocation([scenario] if values else [])
        return scenario_model(self, values or {}, scenario)

    def run(
        self, method: str | None = None, progress: Callable[[str], None] | None = None
    ) -> "Results":
        """Solve every scenario, or raise `SolveError`."""
        from hydrogrowth.results.results import run

        method, progress = method or self.file.solver.method, progress or (lambda step: None)
        if self.water_users is None:
            return run(self, method, progress)
        from hydrogrowth.results.basin import run_with_basin

        return run_with_basin(self, method, progress)

    def function(
        self, scenarios: str | Sequence[str] = "baseline", years: Sequence[float] | None = None
    ) -> "StudyFunction":
        """The results of these scenarios as a pure JAX function of the study's numbers."""
        from hydrogrowth.analysis.function import StudyFunction

        names = [scenarios] if isinstance(scenarios, str) else scenarios
        self._require_fixed_allocation(names)
        return StudyFunction(self, names, years)

    def derivatives(self, keys: Sequence[str]) -> "Derivatives":
        """The derivative of every result with respect to each key."""
        from hydrogrowth.analysis.derivatives import differentiate

        self._require_fixed_allocation(self.scenarios)
        return differentiate(self, [keys] if isinstance(keys, str) else keys)

    def fit(self, keys: Sequence[str], targets: pd.DataFrame) -> "Fit":
        """The values of `keys` that bring results closest to `targets`, by least squares."""
        from hydrogrowth.analysis.estimation import fit

        return fit(self, [keys] if isinstance(keys, str) else keys, targets)

    def sweep(self, vary: Mapping[str, Any], draws: int | None = None, **options: Any) -> "Sweep":
        """Solve at many values of the keys in `vary`. `docs/sensitivity.md` has the options."""
        from hydrogrowth.analysis.sweeps import sweep

        self._require_fixed_allocation(self.scenarios)
        return sweep(self, vary, draws, **options)
