"""Lists of files: a path a line, or a LAL cache, `site tag start duration URL`."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.ingest.paths import Input, expand, split_prefix
from cwmetric_cli.readers.raw_bytes import printable
from cwmetric_cli.readers.text.encodings import Lines

_SAMPLE = 20
_LAL_CACHE = re.compile(r"[A-Z-]+[\s,;]+[^\s,;]+[\s,;]+[-\d.]+[\s,;]+[-\d.]+[\s,;]+(\S.*)")
_LOCAL_URL = re.compile(r"file://(localhost)?(?=/)")
_PATH_LIKE = re.compile(r"(\w\w=)?(\.{0,2}/|~/|\w+://).*|.*\.(sft|txt|dat|[ct]sv|json|h5|gz)")


def is_file_list(lines: Lines, source: Input) -> bool:
    """Whether the first lines all name files."""
    entries = [_entry(line) for line in lines.content[:_SAMPLE]]
    return bool(entries) and all(
        _PATH_LIKE.fullmatch(entry)
        or (not entry[:1].isdigit() and any(map(os.path.isfile, _readings(entry, source))))
        for entry in entries
    )


def listed_inputs(lines: Lines, source: Input) -> Iterator[Input]:
    """The files in a list. A relative path starts from the working folder or from the list's."""
    if not lines.content:
        raise DataError(f"{source.name}: the list names no files.")
    for number, line in zip(lines.numbers, lines.content, strict=True):
        place = f"{source.name}, line {number}"
        detector, path = split_prefix(_entry(line))
        if url := _LOCAL_URL.match(path):
            path = path[url.end() :]
            path = path if _readings(path, source) else unquote(path)
        elif re.match(r"\w+://", path):
            raise DataError(f"{place}: {printable(path)} is not a local file. Download it first.")
        found = _readings(path, source)
        if not found:
            raise DataError(f"{place}: there is no file {printable(path)[:300]}.")
        if len(found) > 1:
            raise DataError(f"{place}: this may be {' or '.join(found)}. Write the path in full.")
        if Path(found[0]).is_dir():
            raise DataError(f"{place}: {printable(path)} is a folder. List its files instead.")
        yield from expand(found[0], detector or source.detector)


def _entry(line: str) -> str:
    line = line.strip().rstrip(",; \t")
    row = _LAL_CACHE.fullmatch(line.replace('"', ""))
    return row[1] if row else line.strip("\"'")


def _readings(path: str, source: Input) -> list[str]:
    """The distinct existing files or patterns that an entry may mean."""
    if "\0" in path or not path:
        return []
    path = os.path.expanduser(path)  # noqa: PTH111
    candidates = str(Path(source.path).parent / path), path
    distinct = {os.path.realpath(candidate): candidate for candidate in candidates}
    return [
        candidate
        for candidate in distinct.values()
        if os.path.exists(candidate) or any(glob.iglob(candidate))  # noqa: PTH110, PTH207
    ]
