"""Pictures of a few numbers: template counts, and a cache's summary."""

import numpy as np
from matplotlib.axes import Axes

from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.plots.style import (
    BLUE,
    COLOURS,
    MODEL_LINES,
    duration_text,
)


def count_panels(subject: Subject) -> list[Panel]:
    result = subject.result
    tsegs = np.unique(result["tseg"])

    def draw(axes: Axes) -> None:
        for i, ((kind, model), rows) in enumerate(result.groups("kind", "model").items()):
            rows = rows.take(np.argsort(rows["tseg"]))
            axes.errorbar(
                rows["tseg"],
                rows["count"],
                rows["error"],
                color=COLOURS[i % 8],
                ls=MODEL_LINES[model],
                marker="o",
                ms=4,
                label=f"{kind}, {model}",
            )
        axes.set(xscale="log", xlabel="segment length", ylabel="templates")
        axes.set_yscale("log")
        axes.set_xticks(tsegs, map(duration_text, tsegs))
        axes.set_xticks([], minor=True)

    return [Panel("", draw)]


def detector_panels(subject: Subject) -> list[Panel]:
    result = subject.result

    def draw(axes: Axes) -> None:
        axes.bar(result["detector"], result["duty_cycle"], color=BLUE, width=0.6)
        axes.set(ylabel="duty cycle", ylim=(0, None))

    return [Panel("", draw)]


PICTURES = [
    Picture("template-count", {"kind", "model", "tseg", "count", "error"}, count_panels),
    Picture("info", {"detector", "duty_cycle"}, detector_panels),
]
