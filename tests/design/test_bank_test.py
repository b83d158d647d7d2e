"""The measured loss, in endless lattices and in banks from files."""

import math

import numpy as np
import pytest
from helpers import assert_same_columns

import cwmetric_cli as api
from cwmetric_cli import Result, Search, read_cache, read_result, write_result
from cwmetric_cli.design.keywords import Spacing
from cwmetric_cli.design.losses import distances
from cwmetric_cli.design.losses.endless import EndlessBank
from cwmetric_cli.design.losses.neighbours import NeighbourSearch
from cwmetric_cli.design.regions.build import region_of

START = 1238166018
SKY = {"alpha": 1.0, "delta": 0.3}
WIDE = {"f0": (100, 101), "f1": (-1e-8, 0), "f2": (0, 1e-13)}
SET_UP = [f"--start={START}", "--tseg=10d", "--alpha=1", "--delta=0.3", "--threads=1"]


@pytest.fixture(scope="module")
def search(cache):
    return Search(read_cache(cache).select(start=START), tseg="10d")


def measured(search, **keywords):
    """The summary's first row, and the table of signals."""
    draws = []
    result = api.bank_test(search, samples=draws.append, threads=1, **keywords)
    return {name: column[0] for name, column in result.columns.items()}, draws[0]


@pytest.mark.parametrize(("lattice", "share"), [("Ans", 0.475), ("Zn", 1 / 3)])
def test_a_fine_lattice_loses_its_second_moment(search, lattice, share):
    row, _ = measured(search, range=WIDE, max_mismatch=0.02, lattice=lattice, signals=300, **SKY)
    assert row["predicted_mean"] == pytest.approx(share * 0.02, rel=0.04)
    assert row["predicted_max"] <= 0.02
    assert row["mean"] == pytest.approx(share * 0.02, rel=0.06)


def test_random_templates_cover_their_share(search):
    lattice = EndlessBank(search, region_of(search, {"range": WIDE, **SKY}), signals=range(2000))
    m = lattice.neighbours(Spacing(lattice="random", coverage=0.8)).m
    assert np.mean(m[:, 0] <= 0.2) == pytest.approx(0.8, abs=0.025)


def test_a_range_thinner_than_a_template_loses_only_its_own_width(search):
    g = search.metric({"f0": 100, **SKY}, "f0")[0, 0]
    row, _ = measured(search, range={"f0": f"100+-{math.sqrt(0.03 / g)}"}, signals=400, **SKY)
    assert row["n_templates"] == 1
    assert row["predicted_mean"] == pytest.approx(0.01, rel=0.12)


def test_the_loss_is_that_of_the_template_that_the_table_names(search):
    _, draws = measured(search, range=WIDE, max_mismatch=1.6, signals=3, **SKY)
    for i in range(3):
        signal = {name: draws[name][i] for name in (*WIDE, *SKY, "cosi", "psi")}
        offset = [draws[f"d_{name}"][i] for name in WIDE]
        assert search.mismatch(signal, list(WIDE), [offset])[0] == pytest.approx(draws["mu"][i])


def test_more_neighbours_never_lose_more(search):
    mu = [
        measured(search, range=WIDE, max_mismatch=3, neighbours=k, signals=40, **SKY)[1]["mu"]
        for k in (1, 8)
    ]
    assert (mu[1] <= mu[0] + 1e-12).all()
    assert (mu[1] < mu[0] - 0.01).any()


@pytest.mark.parametrize("lattice", ["Ans", "grid", "random"])
def test_two_small_mismatches_add(search, lattice):
    keywords = {"range": {"f0": (100, 101)}, "lattice": lattice, "neighbours": 1, **SKY}
    keywords |= {"max_mismatch": 0.01, "signals": 200}
    one, _ = measured(search, **keywords)
    two, _ = measured(search, coherent_mismatch=0.02, **keywords)
    share = 2 / math.log(100) ** 2 if lattice == "random" else 1 / 3
    assert two["mean"] - one["mean"] == pytest.approx(share * 0.02, rel=0.2)


