"""A pulsar's timing solution from TEMPO, TEMPO2, PINT or psrcat: `NAME value flag error`."""

import logging
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.errors import DataError
from cwmetric_cli.physics.parameters import SPINS
from cwmetric_cli.printable import printable
from cwmetric_cli.readers.points.names import fault_of
from cwmetric_cli.readers.points.points_file import PointsFile
from cwmetric_cli.readers.text.encodings import Lines

log = logging.getLogger(__name__)

# TCB runs faster than TDB by this factor, and agreed with it at this MJD (IAU 2006, B3).
_TCB_RATE, _TCB_EPOCH = 1 / (1 - 1.550519768e-8), 43144.0003725
_OBLIQUITY = math.radians(84381.406 / 3600)  # of the ecliptic at J2000

# A comma ends the value only if one came before it: `F0 50,5` is not 50.
_ENTRY = re.compile(r'[\s"]*([A-Za-z]\w*)"?(?:,[\s,]*("[^"]*"|[^\s,]+)|[\s=;"]+([^\s;"]+))')
_SYNONYMS = {"F": "F0", "P": "P0", "RA": "RAJ", "DEC": "DECJ", "LAMBDA": "ELONG", "BETA": "ELAT"}
_SYNONYMS |= {"E": "ECC", "FB": "FB0", "PSR": "PSRJ", "PSRB": "PSRJ", "A1DOT": "XDOT"}
_HALLMARKS = {"PSRJ", "RAJ", "DECJ", "ELONG", "ELAT", "PEPOCH"}
# The binary models that are one Keplerian orbit, with corrections.
_MODELS = re.compile(r"BTX?|DD(S|H|K|GR|FWHE)?|ELL1[HK]?|MSS|T2")
_CANNOT = {
    r"GL(F\d\w*|PH|EP)(_\d+)?": "a glitch. Give the spins that hold during the data",
    r"(A1|PB|T0|ECC|E|OM|TASC)_\d+": "a second orbit, and a point has only one. Remove it",
}
_LEFT_OUT = re.compile(
    r"F([5-9]|\d\d)|P[2-9]|FB[1-9]\d*|X?PBDOT|X?OMDOT|X2?DOT|E(CC)?DOT|EPS[12]DOT|GAMMA|SINI|M2"
    r"|MTOT|H[34]|STIG\w*|SHAPMAX|KIN|KOM|WAVE\d+|WX(SIN|COS)_\d+|IFUNC\d+|PWF\d_\d+"
)


@dataclass(frozen=True)
class _Solution:
    name: str
    entries: dict[str, list[tuple[str, int]]]  # each name's texts, with their lines

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def text(self, key: str) -> str:
        if key not in self:
            raise DataError(f"{self.name}: the timing solution has no {key}. Add it.")
        (text, _), *again = self.entries[key]
        if again := [entry for entry in again if not _is_same(entry[0], text)]:
            raise DataError(
                f"{self.name}, line {again[0][1]}: {key} is given again. Give one pulsar a file."
            )
        return text

    def value(self, key: str, parse: Callable[[str], float] = units.parse_number) -> float:
        text = self.text(key)
        try:
            return parse(text[:100])
        except ValueError as error:
            raise DataError(f"{self.place(key)}, {key}: {error}.") from None

    def is_set(self, key: str) -> bool:
        """Templates list terms that are not in use with a value of 0."""
        return key in self and not re.fullmatch(r"[-+]?[0.]+([eEdD].*)?", self.entries[key][0][0])

    def or_zero(self, key: str) -> float:
        return self.value(key) if key in self else 0.0

    def place(self, key: str) -> str:
        return f"{self.name}, line {self.entries[key][0][1]}"

    @property
    def rate(self) -> float:
        """Its seconds in one of ours. TEMPO2 marks its own TCB with EPHVER 5."""
        is_tempo2 = "EPHVER" in self and self.text("EPHVER") == "5"
        scale = self.text("UNITS").upper() if "UNITS" in self else "TCB" if is_tempo2 else "TDB"
        if scale not in ("TDB", "TCB", "SI"):
            raise DataError(f"{self.place('UNITS')}: UNITS {printable(scale)} is not TDB or TCB.")
        return 1.0 if scale == "TDB" else _TCB_RATE

    def epoch(self, key: str) -> float:
        """GPS seconds. TDB is within 2 ms of TT."""
        mjd = self.value(key)
        mjd -= units.MJD_ZERO_JD * (mjd > units.MJD_ZERO_JD)
        drift = (mjd - _TCB_EPOCH) * (1 - 1 / self.rate)
        return (mjd - units.GPS_EPOCH_MJD - drift) * units.DAY - units.TT_MINUS_GPS


