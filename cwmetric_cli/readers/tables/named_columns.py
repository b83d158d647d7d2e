"""The columns of a table that a command knows by name, as `--offsets-file` has them."""

import logging
from collections.abc import Callable, Mapping, Sequence

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import DataError
from cwmetric_cli.printable import printable
from cwmetric_cli.readers.text.table import Parser, TextTable

log = logging.getLogger(__name__)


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
            f"the header has {listing(table.header)}."
        )
    unused = [column for column in table.header if column and column not in found.values()]
    # What another command wrote beside its points is no misspelling.
    if unused and not {"kind", "model"} <= set(unused):
        log.warning(f"{table.name}: ignoring the columns {listing(unused)}.")
    return {name: table.numbers(column, parsers[name]) for name, column in found.items()}


def listing(names: Sequence[str]) -> str:
    """The first dozen names, for a message."""
    return printable(", ".join(names[:12])) + (", …" if len(names) > 12 else "")
