"""Telling a table's container from its first bytes."""

import json
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Array
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath
from cwmetric_cli.readers.raw_bytes import PIECE, blocks_of, is_file, joined, name_of, opened
from cwmetric_cli.readers.text.limits import within_limits
from cwmetric_cli.readers.text.table import TextTable, parse_pieces

FITS_MAGIC = b"SIMPLE  ="
_BINARY = (FITS_MAGIC, b"\x89HDF", b"\x93NUMPY")
_BEFORE_TEXT = b"\xef\xbb\xbf\xff\xfe \t\r\n"  # byte-order marks and blanks


def read_table(path: FilePath, known: Collection[str]) -> TextTable:
    """A table with at least one row. `known` names help find a text's header, or a FITS table."""
    with table_blocks(path) as (first, rest):
        return table_in(chain([first], rest), name_of(path), known)


@contextmanager
def table_blocks(path: FilePath) -> Iterator[tuple[bytes, Iterator[bytes]]]:
    """A file's first block, and the others. A long text is measured before it is parsed."""
    name = name_of(path)
    with opened(path) as (head, stream):
        blocks = blocks_of(head, stream, name)
        first = next(blocks, b"")
        if len(first) > PIECE and is_plain_text(first):
            if is_file(path):
                with opened(path) as again:
                    deque(within_limits(blocks_of(*again, name), name), maxlen=0)
            else:  # a pipe waits in memory, and each block is let go as it is parsed
                held = deque(within_limits(chain([first], blocks), name))
                held.popleft()
                blocks = (held.popleft() for _ in range(len(held)))
        yield first, blocks


def table_in(content: Iterable[bytes], name: str, known: Collection[str]) -> TextTable:
    """As `read_table`, from a file's bytes in blocks."""
    blocks = iter(content)
    first = next(blocks, b"")
    if is_plain_text(first):
        table = parse_pieces(chain([first], blocks), name, known)
    elif first.startswith(FITS_MAGIC) or is_ecsv(first):
        from cwmetric_cli.readers.tables import fits_and_ecsv

        read = fits_and_ecsv.ecsv_table if is_ecsv(first) else fits_and_ecsv.fits_table
        table = read(joined(chain([first], blocks)), name, known)
    else:
        table = table_of_result(joined(chain([first], blocks)), name)
    if not len(table):
        raise DataError(f"{name}: the table has no rows.")
    return table


def opening_of(data: bytes) -> bytes:
    """The first characters of a text in any encoding, as ASCII."""
    return data[:4096].replace(b"\0", b"").lstrip(_BEFORE_TEXT)


def is_ecsv(data: bytes) -> bool:
    return opening_of(data).startswith(b"# %ECSV")


def is_plain_text(data: bytes) -> bool:
    """Whether a file is none of FITS, HDF5, npy, ECSV and JSON."""
    return not (data.startswith(_BINARY) or is_ecsv(data) or opening_of(data).startswith(b"{"))


def table_of_result(data: bytes, name: str) -> TextTable:
    """A result in HDF5 or JSON, as the table that its text would be."""
    from cwmetric_cli.readers.result import parse_result

    try:
        result = parse_result(data, name)
    except DataError as error:
        if not str(error).endswith("another program."):
            raise
        raise DataError(f"{error} Write its table as text, ECSV or FITS.") from None
    return table_of_arrays(name, result.columns, notes_of(result.meta))


def notes_of(meta: Mapping[str, Any]) -> list[str]:
    """Metadata as the comments of a result's text."""
    return [f"{key}: {json.dumps(value, default=str)}" for key, value in meta.items()]


def table_of_arrays(
    name: str,
    arrays: Mapping[str, Array],
    notes: Collection[str] = (),
    units: Mapping[str, str] | None = None,
) -> TextTable:
    """The arrays that have one value a row, as a table with `notes` above it."""
    columns = {key: array for key, array in arrays.items() if array.ndim == 1}
    return TextTable(
        name,
        tuple(key.lower() for key in columns),
        tuple(columns.values()),
        np.arange(1, len(next(iter(columns.values()), ())) + 1),
        tuple((units or {}).get(key, "") for key in columns),
        tuple(notes),
        (0,) * len(notes),
        counts="row",
        spelled=tuple(columns),
    )
