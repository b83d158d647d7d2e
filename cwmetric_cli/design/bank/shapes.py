"""A region as smooth images of the unit cube, which can be cut in half again and again.

Angles are not wrapped here, so that neighbours in the cube stay neighbours.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.bank.cells import unit_rows
from cwmetric_cli.design.bank.space import angles_of, direction_of
from cwmetric_cli.design.counts.lattices import whitening
from cwmetric_cli.design.regions.ellipsoids import Ellipsoids
from cwmetric_cli.design.regions.ranged import RangedRegion
from cwmetric_cli.design.regions.region import PointSet, Region
from cwmetric_cli.design.regions.sky import SkyDisc, wrapped
from cwmetric_cli.physics.parameters import SKY


@dataclass(frozen=True, eq=False)
class Ranges:
    """A ranged region, as far as it lies in one noise band."""

    region: RangedRegion
    band: tuple[float, float] = (0.0, math.inf)
    axes: Floats | None = None  # (3, 3): the whole sky's longitude and latitude are about these

    @property
    def fixed(self) -> dict[str, float]:
        return self.region.fixed

    @property
    def sky_axes(self) -> list[int]:
        return [self.region.coords.index(name) for name in SKY]

    @property
    def can_turn(self) -> bool:
        """Whether it is the whole sky, and is the same about any axes."""
        used = {name for ends in self.region.bounds.values() for end in ends for name in end.names}
        return self.region.all_sky and not used & set(SKY)

    def at(self, unit: Floats) -> tuple[PointSet, Floats]:
        """The points, and each range's width there, shape (n, d): negative outside the region."""
        region, u = self.region, dict(zip(self.region.coords, unit.T, strict=True))
        sky = _in_disc(region.disc, u["alpha"], u["delta"]) if region.disc else {}
        points = sky | ({"alpha": sky["alpha"] % (2 * np.pi)} if sky else {})
        room = np.ones(unit.shape)
        for name in region.bounds:
            with np.errstate(all="ignore"):  # a formula may have no value outside the region
                low, high = (
                    np.nan_to_num(end, nan=region.box[name][0])
                    for end in region.limits(name, points)
                )
            if name == "f0":
                low, high = np.maximum(low, self.band[0]), np.minimum(high, self.band[1])
            if name not in region.tied:
                room[:, region.coords.index(name)] = (high - low) / np.ptp(region.box[name])
            points[name] = low + u[name] * np.maximum(high - low, 0.0)
        if self.axes is not None:
            sky = angles_of(direction_of(points) @ self.axes)
        return points | sky, room

    def within_reach(self, points: PointSet) -> PointSet:
        """The points, kept to where the metric is that of this shape."""
        box = dict(self.region.box)
        if "f0" in box:
            box["f0"] = max(box["f0"][0], self.band[0]), min(box["f0"][1], self.band[1])
        return {n: c if n in SKY else np.clip(c, *box[n]) for n, c in points.items()}


def _in_disc(disc: SkyDisc, across: Floats, up: Floats) -> PointSet:
    """A disc as parallels of declination, which crowd towards its two ends."""
    low, high = np.clip([disc.delta - disc.radius, disc.delta + disc.radius], -np.pi / 2, np.pi / 2)
    delta = low + (high - low) * np.sin(up * np.pi / 2) ** 2
    left = math.sin(disc.radius / 2) ** 2 - np.sin((delta - disc.delta) / 2) ** 2  # haversines
    half = 2 * np.arcsin(np.sqrt(np.clip(left / (np.cos(delta) * math.cos(disc.delta)), 0, 1)))
    return {"alpha": disc.alpha + (2 * across - 1) * half, "delta": delta}


@dataclass(frozen=True, eq=False)
class Ball:
    """One ellipsoid of `--around`: centre + axes·b for |b| ≤ 1, inside the region's box."""

    region: Ellipsoids
    centre: Floats  # (d,)
    axes: Floats  # (d, d); only the first columns move the sky
    fixed: dict[str, float]
    sky_axes = (0, 1)
    can_turn = False

    def at(self, unit: Floats) -> tuple[PointSet, Floats]:
        angle = (unit[:, :-1] - 0.5) * np.pi
        along = np.column_stack([np.sin(angle), 2 * unit[:, -1] - 1])
        left = np.cumprod(np.column_stack([np.ones(len(unit)), np.cos(angle)]), axis=1)
        return self.of_ball(along * left), np.ones(unit.shape)

    def of_ball(self, ball: Floats) -> PointSet:
        points = {}
        for name, centre, row in zip(self.region.coords, self.centre, self.axes, strict=True):
            is_angle = name in ("alpha", "argp")
            ends = (centre - np.pi, centre + np.pi) if is_angle else self.region.box[name]
            points[name] = np.clip(centre + ball @ row, *ends)
        return points

    def within_reach(self, points: PointSet) -> PointSet:
        return points


