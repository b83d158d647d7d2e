"""Endless and oversized inputs are refused before the memory is taken, and loops of links end."""

import gzip
import io
import sys
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from field_files import T0
from sft_writer import block, noise

from cwmetric_cli import SftSet, hdf5, read_cache, read_sfts, write_cache
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers import raw_bytes
from cwmetric_cli.readers.points import read_points
from cwmetric_cli.readers.segments.read import read_segments
from cwmetric_cli.readers.sft import unpacking
from cwmetric_cli.readers.text import limits, table


class Endless(io.RawIOBase):
    """A pipe that begins with `start`, and then repeats `more`."""

    def __init__(self, start, more):
        self.start, self.more, self.given = io.BytesIO(start), more, 0

    def readable(self):
        return True

    def readinto(self, buffer):
        piece = self.start.read(len(buffer)) or self.more * (len(buffer) // len(self.more) or 1)
        buffer[: len(piece)] = piece[: len(buffer)]
        self.given += len(piece)
        assert self.given < 2**25, "it reads on and on"
        return min(len(piece), len(buffer))


@pytest.mark.parametrize(
    ("command", "start", "more", "words"),
    [
        ("info -", b"", b"\0", "not an HDF5 file"),
        ("info -", hdf5.MAGIC, b"\0", "over the limit"),
        ("ingest-sfts H1=- -o out.h5", b"", b"\0", "NUL bytes"),
        ("ingest-sfts H1=- -o out.h5", b"", b"y\n", "over the limit"),
        ("ingest-sfts - -o out.h5", block(noise(8)), b"\0", "block 2: the version is 0"),
        ("ingest-sfts - -o out.h5", block(noise(8)) * 2, b"\0", "block 2: its time"),
    ],
    ids=range(6),
)
def test_an_endless_pipe_is_refused(write, run, monkeypatch, command, start, more, words):
    monkeypatch.setattr(hdf5, "MAX_PIPED", 2**23)
    monkeypatch.setattr(raw_bytes, "MAX_BYTES", 2**23)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(Endless(start, more))))
    run(*command.split()).assert_refused(1, words)


def test_an_endless_file_is_refused(run):
    run("info", "/dev/zero").assert_refused(1, "not an HDF5 file")
    run("info", "data.h5", "--config", "/dev/zero").assert_refused(2, "limit of 1 MiB")


def test_a_gzipped_sft_is_unpacked_only_so_far(write, monkeypatch):
    monkeypatch.setattr(unpacking, "ALWAYS_UNPACKED", 10_000)
    assert len(read_sfts(write(gzip.compress(block(noise(5000)))), asd=1e-23)) == 1
    silence = b"".join(block(np.zeros(5000), start=T0 + 1800 * i) for i in range(9))
    with pytest.raises(DataError, match="over 50 times its size"):
        read_sfts(write(gzip.compress(silence)), asd=1e-23)


@pytest.mark.parametrize("read", [read_sfts, read_points, read_segments])
def test_too_long_a_table_gets_advice_that_can_help(write, monkeypatch, read):
    monkeypatch.setattr(limits, "MAX_LINES", 100)
    with pytest.raises(DataError, match=r"over the limit of 100 rows\. Cut it down"):
        read(write("start f0\n" + f"{T0} 50\n" * 30_000, "H1"))


@pytest.mark.parametrize(
    ("content", "limit", "words"),
    [
        ("f0;alpha\n" + "100,25;1,5\n" * 40_000, "MAX_MEMORY", "GiB of memory"),
        ("f0 alpha\r" + "100.25 1.5\r" * 90_000, "MAX_MEMORY", "GiB of memory"),
        ("f0 alpha\n" + "100.25 1.5\n" * 90_000 + "f0 alpha\n", "MAX_MEMORY", "GiB of memory"),
        ("f0 alpha\n" + "100.25 1.5\n" * 90_000, "MAX_CELLS", "100,000 cells"),
    ],
    ids=["decimal commas", "no line feeds", "late words", "cells"],
)
def test_a_table_that_would_not_fit_is_refused_first(monkeypatch, content, limit, words):
    monkeypatch.setattr(limits, limit, {"MAX_MEMORY": 2**22, "MAX_CELLS": 100_000}[limit])
    monkeypatch.setattr(table, "PIECE", 2**14)
    data = content.encode()
    tracemalloc.start()
    with pytest.raises(DataError, match=words):
        table.parse_table(data, "t", ["f0", "alpha"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22


def test_an_endless_pipe_of_points_is_refused_before_any_is_parsed(monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINES", 10**6)
    monkeypatch.setattr("cwmetric_cli.readers.tables.read.parse_pieces", None)
    pipe = Endless(b"f0 alpha\n", b"100.25 1.5\n")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(pipe)))
    with pytest.raises(DataError, match="over the limit of 1,000,000 rows"):
        read_points("-")


def test_a_cache_that_claims_a_huge_array_is_refused(write):
    write_cache(SftSet.from_arrays("H1", T0), "data.h5")
    with h5py.File("data.h5", "a") as file:
        del file["sfts/start"]
        file.create_dataset("sfts/start", (2**33,), float, chunks=(1024,))
    with pytest.raises(DataError, match="over the limit"):
        read_cache("data.h5")


@pytest.mark.parametrize("argument", ["top", "top/**/*.sft", "**"])
def test_linked_folders_are_followed_and_loops_end(write, argument):
    for i, folder in enumerate(["top", ".elsewhere"]):
        Path(folder).mkdir()
        write(block(noise(8), start=T0 + 1800 * i), f"{folder}/a.sft")
    for link, target in {"top/b": "../.elsewhere", "top/c": ".", ".elsewhere/d": "../top"}.items():
        Path(link).symlink_to(target)
    Path("top/up").symlink_to("..")
    Path(".other").mkdir()
    write(block(noise(8), start=T0 + 9000), "stray.sft" if argument != "**" else ".other/a.sft")
    assert read_sfts(argument, asd=1e-23).start.tolist() == [T0, T0 + 1800]
