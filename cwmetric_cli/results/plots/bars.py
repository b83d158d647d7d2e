"""Pictures of a few numbers: template counts, and a cache's summary."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from cwmetric_cli.printable import printable
from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.plots.style import (
    BLUE,
    MODEL_COLOURS,
    kind_and_model_style,
    mark_durations,
    number_text,
    symbol_of,
)
from cwmetric_cli.results.table import Result

_HOUR = 3600.0
_COUNTS = {
    "count": "templates in the volume",
    "padded": "templates, edges included",
    "cost": "cost [core hours]",
}


def count_panels(subject: Subject) -> list[Panel]:
    """Against the segment length, or with only one of those, a mark for each kind and model."""
    result = subject.result
    draw = _draw_curves if len(np.unique(result["tseg"])) > 1 else _draw_bars
    coords = ", ".join(map(symbol_of, result.coords))
    return [
        Panel(
            f"Templates in {coords}" if coords else "",
            partial(draw, result=result, column=column),
            shared_y=column.replace("padded", "count"),
        )
        for column in _COUNTS
        if column in result
    ]


def _draw_curves(axes: Axes, result: Result, column: str) -> None:
    groups = result.groups("kind", "model")
    for (kind, model), rows in groups.items():
        rows = rows.take(np.argsort(rows["tseg"]))
        axes.errorbar(
            rows["tseg"],
            rows[column] / (_HOUR if column == "cost" else 1),
            rows["error"] if column == "count" else None,
            label=f"{kind}, {model}",
            **kind_and_model_style(kind, model, list(groups)),
        )
    axes.set(xscale="log", yscale="log", xlabel="segment length", ylabel=_COUNTS[column])
    mark_durations(axes.xaxis, result["tseg"])


def _draw_bars(axes: Axes, result: Result, column: str) -> None:
    groups = result.groups("kind", "model")
    kinds = list(dict.fromkeys(kind for kind, _ in groups))
    models = list(dict.fromkeys(model for _, model in groups))
    width = 0.8 / len(models)
    for (kind, model), rows in groups.items():
        x = kinds.index(kind) + (models.index(model) - (len(models) - 1) / 2) * width
        height = rows[column][0] / (_HOUR if column == "cost" else 1)
        error = rows["error"][0] if column == "count" and rows["error"][0] else None
        bar = axes.bar(x, height, 0.92 * width, yerr=error, color=MODEL_COLOURS[model], label=model)
        if len(groups) <= 4:
            axes.bar_label(bar, [number_text(height)], padding=2, size=8)
    axes.set_xticks(range(len(kinds)), [printable(kind).replace("-", "\n") for kind in kinds])
    axes.set(ylabel=_COUNTS[column], xlim=(-0.75, len(kinds) - 0.25))
    axes.margins(y=0.12)


def detector_panels(subject: Subject) -> list[Panel]:
    result = subject.result

    def draw(axes: Axes, column: str, label: str) -> None:
        names = [printable(name) for name in result["detector"].tolist()]
        bars = axes.bar(names, result[column], color=BLUE, width=0.6)
        axes.bar_label(bars, [number_text(value) for value in result[column]], padding=2, size=8)
        axes.set(xlabel="detector", ylabel=label, xlim=(-0.75, len(names) - 0.25))
        axes.margins(y=0.12)

    labels = {"duty_cycle": "duty cycle", "gamma_share": "share of the weight Σ T/ASD²"}
    return [Panel("", partial(draw, column=n, label=t)) for n, t in labels.items() if n in result]


PICTURES = [
    Picture("template-count", {"kind", "model", "tseg", "count", "error"}, count_panels),
    Picture("info", {"detector", "duty_cycle"}, detector_panels),
]
