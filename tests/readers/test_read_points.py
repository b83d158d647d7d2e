"""Points in the field's forms give the values that their files mean."""

import math

import field_files as files
import numpy as np
import pytest
from field_files import TREF

from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.studies.points import given_points
from cwmetric_cli.values import Default

POINT = {"f0": 50.5, "f1": -1e-9, "alpha": 2.1, "delta": 0.3, "tref": TREF}
TP = 1_250_050_000
ORBIT_FLAGS = f"--orbitasini=0.5 --orbitPeriod=80000 --orbitTp={TP} --orbitArgp=2 --orbitEcc=0.1"
ORBIT = {"asini": 0.5, "porb": 8e4, "argp": 2, "ecc": 0.1, "tasc": TP - 8e4 / math.pi}
GPS_OF_MJD_58000 = (58000 - 44244) * 86400 - 51.184


@pytest.fixture
def read(write):
    return lambda content, **options: given_points(write(content), options)


def first(given, names):
    return {name: np.ravel(given.parameters[name])[0] for name in names}


def assert_holds(given, expected, rel=1e-14):
    assert first(given, expected) == pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        files.cfs_toplist(),
        files.cfs_toplist("--refTime=1111111111"),  # the resolved time wins over the argument
        files.GCT_TOPLIST,
        files.GCT_TOPLIST.replace("--refTime=", "--refTime'\n%% argv[3]: '"),
        files.PYFSTAT_HEADER + "# F0 F1 Alpha Delta twoF\n50.5 -1e-9 2.1 0.3 104\n",
        files.PYFSTAT_HEADER + "MaxtwoF = 104\nF0 = 50.5\nF1 = -1e-9\n",
        "# Bob's run\n" + files.PYFSTAT_HEADER + "F0 = 50.5\nF1 = -1e-9\n",
        files.cfs_toplist().replace(" ", ","),  # as a spreadsheet saves them
        files.GCT_TOPLIST.replace(" ", ";").replace(".", ","),
        files.LOUDEST,
        files.CFF,
        f"{{Alpha=2.1; Delta=0.3; Freq=50.5; f1dot=-1e-9; refTime={TREF}}}",
        f"tref = {TREF}\nf0 f1 alpha delta\n50.5 -1e-9 2.1 0.3\n",
        f"%% refTime: {TREF}\n50.5 2.1 0.3 -1e-9 0 0\n",
        f"%% refTime = {TREF}\n%% Freq[Hz] Alpha[rad] Delta[rad] fkdot[1]\n50.5 2.1 0.3 -1e-9\n",
        f'# fixed: {{"tref": {TREF}, "f1": -1e-9}}\nf0,alpha,delta\n50.5,2.1,0.3\n',
    ],
)
def test_every_form_gives_the_point_and_its_reference_time(read, said, text):
    given = read(text)
    assert_holds(given, POINT)
    assert "asini" not in given.parameters
    assert not said()


def test_weaves_toplist_has_its_reference_time_in_utc(read):
    given = read(files.weave_toplist())
    assert_holds(given, POINT | {"tref": 1238166018})
    assert (list(given.others), given.n_segments) == (["serial", "mean2F"], 3)


def test_ecsv_and_fits_units_are_applied(read, tmp_path):
    from astropy import units
    from astropy.coordinates import SkyCoord
    from astropy.table import QTable
    from astropy.time import Time

    assert_holds(read(files.ECSV), {"f0": 500, "alpha": math.pi / 2, "f1": -1e-9, "tref": TREF})
    table = QTable({"f0": [0.5] * units.kHz, "porb": [2] * units.day, "asini": [1.0]})
    table["where"] = SkyCoord([90], [-45], unit="deg")
    table["tref"] = Time([58000], format="mjd", scale="tt")
    expected = {"f0": 500, "porb": 172800, "delta": -math.pi / 4, "tref": GPS_OF_MJD_58000}
    for suffix in ("ecsv", "fits"):
        table.write(tmp_path / f"t.{suffix}")
        assert_holds(given_points(tmp_path / f"t.{suffix}", {}), expected)
    assert_holds(given_points(table, {}), expected)


