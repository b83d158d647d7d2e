"""A result in ECSV or FITS, as cwmetric or astropy wrote it. Importing this imports astropy."""

import io
import json

import numpy as np
from astropy.io import fits
from astropy.table import Table

from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.tables.astropy_guards import check_fits_sizes, damage_reported, ecsv_lines
from cwmetric_cli.results.astropy_formats import META_KEYWORD, unescaped
from cwmetric_cli.results.astropy_tables import result_of
from cwmetric_cli.results.table import Result


def ecsv_result(text: str, name: str) -> Result:
    lines = ecsv_lines(text, name)
    with damage_reported(name, "ECSV"):
        return result_of(Table.read(lines, format="ascii.ecsv", guess=False), name)


def fits_result(data: bytes, name: str) -> Result:
    with damage_reported(name, "FITS"):
        check_fits_sizes(data)
    with damage_reported(name, "FITS"), fits.open(io.BytesIO(data)) as units:
        tables = [unit for unit in units if isinstance(unit, fits.BinTableHDU | fits.TableHDU)]
        ours = [table for table in tables if META_KEYWORD in table.header] or tables
        if len(ours) != 1:
            raise DataError(f"{name}: not a cwmetric result: it has {len(tables)} tables, not one.")
        header = ours[0].header
        table = Table.read(ours[0], mask_invalid=False)
        if META_KEYWORD not in header:
            return result_of(table, name)
        table.meta = dict(json.loads(header[META_KEYWORD]))
        result = result_of(table, name)
        columns = {
            unescaped(key): np.array([*map(unescaped, c.tolist())], str)
            if c.dtype.kind == "U"
            else c
            for key, c in result.columns.items()
        }
        return Result(columns, result.meta)
