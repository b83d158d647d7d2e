"""A result as TSV, CSV or JSON, made in pieces so that a long one is never in memory twice."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from cwmetric_cli.arrays import Array
from cwmetric_cli.printable import printable
from cwmetric_cli.results.columns import is_ours
from cwmetric_cli.results.table import Columns, Result, Rows, is_constant

ROWS_AT_ONCE = 4096
FORMULA_MARKS = tuple("=+-@")  # a spreadsheet runs a cell that begins with one

Cells = Callable[[Array], list[str]]


def number_lines(columns: Columns, separator: str) -> str:
    """A line a row, with each number in the fewest digits that read back exactly."""
    return lines(columns, separator, plain_cells)


def lines(columns: Columns, separator: str, cells: Cells) -> str:
    rows = zip(*(_once_if_constant(cells, column) for column in columns.values()), strict=True)
    return "\n".join([*map(separator.join, rows), ""])


def _once_if_constant(cells: Cells, column: Array) -> list[str]:
    return cells(column[:1]) * len(column) if is_constant(column) else cells(column)


def plain_cells(column: Array) -> list[str]:
    if column.dtype.kind == "U":
        return list(map(printable, column.tolist()))
    # A list's repr formats its numbers without a Python call for each.
    text = repr(column.tolist())[1:-1] + ", "
    return text.replace(".0, ", ", ").split(", ")[: len(column)]


def quoted(cell: str) -> str:
    """As CSV has it. A leading # is quoted too, since some readers take it for a comment."""
    needs_it = "," in cell or '"' in cell or cell.startswith("#")
    return '"' + cell.replace('"', '""') + '"' if needs_it else cell


def flat_batches(rows: Rows) -> Iterator[dict[str, Array]]:
    return (Result(batch, rows.meta).flat_columns() for batch in rows.batches(ROWS_AT_ONCE))


def metadata_lines(meta: Mapping[str, Any], mark: str) -> str:
    return "".join(f"{mark} {printable(key)}: {json.dumps(value)}\n" for key, value in meta.items())


def tsv(rows: Rows, with_metadata: bool = True) -> Iterator[str]:
    for i, columns in enumerate(flat_batches(rows)):
        if i == 0:
            if with_metadata:
                yield metadata_lines(rows.meta | _stated_types(columns, rows.meta), "#")
            yield "\t".join(map(printable, columns)) + "\n"
        # Text that began a line with # would be taken for a comment.
        yield ("\n" + lines(columns, "\t", plain_cells)).replace("\n#", "\n\\x23")[1:]


def _stated_types(columns: Columns, meta: Mapping[str, Any]) -> dict[str, Any]:
    """What the cells alone cannot tell: that `007` is a name, or that `5` is a whole number."""
    types = {
        printable(name): "text" if column.dtype.kind == "U" else "integer"
        for name, column in columns.items()
        if column.dtype.kind != "f" and not is_ours(name, meta)
    }
    return {"column_types": types} if types else {}


def csv(rows: Rows) -> Iterator[str]:
    for i, columns in enumerate(flat_batches(rows)):
        if i == 0:
            yield ",".join(_inert(map(printable, columns))) + "\n"
        yield lines(columns, ",", _csv_cells)


def _csv_cells(column: Array) -> list[str]:
    cells = plain_cells(column)
    if column.dtype.kind == "U":
        return _inert(cells)
    return [f"'{cell}" if cell == "-inf" else cell for cell in cells] if "-inf" in cells else cells


def _inert(cells: Iterable[str]) -> list[str]:
    """Text that no spreadsheet runs as a formula."""
    return [quoted("'" * cell.lstrip("' ").startswith(FORMULA_MARKS) + cell) for cell in cells]


def json_document(rows: Rows) -> Iterator[str]:
    yield f'{{"meta": {json.dumps(rows.meta)},\n"rows": ['
    separator = "\n"
    for batch in rows.batches(ROWS_AT_ONCE):
        keys = (json.dumps(name).replace("%", "%%") for name in batch)
        template = "{" + ", ".join(f"{key}: %s" for key in keys) + "}"
        cells = [_once_if_constant(_json_cells, column) for column in batch.values()]
        if text := ",\n".join(template % row for row in zip(*cells, strict=True)):
            yield separator + text
            separator = ",\n"
    yield "\n]}\n"


def _json_cells(column: Array) -> list[str]:
    if column.dtype.kind == "U":
        return list(map(json.dumps, column.tolist()))
    cells = list(map(repr, column.tolist()))
    if math.isfinite(column.max(initial=0)) and math.isfinite(column.min(initial=0)):
        return cells
    # JSON has no word for infinity, but a number too large for a double reads back as it.
    return [cell.replace("inf", "1e999").replace("nan", "null") for cell in cells]


WRITERS: Mapping[str, Callable[[Rows], Iterator[str]]] = {
    "tsv": tsv,
    "csv": csv,
    "json": json_document,
}
