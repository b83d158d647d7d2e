"""Columns of GPS times, checked for the damage that copying and spreadsheets do."""

import re

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.arrays import Bools, Floats
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.raw_bytes import joined
from cwmetric_cli.readers.tables.read import is_plain_text, table_in
from cwmetric_cli.readers.text.encodings import narrowed, wide_encoding
from cwmetric_cli.readers.text.limits import check_size
from cwmetric_cli.readers.text.table import TextTable, parse_table, parse_whole
from cwmetric_cli.readers.times.column_roles import EARLIEST_LIKELY_GPS, ROLE_OF

_ROUNDED = re.compile(r"\+?\d([.,]\d{0,7})?[eE]\+?0*[89]")
# The same, sought in a whole file. Each begins with one letter, which makes the search fast.
_MAY_BE_ROUNDED = [re.compile(rb"%s(?<!\d{8}.)\+?0*[89]\b" % letter) for letter in (b"e", b"E")]


def time_table(data: bytes, name: str) -> TextTable:
    """The table in a file of any container. If a time may be rounded, its spelling is kept."""
    if not is_plain_text(data):
        return table_in([data], name, ROLE_OF)
    check_size(data, name)
    data = joined(narrowed([data], name)) if wide_encoding(data) else data
    is_suspect = any(pattern.search(data) for pattern in _MAY_BE_ROUNDED)
    return (parse_whole if is_suspect else parse_table)(data, name, ROLE_OF)


def times(table: TextTable, column: int, is_mjd: bool = False) -> Floats:
    """A column's times. With `is_mjd`, bare numbers are MJDs."""
    values = table.numbers(column, units.parse_time)
    if is_mjd:
        is_bare = values < EARLIEST_LIKELY_GPS
        as_gps = (values - units.GPS_EPOCH_MJD) * units.DAY - units.TT_MINUS_GPS
        values = np.where(is_bare, as_gps, values)
    is_small = values < EARLIEST_LIKELY_GPS
    faults = {
        "is outside 1980 to 2099": (values < 0) | (values > units.LAST_GPS),
        "is far too small beside the other GPS times": is_small
        & ~is_small.all()
        & (values < 0.2 * values.max()),
    }
    cells = [] if table.holds_numbers(column) else table.strings(column)
    if "e" in "".join(cells).lower():
        faults["has lost its last digits. Export the times in full"] = np.array(
            [bool(_ROUNDED.fullmatch(cell)) for cell in cells]
        )
    for fault, rows in faults.items():
        if rows.any():
            row = int(np.argmax(rows))
            raise DataError(f"{table.place(row)}: the time {table.cell(row, column)[:50]} {fault}.")
    return values


def precise_times(table: TextTable, column: int, nanoseconds: int | None) -> Floats:
    """The times in a column of seconds and, if there is one, a column of nanoseconds."""
    seconds = times(table, column)
    if nanoseconds is None:
        return seconds
    values = table.numbers(nanoseconds)
    is_valid = (values >= 0) & (values < 1e9) & (values == np.floor(values))
    require(table, is_valid, f"column {nanoseconds + 1} is not nanoseconds (whole, and under 1e9)")
    require(table, seconds == np.floor(seconds), "a time with a fraction has nanoseconds too")
    return seconds + 1e-9 * values


def require(table: TextTable, good: Bools, fault: str) -> None:
    if not good.all():
        raise DataError(f"{table.place(int(np.argmin(good)))}: {fault}. Mend or remove the row.")
