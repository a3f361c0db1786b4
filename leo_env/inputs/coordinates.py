"""Latitude and longitude, each in one column or spread over degrees, minutes and a hemisphere."""

import math
import re
from dataclasses import replace

import numpy as np

from leo_env.inputs.angles import read_degrees
from leo_env.inputs.columns import Quantity, compact
from leo_env.inputs.table import Table

_DEGREES = ("d", "deg", "degree", "degrees", "dd", "decimal", "decimaldegrees", "dms")
_ANGLES = dict.fromkeys(_DEGREES, 1.0) | dict.fromkeys(("rad", "radians"), 180 / math.pi)


def _angle_units(positive: str, negative: str) -> dict[str, float]:
    """Units that may also name a direction, as in "longitude (deg W)"."""
    return _ANGLES | {
        unit + direction: sign
        for word, sign in ((positive, 1.0), (negative, -1.0))
        for direction in (word, word[0])
        for unit in ("", "deg", "degrees")
    }


LATITUDE = Quantity(
    "latitude",
    "| latitude lat | decimallatitude sitelat sitelatitude latitud breite breitengrad | y",
    _angle_units("north", "south"),
    implied={"geometrylatitude": ""},  # a GeoJSON point outranks its feature's properties
)
LONGITUDE = Quantity(
    "longitude",
    "| longitude lon lng long | decimallongitude sitelon sitelongitude longitud "
    "lange langengrad | x",
    _angle_units("east", "west"),
    implied={"geometrylongitude": ""},
)
_STEMS = {"NS": "(?:latitude|lat)", "EW": "(?:longitude|long|lon|lng)"}
_PARTS = "(?:d|deg|degrees?)?", "(?:m|min|minutes?)", "(?:s|sec|seconds?)", "max"
_HEMISPHERE = re.compile(r"([NSEW])(?:(?:ORTH|OUTH|AST|EST)(?:ERN)?|\.)?", re.IGNORECASE)


def read_coordinates_deg(
    table: Table, latitude: Quantity, longitude: Quantity
) -> tuple[np.ndarray, np.ndarray, set[int]]:
    """Latitudes, longitudes from −180 to 180, and the positions of the columns that gave them."""
    sides = _hemisphere_columns(table)
    latitude_deg, north = _read_axis(table, latitude, "NS", sides.get("NS"))
    longitude_deg, east = _read_axis(table, longitude, "EW", sides.get("EW"))
    cause = "is not a latitude from -90 to 90; are latitude and longitude swapped?"
    table.require(north[0], np.abs(latitude_deg) <= 90, cause)
    in_range = (longitude_deg >= -180) & (longitude_deg <= 360)
    table.require(east[0], in_range, "is not a longitude from -180 to 360")
    longitude_deg = np.where(longitude_deg > 180, longitude_deg - 360, longitude_deg)
    return latitude_deg, longitude_deg, {*north, *east, *sides.values()}


def _read_axis(
    table: Table, quantity: Quantity, axis: str, side: int | None
) -> tuple[np.ndarray, list[int]]:
    parts, factor = _parts(table, axis), 1.0
    if parts and (quantity.chosen is None or quantity.require(table).position == parts[0]):
        rows = zip(*(table.columns[part] for part in parts), strict=True)
        columns = list(table.columns)
        columns[parts[0]] = [" ".join(cells).strip() for cells in rows]
        table = replace(table, columns=columns)
    else:
        position, _, factor = quantity.require(table)
        parts = [position]
    degrees = read_degrees(table, parts[0], axis, factor)
    if side is None:
        return degrees, parts
    letters = np.array([_letter(cell) for cell in table.columns[side]])
    negative = letters == axis[1]
    disagrees = f"disagrees with the sign in {table.label(parts[0])}"
    if (degrees < 0).any() or (degrees > 180).any():  # the angles give their own direction
        backward = (degrees < 0) | (degrees > 180)
        wrong = np.where(backward, letters == axis[0], negative) & (degrees % 180 != 0)
        table.require(side, ~wrong, disagrees)
        return degrees, parts
    known = negative | (letters == axis[0]) | (degrees == 0)
    table.require(side, known, f"is not {axis[0]} or {axis[1]}")
    return np.where(negative, -degrees, degrees), parts


def _parts(table: Table, axis: str) -> list[int]:
    """The columns of whole degrees, minutes and perhaps seconds, if the angle is split so."""
    names = [compact(name) for name in table.header or ()]
    degrees, minutes, seconds, maximum = (
        [i for i, name in enumerate(names) if re.fullmatch(_STEMS[axis] + part, name)]
        for part in _PARTS
    )
    # `lat_min` beside `lat_max`, or beside decimal degrees, is the edge of a box.
    whole = [i for i in degrees if all(re.fullmatch(r"[+-]?\d+", c) for c in table.columns[i])]
    if maximum or len(minutes) != 1 or len(degrees) != 1 or not whole:
        return []
    return whole + minutes + seconds[:1]


def _letter(cell: str) -> str:
    match = _HEMISPHERE.fullmatch(cell)
    return match[1].upper() if match else ""


def _hemisphere_columns(table: Table) -> dict[str, int]:
    """The column of N and S, and that of E and W.

    A region may be called South too, so each needs a name that says so, or else must stand beside
    its angle as the other does.
    """
    named: dict[str, int] = {}
    beside: dict[str, int] = {}
    header = table.header or []
    for position, name in enumerate(header):
        cells = table.columns[position]
        for axis, quantity in (("NS", LATITUDE), ("EW", LONGITUDE)):
            pair = axis.lower() + "|" + ("northsouth" if axis == "NS" else "eastwest")
            says_so = re.search(
                rf"^(?:{pair}|hem)|{_STEMS[axis]}(?:{pair}|h|dir|ref)", compact(name)
            )
            follows = position > 0 and quantity.is_in([header[position - 1]])
            if not (says_so or follows):
                continue
            letters = {_letter(cell) for cell in set(cells)}
            if says_so and letters & set(axis):
                named.setdefault(axis, position)
            elif letters <= set(axis):
                beside.setdefault(axis, position)
    return beside | named if len(beside | named) == 2 else named
