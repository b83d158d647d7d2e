"""The coordinates in which a bank is laid, and the metric in them (banks: "The sky").

The phase is linear in the spins and in k = f0·n, so a lattice over the sky is laid in those. It
then has one coordinate more than the region, and k comes last.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.regions.region import PointSet, Region, as_parameters
from cwmetric_cli.physics.coordinates import ECLIPTIC
from cwmetric_cli.physics.parameters import ORIENTATION, SKY, SPINS
from cwmetric_cli.search.search import Search

# In ecliptic axes the weak direction is one coordinate, and keeps its digits.
_TO_ECLIPTIC = np.array(ECLIPTIC)
_FREE_SKY = ["n3x_ecl", "n3y_ecl", "n3z_ecl"]


def direction_of(points: Mapping[str, Floats]) -> Floats:
    """Unit vectors in equatorial axes, shape (n, 3)."""
    alpha, delta = points["alpha"], points["delta"]
    cos = np.cos(delta)
    return np.stack([cos * np.cos(alpha), cos * np.sin(alpha), np.sin(delta)], axis=-1)


def angles_of(direction: Floats) -> PointSet:
    x, y, z = direction.T
    return {"alpha": np.arctan2(y, x) % (2 * np.pi), "delta": np.arctan2(z, np.hypot(x, y))}


def to_ecliptic(direction: Floats) -> Floats:
    return np.asarray(direction @ _TO_ECLIPTIC.T)


def to_equatorial(direction: Floats) -> Floats:
    return np.asarray(direction @ _TO_ECLIPTIC)


@dataclass(frozen=True)
class Space:
    """Metrics come in units of the maximum mismatch, so that a template reaches to 1."""

    search: Search
    region: Region
    lattice: str
    coverage: float
    max_mismatch: float
    kind: str
    model: str
    threads: int = 1

    @cached_property
    def angles(self) -> list[str]:
        return [name for name in SKY if name in self.region.coords]

    @cached_property
    def has_vector(self) -> bool:
        """Whether the sky is laid in k. A grid, or a single ranged angle, is laid in the angles."""
        return len(self.angles) == 2 and self.lattice != "grid"

    @cached_property
    def names(self) -> list[str]:
        """The coordinates apart from k. Angles are last."""
        others = [name for name in self.region.coords if name not in SKY]
        return others if self.has_vector else others + self.angles

    def is_flat(self, fixed: Mapping[str, float]) -> bool:
        """Whether the metric is the same throughout a noise band."""
        return set(self.region.coords) <= set(SPINS) and "porb" not in fixed

    def place(self, points: PointSet, fixed: Mapping[str, float]) -> Floats:
        """Shape (n, D)."""
        columns = [points[name] for name in self.names]
        if self.has_vector:
            f0 = points["f0"] if "f0" in points else fixed["f0"]
            columns += [f0 * k for k in to_ecliptic(direction_of(points)).T]
        return np.column_stack(columns)

    def metrics(self, points: PointSet, fixed: Mapping[str, float]) -> Floats:
        """Shape (n, D, D). Ranged angles are left as a free n, for `in_angles`."""
        free = [name for name in self.names if name not in SKY]
        held = {name: v for name, v in self.region.fixed.items() if name in ORIENTATION}
        given = as_parameters({**held, **fixed, **points})
        if "alpha" in points:
            given["alpha"] = points["alpha"] % (2 * np.pi)
        if "argp" in points:
            given["argp"] = points["argp"] % (2 * np.pi)
        coords = free + (_FREE_SKY if self.angles else [])
        g = self.search.metrics(given, coords, [self.kind], [self.model], threads=self.threads)
        g = g[:, 0, 0] / self.max_mismatch
        if not self.has_vector:
            return g
        f0 = np.broadcast_to(given["f0"], len(g))[:, None]
        slopes = np.tile(np.eye(len(coords)), (len(g), 1, 1))  # dn = (dk − n df0)/f0
        slopes[:, -3:] /= f0[:, None]
        if "f0" in free:
            slopes[:, -3:, free.index("f0")] = -to_ecliptic(direction_of(points)) / f0
        return _pulled_back(g, slopes)

    def in_angles(self, g: Floats, alpha: Floats, delta: Floats) -> Floats:
        """Metrics with a free n, for steps in the ranged angles that are taken at these ones."""
        turned = {
            "alpha": np.cos(delta)[:, None]
            * direction_of({"alpha": alpha + np.pi / 2, "delta": 0 * delta}),
            "delta": direction_of({"alpha": alpha, "delta": delta + np.pi / 2}),
        }
        slopes = np.tile(np.eye(g.shape[-1], len(self.names)), (len(g), 1, 1))
        slopes[:, -3:] = 0.0
        for name in self.angles:
            slopes[:, -3:, self.names.index(name)] = to_ecliptic(turned[name])
        return _pulled_back(g, slopes)


def _pulled_back(g: Floats, slopes: Floats) -> Floats:
    return np.asarray(np.swapaxes(slopes, -1, -2) @ g @ slopes)
