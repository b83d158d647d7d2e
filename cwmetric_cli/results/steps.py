"""Columns that keep each value for many rows, as a bank's spin-downs do, in HDF5's gzip format.

zlib takes longer to find the repeats than the disk takes to store them. Here they are known, so
the stream (RFC 1950 and 1951) is put together directly.
"""

import struct
import zlib
from functools import cache

import numpy as np

from cwmetric_cli.arrays import Floats, Ints

_SHORTEST = 256  # rows, of the mean step that is worth it
_A_COPY = 32  # values
# In the fixed code, first bit first: the length 227 + 29 bytes, at the distance 7 + 1.
_COPY = "11000100" + "10111" + "00101" + "1"


def _starts(values: Floats) -> Ints:
    bits = values.view(np.int64)  # since −0 equals 0
    return np.concatenate([[0], np.flatnonzero(bits[1:] != bits[:-1]) + 1])


def is_stepwise(values: Floats) -> bool:
    return len(_starts(values)) * _SHORTEST <= len(values)


def deflated(values: Floats) -> bytes:
    """Contiguous doubles as a zlib stream. Those without long steps are only wrapped."""
    starts = _starts(values)
    if len(starts) * _SHORTEST > 4 * len(values):
        return zlib.compress(values.data, 0)
    parts = [b"\x78\x01\x00"]  # zlib's header, and that of a stored block
    for start, rows in zip(
        starts.tolist(), np.diff(np.r_[starts, len(values)]).tolist(), strict=True
    ):
        copies, rest = divmod(rows - 1, _A_COPY)
        parts += [_stored(values[start : start + rest + 1].tobytes()), _copies(copies)]
    last = b"\x03\x00"  # an empty block that is marked as the last
    return b"".join([*parts, _stored(b""), last, struct.pack(">I", zlib.adler32(values.data))])


def _stored(data: bytes) -> bytes:
    return struct.pack("<HH", len(data), len(data) ^ 0xFFFF) + data


@cache
def _copies(count: int) -> bytes:
    """A block that repeats the value before it, and then the header of a stored block."""
    bits = "010" + _COPY * count + "0000000" + "000"
    return int(bits[::-1], 2).to_bytes(-(-len(bits) // 8), "little")
