"""An antenna's pattern, as a table of angle and gain."""

import math

import numpy as np

from leo_env.errors import InputError
from leo_env.inputs.columns import Quantity
from leo_env.inputs.layout import Schema
from leo_env.inputs.numbers import read_numbers
from leo_env.inputs.tabular import as_table, open_table
from leo_env.inputs.text import FilePath

_MOST_ROWS = 100_000
_ANGLE = Quantity(
    "angle",
    "angle offaxis offaxisangle | theta phi psi",
    {"deg": 1.0, "degrees": 1.0, "rad": 180 / math.pi, "radians": 180 / math.pi},
)
_GAIN = Quantity(
    "gain", "gain | directivity level", {"dbi": 1.0, "db": 1.0}, implied={"dbi": "dbi"}
)


def read_pattern(path: FilePath) -> tuple[np.ndarray, np.ndarray]:
    """Rising angles off axis in degrees, from 0, and the gains there in dB."""
    schema = Schema((_ANGLE, _GAIN), _MOST_ROWS, "angles")
    table = as_table(open_table(path, schema), path, schema)
    if table.header is None:
        raise table.header_error("a pattern needs a header, such as angle_deg,gain_dbi")
    angle, gain = _ANGLE.require(table), _GAIN.require(table)
    angle_deg = read_numbers(table, angle.position, grouped=False) * angle.factor
    gain_db = read_numbers(table, gain.position, grouped=False)
    valid = (angle_deg >= 0) & (angle_deg <= 180.001)
    table.require(
        angle.position, valid, "is not from 0° to 180°; a pattern is the same all round its axis"
    )
    table.require(gain.position, np.abs(gain_db) <= 300, "is not from −300 to 300 dB")
    order = np.argsort(angle_deg, kind="stable")
    if angle_deg[order[0]] != 0:
        raise InputError(f"{path}: a pattern needs the gain on its axis, at 0°")
    if angle_deg[order[-1]] < 179.9:
        table.warn(f"the last gain, at {angle_deg[order[-1]]:g}°, is taken to hold out to 180°")
    return angle_deg[order], gain_db[order]