@pytest.mark.parametrize(
    "text",
    [
        files.cfs_toplist(ORBIT_FLAGS),
        files.cfs_toplist(
            "--orbitasini=0.4 --orbitasiniBand=0.2",
            columns="asini period tp argp ecc",
            rows=[f"50.5 2.1 0.3 0 0 0 9 0.5 80000 {TP} 2 0.1"],
        ),
        f"Freq,orbitEcc,orbitasini,orbitPeriod,orbitTp,orbitArgp\n50,0.1,0.5,80000,{TP},2\n",
        files.CFF + ORBIT_FLAGS.replace("--", "\n"),
        f"f0 asini porb tp argp ecc tasc\n50 0.5 8e4 {TP} 2 0.1 {ORBIT['tasc']!r}\n",
    ],
)
def test_a_time_of_periapsis_gives_the_ascending_node(read, said, text):
    assert_holds(read(text), ORBIT)
    assert not said()


def test_options_complete_an_orbit_before_its_node_is_found(read):
    assert_holds(read(f"f0 tp\n50 {TP}\n", asini=0.5, porb=8e4, argp=2, ecc=0.1), ORBIT)
    with pytest.raises(UsageError, match="periapsis, which needs --argp"):
        read(f"f0 tp\n50 {TP}\n", asini=0.5, porb=8e4, ecc=0.1)


def test_an_orbit_of_zeros_is_no_orbit(read):
    zeros = "orbitasini = 0\norbitPeriod = 0\norbitTp = 0\n"
    for text in (files.CFF + zeros, files.cfs_toplist("--orbitasini=0")):
        assert not read(text).parameters.keys() & {"asini", "porb", "tasc"}
    both = read(files.CFF + files.CFF + ORBIT_FLAGS.replace("--", "\n")).parameters
    assert (both["asini"].tolist(), both["porb"].tolist()) == ([0, 0.5], [8e4, 8e4])


def test_where_the_header_and_an_option_disagree_the_winner_is_named(read, said):
    assert_holds(read(files.cfs_toplist(), tref=TREF), {"tref": TREF})
    assert not said()
    assert_holds(
        read(files.cfs_toplist(ORBIT_FLAGS), tref=1.3e9, tasc=TP), {"tref": 1.3e9, "tasc": TP}
    )
    assert f"--tref 1300000000 wins over tref = {TREF}" in said()
    assert f"--tasc {TP} wins over" in said()
    assert_holds(read(files.cfs_toplist(), tref=Default(1.3e9)), {"tref": TREF})
    assert "wins over --tref 1300000000 of --config" in said()


def test_joined_toplists_keep_each_ones_reference_time(read):
    given = read(files.cfs_toplist() + files.cfs_toplist(tref=TREF + 5))
    assert given.parameters["tref"].tolist() == [TREF, TREF + 5]
    assert read(files.LOUDEST * 3).parameters["f0"].tolist() == [50.5] * 3


def test_spin_downs_without_a_reference_time_get_a_note(read, said):
    read("f0 f1\n50 -1e-9\n", tref=TREF), read("f0\n50\n")
    assert not said("INFO")
    read("f0 f1\n50 -1e-9\n")
    assert "spin-downs but no reference time" in said("INFO")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (files.cfs_toplist('--transient-WindowType="rect"'), "transients"),
        (files.CFF.replace("none", "exp") + "transientTau = 100", "taken as continuous"),
        (files.cfs_toplist(ORBIT_FLAGS + " --orbitasiniBand=0.1"), "ranged over asini"),
        (files.cfs_toplist(tref=58000), "ignoring the header's tref: 58000 looks like an MJD"),
        ("f0 tp\n50 1\n", "ignoring tp, a time of periapsis, as there is no orbit"),
        ("f0 frequency\n50 25.0\n", "ignoring the columns frequency"),
        ("f0 f1dto\n50 0\n", "ignoring the columns f1dto"),
        ("PSRJ F0 F1\nJ0534+2200 29.6 -3e-10\n", "If it is the rotation's, double it"),
        (files.TEMPO + files.ELL1 + "PBDOT 1e-12\nXDOT 0.0\nF5 1e-60", "leaving out PBDOT, F5,"),
    ],
)
def test_what_a_point_cannot_hold_is_named(read, said, text, words):
    read(text)
    assert words in said()


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_offsets_and_our_own_results_come_as_ecsv_and_fits(run, cache, tmp_path, suffix):
    from astropy.table import Table

    point = "--f0=50", "--alpha=1", "--delta=0", "--cosi=0", "--psi=0", "--end=1170100000"
    Table({"f0": [2e-3]}, units={"f0": "mHz"}).write(offsets := tmp_path / f"d.{suffix}")
    [row] = run("mismatch", cache, *point, "--offsets-file", offsets).rows
    assert row["f0"] == pytest.approx(2e-6)
    (tmp_path / "p").write_text("f1 id\n-1e-9 Véla\n")
    call, result = ["metric", cache, *point, "--coords=f0"], tmp_path / f"m.{suffix}"
    run(*call, "--points", tmp_path / "p", "-o", result)
    assert run(*call, "--points", result).rows == run(*call, "--points", tmp_path / "p").rows


