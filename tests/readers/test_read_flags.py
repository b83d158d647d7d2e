"""Flags and segment lists of every form, and what each says of itself."""

import io
from pathlib import Path

import field_files as files
import h5py
import numpy as np
import pytest
from field_files import HOUR, OBSERVING, T0, WHOLE, json_flag

from cwmetric_cli import Segments, SftSet, read_sfts, write_cache
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.segments.read import read_segments
from cwmetric_cli.readers.segments.uses import search_segments

STARTS = [start for a, b in OBSERVING for start in range(a, b, 1800)]
SFTS = SftSet.from_arrays("H1", STARTS)
FORMS = {
    "json": lambda *flags: flags if len(flags) > 1 else flags[0],
    "xml": files.xml_flags,
    "old xml": lambda *flags: files.xml_flags(*flags, old=True),
    "hdf5": files.hdf5_flags,
}
UNIX = 315_964_782
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def pairs(segments):
    return list(zip(segments.start.tolist(), segments.end.tolist(), strict=True))


def counts(sfts):
    return {name: int(np.sum(sfts.detector == name)) for name in sfts.detectors}


@pytest.fixture
def both(write):
    """The same 50 SFTs of H1 and of L1."""
    return [write(lines(OBSERVING), f"{name}.txt") for name in ("H1", "L1")]


@each_form
def test_a_flag_gives_its_detectors_active_and_known_time(write, said, form):
    path = write(form(json_flag([*OBSERVING, (T0 + 60 * HOUR, T0 + 70 * HOUR)], ifo="V1")))
    sfts = read_sfts(path)
    assert (sfts.detectors, sfts.start.tolist()) == (["V1"], STARTS)
    assert pairs(search_segments(path, SFTS)) == OBSERVING
    assert not said()
    assert "36,000 s are active but not known" in said("INFO")


@pytest.mark.parametrize("form", [files.xml_flags, files.hdf5_flags])
def test_nanoseconds_count(write, form):
    active = [(T0 + 0.25, T0 + 9.5)]
    assert pairs(read_segments(write(form(json_flag(active))))) == active


@each_form
def test_a_file_may_hold_several_flags(write, form):
    flags = [json_flag(), json_flag(OBSERVING[:1], ifo="L1")]
    assert counts(read_sfts(write(form(*flags)))) == {"H1": 50, "L1": 20}
    assert counts(read_sfts("L1=file")) == {"L1": 20}
    write(form(*flags, json_flag(OBSERVING[1:2], name="LOCKED")))
    with pytest.raises(DataError, match=r"several flags.*file#H1:LOCKED"):
        read_sfts("file")
    assert counts(read_sfts("file#LOCKED")) == {"H1": 10}
    with pytest.raises(DataError, match="there is no flag LOCK;"):
        read_segments("file#LOCK")


@each_form
def test_a_veto_applies_to_its_own_detector_unless_a_prefix_says_otherwise(write, both, said, form):
    path = write(form(json_flag([(T0 + 1, T0 + 1801)], ifo="L1", is_bad=True)))
    assert counts(read_sfts(both, veto=path)) == {"H1": 50, "L1": 48}
    assert not said()
    assert counts(read_sfts(both, veto=f"H1={path}")) == {"H1": 48, "L1": 50}
    assert "says L1, but is taken as H1" in said()


def test_each_row_of_a_table_applies_to_its_own_detector(write, both):
    path = write(lines([("ifo", "start", "end"), ("H1", *OBSERVING[0]), ("l1", *OBSERVING[1])]))
    assert counts(read_sfts(both, keep=path)) == {"H1": 20, "L1": 10}
    assert counts(read_sfts(both, veto=f"L1={path}")) == {"H1": 50, "L1": 40}
    path = write("# detector: L1\n" + lines(OBSERVING[:1]))
    assert counts(read_sfts(both, veto=path)) == {"H1": 50, "L1": 30}


@pytest.mark.parametrize("form", [FORMS["json"], FORMS["hdf5"]])
def test_bad_time_is_not_taken_for_good_nor_good_for_bad(write, both, said, form):
    with pytest.raises(DataError, match="marks bad time, so it belongs with --veto"):
        read_sfts(bad := write(form(json_flag(is_bad=True))))
    read_sfts(both, keep=bad)
    assert "marks bad time" in said()
    read_sfts(both, veto=write(form(json_flag())))
    assert "marks good time" in said()


@each_form
def test_an_empty_known_is_explained(write, both, said, form):
    with pytest.raises(DataError, match="`known` is empty, so none of the 3 active segments"):
        read_sfts(path := write(form(json_flag(known=[]))))
    assert len(read_sfts(both, veto=path)) == 100
    assert "`known` is empty" in said()


def test_a_veto_says_where_it_knows_nothing_and_that_it_is_unpadded(write, both, said):
    flag = json_flag([(T0, T0 + 1)], OBSERVING[:2], is_bad=True)
    read_sfts(both, veto=write(files.hdf5_flags(flag, padding=(-8, 8))))
    assert "not known during 20 of 50 SFTs" in said()
    assert "padding, -8 s and 8 s, is not applied" in said()


