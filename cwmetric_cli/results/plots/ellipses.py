"""Pictures of metrics and of measured mismatch."""

import logging
from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.ticker import MaxNLocator

from cwmetric_cli.arrays import Floats
from cwmetric_cli.results.columns import PARAMETER_UNITS
from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.plots.style import (
    GUIDE,
    MODEL_COLOURS,
    MODEL_LINES,
    PURPLE,
    kind_and_model_style,
)

log = logging.getLogger(__name__)

MAX_ELLIPSES = 16
_ACCURACY = 1e-4  # of μ. Some statistics peak beside the signal, where μ is below 0 by more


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
    return _pair_panels(subjects, "metric", mismatch, f"ellipses at m = {mismatch:g}{rest}")


def covariance_panels(subject: Subject) -> list[Panel]:
    """For each pair of coordinates, the 1σ ellipse, whatever the others are."""
    return _pair_panels([subject], "covariance", 1.0, "1σ ellipses")


def _pair_panels(subjects: Sequence[Subject], column: str, level: float, title: str) -> list[Panel]:
    first = subjects[0]
    coords = first.result.coords
    curves = []
    pairs_of_each = [pair for s in subjects for pair in s.result.groups("kind", "model")]
    are_labelled = len(subjects) > 1 and first.label is not None
    needs_files = are_labelled or len(set(pairs_of_each)) < len(pairs_of_each)
    for subject in subjects:
        result = subject.result
        if len(result) > MAX_ELLIPSES:
            log.warning(
                f"{subject.name}: drawing the first {MAX_ELLIPSES} of {len(result):,} rows."
            )
        for row in range(min(len(result), MAX_ELLIPSES)):
            kind, model = result["kind"][row], result["model"][row]
            file = f"{subject.label or subject.file_name}: " if needs_files else ""
            curves.append((result[column][row], file, kind, model))
    styles = _styles([curve[1:] for curve in curves])

    def draw(axes: Axes, pair: list[int]) -> None:
        for matrix, file, kind, model in curves:
            g = (
                matrix[pair][:, pair]
                if column == "metric"
                else np.linalg.inv(matrix[pair][:, pair])
            )
            style: dict[str, Any] = {**styles[file, kind, model], "label": f"{file}{kind}, {model}"}
            if len(pair) == 2:
                _draw_ellipse(axes, g, level, **style)
            elif g[0, 0] > 0:
                m = np.linspace(-1, 1, 101)
                offset = m * np.sqrt(level / g[0, 0])
                axes.plot(offset, level * m**2, **style)
        names = [first.offset_label(coords[i]) for i in pair]
        names.append("predicted mismatch m" if column == "metric" else "(offset/σ)²")
        axes.set(xlabel=names[0], ylabel=names[1])

    pairs = [list(pair) for pair in combinations(range(len(coords)), 2)] or [[0]]
    return [Panel(title * (len(pair) > 1), partial(draw, pair=pair)) for pair in pairs]


def _styles(curves: Sequence[tuple[str, str, str]]) -> dict[tuple[str, str, str], dict[str, Any]]:
    """For each file, kind and model. The line tells the model, and the colour the rest."""
    every = [(file + kind, model) for file, kind, model in curves]
    return {
        curve: kind_and_model_style(*pair, every) | {"marker": ""}
        for curve, pair in zip(curves, every, strict=True)
    }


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
        shown = mu if mu.min() < -_ACCURACY else np.maximum(mu, 0)
        ticks = MaxNLocator(12, steps=[1, 2, 5, 10])
        levels = np.asarray(ticks.tick_values(min(shown.min(), 0), max(mu.max(), level)))
        below = int((levels < -1e-12).sum())  # shades of purple, where a template beats the signal
        purples = [to_rgba(PURPLE, depth) for depth in np.linspace(0.9, 0.35, below + 1)[1:]]
        greys = colormaps["Greys"](np.linspace(0, 0.6, len(levels) - 1 - below))
        filled = axes.contourf(x, y, shown, levels, colors=[*purples, *greys])
        axes.figure.colorbar(filled, ax=axes, label="measured mismatch μ")
        if "ellipses" not in result.meta:
            log.warning(
                f"{subject.name}: it holds no metrics to draw. Write --grid to .h5 for those."
            )
        for model, g in result.meta.get("ellipses", {}).items():
            style = {"color": MODEL_COLOURS[model], "ls": MODEL_LINES[model], "lw": 1.6}
            _draw_ellipse(axes, np.array(g), level, label=f"{model}, m = {level:g}", **style)
        if mu.min() < level < mu.max():
            axes.contour(x, y, mu, [level], colors="black", linestyles="dotted", zorder=3)
            axes.plot([], [], ":k", label=f"measured, μ = {level:g}")
        axes.plot(0, 0, "+k", ms=6, label="signal")
        axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
        axes.set(xlabel=subject.offset_label(coords[0]), ylabel=subject.offset_label(coords[1]))

    def scatter(axes: Axes, kind: str) -> None:
        size = 4 if len(rows) < 300 else 2
        hollow: dict[str, Any] = {"marker": "s", "mfc": "none", "ms": size}
        # Open marks below and solid ones above, so that neither model hides the other.
        for model, style in (("idealized", hollow), ("generalized", {})):
            if own := groups.get((kind, model)):
                marks: dict[str, Any] = {"marker": "o", "ms": 0.6 * size, "mew": 0.6, **style}
                colour = MODEL_COLOURS[model]
                axes.plot(
                    own["m"], own["mu"], ls="", c=colour, label=model, rasterized=True, **marks
                )
        axes.axline((0, 0), slope=1, label="μ = m", **GUIDE)
        axes.set(xlabel="predicted mismatch m", ylabel="measured mismatch μ")

    if is_grid:
        return [Panel("", contours)]
    kinds = dict.fromkeys(kind for kind, _ in groups)
    return [Panel(kind, partial(scatter, kind=kind), shared_y="mu") for kind in kinds]


METRICS = Picture("metric", {"kind", "model", "metric"}, metric_panels)
PICTURES = [
    METRICS,
    Picture("uncertainty", {"kind", "model", "covariance"}, covariance_panels),
    Picture("mismatch", {"kind", "model", "mu", "m"}, mismatch_panels),
]
