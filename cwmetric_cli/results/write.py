"""The one writer of results. The formats are in docs/files.md."""

import csv
import io
import json
import math
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from cwmetric_cli import hdf5
from cwmetric_cli.arrays import Array
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.files import FilePath, atomic_output
from cwmetric_cli.results.formats import format_of
from cwmetric_cli.results.octave import octave_text
from cwmetric_cli.results.table import Result

FORMAT_VERSION = 1
ROWS_AT_ONCE = 1000  # text is made in pieces, so that a long result is never in memory twice


def write_result(result: Result, path: FilePath, form: str | None = None) -> None:
    """Write to a file or `-`, in the format that `form` or else the extension names."""
    form = form or format_of(os.fspath(path))
    _refuse_nan(result)
    meta = {"format": "cwmetric result", "format_version": FORMAT_VERSION} | result.meta
    result = Result(result.columns, meta)
    if form == "h5":
        _write_hdf5(result, path)
    elif form == "npy":
        _write_npy(result, path)
    else:
        if form == "tsv" and os.fspath(path) == "-":
            result = Result(result.flat_columns())  # a pipe gets the header and the rows alone
        with atomic_output(path) as stream:
            for text in _TEXT_FORMATS[form](result):
                stream.write(text.encode(errors="backslashreplace"))


def _refuse_nan(result: Result) -> None:
    for name, column in result.columns.items():
        if column.dtype.kind == "f" and np.isnan(column).any():
            row = np.argwhere(np.isnan(column))[0, 0]
            raise DataError(f"Row {row + 1} of the result has no defined {name}; nothing written.")


def _write_hdf5(result: Result, path: FilePath) -> None:
    with hdf5.writing(path, "result", FORMAT_VERSION) as file:
        hdf5.set_text(file, "meta", json.dumps(result.meta))
        hdf5.set_text(file, "columns", json.dumps(list(result.columns)))
        for name, column in result.columns.items():
            is_text = column.dtype.kind == "U"
            data = np.char.encode(column, errors="backslashreplace") if is_text else column
            file.create_dataset(name, data=data, fletcher32=len(data) > 0)


def _write_npy(result: Result, path: FilePath) -> None:
    matrices = [column for column in result.columns.values() if column.ndim == 3]
    if not matrices:
        raise UsageError("The npy format holds matrices, and this result has none. Use .h5.")
    image = io.BytesIO()
    np.save(image, matrices[0])
    with atomic_output(path) as stream:
        stream.write(image.getbuffer())


def _pieces(columns: Mapping[str, Array]) -> Iterator[Iterator[tuple[Any, ...]]]:
    """The rows as Python values, a piece at a time."""
    for first in range(0, len(next(iter(columns.values()))), ROWS_AT_ONCE):
        piece = (column[first : first + ROWS_AT_ONCE].tolist() for column in columns.values())
        yield zip(*piece, strict=True)


def _cell(value: Any) -> str:
    """A number in the fewest digits that read back exactly, or text on one line."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value).translate({9: "\\t", 10: "\\n", 13: "\\r"})


def _tsv(result: Result) -> Iterator[str]:
    yield "".join(f"# {key}: {json.dumps(value)}\n" for key, value in result.meta.items())
    columns = result.flat_columns()
    yield "\t".join(columns) + "\n"
    for rows in _pieces(columns):
        yield "".join("\t".join(map(_cell, row)) + "\n" for row in rows)


def _inert_cell(value: Any) -> str:
    """A cell that no spreadsheet runs as a formula."""
    text = _cell(value)
    is_finite_number = not isinstance(value, str) and math.isfinite(value)
    return f"'{text}" if not is_finite_number and text.lstrip()[:1] in tuple("=+-@") else text


def _csv(result: Result) -> Iterator[str]:
    columns = result.flat_columns()
    yield ",".join(columns) + "\n"
    for rows in _pieces(columns):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_inert_cell, row) for row in rows)
        yield text.getvalue()


def _json_value(value: Any) -> str:
    # JSON has no word for infinity, but a number too large for a double reads back as it.
    text = json.dumps(value)
    return text if isinstance(value, str) else text.replace("Infinity", "1e999")


def _json(result: Result) -> Iterator[str]:
    yield f'{{"meta": {json.dumps(result.meta)},\n"rows": ['
    keys, separator = [json.dumps(name) for name in result.columns], "\n"
    for rows in _pieces(result.columns):
        for row in rows:
            fields = (f"{key}: {_json_value(value)}" for key, value in zip(keys, row, strict=True))
            yield f"{separator}{{{', '.join(fields)}}}"
            separator = ",\n"
    yield "\n]}\n"


def _table(result: Result) -> Iterator[str]:
    from cwmetric_cli.results.terminal import plain_text

    yield plain_text(result)


_TEXT_FORMATS: dict[str, Callable[[Result], Iterator[str]]] = {
    "tsv": _tsv,
    "csv": _csv,
    "json": _json,
    "octave": octave_text,
    "table": _table,
}
