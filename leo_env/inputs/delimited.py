"""CSV and its relatives: cells between commas, semicolons, tabs, bars or spaces."""

import csv
import re
import warnings
from collections.abc import Iterator
from itertools import islice

from leo_env.errors import InputError
from leo_env.inputs import layout
from leo_env.inputs.layout import COMMENT, Row, Schema
from leo_env.inputs.numbers import is_number
from leo_env.inputs.table import Table, check_count, shown
from leo_env.inputs.text import FilePath, numbered_lines

_ALIGNED = "  "  # columns lined up with two or more spaces, whose cells may hold single ones
_DELIMITERS = ("\t", ";", "|", ",", _ALIGNED, " ")
_FILLED_LINE = re.compile(r"^[^\w\n#]*\w", re.MULTILINE)
_QUOTED = re.compile(r'"((?:[^"]|"")*+)"')
# A spreadsheet that took a whole row for one cell saves it in quotation marks.
_ONE_CELL = re.compile(rf" *{_QUOTED.pattern}[;,\t ]*")
# These start comments in some files, but a name or a row may start with one too.
_RARE_MARKS = ("*", "!", ";")

Line = tuple[int, str]


def read_delimited(text: str, path: FilePath, schema: Schema) -> Table:
    """The table in `text`. Its delimiter and its header are found from the content."""
    most_lines = schema.max_rows + layout.PREAMBLE_LINES
    if text.count("\n") > most_lines and any(islice(_FILLED_LINE.finditer(text), most_lines, None)):
        check_count(path, most_lines, schema.max_rows, schema.row_name)
    marks = _own_comment_marks(text, path)
    lines = (line for line in _lines(text, path, schema, marks) if not _is_blank(line[1]))
    top = list(islice(lines, layout.PREAMBLE_LINES))
    header, delimiter = _find_header(top, schema)
    start = header.line if header else 0
    if header is None:
        start, delimiter = _find_first_row(top, path, schema)
    above = [_row(line, delimiter if header else None) for line in top if line[0] < start]
    layout.check_preamble(path, above, header, schema)
    body = (line for line in _lines(text, path, schema, marks) if line[0] >= start + bool(header))
    tabs = dict(top)[start].count("\t")
    rows = _rows(body, delimiter, tabs, path)
    return layout.assemble(
        path, header, rows, schema, delimiter, lambda line: text.split("\n", line)[line - 1]
    )


def _own_comment_marks(text: str, path: FilePath) -> tuple[str, ...]:
    """The rare marks with which this file starts a title or a header above its first row."""
    marks = set()
    for _, line in islice(numbered_lines(text, path), layout.PREAMBLE_LINES):
        first, delimiter = line.lstrip()[0], _delimiter_of_values(line)
        if COMMENT.match(line):
            continue
        if first in _RARE_MARKS and delimiter is None:
            marks.add(first)
        elif delimiter == ";":  # a row may start with it, after an empty cell
            return tuple(marks - {";"})
        elif delimiter and first not in _RARE_MARKS:
            return tuple(marks)
    return tuple(marks - {";"})


def _lines(text: str, path: FilePath, schema: Schema, marks: tuple[str, ...]) -> Iterator[Line]:
    """The numbered lines, with `#` for the comment `marks`, and rows quoted whole unquoted."""
    delimiter, count = "", 0  # of a header that was quoted whole
    for number, line in numbered_lines(text, path):
        if marks and line.lstrip().startswith(marks):
            line = "# " + line.lstrip().lstrip("".join(marks))
        elif match := _ONE_CELL.fullmatch(line):
            inner = match[1].replace('""', '"')
            for tried in _DELIMITERS[:4]:
                cells = _split(inner, tried)
                if layout.count_values(cells) >= 2:
                    line = _with_first_cell_quoted(inner, delimiter, count) if count else inner
                    break
                if schema.is_header(cells):
                    line, delimiter, count = inner, tried, len(cells)
                    break
        yield number, line


def _with_first_cell_quoted(row: str, delimiter: str, count: int) -> str:
    """Such a row has lost its first cell's marks. They go back if that gives `count` cells."""
    first, mark, rest = row.partition(delimiter + '"')
    mended = f'"{first}"{mark}{rest}'
    return mended if mark and '"' not in first and len(_split(mended, delimiter)) == count else row


def _is_blank(text: str) -> bool:
    return layout.is_blank([re.sub(r'[\t;,"]', "", text)])


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == _ALIGNED:
        return re.split(r"\s{2,}|\t", text.strip())
    if delimiter == "\t" and text.count('"') % 2:
        return _between_tabs(text)
    if delimiter == " ":
        text = text.replace("\t", " ").strip()
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _between_tabs(text: str) -> list[str]:
    """Cells of which none holds a tab. Such files often leave quotation marks unescaped."""
    cells = (cell.strip() for cell in text.split("\t"))
    return [m[1].replace('""', '"').strip() if (m := _QUOTED.fullmatch(c)) else c for c in cells]


