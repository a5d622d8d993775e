"""Where regions are: their outlines from GeoJSON, or one point for each."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sam.errors import InputError, suggest
from sam.files.grid import listing
from sam.files.tables import read_table
from sam.files.text import decode, read_bytes
from sam.regions.names import distinct, key
from sam.regions.trade import coordinates

MAX_GEOJSON_BYTES = 200_000_000

Polygon = list[np.ndarray]  # the outer ring and then any holes, each with a row of x, y by vertex


@dataclass(frozen=True, eq=False)
class Shapes:
    """The places of some regions, under the names that the caller gave them.

    Attributes:
        points: `x` and `y` of each region that was found: its longitude and latitude, or the
            file's own coordinates. For an outline, this is the centroid of its largest part.
        outlines: The polygons of each region that has them.
        background: The polygons in the file that belong to none of the regions.
        missing: The regions that the file does not have.
        in_degrees: Whether the coordinates are longitudes and latitudes.
        source: The file's name, for messages.
    """

    points: pd.DataFrame
    outlines: dict[str, list[Polygon]]
    background: list[Polygon]
    missing: tuple[str, ...]
    in_degrees: bool
    source: str


def read_shapes(
    path: str | Path,
    regions: Iterable[object],
    *,
    name: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Shapes:
    """Find regions in a GeoJSON file, or in a table of `region,latitude,longitude`.

    Names and codes match whatever their letter case, accents and leading zeros.

    Args:
        path: GeoJSON with polygons or points, or a table in a CSV file or a workbook.
        regions: The names or codes to look for. Features that share one are one region.
        name: The GeoJSON property, or the table's column, that holds them. By default it is the
            property that matches the most regions, or the column `region`.
        decimal: A table's decimal mark, if its numbers leave doubt.
        encoding: The file's code page, if it is neither Unicode nor Windows-1252.

    Returns:
        The shapes of the regions that were found, and the names of the others.

    Raises:
        InputError: If the file is damaged or larger than 200 MB, no region is in it, or two
            properties match equally well but place the regions differently.
    """
    path, wanted = Path(path), [str(region) for region in regions]
    by_key = dict(zip(distinct(wanted, "The regions"), wanted, strict=True))
    if path.suffix.lower() in (".shp", ".gpkg", ".kml", ".kmz", ".zip"):
        raise InputError(f"{path} is not GeoJSON. Export it as GeoJSON, from QGIS for example.")
    data = read_bytes(path)
    if path.suffix.lower() in (".geojson", ".json") or data[:100].lstrip().startswith(b"{"):
        features = _features(data, path, encoding)
        owners = _owners(features, by_key, name, path)
        return _from_features(features, owners, wanted, path)
    angles, column = ["latitude", "longitude"], name or "region"
    rows = read_table(
        path, required=[column, *angles], numeric=angles, decimal=decimal, encoding=encoding
    )
    keys = distinct(rows[column], str(path))
    if not keys.isin(by_key).any():
        raise _no_match(path, wanted, list(rows[column]))
    rows = rows.set_axis(keys.map(by_key))[keys.isin(by_key)].dropna(subset=angles, how="all")
    try:
        points = coordinates(rows).rename(columns={"longitude": "x", "latitude": "y"})
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    missing = tuple(region for region in wanted if region not in points.index)
    return Shapes(points[["x", "y"]], {}, [], missing, True, str(path))


def signed_area(ring: np.ndarray) -> float:
    """Positive if the ring runs anticlockwise."""
    return float(_cross(ring - ring[0]).sum() / 2)


def _cross(ring: np.ndarray) -> np.ndarray:
    after = np.roll(ring, -1, axis=0)
    return ring[:, 0] * after[:, 1] - after[:, 0] * ring[:, 1]


def _centroid(ring: np.ndarray) -> np.ndarray:
    local, area = ring - ring[0], signed_area(ring)
    if area == 0:
        return ring.mean(axis=0)
    return ring[0] + _cross(local) @ (local + np.roll(local, -1, axis=0)) / (6 * area)


def _features(data: bytes, path: Path, encoding: str | None) -> list[dict[str, Any]]:
    if len(data) > MAX_GEOJSON_BYTES:
        raise InputError(f"{path} is over {MAX_GEOJSON_BYTES // 10**6} MB. Simplify its shapes.")
    text = decode(data, str(path), encoding)[0]
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Export it again.") from error
    features = document.get("features", [document]) if isinstance(document, dict) else None
    if not isinstance(features, list) or not all(
        isinstance(each, dict) and "geometry" in each for each in features
    ):
        raise InputError(f"{path} is not a GeoJSON FeatureCollection. Export it as one.")
    return features


def _owners(
    features: list[dict[str, Any]], by_key: dict[str, str], name: str | None, path: Path
) -> list[str | None]:
    """The region that each feature belongs to."""
    labels: dict[str, list[object]] = {}
    for k, feature in enumerate(features):
        given = feature.get("properties")
        own_id = {"id": feature["id"]} if "id" in feature else {}
        for field, label in (own_id | (given if isinstance(given, dict) else {})).items():
            if field not in labels:
                labels[field] = [None] * len(features)
            labels[field][k] = label
    fields = [field for field in labels if name is None or key(field) == key(name)]
    if name is not None and not fields:
        raise InputError(f"{path} has no property '{name}'. {suggest(name, labels)}")
    owners = {field: [by_key.get(key(label)) for label in labels[field]] for field in fields}
    found = {field: len(set(owners[field]) - {None}) for field in fields}
    best = [field for field in fields if found[field] == max(found.values()) > 0]
    if not best:
        raise _no_match(path, list(by_key.values()), [f"{f} = {labels[f][0]}" for f in fields])
    if any(owners[field] != owners[best[0]] for field in best):
        raise InputError(
            f"{path}: the properties {listing(best)} all hold the regions' names, but on "
            "different shapes. Say which property names the regions."
        )
    return owners[best[0]]


def _no_match(path: Path, wanted: Sequence[str], there: Sequence[str]) -> InputError:
    return InputError(
        f"{path} has none of the regions {listing(wanted, 3)}. It has "
        f"{listing(there) or 'no names'}. Use the same names or codes in both."
    )


def _from_features(
    features: list[dict[str, Any]], owners: list[str | None], wanted: list[str], path: Path
) -> Shapes:
    outlines: dict[str | None, list[Polygon]] = {}
    points: dict[str | None, np.ndarray] = {}
    for k, (feature, owner) in enumerate(zip(features, owners, strict=True)):
        try:
            for part in _parts(feature["geometry"]):
                if isinstance(part, list):
                    outlines.setdefault(owner, []).append(part)
                else:
                    points[owner] = part
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{path}: the coordinates of feature {k + 1} are damaged. Export the file again."
            ) from error
    for owner, polygons in outlines.items():
        points[owner] = _centroid(max((p[0] for p in polygons), key=lambda r: abs(signed_area(r))))
    found = [region for region in wanted if region in points]
    if not found:
        raise InputError(f"{path} has no polygon or point for any region. Give their outlines.")
    table = pd.DataFrame([points[region] for region in found], found, ["x", "y"])
    return Shapes(
        points=table,
        outlines={region: outlines[region] for region in found if region in outlines},
        background=outlines.get(None, []),
        missing=tuple(region for region in wanted if region not in points),
        in_degrees=bool((table.abs() <= [360, 90]).all(axis=None)),
        source=str(path),
    )


def _parts(geometry: dict[str, Any] | None) -> list[Polygon | np.ndarray]:
    """A geometry's polygons and points. Lines, such as rivers, are neither."""
    match geometry and geometry["type"]:
        case "GeometryCollection" if geometry:
            return [part for each in geometry["geometries"] for part in _parts(each)]
        case "Point" if geometry:
            return [_vertices([geometry["coordinates"]], 1)[0]]
        case "Polygon" | "MultiPolygon" as kind if geometry:
            polygons = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
            return [[_vertices(ring, 3) for ring in rings] for rings in polygons if rings]
    return []


def _vertices(ring: Any, fewest: int) -> np.ndarray:
    vertices = np.array(ring, float)[:, [0, 1]]
    if len(vertices) < fewest or not np.isfinite(vertices).all():
        raise ValueError("too few vertices, or one that is not a number")
    return vertices
