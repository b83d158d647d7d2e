"""`physics.phase` along a row.

Each function works on one node in every lane of a row.
"""

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.kernels.grid import LANES
from cwmetric_cli.kernels.jit import Record, formula, step
from cwmetric_cli.kernels.lanes.orbit import add_orbit_term, go_back_to_emission, slow_by_orbit
from cwmetric_cli.kernels.trig import TWO_PI

Spins = tuple[float, float, float, float, float]

EMISSION = np.dtype(
    [
        ("delay", float, LANES),  # emission time minus the cell's middle
        ("rate", float, LANES),  # ∂φ/∂(barycentric arrival time)
        ("mean", float, LANES),  # the mean longitude, in turns
        ("lead", float, LANES),  # F minus the mean longitude
        ("advance", float, LANES),  # of the mean longitude since the node before, in radians
        ("sin", float, LANES),  # of F
        ("cos", float, LANES),
        ("slope", float, LANES),  # ∂R/∂(Ωt)
    ]
)


@formula
def over_factorials(f: Floats) -> Spins:
    """fₖ/k!, as a tuple, which stays in registers through a loop."""
    return f[0], f[1], f[2] * (1 / 2), f[3] * (1 / 6), f[4] * (1 / 24)


@formula
def frequency(c: Spins, tau: float) -> float:
    """Σ fₖ τᵏ/k!, from `over_factorials`."""
    return c[0] + tau * (c[1] + tau * (c[2] + tau * (c[3] + tau * c[4])))


@formula
def cycles(c: Spins, tau: float) -> float:
    """φ/2π = Σ fₖ τᵏ⁺¹/(k+1)!, from `over_factorials`."""
    return tau * frequency((c[0], c[1] / 2, c[2] * (1 / 3), c[3] / 4, c[4] * (1 / 5)), tau)


@step
def emit(source: Record, node: Record, same_cells: bool, emission: Record) -> None:
    """When the wave left the source. With `same_cells`, `emission` holds the node before."""
    x, y, z = source.sky[0], source.sky[1], source.sky[2]
    r = node.position
    for lane in range(LANES):
        roemer = x * r[0, lane] + y * r[1, lane] + z * r[2, lane]
        emission.delay[lane] = node.offset[lane] + roemer
    if source.omega != 0.0:
        go_back_to_emission(source, node, same_cells, emission)


@step
def find_rate(source: Record, node: Record, emission: Record) -> None:
    """After `emit`: the factor that turns a change of delay into one of phase."""
    spins, tref = over_factorials(source.spins), source.tref
    for lane in range(LANES):
        tau = (node.time[lane] - tref) + emission.delay[lane]
        emission.rate[lane] = TWO_PI * frequency(spins, tau)
    if source.omega != 0.0:
        slow_by_orbit(source, emission)


@formula
def _moves(vector: Floats) -> bool:
    return bool((vector[0] != 0.0) | (vector[1] != 0.0) | (vector[2] != 0.0))


@formula
def _add_sky_term(d_n: Floats, r: Floats, emission: Record, out: Floats) -> None:
    x, y, z = d_n[0], d_n[1], d_n[2]
    for lane in range(LANES):
        out[lane] += emission.rate[lane] * (x * r[0, lane] + y * r[1, lane] + z * r[2, lane])


@step
def add_derivative(
    source: Record, d: Record, node: Record, site: Floats, emission: Record, out: Floats
) -> None:
    """After `find_rate`: add the exact ∂φ along the tangent d. Terms that are zero are skipped."""
    if _moves(d.spins) or d.spins[3] != 0.0 or d.spins[4] != 0.0:
        spins, tref = over_factorials(d.spins), source.tref
        for lane in range(LANES):
            out[lane] += TWO_PI * cycles(spins, (node.time[lane] - tref) + emission.delay[lane])
    if _moves(d.sky):
        _add_sky_term(d.sky, node.position, emission, out)
    if _moves(d.site):
        _add_sky_term(d.site, site, emission, out)
    if d.asini != 0.0 or d.omega != 0.0 or d.tasc != 0.0 or d.kappa != 0.0 or d.eta != 0.0:
        add_orbit_term(source, d, node, emission, out)
