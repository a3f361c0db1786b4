"""Latitudes and longitudes: decimal, or in degrees, minutes and seconds, with a hemisphere."""

import re
import unicodedata

import numpy as np

from leo_env.inputs.table import Table

_DECIMAL = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[+-]?\d+)?")
_PART = r"(\d+(?:\.\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"(?P<before>[NSEW])? ?(?P<sign>[+-])? ?{_PART}"
    rf"(?:(?: ?[°:] ?| ){_PART}(?:(?: ?[':] ?| ){_PART}(?: ?\")?| ?')?| ?°)?"
    r" ?(?P<after>[NSEW])?"
)
_TYPED_MARKS = str.maketrans("−–,º˚′’‘´″”“", "--.°°''''\"\"\"")  # noqa: RUF001
_WORDS = re.compile(r"(?<=N)ORTH|(?<=S)OUTH|(?<=E)AST|(?<=W)EST")


def read_degrees(table: Table, column: int, hemispheres: str, factor: float) -> np.ndarray:
    """A column of angles. `hemispheres` is "NS" or "EW"; `factor` is that of the header's unit."""
    values = np.empty(len(table))
    for row, cell in enumerate(table.columns[column]):
        try:
            values[row] = _degrees(cell, hemispheres, factor)
        except ValueError as error:
            raise table.error(row, column, str(error)) from None
    return values


def is_angle(cell: str) -> bool:
    return bool(_SEXAGESIMAL.fullmatch(_tidy(cell)))


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell.translate(_TYPED_MARKS))  # full-width digits
    text = " ".join(text.upper().split()).replace("''", '"')
    return _WORDS.sub("", re.sub("DEG(?:REES)?", "°", text))


def _degrees(cell: str, hemispheres: str, factor: float) -> float:
    # An angle never reaches 1,000, so a comma in it is always a decimal mark.
    if _DECIMAL.fullmatch(text := cell) or _DECIMAL.fullmatch(text := _tidy(cell)):
        return float(text) * factor
    if not (match := _SEXAGESIMAL.fullmatch(text)):
        raise ValueError("is not an angle such as -33.87, 33.87 S or 33°52'12\"S")
    before, sign, *written, after = match.groups()
    parts = [float(part) for part in written if part]
    if any(part >= 60 for part in parts[1:]) or not all(p.is_integer() for p in parts[:-1]):
        raise ValueError("is not whole degrees followed by minutes and seconds under 60")
    degrees = sum(part / 60**power for power, part in enumerate(parts))
    if not (hemisphere := before or after):
        return (-degrees if sign == "-" else degrees) * factor
    if hemisphere not in hemispheres:
        raise ValueError(f"must be {' or '.join(hemispheres)}; are the columns swapped?")
    if sign == "-" or (before and after):
        raise ValueError("gives its direction twice; keep the sign or one hemisphere")
    return degrees if hemisphere == hemispheres[0] else -degrees
