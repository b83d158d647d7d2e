"""Pictures of metrics and of measured mismatch."""

import logging
from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cwmetric_cli.arrays import Floats
from cwmetric_cli.results.columns import PARAMETER_UNITS
from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.plots.style import COLOURS, MODEL_COLOURS, MODEL_LINES

log = logging.getLogger(__name__)

MAX_ELLIPSES = 16


def _draw_ellipse(axes: Axes, g: Floats, mismatch: float, **style: Any) -> None:
    """The curve m = `mismatch` of a 2 × 2 metric, unless it is unbounded."""
    scales = np.sqrt(np.maximum(np.diag(g), 0))
    correlation = g[0, 1] / scales.prod() if scales.all() else 1.0
    if abs(correlation) < 1:
        angle = np.linspace(0, 2 * np.pi, 361)
        along = np.cos(angle) / np.sqrt(1 + correlation)
        across = np.sin(angle) / np.sqrt(1 - correlation)
        curve = np.sqrt(mismatch / 2) * np.array([along + across, along - across])
        axes.plot(*(curve / scales[:, None]), **style)


def metric_panels(*subjects: Subject) -> list[Panel]:
    """For each pair of coordinates, slices through metrics in the same coordinates."""
    mismatch = subjects[0].settings.get("max_mismatch", 0.2)
    rest = ", the other offsets 0" if len(subjects[0].result.coords) > 2 else ""
    return _pair_panels(subjects, "metric", mismatch, f"m = {mismatch:g}{rest}")


def covariance_panels(subject: Subject) -> list[Panel]:
    """For each pair of coordinates, the 1σ ellipse, whatever the others are."""
    return _pair_panels([subject], "covariance", 1.0, "1σ")


def _pair_panels(subjects: Sequence[Subject], column: str, level: float, title: str) -> list[Panel]:
    first = subjects[0]
    coords = first.result.coords
    curves = []
    for subject in subjects:
        result = subject.result
        if len(result) > MAX_ELLIPSES:
            log.warning(
                f"{subject.name}: drawing the first {MAX_ELLIPSES} of {len(result):,} rows."
            )
        for row in range(min(len(result), MAX_ELLIPSES)):
            kind, model = result["kind"][row], result["model"][row]
            file = f"{subject.label or subject.name.rpartition('/')[2]}: " * (len(subjects) > 1)
            curves.append((result[column][row], f"{file}{kind}, {model}", model))
    labels = list(dict.fromkeys(label for _, label, _ in curves))

    def draw(axes: Axes, pair: list[int]) -> None:
        for matrix, label, model in curves:
            g = (
                matrix[pair][:, pair]
                if column == "metric"
                else np.linalg.inv(matrix[pair][:, pair])
            )
            colour, line = COLOURS[labels.index(label) % 8], MODEL_LINES.get(model, "solid")
            if len(pair) == 2:
                _draw_ellipse(axes, g, level, color=colour, ls=line, label=label)
            elif g[0, 0] > 0:
                m = np.linspace(-1, 1, 101)
                offset = m * np.sqrt(level / g[0, 0])
                axes.plot(offset, level * m**2, color=colour, ls=line, label=label)
        names = [first.offset_label(coords[i]) for i in pair]
        names.append("predicted mismatch m" if column == "metric" else "(offset/σ)²")
        axes.set(xlabel=names[0], ylabel=names[1])

    pairs = [list(pair) for pair in combinations(range(len(coords)), 2)] or [[0]]
    return [Panel(title, partial(draw, pair=pair)) for pair in pairs]


def mismatch_panels(subject: Subject) -> list[Panel]:
    """A map's contours under its metrics' ellipses; for scattered offsets, μ against m."""
    result = subject.result
    groups = result.groups("kind", "model")
    rows = next(iter(groups.values()))
    coords = result.coords or [name for name in result.columns if name in PARAMETER_UNITS]
    steps = [np.unique(rows[name]) for name in coords]
    is_grid = (
        len(coords) == 2 and min(map(len, steps)) > 2 and len(rows) == np.prod([*map(len, steps)])
    )

    def contours(axes: Axes) -> None:
        (x, y), level = steps, subject.settings.get("max_mismatch", 0.2) / 4
        mu = rows["mu"][np.lexsort((rows[coords[0]], rows[coords[1]]))].reshape(len(y), len(x))
        filled = axes.contourf(x, y, np.maximum(mu, 0), levels=12, cmap="Greys", alpha=0.55)
        axes.figure.colorbar(filled, ax=axes, label="measured mismatch μ")
        if "ellipses" not in result.meta:
            log.warning(
                f"{subject.name}: it holds no metrics to draw. Write --grid to .h5 for those."
            )
        for model, g in result.meta.get("ellipses", {}).items():
            style = {"color": MODEL_COLOURS[model], "ls": MODEL_LINES[model], "lw": 2}
            _draw_ellipse(axes, np.array(g), level, label=f"{model}, m = {level:g}", **style)
        if mu.min() < level < mu.max():
            axes.contour(x, y, mu, [level], colors="black", linestyles="dotted", zorder=3)
            axes.plot([], [], ":k", label=f"measured, μ = {level:g}")
        axes.plot(0, 0, "xk")
        axes.set(xlabel=subject.offset_label(coords[0]), ylabel=subject.offset_label(coords[1]))

    def scatter(axes: Axes) -> None:
        for i, ((kind, model), own) in enumerate(groups.items()):
            label = f"{kind}, {model}"
            axes.plot(own["m"], own["mu"], ".", color=COLOURS[i % 8], label=label, rasterized=True)
        axes.axline((0, 0), slope=1, color="grey", lw=0.8)
        axes.set(xlabel="predicted mismatch m", ylabel="measured mismatch μ")

    return [Panel("", contours if is_grid else scatter)]


METRICS = Picture("metric", {"kind", "model", "metric"}, metric_panels)
PICTURES = [
    METRICS,
    Picture("uncertainty", {"kind", "model", "covariance"}, covariance_panels),
    Picture("mismatch", {"kind", "model", "mu", "m"}, mismatch_panels),
]
