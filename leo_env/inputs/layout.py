"""Where a table begins, below any title and comments, and whether it has a header."""

import re
import warnings
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs.angles import is_angle
from leo_env.inputs.columns import Quantity
from leo_env.inputs.numbers import is_number
from leo_env.inputs.table import Table, check_count, shown
from leo_env.inputs.text import FilePath

PREAMBLE_LINES = 500  # how far down a header is looked for
# A spreadsheet's errors, such as #DIV/0!, are faulty values and not comments.
COMMENT = re.compile(r" *(?!#N/A|#[A-Z/0]+[!?])(?:#+|//|%+) *")
_SUMMARY = re.compile(r"(?:(?:grand )?totals?|sum|average|mean):?", re.IGNORECASE)
_RULE = re.compile(r"[-=:+|_ ]*")  # an empty row, or a line drawn under the header
_MOMENT = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d")


@dataclass(frozen=True)
class Schema:
    """What a reader expects of a table."""

    required: tuple[Quantity, ...]
    max_rows: int
    row_name: str  # plural
    lenient: bool = False  # whether every column but the required ones can be done without

    def is_header(self, cells: Sequence[str]) -> bool:
        return all(quantity.is_in(cells) for quantity in self.required)

    def fault(self, cells: Sequence[str]) -> str:
        """Why `cells` are not the header."""
        causes = (q.absent_from(cells) for q in self.required if not q.is_in(cells))
        return next(causes, "the header does not match the rows below it")


class Row(NamedTuple):
    line: int
    cells: list[str]
    commented: bool = False


def count_values(cells: Iterable[str]) -> int:
    """How many cells are numbers, angles or times rather than words."""
    return sum(bool(is_number(c) or is_angle(c) or _MOMENT.search(c)) for c in cells if len(c) < 60)


def is_blank(cells: Sequence[str]) -> bool:
    return bool(_RULE.fullmatch("".join(cells)))


def width(cells: Sequence[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def check_preamble(path: FilePath, above: list[Row], header: Row | None, schema: Schema) -> None:
    """Refuse to pass over lines at the top that are not just a title."""
    for row in above:
        if row.commented:
            if header is None and any(q.resembles(" ".join(row.cells)) for q in schema.required):
                warnings.warn(
                    f"{path}, line {row.line}: this comment is not a header that fits the rows, "
                    "so the columns are read by position",
                    stacklevel=2,
                )
            continue
        if header is None and width(row.cells) > 1:
            # Columns taken by position under a header that was not understood could be misread.
            raise InputError(f"{path}, line {row.line}: {schema.fault(row.cells)}")
        if header is None:
            title = shown(row.cells[0])
            warnings.warn(f"{path}, line {row.line}: {title} is taken as a title", stacklevel=2)
        elif count_values(row.cells) >= 2 and width(row.cells) == width(header.cells):
            raise InputError(
                f"{path}, line {row.line}: data stands above the header on line {header.line}"
            )


def assemble(
    path: FilePath,
    header: Row | None,
    rows: Iterable[Row],
    schema: Schema,
    delimiter: str = "",
    written: Callable[[int], str] | None = None,
) -> Table:
    """The table of `rows`, all of which must fit the header, or else the first row.

    `written` gives a line as the file has it, for messages.
    """
    names = header.cells[: width(header.cells)] if header else None
    columns: list[list[str]] = [[] for _ in names or ()]
    lines, commented_out = array("q"), array("q")
    for line, cells, commented in rows:
        if commented:
            if width(cells) >= len(columns) - 1 and count_values(cells) >= 2:
                commented_out.append(line)
            continue
        # Joined files repeat their header.
        if is_blank(cells) or cells[: len(columns)] == names:
            continue
        columns = columns or [[] for _ in range(width(cells))]
        if len(cells) != len(columns):
            # In text, a short row may have lost any cell; in a workbook each has its own place.
            if width(cells) > len(columns) or (delimiter and len(cells) < len(columns)):
                hint = "; quote a cell that holds a comma" * (
                    delimiter == "," and len(cells) > len(columns)
                )
                raise InputError(
                    f"{path}, line {line}: expected {len(columns)} cells but found {width(cells)} "
                    f"in {shown(written(line) if written else ' '.join(cells))}{hint}"
                )
            cells = (cells + [""] * len(columns))[: len(columns)]
        lines.append(line)
        check_count(path, len(lines), schema.max_rows, schema.row_name)
        check_count(path, len(lines) * len(columns), limits.MAX_CELLS, "cells")
        for column, cell in zip(columns, cells, strict=True):
            column.append(cell)
    if len(lines) > 1 and _SUMMARY.fullmatch(next(filter(None, (c[-1] for c in columns)), "")):
        warnings.warn(f"{path}, line {lines.pop()}: skipped a closing row of totals", stacklevel=2)
        for column in columns:
            column.pop()
    if not lines:
        where = f", line {header.line}" if header else ""
        raise InputError(f"{path}{where}: there are no rows of {schema.row_name}")
    if commented_out:
        warnings.warn(
            f"{path}, line {commented_out[0]}: skipped a comment that looks like a row "
            f"({len(commented_out):,} in all). To keep such a row, quote its first cell.",
            stacklevel=2,
        )
    return Table(
        path,
        names,
        list(columns),
        place=lambda row, _: f"line {lines[row]}",
        header_place=f"line {header.line}" if header else "",
        delimiter=delimiter,
    )
