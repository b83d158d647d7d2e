"""Carried columns, streams, and astropy's formats."""

import subprocess
import sys
import tracemalloc
from contextlib import suppress

import h5py
import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import Table
from helpers import assert_same_columns

from cwmetric_cli import DataError, Result, read_result, write_result
from cwmetric_cli.readers.result import parse_result, read_rows
from cwmetric_cli.results.table import Rows, constant, crossed

READ = ["h5", "json", "tsv", "csv", "ecsv", "fits"]
G = np.array([[[1e30, 1 / 3], [1 / 3, 2e-9]], [[4.0, 0.0], [0.0, 1.0]], [[2.0, 1.0], [1.0, 2.0]]])
CARRIED = {
    "id": np.array([2**62 + 1, -3, 0]),
    "2F": np.array([25.0, np.nan, -np.inf]),
    "Name (a/b)": np.array(["007", "1e5", "12"]),
    "note": np.array(['a, "b" # c', "", "=é😀\\n"]),
    "snr": np.array([np.nan, 1.5, 2.0]),
}
META = {
    "coords": ["f0", "f1"],
    "carried": list(CARRIED),
    "settings": {"x": 1e-10, "t": "'&é😀" * 40},
}
POINTS = {"f0": np.array([100.0, 0.1 + 0.2, 5e-324]), "alpha": np.full(3, 0.5), "asini": np.ones(3)}
METRICS = Result({**POINTS, "kind": np.array(["phase"] * 3), "metric": G, **CARRIED}, META)


@pytest.mark.parametrize("suffix", READ)
def test_carried_columns_keep_their_names_types_and_place(tmp_path, suffix):
    ours = METRICS.columns.copy()
    if suffix == "csv":  # nothing there says that this snr is carried
        del ours["snr"]
    write_result(Result(ours, META), tmp_path / f"r.{suffix}")
    again = read_result(tmp_path / f"r.{suffix}")
    assert list(again.columns) == list(ours)
    for name, column in ours.items():
        np.testing.assert_array_equal(again[name], column)
        assert again[name].dtype.kind == column.dtype.kind
    assert suffix == "csv" or again.meta == META | {
        "format": "cwmetric result",
        "format_version": 1,
    }


@pytest.mark.parametrize("suffix", [*READ, "m"])
def test_no_control_character_is_written_as_text(tmp_path, suffix):
    odd = "a\x1b[2J\n\tb\x9b\u2028\udcff"
    result = Result({**METRICS.columns, odd: np.array([odd] * 3)}, META | {"command_line": odd})
    write_result(result, tmp_path / f"r.{suffix}")
    if suffix not in ("h5", "fits"):
        text = (tmp_path / f"r.{suffix}").read_text()
        assert text.replace("\n", "").replace("\t", "").isprintable()
        assert "\n\tb" not in text
    if suffix not in ("m", "csv"):
        again = read_result(tmp_path / f"r.{suffix}")
        assert len(again) == 3 and again.meta["command_line"] == odd


def test_a_row_that_begins_with_a_hash_is_never_dropped(tmp_path):
    with pytest.raises(DataError, match="line 3, column f0"):
        parse_result(b"f0,n\n1,2\n#N/A,3\n", "r.csv")
    write_result(Result({"id": np.array(["#1", "#2"]), "f0": np.ones(2)}), tmp_path / "r.tsv")
    assert len(read_result(tmp_path / "r.tsv")) == 2


def pieces():
    """Empty and long chunks, a constant that changes, and text that grows."""
    for n, tref, name in ((0, 1.0, "a"), (3, 1.0, "a"), (66_000, 1.0, "a"), (5, -0.0, "longer")):
        yield {"f0": np.arange(n) / 2, "tref": constant(tref, n), "id": constant(name, n)}


