"""From the keywords of a region to the region, on a search's data."""

import logging
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cwmetric_cli import values
from cwmetric_cli.design.keywords import point_of
from cwmetric_cli.design.regions.bounds import NAMES, Ends, as_ends, in_order
from cwmetric_cli.design.regions.ellipsoids import Ellipsoids
from cwmetric_cli.design.regions.ranged import RangedRegion
from cwmetric_cli.design.regions.region import PointSet, Region, as_parameters
from cwmetric_cli.design.regions.sky import SkyDisc
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.parameters import PARAMETERS, SKY, SPINS, WHOLE_SKY, as_point
from cwmetric_cli.physics.request import check_point, require
from cwmetric_cli.search.curvature import warn_if_bent
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.arguments import chosen_coords
from cwmetric_cli.studies.points import given_points
from cwmetric_cli.studies.ranges import both_given

log = logging.getLogger(__name__)

_LAGRANGE = {"kappa", "eta"}


def region_of(
    search: Search,
    design: Mapping[str, Any],
    kind: str = "marginalized",
    model: str = "generalized",
) -> Region:
    """The region that `RegionKeywords` describe. The metric matters only to `around`."""
    coords = chosen_coords(design.get("coords"), design.get("target"))
    if design.get("around") is not None:
        return _around(search, design, coords, kind, model)
    if design.get("within") is not None:
        raise UsageError("--within is the size of the ellipsoids of --around. Give that too.")
    ranges, fixed = as_ends(design.get("range")), fixed_point(point_of(design))
    disc = _sky(design, ranges, fixed)
    ranged = [*ranges, *(SKY if disc else ())]
    for name in fixed.keys() & ranges.keys():
        raise both_given(name)
    if not ranged:
        raise UsageError(
            "Give the search's extent with --range NAME=LO:HI, --all-sky, --sky-radius or --around."
        )
    coords = coords or [name for name in NAMES if name in ranged]
    if extra := [name for name in ranged if name not in coords]:
        raise UsageError(
            f"There is a range for {', '.join(extra)}, but --coords or --target gives the "
            f"coordinates {','.join(coords)}."
        )
    given = {*ranged, *fixed}
    if given & _LAGRANGE and given & {"ecc", "argp"}:
        raise UsageError("Ranges of kappa and eta take the place of ecc and argp. Drop those.")
    bounds = in_order(ranges)
    check_point(given & PARAMETERS.keys(), coords, [kind])
    defaults = {"tref": search.middle} | {name: 0.0 for name in coords if name in SPINS}
    if "porb" in given:
        defaults["tasc"] = search.middle
    fixed = {name: value for name, value in defaults.items() if name not in given} | fixed
    for name, (low, high) in bounds.items():
        for missing in sorted((low.names | high.names) - {*ranged, *fixed}):
            raise UsageError(
                f"The range of {name} depends on {missing}, which has no value. "
                f"Give --{missing}, or a range for it."
            )
    region = RangedRegion(bounds, fixed, coords, disc, bool(design.get("all_sky")))
    if "tasc" in region.coords:
        sample = region.at(np.full((1, len(region.coords)), 0.5))
        j = region.coords.index("tasc")
        if sample.edges[0, j, j] > 1.01 * sample.points["porb"][0]:
            log.warning("the range of tasc is longer than porb, so it holds some orbits twice.")
    if flat := [name for name in coords if name not in ranged]:
        log.warning(f"there is no --range for {', '.join(flat)}, which is held fixed.")
    return region


def fixed_point(point: Mapping[str, Any]) -> dict[str, float]:
    fixed = as_point(point)
    for name, value in fixed.items():
        if np.ndim(value):
            raise UsageError(f"{name} is fixed for the whole region, so it takes one value.")
        if fault := PARAMETERS[name].fault(value):
            raise UsageError(f"{name}: {fault}.")
    return fixed


