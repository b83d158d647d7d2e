"""`cwmetric plot`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from cwmetric_cli.cli.framework import option, subcommand
from cwmetric_cli.commands.options.output import FILE, check_targets, provenance
from cwmetric_cli.commands.options.point import parameter_options
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.physics.coordinates import COORDINATES

_FORMATS = ("png", "pdf", "svg")


@subcommand(
    ("Duty cycle and noise over time", "cwmetric plot data.h5 -o data.png"),
    ("Two metrics' ellipses on the same axes", "cwmetric plot new.h5 old.h5 -o ellipses.pdf"),
)
@click.argument("files", nargs=-1, required=True, type=FILE)
@parameter_options("f0")
@option("Figure", "--title", metavar="TEXT", help="A title over the whole figure.")
@option(
    "Figure",
    "--label",
    metavar="TEXT",
    multiple=True,
    help="A title for each file's panel, in their order. By default it says what was run.",
)
@option("Figure", "--caption", metavar="TEXT", help="Small print under the figure.")
@option("Figure", "--columns", type=click.IntRange(1), metavar="N", help="Panels in a row.")
@option(
    "Run", "-o", "--output", type=FILE, metavar="FILE", required=True, help="A .png, .pdf or .svg."
)
@option("Run", "--format", type=click.Choice(_FORMATS), help="Override the format.")
def plot(**options: Any) -> None:
    """Draw caches and results.

    The picture follows from what each file is: duty cycle and noise for a cache; weights over
    time; a metric's ellipses, or its template density over the sky; a mismatch map's contours;
    the distributions of a test; template counts. Several files make one figure.
    """
    form = options["format"] or Path(options["output"]).suffix.lower().removeprefix(".")
    if form not in _FORMATS:
        raise UsageError(f"{options['output']}: use .png, .pdf or .svg, or pass --format.")
    if options["label"] and len(options["label"]) != len(options["files"]):
        raise UsageError("Give --label once for each file, or not at all.")
    check_targets(options)
    if find_spec("matplotlib") is None:
        raise DataError(
            'Plots need matplotlib. Install cwmetric with its extra: pip install ".[plot]"'
        )

    from cwmetric_cli.readers.result import read_cache_or_result
    from cwmetric_cli.results.plots.figure import Subject, draw_figure, save_figure

    units = {name: coordinate.unit for name, coordinate in COORDINATES.items()}
    labels = options["label"] or [None] * len(options["files"])
    subjects = [
        Subject(*read_cache_or_result(path), label, units, options["f0"])
        for path, label in zip(options["files"], labels, strict=True)
    ]
    figure = draw_figure(subjects, options["title"], options["caption"], options["columns"])
    save_figure(figure, options["output"], form, provenance(options)["command_line"])
