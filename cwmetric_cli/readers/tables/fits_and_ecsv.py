"""FITS and ECSV tables, through astropy: ours, Weave's, and whatever astropy wrote."""

import io
import json
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cwmetric_cli import units, values
from cwmetric_cli.arrays import Array
from cwmetric_cli.errors import CwmetricError, DataError
from cwmetric_cli.printable import printable
from cwmetric_cli.readers.tables.read import notes_of, table_of_arrays
from cwmetric_cli.readers.text.encodings import decode
from cwmetric_cli.readers.text.header_and_separator import share_known
from cwmetric_cli.readers.text.table import TextTable

_BLOCK = 2880  # bytes: FITS headers and data come in whole blocks
_MOST_AXES = 999  # and columns, by the FITS standard
_SIZE_CARD = re.compile(rb"(BITPIX|NAXIS\d*|PCOUNT|GCOUNT|TFIELDS) *= *([-+]?\d+) *(/.*)?", re.S)


def fits_table(data: bytes, name: str, known: Collection[str]) -> TextTable:
    """The first of a FITS file's tables with the most `known` columns."""
    with _damage_reported(name, "FITS"):
        _check_sizes(data)
        from astropy.io import fits
        from astropy.table import Table

        with fits.open(io.BytesIO(data), disable_image_compression=True) as file:
            tables = [hdu for hdu in file if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
            if not tables:
                raise DataError(f"{name}: the FITS file holds no table.")
            hdu = max(tables, key=lambda hdu: _count_known(hdu.columns.names, known))
            _check_row_width(hdu)
            has_times = any(key.startswith(("TCTYP", "TRPOS", "TIMESYS")) for key in hdu.header)
            table = Table.read(hdu, astropy_native=has_times, unit_parse_strict="silent")
            meta = json.loads(hdu.header.get("CWMETA", "{}"))
            notes = [*_notes(file[0].header), *_notes(hdu.header), *notes_of(meta)]
            return _table(table, name, notes)


def ecsv_table(data: bytes, name: str, known: Collection[str] = ()) -> TextTable:
    text = decode(data, name).lstrip("\ufeff \t\n")
    with _damage_reported(name, "ECSV"):
        from astropy.table import Table

        table = Table.read(text.split("\n"), format="ascii.ecsv")
        return _table(table, name, notes_of(_without_repeats(dict(table.meta), set())))


@contextmanager
def _damage_reported(name: str, form: str) -> Iterator[None]:
    try:
        with values.offline(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except CwmetricError:
        raise
    except Exception as error:  # astropy and PyYAML raise nearly every kind on a damaged file
        cause = printable(str(error).strip().partition("\n")[0][:150].rstrip(".") or "malformed")
        raise DataError(f"{name}: the {form} file is damaged or truncated: {cause}.") from None


def _check_sizes(data: bytes) -> None:
    """astropy trusts the sizes in a header, so hold them to the file's own before it looks."""
    at = 0
    while data[at : at + 8] in (b"SIMPLE  ", b"XTENSION"):
        sizes: dict[bytes, int] = {}
        while (card := data[at : at + 80]).rstrip() != b"END":
            if len(card) < 80:
                raise ValueError("a header has no end")
            if found := _SIZE_CARD.fullmatch(card):
                sizes.setdefault(found[1], int(found[2]))
            at += 80
        n_axes, depth = sizes.get(b"NAXIS", 0), abs(sizes.pop(b"BITPIX", 8)) // 8
        if min(sizes.values(), default=0) < 0 or max(n_axes, sizes.get(b"TFIELDS", 0)) > _MOST_AXES:
            raise ValueError("a header states an impossible size")
        size = int(n_axes > 0)
        for axis in range(n_axes):
            size *= sizes.get(b"NAXIS%d" % (axis + 1), 0)
        size = depth * sizes.get(b"GCOUNT", 1) * (size + sizes.get(b"PCOUNT", 0))
        at += _BLOCK - at % _BLOCK
        if max(at + size, sizes.get(b"NAXIS2", 0)) > len(data):
            raise ValueError("a header claims more data than there is")
        at += size + -size % _BLOCK
    if data[at:].strip(b"\0 \r\n"):
        raise ValueError("something other than a header follows the data")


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


def _without_repeats(item: Any, seen: set[int]) -> Any:
    """Metadata with each list and mapping only once: YAML's aliases could multiply without end."""
    if not isinstance(item, dict | list | tuple):
        return item
    if id(item) in seen and item:
        return None
    seen.add(id(item))
    if isinstance(item, dict):
        return {str(key): _without_repeats(value, seen) for key, value in item.items()}
    return [_without_repeats(value, seen) for value in item]


def _table(table: Any, name: str, notes: list[str]) -> TextTable:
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
