"""The HDF5 envelope that caches and results share: a format name and a format version.

HDF5 never sees a path, only a Python stream. So it takes no file locks, which shared file systems
often lack; it reads from a pipe; and a full disk is an ordinary OSError.
"""

import io
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any, BinaryIO, cast

import h5py
import numpy as np

from cwmetric_cli.errors import CwmetricError, DataError, cause_of
from cwmetric_cli.files import FilePath, atomic_output, is_draft
from cwmetric_cli.version import __version__

MAGIC = b"\x89HDF\r\n\x1a\n"
MAX_PIPED = 5 * 2**29  # bytes: room for a cache at the limit on its noise values
_IN_MEMORY = 2**26  # bytes of a file for a pipe; a longer one waits in the temporary folder
# What h5py and NumPy raise on a file whose structure or contents are not what was written.
DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, IndexError, OverflowError)


def set_text(file: h5py.File, name: str, text: str) -> None:
    """Store an attribute at a fixed length.

    Other strings go to a heap without a checksum, where one flipped bit can make HDF5 hang.
    """
    file.attrs[name] = np.bytes_(text.encode())


def get_text(file: h5py.File, name: str, default: str | None = None) -> str:
    value = file.attrs[name] if default is None else file.attrs.get(name, default)
    return value.decode() if isinstance(value, bytes) else str(value)


def seekable_input(path: FilePath) -> tuple[BinaryIO, str]:
    """An open stream on a file, a pipe or `-`, and the name to call it in messages."""
    is_stdin = os.fspath(path) == "-"
    name = "standard input" if is_stdin else os.fspath(path)
    try:
        if is_stdin:
            return _spooled(sys.stdin.buffer, name), name
        if Path(path).is_file():
            return Path(path).open("rb"), name
        with Path(path).open("rb") as pipe:
            return _spooled(pipe, name), name
    except OSError as error:
        raise DataError(f"{name}: cannot read it: {cause_of(error)}.") from None


def _spooled(pipe: IO[bytes], name: str) -> BinaryIO:
    """A pipe's HDF5 file, where it can be read in any order. Of anything else, only the start."""
    if (piece := pipe.read(len(MAGIC))) != MAGIC:
        return io.BytesIO(piece)
    with ExitStack() as stack:
        spool = stack.enter_context(SpooledTemporaryFile(_IN_MEMORY))
        while piece:
            if spool.tell() > MAX_PIPED:
                raise DataError(f"{name}: it is over the limit of 2.5 GiB for a pipe. Give a file.")
            spool.write(piece)
            piece = pipe.read(2**22)
        spool.seek(0)
        stack.pop_all()
    return cast(BinaryIO, spool)


def format_of(stream: BinaryIO) -> str | None:
    """`cache` or `result` for a readable HDF5 file of ours, or None."""
    try:
        with h5py.File(stream, "r") as file:
            program, _, form = get_text(file, "format").partition(" ")
        return form if program == "cwmetric" else None
    except DAMAGE:
        return None
    finally:
        stream.seek(0)


@contextmanager
def reading(stream: BinaryIO, name: str, form: str, version: int) -> Iterator[h5py.File]:
    """Open a `cache` or `result` of at most `version`; damage met inside becomes a DataError."""
    if stream.read(len(MAGIC)) != MAGIC:
        advice = " Make one with `cwmetric ingest-sfts`." if form == "cache" else ""
        raise DataError(f"{name}: not a cwmetric {form}: it is not an HDF5 file.{advice}")
    try:
        with h5py.File(stream, "r") as file:
            found = get_text(file, "format", "an HDF5 file of another program")
            if found != f"cwmetric {form}":
                article = "a " if found.startswith("cwmetric") else ""
                raise DataError(f"{name}: not a cwmetric {form}: it is {article}{found}.")
            if (newer := int(file.attrs["format_version"])) > version:
                raise DataError(
                    f"{name}: the {form} has format version {newer}, from a newer cwmetric; "
                    f"this one reads up to {version}. Upgrade cwmetric."
                )
            yield file
    except CwmetricError:
        raise
    except (*DAMAGE, MemoryError) as error:
        cause = str(error).partition("\n")[0]
        raise DataError(f"{name}: the {form} is damaged or truncated: {cause}.") from None


class _Sink:
    """A stream that keeps a failed write from HDF5, which cannot close a file after one."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(self.stream, name)

        def guarded(*arguments: Any) -> Any:
            try:
                return 0 if self.failure else method(*arguments)
            except OSError as error:
                self.failure = error
                return 0

        return guarded

    def check(self) -> None:
        if self.failure:
            raise self.failure


@contextmanager
def writing(path: FilePath, form: str, version: int) -> Iterator[h5py.File]:
    """A file that is put in place whole, at the end."""
    with streaming(path, form, version) as (file, _):
        yield file


@contextmanager
def streaming(
    path: FilePath, form: str, version: int
) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """As `writing`, with a function for long work to call, which raises once the disk is full."""
    with atomic_output(path) as output, ExitStack() as stack:
        # HDF5 seeks, which a pipe cannot.
        stream: IO[bytes] = (
            output if is_draft(output) else stack.enter_context(SpooledTemporaryFile(_IN_MEMORY))
        )
        sink = _Sink(stream)
        try:
            # From 1.10 on, HDF5 checksums all of a file's structure; fletcher32 covers the arrays.
            # Chunks are written whole, so a cache of them would only take memory.
            settings = {"libver": ("v110", "v110"), "track_order": True, "rdcc_nbytes": 0}
            with h5py.File(sink, "w", **settings) as file:
                set_text(file, "format", f"cwmetric {form}")
                file.attrs["format_version"] = version
                set_text(file, "cwmetric_version", __version__)
                yield file, sink.check
        finally:
            sink.check()
        if stream is not output:
            stream.seek(0)
            shutil.copyfileobj(stream, output)
