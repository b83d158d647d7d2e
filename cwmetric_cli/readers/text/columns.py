"""A table's columns as they were read, and their values as numbers."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.errors import DataError
from cwmetric_cli.printable import printable
from cwmetric_cli.readers.text.number_notation import DECIMAL_COMMAS, Notation

Parser = Callable[[str], float]
# Cells of text. A binary table's columns, and a long text's, are arrays of numbers or of text.
Column: TypeAlias = list[str] | Array

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_SI_UNIT = re.compile(
    r"(?!.*10)(n?s|sec|seconds?|hz|rad|strain|gps|utc|sqrt|rt|√|[-−\d/^*()\s.²³⁴{}])+",
    re.IGNORECASE,
)
_MOST_LETTERS = 2**27  # of one column of text: 512 MiB
_LABEL = re.compile(r"^[-+]?(0\d+|\d{19,})$", re.MULTILINE)  # digits that a number would lose


@dataclass(frozen=True)
class TextTable:
    """A table's cells. A column is given by its name in `header`, or by its index."""

    name: str
    header: tuple[str, ...] | None  # lower case, and without units
    columns: tuple[Column, ...]
    lines: Ints  # (n_rows,) each row's line in the file
    column_units: tuple[str, ...] = ()  # of each column, from a header such as `alpha [deg]`
    comments: tuple[str, ...] = ()  # and the lines of a title
    comment_lines: tuple[int, ...] = ()
    separator: str = "\t"
    counts: str = "line"  # what `lines` counts
    spelled: tuple[str, ...] = ()  # `header` in the file's own letter case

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

    def rows_without_cells(self) -> "TextTable":
        """What `place` needs, so that the cells need not stay in memory."""
        return replace(self, columns=())

    def strings(self, column: str | int) -> list[str]:
        return as_text(self.columns[self._index(column)])

    def cell(self, row: int, column: str | int) -> str:
        return as_text(self.columns[self._index(column)][row : row + 1])[0]

    def holds_numbers(self, column: int) -> bool:
        """Whether the column came as numbers, so that their spelling is gone."""
        return holds_numbers(self.columns[column])

    def unit(self, column: int) -> str:
        return self.column_units[column] if self.column_units else ""

    def is_in_si(self, column: int) -> bool:
        return not self.unit(column) or bool(_SI_UNIT.fullmatch(self.unit(column)))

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
        unit = self._needed_unit(index, parse)
        values = self._plain_numbers(self.columns[index])
        if unit and values is not None:
            scale = parse(f"1{unit}")
            values = values * scale if parse(f"2{unit}") == 2 * scale else None  # not so for MJD
        if values is None:
            values = np.full(len(self), np.nan)
        if (odd := np.flatnonzero(~np.isfinite(values))).size:
            values, cells = values.copy(), self.strings(index)
        for row in odd.tolist():
            cell = cells[row]
            try:
                if missing and cell.lower() in MISSING:
                    values[row] = math.nan
                elif not finite and _INFINITE.fullmatch(cell):
                    values[row] = float(cell)
                elif not cell:
                    raise ValueError("the cell is empty")
                else:
                    number = self.notation.plain(cell)
                    values[row] = parse(number + unit if number[-1].isdigit() else number)
            except ValueError as error:
                label = printable(self.header[index]) if self.header else index + 1
                cause = str(error) if len(cell) < 100 else f"{cell[:30]!r}… is not a number"
                raise DataError(f"{self.place(row)}, column {label}: {cause}.") from None
        return values

    def as_it_is(self, column: int) -> Array:
        """A column of unknown meaning: integers, floats or text, whichever loses least."""
        if holds_numbers(cells := self.columns[column]):
            return np.asarray(cells)
        if len(self) and _is_word(self.cell(0, column)):
            return _text_array(cells)
        cells = self.strings(column)
        if (numbers := numbers_in(cells) if self.notation.is_plain else None) is not None:
            return numbers
        if not _LABEL.search("\n".join(cells)) and not set(map(str.lower, cells)) <= MISSING:
            with suppress(DataError):
                bare = replace(self, column_units=())
                values = bare.numbers(column, finite=False, missing=True)
                return np.array(cells, np.int64) if all(map(str.isdecimal, cells)) else values
        return _text_array(cells)

    def _index(self, column: str | int) -> int:
        if isinstance(column, int):
            return column
        names = self.header or ()
        if (count := names.count(column.lower())) != 1:
            found = printable(", ".join(names)) or "no names"
            fault = "more than one column" if count else "no column"
            raise DataError(f"{self.name}: there is {fault} {column}; the header has {found}.")
        return names.index(column.lower())

    def _needed_unit(self, index: int, parse: Parser) -> str:
        """The header's unit, if the column's bare numbers need it."""
        if not (unit := self.unit(index)):
            return ""
        if not unit[0].isdigit():
            with suppress(ValueError):
                return unit if parse(f"1{unit}") != 1 else ""
        if self.is_in_si(index) and (unit.lower() != "ns" or parse is units.parse_number):
            return ""
        raise DataError(
            f"{self.name}: column {index + 1} has the unknown unit {unit[:50]!r}. Convert it to SI."
        )

    def _plain_numbers(self, column: Column) -> Floats | None:
        """The quick way, for a column that `float` reads rightly."""
        if holds_numbers(column):
            return np.asarray(column, float)
        cells = as_text(column)
        text = "".join(cells)
        if "_" in text or not text.isascii() or ("." in text and not self.notation.is_plain):
            return None
        if "," in text and self.notation == DECIMAL_COMMAS:
            cells = [cell.replace(",", ".") for cell in cells]
        with suppress(ValueError):
            return np.array(cells, float)
        return None

    @cached_property
    def notation(self) -> Notation:
        texts = [as_text(cells) for cells in self.columns if not holds_numbers(cells)]
        if len(texts) < self.n_columns:
            texts.append(["0.5"])  # columns are held as numbers only where points are decimal
        return Notation.of(texts, self.separator)


def holds_numbers(column: Column) -> bool:
    return isinstance(column, np.ndarray) and column.dtype.kind in "fiu"


def _is_word(cell: str) -> bool:
    return cell[:1].isalpha() and cell.lower() not in MISSING and not _INFINITE.fullmatch(cell)


def as_text(column: Column) -> list[str]:
    return column if isinstance(column, list) else list(map(str, column.tolist()))


def _text_array(cells: Column) -> Array:
    """An array of text is as wide as its longest cell, so one of absurd length is cut short."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "U":
        return cells
    longest = max(map(len, cells), default=1) or 1
    return np.array(cells, f"U{min(longest, max(_MOST_LETTERS // max(len(cells), 1), 32))}")


def numbers_in(cells: list[str]) -> Array | None:
    """Cells as integers or floats, if all are plain numbers and none is a label such as 007."""
    text = "\n".join(cells)
    has_fractions = "." in text
    if "_" in text or not text.isascii() or (not has_fractions and _LABEL.search(text)):
        return None
    for kind in (float,) if has_fractions else (np.int64, float):
        with suppress(ValueError):
            return np.array(cells, kind)
    return None
