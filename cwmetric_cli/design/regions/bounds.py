"""A region's ranges as people write them: LO:HI or MID+-HALF. Nothing heavy is imported here."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import Any

from cwmetric_cli import units, values
from cwmetric_cli.design.regions.expressions import Expression
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.coordinates import COORDINATES
from cwmetric_cli.physics.parameters import canonical
from cwmetric_cli.studies.ranges import RANGEABLE, Ranges, as_ranges

End = float | str  # a number in SI, or the text of a formula in other parameters
Ends = tuple[End, End]
Bounds = dict[str, tuple[Expression, Expression]]

NAMES = tuple(name for name in COORDINATES if name in RANGEABLE)
_DAYS_AND_MORE = re.compile(r"\dd[-+][\d.]+\s*(?:[dh]|min|s)")  # 1d-1h is 23 h, and not 0.1 h
_PLUS_MINUS = re.compile(r"\+/?-|±")


def parse_ends(text: str) -> tuple[str, Ends]:
    """From NAME=LO:HI or NAME=MID+-HALF."""
    word, _, ends = text.partition("=")
    return _named(word, ends)


def as_ends(given: Ranges) -> dict[str, Ends]:
    """From {"f1": ("-f0/300yr", 0)}, {"f1": "-f0/300yr:0"}, or words such as "f0=100:200"."""
    if isinstance(given, Mapping):
        pairs = [_named(word, ends) for word, ends in given.items()]
    else:
        listed: list[Any] = [given] if isinstance(given, str) else list(given or ())
        pairs = [parse_ends(item) if isinstance(item, str) else _named(*item) for item in listed]
    if len(dict(pairs)) < len(pairs):
        raise UsageError("--range names a parameter twice.")
    return {name: dict(pairs)[name] for name in NAMES if name in dict(pairs)}


def in_order(ranges: Mapping[str, Ends]) -> Bounds:
    """The bounds as formulas, each range after those that it depends on."""
    bounds = {n: (Expression.of(lo, n), Expression.of(hi, n)) for n, (lo, hi) in ranges.items()}
    needs = {name: (lo.names | hi.names) & bounds.keys() for name, (lo, hi) in bounds.items()}
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        raise UsageError(
            f"The ranges depend on each other in a cycle: {' needs '.join(error.args[1][::-1])}. "
            "Give one of them bounds that hold none of these."
        ) from None
    ordered: Bounds = {}
    while waiting := [name for name in bounds if name not in ordered]:
        name = next(name for name in waiting if needs[name] <= ordered.keys())
        ordered[name] = bounds[name]
        for bound in bounds[name]:
            _check_unit(name, bound)
    return ordered


def _named(word: str, given: Any) -> tuple[str, Ends]:
    if (name := canonical(word)) not in NAMES:
        raise UsageError(f"{word!r} has no range. Write NAME=LO:HI with one of {', '.join(NAMES)}.")
    if isinstance(given, str):
        ends = _about_a_middle(name, given) or _at_a_colon(name, given)
    elif hasattr(given, "__len__") and len(given) == 2:
        ends = _end(name, given[0]), _end(name, given[1])
    else:
        raise UsageError(f"The range of {name} takes two ends, such as (100, 200).")
    numbers = [end for end in ends if not isinstance(end, str)]
    if numbers:
        as_ranges({name: (numbers[0], numbers[-1])}, NAMES)  # in order, and within the limits
    return name, ends


def _end(name: str, given: Any, is_difference: bool = False) -> End:
    parameter = RANGEABLE[name]
    is_duration = is_difference and parameter.unit == "GPS s"
    parse = units.parse_duration if is_duration else parameter.parse
    if not isinstance(given, str):
        return values.scalar(name, given, parse, parameter.unit)
    with suppress(ValueError):
        if not _DAYS_AND_MORE.search(given):
            return parse(given)
    if given.strip().lstrip("+-").lower() in ("", "inf", "infinity"):
        raise UsageError(f"The range of {name} is unbounded. Give it two finite ends, as LO:HI.")
    try:
        bound = Expression.of(given.strip(), name)
    except ValueError as error:
        raise _unreadable(name, given, error) from None
    if bound.names:
        return bound.text
    _check_unit(name, bound)
    if not math.isfinite(number := float(bound({}))):
        raise UsageError(f"The bound {given!r} of {name} is not finite, so the range is unbounded.")
    return number


def _about_a_middle(name: str, text: str) -> Ends | None:
    if len(parts := _PLUS_MINUS.split(text)) != 2:
        return None
    try:
        middle, half = _end(name, parts[0]), _end(name, parts[1], is_difference=True)
    except UsageError:
        if ":" in text:  # such as -1e-9+-f0/1e12:0
            return None
        raise
    if isinstance(middle, str) or isinstance(half, str):
        return f"({middle})-({half})", f"({middle})+({half})"
    return middle - half, middle + half


def _at_a_colon(name: str, text: str) -> Ends:
    """Each end may hold colons of its own, as an angle or a date does."""
    parts = text.split(":")
    if len(parts) == 2:
        return _end(name, parts[0]), _end(name, parts[1])
    readings = []
    for cut in range(1, len(parts)):
        with suppress(UsageError):
            readings.append((_end(name, ":".join(parts[:cut])), _end(name, ":".join(parts[cut:]))))
    if len(readings) == 1 and any(isinstance(end, str) for end in readings[0]):
        return readings[0]
    return as_ranges({name: text}, NAMES)[name]  # two plain values, or what is wrong with them


def _check_unit(name: str, bound: Expression) -> None:
    try:
        bound.check_unit(name)
    except ValueError as error:
        raise _unreadable(name, bound.text, error) from None


def _unreadable(name: str, text: str, cause: ValueError) -> UsageError:
    shown = text if len(text) < 80 else f"{text[:60]}…"
    return UsageError(f"The expression {shown!r} cannot be a bound of {name}: {cause}.")
