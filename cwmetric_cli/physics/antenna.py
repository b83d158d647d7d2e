"""The antenna patterns a and b, and their matrix M = [[A, C], [C, B]] (theory: "Antenna")."""

import numpy as np
from numpy.typing import ArrayLike

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.kernels.grid import LANES
from cwmetric_cli.kernels.jit import Record, formula, kernel, step
from cwmetric_cli.kernels.trig import TWO_PI, sincos_turns
from cwmetric_cli.physics.ephemeris import SIDEREAL_DAY
from cwmetric_cli.physics.sites import response_tensor

Pair = tuple[float, float]
Matrix = tuple[float, float, float]  # a symmetric 2×2 matrix, in the order A, B, C

RANK_CUTOFF = 1e-10  # M⁺ drops an eigenvalue below this fraction of the larger
ANTENNA = np.dtype([("a", float, LANES), ("b", float, LANES), ("sums", float, (3, LANES))])


@formula
def _patterns(d: Floats, i: int, alpha: Pair, delta: Pair) -> Pair:
    """a = ξ·d·ξ − η·d·η and b = 2 ξ·d·η, for column i of d. Each angle comes as (sin, cos)."""
    (sin_a, cos_a), (sin_d, cos_d) = alpha, delta
    sin_2a, cos_2a = 2.0 * sin_a * cos_a, cos_a * cos_a - sin_a * sin_a
    plus, cross = d[0, i] * cos_2a + d[1, i] * sin_2a, d[1, i] * cos_2a - d[0, i] * sin_2a
    along, across = d[2, i] * cos_a + d[3, i] * sin_a, d[3, i] * cos_a - d[2, i] * sin_a
    a = 2.0 * sin_d * cos_d * along - (1.0 + sin_d * sin_d) * plus - 1.5 * cos_d * cos_d * d[4, i]
    return a, 2.0 * sin_d * cross - 2.0 * cos_d * across


def antenna_patterns(detector: str, gps: ArrayLike, alpha: float, delta: float) -> Floats:
    """a and b at each time. Shape (2, n)."""
    tensor = response_tensor(detector, gps)[:, None]
    return np.array(
        _patterns(tensor, 0, sincos_turns(alpha / TWO_PI), sincos_turns(delta / TWO_PI))
    )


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


@formula
def add_products(antenna: Record, weights: Floats, share: float, sums: Floats) -> None:
    """Add the weighted a², b² and ab to the first three rows of lane sums."""
    for lane in range(LANES):
        a, b, weight = antenna.a[lane], antenna.b[lane], share * weights[lane]
        sums[0, lane] += weight * a * a
        sums[1, lane] += weight * b * b
        sums[2, lane] += weight * a * b


@step
def collect(lane_sums: Floats, segments: Ints, segment_sums: Floats) -> None:
    """Move sums of shape (k, LANES) into those of the lanes' segments, shape (k, n_segments)."""
    for k in range(len(segment_sums)):
        for lane in range(LANES):
            segment_sums[k, np.uint64(segments[lane])] += lane_sums[k, lane]
        for lane in range(LANES):
            lane_sums[k, lane] = 0.0


@kernel
def add_antenna_matrices(
    source: Record,
    rows: Array,
    first_row: Ints,
    lane_segment: Ints,
    weights: Floats,
    rule: Floats,
    held: bool,
    antenna: Record,
    matrices: Floats,
) -> None:
    """Add each segment's A, B and C to `matrices`, shape (3, n_segments).

    Unless a and b are `held`, they are averaged by the quadrature `rule`, shape (n_nodes, 2).
    """
    for block in range(len(lane_segment)):
        for r in range(first_row[block] + 1, first_row[block + 1]):
            if held:
                held_patterns(source, rows[r], antenna)
                add_products(antenna, weights[r], 1.0, antenna.sums)
            else:
                for k in range(len(rule)):
                    moving_patterns(source, rows[r], rule[k, 0], antenna)
                    add_products(antenna, weights[r], rule[k, 1], antenna.sums)
        collect(antenna.sums, lane_segment[block], matrices)


@formula
def determinant(m: Matrix) -> float:
    """D = AB − C², or exactly 0 where M has rank 1, as it has for one SFT."""
    A, B, C = m
    D = A * B - C * C
    return D * (D > RANK_CUTOFF * (A + B) * (A + B))


@formula
def principal_axes(m: Matrix) -> tuple[float, float, float, float]:
    """M's larger and smaller eigenvalue, and the cos and sin of the larger's direction."""
    A, B, C = m
    half_gap = np.sqrt(0.25 * (A - B) * (A - B) + C * C)
    large = 0.5 * (A + B) + half_gap
    long = max(half_gap + 0.5 * abs(A - B), 1e-150)  # any direction serves when M is round
    x, y = (long, C) if A >= B else (C, long)
    scale = 1.0 / np.sqrt(x * x + y * y)
    return large, determinant(m) / max(large, 1e-150), x * scale, y * scale
