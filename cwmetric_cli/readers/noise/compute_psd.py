"""What the command line recorded in an `--outputPSD` of ComputePSD says of its rows."""

import logging
import math
import re
from collections.abc import Iterable

from cwmetric_cli.readers.text.command_lines import recorded_flags

log = logging.getLogger(__name__)

_LONG_NAMES = {"S": "psdmthopsfts", "A": "psdmthopbins", "T": "psdnormbytotalnumsfts"}
_LONG_NAMES |= {"z": "binsize", "Z": "binsizehz", "p": "binstep", "P": "binstephz"}
_SUM = re.compile(r".*sum|[035]")  # its operations by name, and by their older numbers


def options_in(comments: Iterable[str]) -> dict[str, str]:
    """Each option's value, by its long name in lower case."""
    return {_LONG_NAMES.get(flag, flag): value for flag, value in recorded_flags(comments).items()}


def warn_of_sums(options: dict[str, str], name: str) -> None:
    """A sum is too large or too small by a count that the file does not state."""
    is_normalized = options.get("psdnormbytotalnumsfts", "no").lower() not in ("false", "no", "0")
    for terms, is_mean in (("SFTs", is_normalized), ("Bins", False)):
        if _SUM.fullmatch(options.get(f"psdmthop{terms.lower()}", "")) and not is_mean:
            log.warning(
                f"{name} is a sum over {terms.replace('B', 'b')} (--PSDmthop{terms}), but is "
                "taken as the PSD of each. Run ComputePSD with a mean."
            )


def bin_width(options: dict[str, str], step: float | None) -> float | None:
    """The Hz over which each row was taken, if the options tell. Rows are `step` Hz apart."""
    size, stride = (_positive(options, key) for key in ("binsize", "binstep"))
    if in_hertz := _positive(options, "binsizehz"):
        return in_hertz
    return step * size / stride if step and size and stride else None


def _positive(options: dict[str, str], key: str) -> float | None:
    try:
        value = float(options.get(key, ""))
    except ValueError:
        return None
    return value if 0 < value < math.inf else None
