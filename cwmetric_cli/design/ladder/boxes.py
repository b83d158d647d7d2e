"""The box that holds a signal once a stage has found it (docs/follow-up.md, "The boxes")."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.coordinates import COORDINATES, ECLIPTIC
from cwmetric_cli.physics.parameters import PARAMETERS, SKY
from cwmetric_cli.physics.source import Points

log = logging.getLogger(__name__)

_WITH_EDGES = [name for name in COORDINATES if name in (*PARAMETERS, "kappa", "eta")]
_TURNING = ("alpha", "argp")


def check_boxes(coords: Sequence[str]) -> None:
    for name in coords:
        if name not in _WITH_EDGES:
            raise UsageError(f"A box has no edges in {name}. Choose from {', '.join(_WITH_EDGES)}.")


def box_mismatch(
    nominal: float, rho2: Floats, n_segments: Ints, n_coords: int, containment: float
) -> Floats:
    """The mismatch within which the signal lies from a stage's loudest template.

    Noise moves the peak of a sum of N F-statistics with the covariance g⁻¹ (ρ² + 4N)/ρ⁴, and the
    template lies up to the nominal mismatch from the peak.
    """
    from scipy.special import gammaincinv

    chi2 = 2 * gammaincinv(n_coords / 2, containment)
    # Beyond a mismatch of 1 the peak is no longer the signal's, and a wider box says nothing.
    with np.errstate(divide="ignore"):
        scatter = chi2 * (rho2 + 4 * n_segments) / rho2**2
    if weak := int(np.sum(scatter > 1)):
        log.warning(
            f"in {weak:,} of the {len(scatter):,} rows the signal is too weak for the stage to "
            "place it within a mismatch of 1, so the box may miss it."
        )
    mismatch: Floats = (math.sqrt(nominal) + np.sqrt(np.minimum(scatter, 1.0))) ** 2
    return mismatch


def box_edges(
    points: Points, coords: Sequence[str], g: Floats, mismatch: Floats
) -> dict[str, Floats]:
    """The columns lo_… and hi_…: the ellipsoids' bounding boxes, cut to what a parameter can be."""
    halves = matrices.bounding_box(g, 1.0) * np.sqrt(mismatch)[:, None] / 2
    edges = {}
    for name, half in zip(coords, halves.T, strict=True):
        centre = points[name] if name in PARAMETERS else getattr(points, name)
        if name in _TURNING:  # a turn on or back, where --range would refuse the box
            beyond = np.abs(centre) + np.minimum(half, math.pi) > PARAMETERS[name].high
            centre = centre - np.sign(centre) * math.tau * beyond
        low, high = _limits(name, centre)
        edges[f"lo_{name}"] = np.maximum(centre - half, low)
        edges[f"hi_{name}"] = np.minimum(centre + half, high)
    if set(SKY) <= set(coords):
        sky = [coords.index(name) for name in SKY]
        _warn_of_ecliptic(points, matrices.inverse(g)[:, sky][:, :, sky] * mismatch[:, None, None])
    return edges


def _limits(name: str, centre: Floats) -> tuple[Floats | float, Floats | float]:
    if name in _TURNING:
        return centre - math.pi, centre + math.pi
    if name == "delta":
        return -math.pi / 2, math.pi / 2
    return (PARAMETERS[name].low, PARAMETERS[name].high) if name in PARAMETERS else (-1.0, 1.0)


def _warn_of_ecliptic(points: Points, ellipse: Floats) -> None:
    """The Earth's orbit cannot tell north of its plane from south, and the metric sees only one."""
    (x, y, z), (_, pole_y, pole_z) = points.n, ECLIPTIC[2]
    slope = np.column_stack([pole_y * x, pole_y * points.north[1] + pole_z * points.north[2]])
    reach = np.einsum("ni,nij,nj->n", slope, ellipse, slope)
    if count := int(np.sum(reach > (pole_y * y + pole_z * z) ** 2)):
        log.warning(
            f"{count:,} of the {len(points):,} boxes reach across the ecliptic, where the metric "
            "in alpha and delta is a poor guide. Search their mirror images in it too."
        )
