"""Finding a quantity's column, and its unit, from the names in a header."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from leo_env.errors import InputError
from leo_env.inputs.numbers import read_numbers
from leo_env.inputs.table import Table, shown
from leo_env.inputs.text import FilePath

# What a user says of a file: each quantity's column, by name or number from 1, and its unit.
Columns = Mapping[str, str | int | None]

# What a name may carry beside its unit: "height in m", "lat (WGS84)", "population 2020".
_UNIT = re.compile(r"(?:in(?!dex))?(.*?)(?:wgs84|amsl|asl|msl|utc|(?:19|20)\d\d)?")

_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d]+)")


class Column(NamedTuple):
    position: int
    unit: str  # "" if the header states none
    factor: float


@dataclass(frozen=True)
class Quantity:
    """The names under which something appears in a header, in lower case."""

    title: str
    names: str  # space-separated; "|" starts a group that is used only if those before are absent
    units: Mapping[str, float] = field(default_factory=dict)
    implied: Mapping[str, str] = field(default_factory=dict)  # whole names that imply a unit
    phrase: str = ""  # a pattern for the `words_of` any other name, which ranks below `names`
    takes_unit: bool = False  # whether a user may state one, as `TITLE_unit`
    chosen: str | int | None = None  # the column that the user named
    chosen_unit: str = ""
    taken: tuple[str | int, ...] = ()  # columns that the user named for something else
    key: str = "columns"  # the setting in which a user names columns

    def is_in(self, header: Sequence[str]) -> bool:
        if isinstance(self.chosen, str):
            return bool(_positions(header, self.chosen))
        return any(self._match(cell) for cell in header)

    def find(self, table: Table) -> Column | None:
        """The column that holds this quantity, if any. Two equal candidates are an error."""
        best = next(iter(self.candidates(table)), [])
        if rival := _rival(table, best):
            names = (shown((table.header or [])[each.position]) for each in (best[0], rival))
            raise table.header_error(
                f"both {' and '.join(names)} could be the {self.title}; rename or remove one"
            )
        return best[0] if best else None

    def find_optional(self, table: Table) -> Column | None:
        """The best column that has no rival. Doubt over it does not refuse a file."""
        if self.chosen is not None:
            return self.require(table)
        for equals in self.candidates(table):
            undated = [c for c in equals if not re.search(r"\d{4}", table.label(c.position))]
            for group in (equals, undated):
                if group and not _rival(table, group):
                    return group[0]
        return None

    def read(self, table: Table, column: Column, *, optional: bool = False) -> np.ndarray:
        """A column's numbers, in its own unit, which a cell may repeat, as in `12 m`."""
        cells = table.columns[column.position]
        # Not kB or kb, which could be bytes or bits; nor a weight's units, which have no scale.
        units = {u for u, f in self.units.items() if f == column.factor and not u.endswith("b")}
        if self.takes_unit and any(cell[-1:].isalpha() for cell in cells):
            parts = (_WITH_UNIT.fullmatch(cell) for cell in cells)
            columns = list(table.columns)
            columns[column.position] = [
                part[1] if part and compact(part[2]) in units else cell
                for part, cell in zip(parts, cells, strict=True)
            ]
            table = replace(table, columns=columns)
        return read_numbers(table, column.position, optional=optional)

    def require(self, table: Table) -> Column:
        if column := self.find(table):
            return column
        raise table.header_error(self.absent_from(table.header or []))

    def absent_from(self, header: Sequence[str]) -> str:
        """The cause, for a header that lacks this quantity."""
        found = ", ".join(shown(cell) for cell in header[:20] if cell)
        if self.chosen is not None:
            among = f" among {found}" if found else ""
            return f"{self.key} gives {self.chosen!r} as the {self.title}, but there is none{among}"
        names = " or ".join(map(repr, self.names.replace("|", " ").split()[:2]))
        fixed = self.title.startswith("OMM")  # these files have no `columns`
        advice = "" if fixed else f"; name it with {self.key}.{self.title}"
        return f"no column for the {self.title}, such as {names}, among {found}{advice}"

    def resembles(self, cell: str) -> bool:
        """Whether a name has one of this quantity's among its words, like `height_yd`."""
        words = {compact(word) for word in re.split(r"[\W_]+", cell)}
        return not words.isdisjoint(self.names.replace("|", " ").split())

    def candidates(self, table: Table) -> list[list[Column]]:
        """The columns that could hold this quantity, in groups of equal claim, the best first."""
        header = table.header or [""] * len(table.columns)
        if self.chosen is not None:
            matches = [(0, i, self._unit_in(header[i])) for i in _positions(header, self.chosen)]
        else:
            taken = {position for other in self.taken for position in _positions(header, other)}
            matches = sorted(
                (match[0], position, match[1])
                for position, cell in enumerate(header)
                if position not in taken and (match := self._match(cell))
            )
        return [
            [self._column(position, unit) for _, position, unit in equals]
            for _, equals in groupby(matches, key=lambda match: match[0])
        ]

    def _column(self, position: int, unit: str) -> Column:
        unit = compact(self.chosen_unit) or unit
        return Column(position, unit, self.units.get(unit, 1.0))

    def _unit_in(self, cell: str) -> str:
        """The unit in any name, such as `altura (ft)` or `elapsedMs`."""
        if match := self._match(cell):
            return match[1]
        last = words_of(cell).rpartition(" ")[2]
        # A last letter such as "s" is too little to turn an angle round.
        return last if self.units.get(last, -1) > 0 else ""

    def _match(self, cell: str) -> tuple[int, str] | None:
        key = compact(cell)
        if not (key[:1].isalpha() or self.phrase):
            return None
        if key in self.implied:
            return 0, self.implied[key]
        for rank, group in enumerate(self.names.split("|")):
            for name in group.replace("_", "").split():
                rest = key.startswith(name) and _UNIT.fullmatch(key[len(name) :])
                if rest and (not rest[1] or rest[1] in self.units):
                    return rank, rest[1]
        if self.phrase and re.search(self.phrase, words := words_of(cell)):
            units = (word for word in reversed(words.split()) if word in self.units)
            return self.names.count("|") + 1, next(units, "")
        return None


