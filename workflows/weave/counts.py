"""Weave's own template counts, with our set-up file and with the stock one, at equal measured loss.

    python workflows/weave/counts.py FOLDER [CASE...]

Run it from a checkout with the extra `reference`; the case on O3a needs CWMETRIC_DATA. It takes
about five minutes, and prints the table of docs/weave.md. FOLDER keeps the SFTs for another run.
"""

import math
import sys
from collections.abc import Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))

try:
    from reference.ask.weave import patches_of, region_options
    from reference.ask.weave_runs import Setup, counts, mean_loss, stock_setup
    from reference.weave_inputs import CAS_A
except ImportError as error:
    sys.exit(f"{error}: this needs a checkout of cwmetric, and its extra `reference`.")

LOSS = 0.15
DIRECTED = {"alpha": CAS_A[0], "delta": CAS_A[1]}
# The data, its segments, the runs of Weave for each loss, and the box whose templates are counted.
CASES = {
    "O3a-directed": ("O3a", 36, 24, DIRECTED | {"freq": "100/0.1", "f1dot": "-1.5e-9,0"}),
    "sparse-directed": ("sparse", 12, 60, DIRECTED | {"freq": "100/0.5", "f1dot": "-1e-8,0"}),
}


def rows(name: str, folder: Path) -> Iterator[str]:
    data_name, n_segments, runs, box = CASES[name]
    patches = patches_of(data_name, folder)["directed"]
    data = patches[0].data
    common = f"--nseg {n_segments} --signals 1000 {region_options('directed')}"

    def ours(label: str, options: str) -> Setup:
        path = data.folder / f"{name}-{label}.fits"
        return Setup.as_printed(path, data.our_setup(path, f"{common} {options}")["command"])

    # With equal segments and mismatches, the idealized file is the stock one. So it tells at
    # which mismatch to run that.
    twin, stock = ours("idealized", f"--model idealized --mean-loss {LOSS}"), f"{name}-stock.fits"
    set_up = {"detectors": ",".join(data.timestamps), "ref_time": data.sfts.middle}
    stock_setup(data.folder / stock, twin.segments, metric_type="directed", **set_up)
    setups = {
        "stock": Setup(data.folder / stock, twin.mismatches),
        "ours": ours("generalized", f"--mean-loss {LOSS}"),
    }
    semi = round(0.65 * float(setups["ours"].mismatches["semi-max-mismatch"]), 3)
    three = ours("three", f"--max-mismatch {semi} --coherent-mismatch {3 * semi:.3f}")
    setups |= {
        "ours, ratio 3": three,
        "stock, ratio 3": Setup(data.folder / stock, three.mismatches),
    }

    for label, setup in setups.items():
        is_trapped = label == "stock, ratio 3"
        measured = mean_loss(patches, setup, runs // 4 if is_trapped else runs)
        loss, error = measured["loss"], measured["error"]
        cells = [name, label, ", ".join(setup.mismatches.values()), f"{loss:.3f} ± {error:.3f}"]
        if not is_trapped:
            found = counts(setup, box)
            # In two dimensions the count goes as 1/loss, which makes up what little that is off.
            scaled = [count * loss / LOSS for count in found]
            if label == "stock":
                first, first_error = scaled, error / loss
            spread = 0 if label == "stock" else math.hypot(error / loss, first_error)
            ratios = [count / usual for count, usual in zip(scaled, first, strict=True)]
            cells += [f"{count:.3g}" for count in found]
            cells += [f"{ratio:.2f} ± {ratio * spread:.2f}" for ratio in ratios]
        yield f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= CASES.keys():
        sys.exit(f"{__doc__}\nThe cases are {', '.join(CASES)}.")
    work = Path(sys.argv[1]).resolve()
    work.mkdir(exist_ok=True)
    print("| case | file | mismatches | loss | coherent | semi-coherent | ratios at equal loss | |")
    for case in sys.argv[2:] or CASES:
        for row in rows(case, work):
            print(row, flush=True)
