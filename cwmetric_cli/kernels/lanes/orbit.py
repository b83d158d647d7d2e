"""`physics.orbit` along a row, with Kepler's equation solved by Halley's method."""

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.kernels.cells import LONGEST_CELL
from cwmetric_cli.kernels.grid import LANES
from cwmetric_cli.kernels.jit import Record, formula, step
from cwmetric_cli.kernels.trig import TWO_PI, nudged, sincos_turns

# Halley's method cubes the error, so after a step this small (times 1 − e), 1e-12 is left.
_LAST_STEP = 3e-4
_SLOW = 0.05  # radians of a circular orbit in a cell
_MAX_STEPS = 50  # e = 0.999 takes six


@formula
def _shape(kappa: float, eta: float) -> tuple[float, float, float]:
    """β = 1/(1 + √(1 − e²)), y_sin and y_cos."""
    beta = 1.0 / (1.0 + np.sqrt(1.0 - kappa * kappa - eta * eta))
    return beta, 1.0 - beta * kappa * kappa, beta * kappa * eta


@formula
def _arrival_terms(source: Record) -> tuple[float, float]:
    """p and q in Ω (arrival − tasc + asini η) = F + p sin F + q cos F.

    Arrival is emission plus R, which leaves Kepler's equation in its form.
    """
    _, y_sin, y_cos = _shape(source.kappa, source.eta)
    speed = source.asini * source.omega
    return speed * y_sin - source.kappa, speed * y_cos + source.eta


@step
def go_back_to_emission(source: Record, node: Record, same_cells: bool, emission: Record) -> None:
    """Solve for F, and take R off `emission.delay`, which so far ends at the barycentre."""
    p, q = _arrival_terms(source)
    e_squared = p * p + q * q
    frequency, tasc = source.omega / TWO_PI, source.tasc
    shift = source.asini * source.eta - source.d_tasc
    is_near = same_cells and source.omega * LONGEST_CELL < _SLOW * (1.0 - e_squared) ** 2
    for lane in range(LANES):
        turns = frequency * ((node.time[lane] - tasc) + (emission.delay[lane] + shift))
        mean = turns - np.rint(turns)
        change = mean - emission.mean[lane]
        emission.mean[lane], emission.advance[lane] = mean, TWO_PI * (change - np.rint(change))
    if is_near:  # follow the tangent from the node before, which spares a sine
        for lane in range(LANES):
            excess = p * emission.cos[lane] - q * emission.sin[lane]  # dM/dF − 1
            emission.lead[lane] -= emission.advance[lane] * excess / (1.0 + excess)
    else:
        for lane in range(LANES):
            # E − M ≈ e sin M / √(1 − 2e cos M + e²), which is right to e³ and safe up to e = 1.
            sin, cos = sincos_turns(emission.mean[lane])
            distance = np.sqrt(1.0 + 2.0 * (p * cos - q * sin) + e_squared)
            emission.lead[lane] = -(p * sin + q * cos) / distance

    small = _LAST_STEP * (1.0 - np.sqrt(e_squared))
    for _ in range(_MAX_STEPS):
        unsettled = 0
        for lane in range(LANES):
            sin, cos = sincos_turns(emission.mean[lane] + emission.lead[lane] * (1 / TWO_PI))
            wobble, slope = p * sin + q * cos, 1.0 + p * cos - q * sin
            error = emission.lead[lane] + wobble
            change = -error * slope / (slope * slope + 0.5 * error * wobble)
            emission.lead[lane] += change
            emission.sin[lane], emission.cos[lane] = nudged(sin, cos, change)
            unsettled += abs(change) > small
        if not unsettled:
            break

    _, y_sin, y_cos = _shape(source.kappa, source.eta)
    asini, eta = source.asini, source.eta
    for lane in range(LANES):
        emission.delay[lane] -= asini * (
            y_sin * emission.sin[lane] + y_cos * emission.cos[lane] - eta
        )


@step
def slow_by_orbit(source: Record, emission: Record) -> None:
    """Fill `emission.slope` with ∂R/∂(Ωt), and divide `emission.rate` by 1 + dR/dt."""
    _, y_sin, y_cos = _shape(source.kappa, source.eta)
    asini, omega, kappa, eta = source.asini, source.omega, source.kappa, source.eta
    for lane in range(LANES):
        sin, cos = emission.sin[lane], emission.cos[lane]
        slope = asini * (y_sin * cos - y_cos * sin) / (1.0 - kappa * cos - eta * sin)
        emission.slope[lane] = slope
        emission.rate[lane] /= 1.0 + omega * slope


@step
def add_orbit_term(source: Record, d: Record, node: Record, emission: Record, out: Floats) -> None:
    """Add −rate · ∂R along the tangent d, with ∂R taken at a fixed emission time."""
    asini, kappa, eta, tasc = source.asini, source.kappa, source.eta, source.tasc
    beta, y_sin, y_cos = _shape(kappa, eta)
    d_beta = beta**3 / (1.0 - beta) * (kappa * d.kappa + eta * d.eta)
    by_sin = d.asini * y_sin - asini * kappa * (d_beta * kappa + 2.0 * beta * d.kappa)
    by_cos = d.asini * y_cos + asini * (
        d_beta * kappa * eta + beta * (d.kappa * eta + kappa * d.eta)
    )
    constant = -d.asini * eta - asini * d.eta
    d_omega, d_kappa, d_eta, shift = d.omega, d.kappa, d.eta, -source.omega * d.tasc
    for lane in range(LANES):
        sin, cos = emission.sin[lane], emission.cos[lane]
        since_node = (node.time[lane] - tasc) + emission.delay[lane]
        advance = d_omega * since_node + shift + d_kappa * sin - d_eta * cos
        d_delay = constant + by_sin * sin + by_cos * cos + emission.slope[lane] * advance
        out[lane] -= emission.rate[lane] * d_delay
