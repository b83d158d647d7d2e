"""The metrics from which Weave lays its lattices (docs/weave.md, "What is in the file")."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.errors import DataError
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.parameters import SPINS
from cwmetric_cli.physics.reduced_supersky import (
    ReducedMetric,
    Roots,
    frequency_last,
    mean_root,
    plus,
    reduced,
    spin_shift,
)
from cwmetric_cli.search.search import Search
from cwmetric_cli.search.supersky import gapless_roots, supersky_roots

log = logging.getLogger(__name__)

FIDUCIAL_FREQUENCY = 100.0  # Hz; Weave scales the file's metrics to the top of its band
# No segment's metric is left below this part of a typical one. Weave pads every coherent band by
# the width of a template, and the template of a segment with a few SFTs can be hertz wide.
_THINNEST = 0.01
_SHORTEST_STOCK_SEGMENT = 81_000.0  # seconds; lalpulsar_WeaveSetup has no metric for less
# Weave inverts the unit-diagonal matrix, and its frequency step is wrong by 1e-16 over this.
_LEAST_EIGENVALUE = 1e-13


@dataclass(frozen=True)
class WeaveMetrics:
    """In a directed search the sky block is the unit matrix, and the spins have no offsets."""

    semicoherent: ReducedMetric
    coherent: ReducedMetric  # a stack, with one for each segment
    is_directed: bool


def all_sky_metrics(
    search: Search, f0: float, spindowns: int, tref: float, model: str
) -> WeaveMetrics:
    """The reduced super-sky metrics. `f0` picks the noise band."""
    roots, shares = supersky_roots(search, f0, spindowns, model)
    whole = reduced(mean_root(roots, shares), tref).take(0)
    typical = _typical(search, roots.time, whole.metric[-1, -1], f0, spindowns)
    each, usual = reduced(roots, tref), reduced(typical, tref)
    spins = roots.root[:, :-3, :-3]
    thickness = np.minimum(
        _thickness(np.swapaxes(spins, 1, 2) @ spins, typical),
        each.metric[:, 1, 1] / usual.metric[:, 1, 1],
    )
    each = reduced(plus(roots, typical, _make_up(search, thickness, model)), tref)
    return WeaveMetrics(
        whole.at_frequency(FIDUCIAL_FREQUENCY), each.at_frequency(FIDUCIAL_FREQUENCY), False
    )


def directed_metrics(
    search: Search, point: Mapping[str, float], spindowns: int, model: str
) -> WeaveMetrics:
    """The marginalized metric at a point; or if idealized, the phase metric, as in LALSuite."""
    f0, tref = point["f0"], point["tref"]
    if model == "idealized":
        roots, shares = supersky_roots(search, f0, spindowns, model)
        spins = roots.at(tref)[:, :-3, :-3]
        g = np.swapaxes(spins, 1, 2) @ spins
    else:
        (g,), (shares,) = search.segment_metrics(point, SPINS[: spindowns + 1], "marginalized")
    whole = np.tensordot(shares, g, axes=1)

    start, end = search.segments.start, search.segments.end
    with np.errstate(all="ignore"):  # the detectors may be blind in a segment
        middle = np.clip(np.nan_to_num(tref + g[:, 0, 1] / g[:, 0, 0]), start, end)
    typical = _typical(search, middle, whole[0, 0], f0, spindowns)
    back = spin_shift(tref - typical.time, spindowns + 1)
    thickness = _thickness(np.swapaxes(back, 1, 2) @ g @ back, typical)
    usual = typical.at(tref)[:, :-3, :-3]
    g = g + _make_up(search, thickness, model)[:, None, None] * (np.swapaxes(usual, 1, 2) @ usual)
    return WeaveMetrics(_without_sky(whole, tref), _without_sky(g, tref), True)


def _without_sky(g: Floats, tref: float) -> ReducedMetric:
    stack, size = g.shape[:-2], g.shape[-1]
    order = frequency_last(size - 1)
    metric = np.broadcast_to(np.eye(size + 2), (*stack, size + 2, size + 2)).copy()
    metric[..., 2:, 2:] = g[..., order, :][..., order]
    align, offsets = np.broadcast_to(np.eye(3), (*stack, 3, 3)), np.zeros((*stack, size, 3))
    return ReducedMetric(metric, align, offsets, np.zeros(stack), FIDUCIAL_FREQUENCY, tref)


def _typical(search: Search, middle: Floats, g_ff: float, f0: float, spindowns: int) -> Roots:
    """About each time, the gapless segment whose frequency metric π²T²/3 is the search's."""
    half = math.sqrt(3 * g_ff) / math.pi / 2
    return gapless_roots(search, Segments(middle - half, middle + half), f0, spindowns)


