"""Banks at metrics that are made up, so that any shape and dimension can be tried."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest
from covering import with_edges
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.spatial import cKDTree

from cwmetric_cli import Search, SftSet
from cwmetric_cli.design.bank.plan import plan_of
from cwmetric_cli.design.keywords import Spacing
from cwmetric_cli.design.regions.build import region_of

SEARCH = Search(SftSet.from_arrays("H1", [1.2e9], 1800, 1e-23))
NAMES = ["f0", "f1", "f2", "f3", "f4", "tasc"]
LOW = np.array([100.0, 0, 0, 0, 0, 1.2e9])
UNITS = np.array([1e-4, 1e-10, 1e-17, 1e-24, 1e-31, 100.0])  # so a metric spans 60 decades


@dataclass
class Constant:
    """A search whose metric is the same everywhere."""

    g: np.ndarray
    sfts = SEARCH.sfts

    def metrics(self, points, coords, kinds, models, threads=1):
        return np.tile(self.g, (len(points[coords[0]]), 1, 1, 1, 1))


def laid(root, widths, lattice="Ans", seed=0, **ranges):
    """Templates, counted from the box's low corner in UNITS, for the metric rootᵀ·root there."""
    d = len(widths)
    box = {n: (LOW[j], LOW[j] + widths[j] * UNITS[j]) for j, n in enumerate(NAMES[:d])}
    orbit = {"asini": 1, "porb": 1e5} if d == 6 else {}
    region = region_of(SEARCH, {"range": box | ranges, "alpha": 1, "delta": 1} | orbit)
    search = Constant((root / UNITS[:d]).T @ (root / UNITS[:d]))
    plan = plan_of(search, region, Spacing(1.0, lattice=lattice), seed=seed)
    chunks = [
        np.column_stack([p[n] for n in NAMES[:d]]) for p, _ in plan.templates(range(plan.count()))
    ]
    return (np.vstack(chunks) - LOW[:d]) / UNITS[:d]


def random_box(d, seed, templates):
    """A skew metric, and ranges from a hundredth of a template to many."""
    random = np.random.default_rng(seed)
    turn = np.linalg.qr(random.standard_normal((d, d)))[0]
    root = 10 ** random.uniform(-0.5, 0.5, (d, 1)) * turn
    across = np.where(random.random(d) < 0.3, 10 ** random.uniform(-2.5, 0, d), 1.0)
    return root, across * templates ** (1 / d) / np.linalg.norm(root, axis=0) * random.uniform(
        1, 2, d
    )


def distances(root, templates, points):
    return cKDTree(templates @ root.T).query(points @ root.T)[0]


@pytest.mark.parametrize("d", range(1, 7))
@given(seed=st.integers(0, 2**32), lattice=st.sampled_from(["Ans", "Ans", "Zn", "grid"]))
@settings(max_examples=6, deadline=None, derandomize=True)
def test_any_box_is_covered_at_any_metric_and_no_template_is_there_twice(d, seed, lattice):
    root, widths = random_box(d, seed, templates=600)
    templates = laid(root, widths, lattice)
    unit = np.vstack([with_edges(d, 2000, seed), list(product((0, 1), repeat=d))])
    assert distances(root, templates, unit * widths).max() <= 1
    assert not cKDTree(templates @ root.T).query_pairs(1e-3)


@pytest.mark.slow
@given(
    d=st.integers(1, 6), seed=st.integers(0, 2**32), lattice=st.sampled_from(["Ans", "Zn", "grid"])
)
@settings(max_examples=150, deadline=None)
def test_many_more_boxes_are_covered_at_20000_points(d, seed, lattice):
    root, widths = random_box(d, seed, templates=3000)
    assert (
        distances(root, laid(root, widths, lattice), with_edges(d, 20_000, seed) * widths).max()
        <= 1
    )


