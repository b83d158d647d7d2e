"""`read_sfts`: from inputs of any form to one SFT set. The rules are in docs/inputs.md."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

from cwmetric_cli import units, values
from cwmetric_cli.data.detectors import detector_list
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.data.selection import SegmentLists, Selection
from cwmetric_cli.data.sfts import SftSet, asd_unit
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.files import FilePath
from cwmetric_cli.parallel import Progress, no_progress
from cwmetric_cli.readers.ingest.assemble import assemble
from cwmetric_cli.readers.ingest.batch import Batch, Observing
from cwmetric_cli.readers.ingest.observing import check_coverage, tiled
from cwmetric_cli.readers.ingest.paths import expand, split_prefix
from cwmetric_cli.readers.ingest.recognize import Content, Dispatcher
from cwmetric_cli.readers.ingest.settings import DEFAULT_WINDOW, FORMS, Settings
from cwmetric_cli.readers.noise.asd_option import read_floors, with_floors
from cwmetric_cli.readers.segments.uses import Applied, check_against_data, chosen_time
from cwmetric_cli.readers.sft.binary_format import SftFile
from cwmetric_cli.readers.sft.noise_floors import Reporter, sft_batches
from cwmetric_cli.values import Value, Words

log = logging.getLogger(__name__)

Item = TypeVar("Item")
# One value for all detectors; values that may each begin with `H1=`; or a value for each detector.
ByDetector: TypeAlias = Item | Sequence[Item] | Mapping[str, Item] | None


def _unwatched(what: str, total: int) -> AbstractContextManager[Progress]:
    return nullcontext(no_progress)


def read_sfts(
    inputs: FilePath | Iterable[FilePath],
    *,
    input_format: str | None = None,
    tsft: Value | None = None,
    asd: ByDetector[Value | FilePath] = None,
    freq: Value | None = None,
    band: Value | None = None,
    median_window: int = DEFAULT_WINDOW,
    verify: bool = True,
    skip_bad: bool = False,
    detectors: Words | None = None,
    start: Value | None = None,
    end: Value | None = None,
    keep: ByDetector[FilePath | Segments] = None,
    veto: ByDetector[FilePath | Segments] = None,
    max_asd: Value | None = None,
    keep_best: Value | None = None,
    threads: int = 1,
    progress: Reporter = _unwatched,
) -> SftSet:
    """The SFTs in inputs of any form, each `[DETECTOR=]PATH`.

    The keywords are the options of `cwmetric ingest-sfts`: in SI units and GPS seconds, in the
    command line's spellings, or as a Quantity or Time. `asd`, `keep` and `veto` take one value, a
    list such as `["H1=4e-24", "L1=curve.txt"]`, or a dict by detector. Notes and warnings go to the
    logger `cwmetric_cli`.
    """
    arguments = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    sources = [source for argument in arguments for source in expand(os.fspath(argument))]
    extras = [_by_detector(given) for given in (asd, keep, veto)]
    paths = [source.path for source in sources] + [path for pairs in extras for _, path in pairs]
    if not sources or sum(isinstance(path, str) and path == "-" for path in paths) > 1:
        raise UsageError("Give at least one input, and standard input (-) at most once.")
    settings = Settings(
        input_format,
        values.optional(values.duration, "tsft", tsft),
        values.optional(values.frequency, "freq", freq),
        values.optional(values.frequency, "band", band),
        values.count("median-window", median_window),
        verify,
        values.count("threads", threads),
    )
    floors = read_floors(extras[0])
    kept, vetoed = chosen_time("--keep", extras[1]), chosen_time("--veto", extras[2])
    selection = Selection(
        None if detectors is None else detector_list(detectors),
        values.optional(values.gps_time, "start", start),
        values.optional(values.gps_time, "end", end),
        _segment_lists(kept),
        _segment_lists(vetoed),
        values.optional(_asd, "max_asd", max_asd),
        values.optional(_fraction, "keep_best", keep_best),
    )

    dispatcher = Dispatcher(settings)
    with dispatcher.stack:
        contents: list[Content] = []
        with progress("Reading files", len(sources)) as advance:
            for source in sources:
                contents += dispatcher.read(source)
                advance(1)
        batches = _batches(contents, settings, progress)
        check_coverage([c for c in contents if isinstance(c, Observing)], batches, selection)
        origins = tuple(origin for batch in batches for origin in _origins(batch))
        sfts = assemble(with_floors(batches, floors), settings, selection, skip_bad)
    if kept or vetoed:
        wanted = sfts.take(replace(selection, keep=(), veto=()).by_time(sfts))
        check_against_data("--keep", kept, wanted)
        check_against_data("--veto", vetoed, wanted)
    return replace(selection.apply(sfts), sources=origins)


def _by_detector(given: ByDetector[Any]) -> list[tuple[str | None, Any]]:
    if isinstance(given, Mapping):
        return [(detector_list([name])[0], value) for name, value in given.items()]
    items = given if isinstance(given, list | tuple) else [] if given is None else [given]
    pairs: list[tuple[str | None, Any]] = []
    for value in items:
        if not isinstance(value, str):
            pairs.append((None, value))
            continue
        parts = value.split(",")  # H1=4e-24,L1=5e-24
        is_list = all(part[2:3] == "=" for part in parts)
        pairs += map(split_prefix, parts if is_list else [value])
    return pairs


def _segment_lists(applied: Applied) -> SegmentLists:
    return [(detector, flag.segments) for detector, flag in applied]


def _fraction(name: str, value: Value) -> float:
    return values.scalar(name, value, units.parse_fraction)


def _asd(name: str, value: Value) -> float:
    return values.scalar(name, value, units.parse_number, asd_unit(value))


def _batches(contents: list[Content], settings: Settings, progress: Reporter) -> list[Batch]:
    files = [content for content in contents if isinstance(content, SftFile)]
    lists = [content for content in contents if isinstance(content, Observing)]
    batches = [content for content in contents if isinstance(content, Batch)]
    batches += [*tiled(lists), *sft_batches(files, settings, progress)]
    for batch in batches:
        if not len(batch) and any(map(len, batches)):
            log.warning(f"{batch.name}: no segment is long enough for an SFT.")
    if not any(map(len, batches)):
        if not any(len(each.segments) for each in lists):
            raise DataError(f"{lists[0].name}: the list has no segments.")
        raise DataError(
            f"{lists[0].name}: no segment is as long as one SFT of {lists[0].tsft:g} s. "
            "Choose a shorter --tsft."
        )
    if settings.tsft and not any(settings.tsft in batch.duration for batch in batches):
        log.warning("--tsft is not used: the inputs give their own durations.")
    return [batch for batch in batches if len(batch)]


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
