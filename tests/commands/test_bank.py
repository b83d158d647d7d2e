import tracemalloc

import numpy as np
import pytest
from helpers import assert_same_columns

import cwmetric_cli as api
from cwmetric_cli import DataError, Search, UsageError, read_cache, read_result
from cwmetric_cli.readers.banks import read_bank

DATA = ["--end=1170500000", "--alpha=6.12", "--delta=1.03", "--tref=1170000000.25"]
BOX = [*DATA, "--range=f0=100:100.00002", "--range=f1=-1e-10:0"]
ORBIT = ["--asini=2", "--porb=1d", "--tasc=1170100000"]


@pytest.fixture(scope="module")
def search(cache):
    return Search(read_cache(cache).select(end=1170500000))


@pytest.fixture
def bank(search):
    ranges = {"f0": (100, 100.00002), "f1": (-1e-10, 0)}
    return api.bank(search, range=ranges, alpha=6.12, delta=1.03, tref=1170000000.25)


def test_the_size_is_stated_and_the_command_is_its_function(run, cache, bank, tmp_path):
    outcome = run("bank", cache, *BOX, "-o", tmp_path / "b.h5")
    assert f"The bank has {len(bank):,} templates." in outcome.stderr
    assert list(bank.columns) == ["f0", "f1", "alpha", "delta", "tref"]
    assert_same_columns(read_result(tmp_path / "b.h5"), bank)


@pytest.mark.parametrize("form", ["h5", "tsv", "csv", "json", "ecsv", "fits", "cfsv2"])
def test_every_format_is_a_whole_file_of_points(run, cache, bank, tmp_path, form):
    run("bank", cache, *BOX, "--format", form, "-o", tmp_path / "b")
    found = read_bank(tmp_path / "b")
    assert found.tref == 1170000000.25
    for name, column in bank.columns.items():
        np.testing.assert_array_equal(found.columns[name], column)
    rows = run("metric", cache, DATA[0], "--coords=f0", "--points", tmp_path / "b").rows
    assert [(row["f1"], row["tref"]) for row in rows] == [(f1, found.tref) for f1 in bank["f1"]]


@pytest.mark.parametrize(
    "region",
    [
        BOX,
        [*BOX, "--lattice=random"],
        [*DATA, "--range=f0=100:100.00001", "--sky-radius=0.5deg"],
        [*DATA, "--range=f0=100+-1e-9"],
    ],
)
def test_shards_merge_into_the_bank_to_the_last_bit(run, cache, tmp_path, region):
    parts = [tmp_path / f"{i}.h5" for i in range(3)]
    for i, part in enumerate(parts):
        assert run("bank", cache, *region, f"--shard={i}/3", "-o", part).exit_code == 0
    run("bank", cache, *region, "-o", tmp_path / "whole.h5")
    assert run("merge", *parts[::-1], "-o", tmp_path / "merged.h5").exit_code == 0
    assert_same_columns(read_result(tmp_path / "merged.h5"), read_result(tmp_path / "whole.h5"))
    assert np.ptp([len(read_result(part)) for part in parts]) <= 1


def test_a_bank_above_the_limit_is_refused_until_that_is_raised(run, cache, bank, tmp_path):
    huge = [*DATA, "--range=f0=100:200", "--range=f1=-1e-8:0", "-o", tmp_path / "b.h5"]
    run("bank", cache, *huge).assert_refused(2, "about", "1,000,000,000", "--max-templates")
    assert not list(tmp_path.iterdir())
    refused = run("bank", cache, *BOX, f"--max-templates={len(bank) - 1}")
    refused.assert_refused(2, f"{len(bank):,} templates")
    assert len(run("bank", cache, *BOX, f"--max-templates={len(bank)}").rows) == len(bank)
    assert run("bank", cache, *BOX, f"--max-templates={len(bank) - 1}", "--shard=0/2").rows


