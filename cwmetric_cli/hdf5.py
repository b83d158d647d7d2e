"""The HDF5 envelope that caches and results share: a format name and a format version.

HDF5 never sees a path, only a Python stream. So it takes no file locks, which shared file systems
often lack; it reads from a pipe; and a full disk is an ordinary OSError.
"""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np

from cwmetric_cli.errors import CwmetricError, DataError, cause_of
from cwmetric_cli.files import FilePath, atomic_output
from cwmetric_cli.version import __version__

MAGIC = b"\x89HDF\r\n\x1a\n"
# What h5py and NumPy raise on a file whose structure or contents are not what was written.
_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, IndexError, OverflowError)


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
    if os.fspath(path) == "-":
        return io.BytesIO(sys.stdin.buffer.read()), "standard input"
    try:
        if Path(path).is_file():
            return Path(path).open("rb"), os.fspath(path)
        return io.BytesIO(Path(path).read_bytes()), os.fspath(path)
    except OSError as error:
        raise DataError(f"{path}: cannot read it: {cause_of(error)}.") from None


def format_of(stream: BinaryIO) -> str | None:
    """`cache` or `result` for a readable HDF5 file of ours, or None."""
    try:
        with h5py.File(stream, "r") as file:
            program, _, form = get_text(file, "format").partition(" ")
        return form if program == "cwmetric" else None
    except _DAMAGE:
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
    except (*_DAMAGE, MemoryError) as error:
        cause = str(error).partition("\n")[0]
        raise DataError(f"{name}: the {form} is damaged or truncated: {cause}.") from None


@contextmanager
def writing(path: FilePath, form: str, version: int) -> Iterator[h5py.File]:
    """Build a file in memory, then put it in place whole."""
    image = io.BytesIO()
    # From 1.10 on, HDF5 checksums all of a file's structure; fletcher32 covers the arrays.
    with h5py.File(image, "w", libver=("v110", "v110"), track_order=True) as file:
        set_text(file, "format", f"cwmetric {form}")
        file.attrs["format_version"] = version
        set_text(file, "cwmetric_version", __version__)
        yield file
    with atomic_output(path) as stream:
        stream.write(image.getbuffer())
