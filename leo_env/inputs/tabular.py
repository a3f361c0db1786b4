"""A table from a file of any tabular format, recognised from its content."""

import re

from leo_env.errors import InputError
from leo_env.inputs.delimited import read_delimited
from leo_env.inputs.jsonfile import is_json, read_json
from leo_env.inputs.layout import Schema
from leo_env.inputs.table import Table, check_count
from leo_env.inputs.text import FilePath, decode, read_bytes
from leo_env.inputs.workbook import is_workbook, read_workbook
from leo_env.inputs.xmlfile import root_of


def open_table(path: FilePath, schema: Schema) -> Table | str:
    """A workbook's table, or the text of any other file."""
    content = read_bytes(path)
    return read_workbook(content, path, schema) if is_workbook(content) else decode(content, path)


def as_table(source: Table | str, path: FilePath, schema: Schema) -> Table:
    """What `open_table` gave, with text read as JSON objects or as delimited rows."""
    if isinstance(source, Table):
        return source
    if is_json(source):
        # Every row has the first key, so rows can be counted before they are parsed.
        if key := re.search(r'"\w+"\s*:', source):
            rows = min(source.count(key[0]), source.count("{"))
            check_count(path, rows, schema.max_rows, schema.row_name)
        return read_json(source, path, schema)
    if root := root_of(source):
        raise InputError(
            f"{path}: the file is XML (<{root}>), which is not read for {schema.row_name}"
        )
    return read_delimited(source, path, schema)
