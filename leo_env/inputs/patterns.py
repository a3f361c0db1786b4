"""An antenna's pattern, as a table of angle and gain."""

import math
import re

import numpy as np

from leo_env.errors import InputError
from leo_env.inputs import cuts
from leo_env.inputs.columns import Column, Columns, Quantity, as_named, words_of
from leo_env.inputs.layout import Schema
from leo_env.inputs.numbers import read_numbers
from leo_env.inputs.table import Table
from leo_env.inputs.tabular import as_table, open_table
from leo_env.inputs.text import FilePath

Pattern = tuple[np.ndarray, np.ndarray]  # rising angles off axis in degrees, and gains in dB

_MOST_ROWS = 100_000
_ANGLE = Quantity(
    "angle",
    "angle offaxis offaxisangle | theta phi psi",
    dict.fromkeys(("deg", "degree", "degrees"), 1.0)
    | dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi),
    phrase=r"^(?!.*\b(?:gain|dbi?|phase)\b).*\b(?:angle|off ?axis|off ?boresight|theta|θ|phi|φ|psi"
    r"|az|azimuth|el|elevation)\b",
    takes_unit=True,
)
_GAIN = Quantity(
    "gain",
    "gain | directivity level",
    {"dbi": 1.0, "db": 1.0},
    implied={"dbi": "dbi"},
    phrase=r"^(?!.*\b(?:phase|ratio|loss|attenuation)\b).*\b(?:gain|directivity|db|dbic?|co ?pol)",
)
_HERTZ = re.compile(r"\d[\d.]*(?= ?[kMG]?Hz)", re.IGNORECASE)


def read_pattern(
    path: FilePath, centre_ghz: float, key: str = "columns", columns: Columns | None = None
) -> Pattern:
    """One cut of a table, from 0°. `key` is the name of `columns` in messages."""
    given = dict(columns or {})
    chosen = given.pop("cut", None)
    angles, gains = as_named((_ANGLE, _GAIN), given, path, key)
    schema = Schema((angles, gains), _MOST_ROWS, "angles")
    source = open_table(path, schema)
    if isinstance(source, str) and not re.search("[,;\t]", source):
        # Between spaces, a solver's `Phi   [deg.]` is one name.
        source = re.sub(r"(?<! ) ++(?=[][()])", "", source)
    table = as_table(source, path, schema)
    if table.header is None and None in (angles.chosen, gains.chosen):
        raise table.header_error(
            "a pattern needs a header, such as angle_deg,gain_dbi, or the columns' numbers in "
            f"{key}.angle and .gain"
        )
    angle, gain = _angle_column(table, angles), _gain_column(table, gains, centre_ghz)
    angle_deg = read_numbers(table, angle.position, grouped=False) * angle.factor
    angle_deg[np.abs(angle_deg) < 1e-9] = 0  # a solver's rounding
    gain_db = read_numbers(table, gain.position, grouped=False)
    table.require(angle.position, np.abs(angle_deg) <= 360.01, "is not from −360° to 360°")
    table.require(gain.position, np.abs(gain_db) <= 300, "is not from −300 to 300 dB")

    read = {angle.position, gain.position}
    found, labelling = cuts.find_cuts(table, angle_deg, read | _positions(table, _GAIN))
    table.warn_of_unread(
        read | set(labelling),
        f"The angle is {table.label(angle.position)} and the gain {table.label(gain.position)}; "
        f"{key}.angle and .gain name others.",
    )
    number = 1 + cuts.likeliest(found, gain_db, centre_ghz) if chosen is None else chosen
    if not (isinstance(number, int) and 1 <= number <= len(found)):
        raise InputError(f"{path}: {key}.cut is {number}, but the cuts are {_listed(table, found)}")
    rows, called = found[number - 1].rows, found[number - 1].describe(table)
    if len(found) > 1 and len(rows) == 1:
        raise InputError(f"{path}: cut {number} ({called}) has only one row; is a label mistyped?")
    if len(found) > 1 and chosen is None:
        table.warn(
            f"only cut {number} of {len(found):,} is read ({called}). "
            f"{key}.cut chooses: {_listed(table, found)}"
        )
    pattern = _folded(table.only(rows.tolist()), angle.position, angle_deg[rows], gain_db[rows])
    _warn_of_shape(table, *pattern)
    return pattern


def _positions(table: Table, quantity: Quantity) -> set[int]:
    return {column.position for equals in quantity.candidates(table) for column in equals}


def _listed(table: Table, found: list[cuts.Cut]) -> str:
    first = [f"{k + 1} ({cut.describe(table)})" for k, cut in enumerate(found[:8])]
    return ", ".join(first) + f" and so on to {len(found):,}" * (len(found) > 8)


