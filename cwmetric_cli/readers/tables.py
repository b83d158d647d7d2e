"""Tables of named numbers: `--points` and `--offsets-file`. Text, or a result in any format."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath
from cwmetric_cli.readers.result import parse_structured
from cwmetric_cli.readers.source import printable, read_bytes
from cwmetric_cli.readers.text import Parser, TextTable, parse_table
from cwmetric_cli.results.table import Result

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StoredTable:
    """A result from HDF5 or JSON, with the methods of a `TextTable`."""

    name: str
    result: Result

    def __len__(self) -> int:
        return len(self.result)

    @property
    def header(self) -> tuple[str, ...]:
        return tuple(key.lower() for key in self.result.columns)

    def place(self, row: int) -> str:
        return f"{self.name}, row {row + 1}"

    def numbers(self, column: str, parse: Parser = float) -> Floats:
        values = list(self.result.columns.values())[self.header.index(column)]
        try:
            numbers = np.array([*map(parse, values)] if values.dtype.kind == "U" else values, float)
        except ValueError as error:
            raise DataError(f"{self.name}, column {column}: {error}.") from None
        if not np.isfinite(numbers).all():
            row = int(np.argmin(np.isfinite(numbers)))
            raise DataError(f"{self.place(row)}, column {column}: the value is not finite.")
        return numbers


Table = TextTable | StoredTable


def read_table(path: FilePath, known: Collection[str]) -> Table:
    """A table with at least one row. `known` names help find a text file's header."""
    data, name = read_bytes(path)
    stored = parse_structured(data, name)
    table = parse_table(data, name, known) if stored is None else StoredTable(name, stored)
    if not len(table):
        raise DataError(f"{name}: the table has no rows.")
    return table


def named_columns(
    table: Table, parsers: Mapping[str, Parser], rename: Callable[[str], str]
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
