"""When the wave left the source, by each template: the phase of `physics.phase`, in lanes.

The lanes belong to different segments, and a two-grid search gives each segment its own template.
So a template's parameters are lanes too.
"""

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.kernels.grid import LANES, aligned_zeros
from cwmetric_cli.kernels.jit import Record, formula, kernel, step
from cwmetric_cli.kernels.mismatch.waves import ORBIT_FIELDS
from cwmetric_cli.kernels.trig import TWO_PI, nudged, sincos_turns

ORBIT = np.dtype([(name, float, LANES) for name in ORBIT_FIELDS])
# Three nodes in each lane. A node's time is `time` + its `offset`, as in `physics.phase.Reception`.
NODES = np.dtype(
    [("time", float, LANES), ("offset", float, (3, LANES)), ("position", float, (3, 3, LANES))]
)
EMISSION = np.dtype(
    [
        ("delay", float, (3, LANES)),  # the emission time, less the nodes' `time`
        ("turns", float, LANES),  # the mean longitude at the middle node
        ("lead", float, LANES),  # F, less that
        ("sin", float, LANES),  # of F
        ("cos", float, LANES),
    ]
)
_LAST_STEP = 5e-4  # each step cubes the error, so after one this small, 1e-11 or less is left
_MAX_STEPS = 50  # e = 0.999 takes six


@step
def spread(values: Floats, segments: Ints, lanes: Floats) -> None:
    """Give each lane its segment's values, shape (k, n_segments), or the common ones, (k, 1)."""
    last = values.shape[1] - 1
    for k in range(len(values)):
        for lane in range(LANES):
            lanes[k, lane] = values[k, np.uint64(min(segments[lane], last))]


@formula
def reach_barycentre(n: Floats, nodes: Record, emission: Record) -> None:
    r = nodes.position
    for i in range(3):
        for lane in range(LANES):
            roemer = (
                n[0, lane] * r[i, 0, lane] + n[1, lane] * r[i, 1, lane] + n[2, lane] * r[i, 2, lane]
            )
            emission.delay[i, lane] = nodes.offset[i, lane] + roemer


@step
def _solve_kepler(orbit: Record, emission: Record) -> None:
    """sin F and cos F from the `turns`, by Ostrowski's method, which is safe from F = M."""
    for lane in range(LANES):
        emission.lead[lane] = 0.0
    for _ in range(_MAX_STEPS):
        unsettled = 0
        for lane in range(LANES):
            p, q, lead = orbit.p[lane], orbit.q[lane], emission.lead[lane]
            sin, cos = sincos_turns(emission.turns[lane] + lead * (1 / TWO_PI))
            wobble, slope = p * sin + q * cos, 1.0 + p * cos - q * sin
            error = lead + wobble
            change = -error / np.sqrt(max(slope * slope + error * wobble, 0.25 * slope * slope))
            emission.lead[lane] = lead + change
            emission.sin[lane], emission.cos[lane] = nudged(sin, cos, change)
            unsettled += abs(change) > _LAST_STEP * slope
        if not unsettled:
            break


@step
def go_round_orbit(orbit: Record, tasc: float, nodes: Record, emission: Record) -> None:
    """Take the orbit's delay R off `emission.delay`, which so far ends at the barycentre.

    Only the middle node needs Kepler's equation. The others are so near that R's cubic about it
    misses by 4e-5 of the orbit, and misses alike for a signal and its template.
    """
    delay = emission.delay
    for lane in range(LANES):
        since_node = (nodes.time[lane] - tasc) + (delay[1, lane] + orbit.shift[lane])
        turns = orbit.frequency[lane] * since_node
        emission.turns[lane] = turns - np.rint(turns)
    _solve_kepler(orbit, emission)
    for lane in range(LANES):
        sin, cos, p, q = emission.sin[lane], emission.cos[lane], orbit.p[lane], orbit.q[lane]
        wobble, u = p * sin + q * cos, 1.0 / (1.0 + p * cos - q * sin)  # u is dF/dM
        r0 = orbit.by_sin[lane] * sin + orbit.by_cos[lane] * cos
        r1 = u * (orbit.by_sin[lane] * cos - orbit.by_cos[lane] * sin)  # dR/dM
        r2 = 0.5 * u * u * (r1 * wobble - r0)  # d²R/dM² / 2
        r3 = u * u * (wobble * r2 - (1 / 6) * u * r1)  # d³R/dM³ / 6
        omega, r0 = TWO_PI * orbit.frequency[lane], r0 - orbit.mean[lane]
        before = omega * (delay[0, lane] - delay[1, lane])
        after = omega * (delay[2, lane] - delay[1, lane])
        delay[0, lane] -= r0 + before * (r1 + before * (r2 + before * r3))
        delay[1, lane] -= r0
        delay[2, lane] -= r0 + after * (r1 + after * (r2 + after * r3))


def orbit_delays(orbits: Floats, segments: Ints, since_node: Floats) -> Floats:
    """R, for waves that reach the barycentre this long after the signal's tasc.

    `orbits` are rows of `Waves.orbit`. `since_node` and the result have shape (n_rows, n_nodes),
    and `segments` has each node's segment.
    """
    n_rows, n_nodes = since_node.shape
    segments = np.pad(segments, (0, -n_nodes % LANES), "edge").reshape(-1, LANES)
    times = np.zeros((n_rows, segments.size))
    times[:, :n_nodes] = since_node
    orbit = aligned_zeros(1, ORBIT)
    lanes, emission = orbit.view(float).reshape(-1, LANES), aligned_zeros(1, EMISSION)[0]
    _orbit_delays(orbits, segments, orbit[0], lanes, emission, times.reshape(n_rows, -1, LANES))
    return times[:, :n_nodes]


@kernel
def _orbit_delays(
    orbits: Floats, segments: Ints, orbit: Record, lanes: Floats, emission: Record, times: Array
) -> None:
    """Replace each time by its R. `lanes` is the memory of `orbit`."""
    for t in range(len(orbits)):
        for r in range(len(segments)):
            if r == 0 or orbits.shape[2] > 1:
                spread(orbits[t], segments[r], lanes)
            for lane in range(LANES):
                turns = orbit.frequency[lane] * (times[t, r, lane] + orbit.shift[lane])
                emission.turns[lane] = turns - np.rint(turns)
            _solve_kepler(orbit, emission)
            for lane in range(LANES):
                sin, cos = emission.sin[lane], emission.cos[lane]
                delay = orbit.by_sin[lane] * sin + orbit.by_cos[lane] * cos
                times[t, r, lane] = delay - orbit.mean[lane]
