"""Piped and gzipped SFTs, copied to where they can be read in any order."""

import math
from pathlib import Path
from typing import IO

from cwmetric_cli.errors import DataError, cause_of
from cwmetric_cli.readers.raw_bytes import PIECE, is_file, name_of
from cwmetric_cli.readers.sft.binary_format import (
    HEADER_SIZE,
    Stretch,
    byte_order_of,
    parse_header,
)

# Noise hardly compresses, so a file that grows more than this holds none.
MOST_GROWTH = 50
ALWAYS_UNPACKED = 2**28  # bytes


def copy_to(scratch: IO[bytes], head: bytes, rest: IO[bytes], path: str) -> Stretch:
    """Copy blocks, up to any header that is invalid or out of order. The index reports it."""
    begin, order, name = scratch.tell(), byte_order_of(head), name_of(path)
    limit = (
        max(ALWAYS_UNPACKED, MOST_GROWTH * Path(path).stat().st_size) if is_file(path) else math.inf
    )
    raw, before = head + rest.read(HEADER_SIZE - len(head)), (-1, 0)
    while raw:
        _write(scratch, raw, name)
        if order is None or len(raw) < HEADER_SIZE:
            break
        try:
            header, size = parse_header(raw, order)
        except ValueError:
            break
        left = size - HEADER_SIZE
        while left and (piece := rest.read(min(left, PIECE))):
            if scratch.tell() - begin > limit:
                raise DataError(
                    f"{name}: it unpacks to over {MOST_GROWTH} times its size, the limit, as no "
                    "SFTs of noise do. If it is sound, unpack it with gunzip first."
                )
            _write(scratch, piece, name)
            left -= len(piece)
        if (start := (header.seconds, header.nanoseconds)) <= before:
            break
        raw, before = rest.read(HEADER_SIZE), start
    return Stretch(scratch.fileno(), begin, scratch.tell())


def _write(scratch: IO[bytes], piece: bytes, name: str) -> None:
    try:
        scratch.write(piece)
        scratch.flush()
    except OSError as error:
        raise DataError(
            f"{name}: cannot unpack it: {cause_of(error)}. Set TMPDIR to a folder with room."
        ) from None