def test_gwpys_plain_list_in_hdf5_is_read(write):
    with h5py.File(image := io.BytesIO(), "w") as file:
        file["list"] = np.array(OBSERVING, [("start_time", "i8"), ("end_time", "i8")])
    assert pairs(read_segments(write(image.getvalue()))) == OBSERVING


@pytest.mark.parametrize(
    "content",
    [
        files.weave_setup,
        lambda: lines((a, 0, b, 0, 0) for a, b in OBSERVING),
        lambda: (
            "##\n## end_s end_ns start_s start_ns\n" + lines((b, 0, a, 0) for a, b in OBSERVING)
        ),
    ],
)
def test_weaves_segments_are_found(write, said, content):
    assert pairs(search_segments(write(content()), SFTS)) == OBSERVING
    assert not said()


@pytest.mark.parametrize(
    "form",
    [
        lambda n: lines((*s, count) for s, count in zip(OBSERVING, n, strict=True)),
        lambda n: lines((a, b, (b - a) / HOUR, c) for (a, b), c in zip(OBSERVING, n, strict=True)),
        files.weave_setup,
    ],
)
def test_stated_counts_of_sfts_are_checked(write, said, form):
    search_segments(write(form([20, 0, 20])), SFTS)
    assert not said()
    search_segments(write(form([20, 7, 20])), SFTS)
    assert "2: the row states 7 SFTs, and the data has 10" in said()
    read_sfts("H1=file")
    assert "the row states 7 SFTs, but is filled with 10" in said()


def test_a_length_in_hours_is_no_count(write, said):
    search_segments(write(lines((a, b, (b - a) // HOUR) for a, b in OBSERVING)), SFTS)
    assert not said()


def test_search_segments_that_overlap_are_joined_but_not_those_that_touch(write, said):
    edges = [(0, 6), (20, 25), (4, 10), (20, 25), (25, 50)]
    found = search_segments(write(lines((T0 + a * HOUR, T0 + b * HOUR) for a, b in edges)), SFTS)
    assert pairs(found) == [*OBSERVING[:2], (T0 + 25 * HOUR, T0 + 50 * HOUR)]
    assert "rows that overlap were joined" in said()


def test_a_list_that_stops_short_is_pointed_out(write, both, said):
    last, late = WHOLE[0][1], WHOLE[0][1] + 240 * HOUR
    read_sfts(both, start=T0 - HOUR, end=last + HOUR)
    read_sfts(write(json_flag(known=[(T0, late)])), end=late)  # known to be off
    read_sfts([both[0], "H1=" + write(f"{late - HOUR} {late}")], end=late)
    stated = write({"id": "H1_DATA", "start": T0, "end": late, "segments": OBSERVING})
    read_sfts(stated, end=last)
    assert not said()
    read_sfts(stated)
    assert f"stops at {last}, 10 d before its own end" in said()
    read_sfts(both, start=T0 - 48 * HOUR, end=late)
    assert f"L1.txt: the list stops at {last}, 10 d before --end" in said()
    assert f"begins at {T0}, 2 d after --start" in said()


def test_a_unix_time_is_noticed_beside_the_data(write, both, said, run):
    hint = f"a Unix time? In GPS that would be {T0 + HOUR}."
    late = write(f"{T0 + HOUR + UNIX} {T0 + 9 * HOUR + UNIX}")
    read_sfts(both, veto=late), read_sfts([*both, f"V1={late}"]), SFTS.select(end=T0 + HOUR + UNIX)
    assert said().count(hint) == 3
    write_cache(SFTS, "data.h5")
    call = "metric", "data.h5", "--coords=f0", "--f0=9", "--alpha=0", "--delta=0"
    run(*call, "--segments", late).assert_refused(1, hint)
    run(*call, "--start", T0 + HOUR + UNIX).assert_refused(1, hint)
    assert run(*call, "--tref", T0 + HOUR + UNIX).stderr.count(hint) == 1


def test_segments_in_memory_serve_keep(both):
    assert len(read_sfts(both, keep={"h1": Segments(*OBSERVING[1])})) == 10 + 50


@pytest.mark.parametrize(
    ("doctype", "cell"),
    [
        ('[<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]', "&b;"),
        ('[<!ENTITY b SYSTEM "other.txt">]', "&b;"),
        ('SYSTEM "other.txt"', "&b;"),
    ],
)
def test_xml_expands_no_entity_and_opens_no_other_file(write, doctype, cell):
    Path("other.txt").write_text('<!ENTITY b "H1">')
    text = files.xml_flags(json_flag(ifo=cell), doctype=doctype)
    with pytest.raises(DataError, match="entities, which are not expanded"):
        read_segments(write(text))


def test_hdf5_opens_no_other_file(write):
    Path("other").write_bytes(np.array(OBSERVING).tobytes())
    with h5py.File("file", "w") as file:
        file.create_dataset("flag/active", (3, 2), "i8", external=[("other", 0, 48)])
    with pytest.raises(DataError, match="in another file, which is not opened"):
        read_segments("file")
