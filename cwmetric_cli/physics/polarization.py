"""How a source's orientation shares its power between a and b (theory: "Polarization")."""

from typing import Any

import numpy as np

from cwmetric_cli.physics.symmetric import Symmetric, in_axes, inner, principal_axes

# Gauss-Legendre in √|cos ι|, which crowds the nodes towards linear polarization. That is where
# the integrand turns sharply when M is nearly singular.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_COSI = ((_ROOTS + 1) / 2) ** 2
_SHARES = _WEIGHTS * (_ROOTS + 1) / 2


def amplitudes(cosi: Any, psi: Any) -> tuple[Any, Any, Any, Any]:
    """𝒜¹ to 𝒜⁴ at h₀ = 1 and φ₀ = 0. The signal is (𝒜¹ − i𝒜³) a + (𝒜² − i𝒜⁴) b, times e^iφ."""
    plus, cross = 0.5 * (1.0 + cosi * cosi), cosi
    cos, sin = np.cos(2.0 * psi), np.sin(2.0 * psi)
    return plus * cos, plus * sin, -cross * sin, cross * cos


def polarization_matrix(cosi: Any, psi: Any) -> Symmetric:
    """α₁, α₂ and α₃."""
    a1, a2, a3, a4 = amplitudes(cosi, psi)
    return a1 * a1 + a3 * a3, a2 * a2 + a4 * a4, a1 * a2 + a3 * a4


def response(alphas: Symmetric, m: Symmetric) -> Any:
    """α₁A + α₂B + 2α₃C, which is ρ²/(h₀²γ)."""
    return inner(alphas, m)


def marginal_matrix(m: Symmetric) -> Symmetric:
    """The mean of αₖ/(α₁A + α₂B + 2α₃C) over cos ι and ψ (theory: "Exact marginalization").

    In M's own axes the mean over ψ has a closed form, which leaves one quadrature.
    """
    large, small, cos, sin = principal_axes(m)
    trace = large + small
    contrast, roundness = (large - small) / trace, 4.0 * large * small / trace**2
    first = second = 0.0
    for plus, cross, share in zip(*polarization_matrix(_COSI, 0.0)[:2], _SHARES, strict=True):
        linearity = (plus - cross) / (plus + cross)
        circularity_squared = 4.0 * plus * cross / (plus + cross) ** 2
        # √(1 − linearity² contrast²), in a form that does not cancel as both near 1.
        root = np.sqrt(circularity_squared + linearity**2 * roundness)
        tilt = linearity**2 * contrast / (1.0 + root)
        first += share * (1.0 - tilt) / root
        second += share * (1.0 + tilt) / root
    return in_axes((first / trace, second / trace, 0.0), cos, -sin)
