"""Pictures against time: a cache's duty cycle and noise, and segment weights."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from cwmetric_cli.arrays import Floats
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    days_label,
    series,
)
from cwmetric_cli.units import DAY

_LONG_BREAK, _LEAST_BREAK = 0.25, 20.0  # as a share of the whole span, and in days
_HALO = [withStroke(linewidth=2.2, foreground="white")]  # keeps a line apart from the dots below


def cache_panels(subject: Subject) -> list[Panel]:
    sfts = subject.content if isinstance(subject.content, SftSet) else _listed_sfts(subject)
    first, last = sfts.span
    band = len(sfts.bands) // 2 if subject.f0 is None else int(sfts.band_of(subject.f0)[0][0])
    detectors = {name: sfts.select([name]) for name in sfts.detectors}

    def duty_cycle(axes: Axes) -> None:
        edges = np.append(np.arange(first, last, DAY), last)
        for i, (name, own) in enumerate(detectors.items()):
            duty = np.diff(_time_covered(own, edges)) / np.diff(edges)
            days = (edges[:-1] + edges[1:]) / 2 - first
            axes.plot(days[duty > 0] / DAY, duty[duty > 0], label=name, **_marks(i))
        axes.set(ylabel="duty cycle a day", ylim=(0, 1.03))
        _time_axis(axes, sfts.start, sfts.end)

    def noise(axes: Axes) -> None:
        for i, (name, own) in enumerate(detectors.items()):
            days, asd = (own.start + own.duration / 2 - first) / DAY, own.asd[:, band]
            size, colour = 1.5 if len(own) > 500 else 5, series(i)["color"]
            axes.plot(days, asd, ".", ms=size, mew=0, alpha=0.6, color=colour, rasterized=True)
            axes.plot([], [], label=name, **_marks(i))
            axes.axhline(np.median(asd), color=colour, ls="dashed", lw=1, path_effects=_HALO)
        axes.plot([], [], color=GREY, ls="dashed", lw=1, label="median ASD")
        low, high = sfts.bands[band]
        where = f", {low:g} to {high:g} Hz" if np.isfinite(high) else ""
        axes.set(ylabel=f"ASD [1/√Hz]{where}", yscale="log")
        _time_axis(axes, sfts.start, sfts.end)

    panels = [Panel("duty cycle, on the days with data", duty_cycle)]
    if sfts.has_noise:
        panels.append(Panel("noise floor of each SFT", noise))
    return panels


def _marks(detector: int) -> dict[str, Any]:
    return {**series(detector), "ls": "", "mfc": "none", "ms": 3, "mew": 0.7}


def _time_axis(axes: Axes, start: Floats, end: Floats) -> None:
    """Days since the first start. A long break, as between two runs, shrinks to a grey band."""
    first, order = start.min(), np.argsort(start)
    start, end = (start[order] - first) / DAY, (np.maximum.accumulate(end[order]) - first) / DAY
    axes.set_xlabel(days_label(first))
    breaks = np.flatnonzero(start[1:] - end[:-1] > max(_LONG_BREAK * end[-1], _LEAST_BREAK))
    if not len(breaks):
        return
    runs = np.column_stack([start[[0, *(breaks + 1)]], end[[*breaks, -1]]])
    covered = np.diff(runs).sum()
    days = (runs + np.array([-0.02, 0.02]) * covered).ravel()
    steps = np.diff(days)
    steps[1::2] = 0.05 * covered
    places = np.append(0, np.cumsum(steps))
    mappings = partial(np.interp, xp=days, fp=places), partial(np.interp, xp=places, fp=days)
    axes.set_xscale("function", functions=mappings)
    axes.set_xlim(days[0], days[-1])
    step = np.diff(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(0, covered))[0]
    ticks = [np.arange(np.ceil(lo / step), np.floor(hi / step) + 1) * step for lo, hi in runs]
    axes.set_xticks(
        np.concatenate([t if len(t) else r[:1].round() for t, r in zip(ticks, runs, strict=True)])
    )
    for lo, hi in days[1:-1].reshape(-1, 2):
        axes.axvspan(lo, hi, color="0.88", lw=0, zorder=0, label="break in the time axis")


def _listed_sfts(subject: Subject) -> SftSet:
    """The SFTs in what `info --sfts` wrote."""
    table = subject.result.columns
    asd = table.get("asd") if subject.result.meta.get("has_noise", True) else None
    return SftSet.from_arrays(table["detector"], table["start"], table["duration"], asd)


def _time_covered(sfts: SftSet, times: Floats) -> Floats:
    """The seconds of data before each time, counting any overlap once."""
    end = np.maximum.accumulate(sfts.end)
    start = np.maximum(sfts.start, np.append(0.0, end[:-1]))
    total = np.cumsum(end - start)
    corners = np.column_stack([start, end]).ravel()
    before = np.column_stack([total - (end - start), total]).ravel()
    return np.asarray(np.interp(times, corners, before))


def weights_panels(subject: Subject) -> list[Panel]:
    result = subject.result
    first = result["start"].min()
    start, end = (result["start"] - first) / DAY, (result["end"] - first) / DAY

    def draw(axes: Axes) -> None:
        for column, colour, width, label in (
            ("weight", ORANGE, 3.2, "statistic's weight w"),
            ("metric_weight", BLUE, 1.6, "metric weight ϖ"),
        ):
            if (end - start).max() < end.max() / 150:  # too short to show as a line
                middle, size = (start + end) / 2, width + (1 if len(result) > 200 else 3.5)
                axes.plot(middle, result[column], ".", ms=size, mew=0, color=colour, label=label)
            else:
                axes.hlines(result[column], start, end, color=colour, lw=width, label=label)
        highest = max(result["weight"].max(), result["metric_weight"].max())
        axes.set(ylabel="segment's weight (mean 1)", ylim=(0, 1.08 * highest))
        _time_axis(axes, result["start"], result["end"])

    return [Panel("", draw)]


PICTURES = [
    Picture("info", {"detector", "start", "duration"}, cache_panels),
    Picture("weights", {"start", "end", "weight", "metric_weight"}, weights_panels),
]
