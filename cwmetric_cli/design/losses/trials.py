"""Signals of a region, and their measured loss among templates near them (docs/templates.md)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.design.counts import lattices
from cwmetric_cli.design.counts.counter import coarse_metrics, shape_of
from cwmetric_cli.design.counts.layers import Shape, spins_from
from cwmetric_cli.design.keywords import Spacing
from cwmetric_cli.design.losses import distances
from cwmetric_cli.design.regions.region import (
    COARSE_GRIDS,
    PointSet,
    Region,
    as_parameters,
    uniform_draws,
)
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.parallel import Progress, no_progress
from cwmetric_cli.physics.parameters import PARAMETERS
from cwmetric_cli.search.search import Search

_PAIRS_AT_ONCE = 16_384  # of a signal and a segment
_PAIRS_KEPT = 200_000  # up to so many, the segments' metrics serve the next spacing too


class Losses(NamedTuple):
    """The least measured and the least predicted mismatch among each signal's neighbours."""

    mu: Floats  # (n,)
    m: Floats  # (n,)
    offsets: Floats  # (n, d), of the template that gave mu; with two grids, the fine one


class Neighbours(NamedTuple):
    """Each signal's k nearest templates."""

    offsets: Floats  # (n, k, d)
    flat: Floats  # (n, k, d), the same with the sky's part in its tangent plane
    m: Floats  # (n, k)


class Trials:
    """The signals of these numbers, and the metric at each.

    `coords` are those in which templates differ from them, if the region's are not all.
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
        coords: Sequence[str] | None = None,
    ) -> None:
        self.coords = list(coords or region.coords)
        if not self.coords:
            raise UsageError("The region is a single point, so no signal loses anything in it.")
        self.search, self.region, self.kind, self.model = search, region, kind, model
        self.indices, self.seed, self.threads = signals, seed, threads
        self.sample = region.sample(signals, seed)
        orientations = region.orientations(signals, seed)
        self.signals: PointSet = as_parameters(self.sample.points) | orientations
        self._linear = distances.linear_coords(self.coords)
        self._sky = np.column_stack([self.signals["alpha"], self.signals["delta"]])
        g = search.metrics(self.signals, self._linear, [kind], [model], threads=threads)
        self.g: Floats = g[:, 0, 0]  # in the linear coordinates
        self._segments: dict[int, tuple[Floats, Floats, Shape]] = {}

    def among(self, near: Neighbours, spacing: Spacing, progress: Progress = no_progress) -> Losses:
        """The losses: through two grids if the spacing has a `coherent_mismatch`."""
        if not spacing.coherent_mismatch or spacing.single_grid or len(self.search.segments) == 1:
            mu, m = self._measured(slice(None), near.offsets, progress), near.m
        else:
            mu, m = np.empty((2, *near.m.shape))
            for rows, coarse, predicted in self._coarse_offsets(spacing, near.flat):
                mu[rows], m[rows] = self._measured(rows, coarse, progress), predicted
        best = near.offsets[np.arange(len(mu)), mu.argmin(axis=1)]
        return Losses(mu.min(axis=1), m.min(axis=1), best)

    def shape_under(self, g: Floats, signal: Ints) -> Shape:
        """The region about these signals, under metrics in the linear coordinates."""
        if self._linear != self.coords:
            jacobian = distances.tangents(self.coords, *self._sky[signal].T)
            g = jacobian.swapaxes(1, 2) @ g @ jacobian
        return shape_of(self.region, g, self.sample.take(signal))

    def on_sky(self, g: Floats, signal: Ints, flat: Floats) -> Floats:
        """The offsets of real templates, for those of a lattice in the tangent plane."""
        widths = np.abs(self.sample.edges).sum(axis=2)[signal]
        return distances.onto_sky(self.coords, self._sky[signal], g, widths, flat)

    def _measured(self, rows: slice, offsets: Floats, progress: Progress) -> Floats:
        signals = {name: column[rows] for name, column in self.signals.items()}
        offsets = self._within_orbits(signals, offsets)
        return self.search.mismatches(
            signals, self.coords, offsets, threads=self.threads, progress=progress
        )

    def _within_orbits(self, signals: PointSet, offsets: Floats) -> Floats:
        """An endless lattice has templates that are no orbits. The nearest stands in for them."""
        if not {"porb", "ecc", "kappa", "eta"} & set(self.coords):
            return offsets
        steps = dict(zip(self.coords, np.moveaxis(offsets, -1, 0), strict=True))
        point = {
            name: column.reshape(-1, *[1] * (offsets.ndim - 2)) for name, column in signals.items()
        }
        ecc = np.abs(point.get("ecc", 0.0) + steps.get("ecc", 0.0))
        ecc = ecc + np.hypot(steps.get("kappa", 0.0), steps.get("eta", 0.0))
        porb = point["porb"] + steps.get("porb", 0.0)
        is_wild = (ecc > PARAMETERS["ecc"].high) | (porb < point["porb"] / 10)
        if is_wild[:, 0].any():
            is_coarse = offsets.ndim == 4
            raise DataError(
                f"{'A segment' if is_coarse else 'The data'} holds too little of the orbit for a "
                "lattice: its steps lead to periods or eccentricities that no orbit has. "
                f"{'Use --single-grid, or' if is_coarse else 'Use'} narrower ranges."
            )
        return np.where(is_wild[..., None], offsets[:, :1], offsets)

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
            unit = uniform_draws(self.indices[rows], self.seed, COARSE_GRIDS, n_segments, d + 1)
            unit, flat = unit.reshape(-1, 1, d + 1), np.empty((len(signal), k, d))
            for layout in shape.layouts(coarse_spacing):
                n, ours = len(layout.tiled), unit[layout.rows]
                cells = layout.in_cells(fine[signal[layout.rows]])
                if spacing.lattice == "random":
                    cells = cells + lattices.nearest_at_random(ours, n)
                else:
                    cells = lattices.rounded(spacing.lattice, cells + ours[..., :n]) - ours[..., :n]
                flat[layout.rows] = layout.in_coords(cells)
            m = distances.quadratic(shape.g, flat).reshape(-1, n_segments, k)
            offsets = self.on_sky(g, signal, flat).reshape(-1, n_segments, k, d)
            yield rows, offsets.swapaxes(1, 2), (share[:, :, None] * m).sum(axis=1)

    def _segment_metrics(self, rows: slice, signal: Ints) -> tuple[Floats, Floats, Shape]:
        if rows.start in self._segments:
            return self._segments[rows.start]
        signals = {name: column[rows] for name, column in self.signals.items()}
        g, share = coarse_metrics(self.search, signals, self._linear, self.kind, self.model)
        g, segments = g.reshape(-1, *g.shape[2:]), self.search.segments
        shape = self.shape_under(g, signal)
        epochs = np.resize((segments.start + segments.end) / 2, len(signal))
        shape.grid_axes = spins_from(self.coords, epochs - self.signals["tref"][signal])
        if rows.stop * share.shape[1] <= _PAIRS_KEPT:
            self._segments[rows.start] = g, share, shape
        return g, share, shape
