"""Idealized metrics of the kinds `phase`, `average` and `full`."""

from itertools import product

import lalpulsar
import numpy as np

from reference.ask import calls
from reference.frozen import Case
from reference.inputs import DAY, START, equal_segments

NETWORKS = (
    {"L1": 4e-24},
    {"H1": 5e-24, "L1": 4e-24},
    {"H1": 5e-24, "L1": 4e-24, "V1": 9e-24},
)
# No spin-down: in the sky and orbit derivatives LALSuite has f0 where the exact phase has f(t).
SOURCE = {"f0": 100.0, "alpha": 4.27, "delta": -0.27, "cosi": 0.43, "psi": 0.3}
WIDE_ORBIT = {"asini": 20.0, "porb": 20.0 * DAY}
TIGHT_ORBIT = {"asini": 1.44, "porb": 68023.7}  # like Sco X-1

# name: (days, segments, coordinates, what the point has beyond SOURCE)
ISOLATED = {
    "directed, 10 d": (10, 1, "f0,f1,f2", {}),
    "directed, 10 d, tref at the start": (10, 1, "f0,f1,f2,f3", {"tref": START}),
    "directed, 20 x 0.125 d": (2.5, 20, "f0,f1,f2", {}),
    "all-sky, 2 d": (2, 1, "f0,f1,alpha,delta", {}),
    "all-sky, 30 d": (30, 1, "f0,f1,alpha,delta", {"alpha": 1.1, "delta": 0.9}),
    "all-sky, 6 x 5 d": (30, 6, "f0,f1,alpha,delta", {}),
    "all-sky, 40 x 0.125 d": (5, 40, "f0,f1,alpha,delta", {"alpha": 1.1, "delta": 0.9}),
}
CIRCULAR = {
    "directed, wide orbit, 40 d": (40, 1, "f0,asini,porb,tasc", WIDE_ORBIT),
    "directed, wide orbit, 40 x 1 d": (40, 40, "f0,asini,porb,tasc", WIDE_ORBIT),
    # The closest call. Moving the sky shifts the time at which the orbit is read, and LALSuite's
    # sky derivatives leave that out.
    "all-sky, wide orbit, 6 x 10 d": (60, 6, "f0,alpha,delta,asini,porb,tasc", WIDE_ORBIT),
    "directed, tight orbit, 10 d": (10, 1, "f0,asini,porb,tasc", TIGHT_ORBIT),
    "directed, tight orbit, 80 x 0.125 d": (10, 80, "f0,asini,porb,tasc", TIGHT_ORBIT),
}
# A coordinate's sign shows only in its correlations, so each stands beside some it resembles.
FURTHER_ISOLATED = {
    "f4dot": (10, 1, "freq,f1dot,f2dot,f3dot,f4dot", {}),
    "constrained sky, equatorial": (30, 3, "freq,f1dot,n2x_equ,n2y_equ", {}),
    "constrained sky, ecliptic": (30, 3, "freq,f1dot,n2x_ecl,n2y_ecl", {"delta": 0.9}),
    "super-sky, equatorial": (30, 3, "freq,n3x_equ,n3y_equ,n3z_equ", {}),
    "super-sky, ecliptic": (30, 3, "freq,n3x_ecl,n3y_ecl,n3z_ecl", {}),
    "super-sky, spin": (0.75, 1, "freq,f1dot,n3sx_equ,n3sy_equ", {}),
    "super-sky, orbit": (60, 6, "freq,n3ox_ecl,n3oy_ecl,n3oz_ecl", {}),
}
FURTHER_ORBITAL = {
    "kappa and eta": (30, 3, "freq,asini,tasc,porb,kappa,eta", WIDE_ORBIT),
    "rescaled orbit": (30, 3, "freq,asini,dasc,vp,kappap,etap", WIDE_ORBIT),
}


def mean_roemer_delay(point: calls.Point, segments: np.ndarray) -> float:
    """Barycentric minus detector time, averaged over the data."""
    times = calls.timestamps(np.linspace(segments.min(), segments.max(), 200))
    states = lalpulsar.GetDetectorStates(times, lalpulsar.GetSiteInfo("L1"), calls.ephemeris(), 0)
    alpha, delta = point["alpha"], point["delta"]
    sky = np.cos(delta) * np.cos(alpha), np.cos(delta) * np.sin(alpha), np.sin(delta)
    return np.mean([state.rDetector @ sky for state in states.data])


def metric_case(
    asd: dict[str, float], days: float, count: int, coord_list: str, extra: calls.Point
) -> Case:
    segments, coords = equal_segments(days, count), coord_list.split(",")
    point = SOURCE | {"tref": segments.mean()} | extra
    if "asini" in point:
        point["tasc"] = segments.mean() + 0.1 * point["porb"]
    weights = {detector: value**-2 for detector, value in asd.items()}
    metrics = {"phase": calls.phase_metric(list(asd), segments, coords, point)}
    metrics |= calls.fstat_metrics(weights, segments, coords, point)
    setup = {"asd": asd, "days": days, "nseg": count, "coords": coords, "point": point}
    if "asini" in point:
        setup["roemer_delay"] = mean_roemer_delay(point, segments)
    return setup | {"metrics": metrics}


def ask() -> dict[str, Case]:
    groups = {
        "isolated": product(ISOLATED.items(), NETWORKS),
        "circular": product(CIRCULAR.items(), NETWORKS),
        "further isolated": product(FURTHER_ISOLATED.items(), NETWORKS[1:2]),
        "further orbital": product(FURTHER_ORBITAL.items(), NETWORKS[1:2]),
    }
    return {
        f"{name}, {'+'.join(asd)}": {"group": group} | metric_case(asd, *setup)
        for group, cases in groups.items()
        for (name, setup), asd in cases
    }
