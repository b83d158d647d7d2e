"""The one reader of text tables. What it accepts is in docs/inputs.md."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.raw_bytes import printable
from cwmetric_cli.readers.text import header_and_separator as layout
from cwmetric_cli.readers.text.encodings import Lines, decode, split_lines
from cwmetric_cli.readers.text.number_notation import DECIMAL_COMMAS, Notation

Parser = Callable[[str], float]

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_SI_UNIT = re.compile(
    r"(n?s|sec|seconds?|hz|rad|strain|gps|utc|sqrt|rt|√|[-−\d/^*()\s.²{}])+", re.IGNORECASE
)


@dataclass(frozen=True)
class TextTable:
    """A table's cells as text. A column is given by its name in `header`, or by its index."""

    name: str
    header: tuple[str, ...] | None  # lower case, and without units
    columns: tuple[list[str], ...]
    lines: Ints  # (n_rows,) each row's line in the file
    column_units: tuple[str, ...] = ()  # of each column, from a header such as `alpha [deg]`
    comments: tuple[str, ...] = ()  # and the lines of a title
    comment_lines: tuple[int, ...] = ()
    separator: str = "\t"
    counts: str = "line"  # what `lines` counts

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def n_columns(self) -> int:
        return len(self.columns)

    def place(self, row: int) -> str:
        return f"{self.name}, {self.counts} {self.lines[row]}"

    def rows(self, which: slice) -> "TextTable":
        columns = tuple(cells[which] for cells in self.columns)
        return replace(self, columns=columns, lines=self.lines[which])

    def strings(self, column: str | int) -> list[str]:
        return self.columns[self._index(column)]

    def numbers(
        self,
        column: str | int,
        parse: Parser = units.parse_number,
        *,
        finite: bool = True,
        missing: bool = False,
    ) -> Floats:
        """A column's values. `parse` reads the cells that are not plain numbers.

        Infinities pass if `finite` is false. Empty cells and `nan` give NaN if `missing` is true.
        """
        index = self._index(column)
        cells, unit = self.columns[index], self._unit(index, parse)
        values = None if unit else self._plain_numbers(cells)
        if values is None:
            values = np.full(len(cells), np.nan)
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            cell = cells[row]
            try:
                if missing and cell.lower() in _MISSING:
                    values[row] = math.nan
                elif not finite and _INFINITE.fullmatch(cell):
                    values[row] = float(cell)
                elif not cell:
                    raise ValueError("the cell is empty")
                else:
                    number = self._notation.plain(cell)
                    values[row] = parse(number + unit if number[-1].isdigit() else number)
            except ValueError as error:
                label = printable(self.header[index]) if self.header else index + 1
                cause = str(error) if len(cell) < 100 else f"{cell[:30]!r}… is not a number"
                raise DataError(f"{self.place(row)}, column {label}: {cause}.") from None
        return values

    def _index(self, column: str | int) -> int:
        if isinstance(column, int):
            return column
        names = self.header or ()
        if (count := names.count(column.lower())) != 1:
            found = printable(", ".join(names)) or "no names"
            fault = "more than one column" if count else "no column"
            raise DataError(f"{self.name}: there is {fault} {column}; the header has {found}.")
        return names.index(column.lower())

    def _unit(self, index: int, parse: Parser) -> str:
        """The header's unit, if the column's bare numbers need it."""
        unit = self.column_units[index] if self.column_units else ""
        if not unit:
            return ""
        with suppress(ValueError):
            return unit if parse(f"1{unit}") != 1 else ""
        if _SI_UNIT.fullmatch(unit) and (unit.lower() != "ns" or parse is units.parse_number):
            return ""
        raise DataError(
            f"{self.name}: column {index + 1} has the unknown unit {unit!r}. Convert it to SI."
        )

    def _plain_numbers(self, cells: list[str]) -> Floats | None:
        """The quick way, for a column that `float` reads rightly."""
        text = "".join(cells)
        if "_" in text or not text.isascii() or ("." in text and not self._notation.is_plain):
            return None
        if "," in text and self._notation == DECIMAL_COMMAS:
            cells = [cell.replace(",", ".") for cell in cells]
        with suppress(ValueError):
            return np.array(cells, float)
        return None

    @cached_property
    def _notation(self) -> Notation:
        return Notation.of(self.columns, self.separator)


def parse_table(data: bytes, name: str, known: Collection[str] = ()) -> TextTable:
    """The table in a file. `known` names help find a header in a comment or below a title."""
    return table_of(split_lines(decode(data, name)), name, known)


def table_of(lines: Lines, name: str, known: Collection[str] = ()) -> TextTable:
    """As `parse_table`, from a file's lines."""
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
    names = tuple(column for column, _ in header) if header else None

    # Between blanks, a missing cell shifts the rest, unless a reader will notice the last is empty.
    last_is_read = names is None or layout.share_known(names[-1:], known)
    fewest = 0 if separator != layout.BLANKS else width - 1 if last_is_read else width
    if (odd := np.flatnonzero((counts > width) | (counts < fewest))).size:
        raise DataError(
            f"{name}, line {numbers[odd[0]]}: the table has {width} columns, "
            f"but this row has {counts[odd[0]]}. Mend or remove it."
        )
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
    )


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
            if width in (len(names), None) and (
                known_share >= 0.5 or not (is_comment or share == 1)
            ):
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
