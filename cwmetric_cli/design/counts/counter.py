"""How many templates a region takes, and what they cost (docs/templates.md)."""

import math
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.design.counts import lattices
from cwmetric_cli.design.counts.layers import Shape, Subset, spins_from
from cwmetric_cli.design.keywords import CostModel, Spacing
from cwmetric_cli.design.regions.region import PointSet, Region, Sample, as_parameters, probes
from cwmetric_cli.errors import UsageError
from cwmetric_cli.parallel import Progress, no_progress
from cwmetric_cli.physics import matrices
from cwmetric_cli.search.search import Search

REPLICAS = 8  # independently scrambled sequences, whose scatter gives the error
_GRID_PROBES = 128
_SEGMENT_POINTS = 32  # points at which the segments' own metrics are taken
_SEGMENT_PAIRS = 4096  # pairs of a point and a segment, unless there are more segments than this


class Count(NamedTuple):
    """The volume's count, its standard error, and the coordinates that it is taken over."""

    templates: float
    error: float
    resolved: list[str]


def sample_size(draws: int) -> int:
    """At least `draws` points, in replicas whose length is a power of two, as Sobol's must be."""
    return REPLICAS << max(math.ceil(math.log2(draws / REPLICAS)), 0)


def spread_over(region: Region, draws: int, seed: int) -> Sample:
    """Quasi-random points, replica after replica."""
    from scipy.stats import qmc

    size, generators = sample_size(draws) // REPLICAS, np.random.default_rng(seed).spawn(REPLICAS)
    unit = np.vstack([qmc.Sobol(len(region.axes), rng=g).random(size) for g in generators])
    return region.at(unit[:, [region.axes.index(name) for name in region.coords]])


def shape_of(region: Region, g: Floats, sample: Sample) -> Shape:
    """The region from each point of a sample, under the metric there."""
    rounded = [region.coords.index(name) for name in region.round_coords]
    return Shape(g, sample.edges, sample.place, rounded)


def grid_metric(search: Search, region: Region, kind: str, model: str) -> Floats:
    """A metric whose rectangular grid serves the whole region. Shape (d, d).

    It has each coordinate's greatest resolution, and the most harmful correlations.
    """
    if not region.coords:
        return np.zeros((0, 0))
    sample = region.at(probes(len(region.coords), _GRID_PROBES))
    points = as_parameters(sample.take(np.flatnonzero(sample.weight)).points)
    g = search.metrics(points, region.coords, [kind], [model])[:, 0, 0]
    unit, scale = matrices.normalized(g), np.sqrt(np.diagonal(g, axis1=1, axis2=2).max(axis=0))
    bound: Floats = unit[lattices.worst_corner(unit).argmax()] * np.outer(scale, scale)
    return bound


def coarse_metrics(
    search: Search, points: PointSet, coords: list[str], kind: str, model: str
) -> tuple[Floats, Floats]:
    """`Search.segment_metrics`, fit to lay each segment's own grid with.

    In a segment of a few SFTs, `dominant` may curve up where it should curve down, and no lattice
    has such a metric. There the size of the curvature stands for it.
    """
    g, share = search.segment_metrics(points, coords, kind, model)
    if search.statistic == "dominant" or (search.statistic == "weak-signal" and kind == "full"):
        scale = np.sqrt(np.maximum(np.abs(np.diagonal(g, axis1=-2, axis2=-1)), 1e-200))
        outer = scale[..., :, None] * scale[..., None, :]
        curves_up = np.linalg.eigvalsh(g / outer)[..., 0] < -1e-13
        sizes, axes = np.linalg.eigh(g[curves_up] / outer[curves_up])
        g[curves_up] = outer[curves_up] * (axes * np.abs(sizes)[:, None] @ axes.swapaxes(1, 2))
    return g, share


