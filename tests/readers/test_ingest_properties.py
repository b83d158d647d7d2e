"""Invariants of ingesting, and mutated files, with fixed seeds."""

import random

import numpy as np
import pytest
from damage import mutate
from sft_writer import block, noise

from cwmetric_cli.data.cache import read_cache, write_cache
from cwmetric_cli.data.detectors import DETECTORS
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.errors import CwmetricError
from cwmetric_cli.readers.ingest.read import read_sfts

HEADER = "detector start duration asd"


def random_rows(seed):
    """SFTs of several detectors and durations, with fractional times and overlaps."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 40))
    columns = (
        rng.choice(DETECTORS[:4], count),
        np.round(rng.uniform(6e8, 1.5e9) + rng.uniform(0, 1e5, count), rng.integers(0, 8)),
        rng.choice([60, 1024.5, 1800], count),
        10 ** rng.uniform(-24, -22, count),
    )
    return list(zip(*(column.tolist() for column in columns), strict=True))


def write_rows(path, rows):
    path.write_text("\n".join([HEADER, *(" ".join(map(str, row)) for row in rows)]))
    return path


@pytest.mark.parametrize("form", ["tsv", "csv", "json", "h5"])
@pytest.mark.parametrize("seed", range(4))
def test_ingest_export_ingest_changes_nothing(run, tmp_path, seed, form):
    rows = random_rows(seed)
    first = read_sfts(write_rows(tmp_path / "rows", rows))
    assert first.digest() == SftSet.from_arrays(*zip(*rows, strict=True)).digest()
    write_cache(first, tmp_path / "first.h5")
    run("info", tmp_path / "first.h5", "--sfts", "-o", tmp_path / f"export.{form}")
    run("ingest-sfts", tmp_path / f"export.{form}", "-o", tmp_path / "second.h5")
    assert read_cache(tmp_path / "second.h5").digest() == first.digest()


@pytest.fixture
def export_ones(run, tmp_path):
    def export_ones(form, asd):
        sfts = SftSet.from_arrays(["H1", "L1"], [1238166018, 1238167818], [1800, 900], asd)
        write_cache(sfts, tmp_path / "first.h5")
        run("info", tmp_path / "first.h5", "--sfts", "-o", tmp_path / f"export.{form}")
        return sfts, tmp_path / f"export.{form}"

    return export_ones


@pytest.mark.parametrize("form", ["tsv", "json", "h5"])
@pytest.mark.parametrize("asd", [None, 1.0])
def test_an_export_tells_no_noise_from_an_asd_of_one(run, export_ones, tmp_path, form, asd):
    first, export = export_ones(form, asd)
    outcome = run("ingest-sfts", export, "-o", tmp_path / "second.h5")
    second = read_cache(tmp_path / "second.h5")
    assert (second.digest(), second.has_noise) == (first.digest(), asd is not None)
    assert "taken as its noise" not in outcome.stderr


def test_an_export_without_metadata_warns_of_its_ones(run, export_ones, tmp_path):
    first, export = export_ones("csv", None)
    assert "taken as its noise" in run("ingest-sfts", export, "-o", tmp_path / "second.h5").stderr
    second = read_sfts(export, input_format="timestamps")
    assert (second.digest(), second.has_noise) == (first.digest(), False)


def test_an_export_without_noise_stays_so_in_other_columns(tmp_path):
    (tmp_path / "H1.csv").write_text("#,has_noise:,false\nasd,start,note\n1,1238166018,good\n")
    assert not read_sfts(tmp_path / "H1.csv").has_noise


def test_noise_filled_into_an_export_counts(export_ones):
    _, export = export_ones("tsv", None)
    export.write_text(export.read_text().replace("\t1\n", "\t4e-24\n"))
    assert read_sfts(export).asd.tolist() == [[4e-24], [4e-24]]


@pytest.mark.parametrize("seed", range(20))
def test_the_order_of_rows_and_inputs_changes_nothing(tmp_path, seed):
    rows, rng = random_rows(seed), random.Random(seed)
    whole = read_sfts(write_rows(tmp_path / "whole", rows), keep_best=0.7)
    rows += rng.choices(rows, k=3)
    rng.shuffle(rows)
    parts = [write_rows(tmp_path / f"part{i}", rows[i::3]) for i in rng.sample(range(3), 3)]
    assert read_sfts(parts, keep_best=0.7).digest() == whole.digest()


@pytest.mark.parametrize("factor", [1e-25, 1e23])
@pytest.mark.parametrize("seed", range(5))
def test_one_factor_on_every_asd_changes_no_share_of_gamma(tmp_path, seed, factor):
    rows = random_rows(seed)
    scaled = [(*row[:3], row[3] * factor) for row in rows]
    first, second = (
        read_sfts(write_rows(tmp_path / "rows", each), keep_best=0.7) for each in (rows, scaled)
    )
    assert np.array_equal(first.start, second.start)
    np.testing.assert_allclose(first.gamma_shares(), second.gamma_shares(), rtol=1e-14)


SAMPLES = [
    b"# detector: H1\n# tsft: 900\n# start asd\n1238166018 8.3e-24\n1238167818 9.1e-24\n",
    b'Run 3\n"ifo";"mid [s]";"psd"\nH1;1238166018,5;6,4e-47\nL1;58574.6MJD;1,6e-47\n',
    b"1238166018 0\n1238167818 500000000\n",
    b"time,duration,asd\n2019-04-01T15:00:00,30min,4e-24\n2019-04-01 16:00:00,1800,5e-24\n",
    b"0\t1238166018\t1238170000\t3982\n1\t1238180000\t1238190000\t10000\n",
    b'{"known": [[1238166018, 1238190000]], "active": [{"start": 1238160000, "stop": 1238180000}]}',
    b"-1 100 100.5 101\n1238166018 1e-46 2e-46 3e-46\n1238167818 1e-46 2e-46 3e-46\n",
]


def read_or_refuse(path, data, **options):
    """The SFTs, or None after a proper refusal. Any other exception fails the test."""
    path.write_bytes(data)
    try:
        sfts = read_sfts(path, **options)
    except CwmetricError as error:
        assert "\n" not in str(error), data
        return None
    assert np.isfinite(sfts.gamma_shares()).all(), data
    return sfts


@pytest.mark.parametrize("sample", range(len(SAMPLES)))
def test_mutated_text_is_read_or_refused_in_one_line(tmp_path, sample):
    rng = random.Random(sample)
    assert read_or_refuse(tmp_path / "H1.txt", SAMPLES[sample])
    for _ in range(150):
        read_or_refuse(tmp_path / "H1.txt", mutate(SAMPLES[sample], rng))


def test_a_mutated_sft_file_never_gives_other_numbers(tmp_path):
    rng = random.Random(0)
    blocks = [block(noise(8, seed=i), start=1238166018 + 1800 * i) for i in range(2)]
    intact = [b"".join(blocks), *blocks]
    digests = {read_or_refuse(tmp_path / "a", data, median_window=3).digest() for data in intact}
    for _ in range(400):
        data = mutate(intact[0], rng)
        sfts = read_or_refuse(tmp_path / "a", data, median_window=3)
        assert sfts is None or sfts.digest() in digests
        read_or_refuse(tmp_path / "a", data, median_window=3, verify=False)