def test_the_lattice_keeps_its_loss_on_the_ecliptic(search):
    disc = {"alpha": 0, "delta": 0, "sky_radius": "3deg", "range": {"f0": (100, 101)}}
    row, _ = measured(search, **disc, neighbours=1, signals=150)
    assert row["max"] < 0.25
    assert row["mean"] == pytest.approx(row["predicted_mean"], rel=0.15)


def test_a_mean_loss_comes_true_for_other_signals(search):
    keywords = {"range": WIDE, "signals": 200, **SKY}
    counts = api.template_count(search, mean_loss=0.3, draws=8, threads=1, **keywords)
    for model, mismatch in zip(counts["model"], counts["max_mismatch"], strict=True):
        row, _ = measured(search, max_mismatch=mismatch, model=model, seed=1, **keywords)
        assert row["mean"] == pytest.approx(0.3, abs=3 * row["error"])
        assert row["predicted_mean"] > 0.33


def test_a_mean_loss_below_the_coarse_grids_own_is_refused(search):
    with pytest.raises(api.DataError, match="--coherent-mismatch"):
        api.template_count(
            search, range=WIDE, mean_loss=0.01, coherent_mismatch=1, signals=8, draws=8, **SKY
        )


def test_neighbours_under_very_unlike_metrics_are_those_of_brute_force():
    rng = np.random.default_rng(0)
    templates, signals = rng.random((5000, 3)), rng.random((40, 3))
    roots = rng.normal(size=(40, 3, 3)) * np.array([30, 1, 0.1])[:, None]
    g = roots.swapaxes(1, 2) @ roots
    expected = np.argsort(distances.quadratic(g, templates - signals[:, None]), axis=1)[:, :5]
    found = NeighbourSearch(templates, np.eye(3)).nearest(signals, g, 5)
    np.testing.assert_array_equal(found, expected)


@pytest.fixture
def comb(search, tmp_path):
    """Another program's bank: 101 frequencies, which leave a mismatch of 0.03."""
    step = 2 * math.sqrt(0.03 / search.metric({"f0": 100, **SKY}, "f0")[0, 0])

    def write(**more):
        columns = {"Freq": 100 + step * np.arange(101)} | more
        path = tmp_path / "comb.csv"
        write_result(Result({n: np.broadcast_to(c, 101) for n, c in columns.items()}), path)
        return ["--bank", path, f"--range=f0=100:{100 + 100 * step!r}"]

    return write


def test_a_comb_from_another_program_loses_a_third_of_its_worst(run, cache, comb):
    (row,) = run("bank-test", cache, *SET_UP, *comb(), "--signals=400").rows
    assert row["n_templates"] == 101
    assert row["mean"] == pytest.approx(0.01, rel=0.12)
    assert row["predicted_max"] == pytest.approx(0.03, rel=0.03)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"tref": START}, [], f"--tref {START}"),
        ({}, ["--range=f1=-1e-9:0"], "other coordinates"),
        ({"f1": np.linspace(-1e-9, 0, 101)}, [], "other coordinates"),
        ({"alpha": 2.0}, [], "another source"),
    ],
)
def test_a_bank_for_another_search_is_refused(run, cache, comb, columns, options, words):
    run("bank-test", cache, *SET_UP, *comb(**columns), *options).assert_refused(1, words)


def test_a_bank_may_be_a_dictionary_that_also_gives_the_sky(search):
    bank = {"Freq": [100.0, 100.0000001], **SKY}
    row, draws = measured(search, bank=bank, range={"f0": (100, 100.0000001)}, signals=5)
    assert row["n_templates"] == 2
    assert (np.abs(draws["d_f0"]) < 0.51e-7).all()


def test_one_range_narrows_the_region_that_our_bank_knows(search):
    bank = api.bank(search, range={"f0": (100, 100.00001), "f1": (-1e-11, 0)}, threads=1, **SKY)
    _, draws = measured(search, bank=bank, range={"f0": (100, 100.000001)}, signals=30)
    assert draws["f0"].max() <= 100.000001
    assert -1e-11 <= draws["f1"].min() < -5e-12
    for other in ({"range": {"f2": (0, 1e-18)}}, {"range": {"f0": (100, 100.00001)}, **SKY}):
        with pytest.raises(api.DataError, match="other coordinates"):
            measured(search, bank=bank, **other)


