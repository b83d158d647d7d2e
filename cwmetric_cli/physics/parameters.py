"""The parameters of a point. Nothing heavy is imported, so that options can be built from them."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypedDict

from cwmetric_cli import units, values
from cwmetric_cli.errors import UsageError

_LAST_MJD = units.GPS_EPOCH_MJD + units.LAST_GPS / units.DAY


class Parameter(NamedTuple):
    """How a parameter is typed, and the closed interval that it must lie in."""

    meaning: str
    unit: str
    parse: Callable[[str], float]
    low: float
    high: float

    def fault(self, value: float) -> str | None:
        """What is wrong with a value, if anything."""
        if self.parse is units.parse_time and units.GPS_EPOCH_MJD <= value <= _LAST_MJD:
            return f"{value:.12g} looks like an MJD, but bare times are GPS; write {value:.12g}MJD"
        if self.low <= value <= self.high:
            return None
        advice = (
            "; bare angles are radians, so write degrees as 12deg" if self.unit == "rad" else ""
        )
        return f"{value:.12g} is outside {self.low:g} to {self.high:g} {self.unit}".strip() + advice

    def read(self, text: str) -> float:
        """Parse a value and check it."""
        value = self.parse(text)
        if fault := self.fault(value):
            raise ValueError(fault)
        return value


# Angles have room for π rounded up, but not for a value in degrees.
_TURN, _POLE = 6.3, 1.5708
_SPINDOWN = units.parse_number, -1.0, 1.0
_TIME = "GPS s", units.parse_time, -units.LAST_GPS, units.LAST_GPS

# A new one goes last: a parameter's place picks its random number in a study.
PARAMETERS = {
    "f0": Parameter("Frequency at tref", "Hz", units.parse_frequency, 1e-6, 1e6),
    "f1": Parameter("First spin-down", "Hz/s", *_SPINDOWN),
    "f2": Parameter("Second spin-down", "Hz/s²", *_SPINDOWN),
    "f3": Parameter("Third spin-down", "Hz/s³", *_SPINDOWN),
    "f4": Parameter("Fourth spin-down", "Hz/s⁴", *_SPINDOWN),
    "alpha": Parameter("Right ascension", "rad", units.parse_right_ascension, -_TURN, _TURN),
    "delta": Parameter("Declination", "rad", units.parse_angle, -_POLE, _POLE),
    "asini": Parameter("Projected semi-major axis", "ls", units.parse_light_seconds, 0.0, 1e6),
    "porb": Parameter("Orbital period", "s", units.parse_duration, 1.0, 1e12),
    "tasc": Parameter("Time of the ascending node", *_TIME),
    "ecc": Parameter("Eccentricity", "", units.parse_number, 0.0, 0.999),
    "argp": Parameter("Argument of periapsis", "rad", units.parse_angle, -_TURN, _TURN),
    "tref": Parameter("Reference time of the spins", *_TIME),
    "cosi": Parameter("Cosine of the inclination", "", units.parse_number, -1.0, 1.0),
    "psi": Parameter("Polarization angle", "rad", units.parse_angle, -_TURN, _TURN),
}
SPINS = ("f0", "f1", "f2", "f3", "f4")
SKY = ("alpha", "delta")
ORBIT = ("asini", "porb", "tasc", "ecc", "argp")
ORIENTATION = ("cosi", "psi")
WHOLE_SKY = {"alpha": (0.0, 2 * math.pi), "delta": (-math.pi / 2, math.pi / 2)}

# LALSuite's and PyFstat's names.
ALIASES = {"freq": "f0", "f1dot": "f1", "f2dot": "f2", "f3dot": "f3", "f4dot": "f4"}
ALIASES |= {"ra": "alpha", "dec": "delta", "period": "porb", "reftime": "tref"}
ALIASES |= {"orbitasini": "asini", "orbitperiod": "porb", "orbitecc": "ecc", "orbitargp": "argp"}


def canonical(name: str) -> str:
    """Our name for a parameter or coordinate, from any letter case or alias."""
    lower = name.strip().lower()
    return ALIASES.get(lower, lower)


class PointKeywords(TypedDict, total=False):
    """The keywords that give a point in Python. `sky` is a SkyCoord, for `alpha` and `delta`."""

    f0: values.Value
    f1: values.Value
    f2: values.Value
    f3: values.Value
    f4: values.Value
    alpha: values.Value
    delta: values.Value
    sky: values.Value
    asini: values.Value
    porb: values.Value
    tasc: values.Value
    ecc: values.Value
    argp: values.Value
    tref: values.Value
    cosi: values.Value
    psi: values.Value


def as_point(given: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters under our names, as SI numbers or arrays, however spelt. None is unset."""
    point: dict[str, Any] = {}
    for word, value in given.items():
        if value is None:
            continue
        name = canonical(word)
        if name == "sky":
            found = dict(zip(SKY, values.sky_position(value), strict=True))
        elif rule := PARAMETERS.get(name):
            found = {name: values.in_si(name, value, rule.parse, rule.unit)}
        else:
            raise UsageError(f"unknown parameter {word!r}; choose from {', '.join(PARAMETERS)}.")
        if twice := found.keys() & point.keys():
            raise UsageError(f"The point gives {', '.join(sorted(twice))} twice.")
        point |= found
    return point