def test_a_sky_grid_needs_no_header(read, said):
    assert read("1.5 -0.4\n3 0.6\n").parameters["delta"].tolist() == [-0.4, 0.6]
    assert "taken as alpha delta" in said("INFO")


def test_other_columns_keep_their_names_and_values(read):
    text = 'f0,2F,id,code,big,dist [kpc],my note\n50,9.5,7,007,9007199254740993,1,"a,\n\n""b"""\n'
    others = read(text + "51,,8,008,1,2.5,c\n").others
    np.testing.assert_array_equal(others.pop("2F"), [9.5, np.nan])
    assert {name: column.tolist() for name, column in others.items()} == {
        "id": [7, 8],
        "code": ["007", "008"],
        "big": [2**53 + 1, 1],
        "dist_kpc": [1, 2.5],
        "my_note": ['a, "b"', "c"],
    }


def test_a_carried_column_never_replaces_one_of_the_result(read):
    given = read("f0 Kind rho2 metric\n50 line 9 1\n")
    carried = given.carried({"kind": np.array(["full"] * 2), "rho2": np.array([9.0, 9.0])}, 2)
    assert {name: column.tolist() for name, column in carried.items()} == {
        "input_Kind": ["line", "line"],
        "input_metric": [1, 1],
    }


def test_plus_and_cross_amplitudes_give_h0_and_cosi(read):
    given = read(files.CFF + "aPlus = 1.25e-25\naCross = -1e-25\n")
    assert (given.parameters["cosi"][0], given.others["h0"][0] * 1e25) == pytest.approx((-0.5, 2))


def test_each_source_may_give_its_amplitude_in_its_own_way(read):
    given = read(
        "[A]\nFreq=50\nh0=3e-25\ncosi=1\npsi=0.2\n[B]\nFreq=60\naPlus=5e-25\naCross=4e-25\n"
    )
    assert given.parameters["cosi"] == pytest.approx([1, 0.5])
    assert given.parameters["psi"].tolist() == [0.2, 0]
    assert given.others["h0"] == pytest.approx([3e-25, 8e-25], rel=1e-14, abs=0)


SOLUTION = "PSRJ J0100+1000\nRAJ 01:00:00\nDECJ 10:00:00\nF0 25.25\nPEPOCH 58000\n"


@pytest.mark.parametrize(
    "unused",
    ["EPS1 0\nEPS2 0.0\nTASC 0", "GLEP_1 57000\nGLF0_1 0\nGLPH_1 0", "A1_2 0", "F0 25.250D0"],
)
@pytest.mark.parametrize("period", ["PB 2\nFB0 0", f"PB 0\nFB0 {1 / 172800!r}"])
def test_terms_of_a_timing_solution_that_change_nothing_do_no_harm(read, said, unused, period):
    given = read(f"{SOLUTION}BINARY DD\n{period}\nA1 3\nT0 58000\nOM 90\nE 0.3\n{unused}\n")
    orbit = {"porb": 172800, "ecc": 0.3, "argp": math.pi / 2, "tasc": GPS_OF_MJD_58000 - 43200}
    assert_holds(given, {"f0": 50.5, **orbit})
    assert not said()


