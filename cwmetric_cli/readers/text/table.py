"""The one reader of text tables. What it accepts is in docs/text-tables.md.

A table's first lines settle its header, separator and notation. If its numbers are plain, the rest
is read a piece at a time, straight into arrays, so memory follows the numbers, not the text.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from cwmetric_cli.readers.text.columns import Parser, TextTable, as_text
from cwmetric_cli.readers.text.encodings import decode, narrowed, split_lines
from cwmetric_cli.readers.text.growing_column import GrowingColumn
from cwmetric_cli.readers.text.header_and_separator import PREAMBLE
from cwmetric_cli.readers.text.limits import check_length, check_memory, check_size, held_whole
from cwmetric_cli.readers.text.number_notation import Notation
from cwmetric_cli.readers.text.plain_lines import plain_columns
from cwmetric_cli.readers.text.rows_and_cells import check_later_headers, further_rows, table_of

__all__ = ["Parser", "TextTable", "parse_pieces", "parse_table", "parse_whole", "table_of"]

PIECE = 2**17  # bytes; its temporaries stay in the processor's cache


def parse_table(data: bytes, name: str, known: Collection[str] = ()) -> TextTable:
    """The table in a file. `known` names help find a header in a comment or below a title."""
    check_size(data, name)
    return parse_pieces([data], name, known)


def parse_whole(data: bytes, name: str, known: Collection[str] = ()) -> TextTable:
    """As `parse_table`, keeping every cell's spelling."""
    lines = split_lines(decode(held_whole([data], name), name))
    return check_later_headers(table_of(lines, name, known))


def parse_pieces(stream: Iterable[bytes], name: str, known: Collection[str] = ()) -> TextTable:
    """As `parse_table`, from a file's bytes in pieces of any size, which are `within_limits`."""
    pieces = _enough_rows(_whole_lines(narrowed(stream, name), name), name)
    first, second = next(pieces, b""), next(pieces, b"")
    rest = chain([second], pieces)
    if second:
        head = parse_whole(first, name, known)
        # Without a header, `1238166018,5` may be one number or two, and only its spelling tells.
        is_clear = head.header is not None or head.separator != ","
        if len(head) >= PREAMBLE and head.notation == Notation() and is_clear:
            line = decode(first, name).count("\n") + 1
            return check_later_headers(_continued(head, line, rest, known))
    return parse_whole(held_whole(chain([first], rest), name), name, known)


def _whole_lines(stream: Iterable[bytes], name: str) -> Iterator[bytes]:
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
            yield held_whole(chain([held], blocks), name)
            held = b""
    if held:
        yield held


def _enough_rows(pieces: Iterable[bytes], name: str) -> Iterator[bytes]:
    """Pieces joined until each has enough rows to judge by, as those of a wide table have not."""
    source, is_first = iter(pieces), True

    def until_enough() -> Iterator[bytes]:
        n_rows = 0
        while n_rows <= PREAMBLE + 1 and (piece := next(source, b"")):
            n_rows += piece.count(b"\n")
            n_rows -= (piece.count(b"\n#") + piece.count(b"\n%")) if is_first else 0
            yield piece

    while group := _joined(until_enough(), name):
        is_first = False
        yield group


def _joined(pieces: Iterator[bytes], name: str) -> bytes:
    """One small piece, as most groups are, needs no check."""
    first, second = next(pieces, b""), next(pieces, b"")
    return held_whole(chain([first, second], pieces), name) if second else first


def _continued(
    head: TextTable, line: int, pieces: Iterable[bytes], known: Collection[str]
) -> TextTable:
    """The table that begins with `head`, and goes on in pieces from this line."""
    columns = [GrowingColumn.of(as_text(cells)) for cells in head.columns]
    lines = GrowingColumn(head.lines)
    comments = dict(zip(head.comment_lines, head.comments, strict=True))
    for piece in pieces:
        check_length(head.name, line)
        plain = plain_columns(piece, head.separator, [column.is_text for column in columns])
        if plain and all(map(GrowingColumn.takes_exactly, columns, plain)):
            for column, values in zip(columns, plain, strict=True):
                column.add(values)
            lines.add(np.arange(line, line + len(plain[0])))
            line += len(plain[0])
        else:
            text = decode(piece, head.name, line)
            found = split_lines(text, line)
            for column, cells in zip(columns, further_rows(head, found, known), strict=True):
                column.add_cells(cells)
            lines.add(found.numbers)
            comments |= found.comments
            line += text.count("\n")
        check_memory(sum(column.memory for column in columns), head.name)
    return replace(
        head,
        columns=tuple(column.whole() for column in columns),
        lines=lines.whole(),
        comments=tuple(comments.values()),
        comment_lines=tuple(comments),
    )
