"""From a text's lines to a table: which line is the header, and each row's cells."""

from collections import Counter
from collections.abc import Collection
from itertools import repeat

import numpy as np

from cwmetric_cli.arrays import Ints
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.text import header_and_separator as layout
from cwmetric_cli.readers.text.columns import TextTable
from cwmetric_cli.readers.text.encodings import Lines

_SURE_HEADER = 3  # known names that make a comment the header, however many others it has


def table_of(lines: Lines, name: str, known: Collection[str] = ()) -> TextTable:
    """The table in some lines. `known` names help find a header in a comment or below a title."""
    at, first = layout.find_header(lines.content, known)
    rows, numbers = lines.content[first:], lines.numbers[first:]
    above = [text for n, text in lines.comments.items() if not rows or n < numbers[0]]
    header_line = None if at is None else lines.content[at]
    if at is not None and rows and known and not layout.score(lines.content[at], known):
        is_set_apart = numbers[0] > lines.numbers[at] + 1
        header_line = None if is_set_apart else header_line  # then it is a title
    candidates = [] if header_line is None else [header_line]
    candidates += reversed(above[-layout.PREAMBLE :])
    named = [line for line in candidates if layout.score(line, known) == 1]
    separator = layout.find_separator(rows, next(iter(named), header_line))
    cells, counts = _split(rows, separator)
    usual = Counter(counts[: layout.PREAMBLE].tolist()).most_common()
    width = max(usual, key=lambda pair: pair[::-1])[0] if usual else None
    header = _choose_header(name, candidates, header_line, width, separator, known)
    width = len(header) if header else width or 0
    spelled = tuple(column for column, _ in header or ())
    names = tuple(column.lower() for column in spelled) or None
    _check_widths(counts, numbers, width, _fewest(names, width, separator, known), name)
    is_header = header_line is not None and header in layout.readings(header_line)
    titles = zip(lines.numbers[: first - is_header].tolist(), lines.content, strict=False)
    comments = dict(sorted([*((n, t.strip(' \t,;"')) for n, t in titles), *lines.comments.items()]))
    return TextTable(
        name,
        names,
        _columns(cells, counts, width),
        numbers,
        column_units=tuple(unit for _, unit in header or ()),
        comments=tuple(comments.values()),
        comment_lines=tuple(comments),
        separator=separator,
        spelled=spelled,
    )


def further_rows(head: TextTable, lines: Lines, known: Collection[str]) -> tuple[list[str], ...]:
    """The columns in some later lines of a table that begins with `head`."""
    cells, counts = _split(lines.content, head.separator)
    fewest = _fewest(head.header, head.n_columns, head.separator, known)
    _check_widths(counts, lines.numbers, head.n_columns, fewest, head.name)
    return _columns(cells, counts, head.n_columns)


def check_later_headers(table: TextTable) -> TextTable:
    """Joined files repeat their header in a comment, which must name the columns in one order."""
    if table.header and len(table):
        for line, comment in zip(table.comment_lines, table.comments, strict=True):
            if table.lines[0] < line < table.lines[-1] and table.header[0] in comment.lower():
                for reading in layout.readings(comment):
                    names = tuple(name.lower() for name, _ in reading)
                    if names != table.header and sorted(names) == sorted(table.header):
                        raise DataError(
                            f"{table.name}, line {line}: this header has the columns in another "
                            "order than the first. Give the joined files apart."
                        )
    return table


def _fewest(
    names: tuple[str, ...] | None, width: int, separator: str, known: Collection[str]
) -> int:
    # Between blanks, a missing cell shifts the rest, unless a reader will notice the last is empty.
    last_is_read = names is None or layout.share_known(names[-1:], known)
    return 0 if separator != layout.BLANKS else width - 1 if last_is_read else width


def _check_widths(counts: Ints, numbers: Ints, width: int, fewest: int, name: str) -> None:
    if (odd := np.flatnonzero((counts > width) | (counts < fewest))).size:
        raise DataError(
            f"{name}, line {numbers[odd[0]]}: the table has {width} columns, "
            f"but this row has {counts[odd[0]]}. Mend or remove it."
        )
    if len(counts) * width > 100 * (int(counts.sum()) + 100_000):
        raise DataError(f"{name}: the table has {width:,} columns, but nearly all are empty.")


def _split(rows: list[str], separator: str) -> tuple[list[str], Ints]:
    """All the cells in one list, and how many each row has."""
    text = "\n".join(rows)
    if any(word in text for word in (":", " GPS", " MJD")):
        rows = list(map(layout.close_up, rows))
    elif '"' not in text and "'" not in text:
        # The quick ways, for plain cells between blanks, or tight between separators.
        if separator == layout.BLANKS:
            return text.split(), np.fromiter(map(len, map(str.split, rows)), np.int64, len(rows))
        has_blanks = any(blank in text for blank in " \t\f\v" if blank != separator)
        if text.isascii() and rows and not has_blanks and f"{separator}\n" not in text + "\n":
            marks = np.fromiter(map(str.count, rows, repeat(separator)), np.int64, len(rows))
            return text.replace("\n", separator).split(separator), marks + 1
    cells: list[str] = []
    ends = np.zeros(len(rows) + 1, np.int64)
    for i, row in enumerate(rows, 1):
        cells += layout.split_row(row, separator)
        ends[i] = len(cells)
    return cells, np.diff(ends)


def _columns(cells: list[str], counts: Ints, width: int) -> tuple[list[str], ...]:
    if np.any(counts < width):
        padded = np.full((len(counts), width), "", object)
        padded[np.arange(width) < counts[:, None]] = cells
        cells = padded.ravel().tolist()
    return tuple(cells[i::width] for i in range(width))


def _choose_header(
    name: str,
    candidates: list[str],
    header_line: str | None,
    width: int | None,
    separator: str,
    known: Collection[str],
) -> list[tuple[str, str]] | None:
    """The header line, or else the last comment that names the columns."""
    for line in candidates:
        is_comment = line is not header_line
        if is_comment and width not in (1, None) and layout.share_known([line], known):
            continue  # `# GPS time` is one name, not two
        readings = [
            (layout.share_known([n for n, _ in r], known), r) for r in layout.readings(line)
        ]
        readings.sort(key=lambda reading: -reading[0])
        share, best = readings[0]
        for known_share, names in readings:
            is_sure = known_share >= 0.5 or (
                round(known_share * len(names)) >= _SURE_HEADER
                and layout.share_known([names[0][0], names[1][0]], known) > 0
            )
            if width in (len(names), None) and (is_sure or not (is_comment or share == 1)):
                return names
        if not is_comment and (share >= 0.5 or not known):
            return best  # the rows are then held to its width
        if share == 1 and len(best) > 1 and width is not None:
            if len(best) > width:
                return best
            raise DataError(
                f"{name}: the header {line[:200]!r} names {len(best)} columns, "
                f"but the rows have {width}. Mend one or the other."
            )
    return None
