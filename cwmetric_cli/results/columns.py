"""What a column's name says of its values: their unit, and whether they are counts or times.

The terminal's view, the plots, the text reader and `Result.to_table` all ask here. A name that is
not here, such as one carried over from a file of points, is kept and shown as it is.
"""

import re
from collections.abc import Mapping
from typing import Any

# Columns that hold a symmetric matrix a row, and the prefix of their entries in a text table.
MATRIX_PREFIXES = {"metric": "g", "covariance": "cov"}

_SKY_VECTORS = "n2x_equ n2y_equ n2x_ecl n2y_ecl n3x_equ n3y_equ n3z_equ n3x_ecl n3y_ecl n3z_ecl"
_SKY_VECTORS += " n3sx_equ n3sy_equ n3ox_ecl n3oy_ecl n3oz_ecl"
# A point's parameters and a metric's coordinates. "ls" is a light second.
PARAMETER_UNITS = {
    "f0": "Hz",
    "f1": "Hz/s",
    "f2": "Hz/s²",
    "f3": "Hz/s³",
    "f4": "Hz/s⁴",
    **dict.fromkeys(["alpha", "delta", "argp", "psi"], "rad"),
    **dict.fromkeys(["asini", "dasc", "kappap", "etap"], "ls"),
    **dict.fromkeys(["porb", "tasc", "tref"], "s"),
    "vp": "ls/s",
    **{"nu0": "Hz", "nu1": "Hz/s", "nu2": "Hz/s²", "nu3": "Hz/s³", "nu4": "Hz/s⁴"},
    **dict.fromkeys(["n_a", "n_b"], ""),
    **dict.fromkeys(["ecc", "kappa", "eta", "cosi", *_SKY_VECTORS.split()], ""),
}
# Before a parameter's name, these keep its unit: `lo_f0` is a value of f0, and `d_f0` a difference.
_VALUE_PREFIXES = ("lo", "hi")
_DIFFERENCE_PREFIXES = ("d", "box", "sigma", "step", "width")

_GPS_TIMES = ("start", "end", "tref", "tasc")
_DURATIONS = ("tseg", "duration", "span", "longest_gap", "porb")
_PURE_NUMBERS = """
    duty_cycle gamma gamma_share A B C D weight metric_weight log_det condition
    mu m epsilon ratio value error false_alarm
    median median_abs mean max predicted_mean predicted_max count coherent_count padded
    max_mismatch coherent_mismatch loss threshold h0 ellipticity refinement snr rho2 expected_2F
    sigma_2F box_mismatch dropped
"""
_UNITS = {
    **PARAMETER_UNITS,
    **dict.fromkeys([*_GPS_TIMES, *_DURATIONS, "cost"], "s"),
    **dict.fromkeys(["asd", "asd_p05", "asd_median", "asd_p95", "depth"], "1/√Hz"),
    **dict.fromkeys(["f_min", "f_max"], "Hz"),
    "sky_area": "sr",
    "sky_area_90_deg2": "deg²",
    **dict.fromkeys(_PURE_NUMBERS.split(), ""),
}
_COUNTS = ("n", "signal", "offset", "stage", "candidate", "segment", "spindowns")
_WORDS = ("kind", "model", "detector", "statistic")


def unit_of(name: str) -> str | None:
    """The unit of a column of real numbers: "" for a pure number, and None if it is unknown."""
    prefix, _, rest = name.partition("_")
    if rest in PARAMETER_UNITS and prefix in (*_VALUE_PREFIXES, *_DIFFERENCE_PREFIXES):
        return PARAMETER_UNITS[rest]
    if prefix == "offset" and rest[:-2] in PARAMETER_UNITS:  # of a spin, along a sky axis
        return PARAMETER_UNITS[rest[:-2]]
    if prefix in ("align", "across", *MATRIX_PREFIXES.values()) or re.fullmatch(r"p\d\d", name):
        return ""
    return _UNITS.get(name)


def is_count(name: str) -> bool:
    """Whether a column holds whole numbers."""
    return name in _COUNTS or name.startswith("n_")


def is_ours(name: str, meta: Mapping[str, Any]) -> bool:
    """Whether a column means what its name says here. Any other may hold anything, NaN included."""
    is_known = unit_of(name) is not None or is_count(name) or name in (*_WORDS, *MATRIX_PREFIXES)
    return is_known and name not in carried_names(meta)


def carried_names(meta: Mapping[str, Any]) -> list[str]:
    """The columns that a result took over from a file of points."""
    names = meta.get("carried")
    return list(names) if isinstance(names, list | tuple) else []


def is_gps_time(name: str) -> bool:
    prefix, _, rest = name.partition("_")
    return (rest if prefix in _VALUE_PREFIXES else name) in _GPS_TIMES


def is_duration(name: str) -> bool:
    return name in _DURATIONS
