"""Maps of template density over the sky."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from cwmetric_cli.arrays import Floats
from cwmetric_cli.results.columns import unit_of
from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.table import Result

FEWEST_SKY_POINTS = 12


def is_sky_map(result: Result) -> bool:
    """Whether these are metrics at many sky positions, and at otherwise the same point."""
    positions = set(zip(result["alpha"].tolist(), result["delta"].tolist(), strict=True))
    spread_out = np.ptp(result["delta"]) > 1 and np.ptp(result["f0"]) == 0
    return len(positions) >= FEWEST_SKY_POINTS and bool(spread_out)


def sky_panels(subject: Subject) -> list[Panel]:
    """A Mollweide map of √det g for each kind and model, all on one colour scale."""
    result = subject.result
    log_density = result["log_det"] / 2
    per_area = {"alpha", "delta"} <= set(result.coords)
    if per_area:
        log_density = log_density - np.log(np.maximum(np.cos(result["delta"]), 1e-300))
    log_density = np.ma.masked_invalid(log_density / np.log(10))
    others = [unit_of(n) for n in result.coords if not (per_area and n in ("alpha", "delta"))]
    unit = " · ".join(filter(None, [*others, "sr" * per_area]))

    def draw(axes: Axes, rows: Any) -> None:
        longitude, latitude = (
            np.linspace(-np.pi, np.pi, 241),
            np.linspace(-np.pi / 2, np.pi / 2, 121),
        )
        x, y = np.meshgrid((longitude[1:] + longitude[:-1]) / 2, (latitude[1:] + latitude[:-1]) / 2)
        # Right ascension grows to the left, as on the sky, with 12h in the middle.
        tree = KDTree(_unit_vectors(result["alpha"][rows], result["delta"][rows]))
        _, nearest = tree.query(_unit_vectors(np.pi - x, y))
        limits = {"vmin": log_density.min(), "vmax": log_density.max()}
        mesh = axes.pcolormesh(
            longitude, latitude, log_density[rows][nearest], rasterized=True, **limits
        )
        hours = np.arange(4, 24, 4)
        axes.set_xticks(np.pi - hours * np.pi / 12, [f"{hour}h" for hour in hours], color="white")
        axes.set_yticks(np.radians([-60, -30, 0, 30, 60]))
        axes.set(xlabel="right ascension", ylabel="declination")
        axes.grid(alpha=0.3)
        label = "template density: log₁₀ √det g" + (f" [1/({unit})]" if unit else "")
        axes.figure.colorbar(mesh, ax=axes, location="bottom", shrink=0.8, label=label)

    return [
        Panel(
            f"{kind}, {model}",
            partial(draw, rows=(result["kind"] == kind) & (result["model"] == model)),
            projection="mollweide",
        )
        for kind, model in result.groups("kind", "model")
    ]


def _unit_vectors(alpha: Floats, delta: Floats) -> Floats:
    return np.stack(
        [np.cos(delta) * np.cos(alpha), np.cos(delta) * np.sin(alpha), np.sin(delta)], -1
    )


_COLUMNS = {"kind", "model", "metric", "alpha", "delta", "f0", "log_det"}
PICTURES = [Picture("metric", _COLUMNS, sky_panels, is_sky_map)]
