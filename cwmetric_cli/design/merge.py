"""One result from the shards that separate jobs made."""

from collections.abc import Callable, Iterable, Mapping

from cwmetric_cli.errors import UsageError
from cwmetric_cli.files import FilePath
from cwmetric_cli.results.shards import joined
from cwmetric_cli.results.table import Result
from cwmetric_cli.studies import mismatch_test, volume_ratio
from cwmetric_cli.studies.record import Samples, named_result, write_samples

# The commands whose shards hold draws, and how each sums those up.
_SUMMARIES: Mapping[str, Callable[[Result], Result]] = {
    "mismatch-test": mismatch_test.summary,
    "volume-ratio": volume_ratio.summary,
}


def merge(shards: Iterable[Result | FilePath], *, samples: Samples = None) -> Result:
    """The result of one unsharded run, from all its shards or their files, in any order."""
    parts = [named_result(shard, f"shard number {i + 1}") for i, shard in enumerate(shards)]
    if not parts:
        raise UsageError("Give the shards to merge.")
    whole = joined(parts)
    summary = _SUMMARIES.get(str(whole.meta.get("command")))
    if summary and "signal" in whole:
        write_samples(whole, samples)
        return summary(whole)
    if samples is not None:
        raise UsageError("--samples is for shards of random signals, and these are not.")
    return whole
