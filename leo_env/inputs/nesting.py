"""Finding the records of a JSON document, however they are nested."""

import functools
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from leo_env.inputs.layout import Schema

Record = dict[str, Any]
Group = tuple[str, list[Any]]  # the keys that lead to some records, and the records


class RecordFinder:
    """Records are objects, or rows under a header, that have the schema's required columns."""

    def __init__(self, schema: Schema) -> None:
        self._is_header = functools.cache(schema.is_header)
        self.passed_over: list[str] = []  # lone records beside a list, such as a map's centre

    def groups(self, node: Any, where: str = "") -> list[Group]:
        if isinstance(node, list):
            if records := self._in_list(node):
                return [(where, records)]
            return [group for item in node for group in self.groups(item, where)]
        if not isinstance(node, dict):
            return []
        if records := self._in_columns(node) or self._in_rows(node) or self._by_name(node):
            return [(where, records)]
        inner = [g for key, item in node.items() for g in self.groups(item, f"{where}/{key}")]
        own = self._fits([node])
        if any(len(records) > 1 for _, records in inner):
            lone = [place for place, _ in inner if self._is_lone(node, place, where)]
            self.passed_over += lone + [where] * own
            return [group for group in inner if group[0] not in lone]
        if own:
            return [(where, [node])]
        return [(where, [flat])] if self._fits([flat := _flattened(node)]) else inner

    def _is_lone(self, node: Record, place: str, where: str) -> bool:
        item = node.get(place.removeprefix(f"{where}/"))
        return isinstance(item, dict) and self._fits([item])

    def _fits(self, records: Iterable[Any]) -> bool:
        objects = (record for record in records if isinstance(record, dict))
        keys = {key: None for each in objects for key, item in each.items() if _is_value(item)}
        return self._is_header(tuple(keys))

    def _in_list(self, items: list[Any]) -> list[Any]:
        """Objects, or a header followed by rows. One object alone may be only a wrapper."""
        if len(items) < 2:
            return []
        if self._fits(items):
            return items
        flat = [_flattened(item) if isinstance(item, dict) else item for item in items]
        return flat if self._fits(flat) else self._under(items[0], items[1:])

    def _under(self, header: Any, rows: Any) -> list[Record]:
        if not (isinstance(header, list) and isinstance(rows, list)):
            return []
        fitting = all(isinstance(row, list) and len(row) == len(header) for row in rows)
        if fitting and all(isinstance(key, str) for key in header) and self._is_header((*header,)):
            return [dict(zip(header, row, strict=True)) for row in rows]
        return []

    def _in_rows(self, node: Record) -> list[Record]:
        """`{"columns": [...], "data": [[...], ...]}`."""
        header = node.get("columns") or node.get("fields")
        return self._under(header, node.get("data") or node.get("rows"))

    def _in_columns(self, node: Record) -> list[Record]:
        """`{"lat": [...], "lon": [...]}`, or with each column keyed by row, as pandas writes it."""
        columns = {key: item for key, item in node.items() if not _is_value(item)}
        if not self._is_header(tuple(columns)) or self._fits([node]):
            return []
        rows: dict[Any, Record] = {}
        for key, column in columns.items():
            for row, value in column.items() if isinstance(column, dict) else enumerate(column):
                rows.setdefault(row, {})[key] = value
        return list(rows.values())

    def _by_name(self, node: Record) -> list[Record]:
        """`{"Port Ash": {...}, "Elm Ford": {...}}`."""
        named = {
            key: item if self._fits([item]) else _flattened(item)
            for key, item in node.items()
            if isinstance(item, dict)
        }
        fitting = sum(self._fits([item]) for item in named.values())
        if fitting < 2 or 2 * fitting <= len(named) or self._fits([node]):
            return []
        return [
            item if "name" in map(str.lower, item) else item | {"name": key}
            for key, item in named.items()
        ]


def _is_value(item: Any) -> bool:
    return not isinstance(item, dict | list)


def _flattened(record: Record) -> Record:
    """An object with the members of those inside it. A key that repeats keeps its whole path."""
    leaves = list(_leaves(record, ()))
    counts = Counter(path[-1] for path, _ in leaves)
    return {path[-1] if counts[path[-1]] == 1 else ".".join(path): item for path, item in leaves}


def _leaves(record: Record, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, item in record.items():
        if isinstance(item, dict):
            yield from _leaves(item, (*path, key))
        else:
            yield (*path, key), item
