"""Binary SFT files, versions 2 and 3: their headers, checksums and bins."""

import io
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from fastcrc import crc64
from numpy.typing import NDArray

from cwmetric_cli import units
from cwmetric_cli.arrays import Ints
from cwmetric_cli.data.detectors import DETECTORS
from cwmetric_cli.errors import DataError, cause_of
from cwmetric_cli.readers.ingest.settings import MAX_BINS, SHORTEST_SFT
from cwmetric_cli.readers.raw_bytes import PIECE, printable

Bins = NDArray[np.float32]  # (n_bins, 2): real and imaginary parts

HEADER_FORMAT = "diidiiQ2sHi"
HEADER_SIZE = 48
BIN_SIZE = 8
MAX_COMMENT = 2**24
NANO = 10**9
_CHECKSUM = slice(32, 40)
_ALL_ONES = 2**64 - 1


class Header(NamedTuple):
    version: float
    seconds: int
    nanoseconds: int
    duration: float
    first_bin: int
    n_bins: int
    checksum: int
    detector: bytes
    window: int
    comment_size: int


@dataclass(frozen=True)
class Stretch:
    """Where a file's bytes are: at a path, or in a part of an open scratch file."""

    file: str | int
    begin: int
    end: int

    @contextmanager
    def descriptor(self, name: str) -> Iterator[int]:
        try:
            if isinstance(self.file, int):
                yield self.file
            else:
                with io.FileIO(self.file) as stream:
                    yield stream.fileno()
        except OSError as error:
            raise DataError(f"{name}: cannot read it: {cause_of(error)}.") from None


@dataclass(frozen=True)
class SftFile:
    """The index of a file. Its blocks differ only in their times, comments and data."""

    name: str
    stretch: Stretch
    byte_order: str
    detector: str
    duration: float
    first_bin: int
    n_bins: int
    starts: Ints  # (n_blocks,) GPS nanoseconds
    offsets: Ints  # (n_blocks + 1,) where each block begins, and the last ends

    @property
    def end_bin(self) -> int:
        return self.first_bin + self.n_bins

    def place(self, block: int) -> str:
        return f"{self.name}, SFT at {self.starts[block] / NANO:.15g}"

    def read(self, block: int, first: int, end: int, verify: bool) -> Bins:
        """Those of a block's bins that are in [first, end). To verify, it reads all the block."""
        begin, finish = self.offsets[block : block + 2].tolist()
        first = min(max(first, self.first_bin), self.end_bin)
        count = max(min(end, self.end_bin) - first, 0)
        at = finish - BIN_SIZE * (self.end_bin - first)
        raw = np.empty(BIN_SIZE * count, np.uint8)
        with self.stretch.descriptor(self.name) as descriptor:
            if count and _read_into(descriptor, raw, at) != len(raw):
                raise DataError(f"{self.name}: the file changed while it was read.")
            if verify:
                head = bytearray(os.pread(descriptor, HEADER_SIZE, begin))
                stated = int.from_bytes(
                    head[_CHECKSUM], "little" if self.byte_order == "<" else "big"
                )
                head[_CHECKSUM] = bytes(8)
                crc = _continued(crc64.go_iso(head), descriptor, begin + HEADER_SIZE, at)
                crc = _continued(crc64.go_iso(raw.data, crc), descriptor, at + len(raw), finish)
                # SFTs use CRC-64/GO-ISO without its final XOR.
                if crc ^ _ALL_ONES != stated:
                    raise DataError(
                        f"{self.place(block)}: the checksum is wrong, so the file is corrupt. "
                        "Copy it again."
                    )
        return raw.view(f"{self.byte_order}f4").reshape(-1, 2).astype(np.float32, copy=False)

    def verify(self) -> None:
        for block in range(len(self.starts)):
            self.read(block, 0, 0, verify=True)


def _read_into(descriptor: int, buffer: NDArray[np.uint8], offset: int) -> int:
    done = 0
    while done < len(buffer) and (
        count := os.preadv(descriptor, [buffer.data[done:]], offset + done)
    ):
        done += count
    return done


def _continued(crc: int, descriptor: int, begin: int, end: int) -> int:
    for offset in range(begin, end, PIECE):
        crc = crc64.go_iso(os.pread(descriptor, min(PIECE, end - offset), offset), crc)
    return crc


def byte_order_of(head: bytes) -> str | None:
    """`<` or `>` if the bytes begin with what could be an SFT's version number."""
    for order in "<>":
        if len(head) >= 8 and struct.unpack_from(f"{order}d", head)[0] in range(1, 10):
            return order
    return None


