"""Segment lists as tables: the text forms of GWOSC, segwizard and LALSuite, and Weave's FITS."""

from collections.abc import Callable

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.segments.flag import Flag
from cwmetric_cli.readers.text.table import TextTable
from cwmetric_cli.readers.times.column_roles import Roles
from cwmetric_cli.readers.times.time_columns import precise_times


def flag_of(table: TextTable, roles: Roles) -> Flag:
    """All the rows as one list, in their order."""
    counts = None
    if "count" in roles:
        try:
            counts = np.nan_to_num(table.numbers(roles["count"], missing=True))
        except DataError:
            if table.header:
                raise
    segments, place = segments_of(table, roles), table.rows_without_cells().place
    return Flag(table.name, segments, sft_counts=counts, place=place, remarks=table.comments)


def part_of(flag: Flag, rows: Ints, detector: str) -> Flag:
    """The rows of a table that are one detector's."""
    whole: Callable[[int], str] = flag.place or str
    return Flag(
        flag.name,
        Segments(flag.active.start[rows], flag.active.end[rows]),
        detectors=(detector,),
        sft_counts=None if flag.sft_counts is None else flag.sft_counts[rows],
        place=lambda row: whole(int(rows[row])),
    )


def segments_of(table: TextTable, roles: Roles) -> Segments:
    """A segment for each row."""
    if "start" not in roles or not roles.keys() & {"end", "duration"}:
        raise DataError(f"{table.name}: not a segment list: each row needs a start and an end.")
    start = precise_times(table, roles["start"], roles.get("nanoseconds"))
    stated: Floats | None = None
    if "duration" in roles:
        stated = table.numbers(roles["duration"], units.parse_duration)
    if "end" in roles:
        end = precise_times(table, roles["end"], roles.get("end_nanoseconds"))
    else:
        assert stated is not None
        end = start + stated
    if (backwards := np.flatnonzero(end < start)).size:
        row = backwards[0]
        raise DataError(
            f"{table.place(row)}: the segment ends ({end[row]:.15g}) before it starts "
            f"({start[row]:.15g}). Each row needs a start and an end."
        )
    if stated is not None and (wrong := np.flatnonzero(np.abs(end - start - stated) >= 1)).size:
        row = wrong[0]
        raise DataError(
            f"{table.place(row)}: the duration is {stated[row]:.15g}, but end − start is "
            f"{end[row] - start[row]:.15g}. Mend the row."
        )
    return Segments(start, end)
