"""A region between bounds, each of which may depend on the coordinates before it."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Array, Floats
from cwmetric_cli.design.regions.bounds import Bounds
from cwmetric_cli.design.regions.expressions import Interval
from cwmetric_cli.design.regions.region import PointSet, Region, Sample, probes
from cwmetric_cli.design.regions.sky import SkyDisc, ball_jacobian, step_to, to_ball
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.parameters import SKY
from cwmetric_cli.studies.ranges import RANGEABLE

_PROBES = 8192
_NUDGE = (
    1e-3  # of a range, to find how later bounds move with it; a GPS time has few digits to spare
)
_CIRCULAR = ("alpha", "argp")


class RangedRegion(Region):
    """`bounds` are in the order of their dependence. A `disc` takes the place of the sky's.

    A coordinate whose two bounds are one formula is `tied`: the region is a surface.
    """

    def __init__(
        self,
        bounds: Bounds,
        fixed: Mapping[str, float],
        coords: Sequence[str],
        disc: SkyDisc | None = None,
        all_sky: bool = False,
    ) -> None:
        self.disc, self.all_sky = disc, all_sky
        self.round_coords = list(SKY) if disc else []
        self.axes = sorted([*bounds, *self.round_coords])
        self.fixed, self.bounds = dict(fixed), dict(bounds)
        for name, (low, high) in bounds.items():
            if low.names | high.names <= self.fixed.keys():
                ends = self.limits(name, {})
                if ends[0] == ends[1]:
                    self.fixed[name] = float(ends[0])
                    del self.bounds[name]
        self.coords = [name for name in coords if name in (*self.bounds, *self.round_coords)]
        self.named = list(coords)
        self.tied = [name for name, (low, high) in self.bounds.items() if low.tree == high.tree]
        self._survey()

    def limits(self, name: str, known: Mapping[str, Any]) -> Interval:
        """A range's two ends, where the coordinates that it depends on have these values."""
        low, high = self.bounds[name]
        return low({**self.fixed, **known}), high({**self.fixed, **known})

    def limits_over(self, name: str, known: Mapping[str, Interval]) -> Interval:
        """Values that a range stays between, while the others stay between these."""
        spans = {other: (value, value) for other, value in self.fixed.items()} | dict(known)
        low, high = self.bounds[name]
        return low.over(spans)[0], high.over(spans)[1]

    def at(self, unit: Floats) -> Sample:
        points, widths = self._points(unit)
        edges, place = np.zeros((*unit.shape, len(self.coords))), unit.copy()
        weight = np.ones(len(unit))
        for name, width in widths.items():
            j = self.coords.index(name)
            edges[:, j, j] = np.maximum(width, 0.0)
            weight *= (width > 0) | (name in self.tied)
            if name in self._parents:
                edges[:, :, j] += self._drag(unit, j)
        density = math.prod(
            (w for name, w in widths.items() if name not in self.tied), start=weight
        )
        if self.disc:
            sky, side = self._sky_columns, math.sqrt(self.disc.area)
            edges[:, sky[0], sky[0]] = side / np.cos(points["delta"])
            edges[:, sky[1], sky[1]] = side
            inward = step_to(points["alpha"], points["delta"], self.disc.alpha, self.disc.delta)
            place[:, sky] = 0.5 - np.column_stack(inward) / side
            share = ball_jacobian(unit[:, sky]) / math.pi
            weight, density = weight * share, density * share * self.disc.area
        elif "delta" in widths:
            density = density * (np.abs(np.cos(points["delta"])) if "alpha" in widths else 1.0)
        return Sample(points, edges, place, weight, np.abs(density))

    def contains(self, points: Mapping[str, Any]) -> Array:
        inside = np.ones(np.shape(points[self.coords[0]]), bool)
        if self.disc:
            distance = self.disc.distance(points["alpha"], points["delta"])
            inside &= distance <= self.disc.radius + 1e-14
        known = dict(points)
        for name in self.bounds:
            low, high = self.limits(name, known)
            rounding = 1e-15 * (np.abs(low) + np.abs(high))
            if name in _CIRCULAR:
                known[name] = known[name] - 2 * np.pi * ((known[name] - low + 1e-14) // (2 * np.pi))
                rounding += 1e-14
            inside &= (low - rounding <= known[name]) & (known[name] <= high + rounding)
        return inside

    @cached_property
    def _parents(self) -> set[str]:
        return {name for ends in self.bounds.values() for end in ends for name in end.names}

    @property
    def _sky_columns(self) -> list[int]:
        return [self.coords.index(name) for name in SKY]

    def _points(self, unit: Floats) -> tuple[PointSet, dict[str, Floats]]:
        """The points, and each range's width there, which is negative where it runs backwards."""
        points = {name: np.full(len(unit), value) for name, value in self.fixed.items()}
        if self.disc:
            alpha, delta = self.disc.at(to_ball(unit[:, self._sky_columns]))
            points |= {"alpha": alpha % (2 * np.pi), "delta": delta}
        widths = {}
        for name in self.bounds:
            low, high = self.limits(name, points)
            widths[name] = np.broadcast_to(high - low, len(unit))
            points[name] = low + unit[:, self.coords.index(name)] * np.maximum(widths[name], 0.0)
        return points, widths

    def _drag(self, unit: Floats, j: int) -> Floats:
        """How the other coordinates move across range j, which their bounds follow. (n, d)."""
        before, after = unit.copy(), unit.copy()
        before[:, j], after[:, j] = (np.clip(unit[:, j] + s, 0, 1) for s in (-_NUDGE, _NUDGE))
        start, end = self._points(before)[0], self._points(after)[0]
        change = np.column_stack([end[name] - start[name] for name in self.coords])
        change[:, j] = 0.0
        slope: Floats = np.nan_to_num(change) / (after[:, j] - before[:, j])[:, None]
        return slope

    def _survey(self) -> None:
        """Find the box and the volume, and refuse a region that is empty or has no end."""
        unit = probes(len(self.coords), _PROBES)
        with np.errstate(all="ignore"):
            points, widths = self._points(unit)
        inside = np.ones(len(unit), bool)
        self.box = dict(self.disc.box) if self.disc else {}
        for name, width in widths.items():
            shown = f"{self.bounds[name][0].text}:{self.bounds[name][1].text} of {name}"
            if np.isinf(self.limits_over(name, self.box)).any():
                raise UsageError(
                    f"The range {shown} is unbounded: it divides by something that reaches 0. "
                    "Keep that away from 0, with max() or a narrower range."
                )
            if (undefined := inside & ~np.isfinite(width)).any():
                needs = sorted(self.bounds[name][0].names | self.bounds[name][1].names)
                where = ", ".join(f"{n} = {points[n][undefined][0]:.6g}" for n in needs)
                raise UsageError(f"The range {shown} has no value at {where}. Use abs() or max().")
            if not (inside & (width > 0)).any() and name not in self.tied:
                raise UsageError(
                    f"The region is empty: the range {shown} runs backwards, or has no width, "
                    "everywhere. Its low end comes first."
                )
            inside &= width >= 0
            self.box[name] = float(points[name][inside].min()), float(points[name][inside].max())
            if fault := RANGEABLE[name].fault(self.box[name][0]) or RANGEABLE[name].fault(
                self.box[name][1]
            ):
                raise UsageError(f"In the range {shown}, {fault}.")
        self.box = {name: self.box[name] for name in self.coords}
        with np.errstate(all="ignore"):
            density = np.nan_to_num(self.at(unit).density)
        self.volume = float(density[:_PROBES].mean())
        self.greatest_density = 1.05 * float(density.max())  # the probes may just miss the peak
        if not self.volume > 0:
            raise UsageError(
                "The region is empty, or too thin a sliver of its ranges to be found. "
                "Narrow the ranges to where all of them have a width."
            )
