"""Flags and segment lists in HDF5, as gwpy writes them.

A flag is a group with the tables `active` and `known`. A list is one such table alone.
"""

import io
import re
import struct
from typing import Any

import h5py
import numpy as np

from cwmetric_cli import hdf5
from cwmetric_cli.data.detectors import named_detectors
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.errors import CwmetricError, DataError
from cwmetric_cli.printable import printable
from cwmetric_cli.readers.segments.flag import Flag, checked_segments, with_nanoseconds

MAX_SEGMENTS = 20_000_000
_FIELDS = ("start_time", "start_time_ns", "end_time", "end_time_ns")


def read_hdf5_flags(data: bytes, name: str) -> list[Flag]:
    """Each flag or list in the file, at any depth."""
    try:
        _check_text_heaps(data)
        _check_name_heaps(data)
        with h5py.File(io.BytesIO(data), "r") as file:
            # This follows only the file's own hard links, so no other file is opened.
            found: dict[str, Any] = {"": file}
            file.visititems(lambda key, item: found.update({str(key): item}))
            tables = {key: item for key, item in found.items() if isinstance(item, h5py.Dataset)}
            groups = [key for key in found if _inside(key, "active") in tables]
            flags = [_flag(key, found[key].attrs, tables, name) for key in groups] or [
                _described(name, key, table.attrs, _segments(table, name))
                for key, table in tables.items()
                if {"start_time", "end_time"} <= set(table.dtype.names or ())
                and key.rpartition("/")[2] != "known"
            ]
    except CwmetricError:
        raise
    except (*hdf5.DAMAGE, MemoryError) as error:
        cause = printable(str(error).partition("\n")[0][:150])
        raise DataError(f"{name}: the HDF5 file is damaged or truncated: {cause}.") from None
    if not flags:
        raise DataError(
            f"{name}: it is an HDF5 file of another program: no cwmetric cache, and no gwpy flag."
        )
    return flags


def _inside(group: str, child: str) -> str:
    return f"{group}/{child}".lstrip("/")


def _flag(key: str, attributes: Any, tables: dict[str, Any], name: str) -> Flag:
    known = tables.get(_inside(key, "known"))
    active = _segments(tables[_inside(key, "active")], name)
    return _described(
        name, key, attributes, active, None if known is None else _segments(known, name)
    )


def _described(
    name: str, key: str, attributes: Any, active: Segments, known: Segments | None = None
) -> Flag:
    label = _text(attributes, "name") or key
    detectors = named_detectors(_text(attributes, "ifo") or label.partition(":")[0])
    is_good, padding = _numbers(attributes, "isgood"), _numbers(attributes, "padding")
    return Flag(
        name,
        active,
        known,
        detectors,
        printable(label[:200]),
        is_bad_time=not is_good[0] if is_good else None,
        padding=(padding[0], padding[-1]) if padding else (0.0, 0.0),
    )


def _text(attributes: Any, key: str) -> str:
    if key not in attributes or not h5py.check_string_dtype(attributes.get_id(key).dtype):
        return ""
    value = attributes[key]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _numbers(attributes: Any, key: str) -> list[float]:
    if key not in attributes or attributes.get_id(key).dtype.kind not in "biuf":
        return []
    return list(map(float, np.ravel(attributes[key])))


def _segments(table: Any, name: str) -> Segments:
    place = f"{name}, {printable(str(table.name)[:200])}"
    if table.external or table.is_virtual:
        raise DataError(f"{place}: its rows are in another file, which is not opened.")
    if not table.size:
        return Segments([], [])
    if table.size > MAX_SEGMENTS or table.dtype.itemsize > 64 or table.dtype.hasobject:
        raise DataError(f"{place}: it is no table of at most {MAX_SEGMENTS:,} segments.")
    rows = table[()]
    if rows.dtype.names and rows.ndim == 1:
        columns = [
            rows[key] if key in rows.dtype.names or "ns" not in key else 0 for key in _FIELDS
        ]
    elif rows.ndim == 2 and rows.shape[1] in (2, 4):  # the older layouts
        columns = list(rows.T) if rows.shape[1] == 4 else [rows[:, 0], 0, rows[:, 1], 0]
    else:
        raise DataError(f"{place}: it is no table of segments, with a start and an end each.")
    start, start_ns, end, end_ns = (np.asarray(column, float) for column in columns)
    ends = with_nanoseconds(start, start_ns, place), with_nanoseconds(end, end_ns, place)
    return checked_segments(*ends, place)


def _check_text_heaps(data: bytes) -> None:
    """gwpy's texts lie in heaps without a checksum, and HDF5 loops for ever on a damaged one."""
    heap = data.find(b"GCOL\x01")
    while heap >= 0:
        end = heap + int.from_bytes(data[heap + 8 : heap + 16], "little")
        at = heap + 16
        while at + 16 <= end <= len(data):
            index, size = struct.unpack_from("<H6xQ", data, at)
            # Object 0 is the free space, whose size includes its own header.
            step = 16 + size + -size % 8 if index else size
            at += step or len(data)
        if not at <= end <= len(data):
            raise ValueError("a heap of its texts is inconsistent")
        heap = data.find(b"GCOL\x01", end)


def _check_name_heaps(data: bytes) -> None:
    """So it does where the free blocks in a group's heap of names lead back to each other."""
    for heap in re.finditer(rb"HEAP\0\0\0\0(.{24})", data, re.DOTALL):
        size, free, begin = struct.unpack("<3Q", heap[1])
        seen = set()
        while 1 != free < size and begin + free < len(data):  # 1 ends the list
            if free in seen:
                raise ValueError("a heap of its names is inconsistent")
            seen.add(free)
            free = int.from_bytes(data[begin + free : begin + free + 8], "little")
