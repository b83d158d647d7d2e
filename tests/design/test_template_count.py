"""Counts over regions, their edges, their spacings and their cost."""

import math

import numpy as np
import pytest

from cwmetric_cli import Search, bank, read_cache, template_count
from cwmetric_cli.design.counts import lattices
from cwmetric_cli.design.counts.layers import Shape
from cwmetric_cli.design.keywords import Spacing

YEAR = 365.25 * 86400
SKY = {"alpha": 1.0, "delta": 0.3}
BOX = {"f0": (100, 101), "f1": (-1e-9, 0)}
QUICK = {"model": "generalized", "draws": 64, "threads": 1}


@pytest.fixture(scope="module")
def search(cache):
    return Search(read_cache(cache).select(start=1238166018), tseg="10d")


def one_row(search, **keywords):
    result = template_count(search, **QUICK | keywords)
    return {name: column[0] for name, column in result.columns.items()}


def test_a_wedge_takes_its_share_of_the_box(search):
    box = one_row(search, draws=1024, range={"f0": (100, 200), "f1": (-200 / 300 / YEAR, 0)}, **SKY)
    wedge = one_row(search, draws=1024, range={"f0": (100, 200), "f1": "-f0/300yr:0"}, **SKY)
    assert wedge["count"] / box["count"] == pytest.approx(0.75, rel=2e-3)


def test_one_coordinate_has_the_textbook_step(search):
    row = one_row(search, range={"f0": "100:101"}, max_mismatch=1.6, **SKY)
    step = 2 * math.sqrt(1.6 / search.metric({"f0": 100, **SKY}, "f0")[0, 0])
    assert row["step_f0"] == pytest.approx(step, rel=1e-6)
    assert row["across_f0"] == pytest.approx(1 / step, rel=1e-6)
    assert row["padded"] == pytest.approx(1 / step + 1, abs=1)


@pytest.mark.parametrize("lattice", ["Ans", "Zn", "grid", "random"])
def test_a_wide_box_is_the_product_of_the_templates_across_it(search, lattice):
    row = one_row(search, range=BOX, lattice=lattice, **SKY)
    assert row["across_f0"] * row["across_f1"] == pytest.approx(row["count"], rel=1e-3)
    assert row["count"] < row["padded"] < 1.01 * row["count"]


def test_random_templates_leave_the_share_uncovered_that_poisson_says(search):
    count = one_row(search, range=BOX, lattice="random", coverage=0.9, **SKY)["count"]
    ellipse = math.pi * 0.2 / math.sqrt(np.linalg.det(search.metric({"f0": 100, **SKY}, "f0,f1")))
    assert math.exp(-count * ellipse / 1e-9) == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize("d", [2, 3])
def test_the_padded_count_is_the_cells_that_a_turned_box_meets(d):
    rng, found = np.random.default_rng(d), []
    sides, basis = np.array([9.0, 5.0, 4.0][:d]), lattices.generator("Ans", d)
    for _ in range(12):
        turn = np.linalg.qr(rng.normal(size=(d, d)))[0]
        points = np.clip(rng.uniform(-0.3, 1.3, (8000, d)), 0, 1) * sides @ turn
        cells = lattices.rounded("Ans", points @ np.linalg.inv(basis).T + rng.random(d))
        found.append(len(set(map(tuple, cells.tolist()))))
    shape = Shape(np.eye(d)[None], np.diag(sides)[None], np.zeros((1, d)), [])
    assert shape.padded(Spacing(1.0))[0] == pytest.approx(np.mean(found), rel=0.04)


def test_a_thin_range_takes_one_layer_at_the_mismatch_that_it_leaves(search):
    g = search.metric({"f0": 100, **SKY}, "f0,f1")
    half = math.sqrt(0.05 / (g[1, 1] - g[0, 1] ** 2 / g[0, 0]))
    row = one_row(search, range={"f0": "100:101", "f1": (-half, half)}, **SKY)
    assert (row["unresolved"], row["across_f1"]) == ("f1", 1)
    assert row["padded"] / row["count"] == pytest.approx(math.sqrt(0.2 / 0.15), rel=1e-4)


