"""The one reader of text tables. What it accepts is in docs/text-tables.md.

A table's first lines settle its header, separator and notation. If its numbers are plain, the rest
is read a piece at a time, straight into arrays, so memory follows the numbers, not the text.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.text.columns import Parser, TextTable, as_text
from cwmetric_cli.readers.text.encodings import decode, split_lines, wide_encoding
from cwmetric_cli.readers.text.growing_column import GrowingColumn
from cwmetric_cli.readers.text.header_and_separator import PREAMBLE
from cwmetric_cli.readers.text.number_notation import Notation
from cwmetric_cli.readers.text.plain_lines import plain_columns
from cwmetric_cli.readers.text.rows_and_cells import check_later_headers, further_rows, table_of

__all__ = ["Parser", "TextTable", "parse_pieces", "parse_table", "parse_whole", "table_of"]

PIECE = 2**17  # bytes; its temporaries stay in the processor's cache
MAX_LINES = 20_000_000
_MOST_COMMENTS = 10_000


def parse_table(data: bytes, name: str, known: Collection[str] = ()) -> TextTable:
    """The table in a file. `known` names help find a header in a comment or below a title."""
    check_length(name, data.count(b"\n"))
    return parse_pieces([data], name, known)


def parse_whole(data: bytes, name: str, known: Collection[str] = ()) -> TextTable:
    """As `parse_table`, keeping every cell's spelling."""
    check_length(name, max(data.count(b"\n"), data.count(b"\r")))
    return check_later_headers(table_of(split_lines(decode(data, name)), name, known))


def check_length(name: str, n_lines: int) -> None:
    if n_lines > MAX_LINES + _MOST_COMMENTS:
        raise DataError(
            f"{name}: the table is over the limit of {MAX_LINES:,} rows. "
            "Cut it down to the rows that you need, or split it into several files and runs."
        )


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
    return replace(
        head,
        columns=tuple(column.whole() for column in columns),
        lines=lines.whole(),
        comments=tuple(comments.values()),
        comment_lines=tuple(comments),
    )
