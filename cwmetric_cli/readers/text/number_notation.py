"""Decimal commas and thousands marks: how a table writes its numbers, told from all its cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

_DECIMAL = re.compile(r"[-+]?\d*([,.])\d+([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,. '])\d{3}(?:\1\d{3})*(?:(?!\1)([,.])\d+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([,.])\d{3}")  # 1,800 is 1800 or 1.8
_MARK = re.compile(r"[,.]")
_TWO_POINTS = re.compile(r"\.\d{3}\.")


@dataclass(frozen=True)
class Notation:
    """The marks in those of a table's numbers that can be read in only one way."""

    decimal: frozenset[str] = frozenset(".")
    thousands: frozenset[str] = frozenset()

    @classmethod
    def of(cls, columns: Sequence[Sequence[str]], separator: str) -> "Notation":
        texts = list(map("\n".join, columns))
        if separator != ";" and not any("," in text or _TWO_POINTS.search(text) for text in texts):
            return cls()
        decimal, thousands = set(), set()
        marked = (cells for cells, text in zip(columns, texts, strict=True) if _MARK.search(text))
        for cell in chain.from_iterable(marked):
            if _EITHER_WAY.fullmatch(cell):
                continue
            if found := _DECIMAL.fullmatch(cell):
                decimal.add(found[1])
            elif found := _GROUPED.fullmatch(cell):
                thousands.add(found[1])
                decimal.update(found[2] or "")
        return cls(frozenset(decimal or ("," if separator == ";" else ".")), frozenset(thousands))

    @property
    def is_plain(self) -> bool:
        """Whether a point is always a decimal point."""
        return self.decimal == {"."} and "." not in self.thousands

    def plain(self, cell: str) -> str:
        """The cell with a decimal point and no thousands marks. ValueError if that is in doubt."""
        if found := _EITHER_WAY.fullmatch(cell):
            mark = found[1]
            whole, fraction = cell.replace(mark, ""), cell.replace(",", ".")
            if mark in self.thousands and mark not in self.decimal:
                return whole
            if mark in self.thousands or self.decimal != {mark}:
                raise ValueError(f"{cell} may be {whole} or {float(fraction):g}. Write which")
        elif found := _GROUPED.fullmatch(cell):
            cell = cell.replace(found[1], "")
        return cell.replace(",", ".") if cell.count(",") == 1 else cell


DECIMAL_COMMAS = Notation(decimal=frozenset(","))
