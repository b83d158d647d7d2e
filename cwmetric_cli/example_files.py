"""The example data and workflows that come with the package."""

import logging
from collections.abc import Iterator
from pathlib import Path

from cwmetric_cli.errors import DataError, cause_of
from cwmetric_cli.files import FilePath, atomic_output

log = logging.getLogger(__name__)

FOLDERS = ("example_data", "workflows")
_MOST_NAMED = 5


def examples(folder: FilePath, *, force: bool = False) -> list[Path]:
    """Copy `example_data/` and `workflows/` into a folder, and return the files that were written.

    A file that is there already and differs is kept, with a warning, unless `force` is true.
    """
    home, written, kept = _home(), list[Path](), list[Path]()
    for source in _files_in(home):
        target, content = Path(folder) / source.relative_to(home), source.read_bytes()
        try:
            if _holds(target, content):
                continue
            if (target.exists() or target.is_symlink()) and not force:
                kept.append(target)
                continue
            _write(target, content)
        except OSError as error:
            raise DataError(f"{target}: cannot write it: {cause_of(error)}.") from None
        written.append(target)
    if kept:
        more = f" and {len(kept) - _MOST_NAMED} more" if len(kept) > _MOST_NAMED else ""
        log.warning(
            f"Kept what differs from the examples: {', '.join(map(str, kept[:_MOST_NAMED]))}"
            f"{more}. Pass --force to replace it."
        )
    places = " and ".join(f"{Path(folder) / name}/" for name in FOLDERS)
    count = f"{len(written)} file{'s' * (len(written) != 1)}"
    log.info(f"Copied {count} into {places}." if written else f"Nothing is missing from {places}.")
    return written


def _home() -> Path:
    """A wheel has the folders inside the package, and a clone has them beside it."""
    package = Path(__file__).resolve().parent
    for home in (package / "bundled", package.parent):
        if all((home / name).is_dir() for name in FOLDERS):
            return home
    raise DataError(f"{package}: this installation has no examples. Install cwmetric again.")


def _files_in(home: Path) -> Iterator[Path]:
    for name in FOLDERS:
        for path in sorted((home / name).rglob("*")):
            is_litter = any(part.startswith((".", "__")) for part in path.relative_to(home).parts)
            if path.is_file() and not is_litter:
                yield path


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def _write(target: Path, content: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.is_symlink():
        target.unlink()  # what it points to is not ours to replace
    with atomic_output(target) as stream:
        stream.write(content)
    if content.startswith(b"#!"):  # not every installer keeps a file's mode
        mode = target.stat().st_mode
        target.chmod(mode | (mode & 0o444) >> 2)
