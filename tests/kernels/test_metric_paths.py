"""The three paths to a metric are equal on paper, and each point's digits are its own."""

import subprocess
import sys

import numpy as np
import oracle
import pytest
from helpers import worst_direction
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import BINARY, DAY, ISOLATED, START, joined, patchy

from cwmetric_cli import GivenWeights, Search, Segments, SftSet
from cwmetric_cli.kernels.metric import careful, direct, factored, paths
from cwmetric_cli.kernels.metric.sums import errors
from cwmetric_cli.physics.coordinates import TARGETS
from cwmetric_cli.physics.matrices import log_det_and_condition
from cwmetric_cli.physics.request import KINDS, MODELS, STATISTICS, kinds_of

YEAR = 365.25 * DAY
ALL_SKY = TARGETS["all-sky-isolated"]


def two_runs(seed, detectors, gap):
    first, later = patchy(2, detectors, seed=seed), patchy(2, detectors, seed=seed + 1)
    moved = SftSet.from_arrays(later.detector, later.start + 2 * DAY + gap, 1800.0, later.asd)
    return joined(first, moved)


def batch_of(search, point, coords, model):
    points = search.points(point, coords)
    with_tangents = points.sources(), points.tangents(coords)
    ((_, batch, moments),) = paths._batches(search.average(model, 0), *with_tangents)
    return batch, moments


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 99),
    detectors=st.sampled_from([["L1"], ["H1", "L1"], ["H1", "V1", "K1"]]),
    gap=st.sampled_from([0.0, YEAR]),
    tseg=st.sampled_from([1800.0, 3600.0, 8640.0, DAY, None]),
    statistic=st.sampled_from(STATISTICS),
    model=st.sampled_from(MODELS),
    coords=st.sampled_from(
        [ALL_SKY, ("f0", "f1", "f2"), ("f0",), ("f3", "delta"), ("f0", "n3sx_equ", "n3oy_ecl")]
    ),
    tref=st.sampled_from([START, START - 10 * YEAR]),
    f1=st.sampled_from([0.0, -1e-9, -1e-7]),
    alpha=st.floats(0, 6.28),
    delta=st.floats(-1.57, 1.57),
)
def test_the_quick_paths_are_within_their_own_error_bounds_of_the_careful_one(
    seed, detectors, gap, tseg, statistic, model, coords, tref, f1, alpha, delta
):
    if model == "idealized" and tseg is None:
        tseg = 2 * DAY  # a year of idealized data is slow, and no harder
    search = Search(two_runs(seed, detectors, gap), tseg=tseg, statistic=statistic)
    point = ISOLATED | {"alpha": alpha, "delta": delta, "tref": tref, "f1": f1}
    kinds = KINDS if model == "idealized" else kinds_of(statistic, KINDS)
    batch, moments = batch_of(search, point, coords, model)
    with paths._arithmetic():
        parts, weights = careful.by_segment(batch, kinds)
        quick = factored.sums(batch, moments, kinds), direct.sums(batch, kinds)
    expected = np.einsum("ks,ksij->kij", weights / weights.sum(axis=1, keepdims=True), parts)
    chosen = search.metrics(point, coords, kinds, [model])[0, :, 0]
    for sums in quick:
        for k, bound in enumerate(sum(errors(sums))[0]):
            if bound < 1e-3:
                assert worst_direction(sums.metric[0, k], expected[k]) < 10 * bound + 1e-9
    # No path can do better than the rounding of the matrix's own entries.
    for k, condition in enumerate(log_det_and_condition(expected)[1]):
        if condition < 1e12:
            assert worst_direction(chosen[k], expected[k]) < 1e-5 + 1e-15 * condition


@pytest.mark.parametrize("statistic", STATISTICS)
def test_an_isolated_point_does_not_depend_on_its_neighbours_or_the_threads(statistic):
    search = Search(patchy(30, duty=0.4), tseg=3600, statistic=statistic)  # two runs of segments
    rng, kinds = np.random.default_rng(0), kinds_of(statistic, KINDS)
    points = {name: rng.uniform(-1, 1, 67) for name in ("alpha", "delta", "cosi", "psi")}
    points |= {"f0": rng.uniform(20, 2000, 67), "f2": rng.choice([0.0, 1e-18], 67)}
    whole = search.metrics(points, ALL_SKY, kinds, threads=2)
    for some in (slice(1, None), slice(2, 5), slice(7, 8), slice(66, None)):
        part = search.metrics({name: c[some] for name, c in points.items()}, ALL_SKY, kinds)
        np.testing.assert_array_equal(part, whole[some])


