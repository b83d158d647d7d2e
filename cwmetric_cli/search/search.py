"""A search's set-up on real data, and what can be asked of it."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cwmetric_cli import values
from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.data.segments import Segments, assign, tile
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.data.unix_times import YEAR, warn_of_unix_time
from cwmetric_cli.errors import UsageError
from cwmetric_cli.kernels import antenna
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.cells import sft_cells, span_cells
from cwmetric_cli.kernels.metric import paths
from cwmetric_cli.kernels.track import Track
from cwmetric_cli.parallel import Progress, no_progress, threaded_map
from cwmetric_cli.physics.coordinates import parse_coords
from cwmetric_cli.physics.parameters import as_point
from cwmetric_cli.physics.request import (
    KINDS,
    MODELS,
    check_choices,
    check_statistic,
)
from cwmetric_cli.physics.source import Points
from cwmetric_cli.physics.symmetric import determinant
from cwmetric_cli.physics.weights import GivenWeights, Weighting

log = logging.getLogger(__name__)

Point = Mapping[str, Any]  # parameters by name; arrays make it many points
Coords = str | Iterable[str]  # a target's name, a comma list, or a sequence of names

# One call of a kernel covers about this many cells: long enough to hide Python, short enough for
# threads to share the work evenly and for progress to show.
_CELLS_A_TASK = 2_000_000
_MOST_A_TASK = 2048
BANDS_KEPT = 8  # averages whose set-up a search keeps, each of one model and band


class SegmentWeights(NamedTuple):
    """The segments at one sky position. Arrays of shape (n_segments,); both weights have mean 1."""

    gamma: Floats
    A: Floats
    B: Floats
    C: Floats
    D: Floats
    weight: Floats
    metric_weight: Floats


class Search:
    """SFTs cut into segments and weighted. Make one, and ask it for many metrics.

    Give at most one of `tseg`, `nseg` and `segments`; with none the search is coherent.
    `weights` go with `segments`, and take the place of `statistic`.
    """

    def __init__(
        self,
        sfts: SftSet,
        *,
        tseg: values.Value | None = None,
        nseg: int | None = None,
        segments: Segments | None = None,
        weights: GivenWeights | None = None,
        statistic: str = "unweighted",
        sky_average: bool = False,
    ) -> None:
        check_statistic(statistic, sky_average=sky_average, given_weights=weights is not None)
        if sum(choice is not None for choice in (tseg, nseg, segments)) > 1:
            raise UsageError("tseg, nseg and segments exclude each other. Give one.")
        tseg, nseg = (
            values.optional(values.duration, "tseg", tseg),
            values.optional(values.count, "nseg", nseg),
        )
        self.tseg, self.nseg = tseg, nseg
        sfts = sfts.in_order()
        self.partition = tile(sfts, tseg, nseg) if segments is None else assign(sfts, segments)
        self.sfts, self.segments = self.partition.sfts, self.partition.segments
        self.statistic, self.sky_average = statistic, sky_average
        self.middle = sum(sfts.span) / 2  # the default tref and tasc
        self.given_weights = weights and weights.in_use(segments, self.partition.given_index)
        self.average = lru_cache(BANDS_KEPT)(self._make_average)
        self._has_warned_of_band = False
        self._doubted_times: set[str] = set()

    def with_statistic(self, statistic: str) -> "Search":
        """The same data and segments under another statistic. The two share their set-up work."""
        check_statistic(
            statistic, sky_average=self.sky_average, given_weights=self.given_weights is not None
        )

        def make_average(model: str, band: int) -> TimeAverage:
            average = self.average(model, band)
            if average.idealized:
                return average
            return average.reweighted(replace(average.weighting, statistic=statistic))

        other = copy(self)
        other.statistic, other.average = statistic, lru_cache(BANDS_KEPT)(make_average)
        return other

    def in_parts(self, nseg: int, statistic: str) -> "Search":
        """The same data in so many equal segments. It does not repeat this one's warnings."""
        other = Search(self.sfts, nseg=nseg, statistic=statistic)
        other._has_warned_of_band = self._has_warned_of_band
        other._doubted_times = self._doubted_times
        return other

    def points(self, point: Point, coords: Coords = "f0", kinds: Sequence[str] = ()) -> Points:
        """The point or points, checked, and with their defaults filled in."""
        points = Points.checked(point, self.middle, parse_coords(coords), kinds)
        for name in ("tref", "tasc"):
            time = points.columns.get(name, np.empty(0))[:1]
            if len(time) and time[0] > self.middle + 5 * YEAR and name not in self._doubted_times:
                self._doubted_times.add(name)
                warn_of_unix_time(name, time[0], time[0], self.sfts.span, reach=2 * YEAR)
        return points

    def gamma(self, f0: values.Value | None = None) -> Floats:
        """Each segment's data factor γ = Σ T/ASD². `f0` picks the noise band."""
        return self._gamma(self._band(f0))

    def weighting(self, f0: values.Value | None = None) -> Weighting:
        """The statistic on these segments: its K, w and ϖ for any antenna matrix."""
        return self.average("generalized", self._band(f0)).weighting

    def antenna_matrices(
        self, alpha: values.Value, delta: values.Value, f0: values.Value | None = None
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """γ, shape (n_segments,), and A, B and C, shape (n_positions, n_segments)."""
        sky, band = self.points({"f0": 1.0, "alpha": alpha, "delta": delta}), self._band(f0)
        factors = antenna.sky_factors(sky["alpha"], sky["delta"])
        m = antenna.antenna_matrices(self.average("generalized", band), factors)
        return self._gamma(band), *antenna.exact_in_rank(m, self.partition.n_sfts == 1)

    def weights(
        self, alpha: values.Value, delta: values.Value, f0: values.Value | None = None
    ) -> SegmentWeights:
        """Each segment's data factor, antenna matrix and weights. `f0` picks the noise band."""
        gamma, *matrices = self.antenna_matrices(alpha, delta, f0)
        if len(matrices[0]) != 1:
            raise UsageError("Weights take one sky position; antenna_matrices takes many.")
        (A,), (B,), (C,) = matrices
        rule, m = self.weighting(f0), (A, B, C)
        weight, share = rule.weight(m), rule.metric_weight(m)
        D = np.abs(determinant(m))
        return SegmentWeights(gamma, A, B, C, D, weight / weight.mean(), share / share.mean())

    def metric(
        self, point: Point, coords: Coords, kind: str = "marginalized", model: str = "generalized"
    ) -> Floats:
        """The metric at one point, shape (d, d), or at arrays of points, shape (n, d, d)."""
        g = self.metrics(point, coords, [kind], [model])[:, 0, 0]
        return g if any(np.ndim(value) for value in as_point(point).values()) else g[0]

    def metrics(
        self,
        points: Point,
        coords: Coords,
        kinds: Sequence[str] = ("marginalized",),
        models: Sequence[str] = ("generalized",),
        *,
        threads: int = 1,
        progress: Progress = no_progress,
    ) -> Floats:
        """Metrics of shape (n_points, n_kinds, n_models, d, d). One pass serves all the kinds.

        `progress` counts each point once a model.
        """
        names, checked = self._request(points, coords, kinds, models)
        out = np.empty((len(checked), len(kinds), len(models), len(names), len(names)))

        def work(task: tuple[int, TimeAverage, Ints]) -> int:
            column, average, which = task
            batch = checked.take(which)
            sources, tangents = batch.sources(), batch.tangents(names)
            out[which, :, column] = paths.metrics(average, sources, tangents, kinds)
            return len(which)

        for count in threaded_map(work, self._metric_tasks(checked, models, threads), threads):
            progress(count)
        return out

    def segment_metrics(
        self,
        points: Point,
        coords: Coords,
        kind: str = "marginalized",
        model: str = "generalized",
        *,
        threads: int = 1,
    ) -> tuple[Floats, Floats]:
        """Each segment's own metric, shape (n, n_segments, d, d), and its share, (n, n_segments).

        A point's shares sum to 1, and weigh its segments' metrics into the semi-coherent one.
        """
        names, checked = self._request(points, coords, [kind], [model])
        shares = np.empty((len(checked), len(self.segments)))
        out = np.empty((*shares.shape, len(names), len(names)))

        def work(task: tuple[int, TimeAverage, Ints]) -> None:
            _, average, which = task
            batch = checked.take(which)
            sources, tangents = batch.sources(), batch.tangents(names)
            out[which], shares[which] = paths.segment_metrics(average, sources, tangents, kind)

        list(threaded_map(work, self._metric_tasks(checked, [model], threads), threads))
        return out, shares

    def mismatch(
        self,
        signal: Point,
        coords: Coords,
        offsets: ArrayLike,
        *,
        signal_antenna: str = "continuous",
        threads: int = 1,
        progress: Progress = no_progress,
    ) -> Floats:
        """The measured mismatch μ of templates at `offsets`, shape (n, d), from one signal."""
        from cwmetric_cli.search.measuring import of_one_signal

        return of_one_signal(self, signal, coords, offsets, signal_antenna, threads, progress)

    def mismatches(
        self,
        signals: Point,
        coords: Coords,
        offsets: ArrayLike,
        *,
        signal_antenna: str = "continuous",
        threads: int = 1,
        progress: Progress = no_progress,
    ) -> Floats:
        """μ of many signals, each with templates of its own. Shape (n_signals, n_templates).

        `offsets` has shape (n_signals, n_templates, d), or (n_signals, n_templates, n_segments, d)
        where each segment has its own template. `progress` counts signals.
        """
        from cwmetric_cli.search.measuring import of_many_signals

        return of_many_signals(self, signals, coords, offsets, signal_antenna, threads, progress)

    def prepare(self, f0: float, models: Sequence[str]) -> None:
        """Lay out the data now, which threads that share this search would otherwise each do."""
        for model in models:
            self.average(model, int(self.sfts.band_of(f0)[0][0]))

    def _request(
        self, points: Point, coords: Coords, kinds: Sequence[str], models: Sequence[str]
    ) -> tuple[list[str], Points]:
        check_choices("kind", kinds, KINDS)
        check_choices("model", models, MODELS)
        check_statistic(self.statistic, kinds, models)
        if len(set(kinds)) < len(kinds):
            raise UsageError("A kind is in the list twice.")
        names = parse_coords(coords)
        return names, self.points(points, names, kinds)

    def _metric_tasks(
        self, points: Points, models: Sequence[str], threads: int
    ) -> Iterator[tuple[int, TimeAverage, Ints]]:
        bands = self.bands_of(points)
        for column, model in enumerate(models):
            for band in np.flatnonzero(np.bincount(bands)).tolist():
                average, which = self.average(model, band), np.flatnonzero(bands == band)
                # An isolated source costs by the segment, and a binary by the cell.
                is_binary = "porb" in points.columns
                cost = len(average.shares) if is_binary else 2 * len(self.segments)
                size = task_size(cost, len(which), threads)
                for first in range(0, len(which), size):
                    yield column, average, which[first : first + size]

    def bands_of(self, points: Points) -> Ints:
        bands, inside = self.sfts.band_of(points["f0"])
        if not inside.all() and not self._has_warned_of_band:
            self._has_warned_of_band = True
            i = int(np.argmin(inside))
            log.warning(
                "no noise band holds f0 = {:g} Hz. Points outside use the nearest band, "
                "here {:g} to {:g} Hz.".format(points["f0"][i], *self.sfts.bands[bands[i]])
            )
        return bands

    def _band(self, f0: values.Value | None) -> int:
        if f0 is not None:
            return int(self.bands_of(self.points({"f0": f0, "alpha": 0.0, "delta": 0.0}))[0])
        if len(self.sfts.bands) > 1:
            raise UsageError(f"The data has {len(self.sfts.bands)} noise bands; --f0 picks one.")
        return 0

    def _gamma(self, band: int) -> Floats:
        return np.bincount(self.partition.segment_of, self.sfts.weights(band)).astype(float)

    def _make_average(self, model: str, band: int) -> TimeAverage:
        if model == "idealized":
            return TimeAverage.over_spans(self._span_track, band)
        gamma = self._gamma(band)
        # Both are brought to a scale at which no product overflows.
        given = self.given_weights and self.given_weights.changed(lambda w: w / w.max())
        rule = Weighting(gamma / gamma.mean(), self.statistic, self.sky_average, given)
        return TimeAverage.over_sfts(self._sft_track, band, rule)

    @cached_property
    def _sft_track(self) -> Track:
        return Track(sft_cells(self.partition), self.sfts)

    @cached_property
    def _span_track(self) -> Track:
        (first, last), start, end = self.sfts.span, self.segments.start, self.segments.end
        beyond = max(first - start[0], 0) + max(end[-1] - last, 0)
        if beyond > 0.1 * np.max(end - start):
            log.warning(
                f"the segments reach {beyond:,.0f} s beyond the data, "
                "and the idealized model counts that time as observed."
            )
        return Track(span_cells(self.partition), self.sfts)


def task_size(n_cells: int, n_items: int, threads: int) -> int:
    return max(1, min(_CELLS_A_TASK // n_cells, _MOST_A_TASK, -(-n_items // threads)))
