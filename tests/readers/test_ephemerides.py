import numpy as np
import pytest
from ephemeris_files import entries, text, write_pair

from cwmetric_cli import DataError
from cwmetric_cli.readers import ephemerides
from cwmetric_cli.readers.ephemerides import read_ephemerides

START, DAY = 1_240_000_000, 86400
SPAN = START + 2.5 * DAY, START + 5 * DAY


@pytest.fixture
def pair(tmp_path):
    return write_pair(tmp_path, START, START + 9 * DAY, "DE421")


@pytest.mark.parametrize("four_lines", [False, True])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_the_fewest_entries_that_cover_the_span_are_read_exactly(pair, four_lines, newline):
    rows = entries("earth", START, START + 9 * DAY)
    pair[0].write_text(text(rows, four_lines), newline=newline)
    earth, sun = read_ephemerides(*pair, *SPAN)
    np.testing.assert_array_equal(earth.entries, rows[2:6])
    assert (earth.step, earth.version, len(sun.entries)) == (DAY, "DE421", 4)


def test_a_name_is_looked_up_as_lalsuite_does_and_brings_its_partner(pair, monkeypatch):
    monkeypatch.setenv("LAL_DATA_PATH", f"/no/such/folder:{pair[0].parent}")
    assert [t.path for t in read_ephemerides("earth00-40-DE421.dat", None, *SPAN)] == pair
    monkeypatch.delenv("LAL_DATA_PATH")
    assert [t.path for t in read_ephemerides(None, pair[1], *SPAN)] == pair


def test_without_any_the_error_says_how_to_get_them(tmp_path, monkeypatch):
    monkeypatch.setattr(ephemerides, "_folders", lambda body: [tmp_path])
    with pytest.raises(DataError, match=r"pip install solar-system-ephemerides.*--ephem-earth"):
        read_ephemerides(None, None, *SPAN)


def test_files_that_do_not_suit_are_refused(pair, tmp_path):
    other = write_pair(tmp_path, START, START + 9 * DAY, "DE430")
    for files, span, words in [
        (pair[::-1], SPAN, "swapped"),
        ((pair[0], other[1]), SPAN, "DE421 and the Sun's is DE430"),
        (pair, (START - 1, START + DAY), "covers GPS 1240000000 to"),
        (pair, (START, START + 9 * DAY + 1), "covers GPS"),
        ((tmp_path / "none.dat", None), SPAN, "--ephem-earth: there is no file"),
    ]:
        with pytest.raises(DataError, match=words):
            read_ephemerides(*files, *span)


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: "",
        lambda whole: whole[: len(whole) // 2],
        lambda whole: whole.replace("1240259200.0", "1240259300.0"),
        lambda whole: whole.replace("1240259200.0\t", "1240259200.0\tx"),
        lambda whole: whole.replace("86400.0", "nan"),
    ],
)
def test_a_damaged_file_is_refused(pair, damage):
    pair[0].write_text(damage(text(entries("earth", START, START + 9 * DAY))))
    with pytest.raises(DataError, match="damaged"):
        read_ephemerides(*pair, *SPAN)
