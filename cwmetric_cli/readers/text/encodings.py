"""From the bytes of a text file to its lines, however an editor or a spreadsheet saved them."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from cwmetric_cli.arrays import Ints
from cwmetric_cli.errors import DataError

# UTF-32 comes first, since its little-endian mark begins like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive. Save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    b"\x89HDF": "an HDF5 file, not a text table",
    b"\x93NUMPY": "a NumPy array. Write it with numpy.savetxt",
    b"IGWD": "a frame file. Make SFTs of it first",
    b"BZh9": "compressed with bzip2. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
}
# What word processors and web pages put in place of plain characters, or between them.
_TYPOGRAPHY = {"\u2212": "-", "\u201c": '"', "\u201d": '"', "\ufeff": "", "\u200b": ""}
_TYPOGRAPHY |= dict.fromkeys("\u00a0\u202f\u2009\u3000", " ")

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_BLANK = " \t\f\v,;\"'"  # a row of nothing else is a spreadsheet's empty row
_SEPARATOR_HINT = re.compile(r'\A"?sep=."?(?=\n)')  # Excel's first line
_SPREADSHEET_ERROR = r"#(?:N/A|NV|NUM!|REF!|NAME\?|NULL!|VALUE!|DIV/0!)"
_COMMENT = re.compile(rf'\s*"?(?!{_SPREADSHEET_ERROR})[#%;]+')
_REMARK = re.compile(rf"\s(?!{_SPREADSHEET_ERROR})[#%].*")
_CELL_CLOSES = re.compile(r'(?:[^"]|"")*+"(?=$|[\s,;])')
_MOST_LINES_A_CELL = 100
_PAGES = 2**16  # bytes
_ROW_WITHOUT_FIRST_CELL = re.compile(r";+[-+\"]?[\d.,][^\s;]*(;.*)?")


@dataclass(frozen=True)
class Lines:
    """The lines that hold something, and the comments, each with its number in the file."""

    content: list[str]
    numbers: Ints
    comments: dict[int, str]


def decode(data: bytes, name: str, first_line: int = 1) -> str:
    """Text with plain newlines. Numbers and column names are ASCII, so any code page will do."""
    for magic, what in _NOT_TEXT.items():
        if data.startswith(magic):
            raise DataError(f"{name}: it is {what}.")
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise _damaged(name, encoding) from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.removesuffix("\x1a")  # the end-of-file mark of DOS
    if found := _CONTROL.search(text):
        line = text.count("\n", 0, found.start()) + first_line
        raise DataError(f"{name}, line {line}: binary data, in a file that is no known form.")
    return text


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if the text is in one of them."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the NUL beside every ASCII character.
    even, odd = data[0:8:2], data[1:8:2]
    if len(data) >= 4 and all(even) and not any(odd):
        return "utf-16-le"
    if len(data) >= 4 and all(odd) and not any(even):
        return "utf-16-be"
    return None


def narrowed(stream: Iterable[bytes], name: str) -> Iterator[bytes]:
    """A text's blocks, in UTF-8 if they were in UTF-16 or UTF-32."""
    blocks = iter(stream)
    first = next(blocks, b"")
    if not (encoding := wide_encoding(first)):
        yield from chain([first], blocks)
        return
    pages = (b[at : at + _PAGES] for b in chain([first], blocks) for at in range(0, len(b), _PAGES))
    try:
        yield from map(str.encode, codecs.iterdecode(pages, encoding))
    except UnicodeError:
        raise _damaged(name, encoding) from None


def _damaged(name: str, encoding: str) -> DataError:
    return DataError(f"{name}: it is damaged or truncated {encoding} text.")


def split_lines(text: str, first_line: int = 1) -> Lines:
    """Set the comments apart, and drop blank rows and remarks at the ends of rows."""
    if not text.isascii():
        for fancy, plain in _TYPOGRAPHY.items():
            text = text.replace(fancy, plain)
    lines = _SEPARATOR_HINT.sub("", text, count=1).split("\n")
    if '"' in text:
        _join_quoted_cells(lines)
    comments = {}
    for i, line in enumerate(lines):
        if line[:1].isalnum() and "#" not in line and "%" not in line:
            continue  # nearly every line of a long file
        if not line.strip().strip(_BLANK):
            lines[i] = ""
        elif (mark := _COMMENT.match(line)) and not _is_semicolon_row(lines, i):
            comment = line[mark.end() :].strip().strip(" \t,;")
            comments[i + first_line] = comment.removesuffix(_quote(line))
            lines[i] = ""
        elif '"' not in line:
            lines[i] = _REMARK.sub("", line)
    numbers = np.flatnonzero(np.fromiter(map(bool, lines), bool, len(lines))) + first_line
    return Lines(list(filter(None, lines)), numbers, comments)


def _join_quoted_cells(lines: list[str]) -> None:
    """Put a quoted cell that runs over several lines on the first of them, and blank the rest."""
    for i in [i for i, line in enumerate(lines) if line.count('"') % 2]:
        while _ends_inside_a_cell(lines[i]):
            ahead = range(i + 1, min(i + _MOST_LINES_A_CELL, len(lines)))
            last = next((k for k in ahead if lines[k].count('"') != 2 * lines[k].count('""')), 0)
            if not last or not _CELL_CLOSES.match(lines[last]):
                break
            lines[i : last + 1] = [" ".join(filter(None, lines[i : last + 1]))] + [""] * (last - i)


def _ends_inside_a_cell(line: str) -> bool:
    if line.count('"') % 2 == 0 or line.lstrip()[:1] in "#%":
        return False
    before = line.replace('""', "").rpartition('"')[0]
    return before[-1:] in ("", " ", "\t", ",", ";") and not _REMARK.search(before)


def _quote(line: str) -> str:
    return '"' if line.lstrip().startswith('"') else ""


def _is_semicolon_row(lines: list[str], i: int) -> bool:
    """Whether `;5` is a row with an empty first cell, as its neighbours suggest, or a comment."""
    near = lines[max(i - 5, 0) : i + 6]
    has_semicolon_rows = any(";" in line and not _COMMENT.match(line) for line in near)
    return has_semicolon_rows and bool(_ROW_WITHOUT_FIRST_CELL.fullmatch(lines[i]))


def first_lines(data: bytes, name: str) -> Lines:
    """The lines in a file's first pages, from which its form is told."""
    if len(data) <= _PAGES:
        return split_lines(decode(data, name))
    if encoding := wide_encoding(data):
        data = data[:_PAGES].decode(encoding, errors="ignore").encode()
    start = data[:_PAGES]
    return split_lines(decode(start[: max(start.rfind(b"\n"), start.rfind(b"\r"))], name))
