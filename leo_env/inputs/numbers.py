"""Numbers as they are written in different countries."""

import math
import re
from collections.abc import Iterable
from itertools import chain

import numpy as np

from leo_env.inputs.table import Table
from leo_env.inputs.text import plain

_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_SIGNS = str.maketrans("−–’\uff0d\uff0e", "--'-.")  # the last two are full-width
_EXPONENT = r"(?:[eE][+-]?\d+)?"
# The whole part may be grouped: 1,234,567, 12,34,567 as in India, 1 234 567 or 1'234'567.
_WITH_DECIMAL_MARK = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{2,3}})*[{group} ']\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = re.compile(rf"[+-]?(?:\d+|(?:0?|\d{{4,}})\.\d+|\d+\.(?:\d{{0,2}}|\d{{4,}})){_EXPONENT}")


def read_numbers(
    table: Table, column: int, *, optional: bool = False, grouped: bool = True
) -> np.ndarray:
    """A column of finite numbers.

    If `optional`, a missing value is NaN rather than an error. Turn `grouped` off for a quantity
    that stays under 1,000, in which a point or a comma can only be a decimal mark.
    """
    values = np.empty(len(table))
    mark: str | None = None
    for row, cell in enumerate(table.columns[column]):
        if _PLAIN.fullmatch(cell):
            values[row] = float(cell)
        elif optional and is_missing(cell):
            values[row] = math.nan
        elif not (readings := _readings(cell)):
            raise table.error(row, column, "is not a number")
        elif len(set(readings.values())) == 1 or not grouped:
            values[row] = min(readings.values(), key=abs)
        elif mark := mark or _decimal_mark(table, column, cell):
            values[row] = readings[mark]
        else:
            low, high = sorted(readings.values(), key=abs)
            cause = f"could mean {low:g} or {high:g}; write {as_cell(low)} or {high:g}"
            raise table.error(row, column, cause)
    table.require(column, ~np.isinf(values), "is too large")
    return values


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def as_cell(value: object) -> str:
    """A typed value as text. A number is written so that it cannot pass for grouped thousands."""
    if not isinstance(value, float):
        return "" if value is None else plain(str(value)).strip()
    text = repr(value)
    return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text


def _readings(cell: str) -> dict[str, float]:
    """The value of `cell` under each decimal mark that it can be read with."""
    cell = cell.translate(_SIGNS)
    return {
        mark: float(re.sub(rf"[^\deE+{mark}-]", "", cell).replace(",", "."))
        for mark, pattern in _WITH_DECIMAL_MARK.items()
        if pattern.fullmatch(cell)
    }


def _decimal_mark(table: Table, column: int, cell: str) -> str | None:
    """Settle a value such as 1,234 from the rest of its column, or else of its table."""
    marks = _marks_shown(table.columns[column]) or _marks_shown(chain(*table.columns))
    if len(marks) == 1:
        return marks.pop()
    # Semicolons come from countries where a point groups thousands; elsewhere it is decimal.
    unmixed = not any("," in other for other in table.columns[column])
    return "." if "." in cell and unmixed and not marks and table.delimiter != ";" else None


def _marks_shown(cells: Iterable[str]) -> set[str]:
    readings = (_readings(cell) for cell in cells if "." in cell or "," in cell)
    return {next(iter(reading)) for reading in readings if len(reading) == 1}
