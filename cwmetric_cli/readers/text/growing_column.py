"""A column of a long table, to which each piece of the file adds its rows."""

from typing import Self

import numpy as np

from cwmetric_cli.arrays import Array
from cwmetric_cli.readers.text.columns import as_text, holds_numbers, numbers_in

_EXACT = 2.0**53  # up to here, a float holds every integer
_WIDEST_ARRAY = 32  # letters; an array of text is as wide as its longest cell
_SPELLED = 96  # bytes that a float takes as text, or a long cell as a Python str
_ROWS = 2**16  # that are turned into text at once


class GrowingColumn:
    """Integers for as long as its values are whole, then floats, and then text.

    Numbers grow in one buffer, since many small arrays would stay in the heap once freed.
    """

    def __init__(self, first: Array) -> None:
        self.dtype, self.is_text = first.dtype, not holds_numbers(first)
        self._numbers = bytearray()
        self._texts: list[Array] = []
        self._n_texts = self._width = 0
        self.add(first)

    @classmethod
    def of(cls, cells: list[str]) -> Self:
        numbers = numbers_in(cells)
        return cls(_text(cells) if numbers is None else numbers)

    @property
    def memory(self) -> int:
        """Bytes at the peak, when the pieces of a text are joined at the width of the widest."""
        n_numbers = len(self._numbers) // self.dtype.itemsize
        width = max(self._width, _SPELLED if n_numbers else 0)
        return (n_numbers + self._n_texts) * 2 * width if self.is_text else len(self._numbers)

    def takes_exactly(self, values: Array) -> bool:
        """Whether reading these as floats has lost no digit of an integer."""
        return self.is_text or self.dtype.kind != "i" or bool(np.abs(values).max() < _EXACT)

    def add_cells(self, cells: list[str]) -> None:
        numbers = None if self.is_text else numbers_in(cells)
        self.add(_text(cells) if numbers is None else numbers)

    def add(self, values: Array) -> None:
        self.is_text = self.is_text or not holds_numbers(values)
        if self.is_text:
            self._texts.append(values)
            self._n_texts += len(values)
            self._width = max(self._width, _SPELLED if values.dtype == object else values.itemsize)
            return
        if self.dtype.kind == "i" and values.dtype.kind == "f" and not _are_whole(values):
            self._numbers, self.dtype = bytearray(self.whole().astype(float).data), values.dtype
        self._numbers += np.ascontiguousarray(values, self.dtype).data

    def whole(self) -> Array:
        if not self.is_text:
            return np.frombuffer(self._numbers, self.dtype)
        numbers = np.frombuffer(self._numbers, self.dtype) if self._numbers else np.zeros(0)
        above = [_text(as_text(numbers[at : at + _ROWS])) for at in range(0, len(numbers), _ROWS)]
        return np.concatenate(above + self._texts)


def _are_whole(values: Array) -> bool:
    return bool(np.all((values == np.floor(values)) & (np.abs(values) < _EXACT)))


def _text(cells: list[str]) -> Array:
    return np.array(cells, str if max(map(len, cells), default=0) <= _WIDEST_ARRAY else object)