def _sky(
    design: Mapping[str, Any], ranges: dict[str, Ends], fixed: dict[str, float]
) -> SkyDisc | None:
    """Move the whole sky into `ranges`, or a disc's centre out of `fixed`."""
    radius = values.optional(values.angle, "sky_radius", design.get("sky_radius"))
    if design.get("all_sky"):
        if radius is not None:
            raise UsageError("--all-sky and --sky-radius exclude each other. Give one.")
        for name in SKY:
            if name in ranges or not isinstance(fixed.pop(name, values.Default()), values.Default):
                raise UsageError(
                    "--all-sky ranges over alpha and delta. Give neither of them as well."
                )
        ranges |= WHOLE_SKY
    if radius is None:
        return None
    if not 0 < radius <= math.pi + 1e-3:
        raise UsageError(
            f"--sky-radius is {radius:g} rad; it must be above 0 and at most π. "
            "Bare angles are radians, so write degrees as 2deg."
        )
    require(fixed, SKY, "--sky-radius is that of a disc, whose centre")
    if ranges.keys() & set(SKY):
        raise UsageError(
            "--sky-radius gives the extent on the sky. Drop --range for alpha and delta."
        )
    return SkyDisc(float(fixed.pop("alpha")), float(fixed.pop("delta")), min(radius, math.pi))


def _around(
    search: Search, design: Mapping[str, Any], coords: list[str] | None, kind: str, model: str
) -> Ellipsoids:
    if design.get("range") or design.get("all_sky") or design.get("sky_radius") is not None:
        raise UsageError("--around is the whole region. Drop --range, --all-sky and --sky-radius.")
    if design.get("within") is None:
        raise UsageError("--around needs --within M, the mismatch at which each ellipsoid ends.")
    if coords is None:
        raise UsageError("--around needs the ellipsoids' coordinates: give --coords or --target.")
    if others := [name for name in coords if name not in NAMES]:
        raise UsageError(f"A region has no extent in {others[0]}. Choose from {', '.join(NAMES)}.")
    within = values.positive("within", design["within"])
    points = search.points(
        given_points(design["around"], point_of(design)).parameters, coords, [kind]
    )
    centres = {name: np.array(column) for name, column in points.columns.items()}
    if _LAGRANGE & set(coords):
        if {"ecc", "argp"} & set(coords):
            raise UsageError("kappa and eta take the place of ecc and argp. Drop those.")
        del centres["ecc"], centres["argp"]
        centres |= {"kappa": points.kappa, "eta": points.eta}
    region = _ellipsoids(search, centres, coords, within, kind, model)
    warn_if_bent(search, points, coords, region.metrics, within)
    return region


def under_metric(region: Region, search: Search, kind: str, model: str) -> Region:
    """The same region, unless it is made of ellipsoids: those become this metric's."""
    if isinstance(region, Ellipsoids):
        return _ellipsoids(search, region.centres, region.coords, region.within, kind, model)
    return region


def _ellipsoids(
    search: Search, centres: PointSet, coords: list[str], within: float, kind: str, model: str
) -> Ellipsoids:
    metrics = search.metrics(as_parameters(centres), coords, [kind], [model])[:, 0, 0]
    matrices.require_regular(metrics, coords, "its ellipsoid is unbounded")
    return Ellipsoids(centres, metrics, within, coords)


def note_far_node(search: Search, region: Region) -> None:
    """Say what a range of porb does to a tasc far from the data."""
    if not isinstance(region, RangedRegion) or "porb" not in region.coords:
        return
    if any("porb" in end.names for end in region.bounds.get("tasc", ())):
        return  # the user has sheared it already
    middle = region.at(np.full((1, len(region.coords)), 0.5))
    tasc, porb = (float(middle.points[name][0]) for name in ("tasc", "porb"))
    if search.sfts.span[0] - porb <= tasc <= search.sfts.span[1] + porb:
        return
    orbits = round((search.middle - tasc) / porb)
    log.info(
        f"tasc is {abs(orbits):,} orbits from the data's middle, where the node is tasc "
        f"{'+-'[orbits < 0]} {abs(orbits)}*porb. The range of porb shears that by "
        f"{abs(orbits) * np.ptp(region.box['porb']):.3g} s, so these are other orbits than "
        "the same widths hold there, and their count can differ."
    )
