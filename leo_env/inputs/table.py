"""Cells of text in named columns, which remember where in the file they came from."""

import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs.text import FilePath


@dataclass(frozen=True)
class Table:
    """Every tabular format is read into this, so that one set of rules reads the values."""

    path: FilePath
    header: list[str] | None
    columns: list[Sequence[str]]
    place: Callable[[int, int], str]  # (row, column) to "line 7" or "feature 3"
    header_place: str = ""
    delimiter: str = ""

    def __len__(self) -> int:
        return len(self.columns[0])

    def name(self, column: int) -> str:
        return self.header[column] if self.header else f"column {column + 1}"

    def label(self, column: int) -> str:
        return f"column {shown(self.header[column]) if self.header else column + 1}"

    def error(self, row: int, column: int, cause: str) -> InputError:
        """The error for one cell. `cause` continues a sentence that begins with its value."""
        cell = self.columns[column][row]
        return InputError(
            f"{self.path}, {self.place(row, column)}, {self.label(column)}: "
            + (f"{shown(cell)} {cause}" if cell else "the value is missing")
        )

    def require(self, column: int, valid: np.ndarray, cause: str) -> None:
        """Raise the error of the first cell that is not `valid`."""
        if not valid.all():
            raise self.error(int(np.argmin(valid)), column, cause)

    def header_error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.header_place or self.place(0, 0)}: {cause}")

    def only(self, rows: Sequence[int]) -> "Table":
        """These rows, which keep their places in the file."""
        columns: list[Sequence[str]] = [[cells[row] for row in rows] for cells in self.columns]
        return replace(self, columns=columns, place=lambda row, at: self.place(rows[row], at))

    def filled(self) -> list[int]:
        """The positions of the columns that hold anything."""
        return [position for position, cells in enumerate(self.columns) if any(cells)]

    def warn_of_unread(self, read: Collection[int], advice: str) -> None:
        if unread := [self.label(position) for position in self.filled() if position not in read]:
            self.warn(f"not read: {', '.join(unread)}. {advice}")

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.path}: {message}", stacklevel=3)


def from_records(
    path: FilePath, records: Sequence[dict[str, str]], place: Callable[[int, str], str]
) -> Table:
    """A table with a column for each key. `place` takes a record's index and a key."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    if not keys:
        raise InputError(f"{path}: the file holds no data")
    check_count(path, len(keys) * len(records), limits.MAX_CELLS, "cells")
    columns: list[Sequence[str]] = [[record.get(key, "") for record in records] for key in keys]
    return Table(path, keys, columns, lambda row, column: place(row, keys[column]))


def check_count(path: FilePath, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{path}: the file has more than the limit of {limit:,} {what}")


def shown(text: str) -> str:
    """`text` quoted for a message, and cut if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
