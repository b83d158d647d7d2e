"""The sum over the nodes of `panels`, for templates near their signal (theory: "Sampled phases").

The phase difference at a detector is that at the geocentre, which the nodes sample, plus k·ρ,
where ρ is the site and k = 2πf Δn. That is small in a long segment, and is taken to second order.

Matrices are multiplied a template at a time, so that none's digits depend on the others.
"""

from typing import NamedTuple

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.mismatch.panels import (
    N_NODES,
    SITE_SERIES,
    TO_SERIES,
    Panels,
    monomials,
    node_weights,
)
from cwmetric_cli.kernels.mismatch.waves import ORBIT_FIELDS, Waves
from cwmetric_cli.physics.statistics import matrix_of
from cwmetric_cli.physics.symmetric import inner

EARTH_RADIUS = 0.0213  # light seconds
_ROUNDING = 3e-7  # of μ, from sines and cosines in single precision
_NODES_AT_ONCE = 40_000  # temporaries stay in the second-level cache
_LAST_TERMS = np.ascontiguousarray(TO_SERIES[-2:].T, np.float32)


class Estimate(NamedTuple):
    """μ, and bounds on its error. Each has shape (n_templates,)."""

    mu: Floats
    from_nodes: Floats  # which shorter panels would lower
    from_rest: Floats