def as_named(
    quantities: Sequence[Quantity], columns: Columns, path: FilePath, key: str = "columns"
) -> list[Quantity]:
    """`quantities`, each held to the column and the unit that the user gave for it."""
    if not isinstance(columns, Mapping):
        raise InputError(f"{path}: columns must map quantities to columns, not be {columns!r}")
    keys = [q.title for q in quantities] + [f"{q.title}_unit" for q in quantities if q.takes_unit]
    for title, value in columns.items():
        if title not in keys:
            raise InputError(f"{path}: the keys of {key} are {', '.join(keys)}, not {title!r}")
        if isinstance(value, bool) or not isinstance(value, str | int | None):
            raise InputError(f"{path}: {key}.{title} must be a name or a number, not {value!r}")
    taken = tuple(name for q in quantities if (name := columns.get(q.title)) is not None)
    named = []
    for q in quantities:
        unit = str(columns.get(f"{q.title}_unit") or "")
        if unit and compact(unit) not in q.units:
            known = ", ".join(q.units)
            raise InputError(f"{path}: {key}.{q.title}_unit is {unit!r}, not one of {known}")
        named.append(
            replace(q, chosen=columns.get(q.title), chosen_unit=unit, taken=taken, key=key)
        )
    return named


def _positions(header: Sequence[str], chosen: str | int) -> list[int]:
    """The columns with this name, or else the one with this number."""
    name = str(chosen).strip()
    exact = [position for position, cell in enumerate(header) if cell == name]
    if isinstance(chosen, int):
        return exact or ([chosen - 1] if 1 <= chosen <= len(header) else [])
    key = compact(name)
    return exact or [
        position for position, cell in enumerate(header) if key and compact(cell) == key
    ]


def _rival(table: Table, equals: list[Column]) -> Column | None:
    first = table.columns[equals[0].position] if equals else None
    return next((other for other in equals[1:] if table.columns[other.position] != first), None)


def words_of(name: str) -> str:
    """The words of a name such as `dB(GainTotal)`, each compact, with spaces between."""
    words = re.split(r"[\W_]+|(?<=[a-z]{2})(?=[A-Z])", name)
    return " ".join(filter(None, map(compact, words)))


def compact(name: str) -> str:
    """A name in lower case, without accents, spaces or punctuation."""
    plain = unicodedata.normalize("NFKD", name.replace("º", "")).casefold().replace("μ", "u")
    return "".join(filter(str.isalnum, plain))
