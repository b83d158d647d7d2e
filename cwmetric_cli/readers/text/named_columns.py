"""Tables of named numbers: `--points` and `--offsets-file`. Text, or a result in any format."""

import json
import logging
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath
from cwmetric_cli.readers.raw_bytes import printable, read_bytes
from cwmetric_cli.readers.result import is_text_table, parse_result
from cwmetric_cli.readers.text.table import Parser, TextTable, parse_table

log = logging.getLogger(__name__)


def table_of_result(data: bytes, name: str) -> TextTable:
    """A result in HDF5 or JSON, as the table that its text would be."""
    result = parse_result(data, name)
    columns = {key: array for key, array in result.columns.items() if array.ndim == 1}
    header = tuple(key.lower() for key in columns)
    cells = tuple(list(map(str, array.tolist())) for array in columns.values())
    notes = tuple(f"{key}: {json.dumps(value)}" for key, value in result.meta.items())
    rows = np.arange(1, len(result) + 1)
    return TextTable(name, header, cells, rows, (), notes, (0,) * len(notes), counts="row")


def read_table(path: FilePath, known: Collection[str]) -> TextTable:
    """A table with at least one row. `known` names help find a text file's header."""
    data, name = read_bytes(path)
    table = parse_table(data, name, known) if is_text_table(data) else table_of_result(data, name)
    if not len(table):
        raise DataError(f"{name}: the table has no rows.")
    return table


def named_columns(
    table: TextTable, parsers: Mapping[str, Parser], rename: Callable[[str], str]
) -> dict[str, Floats]:
    """The columns whose names, once `rename`d, have a parser. The others are named in a warning."""
    if table.header is None:
        raise DataError(
            f"{table.name}: the table needs a header line that names its columns, such as "
            f"{' '.join(list(parsers)[:2])}."
        )
    found: dict[str, str] = {}
    for column in table.header:
        if (name := rename(column)) in found:
            raise DataError(
                f"{table.name}: the columns {found[name]} and {column} both give {name}."
            )
        if name in parsers:
            found[name] = column
    if not found:
        raise DataError(
            f"{table.name}: no column is one of {', '.join(parsers)}; "
            f"the header has {_listing(table.header)}."
        )
    unused = [column for column in table.header if column and column not in found.values()]
    # What another command wrote beside its points is no misspelling.
    if unused and not {"kind", "model"} <= set(unused):
        log.warning(f"{table.name}: ignoring the columns {_listing(unused)}.")
    return {name: table.numbers(column, parsers[name]) for name, column in found.items()}


def _listing(names: Sequence[str]) -> str:
    return printable(", ".join(names[:12])) + (", …" if len(names) > 12 else "")
