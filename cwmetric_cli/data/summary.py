"""What an SFT set holds, in a few numbers for each detector."""

from typing import Any

import numpy as np

from cwmetric_cli.data import intervals
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.data.sfts import SftSet

PERCENTILES = {"asd_p05": 5, "asd_median": 50, "asd_p95": 95}


def detector_summaries(sfts: SftSet, band: int = 0) -> list[dict[str, Any]]:
    """A row for each detector. The columns are in docs/inputs.md."""
    weights, rows = sfts.weights(band), []
    for name in sfts.detectors:
        ours = sfts.detector == name
        on = intervals.joined(Segments(sfts.start[ours], sfts.end[ours]))
        span = on.end[-1] - on.start[0]
        percentiles = np.percentile(sfts.asd[ours, band], list(PERCENTILES.values()))
        rows.append(
            {
                "detector": name,
                "start": on.start[0],
                "end": on.end[-1],
                "span": span,
                "n_sfts": np.count_nonzero(ours),
                "duty_cycle": np.sum(on.end - on.start) / span,
                "longest_gap": np.max(on.start[1:] - on.end[:-1], initial=0.0),
                **dict(zip(PERCENTILES, percentiles, strict=True)),
                "gamma_share": weights[ours].sum() / weights.sum(),
            }
        )
    return rows


def band_summaries(sfts: SftSet) -> list[dict[str, Any]]:
    """A row for each frequency band."""
    return [
        {
            "f_min": low,
            "f_max": high,
            "asd_median": np.median(sfts.asd[:, band]),
            "gamma": sfts.weights(band).sum(),
        }
        for band, (low, high) in enumerate(sfts.bands)
    ]


def source_summaries(sfts: SftSet) -> list[dict[str, Any]]:
    """A row for each input that the SFTs came from."""
    return [
        {
            "input": str(source.get("input", "")),
            "form": str(source.get("form", "")),
            "detectors": "+".join(source.get("detectors", ())),
            "n_sfts": int(source.get("n_sfts", 0)),
            "via": str(source.get("via", "none")),
        }
        for source in sfts.sources
    ]
