"""How a source's orientation shares its power between a and b (theory: "Polarization")."""

import numpy as np

from cwmetric_cli.kernels.jit import formula, step
from cwmetric_cli.physics.antenna import Matrix, principal_axes

# Gauss-Legendre in √|cos ι|, which crowds the nodes towards linear polarization. That is where
# the integrand turns sharply when M is nearly singular.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_COSI = ((_ROOTS + 1) / 2) ** 2
_SHARES = _WEIGHTS * (_ROOTS + 1) / 2


@formula
def amplitudes(cosi: float, psi: float) -> tuple[float, float, float, float]:
    """𝒜¹ to 𝒜⁴ at h₀ = 1 and φ₀ = 0. The signal is (𝒜¹ − i𝒜³) a + (𝒜² − i𝒜⁴) b, times e^iφ."""
    plus, cross = 0.5 * (1.0 + cosi * cosi), cosi
    cos, sin = np.cos(2.0 * psi), np.sin(2.0 * psi)
    return plus * cos, plus * sin, -cross * sin, cross * cos


@formula
def polarization_matrix(cosi: float, psi: float) -> Matrix:
    """α₁, α₂ and α₃."""
    a1, a2, a3, a4 = amplitudes(cosi, psi)
    return a1 * a1 + a3 * a3, a2 * a2 + a4 * a4, a1 * a2 + a3 * a4


@formula
def response(alphas: Matrix, m: Matrix) -> float:
    """α₁A + α₂B + 2α₃C, which is ρ²/(h₀²γ)."""
    return alphas[0] * m[0] + alphas[1] * m[1] + 2.0 * alphas[2] * m[2]


@formula
def in_axes(m: Matrix, cos: float, sin: float) -> Matrix:
    """A symmetric matrix in axes whose first has this direction."""
    A, B, C = m
    return (
        cos * cos * A + sin * sin * B + 2.0 * cos * sin * C,
        sin * sin * A + cos * cos * B - 2.0 * cos * sin * C,
        cos * sin * (B - A) + (cos * cos - sin * sin) * C,
    )


@step
def marginal_matrix(m: Matrix) -> Matrix:
    """The mean of αₖ/(α₁A + α₂B + 2α₃C) over cos ι and ψ (theory: "Exact marginalization").

    In M's own axes the mean over ψ has a closed form, which leaves one quadrature.
    """
    large, small, cos, sin = principal_axes(m)
    trace = large + small
    contrast = (large - small) / trace
    first = second = 0.0
    for k in range(len(_COSI)):
        plus, cross, _ = polarization_matrix(_COSI[k], 0.0)
        linearity = (plus - cross) / (plus + cross)
        circularity_squared = 4.0 * plus * cross / (plus + cross) ** 2
        # √(1 − linearity² contrast²), in a form that does not cancel as both near 1.
        root = np.sqrt(circularity_squared + linearity**2 * 4.0 * large * small / trace**2)
        tilt = linearity**2 * contrast / (1.0 + root)
        first += _SHARES[k] * (1.0 - tilt) / root
        second += _SHARES[k] * (1.0 + tilt) / root
    return in_axes((first / trace, second / trace, 0.0), cos, -sin)