def _is_same(first: str, second: str) -> bool:
    try:
        return units.parse_number(first[:100]) == units.parse_number(second[:100])
    except ValueError:
        return first == second


def _solution(lines: Lines, name: str) -> _Solution:
    entries: dict[str, list[tuple[str, int]]] = {}
    for number, line in zip(lines.numbers.tolist(), lines.content, strict=True):
        if found := _ENTRY.match(line[:300]):
            key, text = found[1].upper(), (found[2] or found[3]).strip('",')
            entries.setdefault(_SYNONYMS.get(key, key), []).append((text, number))
    return _Solution(name, entries)


def is_tempo(lines: Lines) -> bool:
    """Whether a line gives a value to a name that only timing solutions have."""
    entries = _solution(lines, "").entries
    has_value = {key for key, found in entries.items() if re.match(r"[-+.JB]?\d", found[0][0])}
    is_spinning = bool(has_value & {"F0", "P0"})
    # `ra = 1.2` beside `f0 = 100` is a point of ours, so the short names do not count.
    spelled = {line.strip(' \t"')[:3].upper() for line in lines.content}
    is_named = bool(spelled & {"PSR", "RAJ", "ELO", "LAM", "PEP"})
    return is_named and len(has_value & _HALLMARKS) + is_spinning >= 2


def read_tempo(lines: Lines, name: str) -> PointsFile:
    """The gravitational wave at twice the pulsar's rotation frequency."""
    solution = _solution(lines, name)
    for pattern, what in _CANNOT.items():
        for key in solution.entries:
            if re.fullmatch(pattern, key) and _matters(solution, key):
                raise DataError(f"{solution.place(key)}: {key} describes {what}.")
    point = _spins(solution) | _sky(solution) | _orbit(solution) | _orientation(solution)
    if "PEPOCH" in solution:
        point["tref"] = solution.epoch("PEPOCH")
    for key, value in point.items():
        if fault := fault_of(key, value):
            raise DataError(f"{name}: the timing solution's {key}: {fault}.")
    log.info(
        f"{name} is a pulsar's timing solution. Its rotation frequency and spin-downs are doubled: "
        f"f0 = {point['f0']:.13g} Hz."
    )
    if not {"UNITS", "EPHVER"} & solution.entries.keys():
        log.info(f"{name} has no UNITS, so TDB is assumed. For TEMPO2's default, add UNITS TCB.")
    window = solution.entries.get("TRANSIENTWINDOWTYPE", [("NONE", 0)])[0][0]
    if window.upper() != "NONE":
        log.warning(f"{name}: the signal is taken as continuous, despite TRANSIENTWINDOWTYPE.")
    if left := [k for k in solution.entries if _LEFT_OUT.fullmatch(k) and solution.is_set(k)]:
        log.warning(f"{name}: leaving out {', '.join(left[:12])}, which a point cannot hold.")
    others = {"pulsar": np.array([solution.entries["PSRJ"][0][0]])} if "PSRJ" in solution else {}
    others |= {"h0": np.array([solution.value("H0")])} if "H0" in solution else {}
    return PointsFile(name, {key: np.array([value]) for key, value in point.items()}, {}, others)


def _matters(solution: _Solution, key: str) -> bool:
    """A glitch is none if it has steps, and all are 0."""
    steps = [each for each in solution.entries if re.match(r"GL(F\d|PH)", each)]
    if key.startswith("GL") and steps and not any(map(solution.is_set, steps)):
        return False
    return solution.is_set(key)


