"""Points in parameter space, and the records in which kernels get them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Array, Floats
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.coordinates import COORDINATES, Vector
from cwmetric_cli.physics.parameters import PARAMETERS, SPINS, as_point
from cwmetric_cli.physics.request import check_point

# The orbit is in elements that stay regular at e = 0: omega = 2π/porb, which is 0 for an isolated
# source, and (kappa, eta) = e (cos argp, sin argp).
_ELEMENTS = [(name, float) for name in ("asini", "omega", "tasc", "kappa", "eta")]
# A template's offset in tasc is kept apart, since a GPS time is only good to 2e-7 s.
_OTHERS = [(name, float) for name in ("d_tasc", "tref", "alpha", "delta", "cosi", "psi")]
SOURCE = np.dtype([("spins", float, 5), ("sky", float, 3), *_ELEMENTS, *_OTHERS])
# A change of source. `site` is a change of n that only the site's offset from the geocentre feels.
TANGENT = np.dtype([("spins", float, 5), ("sky", float, 3), ("site", float, 3), *_ELEMENTS])

# Beyond this rate of change along its coordinate, a variable is taken to be singular there.
_SINGULAR = 1e15


@dataclass(frozen=True)
class Points:
    """Parameters by name, each of shape (n_points,). One that is absent reads as 0."""

    columns: dict[str, Floats]

    @classmethod
    def checked(
        cls,
        given: Mapping[str, Any],
        middle: float,
        coords: Sequence[str] = (),
        kinds: Collection[str] = (),
    ) -> "Points":
        """From numbers or arrays. `tref` and `tasc` default to `middle`, and the rest to 0."""
        values = as_point(given)
        check_point(values, coords, kinds)
        defaults = {"tref": middle} | {name: 0.0 for name in coords if name in SPINS}
        if "porb" in values:
            defaults |= {"tasc": middle, "ecc": 0.0, "argp": 0.0}
        values = defaults | values
        names = [name for name in PARAMETERS if name in values]
        arrays = np.broadcast_arrays(*(np.asarray(values[name], float).ravel() for name in names))
        points = cls(dict(zip(names, arrays, strict=True)))
        for name, column in points.columns.items():
            rule = PARAMETERS[name]
            if (bad := np.flatnonzero(~((rule.low <= column) & (column <= rule.high)))).size:
                raise UsageError(f"{points.place(bad[0])}{name}: {rule.fault(column[bad[0]])}.")
        return points

    def __len__(self) -> int:
        return len(self.columns["f0"])

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name] if name in self.columns else np.zeros(len(self))

    def take(self, which: Array | slice) -> "Points":
        return Points({name: column[which] for name, column in self.columns.items()})

    def place(self, index: int) -> str:
        """How a message about one of the points begins."""
        return f"Point {index + 1}: " if len(self) > 1 else ""

    @property
    def n(self) -> Vector:
        """The unit vector towards the source, in equatorial axes."""
        alpha, delta = self["alpha"], self["delta"]
        return np.cos(delta) * np.cos(alpha), np.cos(delta) * np.sin(alpha), np.sin(delta)

    @property
    def north(self) -> Vector:
        """∂n/∂δ."""
        alpha, delta = self["alpha"], self["delta"]
        return -np.sin(delta) * np.cos(alpha), -np.sin(delta) * np.sin(alpha), np.cos(delta)

    @property
    def omega(self) -> Floats:
        return 2 * np.pi / self["porb"] if "porb" in self.columns else np.zeros(len(self))

    @property
    def periapsis(self) -> Vector:
        return np.cos(self["argp"]), np.sin(self["argp"])

    @property
    def kappa(self) -> Floats:
        return self["ecc"] * np.cos(self["argp"])

    @property
    def eta(self) -> Floats:
        return self["ecc"] * np.sin(self["argp"])

    def sources(self) -> Array:
        """SOURCE records. Shape (n_points,)."""
        records = np.zeros(len(self), SOURCE)
        _fill(records, {"spins": tuple(self[name] for name in SPINS), "sky": self.n})
        _fill(records, {"omega": self.omega, "kappa": self.kappa, "eta": self.eta})
        _fill(records, {name: self[name] for name in SOURCE.names or () if name in PARAMETERS})
        return records

    def tangents(self, coords: Sequence[str]) -> Array:
        """TANGENT records. Shape (n_points, n_coords)."""
        records = np.zeros((len(self), len(coords)), TANGENT)
        with np.errstate(all="ignore"):
            for i, name in enumerate(coords):
                _fill(records[:, i], COORDINATES[name].tangent(self))
        regular = np.abs(records.view(float).reshape(*records.shape, -1)) < _SINGULAR
        if not regular.all():
            point, i, _ = np.argwhere(~regular)[0]
            where = ", ".join(f"{name} = {self[name][point]:g}" for name in self.columns)
            raise UsageError(f"The coordinate {coords[i]} is singular at {where}.")
        return records

    def displaced(self, coords: Sequence[str], offsets: Floats) -> tuple[Array, Floats]:
        """Templates at offsets, shape (n, d), from a single point.

        Returns their SOURCE records, and their spins' offsets, whose digits f0 + Δf0 would lose.
        """
        steps = dict(zip(coords, offsets.T, strict=True))
        zero = np.zeros(len(offsets))
        names = {*self.columns, *(name for name in coords if name in PARAMETERS)}
        moved = Points({name: self[name] + steps.get(name, zero) for name in names})
        if "porb" in names and (moved["porb"] <= 0).any():
            raise UsageError("An offset takes porb to 0 or below.")
        templates = moved.sources()
        templates["tasc"], templates["d_tasc"] = self["tasc"], steps.get("tasc", zero)
        for name in coords:
            if name not in PARAMETERS:
                if not COORDINATES[name].needs_orbit:
                    raise UsageError(
                        f"A measured mismatch takes sky offsets in alpha and delta, not in {name}."
                    )
                tangent = self.tangents([name])[0, 0]
                for element, _ in _ELEMENTS:
                    field = "d_tasc" if element == "tasc" else element
                    templates[field] += tangent[element] * steps[name]
        return templates, np.column_stack([steps.get(name, zero) for name in SPINS])


def _fill(records: Array, fields: Mapping[str, Any]) -> None:
    for name, value in fields.items():
        if isinstance(value, tuple):
            for k, component in enumerate(value):
                records[name][:, k] = component
        else:
            records[name] = value
