"""From `[DETECTOR=]PATH` to files: folders, globs, `a;b` and `list:FILE`; and whose data it is."""

import glob
import logging
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cwmetric_cli.data.detectors import detectors_in, parse_detector
from cwmetric_cli.errors import DataError, UsageError, cause_of
from cwmetric_cli.readers.raw_bytes import name_of, printable
from cwmetric_cli.readers.segments.read import split_flag_name

log = logging.getLogger(__name__)

_PREFIX = re.compile(r"([A-Za-z]\w)=(.*)", re.DOTALL)
_SFT_SUFFIXES = (".sft", ".sft.gz")


@dataclass(frozen=True)
class Input:
    """One file, pipe or `-`."""

    path: str
    detector: str | None = None  # from the prefix
    is_list: bool = False
    flag: str | None = None  # from FILE#NAME

    @property
    def name(self) -> str:
        return name_of(self.path)


def split_prefix(argument: str) -> tuple[str | None, str]:
    """The detector of `H1=value`, if there is one, and the value."""
    match = _PREFIX.fullmatch(argument)
    if not match or _exists(argument):
        return None, argument
    try:
        return parse_detector(match[1]), match[2]
    except ValueError as error:
        raise UsageError(f"{name_of(argument)}: {error}.") from None


def _exists(path: str) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (unlike Path, it takes any string)


def expand(argument: str, detector: str | None = None) -> Iterator[Input]:
    """The files that an argument names."""
    own, text = split_prefix(argument)
    source = Input(text, own or detector)
    if not text:
        raise UsageError(f"The input {argument!r} names no file.")
    if text == "-" or _exists(text):
        yield from _files_in(source) if text != "-" and Path(text).is_dir() else [source]
    elif ";" in text:
        for part in filter(None, map(str.strip, text.split(";"))):
            yield from expand(part, source.detector)
    elif text.startswith("list:"):
        for listing in expand(text.removeprefix("list:"), source.detector):
            yield replace(listing, is_list=True)
    elif text.startswith("~") and (home := os.path.expanduser(text)) != text:  # noqa: PTH111
        yield from expand(home, source.detector)  # not every shell expands H1=~/file
    elif (parts := split_flag_name(text))[1]:
        yield replace(source, path=parts[0], flag=parts[1])
    elif re.search(r"[*?[]", text) and "\0" not in text:
        if not (matches := sorted(set(_matches(text)))):
            raise DataError(f"{source.name}: no file matches this name or pattern.")
        for match in matches:
            if "**" not in text or not Path(match).is_dir():
                yield from expand(match, source.detector)
    else:
        yield source  # opening it will say what is wrong


def _matches(pattern: str) -> Iterator[str]:
    """As `glob`, whose own `**` would follow a loop of links without end."""
    if not (found := re.fullmatch(r"(|.*?/)\*\*(?:/(.*))?", pattern, re.DOTALL)):
        yield from glob.iglob(pattern)  # noqa: PTH207
        return
    for top in glob.glob(found[1]) if found[1] else [os.curdir]:  # noqa: PTH207
        for folder, _ in _walk(Path(top)):
            yield from _matches(str(Path(glob.escape(str(folder)), found[2] or "*")))


def _walk(top: Path) -> Iterator[tuple[Path, list[str]]]:
    """Each folder that is not hidden, with its files. Links are followed, to each folder once."""

    def unreadable(error: OSError) -> None:
        log.warning(f"{name_of(error.filename)} is left out: cannot read it: {cause_of(error)}.")

    seen = set(map(str, top.resolve().parents))  # a link to one of these is a loop too
    for folder, below, files in os.walk(top, onerror=unreadable, followlinks=True):
        is_new = (real := os.path.realpath(folder)) not in seen
        seen.add(real)
        below[:] = sorted(name for name in below if is_new and not name.startswith("."))
        if is_new:
            yield Path(folder), files


def _files_in(folder: Input) -> list[Input]:
    """A folder's `.sft` files, at any depth; without any, all but its notes and hidden files."""
    paths = sorted(
        where / name
        for where, files in _walk(Path(folder.path))
        for name in files
        if not re.match(r"(?i)\.|readme|licen[cs]e|.*(\.md|~)$", name)
    )
    if sfts := [path for path in paths if path.name.lower().endswith(_SFT_SUFFIXES)]:
        for path in sorted(set(paths) - set(sfts)):
            if not path.exists():
                log.warning(f"{name_of(path)} is a broken link. Any SFTs behind it are missing.")
        if others := len(paths) - len(sfts):
            log.warning(f"{folder.name}: only the .sft files are read, not the {others:,} others.")
        paths = sfts
    if not paths:
        raise DataError(f"{folder.name}: the folder holds no files to read.")
    return [Input(str(path), folder.detector) for path in paths]


def detector_of(source: Input, stated: Sequence[str] = ()) -> str:
    """The detector of a text file: its prefix, else what it `stated` itself, else its name."""
    in_name = detectors_in(Path(source.path).name)
    if source.detector:
        if len(stated) > 1:
            raise DataError(
                f"{source.name}: it holds {', '.join(stated)}, not {source.detector} alone. "
                "Leave out the prefix, and choose with --detectors."
            )
        if stated and stated[0] != source.detector:
            log.warning(f"{source.name} says {stated[0]}, but is taken as {source.detector}.")
        return source.detector
    if stated:
        if len(stated) == len(in_name) == 1 and in_name[0].isupper() and in_name[0] != stated[0]:
            log.warning(f"{source.name}: taken as {stated[0]}, as it says, despite its name.")
        return stated[0]
    if len(in_name) != 1:
        fault = f"its name has {' and '.join(in_name)}" if in_name else "it names no detector"
        raise DataError(f"{source.name}: {fault}. Say which, as in H1={printable(source.path)}.")
    if in_name[0][0] in "ve":  # as likely a version number, or a power of ten
        log.warning(f"{source.name}: the {in_name[0]} in its name is taken for the detector.")
    return in_name[0].upper()


def check_prefix(source: Input, found: Sequence[str]) -> None:
    """SFT files and caches know their detectors, so a prefix must agree."""
    if source.detector and list(found) != [source.detector]:
        raise DataError(
            f"{source.name}: it holds {', '.join(found)}, but its prefix says {source.detector}. "
            "Leave out the prefix, and choose with --detectors."
        )
