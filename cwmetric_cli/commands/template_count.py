"""`cwmetric template-count`."""

import logging
from typing import Any

import click

from cwmetric_cli.cli.framework import (
    option,
    subcommand,
)
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.metric import (
    kind_option,
    max_mismatch_option,
    model_option,
)
from cwmetric_cli.commands.options.monte_carlo import (
    count_option,
    range_option,
    seed_option,
)
from cwmetric_cli.commands.options.output import Output, output_options
from cwmetric_cli.commands.options.point import (
    coordinate_options,
    point_options,
)
from cwmetric_cli.commands.options.run import threads_option
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.coordinates import COORDINATES
from cwmetric_cli.physics.parameters import PARAMETERS, SKY, WHOLE_SKY, PointKeywords
from cwmetric_cli.physics.request import LATTICES, check_point
from cwmetric_cli.studies.ranges import Range

log = logging.getLogger(__name__)

_RANGEABLE = [*(name for name in PARAMETERS if name in COORDINATES), "kappa", "eta"]


@subcommand(
    (
        "A directed search, for three segment lengths",
        "cwmetric template-count data.h5 --tseg 1d,5d,20d --alpha 23:23:27.9 --delta 58:48:42 "
        "--range f0=100:200 --range f1=-1e-8:0 --range f2=0:1e-18",
    ),
    (
        "An all-sky search on a cubic lattice",
        "cwmetric template-count data.h5 --tseg 1d --all-sky --range f0=100:101 "
        "--range f1=-1e-9:0 --lattice Zn --max-mismatch 0.3",
    ),
)
@cache_argument
@search_options(several_tsegs=True)
@point_options()
@coordinate_options(required=False)
@kind_option()
@model_option("all")
@max_mismatch_option("The largest mismatch from any signal to its nearest template.")
@option(
    "Metric",
    "--lattice",
    type=click.Choice(LATTICES),
    default="Ans",
    show_default=True,
    help="An*, the thinnest covering known in up to five dimensions, or the cubic Zn.",
)
@range_option("The extent of the search in one coordinate; give one for each.", _RANGEABLE)
@option("Monte Carlo", "--all-sky", is_flag=True, help="Range over every alpha and delta.")
@count_option("--draws", 1024, "Metrics to integrate over, rounded up to a power of two.")
@seed_option
@threads_option
@output_options()
def template_count(
    cache: str,
    set_up: SearchOptions,
    point: PointKeywords,
    coords: list[str] | None,
    kind: list[str],
    model: list[str],
    max_mismatch: float,
    lattice: str,
    range: tuple[tuple[str, Range], ...],
    all_sky: bool,
    draws: int,
    seed: int,
    threads: int,
    output: Output,
) -> None:
    """Count the templates that a search needs.

    The count is theta m^(-n/2) times the integral of sqrt(det g) over the ranges, and error is the
    integration's standard error. The coordinates are those with a range, and point options fix
    the rest. A range thinner than one template does not lower the count: the column unresolved
    names such coordinates.
    """
    fixed: dict[str, Any] = dict(point)
    ranges, coords = _box(dict(range), fixed, all_sky, coords, max_mismatch)
    check_point([name for name in (*ranges, *fixed) if name in PARAMETERS], coords, kind)

    from cwmetric_cli.messages import progress
    from cwmetric_cli.results.table import Result, concatenate, crossed
    from cwmetric_cli.search.search import Search
    from cwmetric_cli.studies.template_count import sample_size, template_counts

    search, parts = set_up.open(cache), []
    tsegs = set_up.tsegs or (None,)
    with progress("Metrics", len(tsegs) * len(model) * sample_size(draws)) as advance:
        for tseg in tsegs:
            if tseg != search.tseg:
                search = Search(
                    search.sfts,
                    tseg=tseg,
                    statistic=search.statistic,
                    sky_average=search.sky_average,
                )
            counts = template_counts(
                search,
                fixed,
                ranges,
                coords,
                kind,
                model,
                max_mismatch,
                lattice,
                draws,
                seed,
                threads,
                advance,
            )
            longest = (search.segments.end - search.segments.start).max()
            row: dict[str, Any] = {"tseg": [tseg or longest], "n_segments": [len(search.segments)]}
            parts.append(Result(crossed(row, counts.columns), counts.meta))
    whole = concatenate(parts)
    output.write(Result(whole.columns, whole.meta | {"input_digest": search.sfts.digest()}))


def _box(
    ranges: dict[str, Range],
    fixed: dict[str, Any],
    all_sky: bool,
    given: list[str] | None,
    max_mismatch: float,
) -> tuple[dict[str, Range], list[str]]:
    """The ranges and the coordinates."""
    if all_sky:
        if any(name in ranges or type(fixed.get(name)) is float for name in SKY):
            raise UsageError("--all-sky ranges over alpha and delta. Give neither of them as well.")
        ranges |= WHOLE_SKY
    if not ranges:
        raise UsageError("Give the search's extent with --range NAME=LO:HI, or with --all-sky.")
    coords = given or [name for name in COORDINATES if name in ranges]
    if extra := [name for name in ranges if name not in coords]:
        raise UsageError(
            f"There is a range for {', '.join(extra)}, but --coords or --target gives the "
            f"coordinates {','.join(coords)}."
        )
    if max_mismatch > 1:
        log.warning("--max-mismatch is a fraction, and a metric is only a rough guide above 1.")
    if flat := [name for name in coords if name not in ranges]:
        log.warning(f"there is no --range for {', '.join(flat)}, which the count holds fixed.")
    return ranges, coords
