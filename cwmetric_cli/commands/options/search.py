"""The options that set up a search: its data, segments and weighting."""

import logging
from dataclasses import dataclass
from typing import TYPE_CHECKING

import click

from cwmetric_cli import units
from cwmetric_cli.cli.framework import FILE, Decorator, Parsed, group, option, rivals
from cwmetric_cli.cli.invocation import Invocation
from cwmetric_cli.cli.value_types import DURATION, among, listed, positive
from cwmetric_cli.commands.options.data import DataOptions, data_flags
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.request import F_STATISTICS, STATISTICS, check_statistic

if TYPE_CHECKING:
    from cwmetric_cli.search.search import Search

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SearchOptions:
    data: DataOptions
    tsegs: tuple[float, ...]  # none, or one unless the command compares several
    nseg: int | None
    segments: str | None
    weights: str | None
    statistic: str
    sky_average: bool
    statistics: tuple[str, ...] = ()  # the words given, where the command compares several

    def open(self, cache: str, join_overlaps: bool = True) -> "Search":
        """The search on a cache's data. Of several segment lengths, it has the first."""
        from cwmetric_cli.physics.weights import GivenWeights
        from cwmetric_cli.search.search import Search

        sfts = self.data.read(cache)
        segments, weights, sky_average = None, None, self.sky_average
        if self.segments:
            from cwmetric_cli.readers.segments.uses import search_segments

            segments = search_segments(self.segments, sfts, join_overlaps)
        if self.weights:
            from cwmetric_cli.readers.weights import read_weights

            file = read_weights(self.weights, sfts)
            segments, weights = file.segments, GivenWeights(file.weight, file.metric_weight)
            sky_average |= file.sky_average
        search = Search(
            sfts,
            tseg=self.tsegs[0] if self.tsegs else None,
            nseg=self.nseg,
            segments=segments,
            weights=weights,
            statistic=self.statistic,
            sky_average=sky_average,
        )
        log.debug(f"{len(search.sfts):,} SFTs in {len(search.segments):,} segments")
        return search


def _build(
    call: Invocation,
    detectors: list[str] | None,
    start: float | None,
    end: float | None,
    tseg: float | list[float] | None,
    nseg: int | None,
    segments: str | None,
    weights: str | None,
    statistic: str | list[str] | None,
    sky_average: bool,
) -> SearchOptions:
    if weights and "statistic" in call.typed:
        raise UsageError("--weights already gives the statistic's weights. Drop --statistic.")
    statistics = tuple(statistic) if isinstance(statistic, list) and not weights else ()
    if not isinstance(statistic, str):
        statistic = next((word for word in statistics if word != "all"), "unweighted")
    if weights:
        statistic = statistic if statistic in F_STATISTICS else "unweighted"  # from --config
    check_statistic(statistic, sky_average=sky_average)
    tsegs = (tseg,) if isinstance(tseg, float) else tuple(tseg or ())
    data = DataOptions(detectors, start, end)
    return SearchOptions(data, tsegs, nseg, segments, weights, statistic, sky_average, statistics)


def search_options(
    several_tsegs: bool = False,
    statistics: str | None = None,
    without_segments: str = "the search is coherent",
) -> Decorator:
    """The data, segment and weighting options, as `set_up: SearchOptions`.

    With `statistics`, --statistic is a list, and that is its default.
    """
    heading = f"Segments (at most one; with none, {without_segments})"
    names = Parsed("list", listed(among("statistic", [*STATISTICS, "all"])))
    lengths = Parsed("list", listed(positive(units.parse_duration)))
    return group(
        "set_up",
        _build,
        data_flags,
        rivals("tseg", "nseg", "segments", "weights"),
        option(
            heading,
            "--tseg",
            type=lengths if several_tsegs else DURATION,
            help="Segments of this length, such as 10d, from the first SFT's start."
            + (" A comma list compares set-ups." if several_tsegs else ""),
        ),
        option(
            heading,
            "--nseg",
            type=click.IntRange(1),
            metavar="N",
            help="Cut the data's span into N.",
        ),
        option(heading, "--segments", type=FILE, metavar="FILE", help="A list of segments."),
        option(
            heading,
            "--weights",
            type=FILE,
            metavar="FILE",
            help="Segments with their weights, as the weights command writes them.",
        ),
        option(
            "Weighting",
            "--statistic",
            type=names if statistics else click.Choice(STATISTICS),
            default=statistics or "unweighted",
            metavar="NAME",
            show_default=True,
            help="What the search sums over its segments: the F-statistic, unweighted or weighted "
            "by γ(A+B); or, for segments of hours or less, weak-signal or dominant."
            + (" A comma list, or all, compares them." if statistics else ""),
        ),
        option(
            "Weighting",
            "--sky-average/--no-sky-average",
            help="Drop A+B from the weights, so that they hold over the whole sky.",
        ),
    )
