"""How well a signal's parameters can be measured (theory: "Uncertainty")."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.parallel import Progress, no_progress
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.parameters import ORIENTATION
from cwmetric_cli.physics.polarization import polarization_matrix, response
from cwmetric_cli.physics.request import NO_WEIGHTED_COVARIANCE, require
from cwmetric_cli.results.table import Result, crossed
from cwmetric_cli.search.search import Point, Search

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


def uncertainties(
    search: Search,
    points: Point,
    rho2: float | Floats,
    coords: Sequence[str],
    kinds: Sequence[str],
    models: Sequence[str],
    threads: int = 1,
    progress: Progress = no_progress,
) -> Result:
    """The covariance (ρ² g)⁻¹, in a row for each point, kind and model."""
    given = search.given_weights
    is_uneven = given is not None and (given.metric_weight is not None or np.ptp(given.weight) > 0)
    if is_uneven or (given is None and search.statistic == "weighted"):
        raise UsageError(NO_WEIGHTED_COVARIANCE)
    filled = search.points(points, coords, kinds).columns
    if search.sky_average:  # a convenience for placing templates, which no signal knows of
        search = Search(search.sfts, segments=search.segments)
    g = search.metrics(filled, coords, kinds, models, threads=threads, progress=progress)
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