@pytest.mark.parametrize(
    ("d", "lattice"), [(1, "Ans"), (2, "Ans"), (3, "Ans"), (3, "Zn"), (4, "Ans")]
)
def test_every_template_is_the_nearest_one_to_some_point_of_the_box(d, lattice):
    root, widths = random_box(d, seed=d, templates=40)
    templates = laid(root, widths, lattice)
    white = templates @ root.T
    outside = np.maximum(-templates, templates - widths).max(axis=1)
    for k in np.argsort(-outside)[:25]:
        # Nearer to template k than to each other: a linear programme's constraints.
        normals, heights = 2 * (white - white[k]) @ root, np.sum(white**2 - white[k] ** 2, axis=1)
        assert linprog(np.zeros(d), normals, heights, bounds=[(0, w) for w in widths]).success


@pytest.mark.parametrize(
    ("lattice", "theta"), [("Ans", 2 / 27**0.5), ("Zn", 1 / 2), ("random", np.log(100) / np.pi)]
)
def test_a_wide_box_has_the_lattices_own_density(lattice, theta):
    assert len(laid(np.eye(2), [500, 400], lattice)) == pytest.approx(theta * 500 * 400, rel=0.015)


def test_a_range_takes_the_fewest_steps_that_cover_it():
    np.testing.assert_allclose(laid(np.eye(1), [9.9])[:, 0], 4.95 + np.arange(-4, 5, 2), atol=1e-6)


def test_a_thin_range_gets_one_layer_through_its_middle():
    templates = laid(np.eye(2), [160, 1.2])
    np.testing.assert_allclose(templates[:, 1], 0.6)
    assert len(templates) in (100, 101)  # steps of 2√(1 − 0.6²)


@pytest.mark.parametrize("lattice", ["Ans", "Zn"])
@pytest.mark.parametrize("d", [2, 3, 4])
def test_a_range_of_about_two_layers_is_covered(d, lattice):
    for width in np.arange(0.9, 2.4, 0.2):
        widths = np.array([*[9.0] * (d - 1), width])
        templates = laid(np.eye(d), widths, lattice)
        assert distances(np.eye(d), templates, with_edges(d, 4000) * widths).max() <= 1


def test_a_thin_range_that_slopes_gets_one_layer_too():
    templates = laid(np.eye(3), [100, 30, 1], f2=("f1*1e-7", "f1*1e-7 + 1e-19"))
    np.testing.assert_allclose(templates[:, 2], templates[:, 1] + 0.005, atol=1e-6)


def test_a_box_smaller_than_a_template_gets_one_at_its_centre():
    np.testing.assert_allclose(laid(np.eye(3), [1, 1, 1]), [[0.5, 0.5, 0.5]], atol=1e-6)


def test_a_grid_has_one_step_for_each_coordinate():
    root = np.array([[1.0, 0.8], [0.0, 0.6]])
    templates = laid(root, [20, 10], "grid")
    steps = [np.diff(np.unique(column)) for column in templates.T]
    assert len(templates) == (len(steps[0]) + 1) * (len(steps[1]) + 1)
    np.testing.assert_allclose(np.concatenate(steps), 2 / 3.6**0.5, rtol=1e-6)  # the corner is at 1


@pytest.mark.parametrize("d", [1, 2, 4])
def test_a_random_bank_covers_its_share_of_the_edges_too(d):
    widths = np.array([[4000], [150, 40], None, [40, 10, 6, 4]][d - 1], float)
    templates, unit = laid(np.eye(d), widths, "random"), with_edges(d, 8000)
    unit[4000:, 0] = np.random.default_rng(0).random(4000)  # else a few corners would decide
    for points in np.split(unit * widths, 2):
        assert np.mean(distances(np.eye(d), templates, points) <= 1) == pytest.approx(
            0.99, abs=0.008
        )


def test_a_random_bank_depends_on_its_seed_alone():
    one, again, other = (laid(np.eye(2), [9, 9], "random", seed) for seed in (1, 1, 2))
    assert np.array_equal(one, again)
    assert not np.isin(one, other).any()
