"""`physics.antenna` along a row: the patterns a and b."""

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.kernels.grid import LANES
from cwmetric_cli.kernels.jit import Record, formula, step
from cwmetric_cli.kernels.trig import TWO_PI, sincos_turns
from cwmetric_cli.physics.ephemeris import SIDEREAL_DAY

Pair = tuple[float, float]

ANTENNA = np.dtype([("a", float, LANES), ("b", float, LANES)])


@formula
def _patterns(d: Floats, i: int, alpha: Pair, delta: Pair) -> Pair:
    """a = ξ·d·ξ − η·d·η and b = 2 ξ·d·η, for column i of d. Each angle comes as (sin, cos)."""
    (sin_a, cos_a), (sin_d, cos_d) = alpha, delta
    sin_2a, cos_2a = 2.0 * sin_a * cos_a, cos_a * cos_a - sin_a * sin_a
    plus, cross = d[0, i] * cos_2a + d[1, i] * sin_2a, d[1, i] * cos_2a - d[0, i] * sin_2a
    along, across = d[2, i] * cos_a + d[3, i] * sin_a, d[3, i] * cos_a - d[2, i] * sin_a
    a = 2.0 * sin_d * cos_d * along - (1.0 + sin_d * sin_d) * plus - 1.5 * cos_d * cos_d * d[4, i]
    return a, 2.0 * sin_d * cross - 2.0 * cos_d * across


@step
def held_patterns(source: Record, row: Record, antenna: Record) -> None:
    """a and b at mid-SFT."""
    alpha, delta = sincos_turns(source.alpha / TWO_PI), sincos_turns(source.delta / TWO_PI)
    for lane in range(LANES):
        antenna.a[lane], antenna.b[lane] = _patterns(row.tensor, lane, alpha, delta)


@step
def moving_patterns(source: Record, row: Record, x: float, antenna: Record) -> None:
    """a and b at the fraction x through each cell. Turning the Earth on is turning the sky back."""
    alpha, delta = source.alpha / TWO_PI, sincos_turns(source.delta / TWO_PI)
    for lane in range(LANES):
        since = (row.time[lane] - row.held[lane]) + x * row.half[lane]
        turned = sincos_turns(alpha - since * (1 / SIDEREAL_DAY))
        antenna.a[lane], antenna.b[lane] = _patterns(row.tensor, lane, turned, delta)


@step
def collect(lane_sums: Floats, segments: Ints, segment_sums: Floats) -> None:
    """Move sums of shape (k, LANES) into those of the lanes' segments, shape (k, n_segments)."""
    for k in range(len(segment_sums)):
        for lane in range(LANES):
            segment_sums[k, np.uint64(segments[lane])] += lane_sums[k, lane]
        for lane in range(LANES):
            lane_sums[k, lane] = 0.0
