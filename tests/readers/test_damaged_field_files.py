"""Random damage to a file of each form gives a result or a one-line error, and never hangs."""

import faulthandler
import json
import random
import struct

import field_files as files
import numpy as np
import pytest
from damage import mutate, overwrite
from field_files import json_flag

from cwmetric_cli import SftSet, read_sfts
from cwmetric_cli.errors import CwmetricError
from cwmetric_cli.readers.noise.curves import read_noise_curve
from cwmetric_cli.readers.segments.uses import search_segments
from cwmetric_cli.studies.points import given_points

SFTS = SftSet.from_arrays("H1", files.T0 + 1800 * np.arange(100))
ORBIT = "--orbitasini=1 --orbitPeriod=9000 --orbitTp=1250000000"


def points(path):
    return np.concatenate([np.ravel(v) for v in given_points(path, {}).parameters.values()])


def segments(path):
    return np.r_[search_segments(path, SFTS).end, read_sfts(f"H1={path}").start]


def curve(path):
    found = read_noise_curve(path)
    return found.asd(found.coverage)


FORMS = {
    "cfs": (points, lambda: files.cfs_toplist(ORBIT) * 2),
    "gct": (points, lambda: files.GCT_TOPLIST),
    "pyfstat": (points, lambda: files.PYFSTAT_HEADER + "F0 = 50\n"),
    "loudest": (points, lambda: files.LOUDEST),
    "cff": (points, lambda: (files.CFF + "aPlus = 2e-25\naCross = 1e-25\n") * 2),
    "tempo": (points, lambda: files.TEMPO + files.ELL1 + "UNITS TCB\n"),
    "sky grid": (points, lambda: "1.5 -0.4\n3.0 0.6\n"),
    "cells": (points, lambda: 'f0,id,note\n50,1,"a,\nb"\n51,2,c\n'),
    "ecsv": (points, lambda: files.ECSV),
    "weave toplist": (points, files.weave_toplist),
    "weave set-up": (segments, files.weave_setup),
    "json": (segments, lambda: json.dumps(json_flag() | {"start": 1e9, "end": 2e9})),
    "xml": (segments, lambda: files.xml_flags(json_flag())),
    "hdf5": (segments, lambda: files.hdf5_flags(json_flag())),
    "bins": (curve, files.psd_bins),
    "bin starts": (curve, lambda: files.psd_bins("%% FreqBinStart PSD", ends=False)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [40, pytest.param(600, marks=pytest.mark.slow)])
@pytest.mark.parametrize("form", FORMS)
def test_a_damaged_file_is_read_or_refused_in_one_line(write, form, count):
    (read, make), rng = FORMS[form], random.Random(count)
    intact = make()
    damage = overwrite if isinstance(intact, bytes) else mutate
    assert len(read(write(intact)))
    faulthandler.dump_traceback_later(600, exit=True)  # a loop inside a library ignores signals
    try:
        for _ in range(count):
            data = damage(intact if damage is overwrite else intact.encode(), rng)
            try:
                assert np.isfinite(read(write(data))).all(), data
            except CwmetricError as error:
                assert "\n" not in str(error), data
    finally:
        faulthandler.cancel_dump_traceback_later()


def test_the_two_loops_that_hdf5_would_never_leave_are_refused(write):
    intact = files.hdf5_flags(json_flag())
    # The first text becomes free space of no length.
    texts, at = bytearray(intact), intact.index(b"GCOL") + 16
    texts[at : at + 16] = bytes(16)
    # The first free block among a group's names becomes its own successor.
    names = bytearray(intact)
    free, begin = struct.unpack_from("<2Q", intact, intact.index(b"HEAP") + 16)
    struct.pack_into("<Q", names, begin + free, free)
    for data in (texts, names):
        with pytest.raises(CwmetricError, match=r"a heap of its \w+ is inconsistent"):
            segments(write(bytes(data)))