def _thickness(g: Floats, typical: Roots) -> Floats:
    """The least ratio, over all directions among the spins, of each metric to its typical one."""
    inverse = np.linalg.inv(typical.root[:, :-3, :-3])
    return np.linalg.eigvalsh(np.swapaxes(inverse, 1, 2) @ g @ inverse)[:, 0]


def _make_up(search: Search, thickness: Floats, model: str) -> Floats:
    """How much of the typical metric each segment's needs added to it."""
    lacking: Floats = np.clip(_THINNEST - thickness, 0.0, _THINNEST)
    if model == "idealized":
        lacking *= search.segments.end - search.segments.start < _SHORTEST_STOCK_SEGMENT
    if lacking.any():
        log.debug(f"{np.count_nonzero(lacking):,} thin segments get finer grids than their own")
    return lacking


def repaired(metrics: WeaveMetrics, ratio: float) -> WeaveMetrics:
    """Metrics whose lattices all have one frequency step, at this coherent/semi-coherent mismatch.

    Weave would otherwise see to that itself, in a way that picks the wrong frequency bins.
    """
    whole, each = metrics.semicoherent, metrics.coherent
    g_ff = float(whole.metric[-1, -1])
    if _least_eigenvalue(whole.metric) < _LEAST_EIGENVALUE or not whole.metric[1, 1] > 0:
        raise DataError(
            f"The data cannot tell {matrices.degenerate_coords(whole.metric, whole.coords)} apart, "
            "so Weave cannot lay a lattice. Use fewer --spindowns, more data, or a nearer --tref."
        )
    coherent = _with_frequency_metric(each.metric, g_ff * max(1.0, ratio))
    lacking = np.maximum(_LEAST_EIGENVALUE - _least_eigenvalue(coherent), 0.0)
    if lacking.any():
        coherent *= 1 + lacking[:, None, None] * np.eye(coherent.shape[-1])
        coherent = _with_frequency_metric(coherent, g_ff * max(1.0, ratio))
    semicoherent = _with_frequency_metric(whole.metric, g_ff * max(1.0, 1 / ratio))
    return WeaveMetrics(
        replace(whole, metric=semicoherent), replace(each, metric=coherent), metrics.is_directed
    )


def warn_if_too_far(metrics: WeaveMetrics) -> None:
    """Of the segments whose metrics `repaired` had to make regular."""
    if count := int(np.sum(_least_eigenvalue(metrics.coherent.metric) < 1.1 * _LEAST_EIGENVALUE)):
        log.warning(
            f"{count:,} segments are so far from tref, for their length, that Weave's numbers "
            "cannot hold their metrics. Their grids are made finer, which costs time and loses "
            "nothing. Longer segments or fewer --spindowns avoid it."
        )


def _with_frequency_metric(g: Floats, g_ff: float) -> Floats:
    """Set the last diagonal entry, and keep the shear g[:, f]/g[f, f] and the Schur complement."""
    shear = g[..., -1] / g[..., -1:, -1]
    changed = g.copy()
    changed += (g_ff - g[..., -1:, -1:]) * (shear[..., :, None] * shear[..., None, :])
    changed[..., -1, -1] = g_ff
    # LALSuite wants symmetry to the last bit.
    return np.asarray(np.triu(changed) + np.swapaxes(np.triu(changed, 1), -1, -2))


def _least_eigenvalue(g: Floats) -> Floats:
    return np.asarray(np.linalg.eigvalsh(matrices.normalized(g))[..., 0], float)