class Counter:
    """The counts of one search over one region. The metrics are taken once, for any spacing."""

    def __init__(
        self,
        search: Search,
        region: Region,
        kind: str = "marginalized",
        model: str = "generalized",
        draws: int = 1024,
        seed: int = 0,
        threads: int = 1,
        progress: Progress = no_progress,
    ) -> None:
        self.search, self.region, self.kind, self.model = search, region, kind, model
        everywhere = spread_over(region, draws, seed)
        inside = np.flatnonzero(everywhere.weight)
        if not len(inside):
            raise UsageError(
                f"None of the {len(everywhere)} draws is in the region. Raise --draws."
            )
        self.sample = everywhere.take(inside)
        self._replica = inside // (len(everywhere) // REPLICAS)
        self._weight = self.sample.weight / len(everywhere)
        self._least = max(round(self._weight.sum()), 1)  # one template for each separate piece
        points, d = as_parameters(self.sample.points), len(region.coords)
        coords = region.coords or ["f0"]
        g = search.metrics(points, coords, [kind], [model], threads=threads, progress=progress)
        self.shape = shape_of(region, g[:, 0, 0, :d, :d], self.sample)
        self._grid_metric = cache(partial(grid_metric, search, region, kind, model))
        self.shape.grid_metric = self._grid_metric

    def warn_if_ill_conditioned(self) -> None:
        if self.region.coords:
            _, condition = matrices.log_det_and_condition(self.shape.g)
            if np.median(condition) > matrices.ILL_CONDITIONED:  # not just at a pole, or e = 0
                matrices.warn_if_ill_conditioned(self.shape.g, condition, self.region.coords)

    def count(self, spacing: Spacing) -> float:
        """The templates that the region's volume takes."""
        return self.by_volume(spacing).templates

    def by_volume(self, spacing: Spacing) -> Count:
        """The count over the subset of the coordinates that needs most.

        A range thinner than one template would scale the volume down, yet still takes a layer.
        """
        best = np.full(REPLICAS, float(self._least))
        resolved: tuple[int, ...] = ()
        for subset, volumes in self._cells(spacing.lattice == "grid").items():
            n = len(subset)
            theta = (
                1.0
                if spacing.lattice == "grid"
                else lattices.thickness(spacing.lattice, n, spacing.coverage)
            )
            counts = theta * spacing.max_mismatch ** (-n / 2) * volumes
            if counts.mean() > best.mean():
                best, resolved = counts, subset
        error = best.std(ddof=1) / math.sqrt(REPLICAS)
        return Count(float(best.mean()), float(error), [self.region.coords[j] for j in resolved])

    def padded(self, spacing: Spacing) -> float:
        """The templates that cover the region, with those that its edges need."""
        return float(max(np.round(self._weight @ self.shape.padded(spacing)), self._least))

    def steps(self, spacing: Spacing) -> tuple[Floats, Floats]:
        """Each coordinate's mean spacing, and the templates across its range. Shapes (d,)."""
        widths = np.abs(np.diagonal(self.sample.edges, axis1=1, axis2=2)).copy()
        for name in self.region.round_coords:  # the diameter, and not the side of an equal cube
            widths[:, self.region.coords.index(name)] *= 2 * self.shape.radius
        across = np.ones_like(widths)
        for layout in self.shape.layouts(spacing):
            tiled = np.ix_(layout.rows, np.array(layout.tiled, int))
            across[tiled] = np.maximum(widths[tiled] / np.maximum(layout.steps, 1e-300), 1.0)
        across = np.average(across, axis=0, weights=self._weight)
        return np.average(widths, axis=0, weights=self._weight) / across, across

    def coherent(self, spacing: Spacing) -> Floats:
        """The padded count of the grid that each segment is computed on. Shape (n_segments,)."""
        n_segments = len(self.search.segments)
        if spacing.single_grid or n_segments == 1:
            return np.full(n_segments, self.padded(spacing))
        shape, segment, weight = self._segment_shapes
        counts = shape.padded(replace(spacing, max_mismatch=spacing.coarse_mismatch))
        mean = np.bincount(segment, weight * counts) / np.bincount(segment, weight)
        return np.asarray(np.maximum(mean * self._weight.sum(), self._least))

    def cost_terms(self, spacing: Spacing, model: CostModel) -> tuple[float, float]:
        """Core seconds for the segments' own statistics, and for their sums."""
        n_sfts, n_detectors = self._contents
        each = (
            model.cost_demod * n_sfts
            if model.method == "demod"
            else model.cost_resamp * n_detectors
        )
        summing = self.padded(spacing) * (len(n_sfts) - 1) * model.cost_sum
        return float(self.coherent(spacing) @ each), summing

    def cost(self, spacing: Spacing, model: CostModel) -> float:
        """Core seconds for the whole search."""
        return sum(self.cost_terms(spacing, model))

    def _cells(self, on_grid: bool) -> dict[Subset, Floats]:
        return self._grid_cells if on_grid else self._volumes

    @cached_property
    def _volumes(self) -> dict[Subset, Floats]:
        """Each replica's metric volume, for each subset of the coordinates."""
        volumes = {}
        for subset in self._subsets():
            log_det, _ = matrices.log_det_and_condition(_block(self.shape.gram, subset))
            volumes[subset] = self._integral(np.exp(log_det / 2) * self.shape.roundness(subset))
        return volumes

    @cached_property
    def _grid_cells(self) -> dict[Subset, Floats]:
        """The same in cells of a rectangular grid, at a mismatch of 1."""
        cells = {}
        for subset in self._subsets():
            steps = lattices.grid_steps(_block(self._grid_metric(), subset), 1.0)
            inside = np.abs(np.linalg.det(_block(self.sample.edges, subset) / steps[:, None]))
            cells[subset] = self._integral(inside * self.shape.roundness(subset))
        return cells

    def _subsets(self) -> list[Subset]:
        d = len(self.region.coords)
        return [subset for n in range(1, d + 1) for subset in combinations(range(d), n)]

    def _integral(self, values: Floats) -> Floats:
        sums = np.bincount(self._replica, self._weight * values, REPLICAS)
        return np.asarray(REPLICAS * sums, float)

    @cached_property
    def _segment_shapes(self) -> tuple[Shape, Ints, Floats]:
        """Pairs of a point and a segment: their shape, and each one's segment and weight."""
        n_segments, d = len(self.search.segments), len(self.region.coords)
        some = self.sample.take(slice(_SEGMENT_POINTS))
        points = as_parameters(some.points)
        g, _ = coarse_metrics(
            self.search, points, self.region.coords or ["f0"], self.kind, self.model
        )
        each = min(max(_SEGMENT_PAIRS // n_segments, 1), len(some))
        segment = np.repeat(np.arange(n_segments), each)
        point = np.arange(len(segment)) % len(some)
        shape = shape_of(self.region, g[point, segment, :d, :d], some.take(point))
        epochs = (self.search.segments.start + self.search.segments.end)[segment] / 2
        shape.grid_axes = spins_from(self.region.coords, epochs - some.points["tref"][point])
        return shape, segment, some.weight[point]

    @cached_property
    def _contents(self) -> tuple[Ints, Ints]:
        """How many SFTs, and how many detectors, each segment has."""
        segment, detector = self.search.partition.segment_of, self.search.sfts.detector
        with_data = [np.unique(segment[detector == name]) for name in np.unique(detector)]
        return np.bincount(segment), np.bincount(np.concatenate(with_data))


def _block(matrix: Floats, subset: Subset) -> Floats:
    return matrix[..., list(subset), :][..., list(subset)]
