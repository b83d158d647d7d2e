"""What the pictures share: colours, lines, markers and labels.

Labels are plain Unicode (f₀, μ, 10⁻⁹), so that no text from a file is ever read as a formula.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from cwmetric_cli.printable import printable
from cwmetric_cli.results.columns import unit_of
from cwmetric_cli.results.digits import duration_text as duration_text

# Okabe and Ito's palette, which stays distinct under the common colour blindnesses.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY_BLUE, GREY = "#CC79A7", "#56B4E9", "#666666"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, VERMILION, SKY_BLUE, "#000000", GREY)
LINES = ("solid", "dashed", "dashdot", "dotted")
MARKERS = "os^DvP<X"
MODEL_COLOURS = {"generalized": BLUE, "idealized": ORANGE}
MODEL_LINES = {"generalized": "solid", "idealized": "dashed"}
GUIDE: dict[str, Any] = {"color": GREY, "lw": 0.8, "ls": "dotted", "zorder": 1}  # a reference line

RC: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "axes.formatter.limits": (-3, 4),
    "text.parse_math": False,  # a $ in a file's name is no formula
    "figure.constrained_layout.w_pad": 0.07,
    "figure.constrained_layout.h_pad": 0.06,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "cwmetric",  # the same picture gives the same file
}

_SYMBOLS = {"f0": "f₀", "f1": "f₁", "f2": "f₂", "f3": "f₃", "f4": "f₄", "h0": "h₀"}
_SYMBOLS |= {"alpha": "α", "delta": "δ", "psi": "ψ", "cosi": "cos ι", "kappa": "κ", "eta": "η"}
_SYMBOLS |= {"asini": "aₚ", "porb": "P", "tasc": "tₐ", "ecc": "e", "argp": "ω"}
_SYMBOLS |= {f"nu{k}": f"ν{index}" for k, index in enumerate("₀₁₂₃₄")}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def series(index: int) -> dict[str, Any]:
    """The colour, line and marker of a panel's nth curve, which differ in grey print too."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "ls": LINES[index % len(LINES)],
        "marker": MARKERS[index % len(MARKERS)],
    }


def kind_and_model_style(kind: str, model: str, every: Sequence[tuple[str, ...]]) -> dict[str, Any]:
    """The colour tells the kind, or with one kind the model. Idealized is dashed and hollow."""
    kinds = list(dict.fromkeys(pair[0] for pair in every))
    style = series(kinds.index(kind)) | {"ls": MODEL_LINES[model]}
    others = COLOURS[2:]  # the first two stand for the models
    is_alone = len(kinds) == 1
    style["color"] = MODEL_COLOURS[model] if is_alone else others[kinds.index(kind) % len(others)]
    return style | ({"mfc": "none", "ms": 6.5, "mew": 0.9} if model == "idealized" else {})


def draw_guide(axes: Axes, y: float, text: str) -> None:
    """A horizontal reference line, which the legend explains."""
    axes.axhline(y, label=text, **GUIDE)


def symbol_of(column: str) -> str:
    return _SYMBOLS.get(column, printable(column))


def axis_label(column: str, words: str = "") -> str:
    """`f₁ [Hz/s]`, or with words, `spin-down f₁ [Hz/s]`."""
    unit = unit_of(column)
    return f"{words} {symbol_of(column)}".lstrip() + (f" [{unit}]" if unit else "")


def number_text(value: float, digits: int = 3) -> str:
    """`0.25`, `−3000`, `10⁶` or `4×10⁻²⁴`."""
    if not np.isfinite(value):
        return f"{value}".replace("inf", "∞").replace("-", "−")
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if -3 <= int(exponent) <= 3:
        return f"{float(f'{mantissa}e{exponent}'):.15g}".replace("-", "−")
    factor = f"{float(mantissa):.15g}×".replace("-", "−")
    return factor.removeprefix("1×") + power_text(int(exponent))


def power_text(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def mark_durations(axis: Axis, seconds: Iterable[float]) -> None:
    """On a logarithmic axis, ticks such as `5 d` at those of these durations that have room."""
    values = np.unique(list(seconds))
    room = np.log(values[-1] / values[0]) / 8
    ticks = [values[0]]
    for value in values[1:]:
        if np.log(value / ticks[-1]) >= room:
            ticks.append(value)
    axis.set_ticks(ticks, map(duration_text, ticks))
    axis.set_ticks([], minor=True)


def days_label(first: float) -> str:
    return f"days since GPS {first:.0f}"
