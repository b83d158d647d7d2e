"""Where each cell's detector is and how it points: all that depends on the times alone."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.kernels.cells import Cells
from cwmetric_cli.kernels.store import Store
from cwmetric_cli.physics.ephemeris import EARTH_RATE, earth_motion, ephemeris_for
from cwmetric_cli.physics.phase import Reception
from cwmetric_cli.physics.sites import response_tensor, site_position, turned_tensor

if TYPE_CHECKING:
    from cwmetric_cli.kernels.grid import Grid

_AT_ONCE = 16384  # cells, so that temporaries stay small
Which = slice | Ints
_ALL = slice(None)


class Track:
    """A position is a cubic in x, which runs from −1 to 1 across the cell."""

    def __init__(self, cells: Cells, sfts: SftSet) -> None:
        self.cells, self.sfts = cells, sfts
        self.n_segments = int(cells.segment[-1]) + 1
        self.store = Store()  # for what serves every band
        self.first_cell = np.searchsorted(cells.segment, np.arange(self.n_segments))

    @cached_property
    def grid(self) -> "Grid":
        """The same, laid out for the compiled kernels. Asking for it imports the compiler."""
        from cwmetric_cli.kernels.grid import Grid

        return Grid(self)

    @cached_property
    def tensor(self) -> Floats:
        """The response tensor when it is `held`. Shape (5, n_cells)."""
        tensor = np.empty((5, len(self.cells.time)))
        for index, name in enumerate(self.sfts.detectors):
            own = self.cells.detector == index
            tensor[:, own] = response_tensor(name, self.cells.held[own])
        return tensor

    @cached_property
    def cubics(self) -> Floats:
        """The detector from the barycentre, in light seconds. Shape (4, 3, n_cells)."""
        time, half = self.cells.time, self.cells.half
        ephemeris = ephemeris_for(time.min(), time.max(), self.sfts.ephemeris)
        cubics = self._site_cubics()
        for first in range(0, len(time), _AT_ONCE):
            some = slice(first, first + _AT_ONCE)
            powers = np.vander(half[some], 4, increasing=True).T[:, None]
            cubics[..., some] += earth_motion(ephemeris, time[some]) * powers
        return cubics

    @cached_property
    def site_cubics(self) -> Floats:
        """The part of `cubics` that is the site's offset from the geocentre."""
        return self._site_cubics()

    def reception(self, x: Floats, which: Which = _ALL, with_site: bool = False) -> Reception:
        """At the fractions x through some cells. Each array ends in (n_x, n_cells)."""
        x = x[:, None]
        site = _cubic_at(self.site_cubics[..., which], x) if with_site else None
        position = _cubic_at(self.cubics[..., which], x)
        return Reception(self.cells.time[which], x * self.cells.half[which], position, site)

    def site_at(self, x: Floats, which: Which = _ALL) -> Floats:
        """The site alone, from the geocentre. Shape (3, n_x, n_cells)."""
        return _cubic_at(self.site_cubics[..., which], x[:, None])

    def moving_tensor(self, x: Floats, which: Which = _ALL) -> Floats:
        """The response tensor at the fractions x through some cells. Shape (5, n_x, n_cells)."""
        cells = self.cells
        since = (cells.time[which] - cells.held[which]) + x[:, None] * cells.half[which]
        return turned_tensor(self.tensor[:, which], EARTH_RATE * since)

    def by_segment(self, values: Floats) -> Floats:
        """Sum the last axis, which runs over all the cells, within each segment."""
        return np.add.reduceat(values, self.first_cell, axis=-1)

    def _site_cubics(self) -> Floats:
        cubics = np.zeros((4, 3, len(self.cells.time)))
        for index, name in enumerate(self.sfts.detectors):
            own = self.cells.detector == index
            cubics[0][:, own] = site_position(name, self.cells.time[own]).T
        # The series of cos θx and sin θx, with x⁴ replaced by its best fit, 6x²/7 − 3/35.
        theta = EARTH_RATE * self.cells.half
        square = theta * theta
        quartic = square * square / 24
        outward = cubics[0, :2]
        eastward = np.array([-outward[1], outward[0]])
        cubics[1, :2] = eastward * theta
        cubics[2, :2] = outward * (quartic * 6 / 7 - square / 2)
        cubics[3, :2] = eastward * (-theta * square / 6)
        outward -= outward * quartic * 3 / 35
        return cubics


def _cubic_at(cubics: Floats, x: Floats) -> Floats:
    c0, c1, c2, c3 = cubics[:, :, None]
    position: Floats = c0 + x * (c1 + x * (c2 + x * c3))
    return position
