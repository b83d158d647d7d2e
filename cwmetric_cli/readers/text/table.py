"""The one reader of text tables. What it accepts is in docs/text-tables.md.

A table's first lines settle its header, separator and notation. If its numbers are plain, the rest
is read a piece at a time, straight into arrays, so memory follows the numbers, not the text.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from cwmetric_cli.arrays import Array
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.text.columns import Parser, TextTable, as_text, holds_numbers, numbers_in
from cwmetric_cli.readers.text.encodings import decode, split_lines, wide_encoding
from cwmetric_cli.readers.text.header_and_separator import PREAMBLE
from cwmetric_cli.readers.text.number_notation import Notation
from cwmetric_cli.readers.text.plain_lines import plain_columns
from cwmetric_cli.readers.text.rows_and_cells import check_later_headers, further_rows, table_of

__all__ = ["Parser", "TextTable", "parse_pieces", "parse_table", "parse_whole", "table_of"]

PIECE = 2**17  # bytes; its temporaries stay in the processor's cache
MAX_LINES = 20_000_000  # of a table whose cells are all held as text, at some 60 bytes each
_EXACT = 2.0**53  # up to here, a float holds every integer


def parse_table(data: bytes, name: str, known: Collection[str] = ()) -> TextTable:
    """The table in a file. `known` names help find a header in a comment or below a title."""
    return parse_pieces([data], name, known)


def parse_whole(data: bytes, name: str, known: Collection[str] = ()) -> TextTable:
    """As `parse_table`, keeping every cell's spelling."""
    if (count := max(data.count(b"\n"), data.count(b"\r"))) > MAX_LINES + PREAMBLE:
        raise DataError(
            f"{name}: it has {count:,} lines, over the limit of {MAX_LINES:,}. Split the table."
        )
    return check_later_headers(table_of(split_lines(decode(data, name)), name, known))


def parse_pieces(stream: Iterable[bytes], name: str, known: Collection[str] = ()) -> TextTable:
    """As `parse_table`, from a file's bytes in pieces of any size."""
    pieces = _whole_lines(stream)
    first, second = next(pieces, b""), next(pieces, b"")
    rest = chain([second], pieces)
    if second and not wide_encoding(first):
        head = parse_whole(first, name, known)
        # Without a header, `1238166018,5` may be one number or two, and only its spelling tells.
        is_clear = head.header is not None or head.separator != ","
        if len(head) >= PREAMBLE and head.notation == Notation() and is_clear:
            line = decode(first, name).count("\n") + 1
            return check_later_headers(_continued(head, line, rest, known))
    return parse_whole(b"".join([first, *rest]), name, known)


def _whole_lines(stream: Iterable[bytes]) -> Iterator[bytes]:
    """Pieces of about PIECE bytes that end with a line, outside any quoted cell."""
    held, blocks = b"", iter(stream)
    for block in blocks:
        data, at = held + block, 0
        while end := data.find(b"\n", at + PIECE) + 1:
            if data.find(b'"', at, end) >= 0 and data.count(b'"', at, end) % 2:
                if len(data) < end + PIECE:
                    break
                closing = data.find(b'"', end, end + PIECE // 2)
                end = (closing >= 0 and data.find(b"\n", closing) + 1) or end
            yield data[at:end]
            at = end
        held = data[at:]
        if len(held) > 64 * PIECE:  # no table of short lines, so there is nothing to gain
            yield b"".join([held, *blocks])
            held = b""
    if held:
        yield held


def _continued(
    head: TextTable, line: int, pieces: Iterable[bytes], known: Collection[str]
) -> TextTable:
    """The table that begins with `head`, and goes on in pieces from this line."""
    parts = [[_packed(as_text(cells))] for cells in head.columns]
    is_word = [not holds_numbers(part[0]) for part in parts]
    lines, comments = [head.lines], dict(zip(head.comment_lines, head.comments, strict=True))
    for piece in pieces:
        plain = plain_columns(piece, head.separator, is_word)
        if plain and not any(map(_has_long_integers, parts, plain)):
            columns = list(map(_like, parts, plain))
            lines.append(np.arange(line, line + len(columns[0])))
            line += len(columns[0])
        else:
            text = decode(piece, head.name, line)
            found = split_lines(text, line)
            columns = list(map(_packed, further_rows(head, found, known), is_word))
            lines.append(found.numbers)
            comments |= found.comments
            line += text.count("\n")
        for part, column in zip(parts, columns, strict=True):
            part.append(column)
    return replace(
        head,
        columns=tuple(map(_joined, parts)),
        lines=np.concatenate(lines),
        comments=tuple(comments.values()),
        comment_lines=tuple(comments),
    )


def _packed(cells: list[str], is_word: bool = False) -> Array:
    if not is_word and (numbers := numbers_in(cells)) is not None:
        return numbers
    # An array of text is as wide as its longest cell.
    return np.array(cells, str if max(map(len, cells), default=0) <= 32 else object)


def _has_long_integers(part: list[Array], values: Array) -> bool:
    return part[0].dtype.kind == "i" and np.abs(values).max() >= _EXACT


def _like(part: list[Array], values: Array) -> Array:
    """A column of integers stays one while its values are whole."""
    is_whole = part[0].dtype.kind == "i" and np.array_equal(values, np.floor(values))
    return values.astype(np.int64) if is_whole else values.copy()


def _joined(part: list[Array]) -> Array:
    """One column from its pieces, which are let go."""
    if not all(map(holds_numbers, part)):
        part[:] = [np.array(as_text(each), str) if holds_numbers(each) else each for each in part]
    column = np.concatenate(part)
    part.clear()
    return column
