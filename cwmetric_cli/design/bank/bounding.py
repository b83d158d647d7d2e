"""One metric that is at least the true one all over a patch (banks: "Curved regions")."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from cwmetric_cli.arrays import Array, Floats
from cwmetric_cli.design.bank.cells import upper_root
from cwmetric_cli.design.bank.shapes import Part
from cwmetric_cli.design.bank.space import Space
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.parameters import SKY

_DRAWS = 40  # beside the corners
_MOST_CORNERS = 64
_MOST_JOINS = 12
# Between the samples the metric may be larger still: by this share of its spread, at most so much.
_UNSEEN, _MOST_UNSEEN = 0.1, 0.03
_NEGLIGIBLE = 1e-6  # a mismatch across the whole patch, which every coordinate is given at least
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Probes:
    """Metrics at points of a patch."""

    unit: Floats  # (n, d), where each is in its shape's cube
    sky: Floats  # (n, 2), its alpha and delta
    metrics: Floats  # (n, D, D), as `Space.metrics` gives them

    def take(self, which: Array) -> "Probes":
        return Probes(self.unit[which], self.sky[which], self.metrics[which])

    def inside(self, part: Part) -> "Probes":
        return self.take(
            np.flatnonzero(np.all(np.clip(self.unit, part.low, part.high) == self.unit, 1))
        )

    def __add__(self, other: "Probes") -> "Probes":
        return Probes(*(np.concatenate([vars(self)[k], vars(other)[k]]) for k in vars(self)))


def scattered(d: int, count: int, seed: int) -> Floats:
    """Points of the unit cube, many of them on its faces, its edges and its middle planes."""
    random = np.random.RandomState(seed)
    on_grid = random.random((count, d)) < random.random((count, 1))
    return np.where(on_grid, random.randint(3, size=(count, d)) / 2, random.random((count, d)))


def probe(space: Space, parts: list[Part], seed: int = 0) -> Probes:
    """Metrics in the parts. Seed 0 includes the corners."""
    d, fixed = len(parts[0].low), parts[0].shape.fixed
    unit = scattered(d, max(_DRAWS, len(parts)), seed)
    if seed == 0:
        corners = np.array(list(product((0.0, 1.0), repeat=d)))
        some = np.random.RandomState(0).permutation(len(corners))[:_MOST_CORNERS]
        unit = np.vstack([corners[some], unit])
    if space.is_flat(fixed):
        unit = np.repeat([[0.0], [0.5], [1.0]], len(parts), axis=0) * np.ones(d)
    shares = [(part, unit[k :: len(parts)]) for k, part in enumerate(parts)]
    found = [part.shape.within_reach(part.at(u)[0]) for part, u in shares]
    points = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
    sky = [points[name] if name in points else np.full(len(unit), fixed[name]) for name in SKY]
    in_cube = np.vstack([part.low + u * (part.high - part.low) for part, u in shares])
    return Probes(in_cube, np.column_stack(sky), space.metrics(points, fixed))


@dataclass(frozen=True)
class Bound:
    root: Floats  # (D, D), upper triangular: the bounding metric is rootᵀ·root
    waste: float  # its density of templates over the mean of the true one's


def bound_of(space: Space, probes: Probes, widths: Floats) -> Bound:
    """The bound for a patch of these widths, shape (D,)."""
    if space.has_vector or not space.angles:
        return _above(probes.metrics, widths)
    # The distance to a template is at most the largest that the signal's metric gives with the
    # slopes of n anywhere between the two. Near the ecliptic those change within a step.
    is_ranged = np.isin(SKY, space.angles)
    ways = np.array(list(product(*[(-1, 0, 1) if ranged else (0,) for ranged in is_ranged])))
    g, stray = np.tile(probes.metrics, (len(ways), 1, 1)), np.zeros(2)
    while True:
        sky = (probes.sky + ways[:, None] * stray).reshape(-1, 2)
        bound = _above(space.in_angles(g, *sky.T), widths)
        reach = np.zeros(2)
        reach[is_ranged] = _reach(bound.root, space.lattice)[-len(space.angles) :]
        if np.all(np.minimum(reach, np.pi) <= stray):
            return bound
        stray = np.where(reach > stray, np.maximum(1.5 * stray, np.minimum(reach, 1e-3)), stray)


def _reach(root: Floats, lattice: str) -> Floats:
    """The most that each coordinate of a template can differ from its signal's."""
    if lattice == "grid":
        return np.asarray(1 / np.linalg.norm(root, axis=0))
    return np.asarray(np.linalg.norm(np.linalg.inv(root), axis=1))


def _above(g: Floats, widths: Floats) -> Bound:
    """Widen the mean metric to take in the worst sample, again and again; then scale it."""
    per_width = np.diag(1 / np.where(widths > 0, widths, 1.0) ** 2)
    mean = g.mean(axis=0) + _NEGLIGIBLE * per_width
    scales = np.sqrt(np.abs(np.diag(mean)))
    lengths, turn = np.linalg.eigh(matrices.normalized(mean))
    root = (turn * np.sqrt(np.maximum(np.abs(lengths), _ROUNDING))).T * scales
    for joins in range(_MOST_JOINS + 1):
        inverse = np.linalg.inv(root / scales) / scales[:, None]
        seen = inverse.T @ g @ inverse
        ratios = np.linalg.eigvalsh(seen)
        if ratios.max() < 1.003 or joins == _MOST_JOINS:
            break
        lengths, turn = np.linalg.eigh(seen[np.argmax(ratios[:, -1])])
        root = (turn * np.sqrt(np.maximum(lengths, 1.0))).T @ root
    spread = float(np.ptp(ratios, axis=0).max())
    scale = max(float(ratios.max()), 1.0) * (1 + min(_UNSEEN * spread, _MOST_UNSEEN))
    # A direction in which the patch is under a template wide costs nothing, however it is bounded.
    floor = inverse.T @ (4 * per_width) @ inverse
    true = (
        np.linalg.slogdet(seen + floor)[1]
        - np.linalg.slogdet(scale * np.eye(len(floor)) + floor)[1]
    )
    root = upper_root(root / scales) * scales * np.sqrt(scale)
    return Bound(root, 1 / max(float(np.exp(true / 2).mean()), 1e-9))


def holds(space: Space, bound: Bound, probes: Probes) -> bool:
    """Whether a bound is above the metrics of other probes than it was made from."""
    g = probes.metrics
    if space.angles and not space.has_vector:
        g = space.in_angles(g, *probes.sky.T)
    inverse = np.linalg.inv(bound.root)
    return bool(np.linalg.eigvalsh(inverse.T @ g @ inverse).max() <= 1 + 1e-6)
