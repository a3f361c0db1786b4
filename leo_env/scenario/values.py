"""How a setting's value is read, whether it comes from a file, Python or the command line."""

import re
import warnings
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from leo_env.inputs.dates import parse_date

_COMPACT_DATE = re.compile(r"(?:19|2[01])\d\d(?:0[1-9]|1[0-2])[0-3]\d(\d\d)?")


def as_number(value: Any) -> Any:
    """Text is decimal, whatever zeros lead it, unless it is marked as in 0x10."""
    if isinstance(value, bool | np.bool_):
        raise ValueError("should be a number, not true or false")
    if not isinstance(value, str):
        return value.item() if isinstance(value, np.generic) else value
    text = value.replace("−", "-")
    for read in (int, float, lambda marked: int(marked, 0)):
        try:
            return read(text)
        except ValueError:
            pass
    raise ValueError("should be a number such as 12, -0.5 or 1e3")


def as_column(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError("should be a column's name in quotes, or its number from 1")
    return value


def as_moment(value: Any) -> Any:
    """A date in any spelling that files may use. A bare number is never taken silently."""
    if isinstance(value, date):
        return value
    text = str(value).strip()
    if not re.fullmatch(r"[+-]?[\d_]*\.?\d*(?:e[+-]?\d+)?", text, re.IGNORECASE):
        return parse_date(text)
    compact, number = _COMPACT_DATE.fullmatch(text), float(text or "nan")
    if compact and not compact[1]:
        moment, reading = parse_date(text), "year, month and day"
    elif not compact and (1e9 <= number < 4e9 or 1e12 <= number < 4e12):  # the years 2001 to 2096
        seconds = number if number < 1e12 else number / 1e3
        moment, reading = datetime.fromtimestamp(seconds, UTC), "Unix time"
    else:
        raise ValueError("is a bare number; write a date such as 2026-03-26T09:59")
    warnings.warn(
        f"constellation.start: the number {text} is read as {reading}, "
        f"{moment:%Y-%m-%d %H:%M:%S} UTC",
        stacklevel=1,
    )
    return moment


def name_of(function: Any) -> str:
    """A function as it is stored: `module.function`."""
    if isinstance(function, str):
        return function
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}.{named.__qualname__}"
