"""A table that is read in pieces is the table that is read whole, to the last bit."""

import random
import tracemalloc
from decimal import Decimal

import numpy as np
import pytest
from damage import mutate

from cwmetric_cli import read_sfts
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.points import read_points
from cwmetric_cli.readers.text import table
from cwmetric_cli.readers.text.plain_lines import plain_columns

KNOWN = ("f0", "f1", "id")
VALUES = np.random.default_rng(0).normal(size=(500, 2)) * [100, 1e-9]


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(table, "PIECE", 6000)


def text_of(separator, end="\n", label="c{}"):
    rows = [(repr(a), f"{b:.6e}", label.format(i)) for i, (a, b) in enumerate(VALUES.tolist())]
    return "".join(separator.join(row) + end for row in [KNOWN, *rows]).encode()


def contents(parse, data):
    """All that a reader sees of a table, or else None."""
    try:
        found = parse(data, "t", KNOWN)
        numbers = [found.numbers(name).tolist() for name in ("f0", "f1")]
    except DataError:
        return None
    return numbers, found.lines.tolist(), found.comments, found.comment_lines


@pytest.mark.parametrize("label", ["{}", "c{}", "{:05}", '"a\nb {}"'])
@pytest.mark.parametrize(("separator", "end"), [(" ", "\n"), ("\t", "\r\n"), (", ", "\n\n")])
def test_pieces_give_the_same_table(small_pieces, separator, end, label):
    data = text_of(separator, end, label) + b"%DONE"
    assert contents(table.parse_table, data) == contents(table.parse_whole, data)
    long, whole = table.parse_table(data, "t", KNOWN), table.parse_whole(data, "t", KNOWN)
    assert long.holds_numbers(0)
    assert long.numbers("f0").tolist() == VALUES[:, 0].tolist()
    np.testing.assert_array_equal(long.as_it_is(2), whole.as_it_is(2), strict=label == "{}")


@pytest.mark.parametrize(("separator", "label"), [(" ", "{}"), (",", "c{}")])
def test_damage_far_down_is_judged_as_in_a_short_table(small_pieces, separator, label):
    rng, data = random.Random(0), text_of(separator, label=label)
    for _ in range(40):
        damaged = data[:13000] + mutate(data[13000:], rng)
        assert contents(table.parse_table, damaged) == contents(table.parse_whole, damaged)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32"])
def test_a_wide_encoding_is_read_in_pieces_too(small_pieces, encoding):
    data = text_of("\t", "\r\n", "é{}").decode().encode(encoding)
    found = table.parse_pieces((data[i : i + 999] for i in range(0, len(data), 999)), "t", KNOWN)
    assert found.holds_numbers(0)
    assert found.numbers("f0").tolist() == VALUES[:, 0].tolist()
    assert found.cell(499, "id") == "é499"
    with pytest.raises(DataError, match="damaged or truncated"):
        table.parse_table(data[:-1], "t", KNOWN)


def test_a_table_of_long_rows_is_read_in_pieces_too(small_pieces):
    rows = [" ".join([repr(value)] * 50) for value in VALUES[:, 0].tolist()]
    found = table.parse_table("\n".join(["% note"] * 60 + rows).encode(), "t")
    assert found.holds_numbers(49)
    assert found.numbers(49).tolist() == VALUES[:, 0].tolist()
    assert found.lines.tolist() == list(range(61, 561))


def test_a_number_beside_a_tie_between_two_floats_is_rounded_once():
    ties = [Decimal(x) + Decimal(np.spacing(x)) / 2 for x in (1.0, 1.5 + 2**-52, 100.1, 3e-9)]
    cells = [f"{tie * (1 + side * Decimal('1e-24'))}" for tie in ties for side in (-1, 1)]
    [found] = plain_columns("\n".join(cells).encode(), " ", [False])
    assert found.tolist() == list(map(float, cells))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_rounded_time_is_caught_far_down(write, small_pieces, encoding):
    times = "".join(f"{1238166018 + 1800 * i}\n" for i in range(2000))
    assert len(read_sfts(write(times, "H1"))) == 2000
    with pytest.raises(DataError, match=r"line 2001: the time 1\.25E\+09 has lost"):
        read_sfts(write((times + "1.25E+09\n").encode(encoding), "H1"))


def test_memory_follows_the_numbers_and_not_the_text(write, monkeypatch):
    monkeypatch.setattr("cwmetric_cli.readers.raw_bytes.PIECE", 2**17)
    path = write("f0 alpha delta\n" + f"{100.1:.18e} {1.1:.18e} {0.1:.18e}\n" * 100_000)
    tracemalloc.start()
    points = read_points(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(points) == 100_000
    assert peak < 100_000 * 75  # the text's size