Shape: TypeAlias = Ranges | Ball


@dataclass(frozen=True, eq=False)
class Part:
    """The image of a box in the cube. With a `side`, only the half of the sky that faces it."""

    shape: Shape
    low: Floats
    high: Floats
    side: Floats | None = None

    @classmethod
    def whole(cls, shape: Shape) -> "Part":
        d = len(shape.region.coords)
        return cls(shape, np.zeros(d), np.ones(d))

    @cached_property
    def is_whole(self) -> bool:
        return self.side is None and bool(np.all(self.high - self.low == 1))

    def at(self, unit: Floats) -> tuple[PointSet, Floats]:
        """As a shape's. Points on the far side of the sky are moved to the rim between the two."""
        points, room = self.shape.at(self.low + unit * (self.high - self.low))
        if self.side is None:
            return points, room
        direction = direction_of(points)
        height = direction @ self.side
        moved = unit_rows(direction - np.minimum(height, 0.0)[:, None] * self.side)
        return points | angles_of(moved), np.column_stack([room, height])

    def halves(self, axis: int) -> tuple["Part", "Part"]:
        cut = np.arange(len(self.low)) == axis
        middle = (self.low + self.high) / 2
        return (
            replace(self, high=np.where(cut, middle, self.high)),
            replace(self, low=np.where(cut, middle, self.low)),
        )


def groups_of(region: Region, bands: Floats, max_mismatch: float) -> Iterator[list[Part]]:
    """The parts that can share a lattice: a noise band's, or ellipsoids that come close."""
    if isinstance(region, Ellipsoids):
        yield from _clusters(region, max_mismatch)
        return
    assert isinstance(region, RangedRegion)
    lowest, highest = region.box.get("f0", (0.0, 0.0))
    borders = [b for b in ((bands[:-1, 1] + bands[1:, 0]) / 2).tolist() if lowest < b < highest]
    for low, high in pairwise([0.0, *borders, math.inf]):
        yield [Part.whole(Ranges(region, (low, math.nextafter(high, 0))))]


def _clusters(region: Ellipsoids, max_mismatch: float) -> Iterator[list[Part]]:
    coords, count = region.coords, len(region.metrics)
    centres = np.column_stack([region.centres[name] for name in coords])
    others = {name: column for name, column in region.centres.items() if name not in coords}
    others = {name: column for name, column in others.items() if name not in ("cosi", "psi")}
    apart = np.column_stack(list(others.values()))
    circular = np.isin(coords, ("alpha", "argp"))
    close = 4 * (math.sqrt(region.within) + math.sqrt(max_mismatch)) ** 2

    def offsets(which: Floats, k: int) -> Floats:
        apart: Floats = which - centres[k]
        return np.where(circular, wrapped(apart), apart)

    roots, pairs = whitening(region.metrics), []
    for k in range(count):
        near = np.sum((offsets(centres, k) @ roots[k].T) ** 2, axis=1) <= close
        pairs += [(k, j) for j in np.flatnonzero(near & (apart == apart[k]).all(axis=1)).tolist()]
    links = coo_array((np.ones(len(pairs)), tuple(np.transpose(pairs))), shape=(count, count))
    labels = connected_components(links, directed=False)[1]

    # With the sky last in a triangular root, the last components of b alone move it.
    order = sorted(range(len(coords)), key=lambda j: coords[j] in SKY)
    inverse = np.linalg.inv(whitening(region.metrics[:, order][:, :, order]))
    axes = math.sqrt(region.within) * inverse[:, np.argsort(order), ::-1]
    for members in (np.flatnonzero(labels == label) for label in range(labels.max() + 1)):
        first = int(members[0])
        fixed = {name: float(column[first]) for name, column in others.items()}
        moved = np.where(
            circular, centres[first] + offsets(centres[members], first), centres[members]
        )
        yield [
            Part.whole(Ball(region, x, axes[k], fixed)) for x, k in zip(moved, members, strict=True)
        ]
