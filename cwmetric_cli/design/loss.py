"""The measured loss of signals in the endless lattice of their own metric (docs/templates.md)."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.design import distances, lattices
from cwmetric_cli.design.counting import shape_of
from cwmetric_cli.design.keywords import Spacing
from cwmetric_cli.design.layers import Layout, Shape
from cwmetric_cli.design.regions.region import (
    COARSE_GRIDS,
    FINE_GRID,
    PointSet,
    Region,
    as_parameters,
    even_draws,
    numbered_draws,
)
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.parallel import Progress, no_progress
from cwmetric_cli.search.search import Search

log = logging.getLogger(__name__)

_PAIRS_AT_ONCE = 16_384  # of a signal and a segment
_PAIRS_KEPT = 200_000  # up to so many, the segments' metrics serve the next spacing too
_GRID_REACH = 8  # steps along a grid's valley within which neighbours are sought
_FIRST_SIGNALS = 128  # enough to find the slope of the mean loss
_MISMATCHES = 1e-12, 1e6  # the range in which a mean loss is sought


class Losses(NamedTuple):
    """Each signal's loss, the metric's prediction of it, and its best template's offset."""

    mu: Floats  # (n,)
    m: Floats  # (n,)
    offsets: Floats  # (n, d); with two grids, the fine template's


def least_loss(mu: Floats, m: Floats, offsets: Floats) -> Losses:
    """From the values for each signal's neighbours, of shapes (n, k), (n, k) and (n, k, d)."""
    return Losses(mu.min(axis=1), m.min(axis=1), offsets[np.arange(len(mu)), mu.argmin(axis=1)])