class Sampler:
    """One signal on one set of panels. `form` has shape (3, n_segments)."""

    def __init__(
        self,
        average: TimeAverage,
        panels: Panels,
        waves: Waves,
        signal: int,
        form: Floats,
        sky_moves: bool,
    ) -> None:
        self.panels, self.waves, self.form, self.sky_moves = panels, waves, form, sky_moves
        self.signal, self.row = waves.signals[signal], np.array([signal * waves.rows_a_signal])
        held = not self.signal["turning"]
        weights = average.once(
            ("node weights", id(panels), held, sky_moves),
            lambda: node_weights(average, panels, held, sky_moves),
        )
        self.products, shares = average.once(
            ("panel sums", id(panels)), lambda: _plain_sums(average, panels)
        )
        self.shares = shares * form[0][panels.segment] / form[0].sum()
        amplitude = np.ascontiguousarray(self.signal["amplitude"].T)
        on_nodes = (weights.reshape(-1, 5) @ amplitude).view(complex)
        self.weights = on_nodes.reshape(len(panels.middle), N_NODES, -1)

        self.since = (panels.middle - self.signal["tref"])[:, None]
        self.sent = self._delay(self.row)
        self.own_m = self._antenna_matrix(self.row)
        perfect = self.weights.sum(axis=1)[None, :, :: len(SITE_SERIES) if sky_moves else 1]
        self.full_power = self._power(self.row, perfect, self.own_m)
        if sky_moves:
            frequency = _polynomial(self.signal["spins"], self.since + self.sent[0])
            self.frequency = frequency.mean(axis=1)
            self.drift = np.ptp(frequency, axis=1) + np.abs(self.frequency) * self._doppler()

    def estimate(self, rows: Ints) -> Estimate:
        size = max(_NODES_AT_ONCE // self.panels.offset.size, 1)
        parts = [self._estimate(rows[first : first + size]) for first in range(0, len(rows), size)]
        return Estimate(*np.concatenate(parts, axis=1))

    def _estimate(self, rows: Ints) -> Estimate:
        lead = self._lead(rows)
        lead -= np.rint(lead)
        angle = lead.astype(np.float32)
        angle *= np.float32(-2 * np.pi)
        cos, sin = np.cos(angle), np.sin(angle)
        last = np.square(cos @ _LAST_TERMS) + np.square(sin @ _LAST_TERMS)
        # The last two terms of the series stand for the first that is left out.
        from_nodes = 2 * self._mean(np.sqrt(last[..., 0] + last[..., 1]))
        from_rest = np.full(len(rows), _ROUNDING)

        factor = np.empty((*lead.shape[:2], 1, N_NODES), complex)
        factor.real[:, :, 0], factor.imag[:, :, 0] = cos, sin
        sums, m = (factor @ self.weights)[:, :, 0], self.own_m
        if self.sky_moves:
            sky = self.waves.sky
            shift = 2 * np.pi * self._by_panel(sky[rows, :3] - sky[self.row, :3]).swapaxes(0, 1)
            series = np.moveaxis(monomials(shift * self.frequency), 0, -1) * SITE_SERIES
            sums = np.einsum("tpij,tpj->tpi", sums.reshape(*series.shape[:2], 5, -1), series)
            reach = EARTH_RADIUS * np.sqrt(shift[0] ** 2 + shift[1] ** 2 + shift[2] ** 2)
            from_rest += 2 * self._mean(
                np.abs(reach * self.frequency) ** 3 / 6 + reach * self.drift
            )
            m = self._antenna_matrix(rows)
        return Estimate(1 - self._power(rows, sums, m) / self.full_power, from_nodes, from_rest)

    def _lead(self, rows: Ints) -> Floats:
        """`physics.phase.phase_difference` in cycles. Shape (n_rows, n_panels, N_NODES)."""
        new_path = self.sky_moves or self.waves.orbit_moves[rows].any()
        assumed = self._delay(rows) if new_path else self.sent
        tau = self.since + assumed
        spins = self._by_panel(self.waves.spins[rows]).swapaxes(0, 1)[..., None]
        lead = _polynomial(spins, tau) * tau
        if new_path:
            later = assumed - self.sent
            lead += later * _polynomial(self.signal["spins"], tau - later / 2)
        return lead

    def _delay(self, rows: Ints) -> Floats:
        """The emission time less the panel's middle. Shape (n_rows, n_panels, N_NODES)."""
        panels, r = self.panels, self.panels.position
        n = self._by_panel(self.waves.sky[rows if self.sky_moves else self.row, :3])[..., None]
        delay: Floats = panels.offset + (n[:, 0] * r[0] + n[:, 1] * r[1] + n[:, 2] * r[2])
        if not self.waves.is_binary:
            return delay
        from cwmetric_cli.kernels.mismatch.emission import orbit_delays

        since_node = ((panels.middle - self.signal["tasc"])[:, None] + delay).reshape(len(n), -1)
        since_node = np.broadcast_to(since_node, (len(rows), r[0].size))
        in_orbit = orbit_delays(self.waves.orbit[rows], panels.segment.repeat(N_NODES), since_node)
        return delay - in_orbit.reshape(len(rows), *r[0].shape)

    def _doppler(self) -> float:
        """The largest v/c of the signal's orbit."""
        if not self.waves.is_binary:
            return 0.0
        orbit = dict(zip(ORBIT_FIELDS, self.waves.orbit[self.row[0], :, 0].tolist(), strict=True))
        speed = 2 * np.pi * orbit["frequency"] * np.hypot(orbit["by_sin"], orbit["by_cos"])
        return float(speed / (1 - np.hypot(orbit["p"], orbit["q"])))

    def _forms(self, rows: Ints) -> Floats:
        """a and b as forms in the tensor. Shape (n_rows or 1, n_segments or 1, 2, 5)."""
        forms = self.waves.sky[rows if self.sky_moves else self.row, 3:].swapaxes(1, 2)
        return np.ascontiguousarray(forms).reshape(*forms.shape[:2], 2, 5)

    def _antenna_matrix(self, rows: Ints) -> tuple[Floats, Floats, Floats]:
        forms = self._forms(rows)
        m = np.einsum("tspi,tsqi->tspq", forms, np.einsum("tspj,sij->tspi", forms, self.products))
        return m[..., 0, 0], m[..., 1, 1], m[..., 0, 1]

    def _power(self, rows: Ints, sums: Array, m: tuple[Floats, Floats, Floats]) -> Floats:
        """Σ x†Kx, from each panel's sums against the tensor, shape (n_rows, n_panels, 5)."""
        if len(self.panels.segment) > len(self.panels.first_panel):
            sums = np.add.reduceat(sums, self.panels.first_panel, axis=1)
        forms = self._forms(rows)
        a, b = (sum(forms[:, :, p, i] * sums[..., i] for i in range(5)) for p in range(2))
        outer = a.real**2 + a.imag**2, b.real**2 + b.imag**2, a.real * b.real + a.imag * b.imag
        power: Floats = inner(matrix_of(tuple(self.form), m), outer).sum(axis=1)
        return power

    def _by_panel(self, values: Floats) -> Floats:
        return values if values.shape[-1] == 1 else values.take(self.panels.segment, axis=-1)

    def _mean(self, by_panel: Floats) -> Floats:
        mean: Floats = (by_panel * self.shares).sum(axis=1)
        return mean


def _plain_sums(average: TimeAverage, panels: Panels) -> tuple[Floats, Floats]:
    """Each segment's mean tensor ⊗ tensor, (n_segments, 5, 5), and each panel's share of it."""
    track = average.track
    products = [track.by_segment(track.tensor * (row * average.shares)) for row in track.tensor]
    shares = np.add.reduceat(average.shares[panels.cells], panels.first_cell[:-1])
    return np.ascontiguousarray(np.moveaxis(products, -1, 0)), shares


def _polynomial(coefficients: Floats, x: Floats) -> Floats:
    """Σ cₖ xᵏ along the first axis, without the work of leading zeros."""
    highest = max((k for k, c in enumerate(coefficients) if np.any(c)), default=0)
    total: Floats = coefficients[highest] * (x if highest else np.ones_like(x))
    for k in range(highest - 1, -1, -1):
        total += coefficients[k]
        if k:
            total *= x
    return total
