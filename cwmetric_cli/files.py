"""Writing a file so that it is either whole or untouched."""

import io
import os
import secrets
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import BinaryIO

from cwmetric_cli.errors import DataError, cause_of

FilePath = str | os.PathLike[str]


def check_writable(path: FilePath) -> None:
    """Refuse now, rather than after long work, an output that has nowhere to go."""
    target = Path(path)
    if os.fspath(path) == "-" or _is_device(target):
        return
    folder = target.resolve().parent
    if target.is_dir():
        raise DataError(f"{path}: cannot write it: it is a folder.")
    if not folder.is_dir():
        raise DataError(f"{path}: cannot write it: there is no folder {target.parent}.")
    if not os.access(folder, os.W_OK):
        raise DataError(f"{path}: cannot write it: its folder is read-only.")


def _is_device(target: Path) -> bool:
    """Whether this is a pipe, /dev/null or the like, which a rename would destroy."""
    return target.exists() and not target.is_file() and not target.is_dir()


@contextmanager
def atomic_output(path: FilePath) -> Iterator[BinaryIO]:
    """A stream whose bytes replace `path` only once all are on disk. `-` is standard output."""
    try:
        if os.fspath(path) == "-":
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif _is_device(Path(path)):
            with Path(path).open("wb") as stream:
                yield stream
        else:
            with _draft_of(Path(path).resolve()) as stream:
                yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DataError(f"{path}: cannot write it: {cause_of(error)}.") from None


def scratch_file(beside: FilePath) -> BinaryIO:
    """A nameless file on an output's own disk, since a node's temporary folder may be small."""
    is_file = os.fspath(beside) != "-" and not _is_device(Path(beside))
    return tempfile.TemporaryFile(dir=Path(beside).resolve().parent if is_file else None)


def is_draft(stream: BinaryIO) -> bool:
    """Whether `atomic_output` gave a file of its own, in which a writer may seek and read."""
    return isinstance(stream, io.BufferedRandom) and str(stream.name).endswith(".part")


@contextmanager
def _draft_of(target: Path) -> Iterator[BinaryIO]:
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    with _removed_at_last(draft):
        with draft.open("x+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):  # no earlier file, or a file system without modes
            draft.chmod(target.stat().st_mode)
        draft.replace(target)


@contextmanager
def _removed_at_last(draft: Path) -> Iterator[None]:
    """Leave no draft behind, even if a signal ends the process."""

    def die(number: int, frame: FrameType | None) -> None:
        draft.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    may_catch = threading.current_thread() is threading.main_thread()
    fatal = [number for number in stops if may_catch and signal.getsignal(number) == signal.SIG_DFL]
    try:
        for number in fatal:
            signal.signal(number, die)
        yield
    finally:
        draft.unlink(missing_ok=True)
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
