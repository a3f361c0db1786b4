"""Finding a quantity's column, and its unit, from the names in a header."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from leo_env.inputs.table import Table, shown

# What a name may carry beside its unit: "height in m", "lat (WGS84)", "population 2020".
_UNIT = re.compile(r"(?:in)?(.*?)(?:wgs84|amsl|asl|msl|utc|(?:19|20)\d\d)?")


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

    def is_in(self, header: Sequence[str]) -> bool:
        return any(self._match(cell) for cell in header)

    def find(self, table: Table) -> Column | None:
        """The column that holds this quantity, if any. Two equal candidates are an error."""
        header = table.header or []
        matches = sorted(
            (match[0], position, match[1])
            for position, cell in enumerate(header)
            if (match := self._match(cell))
        )
        if not matches:
            return None
        rank, position, unit = matches[0]
        for other_rank, other, _ in matches[1:]:
            if other_rank == rank and table.columns[other] != table.columns[position]:
                raise table.header_error(
                    f"both {shown(header[position])} and {shown(header[other])} could be the "
                    f"{self.title}; rename or remove one"
                )
        return Column(position, unit, self.units.get(unit, 1.0))

    def require(self, table: Table) -> Column:
        if column := self.find(table):
            return column
        raise table.header_error(self.absent_from(table.header or []))

    def absent_from(self, header: Sequence[str]) -> str:
        """The cause, for a header that lacks this quantity."""
        names = " or ".join(map(repr, self.names.replace("|", " ").split()[:2]))
        found = ", ".join(shown(cell) for cell in header[:20] if cell)
        return f"no column for the {self.title}, such as {names}, among {found}"

    def resembles(self, cell: str) -> bool:
        """Whether a name has one of this quantity's among its words, like `height_yd`."""
        words = {compact(word) for word in re.split(r"[\W_]+", cell)}
        return not words.isdisjoint(self.names.replace("|", " ").split())

    def _match(self, cell: str) -> tuple[int, str] | None:
        key = compact(cell)
        if not key[:1].isalpha():
            return None
        if key in self.implied:
            return 0, self.implied[key]
        for rank, group in enumerate(self.names.split("|")):
            for name in group.replace("_", "").split():
                rest = key.startswith(name) and _UNIT.fullmatch(key[len(name) :])
                if rest and (not rest[1] or rest[1] in self.units):
                    return rank, rest[1]
        return None


def compact(name: str) -> str:
    """A name in lower case, without accents, spaces or punctuation."""
    plain = unicodedata.normalize("NFKD", name.replace("º", "")).casefold().replace("μ", "u")
    return "".join(filter(str.isalnum, plain))
