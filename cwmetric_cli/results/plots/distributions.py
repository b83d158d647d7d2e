"""Pictures of the Monte Carlo studies, from their summaries or their tables of draws."""

import logging
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from cwmetric_cli.arrays import Floats
from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.plots.style import BLUE, COLOURS, MODEL_COLOURS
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


def _half_violin(axes: Axes, summary: Result, row: int, x: int, side: int, **style: Any) -> None:
    """One side of a violin, with its median. Without the percentiles, a box and its whisker."""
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
    axes.fill_betweenx(y, x, x + side * width, fc=to_rgba(colour, 0.55), ec=colour, lw=0.7, **style)
    axes.plot([x, x + side * np.interp(median, y, width)], [median] * 2, color="black", lw=1)


def _name_kinds(axes: Axes, kinds: list[str]) -> None:
    axes.set_xticks(range(len(kinds)), [kind.replace("-", "\n") for kind in kinds])
    axes.set_xlim(-0.6, len(kinds) - 0.4)


def error_panels(subject: Subject) -> list[Panel]:
    """Split violins: idealized on the left, generalized on the right."""
    summary = _summary(subject.result, ("kind", "model"), "epsilon")
    kinds = list(dict.fromkeys(summary["kind"].tolist()))

    def draw(axes: Axes) -> None:
        axes.axhline(0, color="grey", lw=0.8, zorder=0)
        for row in np.argsort(summary["model"] != "idealized", kind="stable").tolist():
            kind, model = summary["kind"][row], summary["model"][row]
            side, colour = -1 if model == "idealized" else 1, MODEL_COLOURS[model]
            _half_violin(axes, summary, row, kinds.index(kind), side, color=colour, label=model)
        _name_kinds(axes, kinds)
        axes.set_ylabel("error ε = 2(μ − m)/(μ + m)")

    return [Panel("", draw, shared_y="error")]


def ratio_panels(subject: Subject) -> list[Panel]:
    summary = _summary(subject.result, ("kind",), "ratio")

    def draw(axes: Axes) -> None:
        axes.axhline(1, color="grey", lw=0.8, zorder=0)
        for row in range(len(summary)):
            for side in (-1, 1):
                _half_violin(axes, summary, row, row, side, color=BLUE)
        _name_kinds(axes, summary["kind"].tolist())
        axes.update_datalim([(0, 0)])
        axes.set_ylabel("volume ratio r (new / old templates)")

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
            line = ("solid", "dashed", "dotted")[i % 3]
            axes.stairs(shares, bins, color=COLOURS[i], lw=1.5, ls=line, label=_ERROR_NAMES[name])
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