class EndlessBank:
    """Signals of a region, each at a random place in the lattice of the metric at that signal.

    The signals and their metrics are found once. Every spacing gets the same random numbers.
    """

    def __init__(
        self,
        search: Search,
        region: Region,
        kind: str = "marginalized",
        model: str = "generalized",
        signals: Sequence[int] = range(1000),
        seed: int = 0,
        threads: int = 1,
    ) -> None:
        if not region.coords:
            raise UsageError("The region is a single point, so no signal loses anything in it.")
        self.search, self.region, self.kind, self.model = search, region, kind, model
        self.indices, self.seed, self.threads = signals, seed, threads
        self._sample = region.sample(signals, seed)
        self.signals: PointSet = as_parameters(self._sample.points) | region.orientations(
            signals, seed
        )
        self._linear = distances.linear_coords(region.coords)
        self._sky = np.column_stack([self.signals["alpha"], self.signals["delta"]])
        self._g = search.metrics(self.signals, self._linear, [kind], [model], threads=threads)[
            :, 0, 0
        ]
        self._shape = self._shape_under(self._g, np.arange(len(signals)))
        self._segments: dict[int, tuple[Floats, Floats, Shape]] = {}

    def losses(self, spacing: Spacing, progress: Progress = no_progress) -> Losses:
        """Through two grids if the spacing has a `coherent_mismatch`, and otherwise through one."""
        flat = self._fine_offsets(spacing)
        offsets = self._on_sky(self._g, np.arange(len(flat)), flat)
        if (
            spacing.coherent_mismatch is None
            or spacing.single_grid
            or len(self.search.segments) == 1
        ):
            mu = self._measured(slice(None), offsets, progress)
            return least_loss(mu, distances.quadratic(self._shape.g, flat), offsets)
        mu, m = np.empty((2, *flat.shape[:2]))
        for rows, coarse, predicted in self._coarse_offsets(spacing, flat):
            mu[rows], m[rows] = self._measured(rows, coarse, progress), predicted
        return least_loss(mu, m, offsets)

    def is_one_template(self, spacing: Spacing) -> bool:
        """Whether no range has a lattice, so that a wider spacing would change nothing."""
        return not any(layout.tiled for layout in self._shape.layouts(spacing))

    def _measured(self, rows: slice, offsets: Floats, progress: Progress) -> Floats:
        signals = {name: column[rows] for name, column in self.signals.items()}
        return self.search.mismatches(
            signals, self.region.coords, offsets, threads=self.threads, progress=progress
        )

    def _shape_under(self, g: Floats, signal: Ints) -> Shape:
        """The region about these signals, under metrics in the linear coordinates."""
        if self._linear != self.region.coords:
            jacobian = distances.tangents(self.region.coords, *self._sky[signal].T)
            g = jacobian.swapaxes(1, 2) @ g @ jacobian
        return shape_of(self.region, g, self._sample.take(signal))

    def _on_sky(self, g: Floats, signal: Ints, offsets: Floats) -> Floats:
        widths = np.abs(self._sample.edges).sum(axis=2)[signal]
        return distances.onto_sky(self.region.coords, self._sky[signal], g, widths, offsets)

    def _fine_offsets(self, spacing: Spacing) -> Floats:
        """From each signal to its nearest templates. Shape (n, k, d)."""
        k, d = spacing.neighbours, len(self.region.coords)
        if spacing.lattice == "random":
            unit = numbered_draws(self.indices, self.seed, FINE_GRID, _uniform(k, d + 1))
        else:  # the first two numbers are the orientation's
            unit = even_draws(self.indices, self.seed, d + 2)[:, None, 2:]
        offsets = np.empty((len(unit), k, d))
        for layout in self._shape.layouts(spacing):
            n, ours = len(layout.tiled), unit[layout.rows]
            if spacing.lattice == "random":
                cells = _poisson_neighbours(ours, n)
            else:
                x = (layout.basis @ ours[:, 0, :n, None])[..., 0]
                reach = max(_GRID_REACH, k) if spacing.lattice == "grid" else None
                cells = lattices.nearest(layout.basis, x, k, reach) - ours[:, :, :n]
            offsets[layout.rows] = _in_coords(layout, cells)
        return offsets

    def _coarse_offsets(
        self, spacing: Spacing, fine: Floats
    ) -> Iterator[tuple[slice, Floats, Floats]]:
        """For some signals at a time: offsets (n, k, n_segments, d), and their m, shape (n, k)."""
        n_segments, (count, k, d) = len(self.search.segments), fine.shape
        coarse_spacing = replace(spacing, max_mismatch=spacing.coarse_mismatch)
        size = max(_PAIRS_AT_ONCE // n_segments, 1)
        for first in range(0, count, size):
            rows = slice(first, first + size)
            signal = np.repeat(np.arange(count)[rows], n_segments)
            g, share, shape = self._segment_metrics(rows, signal)
            draw = _uniform(n_segments, d + 1)
            unit = numbered_draws(self.indices[rows], self.seed, COARSE_GRIDS, draw)
            unit, flat = unit.reshape(-1, 1, d + 1), np.empty((len(signal), k, d))
            for layout in shape.layouts(coarse_spacing):
                n, ours = len(layout.tiled), unit[layout.rows]
                cells = _in_cells(layout, fine[signal[layout.rows]])
                if spacing.lattice == "random":
                    cells = cells + _poisson_neighbours(ours, n)
                else:
                    cells = lattices.rounded(spacing.lattice, cells + ours[..., :n]) - ours[..., :n]
                flat[layout.rows] = _in_coords(layout, cells)
            m = distances.quadratic(shape.g, flat).reshape(-1, n_segments, k)
            offsets = self._on_sky(g, signal, flat).reshape(-1, n_segments, k, d)
            yield rows, offsets.swapaxes(1, 2), np.einsum("ns,nsk->nk", share, m)

    def _segment_metrics(self, rows: slice, signal: Ints) -> tuple[Floats, Floats, Shape]:
        if rows.start in self._segments:
            return self._segments[rows.start]
        signals = {name: column[rows] for name, column in self.signals.items()}
        g, share = self.search.segment_metrics(signals, self._linear, self.kind, self.model)
        g = g.reshape(-1, *g.shape[2:])
        found = g, share, self._shape_under(g, signal)
        if rows.stop * share.shape[1] <= _PAIRS_KEPT:
            self._segments[rows.start] = found
        return found


def _uniform(*shape: int) -> Callable[[np.random.Generator, int], Floats]:
    return lambda generator, count: generator.random((count, *shape))


def _poisson_neighbours(unit: Floats, n: int) -> Floats:
    """The k nearest of random points of density 1, from uniform numbers (m, k, d + 1)."""
    from scipy.special import ndtri

    volume = np.cumsum(-np.log1p(-unit[..., -1:]), axis=1)
    direction = ndtri(unit[..., :n])
    radius = (volume / lattices.ball_volume(n)) ** (1 / max(n, 1))
    offsets: Floats = radius * direction / np.linalg.norm(direction, axis=-1, keepdims=True)
    return offsets


def _in_coords(layout: Layout, cells: Floats) -> Floats:
    """Offsets (m, k, d) to places (m, k, n) in a lattice whose origin is nearest to the signal."""
    n = len(layout.tiled)
    tiled, thin = layout.axes[:, :, :n], layout.axes[:, :, n:]
    per_length = tiled @ np.linalg.inv(layout.whitening[:, :n, :n])
    origin = (thin - per_length @ layout.whitening[:, :n, n:]) @ layout.to_middle[..., None]
    offsets: Floats = cells @ (per_length @ layout.basis).swapaxes(1, 2) + origin.swapaxes(1, 2)
    return offsets


def _in_cells(layout: Layout, offsets: Floats) -> Floats:
    """The inverse of `_in_coords`, for the place in the layer that is nearest to each offset."""
    n = len(layout.tiled)
    to_cells = np.linalg.solve(layout.basis, layout.whitening[:, :n] @ _inverse(layout.axes))
    cells: Floats = offsets @ to_cells.swapaxes(1, 2)
    return cells


def _inverse(axes: Floats) -> Floats:
    """The axis of a tied coordinate has no length. No offset lies along it."""
    scale = np.abs(axes).max(axis=2, keepdims=True)
    unit = axes / scale
    if (is_tied := ~axes.any(axis=1)).any():
        inverse: Floats = np.linalg.pinv(unit) * ~is_tied[:, :, None] / scale.swapaxes(1, 2)
        return inverse
    return np.linalg.inv(unit) / scale.swapaxes(1, 2)


def settled(
    spacing: Spacing,
    search: Search,
    region: Region,
    kind: str = "marginalized",
    model: str = "generalized",
    seed: int = 0,
    threads: int = 1,
    signals: int = 1000,
) -> Spacing:
    """The spacing, with the `max_mismatch` at which the measured mean loss is its `mean_loss`."""
    if (goal := spacing.mean_loss) is None:
        return spacing
    mismatch, slope = 2 * goal / (1 - goal), 1.0
    for count in sorted({min(_FIRST_SIGNALS, signals), signals}):
        bank = EndlessBank(search, region, kind, model, range(count), seed, threads)
        mismatch, slope = _solved(bank, spacing, goal, mismatch, slope)
    return replace(spacing, max_mismatch=float(f"{mismatch:.4g}"), mean_loss=None)


def _solved(
    bank: EndlessBank, spacing: Spacing, goal: float, mismatch: float, slope: float
) -> tuple[float, float]:
    """By secants between ln M and ln(μ/(1 − μ)), which are nearly proportional. Also the slope."""
    x, low, high = math.log(mismatch), -math.inf, math.inf
    last: tuple[float, float] | None = None
    while high - low > 0.01:  # the loss jumps where a range gets one layer
        trial = replace(spacing, max_mismatch=math.exp(x))
        mean = float(bank.losses(trial).mu.mean())
        y = math.log(max(mean, 1e-300) / max(1 - mean, 1e-16) * (1 - goal) / goal)
        if last and abs(x - last[0]) > 0.02:
            slope = max((y - last[1]) / (x - last[0]), 0.05)
        if abs(y) < 0.02 * min(slope, 1.0):
            return math.exp(x - y / slope), slope
        if y < 0 and bank.is_one_template(trial):
            log.warning(f"one template covers the region, and loses only {mean:.2g} on average.")
            return trial.max_mismatch, slope
        if not _MISMATCHES[0] < trial.max_mismatch < _MISMATCHES[1]:
            remedy = (
                "Lower --coherent-mismatch, or raise" if spacing.coherent_mismatch else "Change"
            )
            raise DataError(
                f"No spacing has a mean loss of {goal:g}: at a mismatch of "
                f"{trial.max_mismatch:.2g} it is still {mean:.3g}. {remedy} --mean-loss."
            )
        low, high = (x, high) if y < 0 else (low, x)
        last, x = (x, y), x - min(max(y / slope, -4.0), 4.0)
        if math.isfinite(span := high - low) and not low + span / 20 < x < high - span / 20:
            x = low + span / 2
    return math.exp(low), slope
