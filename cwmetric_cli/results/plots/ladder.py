"""A follow-up's ladder: how its boxes shrink, and how a signal stands out, from stage to stage."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cwmetric_cli.arrays import Floats
from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.plots.style import GUIDE, mark_durations, series, symbol_of
from cwmetric_cli.results.table import Result

_MOST_CANDIDATES = 50  # more lines would only hide each other
_INK: dict[str, Any] = {"color": "0.15", "marker": "o"}


def ladder_panels(subject: Subject) -> list[Panel]:
    result = subject.result
    numbers = np.unique(result["candidate"])
    shown = result.take(np.isin(result["candidate"], numbers[:_MOST_CANDIDATES]))
    ladders = [rows.take(np.argsort(rows["stage"])) for rows in shown.groups("candidate").values()]
    coords = [n[3:] for n in result.columns if n.startswith("lo_") and f"hi_{n[3:]}" in result]
    ticks = _spaced(np.unique(shown["tseg"]))

    def weight(rows: Result) -> dict[str, Any]:
        """The first candidate stands out from the rest."""
        return {"zorder": 3} if rows is ladders[0] else {"alpha": 0.25, "lw": 0.6, "ms": 2}

    def against_tseg(
        label: str, draw_one: Callable[[Axes, Result], None]
    ) -> Callable[[Axes], None]:
        def draw(axes: Axes) -> None:
            for rows in ladders:
                draw_one(axes, rows)
            axes.set(xscale="log", yscale="log", xlabel="segment length", ylabel=label)
            axes.margins(0.08, 0.12)
            mark_durations(axes.xaxis, ticks)

        return draw

    def boxes(axes: Axes, rows: Result) -> None:
        for i, name in enumerate(coords):
            width: Floats = rows[f"hi_{name}"] - rows[f"lo_{name}"]
            label = symbol_of(name) if rows is ladders[0] else None
            if width[0] > 0:
                axes.plot(rows["tseg"], width / width[0], label=label, **series(i), **weight(rows))

    def templates(axes: Axes, rows: Result) -> None:
        total = np.cumprod(rows["refinement"])
        axes.plot(rows["tseg"], total, drawstyle="steps-post", **_INK, **weight(rows))
        for k in range(len(rows) if len(ladders) == 1 else 0):
            place, text = (rows["tseg"][k], total[k]), f"N = {int(rows['n_segments'][k]):,}"
            align = "right" if k else "left"
            axes.annotate(text, place, (0, 5), textcoords="offset points", ha=align, size=8)

    def statistic(axes: Axes, rows: Result) -> None:
        mean = rows["expected_2F"] / rows["n_segments"]
        spread = rows["sigma_2F"] / rows["n_segments"] if "sigma_2F" in rows else None
        axes.errorbar(rows["tseg"], mean, spread, capsize=2, **_INK, **weight(rows))
        if rows is ladders[0]:
            axes.axhline(4, **GUIDE)
            axes.annotate(
                "noise", (0.97, 4), (0, 3), ("axes fraction", "data"), "offset points", ha="right"
            )

    title = f"the first {len(ladders)} of {len(numbers):,} candidates" * (
        len(numbers) > len(ladders)
    )
    panels = [
        Panel(title, against_tseg("box width, relative to stage 0", boxes)),
        Panel("", against_tseg("refinement since stage 0", templates)),
    ]
    if "expected_2F" in result:
        panels.append(Panel("", against_tseg("expected mean 2F of a segment", statistic)))
    return panels


def _spaced(lengths: Floats) -> list[float]:
    """The first and last of these, and those between whose labels have room."""
    room, ticks = (lengths[-1] / lengths[0]) ** 0.2, [lengths[0]]
    for length in lengths[1:-1]:
        if ticks[-1] * room <= length <= lengths[-1] / room:
            ticks.append(length)
    return [*ticks, lengths[-1]]


PICTURES = [
    Picture("follow-up", {"candidate", "stage", "n_segments", "tseg", "refinement"}, ladder_panels)
]
