"""Recorded traffic: a time and a size on each row, with an optional terminal."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs.columns import Column, Columns, Quantity, as_named, compact, words_of
from leo_env.inputs.dates import read_dates
from leo_env.inputs.layout import Schema
from leo_env.inputs.numbers import is_number
from leo_env.inputs.table import Table, shown
from leo_env.inputs.tabular import as_table, open_table
from leo_env.inputs.terminals import Addressees, read_addressees
from leo_env.inputs.text import FilePath


def _units(factors: dict[str, float]) -> dict[str, float]:
    return {unit: factor for units, factor in factors.items() for unit in units.split()}


_TIME = Quantity(
    "time",
    "time timestamp arrival arrivaltime datetime | frametimerelative frametimeepoch | t ts | date",
    _units(
        {
            "s sec secs second seconds": 1.0,
            "ms msec millis milliseconds": 1e-3,
            "us usec micros microseconds": 1e-6,
            "ns nsec nanoseconds": 1e-9,
            "min minutes": 60.0,
            "h hours": 3600.0,
            "days": 86_400.0,
        }
    ),
    implied={unit: unit for unit in ("seconds", "milliseconds", "microseconds", "ms")},
    # Gaps are found so that they can be refused as times.
    phrase=r"^(?!.*\b(?:start|first|bytes|bits|size)\b).*\b(?:inter ?(?:arrival|packet|frame)|iat\b"
    r"|gaps?\b|(?:time)?delta|dt\b|δt\b|time ?diff|(?:since|from) (?:the )?(?:last|prev)"
    r"|(?:until|to) (?:the )?next)",
    takes_unit=True,
)
_SIZE = Quantity(
    "size",
    "size burstsize packetsize framesize | burst packet frame payload volume length len",
    _units(
        {
            "bit bits": 1.0,
            "kbit kbits kilobits": 1e3,
            "mbit mbits megabits": 1e6,
            "byte bytes octets b": 8.0,
            "kbyte kbytes kilobytes kb": 8e3,
            "mbyte mbytes megabytes mb": 8e6,
            "kib": 8.0 * 2**10,
            "mib": 8.0 * 2**20,
        }
    ),
    # Packet captures call their size in bytes a length.
    implied={unit: unit for unit in ("bits", "kbit", "kbits", "mbit", "mbits", "bytes", "octets")}
    | dict.fromkeys(("length", "len", "framelen"), "bytes"),
    takes_unit=True,
)
# Without a unit, these are weak names for a size. Logs often number their rows under the first.
_COUNTERS, _AMOUNTS = ("burst", "packet", "frame"), ("payload", "volume")
_SIZE_WORD = re.compile(r"size|byte|octet|length|(?:bits?|len|\bsz|\btbs)\b")
_TERMINAL = Quantity(
    "terminal",
    "terminal | user ue ut | site client device | destination dest dst",
    dict.fromkeys(("id", "index", "number", "no", "name"), 1.0),
)
_CLASS = Quantity("class", "class trafficclass", {"name": 1.0})
_QUANTITIES = _TIME, _SIZE, _TERMINAL, _CLASS
_GAP_KEYS = "gap_to_next", "gap_from_previous"
_GAP_ADVICE = "name it with traffic.columns.gap_to_next or .gap_from_previous"
_ONE_NUMBER_A_LINE = re.compile(r"\s*+(?:\d++(?:\.\d++)?+ *+(?:\n\s*+|\Z))++")
_COMPACT_DATE = re.compile(r"20\d\d(?:0[1-9]|1[0-2])[0-3]\d(?:[0-2]\d)?")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_LARGEST_UNIX_TIME_S = 1e11
_SERIAL_DAYS = 36_526, 54_789  # the years 2000 to 2050, as a spreadsheet counts them


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Bursts in order of arrival."""

    time_s: np.ndarray  # from the file's first burst
    bits: np.ndarray
    addressees: Addressees | None  # if the file has a terminal column
    kind: np.ndarray | None = None  # each burst's class, if classes were asked for

    @property
    def terminal(self) -> np.ndarray | None:
        return self.addressees.rows if self.addressees else None

    def __len__(self) -> int:
        return len(self.time_s)

    def __repr__(self) -> str:
        return f"<Recording of {len(self):,} bursts over {self.time_s[-1]:g} s>"


