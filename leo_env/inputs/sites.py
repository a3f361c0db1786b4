"""Places on the ground: terminals, cities, dishes and telescopes."""

import functools
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs.columns import Column, Columns, Quantity, as_named
from leo_env.inputs.coordinates import LATITUDE, LONGITUDE, read_coordinates_deg
from leo_env.inputs.geojson import is_geojson, read_geojson
from leo_env.inputs.kml import read_kml
from leo_env.inputs.layout import Schema, count_values
from leo_env.inputs.table import Table
from leo_env.inputs.tabular import as_table, open_table
from leo_env.inputs.text import FilePath
from leo_env.inputs.xmlfile import root_of

_HEIGHT = Quantity(
    "height",
    "| height altitude alt elevation elev | hohe z",
    dict.fromkeys(("m", "metres", "meters"), 1.0) | {"km": 1e3, "ft": 0.3048, "feet": 0.3048},
    implied={"geometryz": ""},
    takes_unit=True,
)
_WEIGHT = Quantity(
    "weight",
    "demand | weight | population pop | popmax inhabitants users subscribers einwohner",
    dict.fromkeys(("bps", "kbps", "mbps", "gbps", "mbits", "gbits", "thousands", "millions"), 1.0),
)
_NAME = Quantity(
    "name", "name | sitename | stationname | cityname | site | station | city | label | place | nom"
)
_QUANTITIES = LATITUDE, LONGITUDE, _HEIGHT, _WEIGHT, _NAME
_HEIGHT_RANGE_M = -1_000, 30_000  # from below the Dead Sea to above any aircraft
# What the columns of a file without a header hold, by which are numbers (9) and which words (a).
_LAYOUTS = {
    "..": "latitude longitude",
    "a99": "name latitude longitude",
    "99a": "latitude longitude name",
    "9a99": "id name latitude longitude",
    "9a999(999)?": "id name latitude longitude height",  # Hypatia, which may add x, y and z
}
_GEONAMES = "9aa.99a.{7}9.9.9", "id name - - latitude longitude - - - - - - - - weight - height"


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


def read_sites(path: FilePath, columns: Columns | None = None) -> Sites:
    """Read sites from CSV, TSV, xlsx, GeoJSON, JSON or KML.

    Args:
        path: The file. A bad one raises `InputError`.
        columns: Which column, by name or number from 1, is the `latitude`, `longitude`, `height`,
            `weight` or `name`. It may give a `height_unit`.

    Returns:
        The sites' `names`, `latitude_deg`, `longitude_deg`, `height_m` and `weight`.
    """
    columns = {} if columns is None else columns
    quantities = as_named(_QUANTITIES, columns, path)
    table = _read_table(
        path, Schema(tuple(quantities[:2]), limits.MAX_SITES, "sites", lenient=True)
    )
    guessed = table.header is None and not (columns.get("latitude") and columns.get("longitude"))
    layout = _layout(table) if guessed else {}
    if given := {key: value for key, value in columns.items() if value is not None}:
        layout = {key: number for key, number in layout.items() if number not in given.values()}
    read = {layout.pop("id") - 1} if "id" in layout else set()
    latitude, longitude, height, weight, name = as_named(_QUANTITIES, layout | given, path)
    latitude_deg, longitude_deg, placing = read_coordinates_deg(table, latitude, longitude)
    if guessed and np.abs(longitude_deg).max() <= 90:
        table.warn("there is no header, so latitude is taken to come before longitude")

    found = {q.title: column for q in (height, weight, name) if (column := q.find_optional(table))}
    height_m = _optional_numbers(table, height, found, _HEIGHT_RANGE_M, "height" in given)
    weights = _optional_numbers(table, weight, found, (0, np.inf), "weight" in given)
    cells = table.columns[found["name"].position] if "name" in found else [""] * len(table)
    unweighted = "Every site has a weight of 1. " if weights is None else ""
    table.warn_of_unread(
        read | placing | {column.position for column in found.values()},
        f"{unweighted}To read one, name it with columns.weight, columns.height or columns.name.",
    )
    return Sites(
        tuple(cell or f"site {row + 1}" for row, cell in enumerate(cells)),
        latitude_deg,
        longitude_deg,
        np.zeros(len(table)) if height_m is None else height_m,
        np.ones(len(table)) if weights is None else weights,
    )


@functools.cache
def bundled_cities() -> Sites:
    """The world's most populous cities, weighted by population. From GeoNames, CC BY 4.0."""
    with warnings.catch_warnings(action="ignore"):  # that their countries are not read
        return read_sites(Path(__file__).parents[1] / "data" / "cities.csv")


def _read_table(path: FilePath, schema: Schema) -> Table:
    source = open_table(path, schema)
    if isinstance(source, str) and is_geojson(source):
        return read_geojson(source, path, schema)
    if isinstance(source, str) and (root_of(source) or "").lower() == "kml":
        return read_kml(source, path, schema)
    return as_table(source, path, schema)


def _layout(table: Table) -> dict[str, int]:
    """Each quantity's column in a file without a header, if the columns can mean only one thing."""
    samples = [cells[:20] for cells in table.columns]
    kinds = ["9" if 2 * count_values(sample) > len(sample) else "a" for sample in samples]
    # GeoNames leaves whole columns empty; elsewhere those are only a spreadsheet's margins.
    every, filled = range(len(kinds)), table.filled()
    for shape, names, positions in ((*_GEONAMES, every), *((*x, filled) for x in _LAYOUTS.items())):
        if re.fullmatch(shape, "".join(kinds[position] for position in positions)):
            pairs = zip(names.split(), positions, strict=False)
            return {name: position + 1 for name, position in pairs if name != "-"}
    raise table.header_error(
        f"cannot tell what the {len(filled)} columns hold; add a header such as "
        "name,latitude,longitude,height_m,population, or give their numbers with columns.latitude "
        "and columns.longitude"
    )


def _optional_numbers(
    table: Table,
    quantity: Quantity,
    found: dict[str, Column],
    bounds: tuple[float, float],
    demanded: bool,
) -> np.ndarray | None:
    """An optional column, with 0 for a missing or impossible value; None if it is of no use.

    Only a column that the user `demanded` by name can refuse the file.
    """
    if (column := found.get(quantity.title)) is None:
        return None
    position, label, title = column.position, table.label(column.position), quantity.title
    try:
        values = quantity.read(table, column, optional=True) * column.factor
        impossible = (values < bounds[0]) | (values > bounds[1])
        usable = np.where(np.isnan(values) | impossible, 0.0, values)
        if np.isnan(values).all():
            raise table.header_error(f"{label} is empty")
        if title == "weight" and not usable.any():
            raise table.header_error(f"{label} is zero or negative for every site")
    except InputError as error:
        if demanded:
            raise
        warnings.warn(f"{error}. The column is not used as the {title}.", stacklevel=3)
        return None
    if demanded and quantity.takes_unit and not column.unit:
        table.warn(f"{label} states no unit, so is read as metres; set columns.height_unit")
    for rows, fault in ((np.isnan(values), "no value"), (impossible, f"an impossible {title}")):
        if rows.any():
            first = int(rows.argmax())
            cell = table.columns[position][first]
            table.warn(
                f"{rows.sum():,} of {len(table):,} sites have {fault} in {label} and get a {title} "
                f"of 0; the first is {cell and f'{cell!r} '}at {table.place(first, position)}"
            )
    return usable
