"""The synthetic data that both LALSuite and cwmetric are given.

Random numbers come from `RandomState`, whose stream NumPy promises never to change: the frozen
answers hold only for these very numbers.
"""

from typing import NamedTuple

import numpy as np

DAY = 86400
TSFT = 1800
START = 1_240_000_000  # GPS, April 2019


class Sfts(NamedTuple):
    """A row an SFT, by detector and then by time. Unless said otherwise, each lasts TSFT."""

    detector: np.ndarray
    start: np.ndarray
    asd: np.ndarray

    def take(self, rows: np.ndarray) -> "Sfts":
        return Sfts(*(column[rows] for column in self))

    def starts_by_detector(self) -> dict[str, np.ndarray]:
        return {str(name): self.start[self.detector == name] for name in np.unique(self.detector)}

    @property
    def middle(self) -> float:
        return float(self.start.min() + self.start.max() + TSFT) / 2


def joined(*sets: Sfts) -> Sfts:
    sfts = Sfts(*map(np.concatenate, zip(*sets, strict=True)))
    return sfts.take(np.lexsort((sfts.start, sfts.detector)))


def gapless(asd: dict[str, float], start: float, end: float) -> Sfts:
    """Each detector of `asd` on from `start` to `end`, with constant noise."""
    times = np.arange(start, end - TSFT + 1, TSFT)
    return Sfts(
        np.repeat(list(asd), len(times)),
        np.tile(times, len(asd)),
        np.repeat(list(asd.values()), len(times)),
    )


def equal_segments(days: float, count: int) -> np.ndarray:
    """(count, 2) starts and ends that share out `days` from START."""
    edges = np.linspace(START, START + days * DAY, count + 1)
    return np.column_stack([edges[:-1], edges[1:]])


def patchy(tsft: int = TSFT) -> Sfts:
    """40 days of H1 and L1 in locks of some hours, with a 9-day break.

    The noise differs from lock to lock and from SFT to SFT, and is halved after the break.
    A shorter `tsft` cuts each SFT into equal parts.
    """
    random = np.random.RandomState(1)
    locks = []
    for detector, typical in {"H1": 8e-24, "L1": 6e-24}.items():
        time = START + random.randint(TSFT)
        while time < START + 40 * DAY:
            end = time + TSFT * random.randint(1, 30)
            level = typical * random.lognormal(sigma=0.25) / (2 if time > START + 20 * DAY else 1)
            if not 14 * DAY < time - START < 23 * DAY:
                lock = gapless({detector: level}, time, end)
                scatter = random.lognormal(sigma=0.1, size=len(lock.asd))
                locks.append(lock._replace(asd=lock.asd * scatter))
            time = end + random.randint(600, DAY // 2)
    whole = joined(*locks)
    return joined(*(whole._replace(start=whole.start + lag) for lag in range(0, TSFT, tsft)))


def two_runs() -> list[Sfts]:
    """Two days of H1 and L1, a gap of six, and two more days that are three times as noisy."""
    return [
        gapless({"H1": 5e-24, "L1": 4e-24}, START, START + 2 * DAY),
        gapless({"H1": 13e-24, "L1": 15e-24}, START + 8 * DAY, START + 10 * DAY),
    ]


FIRST_BIN = 100 * TSFT  # of `fourier_bins`: 100 Hz


def fourier_bins() -> np.ndarray:
    """(12, 900) complex64 bins: sloping Gaussian noise, at another level in each SFT, and lines."""
    random = np.random.RandomState(2)
    asd = 5e-24 * random.lognormal(sigma=0.5, size=(12, 1)) * np.linspace(1, 1.5, 900)
    asd[:, [200, 450, 451, 700]] *= 30
    real, imaginary = random.standard_normal((2, *asd.shape)) * asd * np.sqrt(TSFT / 4)
    return (real + 1j * imaginary).astype(np.complex64)
