"""A table from a file of any tabular format, recognised from its content."""

from leo_env.inputs.delimited import read_delimited
from leo_env.inputs.jsonfile import is_json, load_items, table_of_objects
from leo_env.inputs.layout import Schema
from leo_env.inputs.table import Table
from leo_env.inputs.text import FilePath, decode, read_bytes
from leo_env.inputs.workbook import is_workbook, read_workbook


def open_table(path: FilePath, schema: Schema) -> Table | str:
    """A workbook's table, or the text of any other file."""
    content = read_bytes(path)
    return read_workbook(content, path, schema) if is_workbook(content) else decode(content, path)


def as_table(source: Table | str, path: FilePath, schema: Schema) -> Table:
    """What `open_table` gave, with text read as JSON objects or as delimited rows."""
    if isinstance(source, Table):
        return source
    if is_json(source):
        return table_of_objects(load_items(source, path, schema), source, path)
    return read_delimited(source, path, schema)
