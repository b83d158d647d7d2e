"""What a picture of a bank needs beside its rows: a slice through the region, and its metrics."""

import math
from collections.abc import Callable
from itertools import combinations, product
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.bank.space import Space
from cwmetric_cli.design.losses.distances import linear_coords, tangents
from cwmetric_cli.design.regions.ellipsoids import Ellipsoids
from cwmetric_cli.design.regions.ranged import RangedRegion
from cwmetric_cli.design.regions.region import PointSet, Region, as_parameters
from cwmetric_cli.design.regions.sky import to_ball, wrapped
from cwmetric_cli.physics.parameters import SKY

_SHOWN = 16.0  # covering radii along each side of the close view
_ON_A_SIDE = 17  # points of an outline
Slice = Callable[[Floats], PointSet]  # from the unit square, or the unit line


def view_of(space: Space) -> dict[str, Any]:
    """The slice through the region's middle in the two coordinates that show most.

    `corner` outlines the part that is drawn close up. The metrics, in units of the maximum
    mismatch, are those at the `stations`, in the coordinates in which the phase is linear.
    """
    region, coords = space.region, space.region.coords
    plane = max(_planes(region), key=lambda plane: _interest(space, plane))
    at, names = _slice(region, plane), [coords[j] for j in plane]
    across = np.maximum(_across(space, plane, 0.02), _across(space, plane, 0.1))
    size = np.divide(_SHOWN, across, out=np.ones(len(plane)), where=across > 2 * _SHOWN)
    middle = at(np.full((1, len(plane)), 0.5))

    def drawn(unit: Floats) -> list[list[float]]:
        points = at(unit)
        if isinstance(region, Ellipsoids) or "alpha" in region.round_coords:
            points["alpha"] = middle["alpha"] + wrapped(points["alpha"] - middle["alpha"])
        return [points[name].tolist() for name in names]

    places = (0.5,) if space.is_flat(region.fixed) or size.max() < 0.2 else (0.15, 0.5, 0.85)
    stations = np.array(list(product(places, repeat=len(plane)))) * size
    rim = _rim(len(plane))
    return {
        "plane": names,
        "through": {n: float(middle[n][0]) for n in (*coords, *SKY) if n not in names},
        "outline": drawn(rim),
        "corner": drawn(rim * size) if size.min() < 1 else None,
        "stations": drawn(stations),
        "metrics": _metrics(space, at(stations)).tolist(),
    }


def _planes(region: Region) -> list[tuple[int, ...]]:
    """Pairs of coordinates that can move while the others keep their values, the last first."""
    coords = region.coords
    pairs = list(combinations(range(len(coords)), min(len(coords), 2)))[::-1]
    if not isinstance(region, RangedRegion):
        return pairs

    def is_plane(pair: tuple[int, ...]) -> bool:
        moved = {coords[j] for j in pair}
        others = [ends for name, ends in region.bounds.items() if name not in moved]
        splits_disc = len(moved & set(region.round_coords)) == 1
        return not splits_disc and not any(end.names & moved for ends in others for end in ends)

    return list(filter(is_plane, pairs)) or pairs


def _interest(space: Space, plane: tuple[int, ...]) -> float:
    return float(np.minimum(_across(space, plane, 0.5), _SHOWN / 2).prod())


def _slice(region: Region, plane: tuple[int, ...]) -> Slice:
    def of_ranges(unit: Floats) -> PointSet:
        cube = np.full((len(unit), len(region.coords)), 0.5)
        cube[:, plane] = unit
        return region.at(cube).points

    if not isinstance(region, Ellipsoids):
        return of_ranges
    g = region.metrics[0][np.ix_(plane, plane)]
    scales = np.sqrt(np.diag(g))
    axes = np.linalg.inv(np.linalg.cholesky(g / np.outer(scales, scales))) / scales
    reach = math.sqrt(region.within)

    def of_first_ellipsoid(unit: Floats) -> PointSet:
        points = {name: np.full(len(unit), column[0]) for name, column in region.centres.items()}
        for j, offsets in zip(plane, (reach * to_ball(unit) @ axes).T, strict=True):
            name = region.coords[j]
            moved = points[name] + offsets
            is_angle = name in ("alpha", "argp")
            points[name] = moved % (2 * np.pi) if is_angle else np.clip(moved, *region.box[name])
        return points

    return of_first_ellipsoid


def _across(space: Space, plane: tuple[int, ...], place: float) -> Floats:
    """The slice's sides in covering radii, as they seem from a place on its diagonal."""
    step, coords = 0.01, space.region.coords
    points = _slice(space.region, plane)(place + step * np.eye(len(plane) + 1, len(plane), -1))
    first = {name: column[:1] for name, column in points.items()}
    sides = np.column_stack([points[name][1:] - first[name] for name in coords])
    sides = np.where(np.isin(coords, ("alpha", "argp")), wrapped(sides), sides) / step
    if space.angles:
        sides = sides @ tangents(coords, first["alpha"], first["delta"])[0].T
    return np.asarray(np.sqrt(np.abs(np.sum(sides @ _metrics(space, first)[0] * sides, axis=1))))


def _metrics(space: Space, points: PointSet) -> Floats:
    coords = linear_coords(space.region.coords)
    g = space.search.metrics(as_parameters(points), coords, [space.kind], [space.model])
    return np.asarray(g[:, 0, 0] / space.max_mismatch)


def _rim(size: int) -> Floats:
    """Round the unit square, starting from the corner (1, 0) towards the origin."""
    if size == 1:
        return np.array([[0.0], [1.0]])
    corners = np.array([(1, 0), (0, 0), (0, 1), (1, 1), (1, 0)])
    way = np.linspace(0, 4, 4 * (_ON_A_SIDE - 1) + 1)
    return np.column_stack([np.interp(way, range(5), column) for column in corners.T])
