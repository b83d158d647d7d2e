"""How well a signal's parameters can be measured (theory: "Uncertainty")."""

import logging
import math
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.messages import progress
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.parameters import (
    ORIENTATION,
    PointKeywords,
)
from cwmetric_cli.physics.polarization import polarization_matrix, response
from cwmetric_cli.physics.request import NO_WEIGHTED_COVARIANCE, require
from cwmetric_cli.results.table import Result, crossed
from cwmetric_cli.search.search import Point, Search
from cwmetric_cli.studies.arguments import (
    checked_strength,
    chosen_kinds,
    chosen_models,
    required_coords,
    thread_count,
)
from cwmetric_cli.studies.points import PointTable, given_points
from cwmetric_cli.studies.record import recorded, search_meta, with_meta
from cwmetric_cli.values import Value, Words

log = logging.getLogger(__name__)

_WEAK = 16.0  # ρ², below which noise alone makes peaks as high
_SQUARE_DEGREES = math.degrees(1) ** 2
_AREA_90 = 2 * math.log(10)  # a 2-D Gaussian's 90% region, in units of its 1σ ellipse


def signal_power(search: Search, points: Point, h0: float) -> Floats:
    """ρ² = h₀² Σ γ (α₁A + α₂B + 2α₃C) at each point."""
    checked = search.points(points)
    require(checked.columns, ORIENTATION, "--h0")
    if not search.sfts.has_noise:
        raise DataError("--h0 needs a noise floor, and the cache has none. Pass --snr instead.")
    rho2 = np.empty(len(checked))
    for i in range(len(checked)):
        w = search.weights(*(checked[name][i] for name in ("alpha", "delta", "f0")))
        alphas = polarization_matrix(checked["cosi"][i], checked["psi"][i])
        A, B, C = (float(np.sum(w.gamma * m)) for m in (w.A, w.B, w.C))
        rho2[i] = h0**2 * response(alphas, (A, B, C))
    return rho2


@recorded
def uncertainty(
    search: Search,
    coords: Words | None = None,
    *,
    target: str | None = None,
    points: PointTable | None = None,
    snr: Value | None = None,
    h0: Value | None = None,
    kind: Words = "marginalized",
    model: Words = "generalized",
    threads: int | None = None,
    **point: Unpack[PointKeywords],
) -> Result:
    """The covariance (ρ² g)⁻¹, in a row for each point, kind and model."""
    names = required_coords(coords, target)
    kinds, models = chosen_kinds(kind, search.statistic), chosen_models(model)
    strength = checked_strength(snr, h0)
    filled = search.points(given_points(points, point).parameters, names, kinds).columns
    rho2 = strength**2 if h0 is None else signal_power(search, filled, strength)
    result = _covariances(search, filled, rho2, names, kinds, models, thread_count(threads))
    return with_meta(result, **search_meta(search))


def _covariances(
    search: Search,
    filled: dict[str, Floats],
    rho2: float | Floats,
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
    columns["rho2"] = np.repeat(np.broadcast_to(rho2, len(filled["f0"])), len(kinds) * len(models))
    if (weakest := columns["rho2"].min()) < _WEAK:
        log.warning(f"ρ² is only {weakest:.3g}; the covariance holds for a strong signal.")
    covariance = matrices.inverse(g) / columns["rho2"][:, None, None]
    columns |= {f"sigma_{name}": np.sqrt(covariance[:, i, i]) for i, name in enumerate(coords)}
    if "alpha" in coords and "delta" in coords:
        sky = [coords.index("alpha"), coords.index("delta")]
        determinant = np.abs(np.linalg.det(covariance[:, sky][:, :, sky]))
        area = math.pi * np.abs(np.cos(columns["delta"])) * np.sqrt(determinant)
        columns |= {"sky_area": area, "sky_area_90_deg2": area * _AREA_90 * _SQUARE_DEGREES}
    return Result(columns | {"covariance": covariance}, {"coords": list(coords)})