def test_an_ellipsoid_takes_the_same_count_under_any_metric(search):
    around = {"around": {"f0": [100, 200, 300]}, "within": 20, "coords": "f0,f1,f2"}
    result = template_count(search, **around, **SKY, draws=512)
    ball = 4 / 3 * math.pi * 100**1.5 * lattices.thickness("Ans", 3)
    np.testing.assert_allclose(result["count"], 3 * ball, rtol=0.02)


def test_a_far_node_with_its_shear_has_the_count_of_the_near_one(search, caplog):
    orbit = {"f0": 500, "asini": 2, **SKY}
    node, porb, n = round(search.middle), 68023.86, 5000
    rows = [
        one_row(search, range={"porb": f"{porb}+-0.04", "tasc": f"{tasc}+-100"}, **orbit)
        for tasc in (node, f"{node} - {n}*porb")
    ]
    for name in ("count", "padded", "cost"):
        assert rows[1][name] == pytest.approx(rows[0][name], rel=5e-3)
    with caplog.at_level("INFO", "cwmetric_cli"):
        one_row(search, range={"porb": f"{porb}+-0.04", "tasc": f"{node - n * porb}+-100"}, **orbit)
    assert "5,000 orbits" in caplog.text


def test_the_cost_is_its_formula(search):
    n, n_sfts = len(search.segments), len(search.sfts)
    row = one_row(search, range=BOX, single_grid=True, method="demod", **SKY)
    assert row["coherent_count"] == row["padded"]
    assert row["cost"] == pytest.approx(row["padded"] * (n_sfts * 5.1e-8 + (n - 1) * 7.3e-10))
    row = one_row(search, range=BOX, cost_resamp="1ms", cost_sum=0, **SKY)
    assert row["cost"] == pytest.approx(row["coherent_count"] * n * 2 * 1e-3)


def test_a_segments_own_grid_is_the_coherent_search_of_that_segment(search):
    row = one_row(search, range=BOX, coherent_mismatch=0.1, **SKY)
    alone = [
        one_row(Search(search.sfts.select(None, *ends)), range=BOX, max_mismatch=0.1, **SKY)
        for ends in zip(search.segments.start, search.segments.end, strict=True)
    ]
    assert row["coherent_count"] == pytest.approx(np.mean([r["padded"] for r in alone]), rel=0.01)


def test_a_configuration_file_holds_the_wedge(run, cache, tmp_path):
    config = tmp_path / "casa.toml"
    config.write_text(
        'alpha = "23:23:27.9"\ndelta = "58:48:42"\nmean-loss = 0.1\n[range]\nf0 = [100, 200]\n'
        'f1 = ["-f0/300yr", 0]\nf2 = ["2*f1^2/f0", "7*f1^2/f0"]\n'
    )
    common = ["template-count", cache, "--tseg=10d", "--draws=16", "--max-mismatch=2"]
    typed = ["--alpha=23:23:27.9", "--delta=58:48:42", "--range=f0=100:200"]
    typed += ["--range=f1=-f0/300yr:0", "--range=f2=2*f1^2/f0:7*f1^2/f0"]
    outcome = run(*common, "--config", config)
    assert outcome.rows == run(*common, *typed).rows
    assert "Warning" not in outcome.stderr
    assert list(outcome.rows[0])[:11] == [
        *("tseg", "n_segments", "kind", "model", "count", "error", "unresolved"),
        *("padded", "max_mismatch", "coherent_count", "cost"),
    ]


def test_a_small_ellipsoid_counts_as_much_as_a_large_one(search):
    around = {"around": {"f0": [20, 2000]}, "within": 0.02, "coords": "f0,f1,alpha,delta"}
    row = one_row(search, **around, max_mismatch=1e-7, draws=2048, alpha=4.7, delta=0.9)
    ball = math.pi**2 / 2 * 2e5**2 * lattices.thickness("Ans", 4)
    assert row["count"] == pytest.approx(2 * ball, rel=0.05)


@pytest.mark.parametrize(
    "design",
    [
        {"range": {"f0": "100+-1e-4", "f1": "0+-1e-12"}, **SKY},
        {"range": {"f0": "100+-2e-6", "f1": "-f0/3000yr:0", "f2": "2*f1^2/f0:7*f1^2/f0"}, **SKY},
    ],
)
def test_the_padded_count_is_that_of_the_written_bank(search, design):
    rows = len(bank(search, threads=1, **design))
    assert one_row(search, **design)["padded"] == pytest.approx(rows, rel=0.1)
