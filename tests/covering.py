"""Whether a bank covers, judged without any of the code that lays it."""

import numpy as np
from scipy.spatial import cKDTree

FREE_SKY = ["n3x_equ", "n3y_equ", "n3z_equ"]


def with_edges(d, count, seed=0):
    """Points of the unit cube: half inside, half on its faces, edges and corners."""
    random = np.random.default_rng(seed)
    unit = random.random((count, d))
    snapped = random.random((count, d)) < random.random((count, 1))
    snapped[: count // 2] = False
    return np.where(snapped, unit.round(), unit)


def _linear(table, coords):
    if "kappa" in coords:
        ecc, argp = table["ecc"], table["argp"]
        table = {"kappa": ecc * np.cos(argp), "eta": ecc * np.sin(argp)} | dict(table)
    columns = [table[name] for name in coords if name not in ("alpha", "delta")]
    if len(columns) < len(coords):
        alpha, delta = np.broadcast_arrays(table["alpha"], table["delta"])
        columns += [np.cos(alpha) * np.cos(delta), np.sin(alpha) * np.cos(delta), np.sin(delta)]
    return np.column_stack(columns)


def nearest(search, bank, signals, neighbours=24, stride=1, **metric):
    """Each signal's least mismatch by its own metric, and the row of that template.

    Sky distances are taken in the unit vector. With `stride`, so many signals in a row share the
    first one's metric, for regions where it is constant.
    """
    coords = bank.coords
    linear = [name for name in coords if name not in ("alpha", "delta")]
    linear += FREE_SKY * (len(linear) < len(coords))
    count = max(map(np.size, signals.values()))
    signals = {name: np.broadcast_to(column, count) for name, column in signals.items()}
    g = search.metric({name: c[::stride] for name, c in signals.items()}, linear, **metric)
    g = np.repeat(g, stride, axis=0)[:count]
    x, templates = _linear(signals, coords), _linear(bank.columns, coords)
    near, far, mean = x.copy(), templates.copy(), g
    if linear[-1] in FREE_SKY:
        # Only in f0·n is the metric even enough for one tree to find every signal's neighbours.
        f0 = signals["f0"][:, None]
        near[:, -3:], far[:, -3:] = x[:, -3:] * f0, templates[:, -3:] * bank["f0"][:, None]
        slopes = np.tile(np.eye(len(linear)), (count, 1, 1))
        slopes[:, -3:] /= f0[:, None]
        if "f0" in linear:
            slopes[:, -3:, linear.index("f0")] = -x[:, -3:] / f0
        mean = slopes.swapaxes(1, 2) @ g @ slopes
    scale = np.sqrt(np.diag(mean.mean(axis=0)))
    lengths, turn = np.linalg.eigh(mean.mean(axis=0) / np.outer(scale, scale))
    white = scale[:, None] * turn * np.sqrt(np.abs(lengths))
    ranks = [*range(1, min(neighbours, len(bank)) + 1)]
    _, rows = cKDTree((far - near[0]) @ white).query((near - near[0]) @ white, ranks)
    offsets = templates[rows] - x[:, None]
    m = np.einsum("nki,nki->nk", offsets @ g, offsets)
    return m.min(axis=1), rows[np.arange(count), m.argmin(axis=1)]
