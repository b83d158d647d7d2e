"""The options that give a signal's strength."""

from typing import TypedDict

from cwmetric_cli.cli.framework import group, option, rivals
from cwmetric_cli.cli.value_types import POSITIVE
from cwmetric_cli.studies.arguments import chosen_strength

_HEADING = "Strength (one of, or a column of --points: snr, rho2, h0, twoF)"


class StrengthOptions(TypedDict):
    snr: float | None
    h0: float | None
    twoF: float | None


def _strength(snr: float | None, h0: float | None, twoF: float | None) -> StrengthOptions:
    chosen_strength(snr, h0, twoF)
    return {"snr": snr, "h0": h0, "twoF": twoF}


strength_options = group(
    "strength",
    _strength,
    rivals("snr", "h0", "twoF"),
    option(_HEADING, "--snr", type=POSITIVE, help="The signal-to-noise ratio ρ in all the data."),
    option(
        _HEADING,
        "--h0",
        type=POSITIVE,
        help="The strain amplitude, against the cache's noise. Needs --cosi and --psi.",
    ),
    option(
        _HEADING,
        "--twoF",
        "twoF",
        type=POSITIVE,
        help="The measured 2F, summed over the N segments. Then ρ² = 2F − 4N.",
    ),
)
