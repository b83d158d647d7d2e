"""The sampled sums against the direct ones, and both against dense quadrature in plain NumPy."""

import numpy as np
import oracle
import pytest
from made_up import BINARY, DAY, ISOLATED, START, gapless, joined, offsets_at, patchy

from cwmetric_cli import Search, SftSet, UsageError
from cwmetric_cli.kernels.mismatch import direct, paths
from cwmetric_cli.physics.coordinates import TARGETS
from cwmetric_cli.physics.request import STATISTICS
from cwmetric_cli.studies.priors import Priors

SLOW_ORBIT = BINARY | {"porb": 23 * DAY}


@pytest.fixture
def summed_directly(monkeypatch):
    """The count of templates in each call of the direct sum. Panels are tried at any cost."""
    counts, usual = [], direct.mismatches

    def counting(average, waves, forms, rows):
        counts.append(len(rows))
        return usual(average, waves, forms, rows)

    monkeypatch.setattr(direct, "mismatches", counting)
    monkeypatch.setattr(paths, "_LEAST_CELLS", (1, 1))
    return counts


def steps_at(metric, mismatch, count, seed=0):
    """Offsets that ignore the correlations, along which little data leaves the sky wide open."""
    return offsets_at(np.diag(np.diag(metric)), mismatch, count, seed)


def awkward_data(rng):
    """Two runs a year apart, lone SFTs between them, and SFTs of unlike lengths."""
    tsft = rng.choice([900.0, 1800.0, 7200.0])
    first = patchy(rng.uniform(3, 9), ("H1", "L1", "V1")[: rng.integers(1, 4)], seed=rng, tsft=tsft)
    lone = SftSet.from_arrays(["L1"] * 3, START + DAY * rng.uniform(30, 300, 3), 1800.0, 5e-24)
    return joined(first, lone, gapless(rng.uniform(1, 4), start=START + 380 * DAY, asd=4e-24))


@pytest.mark.parametrize("seed", range(24))
def test_the_sampled_sums_are_the_direct_ones(seed, summed_directly, monkeypatch):
    rng = np.random.default_rng(seed)
    target, statistic = list(TARGETS)[seed % 4], STATISTICS[seed // 4 % 4]
    search = Search(awkward_data(rng), tseg=[2 * DAY, 5 * DAY, None][seed % 3], statistic=statistic)
    signal = (SLOW_ORBIT if "binary" in target else ISOLATED) | {
        "f0": 10 ** rng.uniform(1.3, 3.3),
        "alpha": rng.uniform(0, 6),
        "delta": rng.uniform(-1.5, 1.5),
        "tref": START - rng.choice([0, 3000]) * DAY,
    }
    g = search.metric(signal, target, "full")
    offsets = np.vstack(
        [draw(g, m, 2, seed) for m in (0.02, 0.3, 3, 30) for draw in (offsets_at, steps_at)]
    )
    antenna = rng.choice(["fixed", "continuous"])
    mu = search.mismatch(signal, target, offsets, signal_antenna=antenna)
    assert sum(summed_directly) < len(offsets)
    monkeypatch.setattr(paths, "_LEAST_CELLS", (np.inf, np.inf))
    expected = search.mismatch(signal, target, offsets, signal_antenna=antenna)
    assert summed_directly[-1] == len(offsets)
    np.testing.assert_allclose(mu, expected, atol=2e-5, rtol=0)


SCO_X1 = ISOLATED | {"asini": 1.8, "porb": 68023.0, "tasc": START + DAY}


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize(
    ("signal", "target", "tseg"),
    [
        (ISOLATED, "all-sky-isolated", 1800),
        (SCO_X1, "directed-binary", 3600),
        (SCO_X1 | {"f0": 1000.0}, "directed-binary", 8640),
        (BINARY, "all-sky-binary", 8640),
    ],
)
def test_a_coarse_banks_mismatch_is_that_of_dense_quadrature(signal, target, tseg, statistic):
    sfts = patchy(1.2)
    search = Search(sfts, tseg=tseg, statistic=statistic)
    coords, g = TARGETS[target], search.metric(signal, target, "full")
    for m in (1, 20):
        offset = dict(zip(coords, steps_at(g, m, 1, m)[0], strict=True))
        expected = oracle.statistic_mismatch(sfts, tseg, signal, offset, statistic)
        mu = search.mismatch(signal, coords, list(offset.values())).item()
        assert mu == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("statistic", ["weighted", "dominant"])
@pytest.mark.parametrize(("tseg", "is_sampled"), [(8640, False), (DAY, True), (DAY, False)])
def test_each_segment_may_have_its_own_template(tseg, is_sampled, statistic, request):
    counts = request.getfixturevalue("summed_directly") if is_sampled else []
    sfts, coords = patchy(3), ["f0", "f1", "alpha", "delta", "asini", "tasc"]
    search = Search(sfts, tseg=tseg, statistic=statistic)
    scale = np.array([0.3 / tseg, 1e-12, 3e-4, 3e-4, 1e-3, 10])
    offsets = np.random.default_rng(0).normal(size=(len(search.segments), 6)) * scale
    mu = search.mismatches(SLOW_ORBIT, coords, offsets[None, None]).item()
    by_segment = [dict(zip(coords, row, strict=True)) for row in offsets]
    expected = oracle.statistic_mismatch(sfts, tseg, SLOW_ORBIT, by_segment, statistic, pieces=1)
    assert 0.05 < expected < 0.8 and not counts
    assert mu == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("target", TARGETS)
def test_a_mismatch_does_not_depend_on_the_other_signals_templates_or_threads(
    target, summed_directly
):
    search = Search(patchy(12), tseg=4 * DAY, statistic="weighted")
    signals = Priors().signals(range(3), TARGETS[target])
    g = search.metric(signals, target, "full")
    offsets = np.array([steps_at(each, 0.2, 5) for each in g])
    offsets[:, 0, 1:], offsets[:, -1, 0] = 0, 1e-3  # no sky offset, and far too steep for panels
    together = search.mismatches(signals, target, offsets, threads=2)
    assert 0 < sum(summed_directly) < together.size
    for i, j in np.ndindex(together.shape):
        signal = {name: column[i] for name, column in signals.items()}
        assert search.mismatch(signal, target, offsets[i, j]).item() == together[i, j]


def test_each_signal_has_the_noise_of_its_own_band():
    plain = patchy(2)
    asd = np.column_stack([plain.asd[:, 0], plain.asd[::-1, 0] * np.linspace(1, 9, len(plain))])
    both = SftSet.from_arrays(plain.detector, plain.start, 1800.0, asd, [[50, 150], [150, 250]])
    f0, offsets = np.array([200.0, 100.0, 210.0]), np.full((3, 1, 1), 3e-6)
    mu = Search(both).mismatches(ISOLATED | {"f0": f0}, "f0", offsets)[:, 0]
    for band, f, found in zip((1, 0, 1), f0, mu, strict=True):
        alone = SftSet.from_arrays(plain.detector, plain.start, 1800.0, asd[:, band])
        expected = oracle.mismatch(alone, None, ISOLATED | {"f0": f}, {"f0": 3e-6}, pieces=1)
        assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("shape", [(2, 3, 1), (1, 3, 2), (1, 3, 7, 1), (3, 1)])
def test_offsets_of_the_wrong_shape_are_refused(shape):
    with pytest.raises(UsageError, match="The offsets have shape"):
        Search(patchy(1), nseg=2).mismatches(ISOLATED, "f0", np.zeros(shape))
