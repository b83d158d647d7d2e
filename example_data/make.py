"""Write the synthetic files of this folder again: `python example_data/make.py [FOLDER]`."""

import struct
import sys
from pathlib import Path

import numpy as np
from fastcrc import crc64

SEED = 170817
DAY = 86400
TSFT = 1800
# Each run's first GPS second, its length in days, and each detector's typical ASD.
RUNS = {
    "A": (1_170_000_000, 60, {"H1": 8.5e-24, "L1": 7.5e-24}),
    "B": (1_240_000_000, 70, {"H1": 4.8e-24, "L1": 4.2e-24}),
}
MEAN_LOCK, MEAN_PAUSE = 12 * 3600, 4.7 * 3600  # about 70% duty, once cut into whole SFTs
SFT_BAND = (99.4, 101.1)  # Hz: 99.5 to 101, and room for the running median
SFTS_EACH = 8


def locks(rng, start, days):
    """Observing segments (start, end), with locks and pauses of random length."""
    end, segments = start + days * DAY, []
    while start < end:
        stop = min(start + 60 + int(rng.exponential(MEAN_LOCK)), end)
        segments.append((start, stop))
        start = stop + 600 + int(rng.exponential(MEAN_PAUSE))
    return segments


def noise_floor(rng, starts, typical):
    """An ASD that improves over the run, drifts over weeks, swings daily, and has bad moments."""
    days = (starts - starts[0]) / DAY
    slow, daily = rng.uniform(0, 2 * np.pi, 2)
    log_asd = (
        0.15 * (0.5 - days / days[-1])
        + 0.08 * np.sin(2 * np.pi * days / 23 + slow)
        + 0.04 * np.sin(2 * np.pi * days + daily)
        + rng.normal(0, 0.02, len(days))
        + (rng.random(len(days)) < 0.02) * rng.exponential(0.6, len(days))
    )
    return typical * np.exp(log_asd)


def sft_block(rng, detector, start, asd):
    """A version 3 SFT of white Gaussian noise, in which ⟨|x|²⟩ = T ASD² / 2."""
    first, last = (round(frequency * TSFT) for frequency in SFT_BAND)
    data = rng.normal(0, asd * np.sqrt(TSFT) / 2, 2 * (last - first)).astype("<f4").tobytes()
    comment = b"synthetic noise\0"
    rectangular = 1

    def block(checksum):
        fields = 3, start, 0, TSFT, first, last - first, checksum, detector.encode(), rectangular
        return struct.pack("<diidiiQ2sHi", *fields, len(comment)) + comment + data

    return block(crc64.go_iso(block(0)) ^ (2**64 - 1))


def main(folder):
    rng = np.random.default_rng(SEED)
    for name in ("runs", "sfts"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for run, (first, days, typical) in RUNS.items():
        for detector in typical:
            segments = locks(rng, first, days)
            starts = np.concatenate([np.arange(a, b - TSFT + 1, TSFT) for a, b in segments])
            asd = noise_floor(rng, starts, typical[detector])
            np.savetxt(
                folder / "runs" / f"{run}_{detector}.txt",
                np.column_stack([starts, asd]),
                fmt="%d %.4e",
                header=f"Synthetic run {run}.\ndetector: {detector}\ntsft: {TSFT}\nstart asd",
            )
            if run == "B":
                pairs = zip(starts[:SFTS_EACH], asd, strict=False)
                span = starts[SFTS_EACH - 1] + TSFT - starts[0]
                name = f"{detector[0]}-{SFTS_EACH}_{detector}_{TSFT}SFT_demo-{starts[0]}-{span}.sft"
                blocks = [sft_block(rng, detector, *pair) for pair in pairs]
                (folder / "sfts" / name).write_bytes(b"".join(blocks))
    rows = [(start, end, end - start) for start, end in locks(rng, RUNS["B"][0], 28)]
    np.savetxt(folder / "segments.txt", rows, fmt="%d")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
