"""A parameter's range between two numbers, as priors have it. Nothing heavy is imported here."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

from cwmetric_cli import values
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.parameters import PARAMETERS, canonical

Range = tuple[float, float]
# {"f0": (100, 200)}, {"f0": "100:200"}, or words such as "f0=100:200"
Ranges = Mapping[str, Any] | Iterable[str] | None

_LAGRANGE = PARAMETERS["ecc"]._replace(low=-PARAMETERS["ecc"].high)
RANGEABLE = PARAMETERS | {"kappa": _LAGRANGE, "eta": _LAGRANGE}


def as_ranges(given: Ranges, names: Collection[str] = PARAMETERS) -> dict[str, Range]:
    """Checked ranges under our names, in alphabetical order."""
    if isinstance(given, Mapping):
        pairs = [_range(word, ends, names) for word, ends in given.items()]
    else:
        words = [given] if isinstance(given, str) else given or ()
        pairs = [parse_range(word, names) for word in words]
    if len(dict(pairs)) < len(pairs):
        raise UsageError("--range names a parameter twice.")
    return dict(sorted(pairs))


def parse_range(text: str, names: Collection[str] = PARAMETERS) -> tuple[str, Range]:
    """From NAME=LO:HI."""
    word, _, ends = text.partition("=")
    return _range(word, ends, names)


def both_given(name: str) -> UsageError:
    return UsageError(f"--{name} fixes {name}, and --range varies it. Give one.")


def _range(word: str, ends: Any, names: Collection[str]) -> tuple[str, Range]:
    if (name := canonical(word)) not in names:
        raise UsageError(f"{word!r} has no range. Write NAME=LO:HI with one of {', '.join(names)}.")
    parameter = RANGEABLE[name]
    if isinstance(ends, str):
        low, high = _split(name, ends)
    elif hasattr(ends, "__len__") and len(ends) == 2:
        low, high = (values.scalar(name, end, parameter.parse, parameter.unit) for end in ends)
    else:
        raise UsageError(f"The range of {name} takes two ends, such as (100, 200).")
    if fault := parameter.fault(low) or parameter.fault(high):
        raise UsageError(f"{name}: {fault}.")
    is_circular, text = name in ("alpha", "argp"), f"{low:.12g}:{high:.12g}"
    if low > high:
        advice = "; to cross 0, start below it, as in -10deg:10deg" if is_circular else ""
        raise UsageError(f"the range {text} of {name} runs backwards{advice}.")
    if is_circular and high - low > 6.3:
        raise UsageError(f"the range {text} of {name} goes round more than once.")
    return name, (low, high)


def _split(name: str, text: str) -> Range:
    """LO:HI, where each end may hold colons of its own, as an angle or a date does."""
    parse, parts = RANGEABLE[name].parse, text.split(":")
    readings = []
    for cut in range(1, len(parts)):
        with suppress(ValueError):
            readings.append((parse(":".join(parts[:cut])), parse(":".join(parts[cut:]))))
    if len(readings) == 1:
        return readings[0]
    if readings:
        raise UsageError(
            f"in {text!r} it is not clear which colon parts LO:HI. "
            "Write angles as 5h34m31.9s or 12.5deg."
        )
    for end in parts if len(parts) == 2 else ():
        values.in_si(name, end, parse, "")  # says what is wrong with it
    raise UsageError(
        f"the range of {name} needs its low end, a colon and its high end (LO:HI), not {text!r}."
    )
