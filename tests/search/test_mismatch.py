import json

import numpy as np
import oracle
import pytest
from made_up import BINARY, DAY, ISOLATED, gapless, offsets_at, patchy

from cwmetric_cli import Search, UsageError, read_sfts
from cwmetric_cli.physics.coordinates import TARGETS
from cwmetric_cli.physics.request import F_STATISTICS, STATISTICS


def measured_over_predicted(search, signal, coords, m=1e-6):
    """μ/m at small offsets. The mean over opposite offsets cancels the cubic term."""
    offsets = offsets_at(search.metric(signal, coords, "full"), m)
    mu = [search.mismatch(signal, coords, d, signal_antenna="fixed") for d in (offsets, -offsets)]
    return np.mean(mu, axis=0) / m


def test_the_signal_itself_loses_nothing():
    assert Search(patchy(2), tseg=8640).mismatch(BINARY, "f0,asini", [[0, 0]]).item() == 0


@pytest.mark.parametrize("cycles", [0.01, 0.3, 1.0, 2.5, 40.5, 1e5 + 0.5])
def test_one_sft_loses_power_as_sinc_squared(cycles):
    pole = ISOLATED | {"alpha": 1.5 * np.pi, "delta": np.radians(66.56)}
    search = Search(gapless(1), tseg=1800)
    mu = search.mismatch(pole, "f0", [cycles / 1800], signal_antenna="fixed").item()
    assert mu == pytest.approx(1 - np.sinc(cycles) ** 2, abs=1e-6)


@pytest.mark.parametrize("statistic", F_STATISTICS)
@pytest.mark.parametrize("tseg", [None, 5 * DAY, 8640])
@pytest.mark.parametrize("target", TARGETS)
def test_small_offsets_lose_what_the_full_metric_predicts(target, tseg, statistic):
    search = Search(patchy(120, duty=0.3), tseg=tseg, statistic=statistic)
    # A sky offset also changes a and b, which no metric includes. That share falls as 1/f0.
    signal = (BINARY if "binary" in target else ISOLATED) | {"f0": 2e4 if "sky" in target else 100}
    np.testing.assert_allclose(measured_over_predicted(search, signal, target), 1, atol=1e-3)


@pytest.mark.parametrize("statistic", STATISTICS[2:])
@pytest.mark.parametrize("tseg", [None, 5 * DAY, 8640])
@pytest.mark.parametrize("target", TARGETS)
def test_the_short_segment_statistics_lose_what_their_metric_predicts(target, tseg, statistic):
    search = Search(patchy(120, duty=0.3), tseg=tseg, statistic=statistic)
    signal = BINARY if "binary" in target else ISOLATED
    if "sky" in target:
        # These statistics feel a change of a and b more. It goes as 1/f0, and is extrapolated away.
        low, high = (
            measured_over_predicted(search, signal | {"f0": f}, target, 3e-5) for f in (1e4, 2e4)
        )
        ratio = 2 * high - low
    else:
        ratio = measured_over_predicted(search, signal, target, 3e-5)
    np.testing.assert_allclose(ratio, 1, atol=1e-3)


@pytest.mark.parametrize("index", range(2))
def test_the_short_segment_statistics_lose_what_a_plain_evaluation_says(shared_data, index):
    values = json.loads((shared_data / "search_values.json").read_text())
    case = values["statistics"][index]
    sfts = read_sfts(sorted(map(str, shared_data.glob("runs/O3_*.txt"))), end=values["end"])
    search = Search(sfts, tseg=case["tseg"], statistic=case["statistic"])
    mu = search.mismatch(case["point"], case["coords"], case["offsets"])
    np.testing.assert_allclose(mu, case["mu"], atol=1e-4)


def test_what_a_sky_offset_does_to_the_antenna_patterns_fades_with_frequency():
    search = Search(patchy(120, duty=0.3), tseg=8640)
    low, high = (
        np.abs(measured_over_predicted(search, ISOLATED | {"f0": f0}, "alpha,delta") - 1).max()
        for f0 in (1e3, 1e4)
    )
    assert low / high == pytest.approx(10, rel=0.2)


@pytest.mark.parametrize("coords", ["kappa,eta", "vp,dasc", "kappap,etap", "f3,f4", "ecc,argp"])
def test_offsets_work_in_the_other_coordinates(coords):
    search = Search(patchy(10), tseg=2 * DAY)
    np.testing.assert_allclose(measured_over_predicted(search, BINARY, coords), 1, atol=1e-3)


FAST = BINARY | {"asini": 0.02, "porb": 2400.0}


@pytest.mark.parametrize("tseg", [1800, 8640, None])
@pytest.mark.parametrize(
    ("signal", "offset"),
    [
        (ISOLATED, {"f0": 4e-5, "f1": 1e-11}),
        (ISOLATED, {"f0": 8e-4}),
        (ISOLATED, {"f0": 0.02}),
        (ISOLATED, {"f1": 3e-8}),
        (ISOLATED, {"alpha": 0.02, "delta": -0.01}),
        (ISOLATED, {"alpha": 2.0, "delta": 1.0}),
        (ISOLATED | {"f0": 2000.0}, {"alpha": 1e-3, "f0": 1e-4}),
        (BINARY, {"asini": 0.1, "porb": 300.0}),
        (BINARY, {"tasc": 5000.0, "ecc": 0.1}),
        (BINARY | {"ecc": 0.9}, {"tasc": 20.0, "argp": 0.01}),
        (BINARY | {"asini": 1e-3}, {"porb": 697.0 - BINARY["porb"]}),
        (FAST, {"tasc": 20.0}),
        (FAST, {"porb": 100.0}),
        (FAST | {"ecc": 0.7}, {"asini": 0.002}),
    ],
)
def test_mismatch_matches_dense_quadrature_at_any_offset(signal, offset, tseg):
    sfts = patchy(1.5)
    expected = oracle.mismatch(sfts, tseg, signal, offset, weighted=True, pieces=40)
    search = Search(sfts, tseg=tseg, statistic="weighted")
    mu = search.mismatch(signal, list(offset), list(offset.values())).item()
    assert mu == pytest.approx(expected, abs=1e-4)


def test_a_template_does_not_depend_on_its_neighbours_or_the_threads():
    search = Search(patchy(2), tseg=8640)
    offsets = np.column_stack([np.geomspace(1e-12, 1e-6, 70), np.linspace(0, 1, 70)])
    together = search.mismatch(BINARY, "f1,asini", offsets, threads=2)
    alone = [search.mismatch(BINARY, "f1,asini", offset).item() for offset in offsets]
    np.testing.assert_array_equal(together, alone)


@pytest.mark.parametrize(
    ("coord", "offset", "words"),
    [
        ("f1", 1e6, "the limit is 100,000"),
        ("f4", 1e300, "the limit is 100,000"),
        ("ecc", 1.5, "unbound"),
        ("porb", -1e9, "porb to 0"),
        ("n3x_equ", 0.1, "in alpha and delta"),
        ("f0", np.nan, "finite"),
    ],
)
def test_an_impossible_offset_is_refused_with_its_cause(coord, offset, words):
    with pytest.raises(UsageError, match=words):
        Search(patchy(1)).mismatch(BINARY, [coord], [offset])