@pytest.mark.parametrize("suffix", ["h5", "tsv", "fits"])
def test_a_stream_gives_the_file_of_its_whole(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("cwmetric_cli.results.hdf5_format.BATCH", 2**14)
    monkeypatch.setattr("cwmetric_cli.readers.result.read.BATCH", 2**14)
    rows = Rows(pieces(), {"shard": {"index": 0, "count": 1}}, lambda: {"late": 7})
    write_result(rows, tmp_path / f"r.{suffix}")
    parts = list(pieces())
    whole = Result({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    for again in (
        read_result(tmp_path / f"r.{suffix}"),
        read_rows(tmp_path / f"r.{suffix}").whole(),
    ):
        assert_same_columns(again, whole)
        assert again.meta["late"] == 7 and again.meta["shard"]["rows"] == 66_008


@pytest.mark.parametrize("suffix", READ)
def test_a_stream_that_fails_leaves_the_earlier_file(tmp_path, suffix):
    (path := tmp_path / f"r.{suffix}").write_text("earlier")
    with pytest.raises(DataError, match="Row 4 of the result has no defined f0"):
        write_result(Rows([{"f0": np.ones(3)}, {"f0": np.array([np.nan])}]), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("suffix", READ)
def test_a_result_may_have_no_rows(tmp_path, suffix):
    write_result(METRICS.take(slice(0)), tmp_path / f"r.{suffix}")
    assert len(read_result(tmp_path / f"r.{suffix}")) == 0


def test_a_stream_takes_bounded_memory_and_a_constant_no_room(tmp_path):
    chunks = ({"f0": np.arange(50_000.0) + i, "tref": constant(1e9, 50_000)} for i in range(40))
    tracemalloc.start()
    write_result(Rows(chunks), tmp_path / "r.h5")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6 and (tmp_path / "r.h5").stat().st_size < 1.05 * 8 * 2e6
    with h5py.File(tmp_path / "r.h5") as file:
        assert file["tref"].shape == (2_000_000,) and (file["tref"][-9:] == 1e9).all()


def test_crossed_tables_vary_the_last_fastest():
    columns = crossed({"x": [1, 2], "c": constant(7, 2)}, {"k": ["a"]}, {"m": ["p", "q"]})
    assert [column.tolist() for column in columns.values()] == [
        [1, 1, 2, 2],
        [7] * 4,
        ["a"] * 4,
        ["p", "q", "p", "q"],
    ]


def test_a_table_has_units():
    table, flat = METRICS.to_table(), METRICS.to_table(flat=True)
    assert (table["f0"].unit, table["alpha"].unit, table["id"].unit) == (u.Hz, u.rad, None)
    assert table["metric"].shape == (3, 2, 2) and table.meta["coords"] == ["f0", "f1"]
    assert flat["g_f0_f1"].unit == u.s / u.Hz**2
    assert_same_columns(
        Result.from_table(flat[list(flat.columns)[:7]]),
        Result.from_table(table[list(table.columns)[:5]]),
    )


@pytest.mark.filterwarnings("ignore:Attribute .* cannot be added")
@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_astropy_reads_our_files_and_we_convert_its_units(tmp_path, suffix):
    write_result(METRICS, path := tmp_path / f"r.{suffix}")
    if suffix == "fits":
        with fits.open(path) as file:
            file.verify("exception")
    table = Table.read(path)
    assert table["f0"].quantity[0] == 100 * u.Hz
    table["alpha"], table["asini"] = [90.0] * 3 * u.deg, [299_792.458] * 3 * u.km
    table.write(path, overwrite=True)
    again = read_result(path)
    assert (again["alpha"][0], again["asini"][0]) == pytest.approx((np.pi / 2, 1))
    np.testing.assert_array_equal(again["metric"], G)
    table["alpha"].unit = u.kg
    table.write(path, overwrite=True)
    with pytest.raises(DataError, match="column alpha is in kg"):
        read_result(path)


@pytest.mark.parametrize("suffix", ["tsv", "csv", "ecsv", "fits"])
def test_random_damage_gives_a_result_or_one_line(tmp_path, suffix):
    write_result(METRICS, tmp_path / f"r.{suffix}")
    whole, rng = (tmp_path / f"r.{suffix}").read_bytes(), np.random.default_rng(0)
    places = np.flatnonzero(np.frombuffer(whole, np.uint8) > 32)
    for place in rng.choice(places, 20).tolist():
        for data in (whole[:place], whole[:place] + rng.bytes(1) + whole[place + 1 :]):
            with suppress(DataError):
                assert isinstance(parse_result(data, "r"), Result)


@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_shards_merge_through_astropys_formats(run, cache, tmp_path, suffix):
    call = ["metric", cache, "--f0", "100", "--coords", "f0,f1", "--tseg", "10d", "--sky-grid", "2"]
    parts = [tmp_path / f"{i}.{suffix}" for i in range(3)]
    for i, part in enumerate(parts):
        assert run(*call, "--shard", f"{i}/3", "-o", part).exit_code == 0
    assert run("merge", *parts).rows == run(*call).rows


def test_other_formats_never_import_astropy(tmp_path):
    code = f"""
import sys, numpy, cwmetric_cli as cw
for form in ("h5", "json", "tsv", "csv"):
    cw.write_result(cw.Result({{"f0": numpy.ones(2)}}), path := f"{tmp_path}/r.{{form}}")
    cw.read_result(path)
sys.exit("astropy" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
