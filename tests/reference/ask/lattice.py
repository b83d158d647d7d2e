"""The number of templates that LatticeTiling lays over a box, on gapless data.

The lattices keep LALSuite's default padding beyond the box's faces, as in a search.
"""

import lalpulsar

from reference.ask import calls
from reference.frozen import Case
from reference.inputs import equal_segments

LATTICES = {"Ans": lalpulsar.TILING_LATTICE_ANSTAR, "Zn": lalpulsar.TILING_LATTICE_CUBIC}
DETECTORS = ["H1", "L1"]
SKY = {"alpha": 4.27, "delta": -0.27}

# name: (days, segments, maximum mismatch, ranges). Each range is hundreds of templates wide.
BOXES = {
    "f0, f1; 10 d": (10, 1, 0.2, {"f0": (100, 100.01), "f1": (-2e-9, 0)}),
    "f0, f1; 10 x 2 d": (20, 10, 0.5, {"f0": (100, 100.01), "f1": (-5e-9, 0)}),
    "f0, f1, f2; 30 d": (30, 1, 0.3, {"f0": (100, 100.01), "f1": (-3e-10, 0), "f2": (0, 2e-15)}),
}


def box_case(days: float, count: int, max_mismatch: float, ranges: dict[str, tuple]) -> Case:
    segments = equal_segments(days, count)
    # The spin metric is the same all over the box. Frequency goes last, as in LALSuite's searches.
    coords = list(ranges)[::-1]
    point = SKY | {"f0": ranges["f0"][0], "tref": segments.mean()}
    metric = calls.phase_metric(DETECTORS, segments, coords, point)
    counts = {}
    for name, lattice in LATTICES.items():
        tiling = lalpulsar.CreateLatticeTiling(len(coords))
        for axis, coord in enumerate(coords):
            lalpulsar.SetLatticeTilingConstantBound(tiling, axis, *ranges[coord])
        lalpulsar.SetTilingLatticeAndMetric(tiling, lattice, metric, max_mismatch)
        iterator = lalpulsar.CreateLatticeTilingIterator(tiling, len(coords))
        counts[name] = lalpulsar.TotalLatticeTilingPoints(iterator)
    setup = {"detectors": DETECTORS, "days": days, "nseg": count, "point": SKY}
    return setup | {"max_mismatch": max_mismatch, "ranges": ranges, "counts": counts}


def ask() -> dict[str, Case]:
    return {name: box_case(*box) for name, box in BOXES.items()}
