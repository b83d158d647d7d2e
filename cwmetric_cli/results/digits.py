"""How many digits of a column the eye gets. Files get them all."""

import math
from collections.abc import Sequence
from itertools import pairwise

from cwmetric_cli.printable import printable
from cwmetric_cli.results.columns import PARAMETER_UNITS, is_duration, is_gps_time, is_ours
from cwmetric_cli.results.table import Result
from cwmetric_cli.units import DAY

DIGITS = 4
_TYPED_DIGITS = 12  # a parameter with no more than these was typed, and is shown whole
_HOUR = 3600.0


def shown_cells(result: Result, name: str) -> list[str]:
    column = result[name]
    values = column.tolist()
    if column.dtype.kind != "f":
        return [printable(str(value)) for value in values]
    if not is_ours(name, result.meta):
        return number_cells(values, _digits_typed(values, most=7) or DIGITS)
    prefix, _, rest = name.partition("_")
    if prefix in ("lo", "hi") and f"lo_{rest}" in result and f"hi_{rest}" in result:
        ends = zip(result[f"lo_{rest}"].tolist(), result[f"hi_{rest}"].tolist(), strict=True)
        return number_cells(values, max((_digits_apart(pair, 2) for pair in ends), default=DIGITS))
    if is_gps_time(name):
        return [f"{value:.{_digits_typed([value], most=13) or 10}g}" for value in values]
    if name in PARAMETER_UNITS:
        least = 7 if name in ("f0", "porb") else DIGITS
        digits = _digits_typed(values, _TYPED_DIGITS) or max(_digits_apart(values, 1), least)
        return number_cells(values, digits)
    if is_duration(name):
        return [duration_text(value, DIGITS) for value in values]
    if name == "cost":
        unit, size = ("h", _HOUR) if max(values, default=0) >= _HOUR else ("s", 1.0)
        return [f"{cell} {unit}" for cell in number_cells([x / size for x in values], DIGITS)]
    return number_cells(values, DIGITS)


def number_cells(values: Sequence[float], digits: int) -> list[str]:
    """Rounded values keep their zeros, as in 0.2500, so that they are not taken for exact ones."""
    return [_number(value, digits) for value in values]


def _number(value: float, digits: int) -> str:
    rounded = float(f"{value:.{digits}g}")
    if 10 ** min(digits - 1, 5) <= abs(rounded) < 1e6 and digits <= math.log10(abs(rounded)) + 1:
        return f"{value:.0f}"
    if rounded == value or not math.isfinite(value):
        return f"{value + 0:.{max(digits, 6)}g}"
    return f"{value:#.{digits}g}".removesuffix(".")


def duration_text(seconds: float, digits: int = 3) -> str:
    """`5 d`, `0.1 d` or `1800 s`."""
    if seconds < DAY / 10:
        return f"{seconds:g} s"
    return f"{float(f'{seconds / DAY:.{digits}g}'):g} d"


def _digits_typed(values: Sequence[float], most: int) -> int | None:
    """`most`, if that many digits hold each value exactly."""
    return most if all(float(f"{x:.{most}g}") == x or math.isnan(x) for x in values) else None


def _digits_apart(values: Sequence[float], spare: int) -> int:
    """The digits that show the least difference between these values to `spare` digits."""
    distinct = sorted(set(filter(math.isfinite, values)))
    needed = (
        math.floor(math.log10(max(abs(a), abs(b)))) - math.floor(math.log10(b - a)) + spare
        for a, b in pairwise(distinct)
    )
    return min(max([DIGITS, *needed]), 16)
