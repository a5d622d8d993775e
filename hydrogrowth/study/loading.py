"""Reading a study file and every table that it names."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from calibration.accounts import check_accounts
from calibration.irrigation import SHARE
from calibration.land_rent import RENT_COLUMNS
from hydrogrowth.files.inputs import Inputs
from hydrogrowth.study.bundled import locate
from hydrogrowth.study.data import StudyData, find_input, naming_the_file, read_series
from hydrogrowth.study.file import read_toml, validate, with_settings
from hydrogrowth.study.projections import read_projections
from sam import SAM, collect_notes, read_sam, read_table
from sam.roles.table import OPTIONAL


def read_study(
    study: str | Path, settings: Mapping[str, Any] | None = None, static: bool = False
) -> StudyData:
    """The data of a study. `hydrogrowth.load_study` describes the arguments."""
    with collect_notes() as notes:
        data = _read(locate(study), deepcopy(dict(settings or {})), static)
    return replace(data, tables=replace(data.tables, notes=(*notes, *data.tables.notes)))


def read_resources(path: Path, **options: Any) -> pd.DataFrame:
    """The resources table, indexed by line. `options` are those of `sam.read_table`."""
    numeric = ["quantity", *RENT_COLUMNS, SHARE]
    required = ["resource", "account"]
    optional = ["quantity", "unit", "follows", "owner", *RENT_COLUMNS, SHARE]
    table = read_table(path, required=required, optional=optional, numeric=numeric, **options)
    if table[[*RENT_COLUMNS, SHARE]].isna().all(axis=None):
        # Without rents, a table that lacks these columns would say nothing.
        read_table(path, required=["resource", "account", "quantity", "unit"], **options)
    return table


def _texts(value: Any) -> Iterator[str]:
    """Every key and every text in the contents of a study file."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for each in [*value, *(value.values() if isinstance(value, Mapping) else ())]:
            yield from _texts(each)


def _read(path: Path, settings: dict[str, Any], static: bool) -> StudyData:
    watched = Inputs(path)
    contents = with_settings(read_toml(path), settings)
    file = validate(contents, f"{path} with the given settings" if settings else str(path))
    if static:
        file = file.model_copy(update={"growth": None})
    inputs = [path]

    def find(name: str, key: str) -> Path:
        inputs.append(watched.watch(find_input(path, name, key)))
        return inputs[-1]

    data = file.data
    options: dict[str, Any] = {"decimal": data.decimal, "encoding": data.encoding}
    sam = read_sam(find(data.sam, "data.sam"), sheet=data.sheet, range=data.range, **options)
    roles = read_table(
        find(data.accounts, "data.accounts"),
        required=["account", "role"],
        optional=OPTIONAL,
        **options,
    )
    sam = _as_numbered(sam, roles)
    sources, resources = (str(inputs[-1]), ""), None
    if data.resources:
        resources = read_resources(find(data.resources, "data.resources"), **options)
        sources = (sources[0], str(inputs[-1]))
    series = read_series(file, find)
    files = [find(name, "baseline.projections") for name in file.baseline.projections or ()]
    projections = (
        read_projections(files, file.baseline, data.base_year, **options) if file.growth else {}
    )
    if data.map:
        find(data.map, "data.map")
    for key in ("published", "observed"):
        if name := getattr(file.report, key):
            find(name, f"report.{key}")
    tables = check_accounts(
        sam,
        roles,
        resources,
        sources,
        _texts(contents),
        base_year=data.base_year,
        money_unit=data.money_unit,
        series=series,
        projections=projections,
    )
    users = None
    if basin := file.basin:
        from hydrogrowth.basin import read_network
        from hydrogrowth.study.water_users import match_users

        folder = watched.watch(find_input(path, basin.network, "basin.network"))
        network = read_network(folder, unit=basin.unit, flow_unit=basin.flow_unit, **options)
        with naming_the_file(path):
            users = match_users(network, tables, basin)
        inputs += network.files
        if basin.published:
            find(basin.published, "basin.published")
    hashes = watched.hashes(inputs)
    return StudyData(path, file, tables, tuple(hashes), contents, settings, users, hashes)


def _as_numbered(sam: SAM, roles: pd.DataFrame) -> SAM:
    """A study may know by their numbers alone the accounts that are read as `GROUP.NUMBER`."""
    numbers = tuple(str(k + 1) for k in range(len(sam.accounts)))
    in_groups = any(name.endswith(f".{k}") for name, k in zip(sam.accounts, numbers, strict=True))
    by_number = set(roles["account"]) == set(numbers)
    return replace(sam, accounts=numbers) if in_groups and by_number else sam
