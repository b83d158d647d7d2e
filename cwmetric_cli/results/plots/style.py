"""What the pictures share: colours, labels, and the panel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.results.table import Result
from cwmetric_cli.units import DAY

# Okabe and Ito's palette, which stays distinct under the common colour blindnesses.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
COLOURS = (BLUE, ORANGE, GREEN, "#CC79A7", "#56B4E9", VERMILION, "#000000", "#F0E442")
MODEL_COLOURS = {"generalized": BLUE, "idealized": ORANGE}
MODEL_LINES = {"generalized": "solid", "idealized": "dashed"}

RC: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 4),
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a file's name is no formula
    "svg.hashsalt": "cwmetric",  # the same picture gives the same file
}
_SYMBOLS = {"f0": "f₀", "f1": "f₁", "f2": "f₂", "f3": "f₃", "f4": "f₄", "alpha": "α", "delta": "δ"}


class Panel(NamedTuple):
    """One set of axes. Panels with the same `shared_y` get the same vertical scale."""

    title: str
    draw: Callable[[Axes], None]
    projection: str | None = None
    shared_y: str | None = None


@dataclass(frozen=True)
class Subject:
    """A file to draw."""

    content: SftSet | Result
    name: str
    label: str | None
    units: Mapping[str, str]  # of the coordinates
    f0: float | None  # picks a cache's band

    @property
    def result(self) -> Result:
        assert isinstance(self.content, Result)
        return self.content

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.result.meta.get("settings", {}))

    @property
    def title(self) -> str:
        """The user's label, or else the file's name and the search that it is of."""
        if self.label is not None:
            return self.label
        name = self.name.rpartition("/")[2]
        if isinstance(self.content, SftSet) or "n_segments" not in self.content.meta:
            return name
        count, tseg = self.content.meta["n_segments"], self.settings.get("tseg")
        segments = f"{count:,} × {duration_text(tseg)}" if tseg else f"{count:,} segments"
        weighted = "weighted" if self.settings.get("statistic") == "weighted" else None
        words = [self.settings.get("target"), "coherent" if count == 1 else segments, weighted]
        return f"{name}: {', '.join(filter(None, words))}"

    @property
    def is_normalized(self) -> bool:
        """Told from the numbers, since CSV has no settings."""
        metric = self.result.columns.get("metric")
        return metric is not None and np.allclose(np.diagonal(metric, axis1=1, axis2=2), 1)

    def offset_label(self, coord: str) -> str:
        unit = "normalized" if self.is_normalized else self.units.get(coord)
        return f"Δ{_SYMBOLS.get(coord, ' ' + coord)}" + (f" [{unit}]" if unit else "")


def duration_text(seconds: float) -> str:
    return f"{seconds / DAY:.3g} d" if seconds >= DAY / 10 else f"{seconds:g} s"


def make_logarithmic(axes: Axes) -> None:
    """A logarithmic y axis with plain numbers, since the usual labels are formulas."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:.3g}")
    axes.yaxis.set_minor_formatter(_PlainLogFormatter(minor_thresholds=(2, 0.4)))


class _PlainLogFormatter(LogFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.3g}" if super().__call__(x, pos) else ""


def days_label(first: float) -> str:
    return f"days since GPS {first:.0f}"
