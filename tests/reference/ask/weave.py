"""Weave's mean loss on noise-free signals, with the files and options that weave-setup gives.

This takes about ten minutes. The cases on O3a need CWMETRIC_DATA, and without it stay as they are.
"""

import tempfile
from pathlib import Path

import numpy as np
from astropy.io import fits

from reference.ask.weave_runs import Data, Patch, Setup, mean_loss
from reference.frozen import Case, select
from reference.weave_inputs import BAND, CAS_A, data_folder, o3a, sparse, write_unequal_segments

EQUAL, UNEQUAL = "--nseg 12", "--segments {folder}/unequal.txt"
THREE = "--max-mismatch 0.1 --coherent-mismatch 0.3"
# The data, the runs of Weave, and the options of weave-setup beside those of the signals' region.
CASES = {
    "directed": ("sparse", 24, EQUAL),
    "directed, ratio 3": ("sparse", 24, f"{EQUAL} {THREE}"),
    "directed, ratio 1/3": ("sparse", 24, f"{EQUAL} --max-mismatch 0.3 --coherent-mismatch 0.1"),
    "directed, unequal": ("sparse", 24, UNEQUAL),
    "directed, unequal, ratio 3": ("sparse", 24, f"{UNEQUAL} {THREE}"),
    "directed, unequal, ratio 3, idealized": ("sparse", 24, f"{UNEQUAL} {THREE} --model idealized"),
    "directed, 2 spin-downs, ratio 3": ("sparse", 16, f"{EQUAL} {THREE} --spindowns 2"),
    "directed, mismatches 1 and 1.5": (
        "sparse",
        24,
        f"{EQUAL} --max-mismatch 1 --coherent-mismatch 1.5",
    ),
    "directed, 1 d segments, Zn": ("sparse", 24, "--tseg 1d --lattice Zn"),
    "directed, single grid": ("sparse", 24, f"{EQUAL} --single-grid"),
    "directed, coherent": ("sparse", 6, ""),
    "all-sky, unequal, ratio 3": ("sparse", 12, f"{UNEQUAL} {THREE}"),
    "all-sky, 2 spin-downs, ratio 3": ("sparse", 6, f"{EQUAL} {THREE} --spindowns 2"),
    "directed, O3a, ratio 3": ("O3a", 12, f"--tseg 5d {THREE}"),
    "directed, O3a, 2 spin-downs": ("O3a", 4, "--tseg 5d --spindowns 2"),
    "all-sky, O3a, ratio 3": ("O3a", 6, f"--tseg 5d {THREE}"),
    "all-sky, O3a, 2 spin-downs": ("O3a", 6, "--tseg 5d --spindowns 2"),
}


def patches_of(name: str, folder: Path) -> dict[str, list[Patch]]:
    """The signals of a data set: at Cas A, and in patches spread over the sky."""
    (folder / name).mkdir(exist_ok=True)
    write_unequal_segments(folder / name / "unequal.txt")
    data = Data(sparse() if name == "sparse" else o3a(data_folder()), folder / name)
    # A patch and its spins are about one semi-coherent template wide.
    count, radius, spins = (6, 0.01, (2e-12, 0)) if name == "sparse" else (2, 3e-4, (2e-13, 0))
    k = np.arange(count)
    centres = zip(0.7 + 2.4 * k % 5, np.arcsin((2 * k + 1) / count - 1), strict=True)
    return {
        "directed": [Patch(data, "directed", CAS_A, 0.0, spins, 10, 0)],
        "all-sky": [
            Patch(data, f"sky{n}", centre, radius, spins, 8, n) for n, centre in enumerate(centres)
        ],
    }


def region_options(metric_type: str) -> str:
    sky = "--all-sky" if metric_type == "all-sky" else "--alpha {} --delta {}".format(*CAS_A)
    return "{} --range f0={}:{}".format(sky, *BAND)


def loss_case(name: str, patches: list[Patch]) -> Case:
    data_name, runs, options = CASES[name]
    data = patches[0].data
    options += f" {region_options(name.partition(',')[0])} --tref {data.sfts.middle}"
    path = data.folder / "setup.fits"
    printed = data.our_setup(path, options)
    setup = Setup.as_printed(path, printed["command"])
    # Enough of the file to tell whether today's is still the one that Weave ran on.
    file = {"semi": setup.metric, "first": fits.getdata(path, "coh_rssky_metric")[0]}
    weave = mean_loss(patches, setup, runs)
    return {
        "data": data_name,
        "options": options,
        "printed": printed["loss"],
        "weave": weave,
    } | file


def ask() -> dict[str, Case]:
    has_o3a = data_folder().is_dir()
    with tempfile.TemporaryDirectory() as folder:
        signals = {
            name: patches_of(name, Path(folder)) for name in ["sparse", "O3a"][: 1 + has_o3a]
        }
        cases = {
            name: loss_case(name, signals[data][name.partition(",")[0]])
            for name, (data, _, _) in CASES.items()
            if data in signals
        }
    return cases if has_o3a else cases | select("weave", data="O3a")