def index_file(name: str, stretch: Stretch) -> SftFile:
    """Read and check every header and comment, but no data."""
    starts: list[int] = []
    offsets = [stretch.begin]
    with stretch.descriptor(name) as descriptor:
        order = byte_order_of(
            os.pread(descriptor, min(8, stretch.end - stretch.begin), stretch.begin)
        )
        if order is None:
            raise DataError(f"{name}: not an SFT file: it does not begin with version 2 or 3.")
        first = None
        while (offset := offsets[-1]) < stretch.end:
            try:
                header, size = _read_header(descriptor, offset, stretch.end - offset, order)
                first = first or header
                start = header.seconds * NANO + header.nanoseconds
                _check_sequence(header, first, start - starts[-1] if starts else 1)
            except ValueError as fault:
                raise DataError(f"{name}, block {len(offsets)}: {fault}.") from None
            starts.append(start)
            offsets.append(offset + size)
    assert first
    bins = first.duration, first.first_bin, first.n_bins
    detector = first.detector.decode()
    return SftFile(name, stretch, order, detector, *bins, np.array(starts), np.array(offsets))


def _read_header(descriptor: int, offset: int, room: int, order: str) -> tuple[Header, int]:
    """A valid header, and the size of its block."""
    raw = os.pread(descriptor, HEADER_SIZE, offset)
    if min(room, len(raw)) < HEADER_SIZE:
        raise ValueError("the file is truncated inside a header. Copy it again")
    header, size = parse_header(raw, order)
    if size > room:
        raise ValueError(
            f"the file is truncated: the header claims {size:,} bytes, and {room:,} are left. "
            "Copy it again"
        )
    _, nul, after = os.pread(descriptor, header.comment_size, offset + HEADER_SIZE).partition(b"\0")
    if header.comment_size and not nul:
        raise ValueError("the comment has no closing NUL, so the file is corrupt")
    if after.strip(b"\0"):
        raise ValueError("the comment has text after its NUL, so the file is corrupt")
    return header, size


def parse_header(raw: bytes, order: str) -> tuple[Header, int]:
    """The header in HEADER_SIZE bytes, and the size of its block. ValueError unless it is valid."""
    header = Header._make(struct.unpack(order + HEADER_FORMAT, raw))
    _check_fields(header)
    return header, HEADER_SIZE + header.comment_size + BIN_SIZE * header.n_bins


def _check_fields(header: Header) -> None:
    version, seconds, nanoseconds, duration, first_bin, n_bins, _, code, _, comment = header
    detector = code.decode("latin-1")
    if version not in (2, 3):
        raise ValueError(f"the version is {version:g}; only SFTs of versions 2 and 3 can be read")
    if not 0 <= nanoseconds < NANO:
        raise ValueError(f"the nanoseconds are {nanoseconds}, outside 0 to 999,999,999")
    if not duration >= SHORTEST_SFT:
        raise ValueError(f"the duration is {duration:g} s; it must be at least {SHORTEST_SFT:g} s")
    if not 0 <= seconds <= units.LAST_GPS - 1 - duration:
        raise ValueError(f"the SFT (GPS {seconds}, {duration:g} s) is outside 1980 to 2099")
    if first_bin < 0:
        raise ValueError(f"the first bin is {first_bin}, which is negative")
    if not 0 < n_bins <= MAX_BINS:
        raise ValueError(f"the bin count is {n_bins:,}, outside the limits of 1 and {MAX_BINS:,}")
    if detector not in DETECTORS:
        raise ValueError(f"the detector {printable(detector)} is none of {', '.join(DETECTORS)}")
    if comment % 8 or not 0 <= comment <= MAX_COMMENT:
        raise ValueError(f"the comment length {comment} is not a multiple of 8 from 0 to 16 MiB")


def _check_sequence(header: Header, first: Header, step: int) -> None:
    if step <= 0:
        change = "repeats" if step == 0 else "is before"
        raise ValueError(f"its time, {header.seconds}, {change} that of the block before")
    same = {
        "version": (first.version, header.version),
        "duration": (first.duration, header.duration),
        "first bin": (first.first_bin, header.first_bin),
        "bin count": (first.n_bins, header.n_bins),
        "detector": (first.detector.decode(), header.detector.decode()),
        "window code": (first.window, header.window if header.version == 3 else first.window),
    }
    for field, (before, now) in same.items():
        if before != now:
            raise ValueError(f"the {field} changes from {before} to {now} within the file")
