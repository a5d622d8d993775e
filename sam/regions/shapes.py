"""Where regions are: their outlines from GeoJSON, or one point for each."""

import json
import re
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
from sam.names import key
from sam.regions.names import distinct
from sam.regions.trade import coordinates

MAX_GEOJSON_BYTES = 200_000_000
# A `crs` in degrees. EPSG codes under 4000 or of five digits are all of projected grids.
_GEOGRAPHIC = re.compile(
    r"CRS:?(84|83|27)|longlat|latlong|WGS ?84\"|EPSG.*\b[4-9]\d{3}\b|\"GEOG", re.I
)

Polygon = list[np.ndarray]  # the outer ring and then any holes, each with a row of x, y by vertex


@dataclass(frozen=True, eq=False)
class Shapes:
    """The places of some regions, under the names that the caller gave them.

    Attributes:
        points: `x` and `y` of each region that was found: its longitude and latitude, or the
            file's own coordinates. For an outline, this is the centroid of its largest part, or
            another point inside that part if the centroid is not. Where regions straddle the
            180th meridian, longitudes run on past 180.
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
        encoding: The file's code page, if it is not Unicode. By default it is detected.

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
        features, crs = _features(data, path, encoding)
        owners = _owners(features, by_key, name, path)
        return _from_features(features, owners, wanted, path, crs)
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
    points["x"] += 360 * (points["x"] < _seam([np.array([x]) for x in points["x"]]))
    return Shapes(points[["x", "y"]], {}, [], missing, True, str(path))


def _features(data: bytes, path: Path, encoding: str | None) -> tuple[list[dict[str, Any]], Any]:
    """The file's features, and its `crs` if it has one."""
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
    return features, document.get("crs")


def _owners(
    features: list[dict[str, Any]], by_key: dict[str, str], name: str | None, path: Path
) -> list[str | None]:
    """The region that each feature belongs to."""
    labels: dict[str, list[object]] = {}
    for k, feature in enumerate(features):
        given = feature.get("properties")
        given = given if isinstance(given, dict) else {}
        own_id = {"feature id" if "id" in given else "id": feature["id"]} if "id" in feature else {}
        for field, label in (own_id | given).items():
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
    features: list[dict[str, Any]],
    owners: list[str | None],
    wanted: list[str],
    path: Path,
    crs: Any,
) -> Shapes:
    parts: dict[str | None, list[Polygon]] = {}
    for k, (feature, owner) in enumerate(zip(features, owners, strict=True)):
        try:
            parts.setdefault(owner, []).extend(_parts(feature["geometry"]))
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{path}: the coordinates of feature {k + 1} are damaged. Export the file again."
            ) from error
    found = [region for region in wanted if parts.get(region)]
    if not found:
        raise InputError(f"{path} has no polygon or point for any region. Give their outlines.")
    rings = [part[0] for region in found for part in parts[region]]
    in_degrees = all((abs(ring) <= [361, 91]).all() for ring in rings)
    in_degrees &= not crs or bool(_GEOGRAPHIC.search(json.dumps(crs)))
    seam = _seam([ring[:, 0] for ring in rings]) if in_degrees else -np.inf
    for part in (part for each in parts.values() for part in each if part[0][0, 0] < seam):
        for ring in part:
            ring[:, 0] += 360
    outlines = {owner: [part for part in each if len(part[0]) > 1] for owner, each in parts.items()}
    points = [
        _inside(outlines[region]) if outlines[region] else np.mean(parts[region], axis=(0, 1, 2))
        for region in found
    ]
    return Shapes(
        points=pd.DataFrame(points, found, ["x", "y"]),
        outlines={region: outlines[region] for region in found if outlines[region]},
        background=outlines.get(None, []),
        missing=tuple(region for region in wanted if not parts.get(region)),
        in_degrees=in_degrees,
        source=str(path),
    )


def _seam(longitudes: list[np.ndarray]) -> float:
    """The middle of the widest gap between shapes, if a map is far narrower when cut there."""
    if len(longitudes) < 2:
        return -np.inf
    west, east = np.array(sorted((each.min(), each.max()) for each in longitudes)).T
    east = np.maximum.accumulate(east)
    gaps, outside = west[1:] - east[:-1], 360 - (east[-1] - west[0])
    return east[gaps.argmax()] + gaps.max() / 2 if gaps.max() > outside + 90 else -np.inf


def _inside(polygons: list[Polygon]) -> np.ndarray:
    import shapely

    areas = shapely.make_valid([shapely.Polygon(rings[0], rings[1:]) for rings in polygons])
    largest = max(shapely.get_parts(shapely.union_all(areas)), key=shapely.area)
    point = largest.centroid if largest.intersects(largest.centroid) else largest.point_on_surface()
    return np.array([point.x, point.y])


def _parts(geometry: dict[str, Any] | None) -> list[Polygon]:
    """A geometry's polygons, and its points as rings of one vertex. Lines are neither."""
    kind = geometry["type"] if geometry else ""
    if geometry and kind == "GeometryCollection":
        return [part for each in geometry["geometries"] for part in _parts(each)]
    if not geometry or kind.removeprefix("Multi") not in ("Point", "Polygon"):
        return []
    members = geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]
    if kind.endswith("Point"):
        return [[_vertices([point], 1)] for point in members if point]
    return [[_vertices(ring, 3) for ring in rings if ring] for rings in members if any(rings)]


def _vertices(ring: Any, fewest: int) -> np.ndarray:
    vertices = np.array([(position[0], position[1]) for position in ring], float)
    if len(vertices) < fewest or not np.isfinite(vertices).all():
        raise ValueError("too few vertices, or one that is not a number")
    return vertices
