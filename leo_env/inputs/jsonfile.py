"""JSON documents, as records of text."""

import json
import re
import warnings
from collections.abc import Callable
from itertools import islice
from typing import Any

from leo_env.errors import InputError
from leo_env.inputs.layout import Schema
from leo_env.inputs.nesting import RecordFinder
from leo_env.inputs.numbers import as_cell
from leo_env.inputs.table import Table, check_count, from_records, shown
from leo_env.inputs.text import FilePath

_START = re.compile(r"(?:\s|(?:#|//)[^\n]*+)*+(?=\{|\[\s*[\[\]{])")
_SPACE = re.compile(r"\s*")


class _Repeats:
    """The keys that have two values in one object, of which a parser silently keeps the last."""

    def __init__(self) -> None:
        self._found: list[tuple[dict[str, Any], str, Any]] = []  # with the value that was lost
        self._names: dict[int, str] = {}  # the key that each such object stands under, by its id

    def make_object(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for key, value in pairs:
            if key in record and record[key] != value:
                self._found.append((record, key, record[key]))
                self._names[id(record)] = ""
            if id(value) in self._names:
                self._names[id(value)] = key
            record[key] = value
        return record

    def report(self, path: FilePath, schema: Schema) -> None:
        """Refuse the file, unless only optional values are in doubt."""
        first = ""
        for record, key, lost in self._found:
            name = self._names[id(record)]
            values = ", ".join(
                as_cell(v) for v in record.values() if not isinstance(v, dict | list)
            )
            called = (
                shown(name) if name not in ("", "properties") else f"that holds {shown(values)}"
            )
            fault = f"{path}: the object {called} has two values for {shown(key)}"
            nested = isinstance(lost, dict | list) or isinstance(record[key], dict | list)
            if nested or not schema.lenient or any(q.is_in([key, name]) for q in schema.required):
                raise InputError(fault)
            first = first or f"{fault}; the last, {shown(as_cell(record[key]))}, is taken"
        if first:
            more = f", as for {len(self._found) - 1:,} more" * (len(self._found) > 1)
            warnings.warn(first + more, stacklevel=2)


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def load_items(text: str, path: FilePath, schema: Schema) -> list[Any]:
    """The items of a top-level array, or the documents of a file that has one or several."""
    # Counted in the text, because parsed JSON is many times larger. A feature has three objects.
    most = 8 * schema.max_rows + 100
    if text.count("{") + text.count("[") > most:
        check_count(path, most, schema.max_rows, schema.row_name)

    repeats = _Repeats()
    decoder = json.JSONDecoder(object_pairs_hook=repeats.make_object)
    items: list[Any] = []
    position = _end(_START, text, 0)
    try:
        while position < len(text):
            document, position = decoder.raw_decode(text, position)
            items += document if isinstance(document, list) else [document]
            position = _end(_SPACE, text, position)
    except json.JSONDecodeError as error:
        where = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{where}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: the JSON is nested too deeply or has a huge number") from None
    repeats.report(path, schema)
    check_count(path, len(items), schema.max_rows, schema.row_name)
    return items


def read_json(text: str, path: FilePath, schema: Schema) -> Table:
    """A table with a row for each record, wherever in the document the records are."""
    items, finder = load_items(text, path, schema), RecordFinder(schema)
    try:
        groups = finder.groups(items)
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply") from None
    # With no records found, the top level shows what is lacking.
    items = [record for _, records in groups for record in records] or items
    check_count(path, len(items), schema.max_rows, schema.row_name)
    for places, fewest, remark in (
        ([where for where, _ in groups], 2, "joined the records at"),
        (finder.passed_over, 1, "passed over the lone record at"),
    ):
        if len(names := [shown(where or "/") for where in dict.fromkeys(places)]) >= fewest:
            more = " and others" * (len(names) > 10)
            warnings.warn(f"{path}: {remark} {', '.join(names[:10])}{more}", stacklevel=2)
    for index, item in enumerate(items):
        if not isinstance(item, dict):
            raise InputError(f"{path}, item {index + 1}: expected an object with named values")
    key = next(iter(items[0]), "") if items else ""
    place = locator(text, key, len(items), "object")
    return from_records(path, [as_record(item) for item in items], lambda row, _: place(row))


def as_record(item: dict[str, Any]) -> dict[str, str]:
    return {key: as_cell(value) for key, value in item.items()}


def locator(text: str, key: str, count: int, noun: str) -> Callable[[int], str]:
    """Name the place of an item. The parser keeps no lines, so find a key that each has once."""

    def place(index: int) -> str:
        matches = re.finditer(rf'"{re.escape(key)}"\s*:', text)
        starts = [match.start() for match in islice(matches, count + 1)]
        if len(starts) != count:
            return f"{noun} {index + 1}"
        line = text.count("\n", 0, starts[index]) + 1
        return f"line {line}, {noun} {index + 1}"

    return place


def _end(pattern: re.Pattern[str], text: str, position: int) -> int:
    match = pattern.match(text, position)
    return match.end() if match else position
