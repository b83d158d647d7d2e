"""`--shard I/N`: one job's share of the work."""

from typing import TYPE_CHECKING, Any

from cwmetric_cli.cli.framework import Options, Parsed, option
from cwmetric_cli.commands.options.output import emit, output_format
from cwmetric_cli.errors import UsageError
from cwmetric_cli.results.formats import WITH_METADATA

if TYPE_CHECKING:
    from cwmetric_cli.results.table import Result


def _parse_shard(text: str) -> tuple[int, int]:
    index, _, count = text.partition("/")
    if not (index.isdecimal() and count.isdecimal() and int(index) < int(count)):
        raise ValueError(f"{text!r} is not I/N with I from 0 to N − 1, such as 0/8")
    return int(index), int(count)


shard_option = option(
    "Run",
    "--shard",
    type=Parsed("I/N", _parse_shard),
    help="Do only part I of N, counting from 0. The merge command joins the parts.",
)


def check_shard(options: Options) -> None:
    """Refuse, before the work, a shard's file that `merge` could not use."""
    if options["shard"] and options["output"] and output_format(options) not in WITH_METADATA:
        raise UsageError("A shard needs its metadata to be merged. Write it as .h5, .json or .tsv.")


def share_of(count: int, options: Options) -> range:
    """This job's run of `count` items. It is empty if there are more shards than items."""
    index, shards = options.get("shard") or (0, 1)
    return range(count * index // shards, count * (index + 1) // shards)


def emit_share(result: "Result", options: Options, **meta: Any) -> None:
    """As `emit`, and with the mark of a shard if the result is one."""
    if options.get("shard"):
        index, count = options["shard"]
        meta["shard"] = {"index": index, "count": count, "rows": len(result)}
    emit(result, options, **meta)