def read_traffic(
    path: FilePath, columns: Columns | None = None, classes: Mapping[str, int] | None = None
) -> Recording:
    """Read bursts from delimited text, xlsx or JSON. Raises `InputError` for a bad file.

    With `classes`, which numbers their names, a column must name each burst's.
    """
    given = {key: value for key, value in (columns or {}).items() if value is not None}
    timing = [key for key in ("time", *_GAP_KEYS) if key in given]
    if len(timing) > 1:
        raise InputError(f"{path}: give only one of traffic.columns.{' and .'.join(timing)}")
    if gap_key := next((key for key in _GAP_KEYS if key in given), None):
        given["time"] = given.pop(gap_key)
    time, size, *_ = as_named(_QUANTITIES, given, path)
    schema = Schema((time, size), limits.MAX_RECORDED_BURSTS, "bursts")
    source = open_table(path, schema)
    if isinstance(source, str) and _ONE_NUMBER_A_LINE.fullmatch(source):
        raise InputError(
            f"{path}: {_lack_in(source)}. A recording needs a time and a size on each row."
        )
    table = as_table(source, path, schema)
    by_position = table.header is None and not {"time", "size"} <= given.keys()
    time, size, owner, kind_of_burst = as_named(
        _QUANTITIES, _by_position(table, given) if by_position else given, path
    )
    found = time.require(table), size.require(table), owner.find_optional(table)
    class_column = kind_of_burst.find_optional(table) if classes else None
    read = {column.position for column in (*found, class_column) if column}
    if size.chosen is None:
        _refuse_doubtful_size(table, found[1].position, read)
    kind = _kinds(table, class_column, classes, path) if classes else None
    bits, label = _bits(table, found[1], size.chosen_unit), table.label(found[0].position)
    time_s = _summed_gaps_s(table, found[0], gap_key) if gap_key else _time_s(table, found[0])
    addressees = read_addressees(table, found[2]) if found[2] else None
    if (
        "time" in given
        and not found[0].unit
        and any(map(is_number, table.columns[found[0].position][:2]))
    ):
        table.warn(f"{label} states no unit, so is read as seconds; set columns.time_unit")
    if gap_key and addressees:
        table.warn(f"{label} is read as gaps between rows, not between one terminal's bursts")
    if not (gap_key or addressees) and _look_like_gaps(time_s, table.columns[found[0].position][0]):
        table.warn(f"the times in {label} do not rise. If it holds gaps, {_GAP_ADVICE}")
    if given or not by_position:  # or else the warning about the header has said so
        table.warn_of_unread(
            read,
            "Only a time, a size, a terminal and, with traffic.classes, a class are; "
            "traffic.columns names them.",
        )
    # Sorting is stable, so bursts at one time keep the file's order.
    order = np.argsort(time_s, kind="stable")
    if empty := int((bits == 0).sum()):
        table.warn(f"{empty:,} of {len(bits):,} rows have a size of 0 and carry no burst")
        order = order[bits[order] > 0]
    time_s = time_s[order] - time_s[order[0]]
    if addressees:
        addressees = Addressees(addressees.rows[order], addressees.names, addressees.may_be_ids)
    return Recording(time_s, bits[order], addressees, None if kind is None else kind[order])


def _refuse_doubtful_size(table: Table, position: int, read: set[int]) -> None:
    """Refuse a size that only a weak name points to, if there is any reason to doubt it."""
    name = compact(table.name(position))
    if name not in _COUNTERS + _AMOUNTS:
        return
    advice = "name the size and its unit with traffic.columns.size and .size_unit"
    unread = [k for k in table.filled() if k not in read]
    rivals = [k for k in unread if _SIZE_WORD.search(words_of(table.name(k)))]
    if name in _COUNTERS:
        rivals += [k for k in unread if any(map(is_number, table.columns[k][:100]))]
    if rivals:
        listed = ", ".join(shown(table.name(k)) for k in dict.fromkeys([position, *rivals]))
        raise table.header_error(f"the size could be any of the columns {listed}; {advice}")
    cells = table.columns[position][:100]
    if name in _COUNTERS and len(cells) > 2 and all(map(str.isdecimal, cells)):
        steps = set(np.diff(np.array(cells, float)))
        if steps in ({1}, {0, 1}):
            raise table.header_error(
                f"{table.label(position)} counts up by one, so is not taken as a size; {advice}"
            )


def _lack_in(text: str) -> str:
    """For one number a line. Times never fall, and a list of sizes does."""
    numbers = np.array(text.split(), float)
    if numbers[-1] == numbers[0] or (np.diff(numbers) < 0).any():
        return "there are no times: each line has one number, and they do not rise"
    if "." in text:
        return "there are no sizes: each line has one number, and they rise as times do"
    return (
        "one rising whole number a line is a Mahimahi trace, which records a link's capacity, "
        "not traffic"
    )


def _kinds(
    table: Table, column: Column | None, classes: Mapping[str, int], path: FilePath
) -> np.ndarray:
    if column is None:
        raise InputError(
            f"{path}: the scenario has traffic.classes, but this recording names none: give it a "
            "column headed class, or name its column with traffic.columns.class"
        )
    loose = {_loosely(name): number for name, number in classes.items()}
    names = [str(cell).strip() for cell in table.columns[column.position]]
    numbers = {name: classes.get(name, loose.get(_loosely(name))) for name in dict.fromkeys(names)}
    for name in (name for name, number in numbers.items() if number is None):
        place = table.place(names.index(name), column.position)
        if not name:
            raise InputError(f"{path}: {place} has no class")
        raise InputError(f"{path}, {place}: the class {name!r} is not one of {', '.join(classes)}")
    return np.array([numbers[name] for name in names])


