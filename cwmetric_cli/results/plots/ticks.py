"""Tick labels as a journal sets them: true minus signs, and 10⁻⁹ in place of 1e-09."""

import math
import re

from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, LogFormatter, ScalarFormatter

from cwmetric_cli.results.plots.style import number_text, power_text


def typeset_ticks(axes: Axes) -> None:
    """Replace matplotlib's own labels. Those that a picture chose are left alone."""
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_formatter(), LogFormatter):
            axis.set_major_formatter(_Logarithmic())
            if isinstance(axis.get_minor_formatter(), LogFormatter):
                axis.set_minor_formatter(_Logarithmic(minor_thresholds=(1, 0.4)))
        elif type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(_Linear())
            if axis is axes.xaxis and type(axis.get_major_locator()) is AutoLocator:
                axes.locator_params("x", nbins=6, steps=[1, 2, 5, 10])  # or long labels collide


class _Logarithmic(LogFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().__call__(x, pos):
            return ""
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        power = math.log10(x)
        is_decade = abs(power - round(power)) < 1e-9
        if is_decade and round(power) not in (0, 1) and (low <= 1e-4 or high >= 1e4):
            return power_text(round(power))  # so that 1000 does not stand beside 10⁴
        return number_text(x, digits=6)


class _Linear(ScalarFormatter):
    def get_offset(self) -> str:
        """`×10⁻⁹ + 100`, from matplotlib's `1e−9+1e2`."""
        text = super().get_offset().replace("−", "-")
        match = re.fullmatch(r"(?:1e(-?\d+))?([-+].+)?", text)
        if not match:
            return text
        scale = f"×{power_text(int(match[1]))}" if match[1] else ""
        if not match[2]:
            return scale
        sign = "+" if float(match[2]) > 0 else "−"
        return f"{scale} {sign} {number_text(abs(float(match[2])), digits=12)}".strip()
