"""What a run of Weave is to search, and the requests that it cannot serve."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cwmetric_cli import values
from cwmetric_cli.design.keywords import Spacing, point_of
from cwmetric_cli.design.regions.bounds import as_ends
from cwmetric_cli.design.regions.build import region_of
from cwmetric_cli.design.regions.region import Region
from cwmetric_cli.design.weave.metrics import FIDUCIAL_FREQUENCY
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.coordinates import COORDINATES
from cwmetric_cli.physics.parameters import ORBIT, SKY, SPINS, as_point
from cwmetric_cli.search.search import Search
from cwmetric_cli.search.supersky import checked_spindowns
from cwmetric_cli.studies.arguments import chosen_coords

_NO_WIDTH = 1e-9  # of f0: the band in which the loss is measured, if none is given


@dataclass(frozen=True)
class Target:
    region: Region  # where the signals are whose loss is measured
    spindowns: int  # in the file
    searched: list[str]  # the spins that Weave lays templates in
    has_band: bool  # whether the region's range of f0 is the user's

    @property
    def is_directed(self) -> bool:
        return "alpha" in self.region.fixed

    @property
    def f0(self) -> float:
        """The frequency whose noise the metrics have."""
        return sum(self.region.box["f0"]) / 2

    @property
    def tref(self) -> float:
        return self.region.fixed["tref"]


def check_weave_can(search: Search, spacing: Spacing) -> None:
    """Refuse a statistic or a lattice that Weave does not have."""
    given = search.given_weights
    if given is not None and (given.metric_weight is not None or np.ptp(given.weight) > 0):
        raise UsageError(
            "Weave gives every segment the same weight, so it cannot follow --weights. Pass the "
            "segments that are worth keeping to --segments instead."
        )
    if given is None and search.statistic != "unweighted":
        raise UsageError(
            f"Weave sums 2F without weights, and has no {search.statistic} statistic. Pass "
            "--statistic unweighted, and leave out noisy data with --start, --end or --segments; "
            "`optimize --statistic unweighted --drop-data` finds the best such set-up."
        )
    if spacing.lattice not in ("Ans", "Zn"):
        raise UsageError(
            f"Weave has no {spacing.lattice} lattice. Choose Ans or Zn, or write the templates "
            "with `bank`."
        )


def target_of(search: Search, design: Mapping[str, Any], spindowns: int | None) -> Target:
    """With a range of f0, a spin-down that has one value is held there. Any other is searched."""
    ranges, point = as_ends(design.get("range")), as_point(point_of(design))
    coords = chosen_coords(design.get("coords"), design.get("target")) or []
    _check_extent(design, {*ranges, *point, *coords}, {*ranges, *point})
    has_band = "f0" in ranges
    if not has_band:
        f0 = values.frequency("f0", point.pop("f0")) if "f0" in point else _some_frequency(search)
        ranges |= as_ends({"f0": (f0, f0 * (1 + _NO_WIDTH))})
    sky = {name: design.get(name) for name in ("all_sky", "sky_radius")}
    region = region_of(search, {**point, **sky, "range": ranges})

    named = [*ranges, *coords, *(name for name, value in region.fixed.items() if value)]
    needed = max(order for order, name in enumerate(SPINS) if name in named)
    count = max(needed, 1) if spindowns is None else checked_spindowns(spindowns, least=1)
    if beyond := [name for name in SPINS[count + 1 :] if name in ranges or region.fixed.get(name)]:
        raise UsageError(
            f"--spindowns {count} leaves out {', '.join(beyond)}, which the region has. "
            "Raise it, or drop it."
        )
    spins = SPINS[: count + 1]
    held = [name for name in spins if has_band and name in region.fixed]
    target = Target(region, count, [name for name in spins if name not in held], has_band)
    if held and not target.is_directed:
        raise UsageError(
            f"Over the sky, Weave cannot hold {held[0]} fixed. Give --range {held[0]}=LO:HI, "
            "however narrow."
        )
    if ("alpha" in region.fixed) != ("delta" in region.fixed):
        raise UsageError("Weave searches a point or a patch of the sky. Give both ranges, or none.")
    return target


def _check_extent(design: Mapping[str, Any], named: set[str], given: set[str]) -> None:
    if any(
        name in ORBIT or (name in COORDINATES and COORDINATES[name].needs_orbit) for name in named
    ):
        raise UsageError(
            "Weave searches for isolated stars only. For a binary, write the templates with "
            "`bank`, and run them with another program."
        )
    if design.get("around") is not None or design.get("within") is not None:
        raise UsageError(
            "Weave searches a box, and --around gives ellipsoids. Take a box from `follow-up` as "
            "--range, or write the templates with `bank`."
        )
    if not (design.get("all_sky") or given & set(SKY)):
        raise UsageError("Give a sky position with --alpha and --delta, or --all-sky.")


def _some_frequency(search: Search) -> float:
    """One in the data's noise band. The file holds for any."""
    bands = search.sfts.bands
    if len(bands) > 1:
        raise UsageError(
            f"The data has {len(bands)} noise bands; --f0 or --range f0=LO:HI picks one."
        )
    return float(bands[0].mean()) if np.isfinite(bands).all() else FIDUCIAL_FREQUENCY
