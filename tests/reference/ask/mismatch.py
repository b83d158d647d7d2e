"""The mismatch of templates around a noise-free injection, on data with gaps and varying noise.

ComputeFstat takes no noise floor for each SFT. So it is asked for each SFT's share of the
statistic (its "atoms"), and those are weighted and summed here.
"""

from itertools import product

import lalpulsar
import numpy as np

from reference.ask import calls
from reference.frozen import Case
from reference.inputs import DAY, TSFT, Sfts, equal_segments, patchy

TARGETS = {
    "directed-isolated": ["f0", "f1", "f2"],
    "directed-binary": ["f0", "asini", "porb", "tasc"],
    "all-sky-isolated": ["f0", "f1", "alpha", "delta"],
    "all-sky-binary": ["f0", "alpha", "delta", "asini", "porb", "tasc"],
}
SEGMENT_LENGTHS = {"coherent": None, "10 d": 10 * DAY, "0.1 d": DAY // 10}
OFFSET_SIZES = (0.02, 0.05, 0.1, 0.1, 0.2, 0.2, 0.3, 1, 3)  # mismatch by the gapless phase metric


def draw_signal(target: str, middle: float, random: np.random.RandomState) -> calls.Point:
    """A signal from the priors of Covas & Prix."""
    ranges = {"f0": (99.9, 100.1), "alpha": (0, 2 * np.pi), "cosi": (-1, 1)}
    ranges["psi"] = (-np.pi / 4, np.pi / 4)
    signal = {"tref": middle, "delta": np.arcsin(random.uniform(-1, 1))}
    if target.endswith("binary"):
        ranges |= {"asini": (10, 40), "porb": (15 * DAY, 45 * DAY)}
        ranges |= {"ecc": (0, 0.1), "argp": (0, 2 * np.pi)}
        signal["tasc"] = middle
    else:
        ranges |= {"f1": (-1e-10, 1e-10), "f2": (-1e-17, 1e-17)}
    return signal | {name: random.uniform(*limits) for name, limits in ranges.items()}


def draw_offsets(
    signal: calls.Point, coords: list[str], tseg: float | None, random: np.random.RandomState
) -> np.ndarray:
    """An offset of each of OFFSET_SIZES, in a random direction."""
    segments = equal_segments(40, round(40 * DAY / tseg) if tseg else 1)
    sample = segments[:: 1 + len(segments) // 60]  # enough to set a scale
    metric = calls.phase_metric(["H1", "L1"], sample, coords, signal)
    directions = random.standard_normal((len(OFFSET_SIZES), len(coords)))
    directions *= np.sqrt(OFFSET_SIZES / np.sum(directions**2, axis=1))[:, None]
    return np.linalg.solve(np.linalg.cholesky(metric).T, directions.T).T


def atoms(data: lalpulsar.FstatInput, template: calls.Point) -> tuple[np.ndarray, np.ndarray]:
    """For each SFT, (Fa, Fb) and, up to a common sign, (a, b). Both have shape (n_sfts, 2)."""
    results = lalpulsar.FstatResults()
    lalpulsar.ComputeFstat(
        results, data, calls.doppler(template), 1, lalpulsar.FSTATQ_ATOMS_PER_DET
    )
    rows = [atom for detector in results.multiFatoms[0].data for atom in detector.data]
    # The products a², ab, b² are single precision. Rebuilt from a and b, the antenna matrix of a
    # lone SFT has rank 1 exactly.
    aa, ab, bb = np.array([(atom.a2_alpha, atom.ab_alpha, atom.b2_alpha) for atom in rows]).T
    patterns = np.column_stack([np.sqrt(aa), np.copysign(np.sqrt(bb), ab)])
    return np.array([(atom.Fa_alpha, atom.Fb_alpha) for atom in rows]), patterns


def segment_powers(
    data: lalpulsar.FstatInput, template: calls.Point, sfts: Sfts, tseg: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """For each non-empty segment, ρ² and γ(A + B), each up to a constant factor."""
    projections, patterns = atoms(data, template)
    slot = (sfts.start - sfts.start.min()) // (tseg or np.inf)
    weights = (slot == np.unique(slot)[:, None]) * (sfts.asd.min() / sfts.asd) ** 2
    x = weights @ projections
    antenna = np.einsum("ls,sp,sq->lpq", weights, patterns, patterns)
    inverse = np.linalg.pinv(antenna, rcond=1e-10, hermitian=True)
    return np.einsum("lp,lpq,lq->l", x.conj(), inverse, x).real, np.einsum("lpp->l", antenna)


def measure(case: Case, offsets: np.ndarray) -> dict[str, np.ndarray]:
    """μ at each offset, for both statistics."""
    sfts, signal, tseg = patchy(case["tsft"]), case["point"], case["tseg"]
    templates = [
        signal | {name: signal[name] + step for name, step in zip(case["coords"], row, strict=True)}
        for row in offsets
    ]
    demodulator = {"FstatMethod": lalpulsar.FMETHOD_DEMOD_GENERIC, "Dterms": 32}
    starts = sfts.starts_by_detector()
    data = calls.noise_free_input(starts, case["tsft"], signal, templates, **demodulator)
    perfect, sensitivity = segment_powers(data, signal, sfts, tseg)
    recovered = np.array([segment_powers(data, template, sfts, tseg)[0] for template in templates])
    return {
        "unweighted": 1 - recovered.sum(axis=1) / perfect.sum(),
        "weighted": 1 - recovered @ sensitivity / (perfect @ sensitivity),
    }


def mismatch_case(target: str, tseg: float | None, random: np.random.RandomState) -> Case:
    signal = draw_signal(target, patchy().middle, random)
    case = {"tsft": TSFT, "tseg": tseg, "coords": TARGETS[target], "point": signal}
    offsets = draw_offsets(signal, TARGETS[target], tseg, random)
    while True:
        mu = measure(case, offsets)
        # The sky ellipse is long, and the true valley bends away from it. A template that has lost
        # the whole signal tests little, so it is drawn in until it loses about what was meant.
        too_far = mu["unweighted"] > 2 * np.array(OFFSET_SIZES)
        if not too_far.any():
            return case | {"offsets": offsets, "mu": mu}
        offsets[too_far] *= 0.7


def ask() -> dict[str, Case]:
    random, cases = np.random.RandomState(4), {}
    for target, (length, tseg) in product(TARGETS, SEGMENT_LENGTHS.items()):
        case = cases[f"{target}, {length}, {TSFT} s"] = mismatch_case(target, tseg, random)
        if target.endswith("binary"):
            # The demodulator takes the phase as linear within an SFT. Shorter ones show the cost.
            halved = case | {"tsft": TSFT // 2}
            halved["mu"] = measure(halved, case["offsets"])
            cases[f"{target}, {length}, {TSFT // 2} s"] = halved
    return cases
