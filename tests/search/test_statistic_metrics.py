"""Metrics and weights of the statistics that are not sums of F."""

import json

import numpy as np
import oracle
import pytest
from helpers import worst_direction
from made_up import BINARY, DAY, ISOLATED, gapless, patchy

from cwmetric_cli import DataError, Search, UsageError, marginalization_test, metric, read_sfts
from cwmetric_cli.physics.coordinates import TARGETS

SHORT = ("weak-signal", "dominant")


@pytest.mark.parametrize("statistic", SHORT)
@pytest.mark.parametrize(
    ("tseg", "point", "coords"),
    [
        (8640, ISOLATED, TARGETS["all-sky-isolated"]),
        (1800, ISOLATED, ("f0", "f1")),
        (DAY / 4, BINARY, TARGETS["directed-binary"]),
    ],
)
def test_a_metric_is_the_curvature_of_its_statistic(statistic, tseg, point, coords):
    sfts = patchy(3)
    search = Search(sfts, tseg=tseg, statistic=statistic)
    for kind, expected in oracle.curvature(sfts, tseg, point, coords, statistic).items():
        assert worst_direction(search.metric(point, coords, kind), expected) < 1e-4


def test_metrics_on_real_observing_times_match_an_independent_evaluation(shared_data):
    values = json.loads((shared_data / "search_values.json").read_text())
    sfts = read_sfts(sorted(shared_data.glob("runs/O3*"))).select(end=values["end"])
    for case in values["statistics"]:
        search = Search(sfts, tseg=case["tseg"], statistic=case["statistic"])
        for kind, expected in case["metric"].items():
            found = search.metric(case["point"], case["coords"], kind)
            assert worst_direction(found, np.array(expected)) < 1e-3


@pytest.mark.parametrize("statistic", SHORT)
def test_in_segments_of_one_sft_a_statistic_is_the_weighted_one(statistic):
    # With M of rank 1, x†x and (A + B) |x_a|²/A both equal γ(A + B) x†(γM)⁺x.
    weighted = Search(patchy(3, ["H1"]), tseg=1800, statistic="weighted")
    search = weighted.with_statistic(statistic)
    assert search.statistic == statistic and weighted.statistic == "weighted"
    np.testing.assert_allclose(search.weights(1, 0.4), weighted.weights(1, 0.4), rtol=1e-9)
    for kind in ("marginalized", "full", "marginalized-exact"):
        metrics = (s.metric(ISOLATED, "f0,f1,alpha", kind) for s in (search, weighted))
        assert worst_direction(*metrics) < 1e-7
    errors = (marginalization_test(s, signals=5)["median"] for s in (search, weighted))
    np.testing.assert_allclose(*errors, atol=1e-9)


def test_metric_weights_are_the_mean_signal_power():
    search = Search(patchy(2), tseg=8640, statistic="weak-signal")
    w = search.weights(1, 0.4)
    power = w.gamma**2 * (w.A**2 + w.B**2 + 2 * w.C**2)
    np.testing.assert_allclose(w.metric_weight, power / power.mean())
    w = search.with_statistic("dominant").weights(1, 0.4)
    larger = np.maximum(w.A, w.B)
    power = (w.gamma * (larger + w.C**2 / larger)) ** 2
    np.testing.assert_allclose(w.metric_weight, power / power.mean())


@pytest.mark.parametrize("statistic", SHORT)
def test_exact_marginalization_is_the_mean_of_the_full_metric(statistic):
    search = Search(patchy(1), tseg=8640, statistic=statistic)
    cosi, psi = np.meshgrid((np.arange(40) + 0.5) / 40, (np.arange(24) + 0.5) / 24 * np.pi / 2)
    full = search.metric(ISOLATED | {"cosi": cosi, "psi": psi}, "f0,f1", "full")
    exact = search.metric(ISOLATED, "f0,f1", "marginalized-exact")
    assert worst_direction(exact, full.mean(axis=0)) < 1e-3


def test_the_idealized_model_is_that_of_the_f_statistic_whatever_the_statistic():
    metrics = [
        Search(patchy(1), tseg=8640, statistic=name).metric(ISOLATED, "f0", "average", "idealized")
        for name in ("unweighted", *SHORT)
    ]
    np.testing.assert_array_equal(metrics, [metrics[0]] * 3)


@pytest.mark.parametrize("statistic", SHORT)
def test_what_belongs_to_the_f_statistic_is_refused(statistic):
    search = Search(patchy(1), tseg=8640, statistic=statistic)
    for kind in ("phase", "average"):
        with pytest.raises(UsageError, match="belongs to the F-statistic"):
            search.segment_metrics(ISOLATED, "f0", kind)
    with pytest.raises(UsageError, match="--sky-average"):
        Search(patchy(1), sky_average=True).with_statistic(statistic)


def test_a_statistic_with_no_peak_is_not_called_degenerate(caplog):
    # `dominant` hears only a here. A signal that is all b gives it more power off its frequency.
    search = Search(gapless(1), statistic="dominant")
    point = {"f0": 100, "alpha": 1.0, "delta": 1.2, "cosi": 0.0, "psi": np.linspace(0, 1.5, 40)}
    result = metric(search, "f0", kind="full", **point)
    assert result["metric"].min() < 0 and "has no peak along f0" in caplog.text
    with pytest.raises(DataError, match="not positive definite"):
        metric(search, "f0", kind="full", bounding_box=True, **point)
