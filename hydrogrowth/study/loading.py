"""Reading a study file and every table that it names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from calibration.accounts import check_accounts
from hydrogrowth.files.inputs import Inputs
from hydrogrowth.study.bundled import locate
from hydrogrowth.study.data import StudyData, find_input, naming_the_file, read_series
from hydrogrowth.study.file import read_toml, validate, with_settings
from sam import read_sam, read_table


def read_study(
    study: str | Path, settings: Mapping[str, Any] | None = None, static: bool = False
) -> StudyData:
    """The data of a study. `hydrogrowth.load_study` describes the arguments."""
    path, settings = locate(study), dict(settings or {})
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
    series = read_series(file, find)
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

        folder = watched.watch(find_input(path, basin.network, "basin.network"))
        network = read_network(folder, unit=basin.unit, flow_unit=basin.flow_unit, **options)
        with naming_the_file(path):
            users = match_users(network, tables, basin)
        inputs += network.files
        if basin.published:
            find(basin.published, "basin.published")
    hashes = watched.hashes(inputs)
    return StudyData(path, file, tables, tuple(hashes), contents, settings, users, hashes)
