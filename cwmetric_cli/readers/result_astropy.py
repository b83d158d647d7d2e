"""A result in ECSV or FITS, as cwmetric or astropy wrote it. Importing this imports astropy."""

import io
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from astropy.io import fits
from astropy.table import Table

from cwmetric_cli import values
from cwmetric_cli.errors import CwmetricError, DataError
from cwmetric_cli.results.astropy_formats import META_KEYWORD, unescaped
from cwmetric_cli.results.astropy_tables import result_of
from cwmetric_cli.results.table import Result

_MOST_ALIASES = 20


def ecsv_result(text: str, name: str) -> Result:
    # YAML's aliases let a few lines stand for gigabytes; astropy itself writes only a handful.
    if len(re.findall(r"[\s\[,]\*\w", "".join(re.findall(r"(?m)^#.*", text)))) > _MOST_ALIASES:
        raise DataError(f"{name}: its header repeats itself too often to be read. Write it again.")
    with _reading(name, "ECSV"):
        lines = text.removeprefix("\ufeff").split("\n")  # a list is never taken for a path or a URL
        return result_of(Table.read(lines, format="ascii.ecsv", guess=False), name)


def fits_result(data: bytes, name: str) -> Result:
    with _reading(name, "FITS"), fits.open(io.BytesIO(data)) as units:
        tables = [unit for unit in units if isinstance(unit, fits.BinTableHDU | fits.TableHDU)]
        ours = [table for table in tables if META_KEYWORD in table.header] or tables
        if len(ours) != 1:
            raise DataError(f"{name}: not a cwmetric result: it has {len(tables)} tables, not one.")
        header = ours[0].header
        if ours[0].fileinfo()["datLoc"] + header["NAXIS1"] * header["NAXIS2"] > len(data):
            raise DataError(f"{name}: the FITS file is truncated. Copy it again.")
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


@contextmanager
def _reading(name: str, form: str) -> Iterator[None]:
    try:
        with values.offline(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what matters to a result is checked, and is an error
            yield
    except (CwmetricError, MemoryError):
        raise
    except Exception as error:  # astropy and YAML raise errors of every class on a damaged file
        cause = str(error).strip().partition("\n")[0].rstrip(".")[:150] or type(error).__name__
        raise DataError(f"{name}: the {form} file is damaged or truncated: {cause}.") from None
