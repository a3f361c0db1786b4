"""Two- and three-line element sets. sgp4 accepts malformed lines, so each field is checked here."""

import calendar
import re
import warnings
from datetime import datetime, timedelta
from itertools import islice

from sgp4.alpha5 import from_alpha5
from sgp4.io import compute_checksum

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs.layout import COMMENT
from leo_env.inputs.table import Table, check_count, from_records, shown
from leo_env.inputs.text import FilePath, numbered_lines

_DATA_LINE = re.compile(r"^[ \t]*[12][ \t]+[A-Z]?\d{1,5}[A-Z]?[ \t].{20}", re.MULTILINE | re.I)
_NUMBER = r"[A-HJ-NP-Z]\d{4}| *\d+"
_ANGLE = r" *\d+\.\d+ *"
_POWER = r"[ +-][ \d]{4}\d[ +-]\d| *"  # ±0.NNNNN × 10^±N
# Each field's first and last column, counted from 1 as in the format's definition.
_FIELDS = {
    "1": {
        "catalogue number": (3, 7, _NUMBER),
        "epoch": (19, 32, r"\d\d *\d+\.\d+ *"),
        "first derivative": (34, 43, r" *[+-]?\d*\.\d+"),
        "second derivative": (45, 52, _POWER),
        "drag term": (54, 61, _POWER),
        "ephemeris type": (63, 63, r"[ \d]"),
    },
    "2": {
        "catalogue number": (3, 7, _NUMBER),
        "inclination": (9, 16, _ANGLE),
        "ascending node": (18, 25, _ANGLE),
        "eccentricity": (27, 33, r" *\d+"),
        "argument of perigee": (35, 42, _ANGLE),
        "mean anomaly": (44, 51, _ANGLE),
        "mean motion": (53, 63, _ANGLE),
    },
}
_GAPS = {"1": (2, 9, 18, 33, 44, 53, 62, 64), "2": (2, 8, 17, 26, 34, 43, 52)}
# Web pages and mail squeeze runs of spaces. The checksum ignores spaces, so it still guards these.
_SQUEEZED = {
    "1": (
        re.compile(r"1 (\w{1,5})([A-Z]) (?:(\w+) )?(\S{14}) (\S+) (\S+) (\S+) (\d) (\d{2,5})"),
        "1 {:>5}{} {:8} {} {:>10} {:>8} {:>8} {} {:>5}",
    ),
    "2": (
        re.compile(r"2 (\w+) (\S+) (\S+) (\d{7}) (\S+) (\S+) (\d\d?\.\d{8}) ?(\d{2,6})"),
        "2 {:>5} {:>8} {:>8} {} {:>8} {:>8} {:>11}{:>6}",
    ),
}

Line = tuple[int, str]


def is_tle(text: str) -> bool:
    return bool(_DATA_LINE.search(text))


