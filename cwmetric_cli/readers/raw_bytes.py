"""The bytes behind a path: a file, a pipe or `-`, gzipped or not."""

import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

from cwmetric_cli.errors import DataError, cause_of
from cwmetric_cli.files import FilePath
from cwmetric_cli.printable import printable as printable

MAX_BYTES = 2**30  # of one input that is read whole, after unzipping
PIECE = 2**22
HEAD = 8  # enough bytes to tell gzip, HDF5 and SFTs apart

_GZIP = b"\x1f\x8b"


def name_of(path: FilePath) -> str:
    """What messages call this path: one line, with no control codes."""
    text = os.fspath(path)
    return "standard input" if text == "-" else printable(text)


def is_file(path: FilePath) -> bool:
    """Whether it can be read twice, as a pipe cannot."""
    return os.fspath(path) != "-" and Path(path).is_file()


def read_bytes(path: FilePath) -> tuple[bytes, str]:
    """The whole content, unzipped, and the name to call it in messages."""
    with opened(path) as (head, stream):
        return read_rest(head, stream, name_of(path)), name_of(path)


def read_rest(head: bytes, stream: IO[bytes], name: str) -> bytes:
    """The whole content of an `opened` input."""
    return joined(blocks_of(head, stream, name))


def joined(blocks: Iterable[bytes]) -> bytes:
    """As `bytes.join`, in half the memory."""
    whole = io.BytesIO()
    whole.writelines(blocks)
    return whole.getvalue()


def blocks_of(head: bytes, stream: IO[bytes], name: str) -> Iterator[bytes]:
    """The content of an `opened` input, in blocks of about PIECE bytes, up to MAX_BYTES."""
    block, size = head + stream.read(PIECE), 0
    if len(block) > PIECE and not block.strip(b"\0"):
        raise DataError(f"{name}: it begins with megabytes of NUL bytes, as no known form does.")
    while block:
        size += len(block)
        if max(size, _file_size(stream)) > MAX_BYTES:
            raise DataError(f"{name}: it is over the limit of 1 GiB for one table. Split it.")
        yield block
        block = stream.read(PIECE)


def _file_size(stream: IO[bytes]) -> int:
    """The size of the file under a stream, or 0 for a pipe."""
    try:
        return os.fstat(stream.fileno()).st_size
    except (OSError, ValueError):
        return 0


@contextmanager
def opened(path: FilePath) -> Iterator[tuple[bytes, IO[bytes]]]:
    """The first few bytes, and a stream of the rest. A fault in reading becomes a DataError."""
    name = name_of(path)
    if "\0" in os.fspath(path):
        raise DataError(f"{name}: cannot read it: that is no file name.")
    try:
        with ExitStack() as stack:
            is_stdin = os.fspath(path) == "-"
            stream: IO[bytes] = (
                sys.stdin.buffer if is_stdin else stack.enter_context(Path(path).open("rb"))
            )
            head = stream.read(HEAD)
            if head.startswith(_GZIP):
                whole = io.BufferedReader(_Rewound(head, stream))
                stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=whole)))
                head = stream.read(HEAD)
            yield head, stream
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise DataError(f"{name}: the gzip file is damaged or truncated. Copy it again.") from None
    except OSError as error:
        raise DataError(f"{name}: cannot read it: {cause_of(error)}.") from None


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self.head, self.rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "memoryview") -> int:  # type: ignore[override]
        piece = self.head.read(len(buffer)) or self.rest.read(len(buffer))
        buffer[: len(piece)] = piece
        return len(piece)
