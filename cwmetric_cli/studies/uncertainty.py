"""How well a signal's parameters can be measured (theory: "Uncertainty")."""

import logging
import math
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import UsageError
from cwmetric_cli.messages import progress
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.parameters import (
    PointKeywords,
)
from cwmetric_cli.physics.request import NO_WEIGHTED_COVARIANCE
from cwmetric_cli.physics.source import Points
from cwmetric_cli.results.table import Result, crossed
from cwmetric_cli.search.curvature import warn_if_bent
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.arguments import (
    chosen_kinds,
    chosen_models,
    required_coords,
    thread_count,
)
from cwmetric_cli.studies.points import PointTable, given_points
from cwmetric_cli.studies.record import recorded, search_meta
from cwmetric_cli.studies.strength import row_rho2
from cwmetric_cli.values import Value, Words

log = logging.getLogger(__name__)

_WEAK = 16.0  # ρ², below which noise alone makes peaks as high
_SQUARE_DEGREES = math.degrees(1) ** 2
_AREA_90 = 2 * math.log(10)  # a 2-D Gaussian's 90% region, in units of its 1σ ellipse


@recorded
def uncertainty(
    search: Search,
    coords: Words | None = None,
    *,
    target: str | None = None,
    points: PointTable | None = None,
    snr: Value | None = None,
    h0: Value | None = None,
    twoF: Value | None = None,
    kind: Words = "marginalized",
    model: Words = "generalized",
    threads: int | None = None,
    **point: Unpack[PointKeywords],
) -> Result:
    """The covariance (ρ² g)⁻¹, in a row for each point, kind and model.

    Without `snr`, `h0` or `twoF`, each row of `points` gives its own strength.
    """
    names = required_coords(coords, target)
    kinds, models = chosen_kinds(kind, search.statistic), chosen_models(model)
    given = given_points(points, point)
    filled = search.points(given.parameters, names, kinds).columns
    rho2 = row_rho2(search, given, filled, snr, h0, twoF)
    assert rho2 is not None
    result = _covariances(search, filled, rho2, names, kinds, models, thread_count(threads))
    carried = given.carried(result.columns, len(kinds) * len(models))
    meta = search_meta(search) | ({"carried": list(carried)} if carried else {})
    return Result(result.columns | carried, result.meta | meta)


def _covariances(
    search: Search,
    filled: dict[str, Floats],
    rho2: Floats,
    coords: Sequence[str],
    kinds: Sequence[str],
    models: Sequence[str],
    threads: int,
) -> Result:
    given = search.given_weights
    is_uneven = given is not None and (given.metric_weight is not None or np.ptp(given.weight) > 0)
    if is_uneven or (given is None and search.statistic != "unweighted"):
        raise UsageError(NO_WEIGHTED_COVARIANCE)
    if search.sky_average:  # a convenience for placing templates, which no signal knows of
        search = Search(search.sfts, segments=search.segments)
    with progress("Metrics", len(filled["f0"]) * len(models)) as advance:
        g = search.metrics(filled, coords, kinds, models, threads=threads, progress=advance)
    g = g.reshape(-1, len(coords), len(coords))
    _, condition = matrices.require_regular(g, coords, "the uncertainty is unbounded")
    matrices.warn_if_ill_conditioned(g, condition, coords)

    columns = crossed(filled, {"kind": kinds}, {"model": models})
    columns["rho2"] = np.repeat(rho2, len(kinds) * len(models))
    if (weakest := columns["rho2"].min()) < _WEAK:
        log.warning(f"ρ² is only {weakest:.3g}; the covariance holds for a strong signal.")
    warn_if_bent(search, Points(filled), coords, g, _AREA_90 / columns["rho2"], for_widths=True)
    covariance = matrices.inverse(g) / columns["rho2"][:, None, None]
    columns |= {f"sigma_{name}": np.sqrt(covariance[:, i, i]) for i, name in enumerate(coords)}
    if "alpha" in coords and "delta" in coords:
        sky = [coords.index("alpha"), coords.index("delta")]
        determinant = np.abs(np.linalg.det(covariance[:, sky][:, :, sky]))
        area = math.pi * np.abs(np.cos(columns["delta"])) * np.sqrt(determinant)
        columns |= {"sky_area": area, "sky_area_90_deg2": area * _AREA_90 * _SQUARE_DEGREES}
    return Result(columns | {"covariance": covariance}, {"coords": list(coords)})
