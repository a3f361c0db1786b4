"""Places on the ground: terminals, cities, dishes and telescopes."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from leo_env import limits
from leo_env.inputs.angles import read_degrees
from leo_env.inputs.columns import Quantity
from leo_env.inputs.geojson import is_geojson, read_geojson
from leo_env.inputs.layout import Schema, count_values
from leo_env.inputs.numbers import read_numbers
from leo_env.inputs.table import Table
from leo_env.inputs.tabular import as_table, open_table
from leo_env.inputs.text import FilePath

_DEGREES = dict.fromkeys(("deg", "degree", "degrees", "dd", "decimal", "decimaldegrees", "dms"), 1)
_ANGLES = _DEGREES | dict.fromkeys(("rad", "radians"), 180 / math.pi)


def _angle_units(positive: str, negative: str) -> dict[str, float]:
    """Units that may also name a direction, as in "longitude (deg W)"."""
    return _ANGLES | {
        unit + direction: sign
        for word, sign in ((positive, 1.0), (negative, -1.0))
        for direction in (word, word[0])
        for unit in ("", "deg", "degrees")
    }


_LATITUDE = Quantity(
    "latitude",
    "| latitude lat | decimallatitude sitelat sitelatitude latitud breite breitengrad | y",
    _angle_units("north", "south"),
    implied={"geometrylatitude": ""},  # a GeoJSON point outranks its feature's properties
)
_LONGITUDE = Quantity(
    "longitude",
    "| longitude lon lng long | decimallongitude sitelon sitelongitude longitud "
    "lange langengrad | x",
    _angle_units("east", "west"),
    implied={"geometrylongitude": ""},
)
_HEIGHT = Quantity(
    "height",
    "| height altitude alt elevation elev | hohe z",
    dict.fromkeys(("m", "metres", "meters"), 1.0) | {"km": 1e3, "ft": 0.3048, "feet": 0.3048},
    implied={"geometryz": ""},
)
_WEIGHT = Quantity(
    "weight",
    "demand | weight | population pop | popmax inhabitants users subscribers einwohner",
    dict.fromkeys(("bps", "kbps", "mbps", "gbps", "mbits", "gbits", "thousands", "millions"), 1.0),
)
_NAME = Quantity(
    "name", "name | sitename | stationname | cityname | site | station | city | label | place | nom"
)
_HEIGHT_RANGE_M = -1_000, 30_000  # from below the Dead Sea to above any aircraft


@dataclass(frozen=True, eq=False, repr=False)
class Sites:
    """WGS84 places, one array entry per site, in the file's order."""

    names: tuple[str, ...]
    latitude_deg: np.ndarray
    longitude_deg: np.ndarray  # from −180 to 180, east positive
    height_m: np.ndarray
    weight: np.ndarray  # demand or population, as written; ones if the file has neither

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<{len(self):,} Sites>"


def read_sites(path: FilePath) -> Sites:
    """Read sites from CSV, TSV, xlsx, GeoJSON or JSON. Raises `InputError` for a bad file."""
    schema = Schema((_LATITUDE, _LONGITUDE), limits.MAX_SITES, "sites")
    source = open_table(path, schema)
    if isinstance(source, str) and is_geojson(source):
        source = read_geojson(source, path, schema)
    table = as_table(source, path, schema)
    named = table if table.header else replace(table, header=_header_by_shape(table))
    latitude_deg, longitude_deg = _coordinates_deg(named)
    if table.header is None and np.abs(longitude_deg).max() <= 90:
        table.warn("there is no header, so latitude is taken to come before longitude")
    return Sites(_names(named), latitude_deg, longitude_deg, _height_m(named), _weight(named))


def bundled_cities() -> Sites:
    """The world's most populous cities, weighted by population. From GeoNames, CC BY 4.0."""
    return read_sites(Path(__file__).parents[1] / "data" / "cities.csv")


def _header_by_shape(table: Table) -> list[str]:
    """Names for a file without a header, if its columns can mean only one thing."""
    samples = [cells[:20] for cells in table.columns]
    numeric = [2 * count_values(sample) > len(sample) for sample in samples]
    match numeric:
        case [_, _]:
            return ["latitude", "longitude"]
        case [False, True, True]:
            return ["name", "latitude", "longitude"]
        case [True, True, False]:
            return ["latitude", "longitude", "name"]
        case [True, False, True, True]:
            return ["id", "name", "latitude", "longitude"]
        case [True, False, True, True, True]:  # Hypatia's ground stations
            return ["id", "name", "latitude", "longitude", "height_m"]
    raise table.header_error(
        f"cannot tell what the {len(numeric)} columns hold; add a header such as "
        "name,latitude,longitude,height_m,population"
    )


def _coordinates_deg(table: Table) -> tuple[np.ndarray, np.ndarray]:
    north, east = _LATITUDE.require(table), _LONGITUDE.require(table)
    latitude_deg = read_degrees(table, north.position, "NS", north.factor)
    longitude_deg = read_degrees(table, east.position, "EW", east.factor)
    table.require(
        north.position,
        np.abs(latitude_deg) <= 90,
        "is not a latitude from -90 to 90; are latitude and longitude swapped?",
    )
    in_range = (longitude_deg >= -180) & (longitude_deg <= 360)
    table.require(east.position, in_range, "is not a longitude from -180 to 360")
    return latitude_deg, np.where(longitude_deg > 180, longitude_deg - 360, longitude_deg)


def _names(table: Table) -> tuple[str, ...]:
    column = _NAME.find(table)
    cells = table.columns[column.position] if column else [""] * len(table)
    return tuple(cell or f"site {row + 1}" for row, cell in enumerate(cells))


def _height_m(table: Table) -> np.ndarray:
    if (found := _optional_numbers(table, _HEIGHT)) is None:
        return np.zeros(len(table))
    column, height_m = found
    low, high = _HEIGHT_RANGE_M
    in_range = (height_m >= low) & (height_m <= high)
    table.require(column, in_range, f"is not a height from {low:,} to {high:,} m")
    return height_m


def _weight(table: Table) -> np.ndarray:
    if (found := _optional_numbers(table, _WEIGHT)) is None:
        return np.ones(len(table))
    column, weight = found
    table.require(column, weight >= 0, "is negative")
    if not weight.any():
        raise table.header_error(f"{table.label(column)} is zero for every site; remove it")
    return weight


def _optional_numbers(table: Table, quantity: Quantity) -> tuple[int, np.ndarray] | None:
    """An optional column's position and values, in which a missing one is 0."""
    column = quantity.find(table)
    for position, name in enumerate(table.header or ()):
        other = quantity.is_in([name]) if column else quantity.resembles(name)
        if other and not (column and column.position == position):
            reason = f"{table.label(column.position)} is" if column else "its name is not known"
            table.warn(f"{table.label(position)} is not used as the {quantity.title}: {reason}")
    if column is None:
        return None
    values = read_numbers(table, column.position, optional=True)
    missing = np.isnan(values)
    if missing.all():
        table.warn(f"{table.label(column.position)} is empty, so it is not used")
        return None
    if missing.any():
        table.warn(
            f"{missing.sum():,} of {len(table):,} sites have no value in "
            f"{table.label(column.position)} and get a {quantity.title} of 0; the first is at "
            f"{table.place(int(missing.argmax()), column.position)}"
        )
    return column.position, np.where(missing, 0.0, values) * column.factor
