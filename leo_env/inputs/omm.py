"""Orbit Mean-Elements Messages (CCSDS 502.0) in their KVN and XML forms, as a table."""

import re
from itertools import islice
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs.layout import COMMENT
from leo_env.inputs.table import Table, check_count, from_records, shown
from leo_env.inputs.text import FilePath, numbered_lines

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
    from defusedxml import DefusedXmlException, sax

    if re.match(r"\s*<(?:!doctype )?html", text, re.IGNORECASE):
        raise InputError(f"{path}: this is a web page; save the raw data instead")
    _check_count(text, r"<(?:\w+:)?segment\b", path)
    handler = _XmlHandler(_Messages(path))
    # The text is already decoded, so the encoding that it declares no longer applies.
    body = re.sub(r"<\?xml\s[^<>\n]*\?>", "", text, count=1)
    try:
        sax.parseString(body.encode(), handler)
    except DefusedXmlException:
        where = f"{path}, line {handler.line}"
        raise InputError(f"{where}: XML entities are not expanded; remove the DOCTYPE") from None
    except SAXParseException as error:
        where = f"{path}, line {error.getLineNumber()}"
        raise InputError(f"{where}: not valid XML: {error.getMessage()}") from None
    if not handler.messages.records:
        raise InputError(f"{path}: this XML is not an OMM: it has no <segment>")
    return handler.messages.table()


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
        if key.startswith(_REPEATABLE):
            return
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


class _XmlHandler(ContentHandler):
    def __init__(self, messages: _Messages) -> None:
        super().__init__()
        self.messages = messages
        self._in_segment = False
        self._leaf: tuple[int, str] | None = None  # the open element's line and unit
        self._text: list[str] = []
        self._position: Any = None

    @property
    def line(self) -> int:
        return self._position.getLineNumber()

    def setDocumentLocator(self, locator: Any) -> None:
        self._position = locator

    def startElement(self, name: str, attrs: Any) -> None:
        if _key(name) == "SEGMENT":
            self._in_segment = True
            self.messages.begin(self.line)
        self._leaf, self._text = (self.line, attrs.get("units", "")), []

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:
        if _key(name) == "SEGMENT":
            self._in_segment = False
        elif self._in_segment and self._leaf:
            self.messages.add(self._leaf[0], _key(name), "".join(self._text), self._leaf[1])
        self._leaf = None


def _key(tag: str) -> str:
    return tag.rpartition(":")[2].upper()
