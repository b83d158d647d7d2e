"""The metrics and transforms that lalpulsar_WeaveSetup writes."""

import tempfile
from pathlib import Path

import numpy as np
from astropy.io import fits

from reference.ask.weave_runs import stock_setup
from reference.frozen import Case
from reference.inputs import DAY, START

# The detectors, the segments' starts and lengths in days, the spin-downs, and tref in days.
CASES = {
    "all-sky, 4 × 2 d": ("H1,L1", [0, 2, 4, 6], [2] * 4, 1, 4),
    "all-sky, unequal": ("H1,L1", [0, 2, 6], [2, 4, 2.5], 2, 0),
    "all-sky, over a year": ("H1,L1,V1", [0, 70, 150, 215, 290, 362], [3] * 6, 2, 182.5),
    "all-sky, one of 20 d": ("H1,L1", [0], [20], 1, 10),
    "directed, 3 × 2 d": ("H1,L1", [0, 2, 4], [2] * 3, 1, 3),
    "directed, unequal": ("H1,L1", [0, 2, 30], [2, 3, 2.5], 2, -10.25),
}


def ask() -> dict[str, Case]:
    cases = {}
    for name, (detectors, starts, lengths, spindowns, tref) in CASES.items():
        segments = START + DAY * np.column_stack([starts, np.add(starts, lengths)])
        case = {"detectors": detectors, "metric_type": name.partition(",")[0]}
        case |= {"spindowns": spindowns, "ref_time": START + DAY * tref}
        with tempfile.TemporaryDirectory() as folder:
            stock_setup(Path(folder, "stock.fits"), segments, **case)
            with fits.open(Path(folder, "stock.fits"), memmap=False) as file:
                case |= {"segments": segments, "date": file[0].header["DATE-OBS"]}
                for grid in ("coh", "semi"):
                    transform = file[f"{grid}_rssky_transf"].data
                    case[grid] = {
                        "metric": file[f"{grid}_rssky_metric"].data,
                        "align_sky": transform["align_sky"],
                        "sky_offsets": transform["sky_offsets"][:, : 3 * (spindowns + 1)],
                    }
        cases[name] = case
    return cases
