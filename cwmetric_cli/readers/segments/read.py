"""Telling the forms of segment lists apart. To add one, give it a line in `flags_in`."""

import io
import os
from collections.abc import Sequence

import numpy as np

from cwmetric_cli import hdf5
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath
from cwmetric_cli.printable import printable
from cwmetric_cli.readers.raw_bytes import read_bytes
from cwmetric_cli.readers.segments.flag import Flag
from cwmetric_cli.readers.segments.gwpy_hdf5 import read_hdf5_flags
from cwmetric_cli.readers.segments.json_flags import is_json, read_json_flags
from cwmetric_cli.readers.segments.ligolw_xml import read_xml_flags
from cwmetric_cli.readers.segments.segment_tables import flag_of, part_of
from cwmetric_cli.readers.tables.read import opening_of
from cwmetric_cli.readers.text.encodings import decode
from cwmetric_cli.readers.times.column_roles import find_roles
from cwmetric_cli.readers.times.stated_settings import stated_detectors
from cwmetric_cli.readers.times.time_columns import time_table

MAX_XML = 2**27  # bytes, which hold about two million segments


def read_segments(path: FilePath) -> Segments:
    """The segments in a file of any form, in its order and not joined."""
    return concatenated(read_flags(path))


def concatenated(flags: Sequence[Flag]) -> Segments:
    lists = [flag.segments for flag in flags]
    return Segments(*np.concatenate([[each.start, each.end] for each in lists], axis=1))


def read_flags(path: FilePath, by_detector: bool = False) -> list[Flag]:
    """The lists in a file, or the one of `FILE#NAME`. `by_detector` splits a table's rows."""
    file, wanted = split_flag_name(os.fspath(path))
    data, name = read_bytes(file)
    if (flags := flags_in(data, name)) is not None:
        return chosen(flags, wanted)
    table = time_table(data, name)
    roles = find_roles(table, "segments")
    [flag] = chosen([flag_of(table, roles)], wanted)
    detectors = stated_detectors(table, roles) if by_detector else None
    if detectors is None:
        return [flag]
    return [part_of(flag, np.flatnonzero(detectors == d), str(d)) for d in np.unique(detectors)]


def flags_in(data: bytes, name: str) -> list[Flag] | None:
    """The flags in XML, in JSON or in another program's HDF5. None for a table."""
    if data.startswith(hdf5.MAGIC):
        return None if hdf5.format_of(io.BytesIO(data)) else read_hdf5_flags(data, name)
    if (opening := opening_of(data)).startswith((b"<?xml", b"<!", b"<LIGO_LW")):
        if len(data) > MAX_XML:
            raise DataError(f"{name}: it is over the limit of 128 MiB for XML. Query less at once.")
        return read_xml_flags(decode(data, name), name)
    return read_json_flags(decode(data, name), name) if is_json(opening) else None


def split_flag_name(path: str) -> tuple[str, str | None]:
    """The two parts of `FILE#NAME`, unless that is itself a file."""
    file, _, name = path.rpartition("#")
    is_split = name and not os.path.lexists(path) and (file == "-" or os.path.lexists(file))
    return (file, name) if is_split else (path, None)


def chosen(flags: list[Flag], wanted: str | None) -> list[Flag]:
    """The flags called `wanted`, with or without their detector and version; or all that matter."""
    if wanted is None:
        # A query's file also defines the flags that went into its result, without their segments.
        filled = {flag.detectors for flag in flags if len(flag.active)}
        return [flag for flag in flags if len(flag.active) or flag.detectors not in filled]
    if found := [flag for flag in flags if f":{wanted}:".lower() in f":{flag.label}:".lower()]:
        return found
    has = ", ".join(flag.label for flag in flags[:8] if flag.label) or "no named flags"
    raise DataError(f"{flags[0].name}: there is no flag {printable(wanted)}; it has {has}.")
