"""Lines of plain numbers and single words, read with no Python object for each cell."""

import warnings
from collections.abc import Sequence

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.readers.text.header_and_separator import BLANKS

_IN_NUMBERS = b"0123456789+-.eE"
_IN_WORDS = bytes(code for code in range(33, 127) if chr(code) not in "#%;,\"'")
_LONGEST_WORD = 32


def plain_columns(text: bytes, separator: str, is_word: Sequence[bool]) -> list[Array] | None:
    """Each column as text, or as `float` reads it. None unless every line is so made."""
    width = len(is_word)
    if (spaced := _between_blanks(text, separator, width, any(is_word))) is None:
        return None
    text, count = spaced
    codes = np.frombuffer(text, np.uint8)
    is_blank = codes <= ord(" ")
    ends = np.flatnonzero(is_blank[1:] > is_blank[:-1]) + 1  # of each cell
    if len(ends) != count * width:
        return None
    line_ends = np.flatnonzero(codes == ord("\n"))
    if np.any(ends[width - 1 :: width] > line_ends) or np.any(ends[width::width] < line_ends[:-1]):
        return None

    words: dict[int, Array] = {}
    if any(is_word):
        starts = np.flatnonzero(is_blank[1:] < is_blank[:-1]) + 1
        codes = codes.copy()
        for i in np.flatnonzero(is_word).tolist():
            if np.max(ends[i::width] - starts[i::width]) > _LONGEST_WORD:
                return None
            words[i] = _cut_out(codes, starts[i::width], ends[i::width])
        text = codes.tobytes()
        ends = ends.reshape(count, width)[:, np.logical_not(is_word)].ravel()
        if text.translate(None, _IN_NUMBERS + b" \t\n"):
            return None
    if (values := _values(text, np.r_[0, ends])) is None:
        return None
    numbers = iter(values.reshape(count, width - len(words)).T)
    return [words[i] if i in words else next(numbers) for i in range(width)]


def _between_blanks(
    text: bytes, separator: str, width: int, has_words: bool
) -> tuple[bytes, int] | None:
    """The lines with a blank before each cell and a newline after the last, and their number."""
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n")
    if not text.endswith(b"\n"):
        text += b"\n"
    mark = b" \t" if separator == BLANKS else separator.encode()
    if separator != BLANKS and b" " in text:
        text = text.replace(mark + b" ", mark)
    between = text.translate(None, _IN_WORDS if has_words else _IN_NUMBERS)
    count = between.count(b"\n")
    if between.translate(None, mark + b"\n"):
        return None
    if separator == BLANKS:
        return b" " + text, count
    return (b" " + text.replace(mark, b" "), count) if len(between) == count * width else None


def _cut_out(codes: Array, starts: Ints, ends: Ints) -> Array:
    """The words at these places, where blanks are left."""
    places = starts[:, None] + np.arange(np.max(ends - starts))
    inside = places < ends[:, None]
    letters = np.zeros(places.shape, np.uint32)
    letters[inside] = codes[places[inside]]
    codes[places[inside]] = ord(" ")
    return letters.view(f"U{places.shape[1]}")[:, 0]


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
