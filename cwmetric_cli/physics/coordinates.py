"""The coordinates that a metric can be taken in (theory: "Coordinates").

The phase model has a few variables of its own: the fields of `source.TANGENT`. A coordinate is a
direction among them, so a new one is one entry in `COORDINATES`. Its `tangent` gets the points, as
a `source.Points`, and returns the rate of change of each variable that moves.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.parameters import PARAMETERS, canonical

Vector = tuple[Any, ...]  # components, each a number or an array with one a point
Tangent = Callable[[Any], Mapping[str, Any]]


class Coordinate(NamedTuple):
    unit: str
    tangent: Tangent
    needs_orbit: bool = False


OBLIQUITY = math.radians(84381.406 / 3600)  # at J2000, IAU 2006
_COS, _SIN = math.cos(OBLIQUITY), math.sin(OBLIQUITY)
EQUATORIAL = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
ECLIPTIC = ((1.0, 0.0, 0.0), (0.0, _COS, _SIN), (0.0, -_SIN, _COS))


def _spin(order: int) -> Coordinate:
    spins = tuple(float(k == order) for k in range(5))
    return Coordinate(PARAMETERS[f"f{order}"].unit, lambda p: {"spins": spins})


def _constrained(axis: Vector, pole: Vector) -> Coordinate:
    """A component of the unit vector n. The component along `pole` gives way."""

    def tangent(p: Any) -> Mapping[str, Vector]:
        slope = _dot(p.n, axis) / _dot(p.n, pole)
        return {"sky": tuple(a - slope * z for a, z in zip(axis, pole, strict=True))}

    return Coordinate("", tangent)


def _supersky(axis: Vector, geocentre: float = 1.0, site: float = 1.0) -> Coordinate:
    """A free component of n, as it multiplies the Earth's orbit, its rotation, or both."""
    change = {
        "sky": tuple(geocentre * a for a in axis),
        "site": tuple((site - geocentre) * a for a in axis),
    }
    return Coordinate("", lambda p: change)


def _orbital(unit: str, tangent: Tangent) -> Coordinate:
    return Coordinate(unit, tangent, needs_orbit=True)


def _dot(u: Vector, v: Vector) -> Any:
    return sum(a * b for a, b in zip(u, v, strict=True))


COORDINATES = {
    **{f"f{order}": _spin(order) for order in range(5)},
    "alpha": Coordinate("rad", lambda p: {"sky": (-p.n[1], p.n[0], 0.0)}),
    "delta": Coordinate("rad", lambda p: {"sky": p.north}),
    "asini": _orbital("ls", lambda p: {"asini": 1.0}),
    "porb": _orbital("s", lambda p: {"omega": -p.omega / p["porb"]}),
    "tasc": _orbital("s", lambda p: {"tasc": 1.0}),
    "ecc": _orbital("", lambda p: {"kappa": p.periapsis[0], "eta": p.periapsis[1]}),
    "argp": _orbital("rad", lambda p: {"kappa": -p.eta, "eta": p.kappa}),
    "kappa": _orbital("", lambda p: {"kappa": 1.0}),
    "eta": _orbital("", lambda p: {"eta": 1.0}),
    "vp": _orbital("ls/s", lambda p: {"omega": 1 / p["asini"]}),
    "dasc": _orbital("ls", lambda p: {"tasc": 1 / (p["asini"] * p.omega)}),
    "kappap": _orbital("ls", lambda p: {"kappa": 1 / p["asini"]}),
    "etap": _orbital("ls", lambda p: {"eta": 1 / p["asini"]}),
    "n2x_equ": _constrained(EQUATORIAL[0], pole=EQUATORIAL[2]),
    "n2y_equ": _constrained(EQUATORIAL[1], pole=EQUATORIAL[2]),
    "n2x_ecl": _constrained(ECLIPTIC[0], pole=ECLIPTIC[2]),
    "n2y_ecl": _constrained(ECLIPTIC[1], pole=ECLIPTIC[2]),
    "n3x_equ": _supersky(EQUATORIAL[0]),
    "n3y_equ": _supersky(EQUATORIAL[1]),
    "n3z_equ": _supersky(EQUATORIAL[2]),
    "n3x_ecl": _supersky(ECLIPTIC[0]),
    "n3y_ecl": _supersky(ECLIPTIC[1]),
    "n3z_ecl": _supersky(ECLIPTIC[2]),
    "n3sx_equ": _supersky(EQUATORIAL[0], geocentre=0.0),
    "n3sy_equ": _supersky(EQUATORIAL[1], geocentre=0.0),
    "n3ox_ecl": _supersky(ECLIPTIC[0], site=0.0),
    "n3oy_ecl": _supersky(ECLIPTIC[1], site=0.0),
    "n3oz_ecl": _supersky(ECLIPTIC[2], site=0.0),
}

TARGETS = {
    "directed-isolated": ("f0", "f1", "f2"),
    "directed-binary": ("f0", "asini", "porb", "tasc"),
    "all-sky-isolated": ("f0", "f1", "alpha", "delta"),
    "all-sky-binary": ("f0", "alpha", "delta", "asini", "porb", "tasc"),
}


def parse_coords(coords: str | Iterable[str]) -> list[str]:
    """Our names for a target's coordinates, a comma list, or a sequence, in the order given."""
    if isinstance(coords, str):
        coords = TARGETS.get(coords) or coords.split(",")
    names: list[str] = []
    for word in coords:
        name = canonical(word)
        if name not in COORDINATES:
            raise UsageError(f"unknown coordinate {word!r}; choose from {', '.join(COORDINATES)}.")
        if name in names:
            raise UsageError(f"the coordinate {name} is in the list twice.")
        names.append(name)
    if not names:
        raise UsageError("A metric needs at least one coordinate.")
    return names
