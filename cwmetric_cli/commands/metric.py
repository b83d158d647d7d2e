"""`cwmetric metric`."""

import click

import cwmetric_cli as api
from cwmetric_cli.cli.framework import (
    Parsed,
    option,
    rivals,
    subcommand,
)
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.metric import (
    kind_option,
    max_mismatch_option,
    model_option,
)
from cwmetric_cli.commands.options.output import Output, output_options
from cwmetric_cli.commands.options.point import (
    coordinate_options,
    point_options,
    points_option,
)
from cwmetric_cli.commands.options.run import shard_option, threads_option
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.physics.coordinates import parse_coords
from cwmetric_cli.physics.parameters import SKY, PointKeywords
from cwmetric_cli.physics.request import check_point
from cwmetric_cli.studies.arguments import check_projection, required_coords
from cwmetric_cli.studies.sharding import Shard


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
    (
        "The reduced super-sky metric with two spin-downs, and its coordinates",
        "cwmetric metric data.h5 --tseg 2d --reduced-supersky --coords f0,f1,f2 --f0 100",
    ),
)
@cache_argument
@search_options()
@point_options()
@rivals("points", "sky_grid")
@points_option
@option(
    "Point",
    "--sky-grid",
    type=click.IntRange(1, 10_000_000),
    metavar="N",
    help="N sky positions that each stand for the same area.",
)
@coordinate_options(required=False)
@option(
    "Coordinates",
    "--reduced-supersky",
    is_flag=True,
    help="Give the phase metric in the coordinates n_a, n_b, nu1, ..., nu0 of Wette & Prix, in "
    "which it is the same all over the sky. It has the spin-downs of --coords, or one.",
)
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
@output_options(has_matrices=True)
def metric(
    cache: str,
    set_up: SearchOptions,
    point: PointKeywords,
    points: str | None,
    sky_grid: int | None,
    coords: list[str] | None,
    reduced_supersky: bool,
    kind: list[str],
    model: list[str],
    project: tuple[list[str], ...],
    normalize: bool,
    bounding_box: bool,
    max_mismatch: float,
    threads: int,
    shard: Shard | None,
    output: Output,
) -> None:
    """Compute the metric at one point or many.

    A row is a point, kind and model, with the metric, the natural logarithm of its determinant,
    and the condition number of its unit-diagonal form. In text, the metric is the columns g_f0_f0,
    g_f0_f1 and so on. The frequency and the sky position have no default.
    """
    dropped = list(dict.fromkeys(name for names in project for name in names))
    if not reduced_supersky:
        coords = required_coords(coords, None)
        check_projection(dropped, coords)
        if points is None:
            check_point([*point, *(SKY if sky_grid else ())], coords, kind)
    result = api.metric.rows(
        set_up.open(cache),
        coords,
        points=points,
        sky_grid=sky_grid,
        kind=kind,
        model=model,
        reduced_supersky=reduced_supersky,
        project=dropped,
        normalize=normalize,
        bounding_box=bounding_box,
        max_mismatch=max_mismatch,
        threads=threads,
        shard=shard,
        **point,
    )
    output.write(result)
