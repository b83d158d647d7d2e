"""Random signals for the Monte Carlo studies (theory: "Priors")."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.physics.coordinates import COORDINATES
from cwmetric_cli.physics.parameters import ORBIT, PARAMETERS, WHOLE_SKY
from cwmetric_cli.studies.ranges import Range
from cwmetric_cli.units import DAY

# Those of Covas & Prix, section IV B. Each is uniform, but delta's is uniform in sin delta.
ISOLATED_RANGES = {
    "f0": (99.9, 100.1),
    "f1": (-1e-10, 1e-10),
    "f2": (-1e-17, 1e-17),
    **WHOLE_SKY,
    "cosi": (-1.0, 1.0),
    "psi": (-math.pi / 4, math.pi / 4),
}
ORBIT_RANGES = {
    "asini": (10.0, 40.0),
    "porb": (15 * DAY, 45 * DAY),
    "ecc": (0.0, 0.1),
    "argp": (0.0, 2 * math.pi),
}
_SIGNAL, _OFFSETS = 0, 1  # each signal has two streams of random numbers


@dataclass(frozen=True)
class Priors:
    """The paper's priors, with some `ranges` changed and some parameters `pinned`.

    Signal k depends only on the seed and k. Each parameter has a random number of its own, so
    pinning one leaves the others as they were.
    """

    seed: int = 0
    ranges: Mapping[str, Range] = field(default_factory=dict)
    pinned: Mapping[str, float] = field(default_factory=dict)

    def signals(self, indices: Sequence[int], coords: Sequence[str] = ()) -> dict[str, Floats]:
        """Parameters of shape (n,). Signals are binaries if anything asked for is orbital."""
        is_binary = any(COORDINATES[name].needs_orbit for name in coords) or any(
            name in self.ranges or name in self.pinned for name in ORBIT
        )
        ranges = ISOLATED_RANGES | (ORBIT_RANGES if is_binary else {}) | dict(self.ranges)
        uniform = np.array([self._stream(k, _SIGNAL).random(len(PARAMETERS)) for k in indices])
        drawn = {}
        for name, u in zip(PARAMETERS, uniform.reshape(-1, len(PARAMETERS)).T, strict=True):
            if name in self.pinned:
                drawn[name] = np.full(len(u), self.pinned[name], float)
            elif name == "delta":
                low, high = np.sin(ranges[name])
                drawn[name] = np.arcsin(low + u * (high - low))
            elif name in ranges:
                low, high = ranges[name]
                drawn[name] = low + u * (high - low)
        return drawn

    def unit_ball(self, signal: int, count: int, dimension: int) -> Floats:
        """Points uniform in the ball: those on a sphere in two more dimensions, less those two."""
        normal = self._stream(signal, _OFFSETS).standard_normal((count, dimension + 2))
        ball: Floats = normal[:, :dimension] / np.linalg.norm(normal, axis=1, keepdims=True)
        return ball

    def _stream(self, signal: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(signal, purpose)))
