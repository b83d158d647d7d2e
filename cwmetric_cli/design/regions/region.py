"""What every region can do: say what it holds, and draw points from it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Array, Floats

PointSet = dict[str, Floats]  # the coordinates and the fixed parameters, each of shape (n,)

# Each purpose has random numbers of its own.
POSITION, FINE_GRID, COARSE_GRIDS = range(3)
_BLOCK = 64  # signals that share a stream
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53)


@dataclass(frozen=True)
class Sample:
    """Points of a region, each with the parallelepiped that the region resembles from there."""

    points: PointSet
    edges: Floats  # (n, d, d); column j is how the coordinates change across the whole of range j
    place: Floats  # (n, d), the point in units of the edges, with the middle at 1/2
    weight: Floats  # (n,), the share of its parallelepiped that it stands for; 0 outside the region
    density: Floats  # (n,), the volume that it stands for, with the sky by area

    def __len__(self) -> int:
        return len(self.weight)

    def take(self, rows: Array | slice) -> "Sample":
        points = {name: column[rows] for name, column in self.points.items()}
        return Sample(
            points, *(a[rows] for a in (self.edges, self.place, self.weight, self.density))
        )


class Region(ABC):
    """The part of parameter space that a search covers."""

    coords: list[str]  # those in which it has extent
    fixed: dict[str, float]  # the parameters that all its points share
    box: dict[str, tuple[float, float]]  # each coordinate's least and greatest value
    volume: float  # in the coordinates, but with the sky by area
    round_coords: list[str]  # those in which it is a ball, of the volume that its edges span
    named: list[str]  # those that were asked for, with any that have no extent
    axes: list[str]  # what each dimension of a quasi-random sequence over it stands for
    greatest_density: float

    @abstractmethod
    def at(self, unit: Floats) -> Sample:
        """The points that stand for points (n, d) of the unit cube. Its faces give the edges."""

    @abstractmethod
    def contains(self, points: Mapping[str, Any]) -> Array:
        """Whether each point's coordinates are inside, or on the edge."""

    def sample(self, indices: Sequence[int], seed: int = 0) -> Sample:
        """Uniform points, isotropic on the sky. Number k depends only on the seed and k."""

        def accepted(generator: np.random.Generator, count: int) -> Floats:
            found, tries = np.empty((0, len(self.coords))), 4 * count
            while len(found) < count:
                unit, height = generator.random((tries, len(self.coords))), generator.random(tries)
                kept = height * self.greatest_density < self.at(unit).density
                found, tries = np.vstack([found, unit[kept]]), min(2 * tries, 1 << 16)
            return found[:count]

        return self.at(numbered_draws(indices, seed, POSITION, accepted))

    def signals(self, indices: Sequence[int], seed: int = 0) -> PointSet:
        """The points of `sample`, with an isotropic orientation unless the region fixes it."""
        return self.sample(indices, seed).points | self.orientations(indices, seed)

    def orientations(self, indices: Sequence[int], seed: int = 0) -> PointSet:
        unit = even_draws(indices, seed, 2)
        drawn = {"cosi": 2 * unit[:, 0] - 1, "psi": (unit[:, 1] - 0.5) * np.pi / 2}
        return {name: column for name, column in drawn.items() if name not in self.fixed}


def numbered_draws(
    indices: Sequence[int],
    seed: int,
    purpose: int,
    draw: Callable[[np.random.Generator, int], Floats],
) -> Floats:
    """These rows of an endless table, of which `draw` makes so many rows from a generator."""
    blocks, rows = np.divmod(np.asarray(indices, int), _BLOCK)
    needed, position = np.unique(blocks, return_inverse=True)
    streams = (np.random.SeedSequence(seed, spawn_key=(b, purpose)) for b in needed.tolist() or [0])
    table = np.stack([draw(np.random.default_rng(stream), _BLOCK) for stream in streams])
    chosen: Floats = table[position, rows]
    return chosen


def uniform_draws(indices: Sequence[int], seed: int, purpose: int, *shape: int) -> Floats:
    """Independent uniform numbers of this shape, for each of these signals."""
    return numbered_draws(indices, seed, purpose, lambda g, count: g.random((count, *shape)))


def even_draws(indices: Sequence[int], seed: int, count: int) -> Floats:
    """Rows of `count` uniform numbers, which fill the cube more evenly than independent ones.

    Row k is k√p plus a random shift, modulo 1, for the primes p (Richtmyer's sequence).
    """
    shift = np.random.default_rng(seed).random(len(_PRIMES))
    table: Floats = (shift + np.outer(indices, np.sqrt(_PRIMES) % 1))[:, :count] % 1
    return table


def probes(d: int, count: int) -> Floats:
    """So many even points of the unit cube, then half as many on its faces, edges and corners."""
    ratio = 2.0
    for _ in range(40):  # the root of x^(d+1) = x + 1
        ratio = (1 + ratio) ** (1 / (d + 1))
    even = (0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, d + 1))) % 1
    half = even[: count // 4]
    return np.vstack([even, np.clip(3 * half - 1, 0, 1), np.round(2 * half) / 2])


def as_parameters(points: Mapping[str, Any]) -> dict[str, Any]:
    """The points as a `Search` takes them: with ecc and argp in place of kappa and eta."""
    rest = {name: column for name, column in points.items() if name not in ("kappa", "eta")}
    if len(rest) == len(points):
        return rest
    kappa, eta = points.get("kappa", 0.0), points.get("eta", 0.0)
    return rest | {"ecc": np.hypot(kappa, eta), "argp": np.arctan2(eta, kappa)}
