"""A figure of caches and results, from files or from memory."""

import os
from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from cwmetric_cli import values
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.files import FilePath, check_writable
from cwmetric_cli.readers.result import read_cache_or_result
from cwmetric_cli.results.formats import image_format_of
from cwmetric_cli.results.table import Result
from cwmetric_cli.values import Value
from cwmetric_cli.version import __version__

if TYPE_CHECKING:
    from cwmetric_cli.results.plots.figure import Figure


def plot(
    *files: Result | SftSet | FilePath,
    f0: Value | None = None,
    title: str | None = None,
    label: str | Sequence[str] = (),
    caption: str | None = None,
    columns: int | None = None,
    output: FilePath | None = None,
    format: str | None = None,
) -> "Figure":
    """A matplotlib figure of results, sets of SFTs, or their files. `output` also saves it."""
    labels = [label] if isinstance(label, str) else list(label)
    if not files:
        raise UsageError("Give the caches or results to draw.")
    if labels and len(labels) != len(files):
        raise UsageError("Give --label once for each file, or not at all.")
    band = values.optional(values.frequency, "f0", f0)
    abreast = values.optional(values.count, "columns", columns)
    if output is not None:
        format = image_format_of(os.fspath(output), format)
        check_writable(output)
    if find_spec("matplotlib") is None:
        raise DataError(
            'Plots need matplotlib. Install cwmetric with its extra: pip install ".[plot]"'
        )

    from cwmetric_cli.results.plots.figure import draw_figure, save_figure
    from cwmetric_cli.results.plots.picture import Subject

    subjects = [
        Subject(*_named(file, i + 1), labels[i] if labels else None, band)
        for i, file in enumerate(files)
    ]
    figure = draw_figure(subjects, title, caption, abreast)
    if output is not None and format is not None:
        save_figure(figure, output, format, title or f"cwmetric {__version__}")
    return figure


def _named(given: object, number: int) -> tuple[SftSet | Result, str]:
    if isinstance(given, Result | SftSet):
        return given, f"{'result' if isinstance(given, Result) else 'data set'} {number}"
    if isinstance(given, str | os.PathLike):
        return read_cache_or_result(given)
    raise UsageError(
        f"Each argument is a result, a set of SFTs or a file, not a {type(given).__name__}."
    )
