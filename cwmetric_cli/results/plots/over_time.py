"""Pictures against time: a cache's duty cycle and noise, and segment weights."""

import numpy as np
from matplotlib.axes import Axes

from cwmetric_cli.arrays import Floats
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.plots.style import (
    BLUE,
    COLOURS,
    ORANGE,
    days_label,
)
from cwmetric_cli.units import DAY

_MARKERS = "ox+^vsD*"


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
            style = {"color": COLOURS[i % 8], "marker": _MARKERS[i % 8]}
            axes.plot(days / DAY, duty, ls="", ms=3, mew=0.7, label=name, **style)  # type: ignore[arg-type]
        axes.set(xlabel=days_label(first), ylabel="duty cycle a day", ylim=(-0.03, 1.03))

    def noise(axes: Axes) -> None:
        for i, own in enumerate(detectors.values()):
            days, asd = (own.start + own.duration / 2 - first) / DAY, own.asd[:, band]
            size = 1.5 if len(own) > 500 else 5
            axes.plot(
                days, asd, ".", ms=size, mew=0, alpha=0.6, color=COLOURS[i % 8], rasterized=True
            )
            axes.axhline(np.median(asd), color=COLOURS[i % 8], ls="dashed", lw=1)
        low, high = sfts.bands[band]
        where = f", {low:g} to {high:g} Hz" if np.isfinite(high) else ""
        axes.set(xlabel=days_label(first), ylabel=f"ASD [1/√Hz]{where}")
        axes.set_yscale("log")

    panels = [Panel("duty cycle", duty_cycle)]
    if sfts.has_noise:
        panels.append(Panel("noise floor of each SFT, and medians", noise))
    return panels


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
        for column, colour, label in (
            ("metric_weight", BLUE, "metric weight ϖ"),
            ("weight", ORANGE, "statistic's weight w"),
        ):
            if len(result) > 200:
                middle = (start + end) / 2
                axes.plot(middle, result[column], ".", ms=2.5, mew=0, color=colour, label=label)
            else:
                axes.hlines(result[column], start, end, color=colour, lw=2, label=label)
        axes.set(xlabel=days_label(first), ylabel="weight (mean 1)", ylim=(0, None))

    return [Panel("", draw)]


PICTURES = [
    Picture("info", {"detector", "start", "duration"}, cache_panels),
    Picture("weights", {"start", "end", "weight", "metric_weight"}, weights_panels),
]
