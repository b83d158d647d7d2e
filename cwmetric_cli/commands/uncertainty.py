"""`cwmetric uncertainty`."""

import cwmetric_cli as api
from cwmetric_cli.cli.framework import subcommand
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.metric import (
    kind_option,
    model_option,
)
from cwmetric_cli.commands.options.output import Output, output_options
from cwmetric_cli.commands.options.point import (
    coordinate_options,
    point_options,
    points_option,
)
from cwmetric_cli.commands.options.run import threads_option
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.commands.options.strength import StrengthOptions, strength_options
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.parameters import PointKeywords
from cwmetric_cli.physics.request import NO_WEIGHTED_COVARIANCE, check_point


@subcommand(
    (
        "A coherent follow-up of a candidate",
        "cwmetric uncertainty data.h5 --target all-sky-isolated --f0 100 --alpha 0.14 "
        "--delta -0.27 --snr 12",
    ),
    (
        "A known amplitude, with the covariance saved for a sampler",
        "cwmetric uncertainty data.h5 --coords f0,f1 --f0 100 --alpha 0.14 --delta -0.27 "
        "--h0 1e-25 --cosi 0.43 --psi 0.01 --kind full -o covariance.npy",
    ),
)
@cache_argument
@search_options()
@point_options()
@points_option
@strength_options
@coordinate_options()
@kind_option()
@model_option()
@threads_option
@output_options(has_matrices=True)
def uncertainty(
    cache: str,
    set_up: SearchOptions,
    point: PointKeywords,
    points: str | None,
    strength: StrengthOptions,
    coords: list[str],
    kind: list[str],
    model: list[str],
    threads: int,
    output: Output,
) -> None:
    """Predict how well a signal can be measured.

    The covariance is the inverse of rho2 times the metric. It holds for a strong signal, in the
    coherent or the unweighted statistic. With alpha and delta, sky_area is the 1-sigma ellipse in
    steradians, and sky_area_90_deg2 the 90% region in square degrees.

    Each row of --points may have its own strength, and keeps its other columns.
    """
    if points is None:
        if not any(strength.values()):
            raise UsageError("Give the signal's strength with --snr or --h0, or as --twoF.")
        check_point(point, coords, kind)
    if set_up.statistic != "unweighted" and not set_up.weights:
        raise UsageError(NO_WEIGHTED_COVARIANCE)
    result = api.uncertainty(
        set_up.open(cache),
        coords,
        points=points,
        kind=kind,
        model=model,
        threads=threads,
        **strength,
        **point,
    )
    output.write(result)