def test_another_programs_bank_needs_a_region(run, cache, comb):
    run("bank-test", cache, *SET_UP, *comb()[:2]).assert_refused(2, "--range")


def test_shards_merge_to_the_whole(run, cache, tmp_path):
    call = ["bank-test", cache, *SET_UP, "--range=f0=100:101", "--range=f1=-f0/300yr:0"]
    call += ["--signals=4", "--model=all", "--coherent-mismatch=0.1"]
    assert run(*call, "-o", tmp_path / "whole.h5").exit_code == 0
    shards = [tmp_path / f"{i}.h5" for i in range(5)]
    for i, path in enumerate(shards):
        assert run(*call, f"--shard={i}/5", "-o", path).exit_code == 0
    assert_same_columns(api.merge(shards[::-1]), read_result(tmp_path / "whole.h5"))


@pytest.mark.parametrize("name", ["summary.h5", "summary.csv", "signals.csv"])
def test_the_plot_has_the_measured_loss_beside_the_prediction(search, tmp_path, name):
    draws = []
    result = api.bank_test(search, range=WIDE, signals=20, samples=draws.append, **SKY)
    write_result(draws[0] if "signals" in name else result, tmp_path / name)
    labels = api.plot(tmp_path / name).axes[-1].get_legend_handles_labels()[1]
    assert [label.split()[0] for label in labels] == ["measured", "predicted"]


@pytest.mark.parametrize(
    "extent",
    [
        {"alpha": 0, "delta": 0, "sky_radius": 0.3},
        {"alpha": 2, "delta": 1.57, "sky_radius": 0.3},
        {"range": {"alpha": (0, 1)}, "delta": 0.4},
        {"range": {"delta": (-0.2, 0.2)}, "alpha": 0},
    ],
)
def test_templates_on_the_sphere_are_as_far_as_the_lattice_says(search, extent):
    short = Search(search.sfts.select(end=search.sfts.span[0] + 4 * 86400), tseg="1d")
    region = region_of(short, extent | {"range": {"f0": (20, 21)} | extent.get("range", {})})
    lattice = EndlessBank(short, region, signals=range(100))
    near = lattice.neighbours(Spacing(neighbours=1))
    signals = {name: column[:, None] for name, column in lattice.signals.items()}
    moves = zip(region.coords, near.offsets.transpose(2, 0, 1), strict=True)
    templates = signals | {name: signals[name] + move for name, move in moves}
    m = distances.quadratic(lattice.g, distances.linear_offsets(region.coords, signals, templates))
    assert (m <= 1.05 * near.m).all()
    assert m.mean() == pytest.approx(near.m.mean(), rel=0.02)


@pytest.mark.parametrize("lattice", ["Ans", "Zn", "grid", "random"])
def test_a_written_bank_loses_what_its_endless_lattice_does(search, lattice):
    design = {"range": {"f0": (100, 100.00002), "f1": (-1e-11, 0)}, "lattice": lattice, **SKY}
    bank = api.bank(search, max_mismatch=0.5, threads=1, **design)
    written, _ = measured(search, bank=bank, signals=300)
    endless, _ = measured(search, max_mismatch=0.5, signals=300, **design)
    assert written["n_templates"] == len(bank) == pytest.approx(endless["n_templates"], rel=0.1)
    assert written["mean"] == pytest.approx(endless["mean"], abs=4 * written["error"])
    assert written["predicted_max"] <= 0.5 or lattice == "random"


def test_coarse_grids_that_cannot_follow_a_wide_orbit_are_refused(search):
    short = Search(search.sfts.select(end=search.sfts.span[0] + 4 * 86400), tseg="0.1d")
    ranges = {"f0": "100:101", "asini": "10:40", "porb": "15d:45d", "tasc": "tref+-porb/2"}
    with pytest.raises(api.DataError, match="--single-grid"):
        measured(short, range=ranges, all_sky=True, coherent_mismatch=0.2, signals=20)
