"""The time average ⟨x⟩ of one model in one frequency band (theory: "Two models")."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.kernels.grid import Grid, aligned_zeros
from cwmetric_cli.kernels.jit import Record
from cwmetric_cli.kernels.quadrature import Sampling, gauss_rule
from cwmetric_cli.physics.antenna import ANTENNA, add_antenna_matrices
from cwmetric_cli.physics.weights import Weighting, plain_mean


@dataclass(frozen=True)
class TimeAverage:
    """A grid with its weights, each of shape (n_rows, LANES) and summing to 1 over a segment."""

    grid: Grid
    weights: Floats
    phase_weights: Floats  # those of the `phase` kind
    weighting: Weighting
    idealized: bool

    @classmethod
    def over_sfts(cls, grid: Grid, sfts: SftSet, band: int, weighting: Weighting) -> "TimeAverage":
        """The generalized model: each SFT by its T/ASD²."""
        weights = grid.spread(grid.cells.half / sfts.asd[grid.cells.sft, band] ** 2)
        return cls(grid, weights, weights, weighting, idealized=False)

    @classmethod
    def over_spans(cls, grid: Grid, sfts: SftSet, band: int) -> "TimeAverage":
        """The idealized model: each detector by its mean 1/ASD², or for `phase`, equally."""
        noise = [np.mean(sfts.asd[sfts.detector == name, band] ** -2.0) for name in grid.detectors]
        weights = grid.spread(grid.cells.half * np.array(noise)[grid.cells.detector])
        equal = grid.spread(grid.cells.half)
        return cls(grid, weights, equal, plain_mean(grid.n_segments), idealized=True)

    @cached_property
    def sampling(self) -> Sampling:
        """How finely the cells resolve the data, counting each by its weight."""
        grid = self.grid
        segment = grid.cells.segment[grid.cell]
        inverse_count = np.bincount(segment.ravel(), self.weights.ravel() ** 2)
        share = self.weighting.metric / self.weighting.metric.sum()
        return Sampling(
            half=float(grid.cells.half.max()),
            cells_in_all=float(1 / np.sum(share**2 * inverse_count)),
            cells_a_segment=float(np.sum(share / inverse_count)) / len(grid.detectors),
            moving_antenna=self.idealized,
        )

    def antenna_matrices(self, source: Record) -> Floats:
        """Each segment's A, B and C at a source's sky position. Shape (3, n_segments)."""
        grid = self.grid
        matrices = np.zeros((3, grid.n_segments))
        add_antenna_matrices(
            source,
            grid.rows,
            grid.first_row,
            grid.lane_segment,
            self.weights,
            gauss_rule(3),
            not self.idealized,
            aligned_zeros(1, ANTENNA)[0],
            matrices,
        )
        return matrices
