"""What the weak-signal and dominant statistics lose, formed from ComputeFstat's own Fa and Fb.

The injections and data are like those of `mismatch`. Each offset comes with its opposite, since
these statistics peak slightly off the signal.
"""

from itertools import product

import lalpulsar
import numpy as np

from reference.ask import calls
from reference.ask.mismatch import TARGETS, atoms, draw_offsets, draw_signal
from reference.frozen import Case
from reference.inputs import DAY, Sfts, patchy

SEGMENT_LENGTHS = {"1 d": DAY, "0.1 d": DAY // 10, "1 h": 3600}
TSFT = 900  # the demodulator takes an orbit's phase as linear within an SFT
SCALES = (0.05, 0.3, 1.0, 0.5, 0.5)  # on some of `draw_offsets`, to reach a negative mismatch too


def segment_sums(
    data: lalpulsar.FstatInput, template: calls.Point, sfts: Sfts, tseg: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each non-empty segment, |Fa|² and |Fb|², and γM."""
    projections, patterns = atoms(data, template)
    slot = (sfts.start - sfts.start.min()) // tseg
    weights = (slot == np.unique(slot)[:, None]) * (sfts.asd.min() / sfts.asd) ** 2
    products = patterns[:, :, None] * patterns[:, None]
    return np.abs(weights @ projections) ** 2, np.tensordot(weights, products, 1)


def statistics(squares: np.ndarray, antenna: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """The weak-signal and the dominant statistic. The weights are those of the `signal`'s γM."""
    each = np.arange(len(signal))
    p = (signal[:, 0, 0] < signal[:, 1, 1]).astype(int)
    weight = signal[each, p, p] + signal[:, 0, 1] ** 2 / signal[each, p, p]
    return np.array([squares.sum(), np.sum(weight * squares[each, p] / antenna[each, p, p])])


def statistics_case(target: str, tseg: float, random: np.random.RandomState) -> Case:
    sfts, coords = patchy(TSFT), TARGETS[target]
    signal = draw_signal(target, sfts.middle, random)
    offsets = draw_offsets(signal, coords, tseg, random)[::2] * np.array(SCALES)[:, None]
    if "alpha" in coords:  # short segments leave the sky so open that its valley bends away
        offsets /= np.maximum(np.abs(offsets[:, coords.index("alpha")]) / 0.02, 1)[:, None]
        offsets /= np.maximum(np.abs(offsets[:, coords.index("delta")]) / 0.02, 1)[:, None]
    offsets = np.vstack([offsets, -offsets])
    templates = [
        signal | {name: signal[name] + step for name, step in zip(coords, row, strict=True)}
        for row in offsets
    ]
    demodulator = {"FstatMethod": lalpulsar.FMETHOD_DEMOD_GENERIC, "Dterms": 32}
    data = calls.noise_free_input(sfts.starts_by_detector(), TSFT, signal, templates, **demodulator)
    squares, own = segment_sums(data, signal, sfts, tseg)
    found = [statistics(*segment_sums(data, each, sfts, tseg), own) for each in templates]
    weak, dominant = (1 - np.array(found) / statistics(squares, own, own)).T
    case = {"tsft": TSFT, "tseg": tseg, "coords": coords, "point": signal, "offsets": offsets}
    return case | {"mu": {"weak-signal": weak, "dominant": dominant}}


def ask() -> dict[str, Case]:
    random = np.random.RandomState(15)
    return {
        f"{target}, {length}": statistics_case(target, tseg, random)
        for target, (length, tseg) in product(TARGETS, SEGMENT_LENGTHS.items())
    }
