"""A search with other segments or another statistic, for the commands that compare set-ups."""

import numpy as np

from cwmetric_cli import values
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.request import F_STATISTICS, STATISTICS
from cwmetric_cli.search.search import Search
from cwmetric_cli.values import Value, Words


def segment_lengths(tseg: Value | None) -> list[float]:
    """In seconds, from one value, a comma list or a sequence."""
    if tseg is None:
        return []
    is_many = isinstance(tseg, str | list | tuple) or getattr(tseg, "ndim", 0) > 0
    given = values.words(tseg) if isinstance(tseg, str) else tseg if is_many else [tseg]
    lengths = [values.duration("tseg", each) for each in given]
    if any(length <= 0 for length in lengths):
        raise UsageError("Every --tseg must be above 0.")
    return list(dict.fromkeys(lengths))


def chosen_statistics(search: Search, statistic: Words | None) -> list[str]:
    """The statistics in a list, where `all` is those that go with the search's weighting."""
    if statistic is None or search.given_weights is not None:
        if statistic is not None and values.words(statistic) != ["all"]:
            raise UsageError("--weights already gives the statistic's weights. Drop --statistic.")
        return [search.statistic]
    possible = F_STATISTICS if search.sky_average else STATISTICS
    return values.several("statistic", statistic, STATISTICS, possible)


def varied(search: Search, tseg: float | None, statistic: str) -> Search:
    """The same data with this statistic, and with its own segments unless `tseg` is given."""
    if tseg in (None, search.tseg):
        return search if statistic == search.statistic else search.with_statistic(statistic)
    if search.given_weights is not None:
        raise UsageError("--weights already gives the segments. Drop --tseg.")
    return Search(search.sfts, tseg=tseg, statistic=statistic, sky_average=search.sky_average)


def segment_length(search: Search) -> float:
    """The `tseg` of a result: the one given, or else the longest segment's."""
    return search.tseg or float(np.max(search.segments.end - search.segments.start))


def statistic_label(search: Search, statistic: str) -> str:
    """The `statistic` of a result. A user's uneven weights make the sum a weighted one."""
    given = search.given_weights
    return "weighted" if given is not None and np.ptp(given.weight) > 0 else statistic
