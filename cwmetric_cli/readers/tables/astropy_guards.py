"""What stands between astropy's readers and a file that is damaged, or made to do harm."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from cwmetric_cli import values
from cwmetric_cli.errors import CwmetricError, DataError
from cwmetric_cli.printable import printable

_BLOCK = 2880  # bytes: FITS headers and data come in whole blocks
_MOST_AXES = 999  # and columns, by the FITS standard
_SIZE_CARD = re.compile(rb"(BITPIX|NAXIS\d*|PCOUNT|GCOUNT|TFIELDS) *= *([-+]?\d+) *(/.*)?", re.S)
_MOST_ALIASES = 20


@contextmanager
def damage_reported(name: str, form: str) -> Iterator[None]:
    """Keep astropy offline and quiet, and make whatever it raises one line about the file."""
    try:
        with values.offline(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except CwmetricError:
        raise
    except Exception as error:  # astropy and PyYAML raise nearly every kind on a damaged file
        cause = printable(str(error).strip().partition("\n")[0][:150].rstrip(".") or "malformed")
        raise DataError(f"{name}: the {form} file is damaged or truncated: {cause}.") from None


def check_fits_sizes(data: bytes) -> None:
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


def ecsv_lines(text: str, name: str) -> list[str]:
    """The text as astropy is to get it: a list is never taken for a path or a URL."""
    # YAML's aliases let a few lines stand for gigabytes; astropy itself writes only a handful.
    if len(re.findall(r"[\s\[,]\*\w", "".join(re.findall(r"(?m)^#.*", text)))) > _MOST_ALIASES:
        raise DataError(f"{name}: its header repeats itself too often to be read. Write it again.")
    return text.lstrip("\ufeff \t\n").split("\n")
