"""`cwmetric uncertainty`."""

from typing import Any

from cwmetric_cli.cli.framework import one_of, option, subcommand
from cwmetric_cli.commands.options.data import POSITIVE, cache_argument, threads_option
from cwmetric_cli.commands.options.output import check_output, emit, output_options
from cwmetric_cli.commands.options.point import (
    coordinate_options,
    given_point,
    given_points,
    parameter_options,
    points_option,
    required_coords,
)
from cwmetric_cli.commands.options.search import (
    check_search,
    kind_option,
    model_option,
    open_search,
    search_meta,
    search_options,
)
from cwmetric_cli.errors import UsageError
from cwmetric_cli.messages import progress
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
@parameter_options()
@points_option
@option(
    "Strength (one of)", "--snr", type=POSITIVE, help="The signal-to-noise ratio ρ in all the data."
)
@option(
    "Strength (one of)",
    "--h0",
    type=POSITIVE,
    help="The strain amplitude, against the cache's noise. Needs --cosi and --psi.",
)
@coordinate_options
@kind_option()
@model_option()
@threads_option
@output_options
def uncertainty(**options: Any) -> None:
    """Predict how well a signal can be measured.

    The covariance is the inverse of rho2 times the metric. It holds for a strong signal, in the
    coherent or the unweighted statistic. With alpha and delta, sky_area is the 1-sigma ellipse in
    steradians, and sky_area_90_deg2 the 90% region in square degrees.
    """
    coords, kinds, models = required_coords(options), options["kind"], options["model"]
    if (strength := one_of(options, "snr", "h0")) is None:
        raise UsageError("Give the signal's strength with --snr or --h0.")
    if not 1e-100 < options[strength] < 1e50:
        raise UsageError(f"--{strength} must be between 1e-100 and 1e50.")
    if options["points"] is None:
        check_point(given_point(options), coords, kinds)
    check_search(options)
    if options["statistic"] == "weighted" and not options["weights"]:
        raise UsageError(NO_WEIGHTED_COVARIANCE)
    check_output(options, has_matrices=True)

    from cwmetric_cli.studies.uncertainty import signal_power, uncertainties

    search = open_search(options)
    points = search.points(given_points(options), coords, kinds)
    rho2 = (
        options["snr"] ** 2
        if options["snr"]
        else signal_power(search, points.columns, options["h0"])
    )
    with progress("Metrics", len(points) * len(models)) as advance:
        result = uncertainties(
            search, points.columns, rho2, coords, kinds, models, options["threads"], advance
        )
    emit(result, options, **search_meta(search))
