"""Four cases on O2 and O3, from a plain NumPy evaluation on LALSuite's detector geometry."""

import json

import numpy as np
import pytest
from helpers import worst_direction

from cwmetric_cli import Search, read_sfts


@pytest.fixture(scope="module", params=range(4))
def case(request, shared_data):
    case = json.loads((shared_data / "check_values.json").read_text())[request.param]
    sfts = read_sfts([f"{shared_data}/runs/{run}_*.txt" for run in case["runs"]])
    return case | {"search": Search(sfts, tseg=case["tseg"], statistic=case["statistic"])}


def test_segments_and_metric_weights_match(case):
    weights = case["search"].weights(case["point"]["alpha"], case["point"]["delta"]).metric_weight
    assert len(weights) == case["n_segments"]
    np.testing.assert_allclose(weights[:4], case["first_metric_weights"], rtol=1e-3)


def test_every_kind_of_metric_matches(case):
    for kind, expected in case["metric"].items():
        metric = case["search"].metric(case["point"], case["coords"], kind)
        assert worst_direction(metric, expected) < 1e-3


def test_measured_mismatch_matches(case):
    mu = case["search"].mismatch(case["point"], case["coords"], case["offsets"])
    np.testing.assert_allclose(mu, case["mu"], rtol=0, atol=1e-4)
