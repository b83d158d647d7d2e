"""The measured loss in an endless lattice, and the spacing that gives a mean loss."""

import logging
import math
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from cwmetric_cli.design.counts import lattices
from cwmetric_cli.design.counts.counter import grid_metric
from cwmetric_cli.design.counts.layers import Shape
from cwmetric_cli.design.keywords import Spacing
from cwmetric_cli.design.losses import distances
from cwmetric_cli.design.losses.trials import Losses, Neighbours, Trials
from cwmetric_cli.design.regions.region import FINE_GRID, Region, even_draws, uniform_draws
from cwmetric_cli.errors import DataError
from cwmetric_cli.parallel import Progress, no_progress
from cwmetric_cli.search.search import Search

log = logging.getLogger(__name__)

_GRID_REACH = 8  # steps along a grid's valley within which neighbours are sought
_FIRST_SIGNALS = 128  # enough to find the slope of the mean loss
_MISMATCHES = 1e-12, 1e6  # the range in which a mean loss is sought


class EndlessBank(Trials):
    """Signals of a region, each at a random place in the lattice of the metric at that signal.

    The signals and their metrics are found once. Every spacing gets the same random numbers.
    """

    def losses(self, spacing: Spacing, progress: Progress = no_progress) -> Losses:
        """Through two grids if the spacing has a `coherent_mismatch`, and otherwise through one."""
        return self.among(self.neighbours(spacing), spacing, progress)

    def is_one_template(self, spacing: Spacing) -> bool:
        """Whether no range has a lattice, so that a wider spacing would change nothing."""
        return not any(layout.tiled for layout in self._shape.layouts(spacing))

    def neighbours(self, spacing: Spacing) -> Neighbours:
        k, d = spacing.neighbours, len(self.coords)
        if spacing.lattice == "random":
            unit = uniform_draws(self.indices, self.seed, FINE_GRID, k, d + 1)
        else:  # the first two numbers are the orientation's
            unit = even_draws(self.indices, self.seed, d + 2)[:, None, 2:]
        flat = np.empty((len(unit), k, d))
        for layout in self._shape.layouts(spacing):
            n, ours = len(layout.tiled), unit[layout.rows]
            if spacing.lattice == "random":
                cells = lattices.nearest_at_random(ours, n)
            else:
                x = (layout.basis @ ours[:, 0, :n, None])[..., 0]
                reach = max(_GRID_REACH, k) if spacing.lattice == "grid" else None
                cells = lattices.nearest(layout.basis, x, k, reach) - ours[:, :, :n]
            flat[layout.rows] = layout.in_coords(cells)
        offsets = self.on_sky(self.g, np.arange(len(flat)), flat)
        return Neighbours(offsets, flat, distances.quadratic(self._shape.g, flat))

    @cached_property
    def _shape(self) -> Shape:
        shape = self.shape_under(self.g, np.arange(len(self.g)))
        shape.grid_metric = cache(
            partial(grid_metric, self.search, self.region, self.kind, self.model)
        )
        return shape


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
