"""What a picture is made of: the file that it shows, its panels, and the columns that it needs."""

from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.printable import printable
from cwmetric_cli.results.plots.style import axis_label, duration_text, symbol_of
from cwmetric_cli.results.table import Result


@dataclass(frozen=True)
class Subject:
    """A cache or a result to draw."""

    content: SftSet | Result
    name: str  # for messages
    label: str | None = None  # the user's heading for it
    f0: float | None = None  # picks a cache's band

    @property
    def result(self) -> Result:
        assert isinstance(self.content, Result)
        return self.content

    @property
    def settings(self) -> dict[str, Any]:
        """The options that made the result. CSV and piped TSV carry none."""
        settings = self.result.meta.get("settings")
        return settings if isinstance(settings, dict) else {}

    @property
    def file_name(self) -> str:
        return printable(self.name.rpartition("/")[2])

    @property
    def heading(self) -> str:
        """The user's label, or else the search that the result is of, as far as it says."""
        if self.label is not None:
            return printable(self.label)
        if isinstance(self.content, SftSet):
            return ""
        target, statistic = self.settings.get("target"), self.settings.get("statistic")
        has_one_statistic = "statistic" not in self.result and isinstance(statistic, str)
        words = [
            " ".join(str(target).rsplit("-", 1)) + " search" if target else "",
            self._segments(),
            f"{statistic} statistic" if has_one_statistic and statistic != "unweighted" else "",
        ]
        text = printable(", ".join(filter(None, words)))
        return text[:1].upper() + text[1:]

    def _segments(self) -> str:
        count, tseg = self.result.meta.get("n_segments"), self.settings.get("tseg")
        if not isinstance(count, int) or len(set(self.result.columns.get("tseg", ()))) > 1:
            return ""
        if count == 1:
            return "one coherent segment"
        tseg = tseg[0] if isinstance(tseg, list) and len(tseg) == 1 else tseg
        length = f" of {duration_text(tseg)}" if isinstance(tseg, int | float) else ""
        return f"{count:,} segments{length}"

    @property
    def is_normalized(self) -> bool:
        """Told from the numbers, since CSV has no settings."""
        metric = self.result.matrices.get("metric")
        return metric is not None and np.allclose(np.diagonal(metric, axis1=1, axis2=2), 1)

    def offset_label(self, coord: str) -> str:
        """`Δf₁ [Hz/s]`."""
        if self.is_normalized:
            return f"Δ{symbol_of(coord)} [normalized]"
        return f"Δ{axis_label(coord)}"


class Panel(NamedTuple):
    """One set of axes. The title says only what sets it apart from its file's other panels.

    The figure adds the file's heading, a legend of whatever has a label, and the tick labels.
    Panels of a row with the same `shared_y` get the same vertical scale.
    """

    title: str
    draw: Callable[[Axes], None]
    projection: str | None = None
    shared_y: str | None = None


class Picture(NamedTuple):
    """How to draw one kind of result.

    Of the pictures whose `columns` a result has, that of the command which made it wins, and then
    that with the most columns. So CSV, which names no command, is drawn too.
    """

    command: str
    columns: Set[str]
    panels: Callable[[Subject], Sequence[Panel]]
    applies: Callable[[Result], bool] = lambda result: True
