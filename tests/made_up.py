"""Small synthetic data sets and signals for the physics tests."""

import numpy as np

from cwmetric_cli import SftSet

START = 1_240_000_000.0
DAY = 86400.0
ISOLATED = {"f0": 100.0, "f1": -3e-10, "f2": 1e-18, "alpha": 4.1, "delta": -0.6}
ISOLATED |= {"cosi": 0.35, "psi": 0.5, "tref": START + 2 * DAY}
BINARY = ISOLATED | {
    "asini": 12.0,
    "porb": 2.7 * DAY,
    "tasc": START + DAY,
    "ecc": 0.08,
    "argp": 1.1,
}


def gapless(days, detectors=("H1",), start=START, asd=1e-23, tsft=1800.0):
    times = start + tsft * np.arange(round(days * DAY / tsft))
    return SftSet.from_arrays(
        np.repeat(detectors, len(times)), np.tile(times, len(detectors)), tsft, asd
    )


def patchy(days, detectors=("H1", "L1"), duty=0.6, seed=1, tsft=1800.0):
    """Random gaps, noise that scatters by a factor of two, and detectors out of step."""
    rng, sfts = np.random.default_rng(seed), gapless(days, detectors, tsft=tsft)
    sfts = sfts.take(rng.random(len(sfts)) < duty)
    lag = 137.0 * np.searchsorted(sfts.detectors, sfts.detector)
    asd = 1e-23 * 2 ** rng.uniform(-0.5, 0.5, len(sfts))
    return SftSet.from_arrays(sfts.detector, sfts.start + lag, tsft, asd)


def joined(*sets):
    names = ("detector", "start", "duration", "asd")
    return SftSet.from_arrays(*(np.concatenate([getattr(s, name) for s in sets]) for name in names))


def offsets_at(metric, mismatch, count=3, seed=0):
    """Offsets in random directions, each with this predicted mismatch."""
    scale = np.sqrt(np.diag(metric))
    z = np.random.default_rng(seed).normal(size=(count, len(metric)))
    z *= np.sqrt(mismatch) / np.linalg.norm(z, axis=1, keepdims=True)
    return z @ np.linalg.inv(np.linalg.cholesky(metric / np.outer(scale, scale))) / scale
