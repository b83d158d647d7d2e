"""FITS and ECSV tables, through astropy: ours, Weave's, and whatever astropy wrote."""

import io
import json
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from cwmetric_cli import units, values
from cwmetric_cli.arrays import Array
from cwmetric_cli.errors import DataError
from cwmetric_cli.printable import printable
from cwmetric_cli.readers.tables.astropy_guards import check_fits_sizes, damage_reported, ecsv_lines
from cwmetric_cli.readers.tables.read import notes_of, table_of_arrays
from cwmetric_cli.readers.text.encodings import decode
from cwmetric_cli.readers.text.header_and_separator import share_known
from cwmetric_cli.readers.text.limits import held_whole
from cwmetric_cli.readers.text.table import TextTable
from cwmetric_cli.results.astropy_formats import META_KEYWORD, unescaped


def fits_table(data: bytes, name: str, known: Collection[str]) -> TextTable:
    """The first of a FITS file's tables with the most `known` columns."""
    with damage_reported(name, "FITS"):
        check_fits_sizes(data)
        from astropy.io import fits
        from astropy.table import Table

        with fits.open(io.BytesIO(data), disable_image_compression=True) as file:
            tables = [hdu for hdu in file if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
            # Weave's ephemerides have a column `gps`, and are never what is sought.
            if not (tables := [hdu for hdu in tables if not hdu.name.lower().endswith("_ephem")]):
                raise DataError(f"{name}: the FITS file holds no table to read.")
            hdu = max(tables, key=lambda hdu: _count_known(hdu.columns.names, known))
            _check_row_width(hdu)
            has_times = any(key.startswith(("TCTYP", "TRPOS", "TIMESYS")) for key in hdu.header)
            table = Table.read(hdu, astropy_native=has_times, unit_parse_strict="silent")
            meta = json.loads(hdu.header.get(META_KEYWORD, "{}"))
            notes = [*_notes(file[0].header), *_notes(hdu.header), *notes_of(meta)]
            return _table(table, name, notes, is_escaped=META_KEYWORD in hdu.header)


def ecsv_table(data: bytes, name: str, known: Collection[str] = ()) -> TextTable:
    lines = ecsv_lines(decode(held_whole([data], name), name), name)
    with damage_reported(name, "ECSV"):
        from astropy.table import Table

        table = Table.read(lines, format="ascii.ecsv", guess=False)
        return _table(table, name, notes_of(table.meta))


def _check_row_width(hdu: Any) -> None:
    if hdu.header["XTENSION"] == "BINTABLE" and hdu.columns.dtype.itemsize != hdu.header["NAXIS1"]:
        raise ValueError("the columns do not fill a row")


def _count_known(names: list[str], known: Collection[str]) -> int:
    return round(share_known(names, known) * len(names))


def _notes(header: Any) -> list[str]:
    """What a header says of the rows, spelled as in the comments of a text."""
    notes = [f"{key}: {header[key]}" for key in ("TREF", "REFTIME", "NSFTS") if key in header]
    notes += [f"segments: {header[key]}" for key in ("NSEGMENT",) if key in header]
    # In LALSuite's files the reference time is the UTC date, which wins over its copy in GPS.
    if "DATE-OBS GPS" in header and "DATE-OBS" in header:
        notes.append(f"refTime: {units.parse_time(header['DATE-OBS'])!r}")
    detectors = dict.fromkeys(header[key] for key in header if re.fullmatch(r"DETECT\d+", key))
    return notes + [f"set-up detectors: {','.join(detectors)}"] * bool(detectors)


def _table(table: Any, name: str, notes: list[str], is_escaped: bool = False) -> TextTable:
    arrays: dict[str, Array] = {}
    unit_of = {}
    for key in table.colnames:
        column = table[key]
        if values.is_astropy(column, "coordinates", "SkyCoord"):
            if {"alpha", "delta"} & {*arrays, *table.colnames}:
                raise DataError(f"{name}: the column {printable(key)} is a second sky position.")
            arrays["alpha"], arrays["delta"] = values.sky_position(column)
        elif values.is_astropy(column, "time", "Time"):
            arrays[key] = _filled(column.gps)
        else:
            column = column.to("s") if values.is_astropy(column, "time", "TimeDelta") else column
            arrays[key], unit_of[key] = _filled(column), str(column.unit or "")
    if is_escaped:  # FITS holds only ASCII, so our writer spells out the rest
        for key, array in arrays.items():
            if array.dtype.kind == "U" and array.ndim == 1:
                arrays[key] = np.array(list(map(unescaped, array.tolist())), str)
        arrays = {unescaped(key): array for key, array in arrays.items()}
    return table_of_arrays(name, arrays, notes, unit_of)


def _filled(column: Any) -> Array:
    """Native numbers or text, with NaN or nothing where a value is masked."""
    array, mask = np.asarray(column), np.asarray(getattr(column, "mask", False))
    if array.dtype.kind in "iu" and not mask.any():
        return array.astype(np.int64) if array.max(initial=0) < 2**63 else array.astype(str)
    if array.dtype.kind in "fiu":
        return np.where(mask, np.nan, array.astype(float))
    text = np.char.decode(array, errors="replace") if array.dtype.kind == "S" else array.astype(str)
    return np.where(mask, "", np.char.strip(text))
