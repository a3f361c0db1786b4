"""The points of a KML document, as a table."""

import re
from typing import Any

from leo_env.errors import InputError
from leo_env.inputs.geojson import point_cells
from leo_env.inputs.layout import Schema
from leo_env.inputs.table import Table, check_count, from_records, shown
from leo_env.inputs.text import FilePath
from leo_env.inputs.xmlfile import XmlReader


def read_kml(text: str, path: FilePath, schema: Schema) -> Table:
    """A row for each point, with its placemark's name and extended data."""
    reader = _Placemarks(path, schema)
    reader.read(text)
    if not reader.records:
        raise InputError(f"{path}: this KML has no placemark with a <Point>")
    table = from_records(path, reader.records, lambda row, _: f"line {reader.lines[row]}")
    if skipped := reader.pointless:
        table.warn(
            f"skipped {len(skipped):,} placemarks that have no point; the first is at line "
            f"{skipped[0]}"
        )
    return table


class _Placemarks(XmlReader):
    def __init__(self, path: FilePath, schema: Schema) -> None:
        super().__init__(path)
        self.records: list[dict[str, str]] = []
        self.lines: list[int] = []
        self.pointless: list[int] = []
        self._schema = schema
        self._fields: dict[str, str] = {}
        self._points: list[tuple[int, list[str]]] = []

    def opened(self, name: str, line: int) -> None:
        if name == "PLACEMARK":
            self._fields, self._points = {}, []

    def closed(self, name: str, line: int, attributes: Any, text: str | None) -> None:
        parent, _, parent_attributes = self.open[-1] if self.open else ("", 0, {})
        text = text or ""
        match parent, name:
            case "PLACEMARK", "NAME":
                self._fields["name"] = text
            case ("DATA", "VALUE") | (_, "SIMPLEDATA"):
                named = attributes if name == "SIMPLEDATA" else parent_attributes
                self._fields.setdefault(named.get("name", ""), text)
            case "POINT", "COORDINATES":
                point = re.split(r"\s*,\s*", text)
                if len(point) not in (2, 3) or any(len(part.split()) > 1 for part in point):
                    raise InputError(
                        f"{self.path}, line {line}: {shown(text)} is not longitude,latitude "
                        "with an optional height"
                    )
                self._points.append((line, point))
            case _, "PLACEMARK":
                self.pointless += [] if self._points else [line]
                self.lines += [at for at, _ in self._points]
                self.records += [self._fields | point_cells(point) for _, point in self._points]
                check_count(
                    self.path, len(self.lines), self._schema.max_rows, self._schema.row_name
                )
