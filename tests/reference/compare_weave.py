"""cwmetric's distance from lalpulsar_WeaveSetup's frozen metrics and transforms."""

import numpy as np
from helpers import worst_direction

from cwmetric_cli import Search, Segments, SftSet
from cwmetric_cli.design.weave.metrics import WeaveMetrics, all_sky_metrics, directed_metrics
from reference.frozen import Case
from reference.inputs import gapless, joined


def our_metrics(case: Case) -> WeaveMetrics:
    """The idealized ones, before the repair."""
    noise = dict.fromkeys(case["detectors"].split(","), 1.0)
    sfts = joined(*(gapless(noise, *segment) for segment in case["segments"]))
    segments = Segments(*np.transpose(case["segments"]))
    search = Search(SftSet.from_arrays(sfts.detector, sfts.start), segments=segments)
    spindowns, tref = case["spindowns"], case["ref_time"]
    if case["metric_type"] == "directed":
        point = {"f0": 100, "alpha": 1, "delta": 1, "tref": tref}
        return directed_metrics(search, point, spindowns, "idealized")
    return all_sky_metrics(search, 100, spindowns, tref, "idealized")


def stock_errors(case: Case, grids: tuple[str, ...] = ("coh", "semi")) -> dict[str, float]:
    """The worst metric, entry of a rotation, and sky offset relative to its length."""
    metrics, spindowns = our_metrics(case), case["spindowns"]
    reduced = {"coh": metrics.coherent, "semi": metrics.semicoherent}

    def both(field: str, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        ours = (getattr(reduced[grid], field) for grid in grids)
        stock = (case[grid][field] for grid in grids)
        return tuple(
            np.vstack([np.reshape(a, (-1, *shape)) for a in side]) for side in (ours, stock)
        )

    align, stock_align = both("align_sky", (3, 3))
    offsets, stock_offsets = both("sky_offsets", (spindowns + 1, 3))
    length = np.maximum(np.linalg.norm(stock_offsets, axis=-1), 1e-100)
    return {
        "metric": max(map(worst_direction, *both("metric", (spindowns + 3,) * 2))),
        "align_sky": np.abs(align - stock_align).max(),
        "sky_offsets": (np.linalg.norm(offsets - stock_offsets, axis=-1) / length).max(),
    }
