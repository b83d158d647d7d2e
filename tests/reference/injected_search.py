"""The search that LALSuite's injections go through: Cas A, in the first six days of O3.

The times are real, from GWOSC. The noise is made up: H1's is twice L1's, so L1 has four times its
weight, and both halve over the six days. It is constant within a segment, as LALSuite needs.
"""

from pathlib import Path

import numpy as np

import cwmetric_cli as api
from reference.inputs import DAY, TSFT

CONFIDENCE = 0.9
DESIGN = {
    "alpha": 6.1238,
    "delta": 1.0265,
    "range": {"f0": (100, 100.002), "f1": (-2e-9, 0)},
    "max_mismatch": 0.3,
}


def search(data: Path, statistic: str) -> api.Search:
    o3 = api.read_sfts([str(data / "runs" / f"O3_{name}.txt") for name in ("H1", "L1")])
    sfts, tseg = o3.select(end=o3.span[0] + 6 * DAY), DAY / 2
    segment = (sfts.start - sfts.span[0]) // tseg
    asd = np.where(sfts.detector == "H1", 16e-24, 8e-24) * 0.5 ** (segment / segment.max())
    noisy = api.SftSet.from_arrays(sfts.detector, sfts.start, TSFT, asd)
    return api.Search(noisy, tseg=tseg, statistic=statistic)


def promise(search: api.Search) -> api.Result:
    return api.sensitivity(search, confidence=CONFIDENCE, signals=2048, threads=1, **DESIGN)
