"""`cwmetric plot`."""

import click

import cwmetric_cli as api
from cwmetric_cli.cli.framework import FILE, group, option, subcommand
from cwmetric_cli.cli.invocation import Invocation
from cwmetric_cli.commands.options.output import Output, check_files
from cwmetric_cli.commands.options.point import band_option
from cwmetric_cli.results.formats import IMAGE_FORMATS, image_format_of


def _output(call: Invocation, output: str, format: str | None) -> Output:
    form = image_format_of(output, format)
    check_files(call)
    return Output(output, form, call.record)


@subcommand(
    ("Duty cycle and noise over time", "cwmetric plot data.h5 -o data.png"),
    ("Two metrics' ellipses on the same axes", "cwmetric plot new.h5 old.h5 -o ellipses.pdf"),
)
@click.argument("files", nargs=-1, required=True, type=FILE)
@band_option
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
@group(
    "output",
    _output,
    option(
        "Run",
        "-o",
        "--output",
        type=FILE,
        metavar="FILE",
        required=True,
        help="A .png, .pdf or .svg.",
    ),
    option("Run", "--format", type=click.Choice(IMAGE_FORMATS), help="Override the format."),
)
def plot(
    files: tuple[str, ...],
    f0: float | None,
    title: str | None,
    label: tuple[str, ...],
    caption: str | None,
    columns: int | None,
    output: Output,
) -> None:
    """Draw caches and results.

    The picture follows from what each file is: duty cycle and noise for a cache; weights over
    time; a metric's ellipses, or its template density over the sky; a mismatch map's contours;
    the distributions of a test; template counts; a bank and its loss; the depth of a search or of
    rival set-ups; a follow-up's stages. Several files make one figure.
    """
    figure = api.plot(*files, f0=f0, title=title, label=label, caption=caption, columns=columns)

    from cwmetric_cli.results.plots.figure import save_figure

    save_figure(figure, str(output.path), output.form, output.record["command_line"])
