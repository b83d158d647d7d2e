"""`read_sfts`: from inputs of any form to one SFT set. The rules are in docs/inputs.md."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.data import intervals
from cwmetric_cli.data.detectors import parse_detector
from cwmetric_cli.data.selection import SegmentLists, Selection
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.files import FilePath
from cwmetric_cli.parallel import Progress, no_progress
from cwmetric_cli.readers.ingest.assemble import assemble
from cwmetric_cli.readers.ingest.batch import Batch, Observing
from cwmetric_cli.readers.ingest.paths import detectors_in, expand, split_prefix
from cwmetric_cli.readers.ingest.recognize import Content, Dispatcher
from cwmetric_cli.readers.ingest.settings import DEFAULT_WINDOW, FORMS, Settings, check_size
from cwmetric_cli.readers.noise.asd_option import read_floors, with_floors
from cwmetric_cli.readers.raw_bytes import name_of
from cwmetric_cli.readers.segments.read import read_segments
from cwmetric_cli.readers.sft.binary_format import SftFile
from cwmetric_cli.readers.sft.noise_floors import Reporter, sft_batches

log = logging.getLogger(__name__)

Value = TypeVar("Value")
# One value for all detectors; values that may each begin with `H1=`; or a value for each detector.
ByDetector: TypeAlias = Value | Sequence[Value] | Mapping[str, Value] | None


def _unwatched(what: str, total: int) -> AbstractContextManager[Progress]:
    return nullcontext(no_progress)


def read_sfts(
    inputs: FilePath | Iterable[FilePath],
    *,
    input_format: str | None = None,
    tsft: float | None = None,
    asd: ByDetector[float | FilePath] = None,
    freq: float | None = None,
    band: float | None = None,
    median_window: int = DEFAULT_WINDOW,
    verify: bool = True,
    skip_bad: bool = False,
    detectors: Sequence[str] | None = None,
    start: float | None = None,
    end: float | None = None,
    keep: ByDetector[FilePath] = None,
    veto: ByDetector[FilePath] = None,
    max_asd: float | None = None,
    keep_best: float | None = None,
    threads: int = 1,
    progress: Reporter = _unwatched,
) -> SftSet:
    """The SFTs in inputs of any form, each `[DETECTOR=]PATH`.

    The keywords are the options of `cwmetric ingest-sfts`, in SI units and GPS seconds. `asd`,
    `keep` and `veto` take one value, a list such as `["H1=4e-24", "L1=curve.txt"]`, or a dict by
    detector. Notes and warnings go to the logger `cwmetric_cli`.
    """
    arguments = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    sources = [source for argument in arguments for source in expand(os.fspath(argument))]
    extras = [_by_detector(given) for given in (asd, keep, veto)]
    paths = [source.path for source in sources] + [path for pairs in extras for _, path in pairs]
    if not sources or paths.count("-") > 1:
        raise UsageError("Give at least one input, and standard input (-) at most once.")
    settings = Settings(input_format, tsft, freq, band, median_window, verify, threads)
    floors = read_floors(extras[0])
    keep_lists, veto_lists = _segment_lists(extras[1]), _segment_lists(extras[2])
    selection = Selection(detectors, start, end, keep_lists, veto_lists, max_asd, keep_best)

    dispatcher = Dispatcher(settings)
    with dispatcher.stack:
        contents: list[Content] = []
        with progress("Reading files", len(sources)) as advance:
            for source in sources:
                contents += dispatcher.read(source)
                advance(1)
        batches = _batches(contents, settings, progress)
        origins = tuple(origin for batch in batches for origin in _origins(batch))
        sfts = assemble(with_floors(batches, floors), settings, selection, skip_bad)
    return replace(selection.apply(sfts), sources=origins)


def _by_detector(given: ByDetector[Any]) -> list[tuple[str | None, Any]]:
    if isinstance(given, Mapping):
        return [(parse_detector(name), value) for name, value in given.items()]
    values = given if isinstance(given, list | tuple) else [] if given is None else [given]
    pairs: list[tuple[str | None, Any]] = []
    for value in values:
        if not isinstance(value, str):
            pairs.append((None, value))
            continue
        parts = value.split(",")  # H1=4e-24,L1=5e-24
        is_list = all(part[2:3] == "=" for part in parts)
        pairs += map(split_prefix, parts if is_list else [value])
    return pairs


def _segment_lists(given: list[tuple[str | None, FilePath]]) -> SegmentLists:
    for detector, path in given:
        if not detector and len(named := detectors_in(Path(path).name)) == 1:
            log.warning(
                f"{name_of(path)} applies to every detector. For {named[0].upper()} alone, "
                f"put {named[0].upper()}= before it."
            )
    return [(detector, read_segments(path)) for detector, path in given]


def _batches(contents: list[Content], settings: Settings, progress: Reporter) -> list[Batch]:
    files = [content for content in contents if isinstance(content, SftFile)]
    lists = [content for content in contents if isinstance(content, Observing)]
    batches = [content for content in contents if isinstance(content, Batch)]
    batches += [*_tiled(lists), *sft_batches(files, settings, progress)]
    for batch in batches:
        if not len(batch) and any(map(len, batches)):
            log.warning(f"{batch.name}: no segment is long enough for an SFT.")
    if not any(map(len, batches)):
        raise DataError(
            f"{lists[0].name}: no segment is as long as one SFT of {lists[0].tsft:g} s. "
            "Choose a shorter --tsft."
        )
    if settings.tsft and not any(settings.tsft in batch.duration for batch in batches):
        log.warning("--tsft is not used: the inputs give their own durations.")
    return [batch for batch in batches if len(batch)]


def _tiled(lists: list[Observing]) -> Iterator[Batch]:
    """Join all of a detector's segments, and give each list the SFTs that start in it."""
    pools = {
        key: intervals.union([each.segments for each in lists if (each.detector, each.tsft) == key])
        for key in {(each.detector, each.tsft) for each in lists}
    }
    check_size(sum(intervals.sft_counts(pool, tsft).sum() for (_, tsft), pool in pools.items()))
    starts = {key: intervals.sft_starts(pool, key[1]) for key, pool in pools.items()}
    for each in lists:
        start = starts[each.detector, each.tsft]
        yield _segment_batch(each, start[intervals.touch(each.segments, start, start + 1e-4)])


def _segment_batch(observing: Observing, start: Floats) -> Batch:
    return Batch(
        observing.name,
        "segments",
        np.full(len(start), observing.detector),
        start,
        np.full(len(start), observing.tsft),
        None,
        lambda row: f"{observing.name}, SFT at {start[row]:.15g}",
    )


def _origins(batch: Batch) -> tuple[dict[str, Any], ...]:
    """Say what an input was taken for, and return its entries for the cache's `sources`."""
    shortest, longest = batch.duration.min(), batch.duration.max()
    lengths = f"{shortest:g}" if shortest == longest else f"{shortest:g} to {longest:g}"
    detectors = batch.detectors
    log.info(
        f"{batch.name}: {FORMS[batch.form]}, {', '.join(detectors)}, "
        f"{len(batch):,} SFT{'s' * (len(batch) != 1)} of {lengths} s."
    )
    own = {"input": batch.name, "form": batch.form, "detectors": detectors, "n_sfts": len(batch)}
    return batch.sources or (own,)