@pytest.mark.parametrize("line", ["TRANSIENTWINDOWTYPE RECT", "PWF0_1 1e-6", "WXSIN_0001 1e-3"])
def test_terms_of_a_timing_solution_that_change_the_signal_are_named(read, said, line):
    read(SOLUTION + line)
    assert line.split()[0] in said()
    assert "TDB is assumed" in said("INFO")


def test_a_timing_solution_is_doubled(read, said):
    expected = POINT | {"alpha": math.pi, "delta": -math.pi / 360, "tref": GPS_OF_MJD_58000}
    assert_holds(read(files.TEMPO), expected)
    assert "doubled" in said("INFO")
    by_period = "PSR B1\nP0 0.5\nP1 1e-12\nRA 12:00\nDEC -00:30\n"
    assert_holds(
        read(by_period), {"f0": 4, "f1": -8e-12, "alpha": math.pi, "delta": -math.pi / 360}
    )


@pytest.mark.parametrize(
    ("binary", "expected"),
    [
        (files.ELL1, {"ecc": 5e-5, "argp": math.pi - math.atan(0.75)}),
        ("BINARY DD\nA1 1.5\nPB 2\nT0 58001.5\nOM 90\nE 0.3", {"ecc": 0.3, "argp": math.pi / 2}),
        (f"BINARY BTX\nA1 1.5\nFB0 {1 / 172800!r}\nT0 58001", {"ecc": 0, "argp": 0}),
    ],
)
def test_each_binary_model_gives_its_keplerian_orbit(read, binary, expected):
    orbit = {"asini": 1.5, "porb": 172800, "tasc": GPS_OF_MJD_58000 + 86400}
    assert_holds(read(files.TEMPO + binary), orbit | expected)


def test_tcb_and_ecliptic_coordinates_convert_as_in_erfa(read):
    import erfa

    given = read("PSRJ J1\nELONG 286.9\nELAT 32.3\nF0 100\nPEPOCH 58000\nUNITS TCB\n")
    alpha, delta = erfa.eceq06(erfa.DJ00, 0, *np.radians([286.9, 32.3]))
    assert_holds(given, {"alpha": alpha, "delta": delta}, rel=1e-6)  # ERFA adds the frame bias
    drift = (erfa.tcbtdb(erfa.DJM0 + 58000, 0)[1]) * 86400
    assert first(given, ["tref"])["tref"] == pytest.approx(
        GPS_OF_MJD_58000 + drift, abs=1e-3, rel=0
    )
    assert_holds(given, {"f0": 200 / (1 - erfa.ELB)})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (files.TEMPO + "BINARY BT2P\n", "line 10: the binary model BT2P"),
        (files.TEMPO + files.ELL1 + "A1_2 0.1\n", "A1_2 describes a second orbit"),
        (files.TEMPO + "GLEP_1 58100\n", "GLEP_1 describes a glitch"),
        (files.TEMPO + "BINARY DD\nA1 1\nPB 1\n", "has no T0"),
        (files.TEMPO + "COORD B1950\n", "not J2000"),
        (files.TEMPO.replace("25.25", "25,2"), "line 4, F0: '25,2' is not a number"),
        (files.TEMPO + "F0 30\n", "F0 is given again"),
        (files.TEMPO.replace("12:00:00.0", "180.0"), "line 2, RAJ"),
        (files.CFF + "Freq = 3\n", "line 8: Freq is set twice"),
        (files.CFF + files.CFF.replace("Alpha", "#"), "source 2 has no alpha"),
        (files.CFF.replace("0.3", "45"), "line 3, Delta: 45 is outside"),
        (files.cfs_toplist() + files.cfs_toplist(ORBIT_FLAGS), "only some of the joined files"),
        ("# f0 alpha delta\n50 1 0\n# f0 delta alpha\n50 0 1\n", "line 3: .* another order"),
        (f"f0 asini porb tp tasc\n50 1 8e4 {TP} {TP + 999}\n", "tasc and tp are 999 s off"),
        ("90 45\n120 -30\n", "needs a header line"),
        ("5 -1e-10\n", "needs a header line"),
        ("f0 f1[10^-9 Hz/s]\n50 -1\n", "unknown unit"),
    ],
)
def test_what_cannot_be_converted_is_refused_by_name(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)
