"""Dates and times as standards, spreadsheets and people write them."""

import re
import warnings
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

from leo_env.inputs.table import Table

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d.*)?|\d{8}(?:T\d{4}.*)?")
_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})(?=T|$)")
_YEAR_LAST = re.compile(r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)\b")
_YEAR_FIRST_OR_NAMED_MONTH = re.compile(r"^\d{4}([/.-]) ?\d\d?\1 ?\d|[A-Z]{3}.*\d{4}")
_NOT_A_DATE = "is not a date and time such as 2026-03-26T09:59:45.026"


def read_dates(table: Table, column: int, beside: Iterable[str] = ()) -> list[datetime]:
    """A column of aware datetimes. One without a zone is UTC.

    The dates `beside` it in the file may show whether the day or the month comes first.
    """
    cells = table.columns[column]
    orders = _orders_shown(cells) or _orders_shown(beside)
    dates = []
    for row, cell in enumerate(cells):
        try:
            moment = parse_date(cell, orders)
            dates.append(moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC))
        except ValueError as error:
            raise table.error(row, column, str(error)) from None
        except OverflowError:
            raise table.error(row, column, _NOT_A_DATE) from None
    return dates


def parse_date(text: str, orders: set[str] | None = None) -> datetime:
    """One date, naive if it has no zone. A `ValueError` continues a sentence about `text`."""
    text = text.strip().upper()
    try:
        moment = _parse(text, _orders_shown([text]) if orders is None else orders)
    except _UnclearError as error:
        raise ValueError(f"{error}; write dates as 2026-03-26") from None
    except (ValueError, ArithmeticError, Warning):
        raise ValueError(_NOT_A_DATE) from None
    return (
        moment.replace(tzinfo=UTC)
        if text.endswith(("UTC", "GMT")) and not moment.tzinfo
        else moment
    )


class _UnclearError(Exception):
    """A date with more than one reading."""


def _orders_shown(cells: Iterable[str]) -> set[str]:
    """Which of "day" and "month" the column's own dates prove to come first."""
    orders = set()
    for cell in cells:
        if match := _YEAR_LAST.match(cell):
            if int(match[3]) > 12:
                orders.add("month")
            elif int(match[1]) > 12 or match[2] == ".":
                orders.add("day")
    return orders


def _parse(text: str, orders: set[str]) -> datetime:
    text = re.sub(r" ?(?:UTC|GMT)(?=[+-]|$)", "", text)  # dateutil inverts the sign of UTC+2
    if match := _DAY_OF_YEAR.match(text):
        day = date(int(match[1]), 1, 1) + timedelta(days=int(match[2]) - 1)
        if day.year != int(match[1]):
            raise ValueError(text)
        text = day.isoformat() + text[match.end() :]
    elif match := _YEAR_LAST.match(text):
        first, second, year = int(match[1]), int(match[3]), match[4]
        if len(year) == 2:
            raise _UnclearError("has no four-digit year")
        if len(orders) != 1 and first != second:
            raise _UnclearError("could have the day or the month first")
        day = date(int(year), *((second, first) if "day" in orders else (first, second)))
        text = day.isoformat() + text[match.end() :]
    if _ISO.fullmatch(text):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass
    return _parse_loosely(text)


def _parse_loosely(text: str) -> datetime:
    from dateutil import parser

    if not _YEAR_FIRST_OR_NAMED_MONTH.search(text[:100]):
        raise ValueError(text)
    with warnings.catch_warnings(action="error"):  # dateutil only warns of an unknown zone
        # It also fills what is missing from a default, which two different defaults expose.
        one, other = (parser.parse(text, default=datetime(2000 + n, n, n)) for n in (1, 3))
    if one != other:
        raise ValueError(text)
    return one
