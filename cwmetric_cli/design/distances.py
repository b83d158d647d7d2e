"""Metric distances in the coordinates in which the phase is linear.

The phase is linear in the unit vector n, but not in alpha and delta. Near the ecliptic a step in
latitude hardly shows in the first order, and its second order does the harm.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.regions.sky import frame, moved, wrapped
from cwmetric_cli.physics.coordinates import ECLIPTIC
from cwmetric_cli.physics.parameters import SKY

_VECTOR = ["n3x_ecl", "n3y_ecl", "n3z_ecl"]
_TO_ECLIPTIC = np.array(ECLIPTIC).T
_CLOSE_ENOUGH = 0.01  # of a nominal mismatch
_LONGEST = 1.25  # the most by which a step is stretched


def linear_coords(coords: Sequence[str]) -> list[str]:
    """The coordinates, with the three components of n, last, in place of the sky's."""
    rest = [name for name in coords if name not in SKY]
    return rest if len(rest) == len(coords) else rest + _VECTOR


def sky_vector(alpha: Any, delta: Any) -> Floats:
    """n in the axes of `linear_coords`. Shape (..., 3)."""
    return frame(alpha, delta)[0] @ _TO_ECLIPTIC


def linear_offsets(
    coords: Sequence[str], signals: Mapping[str, Any], templates: Mapping[str, Any]
) -> Floats:
    """Templates less signals, which broadcast, in `linear_coords`. Shape (..., n_linear)."""
    steps = {name: templates[name] - signals[name] for name in coords if name not in SKY}
    columns = [wrapped(step) if name == "argp" else step for name, step in steps.items()]
    if len(steps) < len(coords):
        ends = [sky_vector(point["alpha"], point["delta"]) for point in (templates, signals)]
        columns += list(np.moveaxis(ends[0] - ends[1], -1, 0))
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def quadratic(g: Floats, offsets: Floats) -> Floats:
    """m of offsets (n, k, d) under metrics (n, d, d). Shape (n, k)."""
    m: Floats = np.einsum("nkd,nkd->nk", offsets @ g, offsets)
    return m


def tangents(coords: Sequence[str], alpha: Floats, delta: Floats) -> Floats:
    """How `linear_coords` change with the coordinates. Shape (n, n_linear, d)."""
    linear = linear_coords(coords)
    _, east, north = frame(alpha, delta)
    along = {"alpha": east * np.cos(delta)[:, None], "delta": north}
    jacobian = np.zeros((len(alpha), len(linear), len(coords)))
    for j, name in enumerate(coords):
        if name in SKY:
            jacobian[:, -3:, j] = along[name] @ _TO_ECLIPTIC
        else:
            jacobian[:, linear.index(name), j] = 1.0
    return jacobian


def onto_sky(
    coords: Sequence[str], sky: Floats, g: Floats, widths: Floats, offsets: Floats
) -> Floats:
    """Offsets (n, k, d) in the sky's tangent plane, as offsets on the sphere of the same mismatch.

    `sky` holds alpha and delta (n, 2), and `g` the metrics in `linear_coords`. The other
    coordinates take up what they can of the curvature, within their `widths` (n, d), and the step
    is then scaled. So a lattice in the tangent plane stands for one in the linear coordinates.
    """
    if not set(coords) & set(SKY):
        return offsets
    others = [j for j, name in enumerate(coords) if name not in SKY]
    jacobian = tangents(coords, *sky.T).swapaxes(1, 2)
    scale = widths[:, others, None]  # a move across a whole range counts as a mismatch of 1
    stiffness = scale * g[:, :-3, :-3] * scale.swapaxes(1, 2) * (1 + 1e-13 * np.eye(len(others)))
    absorbed = scale * np.linalg.solve(stiffness + np.eye(len(others)), scale * g[:, :-3, -3:])

    def bent(rows: Any, steps: Floats) -> tuple[Floats, Floats]:
        alpha, delta = sky[rows, 0, None], sky[rows, 1, None]
        to = _sky_after(coords, alpha, delta, steps)
        chord = sky_vector(*to) - sky_vector(alpha, delta)
        curvature = chord - steps @ jacobian[rows, :, -3:]
        real = steps.copy()
        real[..., others] -= curvature @ absorbed[rows].swapaxes(1, 2)
        for name, change in zip(SKY, (to[0] - alpha, to[1] - delta), strict=True):
            if name in coords:
                real[..., coords.index(name)] = change
        return real, quadratic(g[rows], np.concatenate([real[..., others], chord], axis=-1))

    nominal = quadratic(g, offsets @ jacobian)
    real, m = bent(slice(None), offsets)
    rows, which = np.nonzero(np.abs(m - nominal) > _CLOSE_ENOUGH * nominal)
    steps, goal = offsets[rows, which, None], nominal[rows, which, None]
    is_long = m[rows, which, None] > goal
    can_grow = ~is_long & (bent(rows, _LONGEST * steps)[1] > goal)
    low, high = np.where(is_long, 0.0, 1.0), np.where(can_grow, _LONGEST, 1.0)
    for _ in range(8):
        middle = (low + high) / 2
        is_long = bent(rows, middle[..., None] * steps)[1] > goal
        low, high = np.where(is_long, low, middle), np.where(is_long, middle, high)
    real[rows, which] = bent(rows, (low + high)[..., None] / 2 * steps)[0][:, 0]
    return real


def _sky_after(
    coords: Sequence[str], alpha: Floats, delta: Floats, steps: Floats
) -> tuple[Floats, Floats]:
    d_alpha, d_delta = (steps[..., coords.index(n)] if n in coords else 0.0 for n in SKY)
    if "alpha" in coords and "delta" in coords:
        return moved(alpha, delta, d_alpha * np.cos(delta), d_delta)
    return alpha + d_alpha, delta + d_delta
