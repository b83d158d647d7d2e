"""A result as ECSV or FITS, with units.

astropy makes the units and the FITS headers. The rows are written here, since its own writers
need the whole table in memory.
"""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from astropy.io import fits

from cwmetric_cli.arrays import Array
from cwmetric_cli.errors import UsageError
from cwmetric_cli.printable import printable
from cwmetric_cli.results.astropy_tables import units_of
from cwmetric_cli.results.table import Result, Rows, constant, is_constant
from cwmetric_cli.results.text_formats import ROWS_AT_ONCE, lines, plain_cells, quoted

META_KEYWORD = "CWMETA"
_BLOCK = 2880  # bytes; a FITS file is made of whole blocks
_MOST_COLUMNS, _LONGEST_NAME = 999, 68
_FITS_TYPES = {"S": "A", "i": "K", "f": "D"}
_FITS_ROWS = 2**16  # at once


def ecsv_text(rows: Rows) -> Iterator[str]:
    """A matrix is spread over columns, as in the other text formats, so each entry has a unit."""
    for i, batch in enumerate(rows.batches(ROWS_AT_ONCE)):
        result = Result(batch, rows.meta)
        if i == 0:
            yield _ecsv_head(result)
        yield lines(result.flat_columns(), ",", _ecsv_cells)


def _ecsv_head(result: Result) -> str:
    units, columns = units_of(result), result.flat_columns()
    head = ["%ECSV 1.0", "---", "delimiter: ','", "datatype:"]
    for name, column in columns.items():
        unit = f" unit: {units[name]}," if name in units else ""
        datatype = "string" if column.dtype.kind == "U" else column.dtype.name
        head.append(f"- {{name: {_yaml(printable(name))},{unit} datatype: {datatype}}}")
    head += ["meta:", *(f"  {_yaml(key)}: {_yaml(value)}" for key, value in result.meta.items())]
    names = ",".join(quoted(printable(name)) for name in columns)
    return "".join(f"# {line}\n" for line in [*head, "schema: astropy-2.0"]) + names + "\n"


def _yaml(value: Any) -> str:
    """JSON on one line, but for what YAML 1.1 would read otherwise: 1e-10 is text to it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(str(k))}: {_yaml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if isinstance(value, float):
        text = re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value)))
        return text if math.isfinite(value) else text.replace("inf", ".inf").replace("nan", ".nan")
    if isinstance(
        value, str
    ):  # JSON splits the highest characters in two, which YAML does not join
        parts = (json.dumps(c)[1:-1] if ord(c) < 0x10000 else f"\\U{ord(c):08x}" for c in value)
        return f'"{"".join(parts)}"'
    return json.dumps(value)


def _ecsv_cells(column: Array) -> list[str]:
    cells = plain_cells(column)
    return [quoted(cell) or '""' for cell in cells] if column.dtype.kind == "U" else cells


def fits_bytes(rows: Rows) -> Iterator[bytes]:
    """One binary table. `rows` has its count, and can be read twice: first for the text's width."""
    types: dict[str, np.dtype[Any]] = {}
    for batch in rows.batches(_FITS_ROWS):
        for name, column in batch.items():
            dtype = _stored(column if column.dtype.kind == "U" else column[:0]).dtype
            types[name] = np.promote_types(types.get(name, dtype), dtype)
    fields = [
        (f"f{i}", types[name].newbyteorder(">"), column.shape[1:])
        for i, (name, column) in enumerate(batch.items())
    ]
    record = np.dtype(fields)
    yield fits.PrimaryHDU().header.tostring().encode()
    yield _fits_header(Result(batch, rows.meta), record, rows.count or 0).tostring().encode()
    for batch in rows.batches(_FITS_ROWS):
        records = np.empty(len(Result(batch)), record)
        for (field, _, _), column in zip(fields, batch.values(), strict=True):
            records[field] = _stored(column)
        yield records.tobytes()
    yield bytes(-record.itemsize * (rows.count or 0) % _BLOCK)


def _stored(column: Array) -> Array:
    if column.dtype.kind != "U":
        is_whole = np.can_cast(column.dtype, np.int64)
        return column.astype(np.int64 if is_whole else np.float64, copy=False)
    if len(column) > 1 and is_constant(column):
        return constant(_stored(column[:1])[0], len(column))
    return np.array([_escaped(text) for text in column.tolist()], "S")


def _escaped(text: str) -> str:
    """FITS holds printable ASCII alone, and drops blanks at the end."""
    return re.sub(r" \Z", r"\\x20", text.encode("unicode_escape").decode())


def unescaped(text: str) -> str:
    return text.encode().decode("unicode_escape") if "\\" in text else text


def _fits_header(result: Result, record: np.dtype[Any], count: int) -> Any:
    names, units = [_escaped(name) for name in result.columns], units_of(result)
    if len(names) > _MOST_COLUMNS or any(len(name) > _LONGEST_NAME for name in names):
        raise UsageError(
            f"FITS holds {_MOST_COLUMNS} columns, with names of {_LONGEST_NAME} letters. Use .h5."
        )
    header = fits.BinTableHDU(name="RESULT").header
    header.update(NAXIS1=record.itemsize, NAXIS2=count, TFIELDS=len(names))
    for i, (name, column) in enumerate(result.columns.items(), 1):
        dtype = record[i - 1].base
        size = dtype.itemsize if dtype.kind == "S" else math.prod(column.shape[1:])
        header[f"TTYPE{i}"] = names[i - 1]
        header[f"TFORM{i}"] = f"{size if size > 1 else ''}{_FITS_TYPES[dtype.kind]}"
        if column.ndim == 3:
            header[f"TDIM{i}"] = "({},{})".format(*column.shape[1:])
        if name in units:
            header[f"TUNIT{i}"] = units[name].to_string("fits")
    header["CREATOR"] = _escaped(f"cwmetric {result.meta.get('version', '')}".strip())
    header["LONGSTRN"] = "OGIP 1.0"
    # These two have a meaning in a string that runs over several cards.
    header[META_KEYWORD] = json.dumps(result.meta).replace("'", r"\u0027").replace("&", r"\u0026")
    return header
