"""Values as people type them. Each parser returns SI, radians or GPS seconds, or raises ValueError.

Only a calendar date needs an import, so options parse without NumPy.
"""

import math
import re
import warnings
from collections.abc import Mapping
from datetime import datetime, timedelta

DAY = 86400.0
GPS_EPOCH_MJD = 44244.0
MJD_ZERO_JD = 2400000.5
TAI_MINUS_GPS = 19.0
TT_MINUS_GPS = 51.184
LAST_GPS = 3.786e9  # late 2099: ERFA's Earth ephemeris is fitted up to 2100

_SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY, "yr": 365.25 * DAY}
_SECONDS |= {"sec": 1.0, "hr": 3600.0, "hour": 3600.0, "hours": 3600.0, "day": DAY, "days": DAY}
_RADIANS = {"rad": 1.0, "deg": math.pi / 180, "arcmin": math.pi / 10800, "arcsec": math.pi / 648000}
_RADIANS |= dict.fromkeys(("h", "hourangle"), math.pi / 12)
_RADIANS |= dict.fromkeys(("°", "degree", "degrees"), _RADIANS["deg"]) | {"radians": 1.0}
_HERTZ = {"Hz": 1.0, "mHz": 1e-3, "uHz": 1e-6, "nHz": 1e-9, "kHz": 1e3, "hz": 1.0, "khz": 1e3}
_PARSEC = 3.0856775814913673e16
_METRES = {"m": 1.0, "ly": 9.4607304725808e15, "pc": _PARSEC, "kpc": 1e3 * _PARSEC}
_METRES["Mpc"] = 1e6 * _PARSEC

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)\s*(\S*)", re.ASCII)
_SEXAGESIMAL = re.compile(
    r"([-+]?)(\d{1,9})([:hd°]) ?(\d{1,9})[:m'′] ?(\d+\.?\d*)[s\"″]?", re.ASCII
)
# Without seconds. `12d30` is a Fortran number, so a letter needs its `m`.
_TO_MINUTES = re.compile(r"([-+]?)(\d{1,9})(:|[hd°](?=.*[m'′])) ?(\d+\.?\d*)[m'′]?", re.ASCII)
_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)


def _tidy(text: str) -> str:
    return text.strip().replace("−", "-")


def _quantity(text: str, units: Mapping[str, float], expected: str) -> float:
    match = _QUANTITY.fullmatch(_tidy(text))
    if not match or (match[2] and match[2] not in units):
        raise ValueError(f"{text!r} is not {expected}")
    value = float(match[1].lower().replace("d", "e")) * units.get(match[2], 1.0)
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is not finite")
    return value


def parse_number(text: str) -> float:
    """A finite number without a unit."""
    return _quantity(text, {}, "a number")


def parse_fraction(text: str) -> float:
    """A share above 0 and at most 1, from `0.8` or `80%`."""
    value = parse_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 < value <= 1:
        raise ValueError(f"{text} is not a fraction, such as 0.8 or 80%")
    return value


def parse_duration(text: str) -> float:
    """Seconds, from `1800`, `30min`, `2.4h`, `10d` or `1yr`."""
    return _quantity(text, _SECONDS, "a duration, such as 1800, 30min, 2.4h or 10d")


def parse_light_seconds(text: str) -> float:
    """A length in light seconds."""
    return _quantity(
        text, {"s": 1.0, "ls": 1.0, "lt-s": 1.0, "lsec": 1.0}, "a length in light seconds"
    )


def parse_distance(text: str) -> float:
    """Metres, from `200pc` or `3.3kpc`."""
    return _quantity(text, _METRES, "a distance, such as 200pc or 3.3kpc")


def parse_frequency(text: str) -> float:
    """Hertz, from `100`, `100Hz` or `2kHz`."""
    return _quantity(text, _HERTZ, "a frequency, such as 100 or 2kHz")


def parse_angle(text: str, colon_unit: float = _RADIANS["deg"]) -> float:
    """Radians, from `0.21`, `12deg`, `22:00:52.2` (degrees), `5h34m31.9s` or `12d30m`."""
    match = _SEXAGESIMAL.fullmatch(_tidy(text)) or _TO_MINUTES.fullmatch(_tidy(text))
    if not match:
        return _quantity(text, _RADIANS, "an angle, such as 0.21, 12deg or 05:34:31.9")
    sign, whole, mark, minutes, seconds = (*match.groups(), "0")[:5]
    if float(minutes) >= 60 or float(seconds) >= 60:
        raise ValueError(f"{text!r} has 60 or more minutes or seconds")
    unit = {":": colon_unit, "h": _RADIANS["h"]}.get(mark, _RADIANS["deg"])
    size = (int(whole) + float(minutes) / 60 + float(seconds) / 3600) * unit
    return -size if sign == "-" else size


def parse_right_ascension(text: str) -> float:
    """As `parse_angle`, but `05:34:31.9` is in hours."""
    return parse_angle(text, colon_unit=_RADIANS["h"])


def parse_time(text: str) -> float:
    """GPS seconds, from `1238166018`, `1238166018GPS`, `58574.6MJD` (TT) or an ISO date (UTC)."""
    tidy = _tidy(text)
    if _DATE.match(tidy):
        return _gps_of_date(tidy)
    expected = "a time, such as 1238166018, 58574.6MJD or 2019-04-01T15:00:00"
    try:
        if tidy.upper().endswith("MJD"):
            return (parse_number(tidy[:-3]) - GPS_EPOCH_MJD) * DAY - TT_MINUS_GPS
        return _quantity(tidy, {"GPS": 1.0, "gps": 1.0, "s": 1.0}, expected)
    except ValueError:
        raise ValueError(f"{text!r} is not {expected}") from None


def _gps_of_date(text: str) -> float:
    import erfa

    # datetime has no 61st second, so a leap second is read as the one before it, plus one.
    plain, leap = re.subn(r"(?<=23:59:)60", "59", text.removesuffix("UTC").strip())
    try:
        date = datetime.fromisoformat(plain)
        utc = date.replace(tzinfo=None) - (date.utcoffset() or timedelta())
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{text!r} is not a date: {error}") from None
    with warnings.catch_warnings():
        # Past its table ERFA warns, and assumes no further leap seconds, as we do.
        warnings.simplefilter("ignore", erfa.ErfaWarning)
        tai_minus_utc = float(erfa.dat(utc.year, utc.month, utc.day, 0.0))
    return (utc - datetime(1980, 1, 6)).total_seconds() + leap + tai_minus_utc - TAI_MINUS_GPS
