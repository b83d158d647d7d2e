"""The table of `metric`, which is made in chunks."""

import numpy as np
import pytest
from made_up import DAY, patchy

from cwmetric_cli import Search, merge, metric
from cwmetric_cli.studies import metric as study

POINTS = {"id": np.array(list("abcdefg")), "f0": 100.0 + np.arange(7), "2F": np.arange(7) / 2}
SKY = {"alpha": 1.0, "delta": 0.5}


@pytest.fixture(scope="module")
def search():
    return Search(patchy(3), tseg=DAY)


def test_a_points_other_columns_come_last_on_each_of_its_rows(search):
    result = metric(search, "f0,f1", points=POINTS, kind="phase,average", **SKY)
    assert list(result.columns)[-3:] == ["metric", "id", "2F"]
    assert "".join(result["id"]) == "aabbccddeeffgg"
    np.testing.assert_array_equal(result["2F"], (result["f0"] - 100) / 2)


def test_chunks_and_shards_make_the_same_table(search, monkeypatch):
    request = {"points": POINTS, "model": "all", "bounding_box": True} | SKY
    whole = metric(search, "f0,f1", **request)
    merged = merge([metric(search, "f0,f1", shard=(k, 9), **request) for k in range(9)])
    monkeypatch.setattr(study, "_ENTRIES_A_CHUNK", 24)
    assert len(list(metric.rows(search, "f0,f1", **request).chunks)) == 3
    for other in (merged, metric(search, "f0,f1", **request)):
        assert list(other.columns) == list(whole.columns)
        for name, column in whole.columns.items():
            np.testing.assert_array_equal(other[name], column)


def test_one_warning_counts_the_ill_conditioned_metrics_of_every_chunk(search, monkeypatch, caplog):
    monkeypatch.setattr(study, "_ENTRIES_A_CHUNK", 18)
    metric(search, "n3x_equ,n3sx_equ,n3ox_ecl", points=POINTS, **SKY)
    assert len(caplog.records) == 1 and "7 of the metrics are" in caplog.text
