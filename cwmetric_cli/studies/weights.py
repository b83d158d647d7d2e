"""The segments and their weights as a table."""

from typing import Unpack

import numpy as np

from cwmetric_cli.physics.parameters import (
    SKY,
    PointKeywords,
    as_point,
)
from cwmetric_cli.physics.symmetric import determinant
from cwmetric_cli.results.table import Result
from cwmetric_cli.search.search import Search, SegmentWeights
from cwmetric_cli.studies.arguments import (
    check_weights_point,
)
from cwmetric_cli.studies.points import only
from cwmetric_cli.studies.record import recorded, search_meta


@recorded
def weights(search: Search, **point: Unpack[PointKeywords]) -> Result:
    """A row a segment, at a sky position or else averaged over the sky. `f0` picks the band."""
    given = only(as_point(point), ("f0", *SKY), "A weight")
    check_weights_point(given, search.sky_average)
    if "alpha" in given:
        found = search.weights(given["alpha"], given["delta"], given.get("f0"))
    else:
        found = _mean_over_sky(search, given.get("f0"))
    segments, sfts, partition = search.segments, search.sfts, search.partition
    # An SFT that overhangs its segment counts whole, so a duty cycle can exceed 1.
    available = (segments.end - segments.start) * len(sfts.detectors)
    columns = {
        "start": segments.start,
        "end": segments.end,
        "n_sfts": partition.n_sfts,
        "duty_cycle": np.bincount(partition.segment_of, sfts.duration) / available,
    }
    return Result(columns | found._asdict(), search_meta(search))


def _mean_over_sky(search: Search, f0: float | None) -> SegmentWeights:
    """Exact, since D is of degree 8 in sin δ and has harmonics up to 8 in α."""
    sines, shares = np.polynomial.legendre.leggauss(5)
    alpha, delta = np.meshgrid(np.arange(9) * 2 * np.pi / 9, np.arcsin(sines))
    _, *m = search.antenna_matrices(alpha, delta, f0)
    A, B, C, D = np.repeat(shares / 18, 9) @ np.array([*m, np.abs(determinant((m[0], m[1], m[2])))])
    return search.weights(0.0, 0.0, f0)._replace(A=A, B=B, C=C, D=D)
