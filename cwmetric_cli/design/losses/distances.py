"""Metric distances in the coordinates in which the phase is linear.

The phase is linear in the unit vector n, but not in alpha and delta. Near the ecliptic a step in
latitude hardly shows in the first order, and its second order does the harm.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Array, Floats
from cwmetric_cli.design.regions.sky import frame, moved, wrapped
from cwmetric_cli.physics.coordinates import ECLIPTIC
from cwmetric_cli.physics.parameters import SKY

_VECTOR = ["n3x_ecl", "n3y_ecl", "n3z_ecl"]
_TO_ECLIPTIC = np.array(ECLIPTIC).T
_CLOSE_ENOUGH = 0.01  # of a nominal mismatch
_LONGEST = 2.0  # the most by which a step is stretched


def linear_coords(coords: Sequence[str]) -> list[str]:
    """The coordinates, with the three components of n, last, in place of the sky's."""
    rest = [name for name in coords if name not in SKY]
    return rest if len(rest) == len(coords) else rest + _VECTOR


def sky_vector(alpha: Any, delta: Any) -> Floats:
    """n in the axes of `linear_coords`. Shape (..., 3)."""
    return np.asarray(frame(alpha, delta)[0] @ _TO_ECLIPTIC)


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
    alpha, delta = sky[:, :1], sky[:, 1:]
    local = np.stack(frame(*sky.T), axis=1) @ _TO_ECLIPTIC  # n, east and north
    scale = widths[:, others, None]  # a move across a whole range counts as a mismatch of 1
    stiffness = scale * g[:, :-3, :-3] * scale.swapaxes(1, 2) * (1 + 1e-13 * np.eye(len(others)))
    absorbed = scale * np.linalg.solve(stiffness + np.eye(len(others)), scale * g[:, :-3, -3:])
    # What a unit of curvature along each local axis adds to an offset in the linear coordinates.
    bend = np.concatenate([-local @ absorbed.swapaxes(1, 2), local], axis=2)
    straight = offsets @ tangents(coords, *sky.T).swapaxes(1, 2)
    nominal = quadratic(g, straight)
    coupling, own = straight @ g @ bend.swapaxes(1, 2), bend @ g @ bend.swapaxes(1, 2)

    # Only the offsets that are far from their nominal mismatch are scaled.
    curved = _curvature(coords, delta, offsets)
    excess = ((2 * coupling + curved @ own) * curved).sum(axis=-1)
    rows, which = np.nonzero(np.abs(excess) > _CLOSE_ENOUGH * nominal)
    steps, goal, coupling, own = (
        offsets[rows, which],
        nominal[rows, which],
        coupling[rows, which],
        own[rows],
    )

    def is_long(factor: Floats) -> Array:
        c = _curvature(coords, delta[rows, 0], factor[:, None] * steps)
        pull = 2 * factor[:, None] * coupling + np.einsum("ni,nij->nj", c, own)
        return np.asarray(np.einsum("ni,ni->n", pull, c) > (1 - factor**2) * goal)

    shrinks = excess[rows, which] > 0
    grows = ~shrinks & is_long(np.full(len(rows), _LONGEST))
    low, high = np.where(shrinks, 0.0, 1.0), np.where(grows, _LONGEST, 1.0)
    for _ in range(8):
        too_long = is_long(middle := (low + high) / 2)
        low, high = np.where(too_long, low, middle), np.where(too_long, middle, high)

    real = offsets.copy()
    real[rows, which] *= (low + high)[:, None] / 2
    curved[rows, which] = _curvature(coords, delta[rows, 0], real[rows, which])
    real[..., others] += curved @ bend[:, :, :-3]
    if set(SKY) <= set(coords):
        east, north = (coords.index(name) for name in SKY)
        to = moved(alpha, delta, real[..., east] * np.cos(delta), real[..., north])
        real[..., east], real[..., north] = to[0] - alpha, to[1] - delta
    return real


def _curvature(coords: Sequence[str], delta: Floats, steps: Floats) -> Floats:
    """How far a step on the sphere ends from its tangent's end: along n, east and north."""
    d_alpha, north = (steps[..., coords.index(n)] if n in coords else 0.0 for n in SKY)
    cos = np.cos(delta)
    if "delta" not in coords:  # along a parallel, which is no great circle
        inward, lag = 2 * cos * np.sin(d_alpha / 2) ** 2, cos * (np.sin(d_alpha) - d_alpha)
        return np.stack([-inward * cos, lag, inward * np.sin(delta)], axis=-1)
    east = d_alpha * cos
    length = np.maximum(np.sqrt(east * east + north * north), 1e-300)
    lag = np.sin(length) / length - 1
    return np.stack([-2 * np.sin(length / 2) ** 2, lag * east, lag * north], axis=-1)
