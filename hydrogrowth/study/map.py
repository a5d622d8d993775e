"""Where a study's regions are: `data.map`."""

from hydrogrowth.study.data import StudyData, find_input
from sam import InputError
from sam.regions.shapes import Shapes, read_shapes


def read_map(study: StudyData, regions: list[str]) -> Shapes | None:
    """The shapes of these regions, or None if the study has no map."""
    data = study.file.data
    if data.map is None:
        return None
    if not regions:
        raise InputError(
            f"{study.path}: data.map needs two or more regions. Give every activity its region in "
            "the accounts table, or remove the key."
        )
    path = find_input(study.path, data.map, "data.map")
    return read_shapes(
        path, regions, name=data.map_key, decimal=data.decimal, encoding=data.encoding
    )
