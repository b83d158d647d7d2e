"""Maps of template density over the sky."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cwmetric_cli.arrays import Floats
from cwmetric_cli.results.columns import PARAMETER_UNITS, unit_of
from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.table import Result

FEWEST_SKY_POINTS = 12
_OBLIQUITY = np.radians(23.4393)  # of the ecliptic, at J2000
_PIXELS = 360, 180
_REACH = 1.5  # in typical spacings: the sky farther than this from any point is left blank
_PLATE = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.7}  # under text


def is_sky_map(result: Result) -> bool:
    """Whether these are metrics all over the sky, and at otherwise the same point."""
    others = [n for n in PARAMETER_UNITS if n in result and n not in ("alpha", "delta")]
    if any(np.ptp(result[name]) for name in others):
        return False
    positions = np.unique(_unit_vectors(result["alpha"], result["delta"]), axis=0)
    if len(positions) < FEWEST_SKY_POINTS:
        return False
    return bool(np.linalg.eigvalsh(np.cov(positions.T))[0] > 0.005)  # no strip, and no small patch


def sky_panels(subject: Subject) -> list[Panel]:
    """A Mollweide map of √det g for each kind and model, all on one colour scale."""
    result = subject.result
    log_density = result["log_det"] / 2
    per_area = {"alpha", "delta"} <= set(result.coords)
    if per_area:
        log_density = log_density - np.log(np.maximum(np.cos(result["delta"]), 1e-300))
    log_density = np.where(np.isfinite(log_density), log_density / np.log(10), np.nan)
    known = log_density[np.isfinite(log_density)]
    # A few points on the ecliptic would otherwise take most of the colours.
    floor, top = np.percentile(known, [2, 100]) if len(known) else (0.0, 0.0)
    others = [unit_of(n) for n in result.coords if not (per_area and n in ("alpha", "delta"))]
    unit = " · ".join(filter(None, [*others, "sr" * per_area]))
    groups, drawn = list(result.groups("kind", "model")), list[Axes]()

    def draw(axes: Axes, rows: Any) -> None:
        longitude = np.linspace(-np.pi, np.pi, _PIXELS[0] + 1)
        latitude = np.linspace(-np.pi / 2, np.pi / 2, _PIXELS[1] + 1)
        x, y = np.meshgrid((longitude[1:] + longitude[:-1]) / 2, (latitude[1:] + latitude[:-1]) / 2)
        # Right ascension grows to the left, as on the sky, with 12h in the middle.
        points = _unit_vectors(result["alpha"][rows], result["delta"][rows])
        pixels = _unit_vectors(np.pi - x, y).reshape(-1, 3)
        # The density falls linearly towards the ecliptic, so it is what is interpolated.
        image = top + np.log10(_interpolated(points, 10 ** (log_density[rows] - top), pixels))
        limits: dict[str, Any] = {"vmin": floor, "vmax": top}
        mesh = axes.pcolormesh(
            longitude, latitude, image.reshape(x.shape), rasterized=True, **limits
        )
        _draw_frame(axes)
        drawn.append(axes)
        if len(drawn) == len(groups):
            label = "template density: log₁₀ √det g" + (f" [1/({unit})]" if unit else "")
            size: dict[str, Any] = {"shrink": 0.6, "aspect": 35, "extend": "min"}
            axes.figure.colorbar(mesh, ax=drawn, location="bottom", label=label, **size)

    return [
        Panel(
            f"{kind}, {model}",
            partial(draw, rows=(result["kind"] == kind) & (result["model"] == model)),
            projection="mollweide",
        )
        for kind, model in groups
    ]


def _draw_frame(axes: Axes) -> None:
    hours = np.arange(4, 24, 4)
    labels = [f"{hour}h" for hour in hours]
    axes.set_xticks(np.pi - hours * np.pi / 12, labels, size=7, bbox=_PLATE)
    axes.set_yticks(np.radians([-60, -30, 0, 30, 60]), ["−60°", "−30°", "0°", "30°", "60°"], size=8)
    axes.set(xlabel="right ascension", ylabel="declination")
    axes.grid(color="white", alpha=0.3, lw=0.5)
    alpha = np.linspace(0, 2 * np.pi, 181)
    delta = np.arctan(np.tan(_OBLIQUITY) * np.sin(alpha))
    axes.plot(np.pi - alpha, delta, color="white", lw=0.8, ls="dashed")
    axes.text(np.pi / 2, _OBLIQUITY + 0.15, "ecliptic", size=7, ha="center", bbox=_PLATE)


def _interpolated(points: Floats, values: Floats, pixels: Floats) -> Floats:
    """Linear over the triangles between unit vectors (n, 3), so no value is beyond the data's."""
    from scipy.spatial import ConvexHull, KDTree

    points, first = np.unique(points, axis=0, return_index=True)
    values, tree = values[first], KDTree(points)
    corners = ConvexHull(points).simplices
    centres = points[corners].sum(axis=1)
    centres /= np.linalg.norm(centres, axis=1, keepdims=True)
    _, near = KDTree(centres).query(pixels, k=8)
    # A pixel's weights on a triangle's corners are all positive only in the triangle that holds it.
    weights = np.einsum("pi,pkij->pkj", pixels, np.linalg.pinv(points[corners])[near])
    each, best = np.arange(len(pixels)), weights.min(axis=2).argmax(axis=1)
    inside = np.maximum(weights[each, best], 1e-300)
    image = (inside * values[corners[near[each, best]]]).sum(axis=1) / inside.sum(axis=1)
    spacing = np.percentile(tree.query(points, k=5)[0][:, -1], 90)
    return np.where(tree.query(pixels)[0] < _REACH * spacing, image, np.nan)


def _unit_vectors(alpha: Floats, delta: Floats) -> Floats:
    return np.stack(
        [np.cos(delta) * np.cos(alpha), np.cos(delta) * np.sin(alpha), np.sin(delta)], -1
    )


_COLUMNS = {"kind", "model", "metric", "alpha", "delta", "f0", "log_det"}
PICTURES = [Picture("metric", _COLUMNS, sky_panels, is_sky_map)]
