"""From inputs of any form to a cache."""

import logging
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypedDict, Unpack

from cwmetric_cli.data.cache import write_cache
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.data.summary import detector_summaries
from cwmetric_cli.files import FilePath, check_writable
from cwmetric_cli.messages import progress
from cwmetric_cli.physics.ephemeris import with_ephemeris
from cwmetric_cli.readers.ingest.read import ByDetector, read_sfts
from cwmetric_cli.readers.raw_bytes import printable
from cwmetric_cli.results.table import Result
from cwmetric_cli.studies.arguments import thread_count
from cwmetric_cli.values import Value
from cwmetric_cli.version import __version__

log = logging.getLogger(__name__)


class ReadKeywords(TypedDict, total=False):
    """Those of `read_sfts`."""

    input_format: str | None
    tsft: Value
    verify: bool
    skip_bad: bool
    asd: ByDetector[Value | FilePath]
    freq: Value
    band: Value
    median_window: int
    detectors: Value
    start: Value
    end: Value
    keep: ByDetector[FilePath | Segments]
    veto: ByDetector[FilePath | Segments]
    max_asd: Value
    keep_best: Value


def ingest_sfts(
    inputs: FilePath | Iterable[FilePath],
    output: FilePath,
    *,
    threads: int | None = None,
    record: Mapping[str, Any] | None = None,
    **reading: Unpack[ReadKeywords],
) -> Result:
    """Write the cache `output`, with `record` as its history. Returns a row for each detector."""
    check_writable(output)
    sfts = read_sfts(inputs, threads=thread_count(threads), progress=progress, **reading)
    made_by = dict(record or {"version": __version__, "command": "ingest-sfts"})
    write_cache(with_ephemeris(sfts), output, made_by)
    name = os.fspath(output)
    log.info(
        f"Wrote {'the cache' if name == '-' else printable(name)}: "
        f"{len(sfts):,} SFT{'s' * (len(sfts) > 1)} of {', '.join(sfts.detectors)}."
    )
    return Result.from_rows(detector_summaries(sfts, len(sfts.bands) // 2), **made_by)
