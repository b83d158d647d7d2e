"""`cwmetric info`: what a cache holds."""

import logging
from typing import TYPE_CHECKING, Any

from cwmetric_cli.cli.framework import one_of, option, subcommand
from cwmetric_cli.commands.options.data import cache_argument, data_options
from cwmetric_cli.commands.options.output import check_output, emit, output_options
from cwmetric_cli.commands.options.point import parameter_options
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.ingest.settings import FORMS

if TYPE_CHECKING:
    from cwmetric_cli.data.sfts import SftSet

log = logging.getLogger(__name__)

LISTED_SOURCES = 12


@subcommand(
    ("A row for each detector", "cwmetric info runs.h5"),
    (
        "Every SFT, as a table that ingest-sfts reads back",
        "cwmetric info runs.h5 --sfts -o sfts.tsv",
    ),
    ("Where the SFTs came from", "cwmetric info runs.h5 --sources"),
)
@cache_argument
@option("View", "--sfts", is_flag=True, default=None, help="A row for each SFT.")
@option("View", "--bands", is_flag=True, default=None, help="A row for each frequency band.")
@option("View", "--sources", is_flag=True, default=None, help="A row for each ingested input.")
@parameter_options("f0")
@data_options
@output_options
def info(**options: Any) -> None:
    """Show what a cache holds.

    For each detector: the span, the SFT count, the duty cycle, the longest gap, percentiles of the
    ASD, and the share of γ, the sum of T/ASD². Times are in seconds. Where the cache has several
    bands, the noise is that of the band which holds --f0, or else of the middle band.
    """
    options |= {name: options[name] or None for name in ("sfts", "bands", "sources")}
    view = one_of(options, "sfts", "bands", "sources")
    check_output(options)

    from cwmetric_cli.data import summary
    from cwmetric_cli.data.cache import read_cache
    from cwmetric_cli.results.table import Result

    sfts = read_cache(options["cache"])
    sfts = sfts.select(options["detectors"], options["start"], options["end"])
    if view == "sources":
        if not sfts.sources:
            raise DataError(f"{options['cache']}: the cache does not record its sources.")
        result = Result.from_rows(summary.source_summaries(sfts))
    elif view == "bands":
        result = Result.from_rows(summary.band_summaries(sfts))
    else:
        band = _choose_band(sfts, options["f0"])
        if view == "sfts":
            columns = {"detector": sfts.detector, "start": sfts.start, "duration": sfts.duration}
            result = Result({**columns, "asd": sfts.asd[:, band]})
        else:
            result = Result.from_rows(summary.detector_summaries(sfts, band))
    facts = {} if view else {"sources": sfts.sources, "bands": _finite_bands(sfts)}
    emit(result, options, input_digest=sfts.digest(), has_noise=sfts.has_noise, **facts)
    if not view:
        _note_bands_and_sources(sfts)


def _finite_bands(sfts: "SftSet") -> list[list[float]]:
    return [band for band in sfts.bands.tolist() if band[1] < float("inf")]


def _choose_band(sfts: "SftSet", f0: float | None) -> int:
    from cwmetric_cli.data.bands import describe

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


def _note_bands_and_sources(sfts: "SftSet") -> None:
    from cwmetric_cli.data.bands import describe
    from cwmetric_cli.data.summary import source_summaries

    if not sfts.has_noise:
        log.info("Noise: none was given, so every ASD is 1.")
    elif count := len(_finite_bands(sfts)):
        log.info(f"Noise: {count:,} band{'s' * (count > 1)}, {describe(sfts.bands)}.")
    else:
        log.info("Noise: one ASD for each SFT, at any frequency.")
    sources = source_summaries(sfts)
    for source in sources[:LISTED_SOURCES]:
        form = FORMS.get(source["form"], source["form"])
        log.info(
            f"From {source['input']}: {form}, {source['detectors']}, {source['n_sfts']:,} SFTs."
        )
    if len(sources) > LISTED_SOURCES:
        log.info(f"And {len(sources) - LISTED_SOURCES:,} more inputs; --sources lists all.")
