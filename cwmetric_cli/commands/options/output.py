"""From a command's result to its file or the terminal, with the record of how it was made."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cwmetric_cli.cli.framework import COMMAND_LINE, Options, option, together
from cwmetric_cli.errors import UsageError
from cwmetric_cli.files import check_writable
from cwmetric_cli.results.formats import FORMATS, format_of
from cwmetric_cli.version import __version__

if TYPE_CHECKING:
    from cwmetric_cli.results.table import Result

FILE = click.Path(readable=False)  # completes as a path; the readers report what is wrong with it
# Options that say where a result goes or how fast, and leave its numbers alone.
_NOT_SETTINGS = ("output", "format", "samples", "threads", "shard")

output_options = together(
    option(
        "Run",
        "-o",
        "--output",
        type=FILE,
        metavar="FILE",
        help="Write here, in the format of the extension: .h5, .json, .tsv, .csv, or for "
        "matrices .npy and .m. Without it: a table on a terminal, and otherwise TSV.",
    ),
    option(
        "Run",
        "--format",
        type=click.Choice(FORMATS),
        metavar="FORMAT",
        help=f"Override the format: {', '.join(FORMATS)}.",
    ),
)


def output_format(options: Options) -> str:
    """The format that the result will take."""
    if options["format"]:
        return str(options["format"])
    if options["output"] not in (None, "-"):
        return format_of(options["output"])
    return "table" if options["output"] is None and sys.stdout.isatty() else "tsv"


def check_output(options: Options, has_matrices: bool = False) -> None:
    """Refuse an output that cannot be written, before the work is done."""
    form = output_format(options)
    if form in ("npy", "octave") and not has_matrices:
        raise UsageError(f"The {form} format holds matrices, and this result has none. Use .h5.")
    if form in ("h5", "npy") and options["output"] in (None, "-") and sys.stdout.isatty():
        raise UsageError(f"The {form} format is binary. Pass -o FILE, or use a pipe.")
    if options.get("samples"):
        format_of(options["samples"])
    check_targets(options)


def check_targets(options: Options) -> None:
    """Refuse a file that cannot be written, or whose writing would destroy an input."""
    params = click.get_current_context().command.params
    paths = {p.name: options.get(str(p.name)) for p in params if p.type is FILE}
    targets = [path for name in ("output", "samples") if (path := paths.pop(name, None))]
    others = [p for value in paths.values() for p in (value if type(value) is tuple else [value])]
    for target in targets:
        check_writable(target)
        if target != "-" and Path(target).resolve() in [Path(p).resolve() for p in others if p]:
            raise UsageError(f"{target} is also an input, or another output. Choose another name.")
        others.append(target)


def provenance(options: Options) -> dict[str, Any]:
    """The version, command line and settings of the running command."""
    ctx = click.get_current_context()
    settings = {
        name: value
        for name, value in sorted(options.items())
        if name not in _NOT_SETTINGS and value is not None and value != ()
    }
    return {
        "version": __version__,
        "command": ctx.command.name,
        "command_line": shlex.join(["cwmetric", *ctx.obj[COMMAND_LINE]]),
        "settings": settings,
    }


def emit(result: "Result", options: Options, **meta: Any) -> None:
    """Send a result where the options say, adding `meta` to its metadata."""
    from cwmetric_cli.results.table import Result
    from cwmetric_cli.results.write import write_result

    result = Result(result.columns, provenance(options) | result.meta | meta)
    form = output_format(options)
    if form == "table" and options["output"] is None and sys.stdout.isatty():
        from cwmetric_cli.results.terminal import show

        show(result)
    else:
        write_result(result, options["output"] or "-", form)
