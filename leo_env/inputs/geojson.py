"""The points of a GeoJSON document (RFC 7946), as a table."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from leo_env.errors import InputError
from leo_env.inputs.jsonfile import as_record, is_json, load_items, locator
from leo_env.inputs.layout import Schema
from leo_env.inputs.numbers import as_cell
from leo_env.inputs.table import Table, check_count, from_records, shown
from leo_env.inputs.text import FilePath

_TYPE = re.compile(r'"type"\s*:\s*"(?:Feature|FeatureCollection|Point|MultiPoint)"', re.IGNORECASE)
_DEGREES = re.compile("CRS84|4326|4979|4269|4258")  # WGS84, and frames within metres of it


def is_geojson(text: str) -> bool:
    return is_json(text) and bool(_TYPE.search(text))


def read_geojson(text: str, path: FilePath, schema: Schema) -> Table:
    """A row for each point: its longitude, latitude and height, and its feature's properties."""
    check_count(path, text.count('"Feature"'), schema.max_rows, schema.row_name)
    try:
        features = list(_features(load_items(text, path, schema), path))
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply") from None

    place = locator(text, "geometry", len(features), "feature")
    records: list[dict[str, str]] = []
    owners: list[int] = []
    for index, feature in enumerate(features):
        try:
            points = _points(feature)
        except ValueError as error:
            raise InputError(f"{path}, {place(index)}: {error}") from None
        check_count(path, len(records) + len(points), schema.max_rows, schema.row_name)
        properties = _member(feature, "properties")
        shared = as_record(properties) if isinstance(properties, dict) else {}
        for point in points:
            records.append(shared | point_cells(point))
            owners.append(index)
    return from_records(path, records, lambda row, _: place(owners[row]))


def point_cells(point: Sequence[Any]) -> dict[str, str]:
    """A longitude, a latitude and perhaps a height, under names that outrank any property."""
    cells = zip(("longitude", "latitude", "z"), map(as_cell, point), strict=False)
    return {f"geometry {axis}": cell for axis, cell in cells}


def _features(item: Any, path: FilePath) -> Iterator[Any]:
    """The features in `item`, which may be wrapped in other JSON."""
    crs = _member(item, "crs")
    if crs and not _DEGREES.search(str(crs)):
        name = shown(str(_member(_member(crs, "properties"), "name") or crs))
        raise InputError(f"{path}: the coordinates are in {name}; export them as EPSG:4326")
    if isinstance(members := _member(item, "features"), list):
        yield from members
    elif _is_shape(item) or _member(item, "geometry") or _kind(item) == "feature":
        yield item
    elif isinstance(item, dict) and (shapes := [key for key in item if _is_shape(item[key])]):
        # A database's record, which holds its point under any key.
        rest = {key: value for key, value in item.items() if key != shapes[0]}
        yield {"geometry": item[shapes[0]], "properties": rest}
    elif isinstance(item, dict | list):
        children = list(item.values()) if isinstance(item, dict) else item
        found = [list(_features(child, path)) for child in children]
        # In a list of features, an item without a point is a fault, and is kept to be named.
        listed = isinstance(item, list) and any(found)
        for child, features in zip(children, found, strict=True):
            yield from features or [child] * listed


def _kind(item: Any) -> str:
    return as_cell(_member(item, "type")).lower()


def _is_shape(item: Any) -> bool:
    return bool(_kind(item)) and _member(item, "coordinates") is not None


def _member(item: Any, name: str) -> Any:
    pairs = item.items() if isinstance(item, dict) else ()
    return next((value for key, value in pairs if key.strip().lower() == name), None)


def _points(feature: Any) -> list[list[Any]]:
    geometry = _member(feature, "geometry") or feature
    kind, coordinates = as_cell(_member(geometry, "type")), _member(geometry, "coordinates")
    if kind.lower() not in ("point", "multipoint"):
        found = "no geometry" if kind.lower() in ("", "feature") else f"a {shown(kind)}"
        raise ValueError(f"a site must be a Point or MultiPoint, but this has {found}")
    points = [coordinates] if kind.lower() == "point" else coordinates
    if not (points and isinstance(points, list) and all(map(_is_position, points))):
        raise ValueError("coordinates must be [longitude, latitude], with an optional height")
    return points


def _is_position(point: Any) -> bool:
    return isinstance(point, list) and len(point) in (2, 3)
