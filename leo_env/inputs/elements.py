"""Orbital elements from a file: TLE, or OMM as CSV, JSON, XML, KVN or xlsx."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs import omm, tle
from leo_env.inputs.columns import Quantity, compact
from leo_env.inputs.dates import read_dates
from leo_env.inputs.jsonfile import is_json
from leo_env.inputs.layout import Schema
from leo_env.inputs.numbers import is_missing, read_numbers
from leo_env.inputs.table import Table, shown
from leo_env.inputs.tabular import as_table, open_table
from leo_env.inputs.text import FilePath, numbered_lines


def _field(key: str, aliases: str = "") -> Quantity:
    units = dict.fromkeys(("deg", "degrees", "revday", "1er"), 1.0)
    return Quantity(f"OMM field {key}", f"{key.lower()} | {aliases}", units)


_EPOCH = _field("EPOCH")
_MEAN_MOTION = _field("MEAN_MOTION")
_NAME = _field("OBJECT_NAME", "name")
_NUMBER = _field("NORAD_CAT_ID")
# What SGP4 assumes. A file that states something else holds a different kind of elements.
_CONVENTIONS = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME", "TEME OF DATE"),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"),
    "EPHEMERIS_TYPE": ("0", "2", "3", "0.0", "SGP4"),
}


def read_element_columns(
    path: FilePath,
) -> tuple[list[datetime], dict[int, datetime], dict[str, Any]]:
    """Each object's epoch, the decay dates by row, and the other elements by name."""
    table = _without_empty(_read_table(path))
    _check_conventions(table)
    bstar = _numbers(table, _field("BSTAR"), -1e3, 1e3)
    names = _names(table)
    return (
        _epochs(table, bstar),
        _decays(table),
        {
            "names": names,
            "mean_motion_rev_day": _numbers(table, _MEAN_MOTION, 0.01, 20),
            "eccentricity": _numbers(table, _field("ECCENTRICITY"), 0, 0.9999999),
            "inclination_deg": _numbers(table, _field("INCLINATION"), 0, 180),
            "node_deg": _numbers(table, _field("RA_OF_ASC_NODE", "raan"), -360, 360),
            "perigee_argument_deg": _numbers(
                table, _field("ARG_OF_PERICENTER", "argofperigee"), -360, 360
            ),
            "anomaly_deg": _numbers(table, _field("MEAN_ANOMALY"), -360, 360),
            "bstar": bstar,
        },
    )


def _read_table(path: FilePath) -> Table:
    schema = Schema((_EPOCH, _MEAN_MOTION), limits.MAX_OBJECTS, "objects")
    source = open_table(path, schema)
    if isinstance(source, str) and not is_json(source):
        if omm.is_xml(source):
            return omm.read_xml(source, path)
        if omm.is_kvn(source):
            return omm.read_kvn(source, path)
        # A table whose rows begin with an index and a catalogue number looks like TLE lines.
        if tle.is_tle(source) and not re.search("mean_motion", source, re.IGNORECASE):
            return tle.read_tle(source, path)
        if not re.search("mean.?motion|eccentricity", source, re.IGNORECASE):
            number, line = next(numbered_lines(source, path))
            raise InputError(
                f"{path}, line {number}: {shown(line)} does not begin a TLE file, or an OMM file "
                "in CSV, JSON, XML or KVN"
            )
    table = as_table(source, path, schema)
    if table.header is None:
        raise table.header_error("a table of elements needs a header of OMM field names")
    return table


def _without_empty(table: Table) -> Table:
    """Catalogues keep a record with no orbit in it for an object that has been withdrawn."""
    fields = _EPOCH, _MEAN_MOTION, _field("ECCENTRICITY"), _field("INCLINATION")
    rows = zip(*(_cells(table, field) for field in fields), strict=True)
    empty = np.array([all(map(is_missing, cells)) for cells in rows])
    if empty.all() or not empty.any():
        return table
    table.warn(
        f"skipped {empty.sum():,} of {len(table):,} records, which hold no elements; the first is "
        f"at {table.place(int(empty.argmax()), 0)}"
    )
    return table.only(np.flatnonzero(~empty).tolist())


def _decays(table: Table) -> dict[int, datetime]:
    if not (column := _field("DECAY_DATE", "decay").find_optional(table)):
        return {}
    rows = [row for row, cell in enumerate(table.columns[column.position]) if not is_missing(cell)]
    try:
        dates = read_dates(table.only(rows), column.position, beside=_cells(table, _EPOCH))
        return dict(zip(rows, dates, strict=True))
    except InputError as error:
        warnings.warn(f"{error}. The dates of decay are not used.", stacklevel=2)
        return {}


def _check_conventions(table: Table) -> None:
    for key, accepted in _CONVENTIONS.items():
        if column := _field(key).find(table):
            known = {"", *map(compact, accepted)}
            cells = table.columns[column.position]
            wrong = {cell for cell in set(cells) if compact(cell) not in known}
            valid = np.array([cell not in wrong for cell in cells])
            table.require(column.position, valid, f"is not for SGP4, which needs {accepted[0]}")


def _numbers(table: Table, field: Quantity, low: float, high: float) -> np.ndarray:
    column = field.require(table).position
    values = read_numbers(table, column, grouped=False)
    table.require(column, (values >= low) & (values <= high), f"is not from {low} to {high}")
    return values


def _epochs(table: Table, bstar: np.ndarray) -> list[datetime]:
    column = _EPOCH.require(table).position
    dates = read_dates(table, column)
    years = np.array([date.year for date in dates])
    table.require(column, (years >= 1957) & (years < 2200), "is not in the years 1957 to 2199")
    # Measured elements have drag, and never all fall on whole minutes.
    if bstar.any() and not any(re.search(r":\d\d:\d|T\d{6}", c) for c in table.columns[column]):
        table.warn(
            "the epochs have no seconds, as happens when a spreadsheet saves the file. Each lost "
            "second moves a satellite by 7 km; use the original file."
        )
    return list(dates)


def _cells(table: Table, field: Quantity) -> Sequence[str]:
    column = field.find(table)
    return table.columns[column.position] if column else [""] * len(table)


def _names(table: Table) -> tuple[str, ...]:
    """Each object's name, or else its catalogue number."""
    numbers = _cells(table, _NUMBER)
    if repeated := [number for number, count in Counter(numbers).items() if number and count > 1]:
        table.warn(
            f"{len(repeated):,} catalogue numbers, such as {repeated[0]}, have more than one "
            "element set. Each set is read as a separate object."
        )
    pairs = enumerate(zip(_cells(table, _NAME), numbers, strict=True), start=1)
    return tuple(name or number or f"object {row}" for row, (name, number) in pairs)