def _loosely(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _by_position(table: Table, given: Columns) -> Columns:
    """The time and the size of a file without a header, where the user has not given them."""
    free = [position + 1 for position in table.filled() if position + 1 not in given.values()]
    lacking = [key for key in ("time", "size") if key not in given]
    if len(free) < len(lacking):
        raise table.header_error("each row needs a time and a size")
    assumed: dict[str, str | int | None] = dict(zip(lacking, free, strict=False))
    columns = {"size_unit": "bits", **assumed, **given}
    numbered = f"column {columns['time']} and column {columns['size']}"
    # In video traces the third column is a frame type, which would pass for a terminal.
    table.warn(
        f"there is no header, so {numbered if given else 'only the first two columns'} are read, "
        f"as {columns.get('time_unit', 'seconds')} and {columns['size_unit']}. For other units or "
        "a terminal, add a header such as time_ms,bytes,terminal, or set traffic.columns."
    )
    return columns


def _look_like_gaps(time_s: np.ndarray, first_cell: str) -> bool:
    """Gaps fall about as often as they rise, or stay level at something other than 0."""
    steps = np.diff(time_s)
    level = not steps.any() and is_number(first_cell) and bool(first_cell.strip("0.,"))
    return len(steps) > 1 and (level or 4 * min((steps < 0).sum(), (steps > 0).sum()) > len(steps))


def _summed_gaps_s(table: Table, found: Column, gap_key: str) -> np.ndarray:
    # The gap before the first burst, or after the last, is of no use and is often left empty.
    between = table.only(range(gap_key == "gap_from_previous", len(table))[: len(table) - 1])
    gaps = _TIME.read(between, found)
    between.require(found.position, gaps >= 0, "is negative, so is not a gap")
    between.require(found.position, gaps < _LARGEST_UNIX_TIME_S / found.factor, "is too large")
    return np.append(0, gaps.cumsum()) * found.factor


def _time_s(table: Table, found: Column) -> np.ndarray:
    column, unit, factor = found
    cells = table.columns[column]
    if re.search(_TIME.phrase, words_of(table.name(column))):
        raise table.header_error(
            f"{table.label(column)} is named as gaps between bursts, not as times; {_GAP_ADVICE}, "
            "or rename it if it holds times"
        )
    if _CLOCK.fullmatch(cells[0]):
        return _clock_s(table, column)
    if not is_number(cells[0]) and re.search(r"\d\D+\d+\D+\d", cells[0]):
        dates = read_dates(table, column)
        return np.array([(date - dates[0]).total_seconds() for date in dates])
    values = _TIME.read(table, found)
    cause = "is too large to be in seconds; state the unit in a header, as in time_ms"
    table.require(column, np.abs(values) < (1e20 if unit else _LARGEST_UNIX_TIME_S), cause)
    if not unit and values.min() > _SERIAL_DAYS[0] and values.max() < _SERIAL_DAYS[1]:
        doubt = "could be seconds or a spreadsheet's date; name the column time_s or time_days"
        if re.search("date|stamp", table.label(column), re.IGNORECASE):
            raise table.error(0, column, doubt)
        table.warn(f"{table.label(column)} is read as seconds, but {doubt}")
    if not unit and all(map(_COMPACT_DATE.fullmatch, cells)):
        table.warn(f"{table.label(column)} is read as seconds; write dates as 2026-03-26T09:59")
    # Subtracting before scaling keeps the precision of Unix times.
    return (values - values.min()) * factor


def _clock_s(table: Table, column: int) -> np.ndarray:
    time_s = np.empty(len(table))
    for row, cell in enumerate(table.columns[column]):
        if not (match := _CLOCK.fullmatch(cell)):
            raise table.error(row, column, "is not hours:minutes:seconds like the first row")
        time_s[row] = (
            float(match[1]) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
        )
    same_day = np.diff(time_s, prepend=time_s[0]) > -12 * 3600
    table.require(column, same_day, "may be on the next day; give each time its date")
    return time_s


def _bits(table: Table, found: Column, chosen_unit: str) -> np.ndarray:
    column, unit, factor = found
    written = chosen_unit or (table.header[column] if table.header else "")
    if unit in ("b", "kb", "mb") and not re.search(r"B\W*$", written):
        raise table.header_error(
            f"{table.label(column)} could be in bits or bytes; write {unit}it or {unit}ytes"
        )
    if not unit:
        table.warn(f"{table.label(column)} states no unit, so is read as bits, not bytes")
    size = _SIZE.read(table, found)
    table.require(column, size >= 0, "is negative")
    table.require(column, size < limits.MAX_BURST_BITS / factor, "is too large for one burst")
    table.require(
        column,
        (size == 0) | (size * factor >= 1),
        "is less than a bit. Set traffic.columns.size and .size_unit to the size's column and "
        "unit, and .time, .gap_to_next or .gap_from_previous to the column of times or gaps",
    )
    if not size.any():
        raise table.header_error(f"{table.label(column)} is zero on every row")
    return size * factor
