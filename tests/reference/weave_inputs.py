"""The data sets and set-ups on which Weave is run, shared by LALSuite's side and the tests."""

import os
from pathlib import Path

import numpy as np

from reference.inputs import DAY, START, TSFT, Sfts, gapless, joined

# Weave cannot estimate the noise of noise-free SFTs, and can assume only one ASD a detector.
ASD = {"H1": 5e-24, "L1": 4e-24}
O3A_END = 1_253_977_218
CAS_A = 6.1238, 1.0265
BAND = 100.0, 100.03  # Hz, of the signals


def sparse() -> Sfts:
    """40 days in which each detector is on for a quarter of the time, in locks of up to 12 h."""
    random, locks = np.random.RandomState(5), []
    for detector, asd in ASD.items():
        time = START + random.randint(TSFT)
        while time < START + 40 * DAY:
            end = time + TSFT * random.randint(2, 25)
            locks.append(gapless({detector: asd}, time, end))
            time = end + 600 + int(random.exponential(0.8 * DAY))
    return joined(*locks)


def o3a(folder: Path) -> Sfts:
    """The real times of O3a, from the folder that CWMETRIC_DATA names."""
    sets = []
    for detector, asd in ASD.items():
        start = np.loadtxt(folder / "runs" / f"O3_{detector}.txt", usecols=0).astype(int)
        start = start[start < O3A_END]
        sets.append(Sfts(np.full(len(start), detector), start, np.full(len(start), asd)))
    return joined(*sets)


def data_folder() -> Path:
    default = Path(__file__).resolve().parents[3] / "shared" / "data"
    return Path(os.environ.get("CWMETRIC_DATA", default))


def write_sfts(sfts: Sfts, path: Path) -> None:
    """As a table that ingest-sfts reads."""
    rows = (f"{d} {t:.0f} {TSFT} {asd:.17g}\n" for d, t, asd in zip(*sfts, strict=True))
    path.write_text("detector start duration asd\n" + "".join(rows))


def write_unequal_segments(path: Path) -> None:
    """Segments of 1.5 to 6 days for `sparse`."""
    edges = START + DAY * np.cumsum([0, 2, 5, 1.5, 3, 6, 2.5, 4, 1.5, 5.5, 3, 2, 5])
    np.savetxt(path, np.column_stack([edges[:-1], edges[1:]]), "%d")
