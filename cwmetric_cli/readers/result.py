"""A result that another command wrote, in any of its formats."""

import io
import json
from contextlib import suppress
from typing import Any

import numpy as np

from cwmetric_cli import hdf5
from cwmetric_cli.arrays import Array
from cwmetric_cli.data.cache import load_cache
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath
from cwmetric_cli.readers.raw_bytes import read_bytes
from cwmetric_cli.readers.text.encodings import decode
from cwmetric_cli.readers.text.table import TextTable, parse_table
from cwmetric_cli.results.table import COUNT_COLUMNS, MATRIX_PREFIXES, Result
from cwmetric_cli.results.write import FORMAT_VERSION

_NEVER_TEXT = ("log_det", *(f"{prefix}_" for prefix in MATRIX_PREFIXES.values()))
_NPY = b"\x93NUMPY"


def read_result(path: FilePath) -> Result:
    """The result in an HDF5, JSON, TSV or CSV file, or on standard input for `-`."""
    return parse_result(*read_bytes(path))


def read_cache_or_result(path: FilePath) -> tuple[SftSet | Result, str]:
    """Whichever the file is, and the name to call it in messages."""
    data, name = read_bytes(path)
    if data.startswith(hdf5.MAGIC) and hdf5.format_of(io.BytesIO(data)) == "cache":
        return load_cache(io.BytesIO(data), name), name
    return parse_result(data, name), name


def is_text_table(data: bytes) -> bool:
    """Whether a file is none of HDF5, npy and JSON."""
    is_json = data[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    return not (is_json or data.startswith((hdf5.MAGIC, _NPY)))


def parse_result(data: bytes, name: str) -> Result:
    if data.startswith(_NPY):
        raise DataError(f"{name}: a .npy file names no columns. Write the result as .h5 instead.")
    if is_text_table(data):
        result = _from_text(parse_table(data, name))
    elif data.startswith(hdf5.MAGIC):
        result = _from_hdf5(data, name)
    else:
        result = _from_json(decode(data, name), name)
    return _checked(result, name)


def _from_hdf5(data: bytes, name: str) -> Result:
    with hdf5.reading(io.BytesIO(data), name, "result", FORMAT_VERSION) as file:
        columns = {key: file[key][:] for key in json.loads(hdf5.get_text(file, "columns"))}
        text = {key: np.char.decode(c) for key, c in columns.items() if c.dtype.kind == "S"}
        return Result(columns | text, dict(json.loads(hdf5.get_text(file, "meta"))))


def _from_json(text: str, name: str) -> Result:
    try:
        document = json.loads(text)
        rows, meta = document["rows"], dict(document.get("meta", {}))
        return Result.from_rows(rows, **meta) if rows else Result({}, meta)
    except json.JSONDecodeError as error:
        raise DataError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except (KeyError, TypeError, ValueError, RecursionError):
        raise DataError(
            f'{name}: not a cwmetric result, which has "meta", and "rows" with the same keys.'
        ) from None


def _from_text(table: TextTable) -> Result:
    if table.header is None:
        raise DataError(f"{table.name}: not a cwmetric result: it has no header line.")
    # The reader folds case, but the antenna matrix's columns are capitals.
    names = [key.upper() if key in tuple("abcd") else key for key in table.header]
    flat = {key: _column(table, key.lower()) for key in names}
    return Result.from_flat_columns(flat, metadata_of(table))


def metadata_of(table: TextTable) -> dict[str, Any]:
    """What a table's `key: JSON` comments hold."""
    meta = {}
    for comment in table.comments:
        key, _, value = comment.strip().partition(": ")
        with suppress(ValueError):
            meta[key] = json.loads(value)
    return meta


def _column(table: TextTable, key: str) -> Array:
    try:
        numbers = table.numbers(key, finite=False)
    except DataError:
        if key.startswith(_NEVER_TEXT) or any(map(_is_number, table.strings(key))):
            raise
        return np.array(table.strings(key), str)
    return numbers.astype(np.int64) if key in COUNT_COLUMNS else numbers


def _is_number(cell: str) -> bool:
    with suppress(ValueError):
        float(cell)
        return True
    return False


def _checked(result: Result, name: str) -> Result:
    version = result.meta.get("format_version", FORMAT_VERSION)
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise DataError(
            f"{name}: the result has format version {version}, from a newer cwmetric; "
            f"this one reads up to {FORMAT_VERSION}. Upgrade cwmetric."
        )
    size = len(result.coords)
    for key, column in result.columns.items():
        is_matrix = key in MATRIX_PREFIXES
        shape = (len(result), size, size) if is_matrix else (len(result),)
        if column.shape != shape or column.dtype.kind not in ("if" if is_matrix else "ifU"):
            raise DataError(f"{name}: the result is damaged: column {key} has the wrong form.")
        if (
            column.dtype.kind == "f"
            and not (np.isfinite(column) if is_matrix else column == column).all()
        ):
            raise DataError(f"{name}: the result is damaged: column {key} holds a NaN.")
    return result
