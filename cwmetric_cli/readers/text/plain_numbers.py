"""Lines of nothing but plain numbers, read with no Python object for each cell."""

import warnings

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.readers.text.header_and_separator import BLANKS

_IN_NUMBERS = b"0123456789+-.eE"


def plain_rows(text: bytes, separator: str, width: int) -> Floats | None:
    """Shape (n_lines, width), each value as `float` reads it; None unless every line is so made."""
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n")
    if not text.endswith(b"\n"):
        text += b"\n"
    mark = b" \t" if separator == BLANKS else separator.encode()
    if separator != BLANKS and b" " in text:
        text = text.replace(mark + b" ", mark)
    between = text.translate(None, _IN_NUMBERS)
    if between.translate(None, mark + b"\n"):
        return None
    count = between.count(b"\n")
    if separator != BLANKS:
        if len(between) != count * width:
            return None
        text = text.replace(mark, b" ")

    codes = np.frombuffer(text, np.uint8)
    is_blank = codes <= ord(" ")
    ends = np.flatnonzero(is_blank[1:] > is_blank[:-1]) + 1  # of each cell
    if len(ends) != count * width:
        return None
    line_ends = np.flatnonzero(codes == ord("\n"))
    if np.any(ends[width - 1 :: width] > line_ends) or np.any(ends[width::width] < line_ends[:-1]):
        return None
    values = _values(text, np.r_[0, ends])
    return None if values is None else values.reshape(count, width)


def _values(text: bytes, bounds: Ints) -> Floats | None:
    """The number between each two bounds."""
    # For numbers of 17 digits, the C library's long double parser is three times as fast as
    # Python's own, which NumPy uses for floats. The last 0 shows that all was read.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # older NumPy only warns of a malformed number
            wide = np.fromstring(text + b"0", np.longdouble, sep=" ")[:-1]
            values: Floats = wide.astype(float)
    except (ValueError, Warning):
        return None
    if len(values) != len(bounds) - 1 or not np.isfinite(values).all():
        return None
    # Rounding twice can differ from rounding once where the first lands midway between two floats.
    error = wide - values
    beyond = wide + error
    for i in np.flatnonzero((error != 0) & (beyond == beyond.astype(float))).tolist():
        values[i] = float(text[bounds[i] : bounds[i + 1]])
    return values
