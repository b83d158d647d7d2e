"""Lattices, against closed forms and a search by brute force."""

import math
from itertools import product

import numpy as np
import pytest

from cwmetric_cli.design.counts import lattices

# Conway & Sloane's second moments of An*, over the squared covering radius.
MEAN_MISMATCH = {1: 0.333, 2: 0.417, 3: 0.475, 4: 0.519, 5: 0.553, 6: 0.581}


@pytest.mark.parametrize("n", MEAN_MISMATCH)
@pytest.mark.parametrize("lattice", ["Ans", "Zn"])
def test_a_lattice_covers_with_its_known_mean_mismatch(lattice, n):
    basis, x = lattices.generator(lattice, n), np.random.default_rng(n).uniform(-9, 9, (20_000, n))
    rounded = lattices.rounded(lattice, x)
    m = (((rounded - x) @ basis.T) ** 2).sum(axis=1)
    assert 0.75 < m.max() <= 1
    assert m.mean() == pytest.approx(MEAN_MISMATCH[n] if lattice == "Ans" else 1 / 3, abs=0.006)
    np.testing.assert_array_equal(lattices.nearest(basis, x[:300] @ basis.T)[:, 0], rounded[:300])


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_the_nearest_points_of_a_skew_lattice_are_those_of_brute_force(n):
    rng = np.random.default_rng(n)
    basis = np.triu(rng.uniform(-0.6, 0.6, (n, n)), 1) + np.diag(rng.uniform(0.7, 1.3, n))
    x = rng.random((20, n)) @ basis.T
    everything = np.array(list(product(range(-5, 7), repeat=n)))
    distances = np.linalg.norm((everything @ basis.T)[None] - x[:, None], axis=2)
    expected = everything[np.argsort(distances, axis=1)[:, :8]]
    np.testing.assert_array_equal(lattices.nearest(basis, x, 8), expected)


def test_the_hexagons_mean_width_is_its_perimeter_over_pi():
    assert lattices.cell_shadow("Ans", 2, 1) == pytest.approx(6 / math.pi)
    assert lattices.cell_shadow("Ans", 2, 2) == pytest.approx(1.5 * math.sqrt(3))


def test_the_truncated_octahedrons_mean_shadow_is_a_quarter_of_its_surface():
    edge = 2 / math.sqrt(10)
    surface = (6 + 12 * math.sqrt(3)) * edge**2
    assert lattices.cell_shadow("Ans", 3, 2) == pytest.approx(surface / 4)


def test_a_grids_worst_corner_has_the_mismatch_asked_for():
    g = np.array([[4e12, -3e18], [-3e18, 9e24]])
    half = lattices.grid_steps(g, 0.3) / 2 * [1, -1]
    assert half @ g @ half == pytest.approx(0.3)


def test_whitening_keeps_the_digits_of_every_coordinate():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(5, 4, 4)) * [1e6, 1e12, 1e18, 1]
    g = root.swapaxes(1, 2) @ root
    upper = lattices.whitening(g)
    np.testing.assert_allclose(upper.swapaxes(1, 2) @ upper, g, rtol=1e-11)
    assert not np.tril(upper, -1).any()
