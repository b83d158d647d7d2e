"""A signal's strength ρ² at each point: from an option, or from a column of its file."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cwmetric_cli import units, values
from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.physics.parameters import ORIENTATION
from cwmetric_cli.physics.polarization import polarization_matrix, response
from cwmetric_cli.physics.request import require
from cwmetric_cli.physics.symmetric import determinant
from cwmetric_cli.readers.points.names import Strength, strength_columns
from cwmetric_cli.search.search import Point, Search
from cwmetric_cli.studies.arguments import chosen_strength
from cwmetric_cli.studies.points import GivenPoints
from cwmetric_cli.values import Value

log = logging.getLogger(__name__)

_NOISE_2F = 4.0  # the mean of one segment's 2F without a signal
_AT_ONCE = 2**20  # points times segments


def row_rho2(
    search: Search,
    given: GivenPoints,
    points: Point,
    snr: Value | None = None,
    h0: Value | None = None,
    twoF: Value | None = None,
    required: bool = True,
    response_of: Callable[[], tuple[Floats, Floats]] | None = None,
) -> Floats | None:
    """ρ² in all the data, shape (n_points,), for `points`: those of `given`, filled in.

    An option wins over a column. Unless it is `required`, there may be neither, which gives None,
    and a 2F below the noise's mean gives 0. `response_of` gives each point's mean of the search's
    own sum of 2F in noise, and its rise for each unit of ρ², by default an unweighted sum's.
    """
    size = len(search.points(points))
    columns = strength_columns(list(given.others))
    if option := chosen_strength(snr, h0, twoF):
        flag, value = option
        if columns:
            log.warning(f"--{flag} wins over the column {columns[0][0]} of {given.origin}.")
        meanings: Mapping[str, Strength] = {"snr": "snr", "h0": "h0", "twoF": "sum"}
        label, meaning, strength = f"--{flag}", meanings[flag], np.full(size, value)
        n_segments = len(search.segments)
    elif columns:
        name, meaning = columns[0]
        label, strength = f"{given.origin}, column {name}", _column(given, name, size)
        n_segments = given.n_segments or len(search.segments)
        if meaning == "mean" and not _counts_segments(search, given, label, required):
            return None
    elif required:
        raise UsageError(
            "Give the signal's strength with --snr, --h0 or --twoF, or in a column of --points "
            "named snr, rho2, h0 or twoF."
        )
    else:
        return None

    noise, gain = np.full(size, _NOISE_2F * n_segments), np.ones(size)
    if meaning in ("sum", "mean") and n_segments == len(search.segments):
        noise, gain = response_of() if response_of else (noise - _missing_2f(search, points), gain)
    if not option:
        is_plain = np.allclose(noise, _NOISE_2F * n_segments) and np.allclose(gain, 1)
        _describe(search, given, name, meaning, n_segments, is_plain)
    if meaning == "h0":
        return signal_power(search, points, strength, label)
    if meaning in ("rho2", "snr"):
        return strength if meaning == "rho2" else strength**2
    rho2: Floats = (strength * (n_segments if meaning == "mean" else 1) - noise) / gain
    if (weak := np.flatnonzero(rho2 <= 0)).size:
        fault = (
            f"{label}: the 2F of point {weak[0] + 1}, {strength[weak[0]]:g}, is no more than noise "
            f"gives, {noise[weak[0]] / (n_segments if meaning == 'mean' else 1):g}"
        )
        if required:
            raise DataError(f"{fault}. Remove such points ({len(weak):,}), or pass --snr.")
        log.warning(f"{fault}. ρ² is 0 for such points ({len(weak):,}).")
    return np.maximum(rho2, 0.0)


def _missing_2f(search: Search, points: Point) -> float:
    """A segment of rank 1, as one SFT is at any sky position, has a 2F of 2 in noise, and not 4."""
    first = search.points(points).take(slice(1))
    _, A, B, C = search.antenna_matrices(first["alpha"], first["delta"], first["f0"][0])
    return _NOISE_2F / 2 * np.count_nonzero(determinant((A, B, C)) == 0)


def signal_power(search: Search, points: Point, h0: float | Floats, who: str = "--h0") -> Floats:
    """ρ² = h₀² Σ γ (α₁A + α₂B + 2α₃C) at each point."""
    checked = search.points(points)
    require(checked.columns, ORIENTATION, who)
    if not search.sfts.has_noise:
        raise DataError(f"{who} needs a noise floor, and the cache has none. Pass --snr instead.")
    power, bands = np.empty(len(checked)), search.bands_of(checked)
    step = max(_AT_ONCE // len(search.segments), 1)
    for band in np.unique(bands):
        rows = np.flatnonzero(bands == band)
        for first in range(0, len(rows), step):
            some = checked.take(rows[first : first + step])
            gamma, A, B, C = search.antenna_matrices(some["alpha"], some["delta"], some["f0"][0])
            alphas: Any = polarization_matrix(some["cosi"], some["psi"])
            power[rows[first : first + step]] = response(alphas, (A @ gamma, B @ gamma, C @ gamma))
    return h0**2 * power


def _column(given: GivenPoints, name: str, size: int) -> Floats:
    try:
        strength = values.in_si(name, given.others[name], units.parse_number, "")
    except UsageError as error:
        raise DataError(f"{given.origin}, column {error}") from None
    if (bad := np.flatnonzero(~((strength > 1e-100) & (strength < 1e100)))).size:
        raise DataError(
            f"{given.origin}, column {name}: point {bad[0] + 1} has {strength[bad[0]]:g}, "
            "but a strength is above 0. Mend or remove it."
        )
    return np.broadcast_to(strength, size)


def _counts_segments(search: Search, given: GivenPoints, label: str, required: bool) -> bool:
    """Whether it is known over how many segments a mean 2F was taken."""
    counts = given.others.get("nc", np.zeros(1))  # GCT's count of segments over a threshold
    fewest = max(counts.max() if counts.dtype.kind in "if" else 0, 2)
    if given.n_segments or len(search.segments) >= fewest:
        return True
    fault = (
        f"{label} is a mean over {fewest:g} or more segments, and the file does not say how many. "
        "Give that search's --segments or --tseg, or pass --snr."
    )
    if required:
        raise UsageError(fault)
    log.warning(fault)
    return False


def _describe(
    search: Search, given: GivenPoints, name: str, meaning: Strength, n: int, is_plain: bool
) -> None:
    formulas = {"sum": f": ρ² = {name} − {4 * n}", "mean": f": ρ² = {n}·({name} − 4)"}
    log.info(f"The strength is the column {name}{formulas.get(meaning, '') * is_plain}.")
    if meaning in formulas and given.n_sfts not in (None, len(search.sfts)):
        log.warning(
            f"the {name} of {given.origin} is from {given.n_sfts:,} SFTs, but is taken as the "
            f"strength in these {len(search.sfts):,}."
        )
