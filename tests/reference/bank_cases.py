"""The regions on which banks are compared with LALSuite."""

from functools import cache

from cwmetric_cli import Search, SftSet
from reference.inputs import DAY, START, TSFT, patchy

SKY = {"alpha": 6.12, "delta": 1.03}

# name: (segment length, maximum mismatch, ranges)
BOXES = {
    "f0": (None, 0.2, {"f0": (100, 100.0001)}),
    "f0, f1": (None, 0.2, {"f0": (100, 100.00002), "f1": (-2e-11, 0)}),
    "f0, f1; 5 d": ("5d", 0.5, {"f0": (100, 100.001), "f1": (-5e-10, 0)}),
    "f0, f1, f2": (None, 0.3, {"f0": (100, 100.00001), "f1": (-5e-12, 0), "f2": (0, 2e-17)}),
    "f0 to f3": (
        None,
        1.0,
        {"f0": (100, 100.000005), "f1": (-5e-12, 0), "f2": (0, 1e-17), "f3": (0, 2e-23)},
    ),
    "thin f1": (None, 0.2, {"f0": (100, 100.0001), "f1": (-3e-14, 0)}),
    "thin f2": (None, 0.2, {"f0": (100, 100.00001), "f1": (-1e-11, 0), "f2": (0, 2e-19)}),
    "thin f2; 5 d": ("5d", 0.3, {"f0": (100, 100.0002), "f1": (-2e-10, 0), "f2": (0, 3e-18)}),
}

_ORBIT = {"asini": 0.05, "porb": 400_000.0, "tasc": START + 1e5, "ecc": 0.1, "argp": -1.0}
# name: (signals, design)
SEARCHES = {
    "spins, far reference time": (
        10,
        {"range": {"f0": (100, 100.00002), "f1": (-1.1e-9, -1.08e-9)}, "tref": START - 2 * DAY}
        | SKY
        | {"max_mismatch": 0.6},
    ),
    "sky disc across the ecliptic": (
        8,
        {"range": {"f0": (100, 100.00001)}, "alpha": 0.01, "delta": 0.0, "sky_radius": "0.5deg"}
        | {"max_mismatch": 0.4},
    ),
    "fixed orbit": (4, {"range": {"f0": (100, 100.00002)}, "max_mismatch": 0.5} | SKY | _ORBIT),
}


@cache
def uneven_search(tseg: str | None) -> Search:
    sfts = patchy()
    return Search(SftSet.from_arrays(sfts.detector, sfts.start, TSFT, sfts.asd), tseg=tseg)


@cache
def even_search() -> Search:
    """Six days with gaps. Without noise to measure, ComputeFstatistic_v2 weighs all SFTs alike."""
    sfts = patchy().take(patchy().start < START + 6 * DAY)
    return Search(SftSet.from_arrays(sfts.detector, sfts.start, TSFT, 1e-23))
