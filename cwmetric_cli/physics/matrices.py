"""Determinants, inverses and samples of metrics (theory: "Working with a metric").

Entries span thirty orders of magnitude, so everything goes through the unit-diagonal matrix.
Arrays of metrics have shape (..., d, d).
"""

import logging
from collections.abc import Sequence

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import DataError

log = logging.getLogger(__name__)

ILL_CONDITIONED = 1e12
_NEGATIVE = -1e-6  # an eigenvalue that is not rounding error
_NO_PEAK = "for this signal the statistic has no peak along {}"
SINGULAR = 1e15  # the smallest eigenvalue is then rounding error


def _scales(g: Floats) -> Floats:
    """√gᵢᵢ, or 1 for a coordinate that the phase does not depend on."""
    diagonal = np.diagonal(g, axis1=-2, axis2=-1)
    return np.sqrt(np.where(diagonal > 0, diagonal, 1.0))


def _outer(scales: Floats) -> Floats:
    return scales[..., :, None] * scales[..., None, :]


def normalized(g: Floats) -> Floats:
    """gᵢⱼ/√(gᵢᵢ gⱼⱼ)."""
    return g / _outer(_scales(g))


def log_det_and_condition(g: Floats) -> tuple[Floats, Floats]:
    """ln det g, and the unit-diagonal matrix's condition number. If singular, −∞ and ∞."""
    eigenvalues = np.linalg.eigvalsh(normalized(g))
    regular = eigenvalues[..., 0] * SINGULAR > eigenvalues[..., -1]
    eigenvalues = np.where(regular[..., None], eigenvalues, 1.0)
    log_det = np.log(eigenvalues).sum(axis=-1) + 2 * np.log(_scales(g)).sum(axis=-1)
    condition = eigenvalues[..., -1] / eigenvalues[..., 0]
    return np.where(regular, log_det, -np.inf), np.where(regular, condition, np.inf)


def degenerate_coords(g: Floats, coords: Sequence[str]) -> str:
    """The coordinates that make up one metric's unresolved directions."""
    eigenvalues, directions = np.linalg.eigh(normalized(g))
    weak = eigenvalues <= max(eigenvalues[-1] / ILL_CONDITIONED, eigenvalues[0])
    shares = np.sum(directions[:, weak] ** 2, axis=1)
    return ", ".join(name for name, share in zip(coords, shares, strict=True) if share > 1e-4)


def _has_no_peak(g: Floats) -> bool:
    """Only `dominant` and `weak-signal` can do this, on little data (theory: "Statistics")."""
    return bool(np.linalg.eigvalsh(normalized(g))[0] < _NEGATIVE)


def warn_if_ill_conditioned(g: Floats, condition: Floats, coords: Sequence[str]) -> None:
    """One warning for all the metrics, which names the worst one's degenerate coordinates."""
    if np.size(condition):
        worst = np.unravel_index(np.argmax(condition), np.shape(condition))
        warn_of_worst(g[worst], condition, coords)


def warn_of_worst(worst: Floats, condition: Floats, coords: Sequence[str]) -> None:
    """The same, for a caller who has kept only the worst metric."""
    if count := int(np.sum(condition > ILL_CONDITIONED)):
        which = "the metric is" if np.size(condition) == 1 else f"{count:,} of the metrics are"
        how = "singular" if np.isinf(condition.max()) else "ill-conditioned"
        names = degenerate_coords(worst, coords)
        if _has_no_peak(worst):
            log.warning(f"{which} not positive definite: {_NO_PEAK.format(names)}.")
        else:
            log.warning(
                f"{which} {how} (condition {condition.max():.2g}): "
                f"the data hardly tells apart {names}."
            )


def require_regular(g: Floats, coords: Sequence[str], consequence: str) -> tuple[Floats, Floats]:
    """`log_det_and_condition`, or DataError if a metric is singular."""
    log_det, condition = log_det_and_condition(g)
    if np.isinf(condition).any():
        worst = np.unravel_index(np.argmax(condition), np.shape(condition))
        names = degenerate_coords(g[worst], coords)
        if _has_no_peak(g[worst]):
            raise DataError(
                f"The metric is not positive definite, so {consequence}: {_NO_PEAK.format(names)}. "
                "Use more segments, or another --statistic."
            )
        remedy = "for a circular orbit use kappa and eta" if "argp" in names else "use more data"
        raise DataError(
            f"The metric is singular in {names}, so {consequence}. Drop a coordinate, or {remedy}."
        )
    return log_det, condition


def inverse(g: Floats) -> Floats:
    """g⁻¹ of regular metrics."""
    unit = np.linalg.inv(normalized(g))
    symmetric: Floats = (unit + np.swapaxes(unit, -1, -2)) / 2 / _outer(_scales(g))
    return symmetric


def inverse_or_infinite(g: Floats) -> Floats:
    """g⁻¹, or ∞ throughout where g is not positive definite. For estimates: it does not pivot."""
    swept = np.moveaxis(g, (-2, -1), (0, 1)).copy()
    regular = np.ones(g.shape[:-2], bool)
    with np.errstate(all="ignore"):
        for k in range(len(swept)):  # Gauss-Jordan, on all the matrices at once
            pivot = swept[k, k].copy()
            regular &= pivot > 0
            row = swept[k] / pivot
            swept -= swept[:, k, None] * row
            swept[k] = swept[:, k] = row
            swept[k, k] = -1 / pivot
    return np.moveaxis(np.where(regular, -swept, np.inf), (0, 1), (-2, -1)).copy()


def bounding_box(g: Floats, mismatch: float) -> Floats:
    """The full width, along each coordinate, of the ellipsoid where m = `mismatch`."""
    return 2 * np.sqrt(mismatch * np.diagonal(inverse(g), axis1=-2, axis2=-1))


def projected(g: Floats, index: int) -> Floats:
    """The metric of the other coordinates, when this one is free to take its best value."""
    reduced = g - _outer(g[..., index]) / g[..., index, index, None, None]
    return np.delete(np.delete(reduced, index, axis=-1), index, axis=-2)


def from_unit_ball(g: Floats, ball: Floats) -> Floats:
    """Map points of shape (n, d) from the unit ball to one metric's ellipsoid m ≤ 1.

    By the symmetric root, which unlike the eigenvectors has no signs for a library to choose.
    """
    eigenvalues, directions = np.linalg.eigh(normalized(g))
    root = (directions / np.sqrt(eigenvalues)) @ directions.T
    offsets: Floats = (ball[:, :, None] * root).sum(axis=1) / _scales(g)
    return offsets


def predicted_mismatch(g: Floats, offsets: Floats) -> Floats:
    """m = gᵢⱼ Δⁱ Δʲ. For metrics (..., d, d) and offsets (n, d), shape (n, ...).

    Summed entry by entry, so that a row's digits do not depend on how many rows there are.
    """
    total = np.zeros((len(offsets), *g.shape[:-2]))
    for i, j in np.ndindex(g.shape[-2:]):
        total += np.multiply.outer(offsets[:, i] * offsets[:, j], g[..., i, j])
    return total
