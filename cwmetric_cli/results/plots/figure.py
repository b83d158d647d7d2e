"""Choosing each file's picture, and putting the pictures in one figure."""

import io
import math
from collections.abc import Callable, Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath, atomic_output
from cwmetric_cli.results.plots import bars, distributions, ellipses, over_time, sky
from cwmetric_cli.results.plots.style import MODEL_COLOURS, RC, Panel, Subject

__all__ = ["Subject", "draw_figure", "save_figure"]

PANEL_INCHES = 4.3, 3.1
MAX_PANELS = 120

# The first picture whose columns a result has. Columns decide, since CSV has no metadata.
_PICTURES: list[tuple[set[str], Callable[[Subject], list[Panel]]]] = [
    ({"detector", "start", "duration"}, over_time.cache_panels),
    ({"start", "end", "weight", "metric_weight"}, over_time.weights_panels),
    ({"kind", "model", "epsilon"}, distributions.error_panels),
    ({"kind", "model", "median", "p05", "p25", "p75", "p95"}, distributions.error_panels),
    ({"kind", "model", "mu", "m"}, ellipses.mismatch_panels),
    ({"kind", "ratio"}, distributions.ratio_panels),
    ({"kind", "median", "p05", "p25", "p75", "p95"}, distributions.ratio_panels),
    ({"error", "value"}, distributions.marginalization_panels),
    ({"error", "median", "p05", "p25", "p75", "p95"}, distributions.marginalization_panels),
    ({"kind", "model", "tseg", "count", "error"}, bars.count_panels),
    ({"kind", "model", "covariance"}, ellipses.covariance_panels),
    ({"detector", "duty_cycle"}, bars.detector_panels),
]


def draw_figure(
    subjects: Sequence[Subject], title: str | None, caption: str | None, columns: int | None
) -> Figure:
    """One figure, with each subject's panels in turn."""
    panels = _panels(subjects)
    if len(panels) > MAX_PANELS:
        raise DataError(f"That is {len(panels)} panels; the limit for one figure is {MAX_PANELS}.")
    columns = min(columns or (2 if len(panels) == 4 else 3), len(panels))
    rows = math.ceil(len(panels) / columns)
    width, height = PANEL_INCHES
    with matplotlib.rc_context(RC):
        size = max(width * columns, 5.5), height * rows + 0.7
        figure = Figure(size, layout="constrained")
        body = figure.add_subfigure(figure.add_gridspec()[0])  # keeps the legend off the caption
        grid, shared = body.add_gridspec(rows, columns), dict[tuple[int, str], Axes]()
        for i, panel in enumerate(panels):
            row = (i // columns, panel.shared_y or f"own {i}")
            axes = body.add_subplot(grid[i], projection=panel.projection, sharey=shared.get(row))
            shared.setdefault(row, axes)
            panel.draw(axes)
            axes.set_title(panel.title)
        _add_legends(body, inches=size[0])
        if title:
            figure.suptitle(title)
        if caption:
            figure.supxlabel(caption, size=8, color="0.3")
    return figure


def save_figure(figure: Figure, path: FilePath, form: str, command_line: str) -> None:
    """Write the figure whole, with the command line that made it among its properties."""
    image = io.BytesIO()
    with matplotlib.rc_context(RC):
        properties = {"Title": command_line.encode(errors="replace").decode()}
        figure.savefig(image, format=form, dpi=130, metadata=properties)
    with atomic_output(path) as stream:
        stream.write(image.getbuffer())


def _panels(subjects: Sequence[Subject]) -> list[Panel]:
    """Metrics in the same coordinates share their panels, so that they can be compared."""
    panels: list[Panel] = []
    metrics: dict[tuple[bool | str, ...], list[Subject]] = {}
    for subject in subjects:
        if isinstance(subject.content, SftSet):
            panels += over_time.cache_panels(subject)
            continue
        result = subject.content
        names = set(result.columns) if len(result) else set()
        if "model" in names and not set(result["model"].tolist()) <= set(MODEL_COLOURS):
            raise DataError(f"{subject.name}: a model is neither generalized nor idealized.")
        if not {"kind", "model", "metric"} <= names:
            picture = next((draw for needed, draw in _PICTURES if needed <= names), None)
            if picture is None:
                raise DataError(f"{subject.name}: it is no cache, and no result with rows to draw.")
            panels += picture(subject)
        elif sky.is_sky_map(subject):
            panels += sky.sky_panels(subject)
        else:
            metrics.setdefault((subject.is_normalized, *result.coords), []).append(subject)
    return panels + [panel for group in metrics.values() for panel in ellipses.metric_panels(group)]


def _add_legends(figure: SubFigure, inches: float) -> None:
    """One legend under the figure if the panels agree on it, and otherwise one in each."""
    entries = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        if labels:
            entries[axes] = dict(zip(labels, handles, strict=True))
    if len({tuple(entry) for entry in entries.values()}) == 1:
        entry = next(iter(entries.values()))
        across = int(inches / (0.6 + 0.065 * max(map(len, entry))))
        figure.legend(entry.values(), entry, loc="outside lower center", ncols=max(across, 1))
    else:
        for axes, entry in entries.items():
            axes.legend(entry.values(), entry, fontsize=8, frameon=True)
