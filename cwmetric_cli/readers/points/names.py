"""What the columns and keys of a points file are called, and what each name means."""

import math
import re
from typing import Literal, TypeAlias

from cwmetric_cli.physics.parameters import ALIASES, PARAMETERS, Parameter

# Files may also give an orbit by its time of periapsis, from which tasc follows.
RULES: dict[str, Parameter] = PARAMETERS | {
    "tp": PARAMETERS["tasc"]._replace(meaning="Time of periapsis")
}
ORBIT_KEYS = ("asini", "porb", "tasc", "tp", "ecc", "argp")

# Beyond the options' own aliases, as `_squashed` leaves them.
_SPELLINGS = {
    "f0": "frequency",
    "f1": "fdot fkdot1",
    "f2": "fddot fkdot2",
    "f3": "fkdot3",
    "f4": "fkdot4",
    "alpha": "rightascension",
    "delta": "declination",
    "porb": "orbitalperiod",
    "tasc": "orbittasc timeasc",
    "tp": "orbittp tperi tperiapsis orbittpssb",
    "ecc": "eccentricity",
    "tref": "referencetime",
    "cosi": "cosiota",
}
_MEANING = {word: name for name, words in _SPELLINGS.items() for word in words.split()}
_MEANING |= ALIASES | {name: name for name in RULES}

Strength: TypeAlias = Literal["rho2", "snr", "sum", "mean", "h0"]  # a sum or a mean is of 2F
# From the column that is trusted most. GCT's <2Fr> is recomputed on the fine grid.
STRENGTHS: dict[str, Strength] = {
    "rho2": "rho2",
    "snr": "snr",
    **dict.fromkeys(("sum2frec", "twof", "2f", "sum2f", "maxtwof"), "sum"),
    **dict.fromkeys(("<2fr>", "mean2frec", "<2f>", "mean2f", "meantwof", "avtwof"), "mean"),
    "h0": "h0",
}
# Columns that are plainly no misspelt parameter: labels, statistics, and Weave's of each segment.
_LABEL_OR_STATISTIC = re.compile(
    r"id|index|serial|rank|candidate|signal|n|nc|weight|snr|rho2|h0|phi0?|aplus|across"
    r"|.*(2f|twof|bsgl|bstat|btsg).*|lseg|.*seg\d*"
)
_DERIVED = re.compile(r"kind|model|log_det|condition|(g|cov|box|sigma)_.*|sky_area.*")
KNOWN = (*_MEANING, *STRENGTHS, "id", "nc", "serial")  # these help find a table's header


def parameter_of(column: str) -> str | None:
    """The key of RULES that a name stands for, in any letter case."""
    return _MEANING.get(_squashed(column))


def strength_columns(columns: list[str]) -> list[tuple[str, Strength]]:
    """Those that tell a signal's strength, and what each holds, from the best."""
    found = {_squashed(column): column for column in columns}
    return [(found[word], meaning) for word, meaning in STRENGTHS.items() if word in found]


def is_label_or_statistic(column: str) -> bool:
    return bool(_LABEL_OR_STATISTIC.fullmatch(_squashed(column)))


def is_derived(column: str) -> bool:
    """Whether our own results compute this column, so that it would be stale in the next."""
    return bool(_DERIVED.fullmatch(column))


def fault_of(name: str, value: float) -> str | None:
    """What is wrong with a value in a file, where a period of 0 is LALSuite's for no orbit."""
    if not math.isfinite(value):
        return f"{value} is not finite"
    return None if (name, value) == ("porb", 0) else RULES[name].fault(value)


def _squashed(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name.lower())
