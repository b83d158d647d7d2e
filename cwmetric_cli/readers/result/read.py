"""A result that another command wrote, in any of its formats."""

import io
import json
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from cwmetric_cli import hdf5
from cwmetric_cli.arrays import Array
from cwmetric_cli.data.cache import load_cache
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath
from cwmetric_cli.readers.raw_bytes import name_of, read_bytes
from cwmetric_cli.readers.result.tsv_and_csv import metadata_in, text_result
from cwmetric_cli.readers.text.encodings import decode
from cwmetric_cli.readers.text.table import TextTable
from cwmetric_cli.results.columns import MATRIX_PREFIXES, is_ours
from cwmetric_cli.results.formats import FORMAT_VERSION
from cwmetric_cli.results.hdf5_format import BATCH, dataset_name
from cwmetric_cli.results.table import Columns, Result, Rows, constant, is_constant

_NPY = b"\x93NUMPY"
_FITS = b"SIMPLE  ="
_ECSV = (b"# %ECSV", b"\xef\xbb\xbf# %ECSV")


def read_result(path: FilePath) -> Result:
    """The result in an HDF5, JSON, TSV, CSV, ECSV or FITS file, or on standard input for `-`."""
    if _is_hdf5_file(path):  # without holding the file's bytes beside its arrays
        with hdf5.seekable_input(path)[0] as stream:
            return _checked(_from_hdf5(stream, name_of(path)), name_of(path))
    return parse_result(*read_bytes(path))


def read_rows(path: FilePath) -> Rows:
    """As `read_result`, but an HDF5 file is read a chunk at a time, whatever its size.

    Only the metadata is read at once. The file is open while its chunks are being read.
    """
    if not _is_hdf5_file(path):
        return Rows.of(read_result(path))
    name = name_of(path)
    with hdf5.seekable_input(path)[0] as stream, _opened(stream, name) as file:
        datasets, meta = _contents(file)
        count = max(map(len, datasets.values()), default=0)

    def chunks() -> Iterator[Columns]:
        with hdf5.seekable_input(path)[0] as stream, _opened(stream, name) as file:
            datasets, _ = _contents(file)
            for first in range(0, max(count, 1), BATCH):
                chunk = {key: _chunk(dataset, first) for key, dataset in datasets.items()}
                yield _checked(Result(chunk, meta), name).columns

    return Rows(chunks(), meta, count=count)


def read_cache_or_result(path: FilePath) -> tuple[SftSet | Result, str]:
    """Whichever the file is, and the name to call it in messages."""
    data, name = read_bytes(path)
    if data.startswith(hdf5.MAGIC) and hdf5.format_of(io.BytesIO(data)) == "cache":
        return load_cache(io.BytesIO(data), name), name
    return parse_result(data, name), name


def is_text_table(data: bytes) -> bool:
    """Whether a file is none of HDF5, npy, JSON, ECSV and FITS."""
    is_json = data[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    return not (is_json or data.startswith((hdf5.MAGIC, _NPY, _FITS, *_ECSV)))


def parse_result(data: bytes, name: str) -> Result:
    if data.startswith(_NPY):
        raise DataError(f"{name}: a .npy file names no columns. Write the result as .h5 instead.")
    if is_text_table(data):
        result = text_result(data, name)
    elif data.startswith(hdf5.MAGIC):
        result = _from_hdf5(io.BytesIO(data), name)
    elif data.startswith((_FITS, *_ECSV)):
        from cwmetric_cli.readers.result.ecsv_and_fits import ecsv_result, fits_result

        is_fits = data.startswith(_FITS)
        result = fits_result(data, name) if is_fits else ecsv_result(decode(data, name), name)
    else:
        result = _from_json(decode(data, name), name)
    return _checked(result, name)


def metadata_of(table: TextTable) -> dict[str, Any]:
    """What a table's `key: JSON` comments hold."""
    return metadata_in(table.comments)


def _is_hdf5_file(path: FilePath) -> bool:
    try:
        if os.fspath(path) == "-" or not Path(path).is_file():
            return False
        with Path(path).open("rb") as stream:
            return stream.read(len(hdf5.MAGIC)) == hdf5.MAGIC
    except OSError:  # the reader of bytes says what is wrong
        return False


def _opened(stream: BinaryIO, name: str) -> AbstractContextManager[h5py.File]:
    return hdf5.reading(stream, name, "result", FORMAT_VERSION)


def _contents(file: h5py.File) -> tuple[dict[str, h5py.Dataset], dict[str, Any]]:
    names = json.loads(hdf5.get_text(file, "columns"))
    meta = dict(json.loads(hdf5.get_text(file, "meta")))
    return {key: file[dataset_name(str(key))] for key in names}, meta


def _from_hdf5(stream: BinaryIO, name: str) -> Result:
    with _opened(stream, name) as file:
        datasets, meta = _contents(file)
        return Result({key: _decoded(dataset[:]) for key, dataset in datasets.items()}, meta)


def _chunk(dataset: h5py.Dataset, first: int) -> Array:
    count = min(BATCH, len(dataset) - first)
    if count > 0 and dataset.id.get_storage_size() == 0:  # all of it is the fill value
        return constant(_decoded(dataset[:1])[0], count)
    return _decoded(dataset[first : first + BATCH])


def _decoded(column: Array) -> Array:
    if column.dtype.kind != "S":
        return column
    codes = column.view(np.uint8)
    if codes.size and codes.max() < 128:  # ten times quicker than decoding each
        return codes.astype(np.uint32).view(f"U{column.itemsize}")
    return np.char.decode(column) if column.size else column.astype(str)


def _from_json(text: str, name: str) -> Result:
    try:
        document = json.loads(text)
        rows, meta = document["rows"], dict(document.get("meta", {}))
        keys = rows[0] if rows else ()
        columns = {
            key: np.array([np.nan if row[key] is None else row[key] for row in rows])
            for key in keys
        }
        return Result(columns, meta)
    except json.JSONDecodeError as error:
        raise DataError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except (LookupError, TypeError, ValueError, RecursionError):
        raise DataError(
            f'{name}: not a cwmetric result, which has "meta", and "rows" with the same keys.'
        ) from None


def _checked(result: Result, name: str) -> Result:
    version = result.meta.get("format_version", FORMAT_VERSION)
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise DataError(
            f"{name}: the result has format version {version}, from a newer cwmetric; "
            f"this one reads up to {FORMAT_VERSION}. Upgrade cwmetric."
        )
    coords = result.meta.get("coords", [])
    if not isinstance(coords, list) or not all(isinstance(coord, str) for coord in coords):
        raise DataError(f"{name}: the result is damaged: its coords are no list of names.")
    for key, column in result.columns.items():
        is_matrix = key in MATRIX_PREFIXES and is_ours(key, result.meta)
        shape = (len(result), len(coords), len(coords)) if is_matrix else (len(result),)
        if column.shape != shape or column.dtype.kind not in ("if" if is_matrix else "iufU"):
            raise DataError(f"{name}: the result is damaged: column {key} has the wrong form.")
        if column.dtype.kind == "f" and is_ours(key, result.meta):
            values = column[:1] if is_constant(column) else column
            if not (np.isfinite(values) if is_matrix else values == values).all():
                raise DataError(f"{name}: the result is damaged: column {key} holds a NaN.")
    return result
