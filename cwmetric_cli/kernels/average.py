"""The time average ⟨x⟩ of one model in one frequency band (theory: "Two models")."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.kernels.quadrature import Sampling
from cwmetric_cli.kernels.store import Kept, Store
from cwmetric_cli.kernels.track import Track
from cwmetric_cli.physics.weights import ANY_SKY, Weighting, plain_mean

if TYPE_CHECKING:
    from cwmetric_cli.kernels.grid import Grid


@dataclass(frozen=True)
class TimeAverage:
    """A track with its cells' shares, each of shape (n_cells,) and summing to 1 over a segment."""

    track: Track
    shares: Floats
    phase_shares: Floats  # those of the `phase` kind
    weighting: Weighting
    idealized: bool
    # If there are any, ⟨x⟩ is the weighted sum of these averages, which serve every band.
    parts: tuple[tuple[float, "TimeAverage"], ...] = ()
    _own: Store = field(default_factory=Store, repr=False)
    _shared: Store = field(default_factory=Store, repr=False)  # with those of other statistics

    @classmethod
    def over_sfts(cls, track: Track, band: int, weighting: Weighting) -> "TimeAverage":
        """The generalized model: each SFT by its T/ASD²."""
        shares = _shares(track, track.cells.half / track.sfts.asd[track.cells.sft, band] ** 2)
        return cls(track, shares, shares, weighting, idealized=False)

    @classmethod
    def over_spans(cls, track: Track, band: int) -> "TimeAverage":
        """The idealized model: each detector by its mean 1/ASD², or for `phase`, equally."""
        sfts, cells = track.sfts, track.cells
        noise = [np.mean(sfts.asd[sfts.detector == name, band] ** -2.0) for name in sfts.detectors]
        shares = _shares(track, cells.half * np.array(noise)[cells.detector])
        equal = _shares(track, cells.half)
        whole = cls(track, shares, equal, plain_mean(track.n_segments), idealized=True)
        if len(sfts.bands) == 1:
            return whole

        def each_detector() -> list[TimeAverage]:
            alone = (_shares(track, cells.half * (cells.detector == k)) for k in range(len(noise)))
            return [cls(track, own, equal, whole.weighting, idealized=True) for own in alone]

        detectors = track.store.once("detectors", each_detector)
        return replace(
            whole, parts=tuple(zip(np.divide(noise, sum(noise)), detectors, strict=True))
        )

    def reweighted(self, weighting: Weighting) -> "TimeAverage":
        """For another statistic, which gives no weight to the same segments as this one."""
        return replace(self, weighting=weighting, _own=Store())

    def once(self, key: Hashable, make: Callable[[], Kept], any_statistic: bool = False) -> Kept:
        """What `make` returns, kept for as long as this average. Other threads wait for it."""
        return (self._shared if any_statistic else self._own).once(key, make)

    @property
    def grid(self) -> "Grid":
        return self.track.grid

    @cached_property
    def weights(self) -> Floats:
        """The `shares` on the grid. Shape (n_rows, LANES)."""
        return self.grid.spread(self.shares)

    @cached_property
    def phase_weights(self) -> Floats:
        return self.grid.spread(self.phase_shares) if self.idealized else self.weights

    @cached_property
    def sampling(self) -> Sampling:
        """How finely the cells resolve the data, counting each by its weight."""
        inverse_count = self.track.by_segment(self.shares**2)
        share = self.weighting.metric_weight(ANY_SKY)
        share = share / share.sum()
        return Sampling(
            half=float(self.track.cells.half.max()),
            cells_in_all=float(1 / np.sum(share**2 * inverse_count)),
            cells_a_segment=float(np.sum(share / inverse_count)) / len(self.track.sfts.detectors),
            moving_antenna=self.idealized,
        )


def _shares(track: Track, weights: Floats) -> Floats:
    shares: Floats = weights / track.by_segment(weights)[track.cells.segment]
    return shares
