"""Orbit Mean-Elements Messages (CCSDS 502.0) in their KVN and XML forms, as a table."""

import re
from itertools import islice
from typing import Any

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs.layout import COMMENT
from leo_env.inputs.table import Table, check_count, from_records, shown
from leo_env.inputs.text import FilePath, numbered_lines
from leo_env.inputs.xmlfile import XmlReader

_KVN = re.compile(r"^[ \t]*(?:CCSDS_\w+_VERS|MEAN_MOTION|EPOCH)[ \t]*=", re.MULTILINE | re.I)
_PAIR = re.compile(r"\s*(\w+)\s*=(.*)")
_UNITS = {"MEAN_MOTION": "rev/day", "BSTAR": "1/er"} | dict.fromkeys(
    ("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"), "deg"
)
_REPEATABLE = ("COMMENT", "USER_DEFINED")


def is_kvn(text: str) -> bool:
    return bool(_KVN.search(text))


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<[?!\w]", text))


def read_kvn(text: str, path: FilePath) -> Table:
    """Lines of `KEY = value [unit]`. An object ends where a key appears for the second time."""
    _check_count(text, r"MEAN_MOTION\s*=", path)
    messages = _Messages(path)
    for number, line in numbered_lines(text, path):
        if COMMENT.match(line) or line.lstrip().upper().startswith("COMMENT"):
            continue
        if not (pair := _PAIR.fullmatch(line)):
            if messages.records:
                raise InputError(f"{path}, line {number}: {shown(line)} is not KEY = value")
            continue  # a title
        key, value, unit = pair[1].upper(), pair[2].strip(), ""
        if key in _UNITS and value.endswith("]"):
            value, _, unit = value[:-1].partition("[")
        if not messages.records or key in messages.records[-1]:
            messages.begin(number)
        messages.add(number, key, value, unit)
    return messages.table()


def read_xml(text: str, path: FilePath) -> Table:
    """Each `segment` element is an object. A document that declares entities is refused."""
    _check_count(text, r"<(?:\w+:)?segment\b", path)
    reader = _Segments(path)
    reader.read(text)
    if not reader.messages.records:
        raise InputError(f"{path}: this XML is not an OMM: it has no <segment>")
    return reader.messages.table()


def _check_count(text: str, marker: str, path: FilePath) -> None:
    found = islice(re.finditer(marker, text, re.IGNORECASE), limits.MAX_OBJECTS + 1)
    check_count(path, sum(1 for _ in found), limits.MAX_OBJECTS, "objects")


class _Messages:
    """The fields of each object, and the line of each field."""

    def __init__(self, path: FilePath) -> None:
        self.path = path
        self.records: list[dict[str, str]] = []
        self._lines: list[dict[str, int]] = []

    def begin(self, line: int) -> None:
        self.records.append({})
        self._lines.append({"": line})
        check_count(self.path, len(self.records), limits.MAX_OBJECTS, "objects")

    def add(self, line: int, key: str, value: str, unit: str) -> None:
        where, unit = f"{self.path}, line {line}", unit.strip().lower()
        if key.startswith(_REPEATABLE) and not key.endswith("DECAY_DATE"):
            return
        key = key.removeprefix("USER_DEFINED_")  # where Space-Track keeps that date
        if unit and unit != _UNITS.get(key, unit):
            raise InputError(f"{where}: {key} must be in {_UNITS[key]}, not {shown(unit)}")
        if key in self.records[-1]:
            raise InputError(f"{where}: {key} is given twice for one object")
        self.records[-1][key] = value.strip()
        self._lines[-1][key] = line

    def table(self) -> Table:
        lines = self._lines
        return from_records(
            self.path, self.records, lambda row, key: f"line {lines[row].get(key, lines[row][''])}"
        )


class _Segments(XmlReader):
    def __init__(self, path: FilePath) -> None:
        super().__init__(path)
        self.messages = _Messages(path)
        self._in_segment = False

    def opened(self, name: str, line: int) -> None:
        if name == "SEGMENT":
            self._in_segment = True
            self.messages.begin(line)

    def closed(self, name: str, line: int, attributes: Any, text: str | None) -> None:
        if name == "SEGMENT":
            self._in_segment = False
        elif self._in_segment and text is not None:
            name += "_" + attributes["parameter"].upper() if "parameter" in attributes else ""
            self.messages.add(line, name, text, attributes.get("units", ""))
