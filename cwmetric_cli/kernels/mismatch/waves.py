"""Signals and their templates, as the arrays that both ways of summing take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cwmetric_cli.arrays import Array, Floats
from cwmetric_cli.errors import UsageError
from cwmetric_cli.kernels.quadrature import check_orbits, orbit_rate
from cwmetric_cli.physics.antenna import pattern_coefficients
from cwmetric_cli.physics.coordinates import COORDINATES
from cwmetric_cli.physics.ephemeris import EARTH_RATE
from cwmetric_cli.physics.orbit import arrival_terms, orbit_shape
from cwmetric_cli.physics.parameters import PARAMETERS, SKY, SPINS
from cwmetric_cli.physics.polarization import amplitudes
from cwmetric_cli.physics.source import Points

SIGNAL = np.dtype(
    [
        ("spins", float, 5),  # fₖ/k!
        ("tref", float),
        ("tasc", float),
        ("amplitude", float, (2, 5)),  # its real and imaginary part, as forms in the tensor
        ("turning", float),  # of its antenna patterns, in radians a second
        ("speed", float),  # the most v/c of its orbit
    ]
)
# R = by_sin sin F + by_cos cos F − mean, where 2π·frequency·(arrival − tasc + shift) is the
# F + p sin F + q cos F of `physics.orbit`.
ORBIT_FIELDS = ("by_sin", "by_cos", "mean", "p", "q", "frequency", "shift")
_ELEMENTS = ("asini", "omega", "tasc", "kappa", "eta")  # here tasc is the offset from the signal's
_ELEMENT_RECORD = np.dtype([(name, float) for name in _ELEMENTS])


@dataclass(frozen=True)
class Waves:
    """Each signal has `rows_a_signal` rows: first its perfect match, and then its templates.

    The last axis of `spins`, `sky` and `orbit` runs over segments, or is 1 long if all are alike.
    """

    signals: Array  # SIGNAL records, (n_signals,)
    rows_a_signal: int
    spins: Floats  # (n_rows, 5, ·): Δfₖ/(k+1)!, whose digits f0 + Δf0 would lose
    sky: Floats  # (n_rows, 13, ·): n, and then a and b as forms in the tensor
    orbit: Floats  # (n_rows, 7, ·): ORBIT_FIELDS; for isolated sources, (n_rows, 0, 1)
    sky_moves: Array  # (n_rows,): whether a row differs from its signal in this
    orbit_moves: Array
    orbit_rate: Floats  # (n_rows,): the highest angular frequency of its or its signal's orbit

    @property
    def exact_below(self) -> float:
        """A smaller |μ| is wanted to more digits than the 1e-7 of single precision leave it.

        A held signal serves to test a metric, against an even part that can be a sliver of μ.
        """
        return 1e-3 if self.signals["turning"].any() else 1e-2


def waves_of(signals: Points, offsets: Mapping[str, Floats], hold_signal: bool) -> Waves:
    """Each coordinate's offsets have shape (n_signals, n_templates, n_segments or 1)."""
    steps = {name: np.pad(step, ((0, 0), (1, 0), (0, 0))) for name, step in offsets.items()}
    shape = next(iter(steps.values())).shape
    zero = np.zeros((*shape[:2], 1))
    moved = Points(
        {
            name: column[:, None, None] + steps.get(name, zero)
            for name, column in signals.columns.items()
            if name not in SPINS
        }
        | {"f0": zero}
    )
    for name in steps:
        if name not in PARAMETERS and not COORDINATES[name].needs_orbit:
            raise UsageError(
                f"A measured mismatch takes sky offsets in alpha and delta, not in {name}."
            )
    spins = [steps.get(name, zero) / math.factorial(k + 1) for k, name in enumerate(SPINS)]
    a, b = pattern_coefficients(moved["alpha"], moved["delta"])
    orbital = {name: step for name, step in steps.items() if COORDINATES[name].needs_orbit}
    orbit, rate = np.zeros((zero.size, 0, 1)), zero
    if "porb" in signals.columns:
        orbit, rate = _orbits(signals, moved, orbital, zero)
    return Waves(
        _signal_records(signals, hold_signal),
        shape[1],
        _by_row(spins),
        _by_row([*moved.n, *a, *b]),
        orbit,
        _any([steps[name] for name in SKY if name in steps], zero),
        _any(list(orbital.values()), zero),
        rate.ravel(),
    )


def _signal_records(signals: Points, hold_signal: bool) -> Array:
    records = np.zeros(len(signals), SIGNAL)
    records["spins"] = np.transpose([signals[f] / math.factorial(k) for k, f in enumerate(SPINS)])
    records["tref"], records["tasc"] = signals["tref"], signals["tasc"]
    a, b = pattern_coefficients(signals["alpha"], signals["delta"])
    a1, a2, a3, a4 = amplitudes(signals["cosi"], signals["psi"])
    records["amplitude"] = np.stack([(a1 * a + a2 * b).T, -(a3 * a + a4 * b).T], axis=1)
    records["turning"] = 0.0 if hold_signal else EARTH_RATE
    records["speed"] = signals["asini"] * signals.omega / (1 - signals["ecc"])
    return records


def _orbits(
    signals: Points, moved: Points, steps: Mapping[str, Floats], zero: Floats
) -> tuple[Floats, Floats]:
    """`Waves.orbit` and `Waves.orbit_rate`."""
    if (moved["porb"] <= 0).any():
        raise UsageError("An offset takes porb to 0 or below.")
    # The offset in tasc stays apart, since a GPS time is only good to 2e-7 s.
    values = moved["asini"], moved.omega, steps.get("tasc", zero), moved.kappa, moved.eta
    elements = dict(zip(_ELEMENTS, values, strict=True))
    reshapes = np.zeros(len(signals), bool)
    for name, step in steps.items():
        tangent = signals.tangents([name])[:, 0]
        reshapes |= (tangent["kappa"] != 0) | (tangent["eta"] != 0)
        if name not in PARAMETERS:
            elements = {k: v + tangent[k][:, None, None] * step for k, v in elements.items()}

    with np.errstate(invalid="ignore"):
        p, q = arrival_terms(elements)
    eccentricity = np.sqrt((p * p + q * q).max(axis=2))
    if not (eccentricity < 0.99).all():
        columns = [column.ravel() for column in np.broadcast_arrays(*elements.values())]
        check_orbits(np.rec.fromarrays(columns, _ELEMENT_RECORD), "template's orbit")
    asini, omega = elements["asini"], elements["omega"]
    _, y_sin, y_cos = orbit_shape(elements)
    mean = asini * elements["eta"]
    fields = [asini * y_sin, asini * y_cos, mean, p, q, omega / (2 * np.pi)]
    rate = orbit_rate(np.abs(omega).max(axis=2), eccentricity, reshapes[:, None])
    return _by_row([*fields, mean - elements["tasc"]]), np.maximum(rate, rate[:, :1])


def _by_row(fields: list[Floats]) -> Floats:
    """Fields that broadcast to (n_signals, rows_a_signal, ·), as (n_rows, n_fields, ·)."""
    stacked = np.stack(np.broadcast_arrays(*fields), axis=2)
    return np.ascontiguousarray(stacked.reshape(-1, *stacked.shape[2:]))


def _any(steps: list[Floats], zero: Floats) -> Array:
    return np.asarray(np.any([step.any(axis=2).ravel() for step in (zero, *steps)], axis=0))
