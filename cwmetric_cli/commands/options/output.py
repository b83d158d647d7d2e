"""From a command's result to its file or the terminal, with the record of how it was made."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from cwmetric_cli.cli.framework import FILE, Decorator, group, option, without_argument
from cwmetric_cli.cli.invocation import Invocation
from cwmetric_cli.errors import UsageError
from cwmetric_cli.files import check_writable
from cwmetric_cli.results.formats import BINARY, FORMATS, MATRICES_ONLY, WITH_METADATA, format_of
from cwmetric_cli.studies.sharding import Shard

if TYPE_CHECKING:
    from cwmetric_cli.results.table import Result, Rows

Table = TypeVar("Table", "Result", "Rows")

_WRITTEN = ("output", "samples", "write_config")  # every other file that an option names is read


@dataclass(frozen=True)
class Output:
    """Where a result goes, checked before the work is done."""

    path: str | None
    form: str
    record: Mapping[str, Any]  # the version, command line and settings
    samples_path: str | None = None

    def write(self, result: Table) -> None:
        from cwmetric_cli.results.write import write_result

        if self.form == "table" and self.path is None and sys.stdout.isatty():
            from cwmetric_cli.results.terminal import show

            show(self.stamped(result))
        else:
            write_result(self.stamped(result), self.path or "-", self.form)

    @property
    def samples(self) -> "Callable[[Result], None] | None":
        """What writes the table of draws, if --samples asks for it."""
        if self.samples_path is None:
            return None
        return Output(self.samples_path, format_of(self.samples_path), self.record).write

    def stamped(self, result: Table) -> Table:
        """With the record. One that another command made, as a merged result is, stays its own."""
        is_ours = result.meta.get("command") in (None, self.record["command"])
        ours = self.record if is_ours else {"command_line": self.record["command_line"]}
        return replace(result, meta={**self.record, **result.meta, **ours})


def check_files(call: Invocation) -> None:
    """Refuse a file that cannot be written, or whose writing would destroy an input."""
    taken = [path for name, path in call.files if name not in _WRITTEN]
    if taken.count("-") > 1:
        raise UsageError("Give standard input (-) at most once.")
    for target in (path for name, path in call.files if name in _WRITTEN):
        check_writable(target)
        if target != "-" and Path(target).resolve() in [Path(path).resolve() for path in taken]:
            raise UsageError(f"{target} is also an input, or another output. Choose another name.")
        taken.append(target)


def _format(output: str | None, form: str | None) -> str:
    if form:
        return form
    if output is not None and output != "-":
        return format_of(output)
    return "table" if output is None and sys.stdout.isatty() else "tsv"


def output_options(has_matrices: bool = False, more_formats: tuple[str, ...] = ()) -> Decorator:
    """-o and --format, as `output: Output`."""
    formats = (*FORMATS, *more_formats)

    def build(
        call: Invocation,
        output: str | None,
        format: str | None,
        samples: str | None = None,
        shard: Shard | None = None,
    ) -> Output:
        form = _format(output, format)
        if form in MATRICES_ONLY and not has_matrices:
            raise UsageError(
                f"The {form} format holds matrices, and this result has none. Use .h5."
            )
        if form in BINARY and output in (None, "-") and sys.stdout.isatty():
            raise UsageError(f"The {form} format is binary. Pass -o FILE, or use a pipe.")
        if samples and format_of(samples) in MATRICES_ONLY:
            raise UsageError(f"{samples}: that format holds matrices, not draws. Use .h5.")
        check_files(call)
        if shard and output and form not in (*WITH_METADATA, *more_formats):
            raise UsageError(
                "A shard needs its metadata to be merged. Write it as .h5, .json or .tsv, or "
                "as .ecsv or .fits."
            )
        return Output(output, form, call.record, samples or None)

    return group(
        "output",
        build,
        option(
            "Run",
            "-o",
            "--output",
            type=FILE,
            metavar="FILE",
            help="Write here, in the format of the extension: .h5, .json, .tsv, .csv, .ecsv, "
            ".fits, or for matrices .npy and .m. Without it: a table on a terminal, and "
            "otherwise TSV.",
        ),
        option(
            "Run",
            "--format",
            type=click.Choice(formats),
            metavar="FORMAT",
            help=f"Override the format: {', '.join(formats)}.",
        ),
    )


# It has no argument of its own: the command passes on `output.samples`.
samples_option = without_argument(
    option(
        "Monte Carlo",
        "--samples",
        type=FILE,
        metavar="FILE",
        help="Also write the table with a row for every draw.",
    ),
)
