"""`cwmetric metric`."""

from typing import Any

import click

from cwmetric_cli.cli.framework import Parsed, one_of, option, subcommand
from cwmetric_cli.commands.options.data import cache_argument, threads_option
from cwmetric_cli.commands.options.output import check_output, output_options
from cwmetric_cli.commands.options.point import (
    coordinate_options,
    given_point,
    given_points,
    parameter_options,
    points_option,
    required_coords,
    with_columns,
)
from cwmetric_cli.commands.options.search import (
    check_search,
    digest_of,
    kind_option,
    max_mismatch_option,
    model_option,
    open_search,
    search_meta,
    search_options,
)
from cwmetric_cli.commands.options.shard import check_shard, emit_share, shard_option, share_of
from cwmetric_cli.errors import UsageError
from cwmetric_cli.messages import progress
from cwmetric_cli.physics.coordinates import parse_coords
from cwmetric_cli.physics.parameters import SKY
from cwmetric_cli.physics.request import check_point


@subcommand(
    (
        "The frequency and spin-down metric of a search with 10-day segments",
        "cwmetric metric data.h5 --tseg 10d --coords f0,f1 --f0 100 --alpha 0.14 --delta -0.27",
    ),
    (
        "Both models for a binary, with the extent of a template at 10% mismatch",
        "cwmetric metric data.h5 --tseg 2d --target directed-binary --f0 400 "
        "--alpha 16:19:55.07 --delta -15:38:24.8 --asini 2.3 --porb 18.9h --model all "
        "--bounding-box --max-mismatch 0.1 -o binary.json",
    ),
    (
        "The template density over the sky, for plot",
        "cwmetric metric data.h5 --tseg 1d --target all-sky-isolated --f0 100 --sky-grid 500 "
        "-o sky.h5",
    ),
)
@cache_argument
@search_options()
@parameter_options()
@points_option
@option(
    "Point",
    "--sky-grid",
    type=click.IntRange(1, 10_000_000),
    metavar="N",
    help="N sky positions that each stand for the same area.",
)
@coordinate_options
@kind_option()
@model_option()
@option(
    "Metric",
    "--project",
    type=Parsed("list", parse_coords),
    multiple=True,
    help="Drop these coordinates, leaving the metric that holds when they are searched over.",
)
@option(
    "Metric",
    "--normalize",
    is_flag=True,
    help="Give the unit-diagonal matrix. log_det stays that of the metric itself.",
)
@option(
    "Metric",
    "--bounding-box",
    is_flag=True,
    help="Add columns box_f0 and so on: the full widths of the ellipsoid at --max-mismatch.",
)
@max_mismatch_option("The mismatch of the bounding box, and of the ellipses that plot draws.")
@threads_option
@shard_option
@output_options
def metric(**options: Any) -> None:
    """Compute the metric at one point or many.

    A row is a point, kind and model, with the metric, the natural logarithm of its determinant,
    and the condition number of its unit-diagonal form. In text, the metric is the columns g_f0_f0,
    g_f0_f1 and so on. The frequency and the sky position have no default.
    """
    coords, kinds, models = required_coords(options), options["kind"], options["model"]
    project = list(dict.fromkeys(name for names in options["project"] for name in names))
    if not set(project) < set(coords):
        raise UsageError(f"--project must name some, but not all, of {','.join(coords)}.")
    if one_of(options, "points", "sky_grid") != "points":
        check_point([*given_point(options), *(SKY if options["sky_grid"] else ())], coords, kinds)
    check_search(options)
    check_output(options, has_matrices=True)
    check_shard(options)

    from cwmetric_cli.studies.metric_table import View, metric_table, sky_grid

    search = open_search(options)
    if options["sky_grid"]:
        given = with_columns(options, sky_grid(options["sky_grid"]), "--sky-grid")
    else:
        given = given_points(options)
    points = search.points(given, coords, kinds)
    share = share_of(len(points), options)
    ours = points.take(slice(share.start, share.stop)).columns
    box_mismatch = options["max_mismatch"] if options["bounding_box"] else None
    view = View(project, box_mismatch, options["normalize"])
    with progress("Metrics", len(share) * len(models)) as advance:
        result = metric_table(
            search, ours, coords, kinds, models, view, options["threads"], advance
        )
    digest = digest_of(points.columns.values())
    emit_share(result, options, **search_meta(search), table_digest=digest)
