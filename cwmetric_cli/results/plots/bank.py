"""A bank's templates with their ellipses, over a slice through its region."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from cwmetric_cli.arrays import Floats
from cwmetric_cli.physics.coordinates import ECLIPTIC
from cwmetric_cli.physics.parameters import PARAMETERS, SKY
from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.plots.style import BLUE, VERMILION, axis_label, symbol_of
from cwmetric_cli.results.table import Result

_MOST_ELLIPSES, _MOST_DOTS = 4000, 20_000
_AT_ONCE = 1 << 16
_CIRCLE = np.exp(2j * np.pi * np.arange(48) / 48)
_REGION: dict[str, Any] = {"facecolor": "0.9", "edgecolor": "none", "zorder": 0}


class _Slice:
    """The mismatch between templates and the points of a plane, in units of the bank's maximum."""

    def __init__(self, result: Result) -> None:
        self.view, coords = result.meta["view"], result.coords
        self.plane, self.columns = self.view["plane"], dict(result.columns)
        self.hidden = [name for name in coords if name not in self.plane]
        self._others = [name for name in coords if name not in SKY]
        self._has_sky = len(self._others) < len(coords)
        if {"kappa", "eta"} & set(coords):
            ecc, argp = result["ecc"], result["argp"]
            self.columns |= {"kappa": ecc * np.cos(argp), "eta": ecc * np.sin(argp)}
        self.shown = np.array(self.view["corner"] or self.view["outline"])
        self._stations, self._metrics = (
            np.array(self.view["stations"]).T,
            np.array(self.view["metrics"]),
        )

    def linear(self, point: Mapping[str, Any]) -> Floats:
        columns = [point[name] for name in self._others]
        if self._has_sky:
            alpha, delta = np.broadcast_arrays(point["alpha"], point["delta"])
            n = np.array(
                [np.cos(alpha) * np.cos(delta), np.sin(alpha) * np.cos(delta), np.sin(delta)]
            )
            columns += list(np.tensordot(ECLIPTIC, n, 1))
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def at(self, places: Floats) -> Floats:
        """Points (..., 2) of the plane in the linear coordinates."""
        moved = zip(self.plane, np.moveaxis(places, -1, 0), strict=True)
        return self.linear(self.view["through"] | dict(moved))

    def cuts(self) -> tuple[Floats, Floats]:
        """The centres (n, 2) and rims (n, points, 2) of the ellipsoids that the view cuts."""
        found: list[tuple[Floats, Floats]] = []
        for first in range(0, len(self.columns["f0"]), _AT_ONCE):
            found.append(
                self._cuts({n: c[first : first + _AT_ONCE] for n, c in self.columns.items()})
            )
            if sum(len(centres) for centres, _ in found) > _MOST_ELLIPSES:
                break
        centres, rims = zip(*found, strict=True)
        return np.concatenate(centres), np.concatenate(rims)

    def _cuts(self, templates: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        middle, widths = self.shown.mean(axis=1), np.maximum(np.ptp(self.shown, axis=1), 1e-300)
        x, centres = self.linear(templates), np.column_stack([templates[n] for n in self.plane])
        if "alpha" in self.plane:
            j = self.plane.index("alpha")
            centres[:, j] -= 2 * np.pi * np.round((centres[:, j] - middle[j]) / (2 * np.pi))
        apart = np.linalg.norm((centres[:, None] - self._stations) / widths, axis=-1)
        g, steps = self._metrics[apart.argmin(axis=1)], np.diag(widths) * 1e-3
        # Newton's method for the plane's nearest point, which over the sky takes a few steps.
        for _ in range(4 if set(self.plane) & set(SKY) else 1):
            ends = self.at(centres[:, None] + steps), self.at(centres[:, None] - steps)
            slopes = (ends[0] - ends[1]) / 2e-3
            pulls = slopes @ g
            curvature = pulls @ np.swapaxes(slopes, 1, 2) + 1e-2 * np.eye(len(widths))
            move = np.linalg.solve(curvature, pulls @ (x - self.at(centres))[..., None])
            centres = centres + widths * move[..., 0]
        least = _quadratic(g, (self.at(centres) - x)[:, None])[:, 0]
        reach = np.sqrt(np.abs(np.diagonal(np.linalg.inv(curvature), axis1=1, axis2=2)))
        seen = (least < 1) & (np.abs(centres - middle) / widths < 1 + 3 * reach).all(axis=1)
        x, g, centres, least = x[seen], g[seen], centres[seen], least[seen]

        circle = np.column_stack([_CIRCLE.real, _CIRCLE.imag]) if len(widths) == 2 else [[-1], [1]]
        lengths, turns = np.linalg.eigh(curvature[seen])
        axes = np.swapaxes(turns * np.sqrt((1 - least[:, None]) / np.abs(lengths))[:, None], 1, 2)
        rays = circle @ axes * widths
        low, high = np.zeros((*rays.shape[:2], 1)), np.full((*rays.shape[:2], 1), 2.0)
        for _ in range(10):  # the rim is where the true mismatch is 1, bent as that may be
            half = (low + high) / 2
            is_in = (
                _quadratic(g, self.at(centres[:, None] + half * rays) - x[:, None])[..., None] < 1
            )
            low, high = np.where(is_in, half, low), np.where(is_in, high, half)
        return centres, centres[:, None] + high * rays


def _quadratic(g: Floats, offsets: Floats) -> Floats:
    return np.asarray(np.sum(offsets @ g * offsets, axis=-1))


def _draw_cover(axes: Axes, cut: _Slice, mismatch: float) -> None:
    centres, rims = cut.cuts()
    dots = "centre of a template's slice" if cut.hidden else "template"
    low, high = cut.shown.min(axis=1), cut.shown.max(axis=1)
    if len(cut.plane) == 1:
        t = np.linspace(-1, 1, 21)
        x = centres + (rims[:, 1] - rims[:, 0]) / 2 * t
        axes.axvspan(*cut.view["outline"][0], label="region", **_REGION)
        axes.plot(x.T, mismatch * t**2, color=BLUE, lw=0.8)
        axes.plot(centres[:, 0], 0 * centres[:, 0], ".", color=BLUE, label="template")
        axes.set(xlabel=axis_label(cut.plane[0]), ylabel="nominal mismatch m")
    else:
        outline = np.array(cut.view["outline"])
        if cut.view["corner"]:  # whose first half follows the region's edge more finely
            outline = _with_corner(outline, cut.shown)
        axes.fill(*outline, label="region", **_REGION)
        axes.plot(*outline, color="black", lw=0.9, zorder=3)
        axes.add_collection(PolyCollection(list(rims), fc="none", ec=BLUE, lw=0.5), autolim=False)
        axes.plot([], [], color=BLUE, lw=0.7, label=f"m = {mismatch:.3g}")
        axes.plot(*centres.T, ".", color=BLUE, ms=2.5, label=dots)
        axes.set(xlabel=axis_label(cut.plane[0]), ylabel=axis_label(cut.plane[1]))
    typical = np.median(np.ptp(rims, axis=1), axis=0) if len(rims) else 0 * low
    widest = 0.6 if set(cut.plane) & set(SKY) else 5.0  # an ellipse on the sky can be a needle
    margins = np.clip(0.8 * typical, 0.04 * (high - low), widest * (high - low))
    for j, set_limits in enumerate((axes.set_xlim, axes.set_ylim)[: len(low)]):
        # No margin on a side where the region goes on.
        whole, slack = np.array(cut.view["outline"][j]), (high - low)[j] / 2
        below, above = whole.min() > low[j] - slack, whole.max() < high[j] + slack
        set_limits(low[j] - margins[j] * below, high[j] + margins[j] * above)


def _with_corner(outline: Floats, corner: Floats) -> Floats:
    """The outline, with the corner's two sides in place of its own points between their ends."""
    half = outline.shape[1] // 2
    scale = np.maximum(np.ptp(outline, axis=1, keepdims=True), 1e-300)
    start = outline[:, [half // 2]]
    far = [np.linalg.norm((points - start) / scale, axis=0) for points in (outline, corner)]
    before = outline[:, : half // 2][:, far[0][: half // 2] > far[1][0]]
    after = outline[:, half // 2 : half + 1][:, far[0][half // 2 : half + 1] > far[1][half]]
    return np.hstack([before, corner[:, : half + 1], after, outline[:, half + 1 :]])


def _draw_region(axes: Axes, cut: _Slice) -> None:
    outline = cut.view["outline"]
    axes.fill(*outline, label="region", **_REGION)
    axes.plot(*outline, color="black", lw=0.9)
    if (np.ptp(cut.shown, axis=1) > 0.03 * np.ptp(outline, axis=1)).any():
        axes.plot(*cut.shown, color=VERMILION, lw=1.2, label="close view")
    else:
        axes.plot(*cut.shown.mean(axis=1), "s", mfc="none", color=VERMILION, label="close view")
    axes.set(xlabel=axis_label(cut.plane[0]), ylabel=axis_label(cut.plane[1]))


def _draw_dots(axes: Axes, result: Result, names: list[str]) -> None:
    rows = np.random.default_rng(0).permutation(len(result))[:_MOST_DOTS]
    y = result[names[1]][rows] if names[1:] else rows
    axes.plot(result[names[0]][rows], y, ".", color=BLUE, ms=1.5, rasterized=True)
    axes.set(xlabel=axis_label(names[0]), ylabel=axis_label(names[1]) if names[1:] else "row")


def bank_panels(subject: Subject) -> list[Panel]:
    """The ellipses at the region's corner, beside the whole. Without metadata, the dots alone."""
    result = subject.result
    title = f"{len(result):,} template{'s' * (len(result) != 1)}"
    if not result.meta.get("view"):
        names = [name for name in result.columns if np.ptp(result[name])] or ["f0"]
        return [Panel(title, partial(_draw_dots, result=result, names=names[-2:]))]
    cut = _Slice(result)
    through = [f"{symbol_of(name)} = {cut.view['through'][name]:.12g}" for name in cut.hidden]
    title += f", cut at {', '.join(through)}".replace("-", "−") if through else ""
    cover = Panel(title, partial(_draw_cover, cut=cut, mismatch=result.meta["max_mismatch"]))
    if not cut.view["corner"] or len(cut.plane) == 1:
        return [cover]
    return [Panel(title, partial(_draw_region, cut=cut)), cover]


PICTURES = [
    Picture(
        "bank",
        {"f0", "alpha", "delta", "tref"},
        bank_panels,
        lambda result: result.columns.keys() <= PARAMETERS.keys(),
    )
]