def test_memory_does_not_grow_with_the_bank(search):
    rows = api.bank.rows(search, range={"f0": (100, 100.05), "f1": (-1e-9, 0)}, alpha=1, delta=1)
    tracemalloc.start()
    count = sum(len(chunk["f0"]) for chunk in rows.chunks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == rows.count > 4e6
    assert peak < 12e6


def test_a_bank_too_large_for_memory_is_not_gathered(search):
    with pytest.raises(DataError, match=r"bank\.rows"):
        api.bank(
            search, range={"f0": (1, 2000), "f1": (-1e-7, 0)}, alpha=1, delta=1, max_templates=1e15
        )


def test_a_step_below_the_last_digit_is_refused(run, cache):
    outcome = run("bank", cache, *DATA, "--range=f0=100+-1e-12", "--max-mismatch=1e-16")
    outcome.assert_refused(1, "f0", "double precision")


def test_a_mean_loss_sets_the_spacing(search):
    design = {"range": {"f0": (100, 100.001)}, "alpha": 1, "delta": 1, "signals": 200}
    bank = api.bank(search, mean_loss=0.02, **design)
    assert bank.meta["max_mismatch"] == pytest.approx(0.06, rel=0.15)  # the mean of x² is a third


def test_cfsv2_has_six_columns_and_states_its_flags(run, cache, tmp_path):
    outcome = run("bank", cache, *BOX, *ORBIT, "--ecc=0.1", "--argp=90deg", "--format=cfsv2")
    flags = "--refTime=1170000000.25 --orbitasini=2 --orbitPeriod=86400 --orbitTp=1170121600"
    assert f"--gridType=6 --gridFile=FILE {flags} --orbitEcc=0.1" in outcome.stderr
    assert flags in outcome.stdout
    table = np.loadtxt(outcome.stdout.splitlines(), comments="%")
    assert np.all(table[:, [1, 2, 4, 5]] == [6.12, 1.03, 0, 0])
    (tmp_path / "grid.dat").write_text(outcome.stdout)
    assert set(read_bank(tmp_path / "grid.dat").columns["tasc"]) == {1170100000}


@pytest.mark.parametrize(
    ("more", "word"),
    [
        (["--range=asini=1:2", "--porb=1d"], "asini"),
        (["--range=f4=0:1e-28"], "f4"),
        (["--f4=1e-30"], "f4"),
    ],
)
def test_cfsv2_refuses_what_it_cannot_hold(run, cache, tmp_path, more, word):
    run("bank", cache, *BOX, *more, "--format=cfsv2", "-o", tmp_path / "g").assert_refused(2, word)
    assert not list(tmp_path.iterdir())


def test_a_rounded_table_is_no_file_for_a_bank(run, cache, tmp_path):
    run("bank", cache, *BOX, "--format=table", "-o", tmp_path / "b").assert_refused(2, "rounds")


def test_cfsv2_warns_of_a_bank_for_segments(run, cache):
    assert "is coherent" in run("bank", cache, *BOX, "--tseg=1d", "--format=cfsv2").stderr


def test_cfsv2_refuses_candidates_with_different_reference_times(search, tmp_path):
    around = {"f0": [100, 101], "tref": [1170000000, 1170000001]}
    bank = api.bank(search, around=around, within=1, coords="f0", alpha=1, delta=1)
    with pytest.raises(UsageError, match="tref"):
        api.write_result(bank, tmp_path / "g", "cfsv2")
    with pytest.raises(DataError, match="reference times"):
        read_bank(bank)


def test_a_grid_file_without_a_head_has_no_reference_time(tmp_path):
    (tmp_path / "g").write_text("% a grid\n100 1 0.5 -1e-10 0 0\n100.1 1 0.5 0 0 0\n")
    found = read_bank(tmp_path / "g")
    assert (found.tref, len(found), found.columns["f1"].tolist()) == (None, 2, [-1e-10, 0])


def test_a_part_of_a_bank_is_not_taken_for_the_whole(run, cache, tmp_path):
    run("bank", cache, *BOX, "--shard=0/2", "-o", tmp_path / "part.h5")
    with pytest.raises(DataError, match="Merge its shards"):
        read_bank(tmp_path / "part.h5")
    run("bank", cache, *BOX, "-o", tmp_path / "b.tsv")
    (tmp_path / "cut.tsv").write_text(
        "".join((tmp_path / "b.tsv").read_text().splitlines(True)[:-5])
    )
    outcome = run("bank-test", cache, DATA[0], "--bank", tmp_path / "cut.tsv", "--signals=1")
    assert "of the bank's" in outcome.stderr


def test_the_picture_has_each_templates_ellipse(search):
    design = {"range": {"f0": (100, 100.000005), "f1": (-3e-11, 0)}, "alpha": 1, "delta": 1}
    bank = api.bank(search, **design)
    (axes,) = api.plot(bank).axes
    rims = np.array([path.vertices for path in axes.collections[0].get_paths()])
    offsets = rims - np.column_stack([bank["f0"], bank["f1"]])[:, None]
    g = search.metric({"f0": 100, "alpha": 1, "delta": 1}, "f0,f1")
    np.testing.assert_allclose(np.sum(offsets @ g * offsets, axis=-1), 0.2, rtol=0.01)


@pytest.mark.parametrize(
    ("region", "name"),
    [
        ([*DATA, "--range=f0=100:100.001"], "b.h5"),
        ([*BOX, "--sky-radius=0.1deg"], "b.h5"),
        (BOX, "b.csv"),
    ],
)
def test_a_bank_of_any_dimension_can_be_drawn(run, cache, tmp_path, region, name):
    run("bank", cache, *region, "-o", tmp_path / name)
    assert all(axes.lines for axes in api.plot(tmp_path / name).axes)
