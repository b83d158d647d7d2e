"""The one text-table reader, on what editors, spreadsheets and people save."""

import gzip
import io
import sys

import numpy as np
import pytest

from cwmetric_cli import units
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers import raw_bytes as source
from cwmetric_cli.readers.text.table import parse_table

KNOWN = ("f0", "f1", "alpha")
CLEAN = "f0 f1\n100.5 -1e-10\n2000 0.25\n"


def table(text):
    return parse_table(text if isinstance(text, bytes) else text.encode(), "t.txt", KNOWN)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.rstrip(),
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        CLEAN.encode("utf-32"),
        ("# Données\n" + CLEAN).encode("cp1252"),
        ("# データ\n" + CLEAN).encode("shift-jis"),
        *(CLEAN.replace("\n", end) for end in ("\r", "\r\n", "\r\r\n", "\n\n", "  \n")),
        *(CLEAN.replace(" ", gap) for gap in (",", ", ", ";", "\t", "\t\t", " \t ", "\u00a0")),
        *(mark + CLEAN for mark in ("# ", "%% ", "; ", "#")),
        CLEAN.replace("-1e", "\u22121e"),
        CLEAN.replace("1e-", "1D-"),
        CLEAN.replace(".", ","),
        CLEAN + "\x1a",
        "Candidates of 2024\nExported 2024-01-05\n\n" + CLEAN,
        "Candidates,,\n,,\nF0,F1,\n100.5,-1e-10,\n,,\n2000,0.25,\n",
        "sep=;\nf0;f1\n100,5;-1e-10\n;\n2000;0,25\n",
        '"f0","f1"\n"100,5","-1e-10"\n"2,000.0","0,25"\n',
        "f0;f1\n100,5;-1e-10\n2.000,0;0,25\n",
        "f0;f1\n100,5;-1e-10\n2\u202f000;0,25\n",
        "f0;f1;gps\n100,5;-1e-10;1.238.166.018\n2.000;0,25;1.238.166.018\n",
        "# f0 f1\n# units as usual\n100.5 -1e-10  # the best\n2000 0.25 % the other\n",
        "f0 [Hz] f1 [Hz/s]\n100.5 -1e-10\n2000 0.25\n",
        "source name\tf0\tf1\nSco X-1\t100.5\t-1e-10\n\t2000\t0.25\n",
        ",f0,f1\n0,100.5,-1e-10\n1,2000,0.25\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text):
    read = table(text)
    assert read.numbers("f0").tolist() == [100.5, 2000]
    assert read.numbers("f1").tolist() == [-1e-10, 0.25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f0 f1\n1 2\n\n3 x\n", "line 4, column f1: 'x' is not a number"),
        ("f0 f1\n1 2\n3 1_000\n", "line 3, column f1"),
        ("f0 f1\n1 2\n3 nan\n", "line 3, column f1"),
        ("f0 f1\n1 2\n3 1e999\n", "not finite"),
        ("f0,f1\n1,2\n3,\n", "line 3, column f1: the cell is empty"),
        ("f0;f1\n1;2\n;4\n", "line 3, column f0: the cell is empty"),
        ("f0,f1\n1,2\n#N/A,4\n", "line 3, column f0"),
        ("f0 f1\n1 2\n3 4 5\n", "line 3: the table has 2 columns, but this row has 3"),
        ("f0 f1 snr\n1 2 9\n3 9\n4 5 9\n", "line 3: the table has 3 columns"),
        ("f0,f1\n1,5,2,5\n", "line 2: the table has 2 columns"),
        ("f0\tf1\n1,800\t2\n", "may be 1800 or 1.8"),
        ("f0;f1\n1.800;2,5\n", "may be 1800 or 1.8"),
        ("f0;f1\n1.800;2\n", "may be 1800 or 1.8"),
        ("f0;f1;gps\n1.800;8.3e-24;1.238.166.018\n", "may be 1800 or 1.8"),
        ("f0,f1\n1,\n3,\n", "line 2, column f1: the cell is empty"),
        ("f0 f1 f1\n1 2 3\n", "more than one column f1"),
        ("f0 f1 [nHz/s]\n1 2\n", "unknown unit 'nHz/s'"),
        ("# f0 f1\n1 2 3\n", "names 2 columns, but the rows have 3"),
        (b"f0 f1\n1 \x002\n", "line 2: binary data"),
        (b"PK\x03\x04", "Save it as CSV"),
        (CLEAN.encode("utf-16")[:-1], "truncated utf-16"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_place(text, message):
    with pytest.raises(DataError, match=f"^t.txt.*{message}"):
        read = table(text)
        read.numbers("f0"), read.numbers("f1")


def test_units_in_cells_and_in_the_header_are_applied():
    for text in ("alpha\n180deg\n", "alpha [deg]\n180\n", "Alpha (deg),f0\n180,1\n"):
        assert table(text).numbers("alpha", units.parse_angle) == pytest.approx([np.pi])


def test_a_table_may_have_no_header_no_rows_or_one_cell():
    assert table("1 2\n").header is None
    assert (table("f0 f1\n").header, len(table("f0 f1\n"))) == (("f0", "f1"), 0)
    assert (table("# f0 f1\n").header, len(table(""))) == (("f0", "f1"), 0)
    assert table("f0\n1,5\n").numbers(0).tolist() == [1.5]


def test_a_result_reads_back_with_its_text_comments_and_infinities():
    read = parse_table(b'# coords: ["f0"]\nkind,log_det\nfull,\'-inf\nphase,inf\n', "r.csv")
    assert read.comments == ('coords: ["f0"]',)
    assert read.strings("kind") == ["full", "phase"]
    assert read.numbers("log_det", finite=False).tolist() == [-np.inf, np.inf]
    assert read.place(1) == "r.csv, line 4"


def test_a_mistyped_first_row_is_not_taken_for_a_title():
    with pytest.raises(DataError, match="line 1"):
        table("l238166018 8e-24\n1238167818 8e-24\n").numbers(0)


def test_gzip_is_unpacked_from_a_pipe_too(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"1 2\n"))))
    assert source.read_bytes("-") == (b"1 2\n", "standard input")


def test_a_truncated_gzip_file_is_named(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(CLEAN.encode())[:-6])
    with pytest.raises(DataError, match=r"a\.gz: the gzip file is damaged or truncated"):
        source.read_bytes(tmp_path / "a.gz")


def test_unpacking_stops_at_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    (tmp_path / "a.gz").write_bytes(gzip.compress(bytes(10_000)))
    with pytest.raises(DataError, match="over the limit"):
        source.read_bytes(tmp_path / "a.gz")
