"""Python arguments as SI numbers: from numbers, the command line's spellings, or astropy objects.

astropy is never imported here. If a caller holds one of its objects, it is loaded already.
"""

import math
import operator
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

from cwmetric_cli import units
from cwmetric_cli.errors import UsageError

# A number, a text such as "10d", a Quantity or a Time; for a point's parameters, also an array.
Value: TypeAlias = Any
Words: TypeAlias = str | Iterable[str]  # a comma list, or a sequence
Item = TypeVar("Item")

_ASTROPY_UNITS = {"GPS s": "s", "Hz/s²": "Hz/s2", "Hz/s³": "Hz/s3", "Hz/s⁴": "Hz/s4", "ls": "s"}
_SPEED_OF_LIGHT = 299_792_458.0


class Default(float):
    """A value from a configuration file, which gives way to a table's column without a warning."""


def is_astropy(value: object, module: str, kind: str) -> bool:
    """Whether a value is of astropy's class `kind`."""
    loaded = sys.modules.get(f"astropy.{module}")
    return loaded is not None and isinstance(value, getattr(loaded, kind))


@contextmanager
def offline() -> Iterator[None]:
    """Keep astropy from fetching leap seconds or Earth-rotation tables."""
    from astropy.utils import data, iers

    with iers.conf.set_temp("auto_download", False), data.conf.set_temp("allow_internet", False):
        yield


def in_si(name: str, value: Value, parse: Callable[[str], float], unit: str) -> Any:
    """A number, or an array of them, in `unit`. Text goes through `parse`."""
    try:
        return _converted(value, parse, unit)
    except (ValueError, TypeError) as error:
        raise UsageError(f"{name}: {str(error).rstrip('.')}.") from None


def _converted(value: Value, parse: Callable[[str], float], unit: str) -> Any:
    if isinstance(value, str):
        return parse(value)
    if isinstance(value, float):
        return value
    if is_astropy(value, "time", "Time"):
        if unit != "GPS s":
            raise TypeError("a Time is a date, which this is not")
        with offline():
            return value.gps
    if is_astropy(value, "time", "TimeDelta"):
        value = value.to("s")
    if is_astropy(getattr(value, "unit", None), "units", "UnitBase"):
        quantity: Any = getattr(value, "quantity", value)  # a table's column has one
        if unit == "ls" and quantity.unit.is_equivalent("m"):
            return quantity.to_value("m") / _SPEED_OF_LIGHT
        return quantity.to_value(_ASTROPY_UNITS.get(unit, unit))
    if hasattr(value, "isoformat"):
        return parse(value.isoformat())

    import numpy as np

    if isinstance(value, list | tuple) and not all(type(item) in (int, float) for item in value):
        return np.array([_converted(item, parse, unit) for item in value], float)
    if np.ma.is_masked(value):
        raise ValueError("some of its values are masked")
    array = np.asarray(value)
    if array.dtype.kind in "USO" and array.ndim:
        return _converted(array.astype(str).tolist(), parse, unit)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{value!r} is not a number")
    return array.astype(float, copy=False) if array.ndim else float(array)


def sky_position(sky: Any) -> tuple[Any, Any]:
    """A SkyCoord's right ascension and declination, in radians."""
    if not is_astropy(sky, "coordinates", "SkyCoord"):
        raise UsageError("sky takes an astropy SkyCoord. For numbers, give alpha and delta.")
    with offline():
        equatorial = sky.icrs.spherical
    return equatorial.lon.rad, equatorial.lat.rad


def scalar(name: str, value: Value, parse: Callable[[str], float], unit: str = "") -> float:
    """One finite number."""
    converted = in_si(name, value, parse, unit)
    if getattr(converted, "ndim", 0) or not math.isfinite(converted):
        raise UsageError(f"{name} takes one finite value, not {value!r}.")
    return float(converted)


def duration(name: str, value: Value) -> float:
    return scalar(name, value, units.parse_duration, "s")


def frequency(name: str, value: Value) -> float:
    return scalar(name, value, units.parse_frequency, "Hz")


def angle(name: str, value: Value) -> float:
    return scalar(name, value, units.parse_angle, "rad")


def gps_time(name: str, value: Value) -> float:
    return scalar(name, value, units.parse_time, "GPS s")


def positive(name: str, value: Value) -> float:
    """A number above 0, without a unit."""
    if (number := scalar(name, value, units.parse_number)) <= 0:
        raise UsageError(f"{name} is {number:g}; it must be above 0.")
    return number


def count(name: str, value: Value, least: int = 1) -> int:
    """A whole number."""
    try:
        whole = int(value) if isinstance(value, str) else operator.index(value)
    except (ValueError, TypeError):
        if not (isinstance(value, float) and value.is_integer()):
            raise UsageError(f"{name} takes a whole number, not {value!r}.") from None
        whole = int(value)
    if whole < least:
        raise UsageError(f"--{name} is {whole}; it must be at least {least}.")
    return whole


def optional(convert: Callable[[str, Value], Item], name: str, value: Value) -> Item | None:
    """One of the converters above, for an argument that may be None."""
    return None if value is None else convert(name, value)


def words(given: Words) -> list[str]:
    """The words of a comma list or a sequence."""
    return [word.strip() for word in (given.split(",") if isinstance(given, str) else given)]


def several(
    what: str, given: Words, choices: Collection[str], everything: Iterable[str] | None = None
) -> list[str]:
    """Some of the choices, in the order given. `all` stands for `everything`, or for each."""
    chosen: list[str] = []
    for word in (listed := words(given)):
        if word not in (*choices, "all"):
            raise UsageError(f"unknown {what} {word!r}; choose from {', '.join(choices)}, all.")
        if listed.count(word) > 1:
            raise UsageError(f"{word} is in the list twice.")
        chosen += (everything or choices) if word == "all" else [word]
    if not chosen:
        raise UsageError(f"Give at least one {what}.")
    return list(dict.fromkeys(chosen))
