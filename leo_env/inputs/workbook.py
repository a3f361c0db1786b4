"""Tables in xlsx workbooks."""

import io
import warnings
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from leo_env.errors import InputError
from leo_env.inputs import layout
from leo_env.inputs.archives import ZIP
from leo_env.inputs.layout import COMMENT, Row, Schema
from leo_env.inputs.numbers import as_cell
from leo_env.inputs.table import Table, check_count
from leo_env.inputs.text import FilePath

_SHEET_ROWS = 2**20  # the most that the format allows


def is_workbook(content: bytes) -> bool:
    return content.startswith(ZIP)


def read_workbook(content: bytes, path: FilePath, schema: Schema) -> Table:
    """The table on the one sheet that has the required columns, or on the only sheet in use."""
    try:
        # With defusedxml installed, openpyxl refuses XML entities.
        import openpyxl

        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return _read_book(book, path, schema)
    except (InputError, Warning):
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, zlib, XML or openpyxl
        cause = error.__cause__ or error
        raise InputError(f"{path}: the workbook cannot be read: {cause!r}") from None


def _read_book(book: Any, path: FilePath, schema: Schema) -> Table:
    sheets = {}
    for sheet in book.worksheets:
        rows = _rows(sheet, path)
        if top := list(islice(rows, layout.PREAMBLE_LINES)):
            header = next((row for row in top if schema.is_header(row.cells)), None)
            sheets[sheet.title] = header, top, rows
    if not sheets:
        raise InputError(f"{path}: the workbook is empty")
    titles = [title for title, (header, _, _) in sheets.items() if header]
    if len(titles or sheets) > 1:
        wanted = " and ".join(quantity.title for quantity in schema.required)
        raise InputError(
            f"{path}: exactly one sheet must have columns for {wanted}, but {len(titles)} of "
            f"{', '.join(map(repr, sheets))} have"
        )
    title = next(iter(titles or sheets))
    if others := [repr(other) for other in sheets if other != title]:
        warnings.warn(f"{path}: read the sheet {title!r}, not {', '.join(others)}", stacklevel=2)
    header, top, rest = sheets[title]
    first = header or next((row for row in top if layout.count_values(row.cells) >= 2), None)
    start = top.index(first) if first else len(top)
    where = f"{path}, sheet {title!r}"
    layout.check_preamble(where, top[:start], header, schema)
    return layout.assemble(where, header, chain(top[start + bool(header) :], rest), schema)


def _rows(sheet: Any, path: FilePath) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        check_count(path, number, _SHEET_ROWS, "rows on a sheet")
        cells = [as_cell(value) for value in values]
        if not layout.is_blank(cells):
            # Only a cell alone on its row is a comment: "#1" and "#N/A" are values.
            yield Row(number, cells, layout.width(cells) == 1 and bool(COMMENT.match(cells[0])))