def _angle_column(table: Table, angles: Quantity) -> Column:
    """The angle that is swept. One that could go round the axis counts only failing any other."""

    def doubt(column: Column) -> tuple[bool, bool, bool, int]:
        name, count = (
            words_of(table.name(column.position)),
            len(set(table.columns[column.position])),
        )
        plain = name in ("angle", f"angle {column.unit}") or name.startswith("off")
        return count == 1, not plain, bool(cuts.AROUND_AXIS.search(name)), -count

    candidates = [column for equals in angles.candidates(table) for column in equals]
    return min(candidates, key=doubt) if candidates else angles.require(table)


def _gain_column(table: Table, gains: Quantity, centre_ghz: float) -> Column:
    """The gain that is co-polar or total, and nearest the band."""

    def doubt(ranked: tuple[int, Column]) -> tuple[bool, int, bool, float, bool]:
        name = table.name(ranked[1].position)
        words, hertz = words_of(name), _HERTZ.search(name)
        off_ghz = cuts.off_band_ghz(hertz[0], centre_ghz) if hertz else math.inf
        whole = re.search(r"\b(?:total|co|copol\w*)\b", words)
        return (
            bool(cuts.CROSS_POLAR.search(words)),
            ranked[0],
            not ranked[1].unit,
            off_ghz,
            not whole,
        )

    ranked = [(k, column) for k, equals in enumerate(gains.candidates(table)) for column in equals]
    gain = min(ranked, key=doubt)[1] if ranked else gains.require(table)
    label, words = table.label(gain.position), words_of(table.name(gain.position))
    if "db" not in words:
        if re.search(r"\b(?:lin|linear|mag|abs)\b", words):
            raise table.header_error(f"{label} is linear; give the gain in dB")
        table.warn(f"{label} states no unit, so is read as dB")
    return gain


def _folded(table: Table, column: int, swept_deg: np.ndarray, gain_db: np.ndarray) -> Pattern:
    """One cut, with the higher gain wherever it has both sides of the axis."""
    if swept_deg.all():
        raise InputError(f"{table.path}: a pattern needs the gain on its axis, at 0°")
    _require_one_cut(table, column, swept_deg, gain_db)
    signed_deg = np.where(
        np.abs(swept_deg) > 180.001, swept_deg - 360 * np.sign(swept_deg), swept_deg
    )
    axis_db, sides = gain_db[swept_deg == 0][-1], []
    for rows in np.flatnonzero(signed_deg > 0), np.flatnonzero(signed_deg < 0):
        steps = np.diff(np.abs(signed_deg[rows]))
        if (steps < 0).any() and (steps > 0).any():
            table.warn("the angles are not in order, and are sorted as one cut")
        elif (steps < 0).any():
            rows = rows[::-1]  # so that a step keeps its direction
        rows = rows[np.argsort(np.abs(signed_deg[rows]), kind="stable")]
        if len(rows):
            sides.append(
                (np.append(0, np.abs(signed_deg[rows])), np.append(axis_db, gain_db[rows]))
            )
    if len(sides) < 2 or np.array_equal(sides[0], sides[1]):
        return sides[0] if sides else (np.zeros(1), np.array([axis_db]))
    # The second point of a step moves out a little, so that interpolation keeps both.
    sides = [(deg + 1e-9 * (np.diff(deg, prepend=-1) == 0), db) for deg, db in sides]
    angle_deg = np.union1d(sides[0][0], sides[1][0])
    both_db = np.array([np.interp(angle_deg, *side, right=np.nan) for side in sides])
    apart_db = np.nan_to_num(np.abs(both_db[0] - both_db[1]))
    if apart_db.max() > 0.05:
        table.warn(
            f"the two sides of the axis differ, by {apart_db.max():.3g} dB at "
            f"{angle_deg[apart_db.argmax()]:g}°; the higher gain is taken at each angle"
        )
    return angle_deg, np.fmax(*both_db)


def _require_one_cut(table: Table, column: int, angle_deg: np.ndarray, gain_db: np.ndarray) -> None:
    """Two gains at one angle are a step only on adjacent rows, and if the axis has one row."""
    first: dict[float, int] = {}
    one_axis = (angle_deg == 0).sum() == 1
    for row, angle in enumerate(angle_deg):
        earlier = first.setdefault(angle, row)
        if gain_db[row] != gain_db[earlier] and not (one_axis and row == earlier + 1):
            raise table.error(
                row,
                column,
                f"has another gain at {table.place(earlier, column)}. If these are several cuts, "
                "keep one, or add a column named cut that tells them apart",
            )


def _warn_of_shape(table: Table, angle_deg: np.ndarray, gain_db: np.ndarray) -> None:
    if angle_deg[-1] < 179.9:
        table.warn(f"the last gain, at {angle_deg[-1]:g}°, is taken to hold out to 180°")
    if gain_db.max() > gain_db[0] + 3:
        table.warn(
            f"the gain peaks at {angle_deg[gain_db.argmax()]:g}°, but the antenna is aimed along "
            f"0°, where it is {gain_db.max() - gain_db[0]:.3g} dB lower"
        )
