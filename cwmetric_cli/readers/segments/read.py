"""Segment lists: the text forms of GWOSC, segwizard and LALSuite, and JSON."""

import numpy as np

from cwmetric_cli import hdf5, units
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath
from cwmetric_cli.readers.raw_bytes import read_bytes
from cwmetric_cli.readers.segments.json_lists import is_json, load_json, segments_in
from cwmetric_cli.readers.text.encodings import decode, split_lines
from cwmetric_cli.readers.text.named_columns import table_of_result
from cwmetric_cli.readers.text.table import TextTable, table_of
from cwmetric_cli.readers.times.column_roles import ROLE_OF, Roles, find_roles, times


def read_segments(path: FilePath) -> Segments:
    """The segments in a file of any form, in its order and not joined."""
    data, name = read_bytes(path)
    if data.startswith(hdf5.MAGIC):
        table = table_of_result(data, name)
    elif is_json(text := decode(data, name)):
        return segments_in(load_json(text, name), name)
    else:
        table = table_of(split_lines(text), name, ROLE_OF)
    return segments_of(table, find_roles(table, "segments"))


def segments_of(table: TextTable, roles: Roles) -> Segments:
    """A segment for each row."""
    if "start" not in roles or not roles.keys() & {"end", "duration"}:
        raise DataError(f"{table.name}: not a segment list: each row needs a start and an end.")
    start = times(table, roles["start"])
    stated = table.numbers(roles["duration"], units.parse_duration) if "duration" in roles else None
    if "end" not in roles:
        assert stated is not None
        end = start + stated
    else:
        end = times(table, roles["end"])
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
