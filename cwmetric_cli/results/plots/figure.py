"""Choosing each file's picture, and putting the pictures in one figure."""

import io
import math
import pkgutil
import re
import textwrap
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from itertools import chain
from string import ascii_lowercase
from typing import Any

import matplotlib.figure
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.figure import SubFigure
from matplotlib.transforms import ScaledTranslation

from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.errors import CwmetricError, DataError
from cwmetric_cli.files import FilePath, atomic_output
from cwmetric_cli.printable import printable
from cwmetric_cli.results import plots
from cwmetric_cli.results.plots import ellipses, over_time
from cwmetric_cli.results.plots.picture import Panel, Picture, Subject
from cwmetric_cli.results.plots.style import MODEL_COLOURS, RC
from cwmetric_cli.results.plots.ticks import typeset_ticks

PANEL_INCHES = 3.6, 2.8  # two abreast fill the width of a journal's page
LONE_PANEL_INCHES = 5.0, 3.4
MAX_PANELS = 120
_LETTERS_AN_INCH = 13

# The files that share some panels, and those panels.
Group = tuple[Sequence[Subject], Sequence[Panel]]


class Figure(matplotlib.figure.Figure):
    """A figure that keeps our style wherever it is saved, and shows itself in a notebook."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with matplotlib.rc_context(RC), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a box stands in for the letter
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


def pictures() -> list[Picture]:
    """All that the modules of this folder declare."""
    names = (f"{plots.__name__}.{module.name}" for module in pkgutil.iter_modules(plots.__path__))
    return [picture for name in names for picture in getattr(import_module(name), "PICTURES", ())]


def picture_of(subject: Subject) -> Picture:
    result = subject.result
    if not len(result):
        raise DataError(f"{subject.name}: it is no cache, and no result with rows to draw.")
    if "model" in result and not set(result["model"].tolist()) <= set(MODEL_COLOURS):
        raise DataError(f"{subject.name}: a model is neither generalized nor idealized.")
    names, command = set(result.columns), result.meta.get("command")
    possible = [p for p in pictures() if p.columns <= names and p.applies(result)]
    if not possible:
        raise DataError(
            f"{subject.name}: it is no cache, and no result with rows to draw: no picture is made "
            f"of the columns {textwrap.shorten(printable(', '.join(result.columns)), 100)}."
        )
    # A matrix outweighs any columns that were carried over from a file of points.
    return max(
        possible,
        key=lambda p: (p.command == command, bool(p.columns & {*result.matrices}), len(p.columns)),
    )


def draw_figure(
    subjects: Sequence[Subject], title: str | None, caption: str | None, columns: int | None
) -> Figure:
    """One figure, with each subject's panels in turn."""
    groups = _groups(subjects)
    count = sum(len(panels) for _, panels in groups)
    if count > MAX_PANELS:
        raise DataError(f"That is {count} panels; the limit for one figure is {MAX_PANELS}.")
    columns = min(columns or (2 if count == 4 else 3), count)
    rows = math.ceil(count / columns)
    width, height = PANEL_INCHES if columns > 1 else LONE_PANEL_INCHES
    if all(panel.projection for _, panels in groups for panel in panels):
        height *= 0.85  # a map is twice as wide as it is high
    headings = _headings(groups)
    for i, (owners, panels) in enumerate(groups):  # what all panels would say is said once
        if len(titles := {panel.title for panel in panels}) == 1:
            headings[i] = ": ".join(filter(None, [headings[i], *titles]))
            groups[i] = owners, [panel._replace(title="") for panel in panels]
    if len(groups) == 1:
        title, headings = "\n".join(filter(None, [title, headings[0]])), [""]
    with matplotlib.rc_context(RC):
        figure = Figure((width * columns, height * rows + 0.6), layout="constrained")
        body = figure.add_subfigure(figure.add_gridspec()[0])  # keeps the legend off the caption
        grid, shared = body.add_gridspec(rows, columns), dict[tuple[int, str], Axes]()
        place = 0
        for (owners, panels), heading in zip(groups, headings, strict=True):
            for i, panel in enumerate(panels):
                row = (place // columns, panel.shared_y or f"own {place}")
                axes = body.add_subplot(
                    grid[place], projection=panel.projection, sharey=shared.get(row)
                )
                leftmost = shared.setdefault(row, axes)
                with _blaming(owners):
                    panel.draw(axes)
                if leftmost is not axes and leftmost.get_ylabel() == axes.get_ylabel():
                    axes.set_ylabel("")
                letter = f"({ascii_lowercase[place]}) " if 1 < count <= 26 else ""
                words = ": ".join(filter(None, [heading * (i == 0), printable(panel.title)]))
                _set_title(axes, _wrapped(letter + words, width - 0.5))
                place += 1
        for axes in body.axes:
            typeset_ticks(axes)
        _add_legends(body, width * columns, rows)
        if title:
            figure.suptitle(_wrapped(title, 0.95 * width * columns))
        if caption:
            figure.supxlabel(_wrapped(caption, 1.15 * width * columns), size=8, color="0.3")
    return figure


def save_figure(figure: Figure, path: FilePath, form: str, command_line: str) -> None:
    """Write the figure whole, with the command line that made it among its properties."""
    image = io.BytesIO()
    figure.savefig(image, format=form, metadata={"Title": printable(command_line)})
    with atomic_output(path) as stream:
        stream.write(image.getbuffer())


def _groups(subjects: Sequence[Subject]) -> list[Group]:
    """Metrics in the same coordinates share their panels, so that they can be compared."""
    groups: list[Group] = []
    metrics: dict[tuple[object, ...], list[Subject]] = {}
    for subject in subjects:
        with _blaming([subject]):
            if isinstance(subject.content, SftSet):
                groups.append(([subject], over_time.cache_panels(subject)))
            elif (picture := picture_of(subject)) is ellipses.METRICS:
                key = (subject.is_normalized, *subject.result.coords)
                metrics.setdefault(key, []).append(subject)
            else:
                groups.append(([subject], picture.panels(subject)))
    return groups + [(alike, ellipses.metric_panels(*alike)) for alike in metrics.values()]


@contextmanager
def _blaming(subjects: Sequence[Subject]) -> Iterator[None]:
    """A table may have a picture's columns and yet hold other things, such as text for numbers."""
    try:
        yield
    except CwmetricError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        cause = printable(f"{type(error).__name__}: {error}")[:150]
        raise DataError(
            f"{', '.join(subject.name for subject in subjects)}: its columns do not hold what "
            f"their picture needs ({cause}). Write the result again, as .h5."
        ) from error


def _headings(groups: Sequence[Group]) -> list[str]:
    """What each group is of. A file's name is shown only where nothing else tells it apart."""
    said = [{subject.heading for subject in subjects} for subjects, _ in groups]
    headings = [min(texts) if len(texts) == 1 else "" for texts in said]
    firsts = [subjects[0] for subjects, _ in groups]
    looks = list(zip(headings, map(_kind, firsts), strict=True))
    for i, subject in enumerate(firsts):
        if subject.label is None and looks.count(looks[i]) > 1:
            headings[i] = ": ".join(filter(None, [subject.file_name, headings[i]]))
    return headings


def _kind(subject: Subject) -> tuple[str, ...]:
    return () if isinstance(subject.content, SftSet) else tuple(subject.content.columns)


def _set_title(axes: Axes, text: str) -> None:
    """At the left, as journals have it. matplotlib lifts it above a scale such as ×10⁻⁹."""
    axes.set_title(text, loc="left" if axes.name == "rectilinear" else "center")


def _wrapped(text: str, inches: float) -> str:
    width = int(inches * _LETTERS_AN_INCH)
    lines: list[str] = []
    parts = (line.replace(": ", ":\n", len(line) > width).split("\n") for line in text.split("\n"))
    for line in map(printable, chain(*parts)):
        first, *clauses = re.split(r"(?<=[,:.·]) ", line)  # it reads best if broken between these
        lines.append(first)
        for clause in clauses:
            if len(lines[-1]) + len(clause) < width:
                lines[-1] += f" {clause}"
            else:
                lines.append(clause)
    return "\n".join(textwrap.fill(line, width) for line in lines)


def _add_legends(figure: SubFigure, inches: float, rows: int) -> None:
    """One legend under the figure if the panels agree on it, and otherwise one under each."""
    entries = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        if labels:
            entries[axes] = dict(zip(map(printable, labels), handles, strict=True))
    entry = max(entries.values(), key=len, default={})
    if entry and all(_looks(other).items() <= _looks(entry).items() for other in entries.values()):
        across = _legend_columns(entry, inches)
        figure.legend(entry.values(), entry, loc="outside lower center", ncols=across)
    else:
        for axes, entry in entries.items():
            drop = 0.42 if axes.get_xlabel() else 0.25  # inches
            below = axes.transAxes + ScaledTranslation(0, -drop, figure.dpi_scale_trans)
            axes.legend(
                entry.values(),
                entry,
                loc="upper center",
                bbox_to_anchor=(0.5, 0),
                bbox_transform=below,
                ncols=_legend_columns(entry, PANEL_INCHES[0]),
                fontsize=7.5,
                columnspacing=1,
            )
        root = figure.figure
        root.set_figheight(root.get_figheight() + 0.35 * rows * bool(entries))


def _legend_columns(labels: Collection[str], inches: float) -> int:
    """As few rows as the width allows, evenly filled."""
    widths = [0.65 + 0.065 * len(label) for label in labels]
    for rows in range(1, len(widths)):
        columns = [max(widths[i : i + rows]) for i in range(0, len(widths), rows)]
        if sum(columns) <= inches:
            return len(columns)
    return 1


def _looks(entry: Mapping[str, Any]) -> dict[str, str]:
    return {label: _colour(handle) for label, handle in entry.items()}


def _colour(handle: Any) -> str:
    artist = getattr(handle, "lines", getattr(handle, "patches", [handle]))[0]  # bars come in sets
    asks = (getattr(artist, name, None) for name in ("get_color", "get_edgecolor"))
    colours = to_rgba_array(next((ask() for ask in asks if ask), "none"))
    return to_hex(colours[0]) if len(colours) else ""
