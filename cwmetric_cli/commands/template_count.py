"""`cwmetric template-count`."""

import logging
from typing import TYPE_CHECKING, Any

import click

from cwmetric_cli.cli.framework import Options, option, subcommand, was_typed
from cwmetric_cli.commands.options.data import cache_argument, threads_option
from cwmetric_cli.commands.options.monte_carlo import (
    count_option,
    range_option,
    seed_option,
    settle_ranges,
)
from cwmetric_cli.commands.options.output import check_output, emit, output_options
from cwmetric_cli.commands.options.point import (
    coordinate_options,
    given_coords,
    given_point,
    parameter_options,
)
from cwmetric_cli.commands.options.search import (
    check_search,
    kind_option,
    max_mismatch_option,
    model_option,
    open_search,
    search_options,
)
from cwmetric_cli.errors import UsageError
from cwmetric_cli.messages import progress
from cwmetric_cli.physics.coordinates import COORDINATES
from cwmetric_cli.physics.parameters import PARAMETERS, SKY, WHOLE_SKY
from cwmetric_cli.physics.request import LATTICES, check_point

if TYPE_CHECKING:
    from cwmetric_cli.studies.priors import Range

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
@parameter_options()
@coordinate_options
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
@output_options
def template_count(**options: Any) -> None:
    """Count the templates that a search needs.

    The count is theta m^(-n/2) times the integral of sqrt(det g) over the ranges, and error is the
    integration's standard error. The coordinates are those with a range, and point options fix
    the rest. A range thinner than one template does not lower the count: the column unresolved
    names such coordinates.
    """
    ranges, fixed, coords = _box(options)
    kinds, models = options["kind"], options["model"]
    check_point([name for name in (*ranges, *fixed) if name in PARAMETERS], coords, kinds)
    check_search(options)
    check_output(options)

    from cwmetric_cli.data.cache import read_cache
    from cwmetric_cli.results.table import Result, concatenate, crossed
    from cwmetric_cli.studies.template_count import sample_size, template_counts

    sfts, tsegs, parts = read_cache(options["cache"]), options["tseg"] or [None], []
    settings = {n: options[n] for n in ("max_mismatch", "lattice", "draws", "seed", "threads")}
    with progress("Metrics", len(tsegs) * len(models) * sample_size(options["draws"])) as advance:
        for tseg in tsegs:
            search = open_search(options | {"tseg": tseg}, sfts)
            counts = template_counts(
                search, fixed, ranges, coords, kinds, models, progress=advance, **settings
            )
            longest = (search.segments.end - search.segments.start).max()
            set_up = {"tseg": [tseg or longest], "n_segments": [len(search.segments)]}
            parts.append(Result(crossed(set_up, counts.columns), counts.meta))
    emit(concatenate(parts), options, input_digest=search.sfts.digest())


def _box(options: Options) -> tuple[dict[str, "Range"], dict[str, float], list[str]]:
    """The ranges, the fixed parameters, and the coordinates."""
    settle_ranges(options)
    ranges, fixed = dict(options["range"]), given_point(options)
    if options["all_sky"]:
        if any(name in ranges or was_typed(name) for name in SKY):
            raise UsageError("--all-sky ranges over alpha and delta. Give neither of them as well.")
        ranges |= WHOLE_SKY
    if not ranges:
        raise UsageError("Give the search's extent with --range NAME=LO:HI, or with --all-sky.")
    coords = given_coords(options) or [name for name in COORDINATES if name in ranges]
    if extra := [name for name in ranges if name not in coords]:
        raise UsageError(
            f"There is a range for {', '.join(extra)}, but --coords or --target gives the "
            f"coordinates {','.join(coords)}."
        )
    if options["max_mismatch"] > 1:
        log.warning("--max-mismatch is a fraction, and a metric is only a rough guide above 1.")
    if flat := [name for name in coords if name not in ranges]:
        log.warning(f"there is no --range for {', '.join(flat)}, which the count holds fixed.")
    return ranges, fixed, coords
