"""The distribution of a bank's measured loss, beside what its metric predicts."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from cwmetric_cli.arrays import Floats
from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.plots.style import COLOURS, MODEL_COLOURS
from cwmetric_cli.results.summary import TAIL_SHARES, loss_quantiles
from cwmetric_cli.results.table import Result

_STATED = {"median": 0.5, "p90": 0.1, "p99": 0.01}


class _Curve(NamedTuple):
    losses: Floats  # those that the shares TAIL_SHARES of the signals exceed
    n_signals: int
    style: dict[str, Any]


def _styles(result: Result) -> list[tuple[str, str]]:
    """Each kind and model's colour, and the words that tell it from the others."""
    cases = list(result.groups("kind", "model"))
    kinds, models = ({case[k] for case in cases} for k in (0, 1))
    return [
        (
            MODEL_COLOURS[model] if len(kinds) == 1 else COLOURS[i % len(COLOURS)],
            f", {kind}" * (len(kinds) > 1) + f", {model}" * (len(models) > 1),
        )
        for i, (kind, model) in enumerate(cases)
    ]


def _curves(result: Result) -> Iterator[_Curve]:
    groups = result.groups("kind", "model").values()
    for i, (rows, (colour, words)) in enumerate(zip(groups, _styles(result), strict=True)):
        count = len(rows) if "mu" in rows else int(rows["n"][0])
        for name, label, line in (("mu", "measured μ", "solid"), ("m", "predicted m", "dashed")):
            losses = loss_quantiles(rows[name]) if "mu" in rows else rows.meta["quantiles"][i][name]
            # The first is broad, so that a later curve in the same place does not hide it.
            width = 1.4 if len(groups) == 1 else 2.6 if i == 0 else 1.1
            style = {"color": colour, "ls": line, "lw": width, "label": label + words}
            yield _Curve(np.array(losses), count, style)


def loss_panels(subject: Subject) -> list[Panel]:
    """The histogram, and the tail that it hides."""
    result = subject.result
    if "mu" not in result and len(result.meta.get("quantiles", ())) != len(result):
        return [Panel("", lambda axes: _stated_tail(axes, result))]
    curves = list(_curves(result))

    def histogram(axes: Axes) -> None:
        low = min(0.0, *(curve.losses[0] for curve in curves))
        high = max(1e-12, *(curve.losses[-1] for curve in curves))
        bins = np.linspace(low, high, int(np.clip(np.sqrt(curves[0].n_signals), 8, 25)) + 1)
        for losses, _, style in curves:
            below = np.interp(bins, losses, 1 - TAIL_SHARES, left=0.0)
            axes.stairs(np.diff(below) / np.diff(bins), bins, **style)
        axes.set(xlabel="loss", ylabel="probability density")

    def tail(axes: Axes) -> None:
        for losses, count, style in curves:
            axes.plot(losses[known := 1 / count <= TAIL_SHARES], TAIL_SHARES[known], **style)
        _label_tail(axes)

    return [Panel("", histogram), Panel("", tail)]


def _stated_tail(axes: Axes, summary: Result) -> None:
    """CSV and piped TSV carry only the summary's own columns."""
    for row, (colour, words) in enumerate(_styles(summary)):
        losses = [summary[name][row] for name in _STATED]
        axes.plot(losses, list(_STATED.values()), "o-", color=colour, label=f"measured μ{words}")
        predicted = summary["predicted_mean"][row]
        axes.axvline(predicted, color=colour, ls="dashed", label=f"predicted mean{words}")
    _label_tail(axes)


def _label_tail(axes: Axes) -> None:
    axes.set(xlabel="loss", ylabel="share of signals that lose more", yscale="log")


PICTURES = [
    Picture("bank-test", {"kind", "model", "n", "predicted_mean", *_STATED}, loss_panels),
    Picture("bank-test", {"signal", "kind", "model", "mu", "m"}, loss_panels),
]
