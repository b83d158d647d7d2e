"""Noticing a Unix time where a GPS time belongs. Read as GPS, it is ten years late."""

import logging

log = logging.getLogger(__name__)

UNIX_MINUS_GPS = 315_964_782.0  # since 2017; up to 18 s more before
YEAR = 365.25 * 86400


def unix_hint(first: float, last: float, span: tuple[float, float], reach: float = YEAR) -> str:
    """A sentence, if times lie years after the data's span, but near it if they are Unix's."""
    early, late = first - UNIX_MINUS_GPS, last - UNIX_MINUS_GPS
    if first > span[1] + 2 * YEAR and early < span[1] + reach and late > span[0] - reach:
        return f" Is {first:.15g} a Unix time? In GPS that would be {early:.15g}."
    return ""


def warn_of_unix_time(
    what: str, first: float, last: float, span: tuple[float, float], reach: float = YEAR
) -> bool:
    """Warn if there is such a hint, and say whether there was."""
    if hint := unix_hint(first, last, span, reach):
        log.warning(f"{what} is {(first - span[1]) / YEAR:.1f} years after the data.{hint}")
    return bool(hint)