@pytest.mark.parametrize("statistic", ["unweighted", "weighted"])
def test_bands_share_their_set_up_and_each_gets_the_metric_of_its_own_noise(statistic):
    sfts = patchy(3)
    noise = sfts.asd * 10 ** np.random.default_rng(0).uniform(-1, 1, (len(sfts), 3))
    columns, bands = (sfts.detector, sfts.start, sfts.duration), [[0, 1], [1, 2], [2, 3]]
    set_up, points = {"tseg": 8640, "statistic": statistic}, ISOLATED | {"f0": [2.5, 0.5, 1.5]}
    request = "f0,f1,alpha", KINDS, MODELS
    together = Search(SftSet.from_arrays(*columns, noise, bands), **set_up).metrics(
        points, *request
    )
    for f0, found in zip(points["f0"], together, strict=True):
        point = ISOLATED | {"f0": f0}
        alone = Search(SftSet.from_arrays(*columns, noise[:, int(f0)]), **set_up)
        pairs = (g.reshape(-1, 3, 3) for g in (found, alone.metrics(point, *request)))
        assert max(map(worst_direction, *pairs)) < 1e-7
        fresh = Search(SftSet.from_arrays(*columns, noise, bands), **set_up)
        np.testing.assert_array_equal(fresh.metrics(point, *request)[0], found)


def test_a_spin_down_too_fast_for_the_factored_sums_is_summed_directly():
    sfts, point = two_runs(1, ["H1"], YEAR / 2), ISOLATED | {"f0": 1000.0, "f1": -5e-5}
    search = Search(sfts, tseg=DAY)
    batch, moments = batch_of(search, point, ALL_SKY, "generalized")
    expected = oracle.generalized(sfts, DAY, point, ALL_SKY)["phase"]
    assert errors(factored.sums(batch, moments, ["phase"]))[1] > 1e-4
    assert worst_direction(search.metric(point, ALL_SKY, "phase"), expected) < 1e-5


@pytest.mark.parametrize("point", [ISOLATED, BINARY], ids=["isolated", "binary"])
@pytest.mark.parametrize("model", MODELS)
def test_segment_metrics_are_those_of_each_segment_alone_and_add_up_to_the_whole(point, model):
    sfts, edges = patchy(3, ["H1"]), START + DAY * np.arange(4)
    weights = GivenWeights(np.array([2.0, 0.0, 1.0]))
    search = Search(sfts, segments=Segments(edges[:-1], edges[1:]), weights=weights)
    coords = "f0,f1,asini" if "asini" in point else "f0,f1,alpha"
    for kind in KINDS[:4]:
        (g,), (shares,) = search.segment_metrics(point, coords, kind, model)
        whole = search.metric(point, coords, kind, model)
        assert worst_direction(np.tensordot(shares, g, 1), whole) < 1e-7
        second = Search(sfts.select(start=edges[1], end=edges[2]), segments=Segments(*edges[1:3]))
        assert worst_direction(g[1], second.metric(point, coords, kind, model)) < 3e-4


def test_antenna_matrices_are_the_means_of_the_patterns_and_one_sft_has_rank_one():
    search, alpha, delta = Search(patchy(2), tseg=1800), [0.3, 4.0], [1.0, -0.2]
    gamma, A, B, C = search.antenna_matrices(alpha, delta)
    for s, (_, _, stretches) in enumerate(oracle.segments(search.sfts, 1800)):
        weights = np.array([stretch[3] for stretch in stretches])
        a, b = np.hstack(
            [oracle.antenna_patterns(name, t + 900, 4.0, -0.2) for name, t, _, _ in stretches]
        )
        expected = np.array([a * a, b * b, a * b]) @ weights / weights.sum()
        np.testing.assert_allclose([A[1, s], B[1, s], C[1, s]], expected, atol=1e-12)
        assert gamma[s] == pytest.approx(weights.sum())
    np.testing.assert_array_equal(search.weights(4.0, -0.2).D == 0, search.partition.n_sfts == 1)


def test_isolated_metrics_and_weights_import_no_compiler(cache):
    program = f"""
import sys, cwmetric_cli as api
search = api.Search(api.read_cache({str(cache)!r}), tseg="0.1d", statistic="weighted")
api.weights(search, alpha=1, delta=0.5)
api.metric(search, target="all-sky-isolated", f0=100, sky_grid=20, model="all")
api.marginalization_test(search, signals=5)
sys.exit(", ".join({{"numba", "scipy", "astropy"}} & set(sys.modules)) or None)
"""
    finished = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
