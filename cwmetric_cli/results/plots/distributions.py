"""Pictures of the Monte Carlo studies, from their summaries or their tables of draws."""

import logging
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from cwmetric_cli.arrays import Floats
from cwmetric_cli.printable import printable
from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.plots.style import BLUE, MODEL_COLOURS, draw_guide, series
from cwmetric_cli.results.summary import PERCENTILES, summarize
from cwmetric_cli.results.table import Result

log = logging.getLogger(__name__)

_HALF_WIDTH = 0.42
_ERROR_NAMES = {"eps1": "ε₁", "eps2": "ε₂", "eps3": "ε₃"}


def _summary(result: Result, by: tuple[str, ...], value: str) -> Result:
    return result if "median" in result else summarize(result, by, value)


def _percentiles(summary: Result, row: int) -> Floats | None:
    """An evenly weighted sample of a row's distribution. CSV and piped TSV do not carry one."""
    shapes = summary.meta.get("percentiles", ())
    return np.array(shapes[row]) if len(shapes) == len(summary) else None


def _violin(axes: Axes, summary: Result, row: int, x: int, side: int, **style: Any) -> None:
    """One side of a violin, or for 0 both. Without the percentiles, a box and its whisker."""
    low, median, high = (summary[name][row] for name in ("p25", "median", "p75"))
    sample = _percentiles(summary, row)
    if sample is None or not np.ptp(sample):
        y, width = np.array([low, high]), np.full(2, _HALF_WIDTH)
        ends = summary["p05"][row], summary["p95"][row]
        axes.plot([x + side * _HALF_WIDTH / 2] * 2, ends, color=style["color"], lw=1)
    else:
        y = np.linspace(sample[0], sample[-1], 400)
        bandwidth = max((high - low) / 6, np.ptp(sample) / 100)
        density = np.exp(-0.5 * ((y[:, None] - sample) / bandwidth) ** 2).sum(axis=1)
        width = _HALF_WIDTH * density / density.max()
    colour = style.pop("color")
    sides = np.array([0, side] if side else [-1, 1])
    edges = x + np.outer(sides, width)
    axes.fill_betweenx(y, *edges, fc=to_rgba(colour, 0.55), ec=colour, lw=0.7, **style)
    axes.plot(x + sides * np.interp(median, y, width), [median] * 2, "k", lw=1)


def _name_kinds(axes: Axes, kinds: list[str]) -> None:
    axes.set_xticks(range(len(kinds)), [printable(kind).replace("-", "\n") for kind in kinds])
    axes.tick_params(axis="x", length=0, labelsize=8 if len(kinds) > 3 else None)
    axes.plot([], [], "k", lw=1, label="median")
    axes.set_xlim(-0.6, len(kinds) - 0.4)


def error_panels(subject: Subject) -> list[Panel]:
    """Split violins: idealized on the left, generalized on the right."""
    summary = _summary(subject.result, ("kind", "model"), "epsilon")
    kinds = list(dict.fromkeys(summary["kind"].tolist()))

    def draw(axes: Axes) -> None:
        for row in np.argsort(summary["model"] != "idealized", kind="stable").tolist():
            kind, model = summary["kind"][row], summary["model"][row]
            side, colour = -1 if model == "idealized" else 1, MODEL_COLOURS[model]
            _violin(axes, summary, row, kinds.index(kind), side, color=colour, label=model)
        _name_kinds(axes, kinds)
        draw_guide(axes, 0, "exact prediction")
        axes.set_ylabel("error ε = 2(μ − m)/(|μ| + m)")

    return [Panel("", draw, shared_y="error")]


def ratio_panels(subject: Subject) -> list[Panel]:
    summary = _summary(subject.result, ("kind",), "ratio")
    is_of_two_files = "signal" not in subject.result and "ratio" in subject.result
    ratio = "first / second" if is_of_two_files else "generalized / idealized"

    def draw(axes: Axes) -> None:
        draw_guide(axes, 1, "equal volumes")
        for row in range(len(summary)):
            _violin(axes, summary, row, row, 0, color=BLUE)
        _name_kinds(axes, summary["kind"].tolist())
        axes.set_ylabel(f"volume ratio r\n({ratio})")

    return [Panel("", draw, shared_y="ratio")]


def marginalization_panels(subject: Subject) -> list[Panel]:
    """Histograms of ε₁, ε₂ and ε₃."""
    result = subject.result
    if "value" in result:
        samples = {name: rows["value"] for (name,), rows in result.groups("error").items()}
    else:
        if "percentiles" not in result.meta:
            log.warning(f"{subject.name}: five percentiles give a rough shape. Use .h5 instead.")
        samples = {name: _sample(result, row) for row, name in enumerate(result["error"].tolist())}

    def draw(axes: Axes) -> None:
        bins = np.histogram_bin_edges(np.concatenate(list(samples.values())), 25)
        for i, (name, sample) in enumerate(samples.items()):
            shares = np.histogram(sample, bins)[0] / len(sample)
            colour, line = series(i)["color"], series(i)["ls"]
            axes.stairs(shares, bins, color=colour, lw=1.4, ls=line, label=_ERROR_NAMES[name])
        axes.set(xlabel="relative error of the marginalization", ylabel="share of the sky")

    return [Panel("", draw)]


def _sample(summary: Result, row: int) -> Floats:
    """A dense sample, by interpolating between the percentiles that the summary has."""
    known, at = _percentiles(summary, row), PERCENTILES
    if known is None:
        known = np.array([summary[name][row] for name in ("p05", "p25", "median", "p75", "p95")])
        at = np.array([5.0, 25.0, 50.0, 75.0, 95.0])
    return np.interp(np.linspace(at[0], at[-1], 5000), at, known)


_SUMMARY = {"median", "p05", "p25", "p75", "p95"}
PICTURES = [
    Picture("mismatch-test", {"kind", "model", *_SUMMARY}, error_panels),
    Picture("mismatch-test", {"kind", "model", "mu", "m", "epsilon"}, error_panels),
    Picture("volume-ratio", {"kind", *_SUMMARY}, ratio_panels),
    Picture("volume-ratio", {"kind", "ratio"}, ratio_panels),
    Picture("marginalization-test", {"error", *_SUMMARY}, marginalization_panels),
    Picture("marginalization-test", {"error", "value"}, marginalization_panels),
]
