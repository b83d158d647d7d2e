"""The one writer of results. The formats are in docs/files.md."""

import io
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Array
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.files import FilePath, atomic_output
from cwmetric_cli.results import text_formats
from cwmetric_cli.results.columns import is_ours
from cwmetric_cli.results.formats import FORMAT_VERSION, FORMATS, format_of
from cwmetric_cli.results.spool import settled
from cwmetric_cli.results.table import Columns, Result, Rows, is_constant, length_of

_CHECKED_AT_ONCE = 2**16  # rows
_HEAD_FIRST = ("tsv", "json", "ecsv", "npy")  # the metadata or the length precedes the rows


def write_result(result: Result | Rows, path: FilePath, form: str | None = None) -> None:
    """Write to a file or `-`, in the format that `form` or else the extension names.

    The file is whole or untouched. `Rows` are written a chunk at a time, in bounded memory.
    """
    form = form or format_of(os.fspath(path))
    if form not in (*FORMATS, "cfsv2"):
        raise UsageError(f"There is no format {form!r}; choose from {', '.join(FORMATS)}.")
    rows = Rows.of(result)
    meta = {"format": "cwmetric result", "format_version": FORMAT_VERSION} | rows.meta
    rows = replace(rows, chunks=_checked(rows.chunks, meta), meta=meta)
    if isinstance(result, Result):  # so that a pipe gets nothing of a result that is refused
        rows = replace(rows, chunks=list(rows.chunks))
    if form == "tsv" and os.fspath(path) == "-":  # a pipe gets the header and the rows alone
        write_text(text_formats.tsv(rows, with_metadata=False), path)
        return
    with ExitStack() as stack:
        if isinstance(result, Rows) and _needs_spool(rows, form):
            rows = stack.enter_context(settled(rows, beside=path))
        _write(rows, path, form)


def _needs_spool(rows: Rows, form: str) -> bool:
    is_settled = rows.count is not None and rows.late_meta is None
    return form == "fits" or (form in _HEAD_FIRST and not is_settled)  # FITS reads its rows twice


def write_text(pieces: Iterable[str], path: FilePath) -> None:
    """Write text that is made piece by piece, so that the file is whole or untouched."""
    _write_bytes((text.encode(errors="backslashreplace") for text in pieces), path)


def _write_bytes(pieces: Iterable[bytes], path: FilePath) -> None:
    with atomic_output(path) as stream:
        for piece in pieces:
            stream.write(piece)


def _write(rows: Rows, path: FilePath, form: str) -> None:
    """Each format's module is imported when it is used: h5py, astropy and rich are slow to load."""
    if form == "h5":
        from cwmetric_cli.results.hdf5_format import write_hdf5

        write_hdf5(rows, path)
    elif form == "fits":
        from cwmetric_cli.results.astropy_formats import fits_bytes

        _write_bytes(fits_bytes(rows), path)
    elif form == "ecsv":
        from cwmetric_cli.results.astropy_formats import ecsv_text

        write_text(ecsv_text(rows), path)
    elif form in ("octave", "lalsuite"):
        from cwmetric_cli.results.octave import octave_text

        write_text(octave_text(rows.whole(), as_lalsuite=form == "lalsuite"), path)
    elif form == "table":
        from cwmetric_cli.results.terminal import plain_pages

        write_text(plain_pages(rows), path)
    elif form == "cfsv2":
        from cwmetric_cli.results.cfsv2 import cfsv2_text

        write_text(cfsv2_text(rows, os.fspath(path)), path)
    elif form == "npy":
        _write_bytes(_npy_bytes(rows), path)
    else:
        write_text(text_formats.WRITERS[form](rows), path)


def _checked(chunks: Iterable[Columns], meta: Mapping[str, Any]) -> Iterator[Columns]:
    """The chunks as numbers and text, with no NaN in a column of ours."""
    done = 0
    for chunk in chunks:
        columns = {name: _plain(np.asarray(column)) for name, column in chunk.items()}
        for name, column in columns.items():
            if len(column) != length_of(columns):
                raise UsageError(f"The result's column {name} differs in length from the first.")
            if column.dtype.kind == "f" and is_ours(name, meta):
                _refuse_nan(name, column[:1] if is_constant(column) else column, done)
        done += length_of(columns)
        yield columns


def _plain(column: Array) -> Array:
    if column.dtype.kind == "b":
        return column.astype(np.int64)
    if column.dtype.kind == "S":
        return np.char.decode(column, "utf-8", "backslashreplace")
    return column if column.dtype.kind in "fiuU" else np.array([*map(str, column)], str)


def _refuse_nan(name: str, column: Array, rows_before: int) -> None:
    for first in range(0, len(column), _CHECKED_AT_ONCE):
        if (undefined := np.isnan(column[first : first + _CHECKED_AT_ONCE])).any():
            row = rows_before + first + np.argwhere(undefined)[0, 0]
            raise DataError(f"Row {row + 1} of the result has no defined {name}; nothing written.")


def _npy_bytes(rows: Rows) -> Iterator[bytes]:
    for i, batch in enumerate(rows.batches(_CHECKED_AT_ONCE)):
        matrices = next(iter(Result(batch).matrices.values()), None)
        if matrices is None:
            raise UsageError("The npy format holds matrices, and this result has none. Use .h5.")
        if i == 0:
            head, shape = io.BytesIO(), (rows.count, *matrices.shape[1:])
            layout = {"descr": "<f8", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(head, layout)
            yield head.getvalue()
        yield matrices.astype("<f8", copy=False).tobytes()
