"""`cwmetric info`: what a cache holds."""

import cwmetric_cli as api
from cwmetric_cli.cli.framework import (
    option,
    rivals,
    subcommand,
)
from cwmetric_cli.commands.options.data import DataOptions, cache_argument, data_options
from cwmetric_cli.commands.options.output import Output, output_options
from cwmetric_cli.commands.options.point import (
    band_option,
)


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
@rivals("sfts", "bands", "sources")
@band_option
@data_options
@output_options()
def info(
    cache: str,
    sfts: bool | None,
    bands: bool | None,
    sources: bool | None,
    f0: float | None,
    data: DataOptions,
    output: Output,
) -> None:
    """Show what a cache holds.

    For each detector: the span, the SFT count, the duty cycle, the longest gap, percentiles of the
    ASD, and the share of γ, the sum of T/ASD². Times are in seconds. Where the cache has several
    bands, the noise is that of the band which holds --f0, or else of the middle band.
    """
    result = api.info(
        cache,
        sfts=bool(sfts),
        bands=bool(bands),
        sources=bool(sources),
        f0=f0,
        detectors=data.detectors,
        start=data.start,
        end=data.end,
    )
    output.write(result)
