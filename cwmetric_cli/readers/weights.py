"""`--weights FILE`: what `cwmetric weights` wrote, perhaps edited, or a user's own table."""

import logging
from typing import Any, NamedTuple

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.data import intervals
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath
from cwmetric_cli.physics.request import F_STATISTICS, STATISTICS
from cwmetric_cli.physics.weights import Weighting
from cwmetric_cli.readers.result import metadata_of
from cwmetric_cli.readers.segments.uses import sums_in, warn_of_counts
from cwmetric_cli.readers.tables.read import read_table
from cwmetric_cli.readers.text.table import TextTable
from cwmetric_cli.readers.times.time_columns import times

log = logging.getLogger(__name__)

_WEIGHTS = ("weight", "metric_weight")
_COLUMNS = ("start", "end", "n_sfts", "duty_cycle", "gamma", "a", "b", "c", "d", *_WEIGHTS)
_OWN_MATRIX = [name for name in STATISTICS if name not in F_STATISTICS]
_ROUNDING = 1e-4  # a spreadsheet's rounding is no edit


class WeightsFile(NamedTuple):
    segments: Segments
    weight: Floats
    metric_weight: Floats | None  # None where it should follow from `weight`
    sky_average: bool


def read_weights(path: FilePath, sfts: SftSet | None = None) -> WeightsFile:
    """The segments and weights, for use on `sfts`. An edit to one weight carries to the other."""
    table = read_table(path, _COLUMNS)
    header = table.header or ()
    if not ({"start", "end"} <= set(header) and set(_WEIGHTS) & set(header)):
        raise DataError(
            f"{table.name}: weights need a header with start, end, and weight or metric_weight."
        )
    segments = Segments(*(times(table, header.index(name)) for name in ("start", "end")))
    if (backwards := np.flatnonzero(segments.end <= segments.start)).size:
        raise DataError(f"{table.place(backwards[0])}: the segment does not end after it starts.")
    if (statistic := _settings(table).get("statistic")) in _OWN_MATRIX:
        raise _no_sum_of_f(table, statistic)
    if sfts is not None:
        _warn_of_other_data(table, segments, sfts)
    w, metric_w = (_non_negative(table, name) if name in header else None for name in _WEIGHTS)
    if metric_w is None:
        assert w is not None
        return WeightsFile(segments, w, None, False)
    if w is not None and {"gamma", "a", "b"} <= set(header):
        gamma, A, B = (_non_negative(table, name) for name in ("gamma", "a", "b"))
        if found := _as_written(table, segments, w, metric_w, gamma, A + B):
            return found
        log.info(f"{table.name}: weight and metric_weight are both used as they are.")
    # A segment that the metric leaves out is no part of the statistic either.
    return WeightsFile(segments, np.sign(metric_w) if w is None else w, metric_w, False)


def _as_written(
    table: TextTable, segments: Segments, w: Floats, metric_w: Floats, gamma: Floats, trace: Floats
) -> WeightsFile | None:
    """Find which columns are as `weights` wrote them, where metric_weight ∝ weight × power."""
    powers = {False: gamma / gamma.max() * trace, True: gamma / gamma.max()}  # by sky_average
    if _in_proportion(trace, np.ones_like(trace)):  # as it is when A and B are means over the sky
        del powers[False]
    for sky_average, power in powers.items():
        if _in_proportion(metric_w, w * power):
            return WeightsFile(segments, w, None, sky_average)

    if "c" in (table.header or ()):  # CSV and a pipe do not record their statistic
        A, B, C = (table.numbers(name) for name in "abc")
        for statistic in _OWN_MATRIX:
            rule = Weighting(gamma / gamma.mean(), statistic)
            with np.errstate(all="ignore"):
                weight, share = rule.weight((A, B, C)), rule.metric_weight((A, B, C))
                if _in_proportion(w, weight) and _in_proportion(metric_w, share):
                    raise _no_sum_of_f(table, statistic)

    readings, recorded = [], _settings(table)
    if recorded.get("sky_average"):
        powers.pop(False, None)
    for sky_average, power in powers.items():
        for statistic, written in (("unweighted", np.ones_like(w)), ("weighted", power)):
            if recorded.get("statistic", statistic) != statistic:
                continue
            if _in_proportion(metric_w, written * power):
                readings.append(("weight", WeightsFile(segments, w, None, sky_average)))
            elif _in_proportion(w, written) and power.all():
                file = WeightsFile(segments, metric_w / power, metric_w, False)
                readings.append(("metric_weight", file))
    if len({edited for edited, _ in readings}) > 1:
        raise DataError(
            f"{table.name}: weight and metric_weight disagree, and either may be the edited one. "
            "Delete the other column."
        )
    for edited, file in readings[:1]:
        log.info(f"{table.name}: {edited} was edited, so the other weight follows from it.")
        return file
    return None


def _settings(table: TextTable) -> dict[str, Any]:
    settings = metadata_of(table).get("settings")
    return settings if isinstance(settings, dict) else {}


def _no_sum_of_f(table: TextTable, statistic: str) -> DataError:
    return DataError(
        f"{table.name}: it was made for the {statistic} statistic, which is no weighted sum of "
        f"F-statistics. Give it as --segments, with --statistic {statistic}."
    )


def _warn_of_other_data(table: TextTable, segments: Segments, sfts: SftSet) -> None:
    """Rows may have been deleted, so a digest alone does not tell. The columns do."""
    header, meta, counts = table.header or (), metadata_of(table), sums_in(segments, sfts)
    if "n_sfts" in header and warn_of_counts(table.place, _or_zero(table, "n_sfts"), counts):
        return
    is_same = True
    if "gamma" in header and (stated := _or_zero(table, "gamma")).any():
        gammas = (sums_in(segments, sfts, sfts.weights(band)) for band in range(len(sfts.bands)))
        is_same = any(np.all(np.abs(g - stated) <= 0.01 * stated, where=stated > 0) for g in gammas)
    if is_same and "input_digest" in meta and meta.get("n_segments") == len(segments):
        used = sfts.take(intervals.touch(segments, sfts.start, sfts.start + 1e-4))
        is_same = meta["input_digest"] in (sfts.digest(), used.digest())
    if not is_same:
        log.warning(
            f"{table.name} was made for other data: its noise or its SFTs are not this cache's. "
            "The weights are used as they are."
        )


def _or_zero(table: TextTable, column: str) -> Floats:
    return np.nan_to_num(table.numbers(column, missing=True))


def _in_proportion(x: Floats, y: Floats) -> bool:
    return bool(y.any()) and np.allclose(x / x.max(), y / y.max(), rtol=_ROUNDING, atol=0)


def _non_negative(table: TextTable, column: str) -> Floats:
    values = table.numbers(column)
    if (negative := np.flatnonzero(values < 0)).size:
        raise DataError(f"{table.place(negative[0])}: {column} is negative. It must be at least 0.")
    if not values.any():
        raise DataError(f"{table.name}: every {column} is 0.")
    return values