def read_tle(text: str, path: FilePath) -> Table:
    """The element sets in `text`, under the names of their OMM fields."""
    data_lines = sum(1 for _ in islice(_DATA_LINE.finditer(text), 2 * limits.MAX_OBJECTS + 2))
    check_count(path, data_lines // 2, limits.MAX_OBJECTS, "objects")
    title, sets = _group(text, path)
    records = [_record(name, first, second, path) for name, first, second in sets]
    for is_odd, remark in (
        (_lacks_checksum, "no checksum, so damage would go unnoticed"),
        (_has_tail, "the text after column 69 is not read"),
    ):
        if odd := [number for _, *lines in sets for number, line in lines if is_odd(line)]:
            warnings.warn(f"{path}, line {odd[0]}: {remark} ({len(odd):,} in all)", stacklevel=2)
    # Hypatia starts its files with the number of planes and of satellites in each.
    stated = re.fullmatch(r"(\d{1,4})\s+(\d{1,4})", title)
    if stated and int(stated[1]) * int(stated[2]) != len(sets):
        warnings.warn(
            f"{path}: the first line announces {stated[1]} × {stated[2]} objects, but "
            f"{len(sets):,} follow",
            stacklevel=2,
        )

    def place(row: int, key: str) -> str:
        return f"line {sets[row][1 if key in ('EPOCH', 'BSTAR', 'EPHEMERIS_TYPE') else 2][0]}"

    return from_records(path, records, place)


def _group(text: str, path: FilePath) -> tuple[str, list[tuple[str, Line, Line]]]:
    """The file's title, and each object's name and two lines."""
    lines = ((n, line.strip()) for n, line in numbered_lines(text, path) if not COMMENT.match(line))
    title = ""
    sets: list[tuple[str, Line, Line]] = []
    loose: list[Line] = []  # the lines since the last element set
    for number, line in lines:
        if not _DATA_LINE.match(line):
            # The remains of a damaged element set must not pass for a title or a name.
            if len(re.findall(r"\d\.\d{4}|\d{5}[+-]\d| \.\d{8}", line)) >= 3:
                raise InputError(f"{path}, line {number}: {shown(line)} is a damaged TLE line")
            if sets and loose:
                break
            loose = [*loose[:1], (number, line)]
            continue
        if line[0] == "2":
            raise InputError(f"{path}, line {number}: line 2 of a TLE has no line 1 before it")
        second = next(lines, (number, ""))
        if not second[1].startswith("2"):
            raise InputError(f"{path}, line {number}: line 1 of a TLE is not followed by line 2")
        if loose and not sets:
            title = loose[0][1]
        sets.append(
            (loose[-1][1].removeprefix("0 ").strip() if loose else "", (number, line), second)
        )
        loose = []
    if loose:
        number, line = loose[0]
        raise InputError(f"{path}, line {number}: {shown(line)} is not followed by a TLE")
    if len(sets) > 1 and not any(name for name, _, _ in sets[1:]):
        sets[0] = "", *sets[0][1:]  # a title above two-line sets is not the first one's name
    return title, sets


def _record(name: str, first: Line, second: Line, path: FilePath) -> dict[str, str]:
    one, two = _fields(first, path), _fields(second, path)
    number, other = (from_alpha5(fields["catalogue number"]) for fields in (one, two))
    if number != other:
        raise InputError(
            f"{path}, line {second[0]}: this line is for object {other}, but line {first[0]} "
            f"is for object {number}"
        )
    drag = one["drag term"]
    return {
        "OBJECT_NAME": name,
        "NORAD_CAT_ID": str(number),
        "EPOCH": _epoch(one["epoch"], f"{path}, line {first[0]}").isoformat(
            timespec="microseconds"
        ),
        "BSTAR": f"{drag[0].strip()}0.{drag[1:6]}e{drag[6:].strip() or 0}".replace(" ", "0"),
        "EPHEMERIS_TYPE": one["ephemeris type"].strip(),
        "INCLINATION": two["inclination"].strip(),
        "RA_OF_ASC_NODE": two["ascending node"].strip(),
        "ECCENTRICITY": "0." + two["eccentricity"].replace(" ", "0"),
        "ARG_OF_PERICENTER": two["argument of perigee"].strip(),
        "MEAN_ANOMALY": two["mean anomaly"].strip(),
        "MEAN_MOTION": two["mean motion"].strip(),
    }


def _is_aligned(text: str) -> bool:
    return len(text) >= 68 and all(text[column - 1] == " " for column in _GAPS[text[0]])


def _lacks_checksum(text: str) -> bool:
    if len(text) != 68 or not text.isascii() or not _is_aligned(text):
        return False
    # A line is also one short when a space was squeezed out of its last field.
    return str(compute_checksum(text[:-1])) != text[-1]


def _has_tail(text: str) -> bool:
    """Whether a sound line goes on after its checksum, as the last of Hypatia's does."""
    whole = len(text) > 69 and text.isascii() and _is_aligned(text)
    return whole and text[68] == str(compute_checksum(text))


def _fields(line: Line, path: FilePath) -> dict[str, str]:
    where, text = f"{path}, line {line[0]}", line[1].upper().replace("−", "-").replace("–", "-")
    if not text.isascii():
        raise InputError(f"{where}: a TLE line can hold only ASCII characters")
    kind, checked = text[0], not _lacks_checksum(text)
    text = text[:69] if _has_tail(text) else text
    if checked and not (len(text) == 69 and _is_aligned(text)):
        pattern, template = _SQUEEZED[kind]
        if match := pattern.fullmatch(" ".join(text.split())):
            text = template.format(*match.groups(""))
        if len(text) != 69:
            raise InputError(f"{where}: a TLE line has 69 characters, but this has {len(line[1])}")
    fields = {}
    for name, (first, last, form) in _FIELDS[kind].items():
        fields[name] = text[first - 1 : last]
        if not re.fullmatch(form, fields[name]):
            raise InputError(
                f"{where}: {fields[name]!r} in columns {first} to {last} is not a valid {name}"
            )
    if not _is_aligned(text):
        raise InputError(f"{where}: the fields of this TLE line are not in their columns")
    if checked and text[68] != str(expected := compute_checksum(text)):
        raise InputError(
            f"{where}: the checksum is {text[68]} but the line sums to {expected}, so it was "
            "damaged or edited"
        )
    return fields


def _epoch(field: str, where: str) -> datetime:
    year, day = int(field[:2]), float(field[2:])
    year += 2000 if year < 57 else 1900
    # Day 0 is the last of the year before, and catalogues run a day past the end of a year.
    if day >= 367 + calendar.isleap(year):
        raise InputError(f"{where}: the epoch's day, {day:g}, is not in the year {year}")
    return datetime(year, 1, 1) + timedelta(days=day - 1)
