"""One result from the shards that separate jobs made."""

from collections.abc import Callable, Iterable, Mapping

from cwmetric_cli.design.bank_test import summary as bank_test_summary
from cwmetric_cli.errors import UsageError
from cwmetric_cli.files import FilePath
from cwmetric_cli.readers.raw_bytes import name_of
from cwmetric_cli.readers.result import read_rows
from cwmetric_cli.results.shards import joined_rows
from cwmetric_cli.results.table import Result, Rows
from cwmetric_cli.studies import mismatch_test, volume_ratio
from cwmetric_cli.studies.record import Samples, write_samples

# The commands whose shards hold draws, and how each sums those up.
_SUMMARIES: Mapping[str, Callable[[Result], Result]] = {
    "bank-test": bank_test_summary,
    "mismatch-test": mismatch_test.summary,
    "volume-ratio": volume_ratio.summary,
}


def merge(shards: Iterable[Result | FilePath], *, samples: Samples = None) -> Result:
    """The result of one unsharded run, from all its shards or their files, in any order."""
    return merged_rows(shards, samples).whole()


def merged_rows(shards: Iterable[Result | FilePath], samples: Samples = None) -> Rows:
    """As `merge`, a chunk at a time, so that the HDF5 shards of a bank need not fit in memory."""
    parts = [
        (f"shard number {i + 1}", Rows.of(shard))
        if isinstance(shard, Result)
        else (name_of(shard), read_rows(shard))
        for i, shard in enumerate(shards)
    ]
    if not parts:
        raise UsageError("Give the shards to merge.")
    rows = joined_rows(parts)
    if summary := _SUMMARIES.get(str(rows.meta.get("command"))):
        whole = rows.whole()
        if "signal" in whole:
            write_samples(whole, samples)
            return Rows.of(summary(whole))
        rows = Rows.of(whole)
    if samples is not None:
        raise UsageError("--samples is for shards of random signals, and these are not.")
    return rows
