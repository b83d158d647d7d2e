"""What a cache holds."""

import logging

from cwmetric_cli import values
from cwmetric_cli.data import summary
from cwmetric_cli.data.bands import describe
from cwmetric_cli.data.cache import read_cache
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.files import FilePath
from cwmetric_cli.readers.ingest.settings import FORMS
from cwmetric_cli.results.table import Result
from cwmetric_cli.studies.record import recorded
from cwmetric_cli.values import Value, Words

log = logging.getLogger(__name__)

LISTED_SOURCES = 12


@recorded
def info(
    cache: SftSet | FilePath,
    *,
    sfts: bool = False,
    bands: bool = False,
    sources: bool = False,
    f0: Value | None = None,
    detectors: Words | None = None,
    start: Value | None = None,
    end: Value | None = None,
) -> Result:
    """A row for each detector; or for each SFT, frequency band or ingested input."""
    if sfts + bands + sources > 1:
        raise UsageError("--sfts, --bands and --sources exclude each other. Give one.")
    data = cache if isinstance(cache, SftSet) else read_cache(cache)
    data = data.select(detectors, start, end)
    meta = {"input_digest": data.digest(), "has_noise": data.has_noise}
    if sources:
        if not data.sources:
            place = "" if isinstance(cache, SftSet) else f"{cache}: "
            raise DataError(f"{place}the cache does not record its sources.")
        return Result.from_rows(summary.source_summaries(data), **meta)
    if bands:
        return Result.from_rows(summary.band_summaries(data), **meta)
    band = _choose_band(data, values.optional(values.frequency, "f0", f0))
    if sfts:
        columns = {"detector": data.detector, "start": data.start, "duration": data.duration}
        return Result({**columns, "asd": data.asd[:, band]}, meta)
    _note_bands_and_sources(data)
    rows = summary.detector_summaries(data, band)
    return Result.from_rows(rows, **meta, sources=data.sources, bands=_finite_bands(data))


def _finite_bands(sfts: SftSet) -> list[list[float]]:
    return [band for band in sfts.bands.tolist() if band[1] < float("inf")]


def _choose_band(sfts: SftSet, f0: float | None) -> int:
    if f0 is None:
        middle = len(sfts.bands) // 2
        if middle:
            where = describe(sfts.bands[[middle]])
            log.warning(f"the noise is that of the middle band, {where}. Choose with --f0.")
        return middle
    bands, is_inside = sfts.band_of(f0)
    if not is_inside[0]:
        log.warning(f"no band holds {f0:g} Hz; the nearest is {describe(sfts.bands[bands])}.")
    return int(bands[0])


def _note_bands_and_sources(sfts: SftSet) -> None:
    if not sfts.has_noise:
        log.info("Noise: none was given, so every ASD is 1.")
    elif count := len(_finite_bands(sfts)):
        log.info(f"Noise: {count:,} band{'s' * (count > 1)}, {describe(sfts.bands)}.")
    else:
        log.info("Noise: one ASD for each SFT, at any frequency.")
    sources = summary.source_summaries(sfts)
    for source in sources[:LISTED_SOURCES]:
        form = FORMS.get(source["form"], source["form"])
        log.info(
            f"From {source['input']}: {form}, {source['detectors']}, {source['n_sfts']:,} SFTs."
        )
    if len(sources) > LISTED_SOURCES:
        log.info(f"And {len(sources) - LISTED_SOURCES:,} more inputs; --sources lists all.")