def _row(line: Line, delimiter: str | None) -> Row:
    """One line on its own. With no delimiter, the likeliest for a line of names is used."""
    number, text = line
    comment = COMMENT.match(text)
    text = text[comment.end() :] if comment else text
    delimiter = delimiter or max(_DELIMITERS[:4], key=text.count)
    return Row(number, _split(text, delimiter), bool(comment))


def _find_header(top: list[Line], schema: Schema) -> tuple[Row | None, str]:
    """The line that names the required columns, and the delimiter of the rows below it."""
    found: tuple[Row | None, str] = None, ""
    for index, line in enumerate(top):
        for delimiter in _DELIMITERS:
            header = _row(line, delimiter)
            if not schema.is_header(header.cells):
                continue
            below = next((text for _, text in top[index + 1 :] if not COMMENT.match(text)), "")
            # A title may name the columns too, but no row of its shape follows it. A header in a
            # comment is often spaced differently from its rows.
            tried = (delimiter, *(_DELIMITERS if header.commented else ()))
            if used := next((d for d in tried if _fits(header, _split(below, d))), None):
                return header, used
            if not header.commented and (found[0] is None or found[1] in (_ALIGNED, " ")):
                found = header, delimiter  # its first row is faulty, which is reported later
        if found[0] and not COMMENT.match(line[1]) and _fits(found[0], _split(line[1], found[1])):
            break
    return found


def _fits(header: Row, cells: list[str]) -> bool:
    same_width = layout.width(cells) <= layout.width(header.cells) <= len(cells)
    return same_width and layout.count_values(cells) >= 2


def _delimiter_of_values(text: str) -> str | None:
    words = text.split()
    # Spaces come last because names hold them, but "0,5 12,5" is not split at its commas.
    if len(words) > 1 and "\t" not in text and all(is_number(w) and w[-1] != "," for w in words):
        return " "
    return next((d for d in _DELIMITERS if layout.count_values(_split(text, d)) >= 2), None)


def _find_first_row(top: list[Line], path: FilePath, schema: Schema) -> tuple[int, str]:
    lines = [line for line in top if not COMMENT.match(line[1])]
    if not lines:
        raise InputError(f"{path}: there are no rows of {schema.row_name}")
    found = [(number, _delimiter_of_values(text)) for number, text in lines[:50]]
    # A title with two numbers in it must not set the delimiter, so the commonest one does.
    if delimiters := [delimiter for _, delimiter in found if delimiter]:
        commonest = max(reversed(delimiters), key=delimiters.count)
        for number, text in lines:
            if layout.count_values(_split(text, commonest)) >= 2:
                return number, commonest
    first = _row(lines[0], None)
    raise InputError(f"{path}, line {first.line}: {schema.fault(first.cells)}")


def _rows(lines: Iterator[Line], delimiter: str, tabs: int, path: FilePath) -> Iterator[Row]:
    marks, warned = tuple(mark for mark in _RARE_MARKS if mark != delimiter), False
    for number, text in lines:
        if not warned and text.lstrip(" ").startswith(marks) and not _is_blank(text):
            warned = True
            warnings.warn(
                f"{path}, line {number}: {shown(text.strip())} is read as a row, as are any others "
                "that start so. Start a comment with #, or quote the first cell of a row.",
                stacklevel=2,
            )
        if COMMENT.match(text):
            yield _row((number, text), delimiter)
        elif delimiter in (_ALIGNED, " "):
            yield Row(number, _split(text, delimiter))
        elif '"' in text and delimiter == "\t" and _is_whole_row(text, tabs):
            yield Row(number, _between_tabs(text))
        elif '"' in text:
            yield Row(number, _quoted_row(text, lines, delimiter, f"{path}, line {number}"))
        else:
            yield Row(number, [cell.strip() for cell in text.split(delimiter)])


def _is_whole_row(text: str, tabs: int) -> bool:
    """Whether a line has all its tabs, and no last cell that may run on into the next line."""
    last = text.rpartition("\t")[2].strip()
    return text.count("\t") == tabs and not (last.startswith('"') and last.count('"') % 2)


def _quoted_row(text: str, lines: Iterator[Line], delimiter: str, where: str) -> list[str]:
    """A row whose quoted cells may run on into the following `lines`."""
    unclosed = InputError(f"{where}: a quotation mark is opened and not closed")

    def physical_lines() -> Iterator[str]:
        yield text + "\n"
        for _, more in lines:
            # A stray mark would swallow whole rows, up to the next mark.
            if layout.count_values(more.split('"')[0].split(delimiter)) >= 2:
                raise unclosed
            yield more + "\n"
        raise unclosed

    try:
        cells = next(csv.reader(physical_lines(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise unclosed from None
    return [cell.strip() for cell in cells]
