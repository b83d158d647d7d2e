"""The loss that Weave will have, measured on its own lattices (docs/weave.md, "The loss")."""

import math
from dataclasses import dataclass

import numpy as np

from cwmetric_cli.arrays import Array, Floats
from cwmetric_cli.design.counts import lattices
from cwmetric_cli.design.keywords import Spacing
from cwmetric_cli.design.regions.region import COARSE_GRIDS, FINE_GRID, PointSet, numbered_draws
from cwmetric_cli.design.weave.metrics import WeaveMetrics
from cwmetric_cli.design.weave.target import Target
from cwmetric_cli.messages import progress
from cwmetric_cli.physics.parameters import SKY, SPINS
from cwmetric_cli.physics.reduced_supersky import ReducedMetric, frequency_last
from cwmetric_cli.search.search import Search

_EARTH_SPEED = 1e-4  # in units of c
_BAND_TOLERANCE = 0.3  # the frequency error that a job's width may add, in units of the sky's
_AT_ONCE = 200_000  # coherent templates in memory


def widest_band(metrics: WeaveMetrics, f0: float) -> float:
    """The band that one run of Weave should keep to, in hertz, to one digit.

    Weave makes up for a template's offset on the sky with the Doppler shift at the top of its band.
    Lower down that is wrong, by the distance from the top times the offset times the Earth's speed.
    """
    if metrics.is_directed:
        return math.inf
    sky = np.median(metrics.coherent.at_frequency(f0).metric[:, 1, 1])
    width = _BAND_TOLERANCE * math.sqrt(sky / metrics.semicoherent.metric[-1, -1]) / _EARTH_SPEED
    decade = math.floor(math.log10(width))
    return float(f"{math.floor(width / 10.0**decade)}e{decade}")


@dataclass(frozen=True)
class Injections:
    """Signals in a region, each with lattices at a random place of its own."""

    search: Search
    target: Target
    count: int
    seed: int
    band: float  # of one run of Weave
    threads: int

    def losses(self, metrics: WeaveMetrics, spacing: Spacing) -> Floats:
        """Each signal's least measured mismatch among its nearest templates."""
        size = max(1, _AT_ONCE // (spacing.neighbours * len(self.search.segments)))
        signals, found = self.target.region.signals(range(self.count), self.seed), []
        with progress("Signals", self.count) as advance:
            for first in range(0, self.count, size):
                which = range(first, min(first + size, self.count))
                some = {name: column[first : which.stop] for name, column in signals.items()}
                coords, offsets = self._templates(some, which, metrics, spacing)
                mu = self.search.mismatches(
                    some, coords, offsets, threads=self.threads, progress=advance
                )
                found.append(mu.min(axis=1))
        return np.concatenate(found)

    def _templates(
        self, signals: PointSet, which: range, metrics: WeaveMetrics, spacing: Spacing
    ) -> tuple[list[str], Floats]:
        """Weave's two steps: to the nearest semi-coherent templates, and from each of those to
        every segment's nearest coherent one. The offsets' shape is (n, neighbours, n_segments, d).
        """
        whole, each, n_segments = metrics.semicoherent, metrics.coherent, len(self.search.segments)
        spins = [SPINS[order] for order in frequency_last(whole.spindowns)]
        coords = [*SKY, *spins]
        searched = {*self.target.searched, *(() if metrics.is_directed else SKY)}
        tiled = [i for i, name in enumerate(coords) if name in searched]
        # The spins are offsets from the signal's, which keeps their digits. They are also divided
        # by Weave's factor for its band, so that the file's own sky offsets serve every signal.
        scale = self._tops(signals["f0"])[:, None, None, None] / whole.f0
        n = np.column_stack(self.search.points(signals).n)[:, None, None]
        signal = whole.to_reduced(n, np.zeros((*n.shape[:-1], len(spins))))

        shift = self._shifts(which, FINE_GRID, 1, len(tiled))
        fine = _Lattice(whole, tiled, spacing.lattice, scale / math.sqrt(spacing.max_mismatch))
        n, offsets = whole.to_physical(fine.nearest(signal, signal, shift, spacing.neighbours))
        if n_segments > 1 and not spacing.single_grid:
            shift = self._shifts(which, COARSE_GRIDS, n_segments, len(tiled))
            size = scale / math.sqrt(spacing.coarse_mismatch)
            point = each.to_reduced(n, offsets)
            coarse = _Lattice(each, tiled, spacing.lattice, size).nearest(
                point, point[:, :1], shift
            )
            n, offsets = each.to_physical(coarse, near=point)

        alpha = np.arctan2(n[..., 1], n[..., 0]) - signals["alpha"][:, None, None]
        delta = np.arctan2(n[..., 2], np.hypot(n[..., 0], n[..., 1]))
        sky = [(alpha + math.pi) % (2 * math.pi) - math.pi, delta - signals["delta"][:, None, None]]
        steps = np.concatenate([np.stack(sky, axis=-1), scale * offsets], axis=-1)[..., tiled]
        return [coords[i] for i in tiled], steps if steps.shape[2] > 1 else steps[:, :, 0]

    def _tops(self, f0: Floats) -> Floats:
        """The highest frequency of the run that holds each signal."""
        low, high = self.target.region.box["f0"]
        if self.band >= high - low:
            return np.full_like(f0, high)
        tops: Floats = low + self.band * (np.floor((f0 - low) / self.band) + 1)
        return tops

    def _shifts(self, which: range, purpose: int, n_lattices: int, size: int) -> Floats:
        """Where each signal's lattices stand, in units of their bases."""
        return numbered_draws(
            which, self.seed, purpose, lambda random, n: random.random((n, 1, n_lattices, size))
        )


@dataclass(frozen=True)
class _Lattice:
    """The endless lattice that LALSuite lays for a metric, or one for each of a stack."""

    reduced: ReducedMetric
    tiled: list[int]
    name: str
    scale: Floats  # (n, 1, 1, 1), from distances in the metric to units of the covering radius

    def nearest(self, points: Floats, origin: Floats, shift: Floats, count: int = 1) -> Floats:
        """The templates nearest to points (n, k, n_lattices, d), or the `count` nearest to one."""
        # With the frequency first, the basis has rows of templates along it, as LALSuite's has.
        order = self.tiled[::-1]
        root = lattices.whitening(self.reduced.metric[..., order, :][..., order])
        basis = lattices.generator(self.name, len(order))
        x = self.scale * np.einsum("...ij,...j->...i", root, (points - origin)[..., order])
        x += shift @ basis.T
        if count == 1:
            indices: Array = lattices.rounded(self.name, x @ np.linalg.inv(basis).T)
        else:
            indices = lattices.nearest(basis, x.reshape(-1, len(order)), count)
        step = (indices @ basis.T).reshape(len(x), -1, *x.shape[2:]) - x
        templates = np.repeat(points, count, axis=1)
        templates[..., order] += np.einsum(
            "...ij,...j->...i", np.linalg.inv(root), step / self.scale
        )
        return templates
