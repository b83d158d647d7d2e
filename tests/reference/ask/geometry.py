"""Every site's barycentric position and antenna patterns, from 2005 to 2025."""

import lal
import lalpulsar
import numpy as np

from reference.ask import calls
from reference.frozen import Case

SITES = ("H1", "H2", "L1", "V1", "K1", "G1", "I1", "E1", "E2", "E3")


def site_case(name: str, random: np.random.RandomState) -> Case:
    gps = np.sort(random.randint(800_000_000, 1_440_000_000, size=12))
    states = lalpulsar.GetDetectorStates(
        calls.timestamps(gps), lalpulsar.GetSiteInfo(name), calls.ephemeris(), 0
    )
    patterns = []
    for _ in range(3):
        sky = lal.SkyPosition()
        sky.system = lal.COORDINATESYSTEM_EQUATORIAL
        sky.longitude = round(random.uniform(0, 2 * np.pi), 3)
        sky.latitude = round(np.arcsin(random.uniform(-1, 1)), 3)
        answer = lalpulsar.ComputeAMCoeffs(states, sky)
        a, b = np.array([answer.a.data, answer.b.data], float).round(7)
        patterns.append({"alpha": sky.longitude, "delta": sky.latitude, "a": a, "b": b})
    position = np.array([state.rDetector for state in states.data]).round(9)  # light seconds
    return {"site": name, "gps": gps, "position": position, "patterns": patterns}


def ask() -> dict[str, Case]:
    random = np.random.RandomState(3)
    return {name: site_case(name, random) for name in SITES}
