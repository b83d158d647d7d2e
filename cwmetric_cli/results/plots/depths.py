"""Pictures of how deep a search goes: against frequency, and against segment length."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from cwmetric_cli.arrays import Floats
from cwmetric_cli.printable import printable
from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.plots.style import (
    axis_label,
    duration_text,
    mark_durations,
    number_text,
    series,
)
from cwmetric_cli.results.table import Result
from cwmetric_cli.units import DAY

# A statistic keeps its colour from one figure to the next.
_ORDER = ("unweighted", "weighted", "weak-signal", "dominant")
_ROUND_LENGTHS = {"1 min": 60, "5 min": 300, "15 min": 900, "30 min": 1800, "1 h": 3600}
_ROUND_LENGTHS |= {f"{hours} h": 3600 * hours for hours in (2, 4, 8)}
_ROUND_LENGTHS |= {f"{days} d": int(days * DAY) for days in (1, 2, 5, 10, 20, 50, 100, 200, 500)}
_MOST_MARKERS = 30


def sensitivity_panels(subject: Subject) -> list[Panel]:
    """h₀, and any ellipticity, against frequency; or at one frequency, the set-ups' depths."""
    result, confidence = subject.result, subject.settings.get("confidence")
    # A noise floor without a frequency has an f0 of 0.
    if np.ptp(result["f0"]) == 0 and (np.ptp(result["tseg"]) > 0 or result["f0"][0] == 0):
        return [Panel("", partial(_draw_depths, result))]
    found = f" ({100 * confidence:g}% detected)" if isinstance(confidence, float) else ""
    labels = {"h0": f"amplitude h₀{found}", "ellipticity": "ellipticity"}
    return [
        Panel("", partial(_draw_spectrum, result, name, label))
        for name, label in labels.items()
        if name in result
    ]


def _draw_spectrum(result: Result, column: str, label: str, axes: Axes) -> None:
    groups, has_one_length = result.groups("tseg", "statistic"), np.ptp(result["tseg"]) == 0
    for i, ((tseg, statistic), rows) in enumerate(groups.items()):
        rows = rows.take(np.argsort(rows["f0"]))
        style = series(_place(statistic) if has_one_length else i)
        name = printable(statistic) + ("" if has_one_length else f", {duration_text(tseg)}")
        style |= {"marker": None} if len(rows) > _MOST_MARKERS else {}
        axes.plot(rows["f0"], rows[column], label=name if len(groups) > 1 else None, **style)
    is_wide = result["f0"].min() > 0 and result["f0"].max() > 5 * result["f0"].min()
    axes.set(xscale="log" if is_wide else "linear", yscale="log")
    axes.set(xlabel=axis_label("f0", "frequency"), ylabel=label)


def budget_panels(subject: Subject) -> list[Panel]:
    """Every set-up that `optimize` tried, where the file has them, and otherwise its rows."""
    result = subject.result
    tried, deepest = _tried(result), int(np.argmax(result["depth"]))

    def draw(axes: Axes) -> None:
        _draw_depths(tried.take(tried["all_data"]), axes, np.unique(tried["tseg"]))
        if len(less := tried.take(~tried["all_data"])):
            ridge = _deepest_at_each_length(less)
            axes.plot(*ridge, "x", color="black", ms=4, mew=0.8, label="with data dropped")
        best = result["tseg"][deepest], result["depth"][deepest]
        axes.plot(*best, "o", ms=10, mfc="none", mec="black", mew=1, label="the best")

    hours = number_text(result["cost"].max() / 3600, 2)
    return [Panel(f"{hours} core hours", draw)]


def _tried(result: Result) -> Result:
    tried, names = result.meta.get("tried"), {"tseg", "statistic", "depth", "all_data"}
    if isinstance(tried, list) and tried and all(set(each) == names for each in tried):
        return Result.from_rows(tried)
    n_sfts = result.columns.get("n_sfts", np.zeros(len(result)))
    return Result(result.columns | {"all_data": n_sfts == n_sfts.max()})


def _draw_depths(result: Result, axes: Axes, lengths: Floats | None = None) -> None:
    groups = sorted(result.groups("statistic").items(), key=lambda item: _place(item[0][0]))
    for (statistic,), rows in groups:
        style = series(_place(statistic))
        axes.plot(*_deepest_at_each_length(rows), label=printable(statistic), ms=3, **style)
    axes.set(xscale="log", xlabel="segment length", ylabel="depth [1/√Hz]")
    _mark_lengths(axes.xaxis, np.unique(result["tseg"]) if lengths is None else lengths)


def _deepest_at_each_length(rows: Result) -> tuple[Floats, list[float]]:
    lengths = np.unique(rows["tseg"])
    return lengths, [rows["depth"][rows["tseg"] == length].max() for length in lengths]


def _mark_lengths(axis: Axis, lengths: Floats) -> None:
    """At round durations, or where the range is too narrow for that, at the lengths themselves."""
    low, high = lengths[0] / 1.02, lengths[-1] * 1.02
    ticks: dict[str, float] = {}
    for text, value in _ROUND_LENGTHS.items():
        if low <= value <= high and value >= max(ticks.values(), default=0) * (high / low) ** 0.11:
            ticks[text] = value
    if len(ticks) < 3:
        mark_durations(axis, lengths)
    else:
        axis.set_ticks(list(ticks.values()), list(ticks))
        axis.set_ticks([], minor=True)


def _place(statistic: str) -> int:
    return _ORDER.index(statistic) if statistic in _ORDER else len(_ORDER)


PICTURES = [
    Picture("sensitivity", {"f0", "tseg", "statistic", "h0", "depth"}, sensitivity_panels),
    Picture("optimize", {"tseg", "statistic", "cost", "h0", "depth"}, budget_panels),
]