def _spins(solution: _Solution) -> dict[str, float]:
    if "P0" in solution and not solution.is_set("F0"):
        if (period := solution.value("P0")) < 1e-6:
            raise DataError(f"{solution.place('P0')}: P0 is no period in seconds.")
        rotation = {"f0": 1 / period}
        if "P1" in solution:
            slowing = solution.value("P1")
            slowing *= 1e-15 if abs(slowing) > 1e-7 else 1  # TEMPO's older unit
            rotation["f1"] = -slowing / period / period
    else:
        rotation = {"f0": solution.value("F0")}
    rotation |= {key: solution.value(key.upper()) for key in SPINS[1:] if key.upper() in solution}
    return {key: 2 * f * solution.rate ** (SPINS.index(key) + 1) for key, f in rotation.items()}


def _sky(solution: _Solution) -> dict[str, float]:
    if "COORD" in solution and solution.text("COORD").upper() != "J2000":
        raise DataError(f"{solution.place('COORD')}: the position is not J2000. Convert it.")
    if "RAJ" in solution or "DECJ" in solution:
        return {
            "alpha": solution.value("RAJ", lambda text: _sexagesimal(text, "h")),
            "delta": solution.value("DECJ", lambda text: _sexagesimal(text, "deg")),
        }
    if "ELONG" not in solution and "ELAT" not in solution:
        return {}
    longitude, latitude = (math.radians(solution.value(key)) for key in ("ELONG", "ELAT"))
    x, y = math.cos(latitude) * math.cos(longitude), math.cos(latitude) * math.sin(longitude)
    cos, sin, z = math.cos(_OBLIQUITY), math.sin(_OBLIQUITY), math.sin(latitude)
    y, z = cos * y - sin * z, sin * y + cos * z
    return {"alpha": math.atan2(y, x) % (2 * math.pi), "delta": math.atan2(z, math.hypot(x, y))}


def _sexagesimal(text: str, unit: str) -> float:
    if ":" not in text and not re.fullmatch(r"[-+]?\d\d?", text):
        raise ValueError(f"{text!r} is not of the form 04:35:01.2")
    parse = units.parse_right_ascension if unit == "h" else units.parse_angle
    return parse(text if ":" in text else text + unit)


def _orbit(solution: _Solution) -> dict[str, float]:
    if "BINARY" in solution and not _MODELS.fullmatch(model := solution.text("BINARY").upper()):
        raise DataError(
            f"{solution.place('BINARY')}: the binary model {printable(model)} is not one "
            "Keplerian orbit, as BT, DD, ELL1 and T2 are. Convert it."
        )
    if "BINARY" not in solution and not any(map(solution.is_set, ("A1", "PB", "FB0"))):
        return {}
    if solution.is_set("FB0") and not solution.is_set("PB"):
        period = 1 / max(solution.value("FB0"), 1e-100)
    elif not (period := solution.value("PB") * units.DAY):
        raise DataError(f"{solution.place('PB')}: PB is 0. Give the orbit's period in days.")
    orbit = {"asini": solution.value("A1") / solution.rate, "porb": period / solution.rate}
    if solution.is_set("EPS1") or solution.is_set("EPS2"):
        sine, cosine = solution.or_zero("EPS1"), solution.or_zero("EPS2")
        orbit |= {"ecc": math.hypot(sine, cosine), "argp": math.atan2(sine, cosine) % (2 * math.pi)}
    else:
        orbit |= {
            "ecc": solution.or_zero("ECC"),
            "argp": math.radians(solution.or_zero("OM") % 360),
        }
    if solution.is_set("TASC") or ("TASC" in solution and "T0" not in solution):
        return orbit | {"tasc": solution.epoch("TASC")}
    return orbit | {"tp": solution.epoch("T0")}


def _orientation(solution: _Solution) -> dict[str, float]:
    """What LALSuite's known-pulsar programs add."""
    found = {"psi": solution.value("PSI")} if "PSI" in solution else {}
    if "COSIOTA" in solution:
        return found | {"cosi": solution.value("COSIOTA")}
    return found | ({"cosi": math.cos(solution.value("IOTA"))} if "IOTA" in solution else {})
