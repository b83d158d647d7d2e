"""Between a result and an astropy table with units. Importing this imports astropy."""

import copy
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import Column, Table
from astropy.time import Time

from cwmetric_cli import values
from cwmetric_cli.arrays import Array
from cwmetric_cli.errors import DataError
from cwmetric_cli.results.columns import MATRIX_PREFIXES, is_gps_time, is_ours, unit_of
from cwmetric_cli.results.table import Result, entry_names

# FITS has no light second. As in LALSuite, asini is the time that light takes.
_SPELLINGS = {"ls": "s", "ls/s": "", "1/√Hz": "Hz(-1/2)"}
_ENTRIES = tuple(f"{prefix}_" for prefix in MATRIX_PREFIXES.values())
_DIGITS = str.maketrans("²³⁴", "234")
_LIGHT_TIME = [(u.m, u.s, lambda m: m / 299_792_458.0, lambda s: s * 299_792_458.0)]


def _unit(name: str) -> Any:
    ours = unit_of(name) or ""
    return u.Unit(_SPELLINGS.get(ours, ours.translate(_DIGITS)))


def units_of(result: Result) -> dict[str, Any]:
    """The unit of each column that has one, and of each entry of its matrices."""
    units = {
        name: _unit(name)
        for name, column in result.columns.items()
        if column.dtype.kind != "U" and is_ours(name, result.meta)
    }
    coords = result.coords
    for name, matrices in result.matrices.items():
        power = -1 if name == "metric" else 1
        if (np.diagonal(matrices, axis1=1, axis2=2).round(9) == 1).all():  # normalized
            continue
        upper = combinations_with_replacement(range(len(coords)), 2)
        for entry, (i, j) in entry_names(MATRIX_PREFIXES[name], coords, upper).items():
            units[entry] = (_unit(coords[i]) * _unit(coords[j])) ** power
    return {name: unit for name, unit in units.items() if unit.bases}


def table_of(result: Result, flat: bool) -> Any:
    units, columns = units_of(result), result.flat_columns() if flat else result.columns
    return Table(
        [
            Column(np.array(column), name, unit=units.get(name), copy=False)
            for name, column in columns.items()
        ],
        meta=copy.deepcopy(result.meta),
        copy=False,
    )


def result_of(table: Any, name: str) -> Result:
    """The result that a table holds. `name` is for messages."""
    # astropy's own FITS writer makes capitals of the keys.
    meta = {str(key).lower(): _plain(value) for key, value in table.meta.items()}
    if isinstance(meta.get("coords"), str):
        meta["coords"] = [meta["coords"]]
    columns = {key: _array(table[key], key, is_ours(key, meta), name) for key in table.colnames}
    result = Result.from_flat_columns(columns, meta)
    for key, unit in units_of(result).items():
        if key in columns and key not in result and table[key].unit not in (None, unit):
            raise DataError(f"{name}: column {key} is in {table[key].unit}. Convert it to {unit}.")
    return result


def _plain(value: Any) -> Any:
    """Metadata as JSON holds it, so that it can be written again."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _array(column: Any, key: str, is_known: bool, name: str) -> Array:
    if isinstance(column, Time):
        with values.offline():
            return np.asarray(column.gps if is_gps_time(key) else column.isot)
    if not isinstance(column, np.ndarray):
        raise DataError(
            f"{name}: column {key} is a {type(column).__name__}. Give its numbers as columns."
        )
    unit, data = getattr(column, "unit", None), np.asarray(np.ma.getdata(column))
    data = data.astype(data.dtype.newbyteorder("="))
    if data.dtype.kind == "S":
        data = np.char.decode(data, "utf-8", "backslashreplace")
    elif data.dtype.kind in "fb":
        data = data.astype(float if data.dtype.kind == "f" else np.int64, copy=False)
    if (missing := np.ma.getmaskarray(column)).any():
        data = np.where(missing, "" if data.dtype.kind == "U" else np.nan, data)
    if unit is None or not is_known or key.startswith(_ENTRIES) or unit == _unit(key):
        return data
    try:
        light = _LIGHT_TIME if unit_of(key) == "ls" else []
        return np.asarray(unit.to(_unit(key), data, light))
    except (ValueError, TypeError):
        wanted = unit_of(key) or "a pure number"
        raise DataError(f"{name}: column {key} is in {unit}, which is not {wanted}.") from None
