"""Whether an ellipsoid is small enough for its coordinates to be straight (theory: "Curvature").

A metric takes the phase to be linear in the offsets. Here the exact phase difference is set against
the linear one, at the ellipsoid's extremes and on a sample of the data.
"""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import UsageError
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.quadrature import check_orbits, gauss_rule
from cwmetric_cli.physics import matrices, phase
from cwmetric_cli.physics.coordinates import COORDINATES, ECLIPTIC
from cwmetric_cli.physics.parameters import PARAMETERS, SKY, SPINS
from cwmetric_cli.physics.source import Points
from cwmetric_cli.physics.weights import ANY_SKY
from cwmetric_cli.search.search import Search

log = logging.getLogger(__name__)

TOO_BENT = 2.0  # the factor between the exact and the predicted mismatch
_SLIGHT = 0.25
_CELLS, _SEGMENTS = 1024, 64  # in the sample
_GOLDEN = (5**0.5 - 1) / 2
_NEAR_ECLIPTIC = 15.0  # degrees


class Bend(NamedTuple):
    """At the ellipsoid's extreme in `coord`, the exact mismatch is `factor` times the predicted."""

    factor: float
    coord: str
    widths_hold: bool = False  # the true region is a bent copy, of much the same bounding box

    @property
    def size(self) -> float:
        # A bend that doubles the mismatch at one extreme leaves a third of it at the other.
        return max(self.factor, 2 / (3 * max(self.factor, 1e-100)))


def warn_if_bent(
    search: Search,
    points: Points,
    coords: Sequence[str],
    g: Floats,
    mismatch: float | Floats,
    *,
    for_widths: bool = False,
) -> bool:
    """Warn of the worst of these ellipsoids, if it is too large, and say whether one was.

    g has shape (n, d, d), with as many rows for each point, and `mismatch` is one value or n.
    A caller who is there `for_widths` gets only a note of a bend that leaves those as they are.
    """
    curved = [i for i, name in enumerate(coords) if name not in SPINS]
    can_move = all(name in PARAMETERS or COORDINATES[name].needs_orbit for name in coords)
    if not (curved and can_move and len(g)):
        return False
    repeats, mismatch = len(g) // len(points), np.broadcast_to(mismatch, len(g))
    # The bend goes as the frequency times the square of the ellipsoid's extent.
    extent = np.diagonal(matrices.inverse_or_infinite(g), axis1=1, axis2=2)
    diagonal = np.maximum(np.diagonal(g, axis1=1, axis2=2), 1e-200)
    is_resolved = np.max(extent * diagonal, axis=1) < matrices.ILL_CONDITIONED
    risk = extent[:, curved] * (mismatch * np.repeat(points["f0"], repeats))[:, None]
    suspects = np.unique(np.where(is_resolved[:, None], risk, 0.0).argmax(axis=0))

    found = []
    for row in suspects[is_resolved[suspects]].tolist():
        point = points.take(slice(row // repeats, row // repeats + 1))
        found.append((worst_bend(search, point, coords, g[row], mismatch[row]), point, row))
    if not (bent := [case for case in found if case[0].size > TOO_BENT]):
        return False
    bend, point, row = max(bent, key=lambda case: (not case[0].widths_hold, case[0].size))
    level = logging.INFO if for_widths and bend.widths_hold else logging.WARNING
    log.log(level, _message(bend, point, float(mismatch[row])))
    return True


def worst_bend(
    search: Search, point: Points, coords: Sequence[str], g: Floats, mismatch: float
) -> Bend:
    """Among the 2d places where one point's ellipsoid touches its bounding box."""
    average = search.average("generalized", int(search.bands_of(point)[0]))
    at = average.once("curvature", lambda: _sample(average))
    n_segments = min(_SEGMENTS, len(search.segments))

    def centred(phases: Floats) -> Floats:
        """Less each segment's mean, and flat."""
        grouped = phases.reshape(len(phases), n_segments, -1)
        return np.ravel(grouped - grouped.mean(axis=(0, 2), keepdims=True))

    source, inverse = point.sources()[0], matrices.inverse(g)
    reach = np.sqrt(mismatch * np.diagonal(inverse))
    slopes = phase.derivatives(source, point.tangents(coords)[0], at)
    slopes = np.array([centred(slope) for slope in slopes]) * reach[:, None]
    extremes = mismatch * inverse / reach[:, None]
    bends, linear, exact = [], [], []
    for name, extreme in zip(coords, extremes, strict=True):
        offsets = np.array([extreme, -extreme])
        try:
            templates, d_spins = point.displaced(coords, offsets)
            check_orbits(templates, "orbit")
        except UsageError:  # the ellipsoid reaches beyond what orbits there are
            return Bend(np.inf, name)
        for offset, template, spins in zip(offsets, templates, d_spins, strict=True):
            linear.append(offset / reach @ slopes)
            exact.append(centred(phase.phase_difference(source, template, spins, at)))
            bends.append(Bend(float(exact[-1] @ exact[-1] / (linear[-1] @ linear[-1])), name))

    # Whether a small shift, in units of the bounding box, takes up what the bend adds.
    added = np.transpose(exact) - np.transpose(linear)
    shifts = np.linalg.lstsq(slopes.T, added)[0]
    left = np.linalg.norm(added - slopes.T @ shifts, axis=0) / np.linalg.norm(linear, axis=1)
    widths_hold = bool(max(np.abs(shifts).max(), left.max()) < _SLIGHT)
    return max(bends, key=lambda bend: bend.size)._replace(widths_hold=widths_hold)


def _sample(average: TimeAverage) -> phase.Reception:
    """As many cells from each of some segments, all drawn in proportion to their weights."""
    track = average.track
    count = min(_SEGMENTS, track.n_segments)
    weights = np.cumsum(average.weighting.metric_weight(ANY_SKY))
    segments = np.searchsorted(weights, _evenly(count) * weights[-1])
    # The shares sum to 1 in each segment, so their running sum reaches s where segment s starts.
    places = segments[:, None] + _evenly(_CELLS // count)
    cells = np.searchsorted(np.cumsum(average.shares), places.ravel())
    return track.reception(gauss_rule(2)[:, 0], cells)


def _evenly(count: int) -> Floats:
    """One number from each equal part of (0, 1), out of step with any period of the data."""
    k = np.arange(count, dtype=float)
    return np.asarray((k + (0.5 + _GOLDEN * k) % 1) / count)


def _message(bend: Bend, point: Points, mismatch: float) -> str:
    shown = ("f0", *SKY, *(("asini", "porb") if "porb" in point.columns else ()))
    where = ", ".join(f"{name} = {point[name][0]:.6g}" for name in shown)
    latitude = np.degrees(np.arcsin(min(abs(np.dot(ECLIPTIC[2], point.n)[0]), 1.0)))
    if latitude < _NEAR_ECLIPTIC:
        where += f" ({latitude:.1f}° from the ecliptic)"
    if np.isinf(bend.factor):
        outcome = "there is no such orbit"
    else:
        factor = float(f"{bend.factor:.2g}")
        outcome = f"the exact phase gives {factor:,g} times that mismatch"
    return (
        f"At {where}, the ellipsoid of mismatch {mismatch:.2g} is too large for its coordinates to "
        f"be straight: at its extreme in {bend.coord}, {outcome}. "
        + ("Its width along each coordinate still holds. " if bend.widths_hold else "")
        + "`cwmetric mismatch` measures the true loss."
    )
