"""--shard, merge and --config."""

import numpy as np
import pytest
from helpers import assert_same_columns

from cwmetric_cli import read_cache, read_result, write_cache

SIGNAL = ["--f0", "100", "--alpha", "1", "--delta", "0.5", "--cosi", "0.3", "--psi", "0"]
JOBS = {
    "metric": ["--target", "all-sky-isolated", "--f0", "100", "--sky-grid", "5", "--model", "all"],
    "mismatch": [*SIGNAL, "--coords", "f0,f1", "--grid", "3", "--kind", "all"],
    "mismatch-test": ["--target", "all-sky-binary", "--signals", "5", "--offsets", "7"],
    "volume-ratio": ["--target", "directed-binary", "--signals", "5"],
}


@pytest.fixture
def shard(run, cache, tmp_path):
    def shard(part, *more, command="volume-ratio", suffix="h5", data=cache):
        path = tmp_path / f"part{len(list(tmp_path.iterdir()))}.{suffix}"
        outcome = run(
            command, data, "--tseg", "1d", *JOBS[command], "--shard", part, *more, "-o", path
        )
        assert outcome.exit_code == 0, outcome.stderr
        return path

    return shard


@pytest.mark.parametrize("count", [1, 3, 11])
@pytest.mark.parametrize("command", JOBS)
def test_merged_shards_equal_the_unsharded_result_exactly(
    run, cache, tmp_path, shard, command, count
):
    parts = [
        shard(
            f"{i}/{count}",
            "--threads",
            1 + i % 3,
            command=command,
            suffix=("h5", "tsv", "json")[i % 3],
        )
        for i in reversed(range(count))
    ]
    assert run("merge", *parts, "-o", tmp_path / "merged.h5").exit_code == 0
    run(
        command,
        cache,
        "--tseg",
        "1d",
        *JOBS[command],
        "--threads",
        "2",
        "-o",
        tmp_path / "whole.h5",
    )
    merged, whole = read_result(tmp_path / "merged.h5"), read_result(tmp_path / "whole.h5")
    assert_same_columns(merged, whole)
    assert merged.meta | {"command_line": ""} == whole.meta | {"command_line": ""}


def test_merge_also_gives_the_draws(run, cache, tmp_path, shard):
    run("merge", shard("1/2"), shard("0/2"), "--samples", tmp_path / "a.tsv")
    run(
        "volume-ratio",
        cache,
        "--tseg",
        "1d",
        *JOBS["volume-ratio"],
        "--samples",
        tmp_path / "b.tsv",
    )
    assert_same_columns(read_result(tmp_path / "a.tsv"), read_result(tmp_path / "b.tsv"))


def test_merge_names_what_is_missing_repeated_or_foreign(run, cache, tmp_path, shard):
    first = shard("0/4")
    run("merge", first, shard("2/4")).assert_refused(1, "missing: 1/4, 3/4")
    run("merge", first, twin := shard("0/4")).assert_refused(
        1, "0/4 is repeated", first.name, twin.name
    )
    write_cache(read_cache(cache).take(np.arange(500)), tmp_path / "other.h5")
    for other, words in (
        (shard("1/4", "--seed", "5"), "other --seed: 5, not 0"),
        (shard("1/5"), "other shard count"),
        (shard("1/4", command="metric"), "other command"),
        (shard("1/4", data=tmp_path / "other.h5"), "other data"),
    ):
        run("merge", first, other).assert_refused(1, other.name, words)


def test_shards_of_other_points_are_refused(run, cache, tmp_path):
    for i in range(2):
        (tmp_path / "points.txt").write_text(f"f0 alpha delta\n100 1 0\n10{i} 2 0\n")
        call = ["metric", cache, "--coords", "f0", "--points", tmp_path / "points.txt"]
        run(*call, "--shard", f"{i}/2", "-o", tmp_path / f"{i}.h5")
    run("merge", tmp_path / "0.h5", tmp_path / "1.h5").assert_refused(1, "other point or offset")


def test_a_shard_that_lost_rows_is_refused(run, shard):
    path = shard("0/1", suffix="tsv")
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    run("merge", path).assert_refused(1, "19 of its 20 rows")


def test_the_same_data_under_another_path_merges(run, cache, tmp_path, shard):
    (tmp_path / "copy.h5").write_bytes(cache.read_bytes())
    assert run("merge", shard("0/2"), shard("1/2", data=tmp_path / "copy.h5")).rows[0]["n"] == 5


CONFIG = """
tseg = "2d"
target = "directed-isolated"
sky_average = true
detectors = ["H1"]
kind = ["phase", "full"]
offsets = 3  # of another command
range = { f0 = [200, 300], alpha = "01:00:00:02:00:00" }
[volume-ratio]
signals = 4
"""
AS_FLAGS = "--detectors H1 --kind phase,full --signals 4 --range alpha=15deg:30deg"


@pytest.mark.parametrize(
    ("typed", "in_effect"),
    [
        ("", "--tseg 2d --target directed-isolated --sky-average --range f0=200:300"),
        ("--nseg 3 --coords f0 --no-sky-average --f0 50", "--nseg 3 --coords f0 --f0 50"),
    ],
)
def test_a_config_file_stands_for_options_and_the_command_line_wins(
    run, cache, tmp_path, typed, in_effect
):
    (tmp_path / "c.toml").write_text(CONFIG)
    found = run("volume-ratio", cache, *typed.split(), "--config", tmp_path / "c.toml").rows
    expected = run("volume-ratio", cache, *AS_FLAGS.split(), *in_effect.split()).rows
    assert found == [pytest.approx(row) for row in expected]


def test_a_typed_range_joins_those_of_the_config_file(run, cache, tmp_path):
    (tmp_path / "c.toml").write_text(CONFIG)
    call = ["volume-ratio", cache, "--config", tmp_path / "c.toml", "--range", "f0=10:20"]
    run(*call, "--samples", tmp_path / "draws.h5")
    draws = read_result(tmp_path / "draws.h5")
    assert draws["f0"].max() < 20 and draws["alpha"].max() < np.pi / 6


def test_a_later_config_file_adds_to_an_earlier_one(run, cache, tmp_path):
    (tmp_path / "a.toml").write_text("coords = 'f0'\nsignals = 2\n")
    (tmp_path / "b.toml").write_text("signals = 3\n")
    call = ["volume-ratio", cache, "--config", tmp_path / "a.toml", "--config", tmp_path / "b.toml"]
    assert run(*call).rows[0]["n"] == 3
