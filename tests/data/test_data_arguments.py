"""The data's functions take the command line's spellings, and astropy's Quantity and Time."""

import math

import numpy as np
import pytest
from astropy import units as u
from astropy.time import Time

from cwmetric_cli import Segments, SftSet, UsageError, read_sfts, units

T0, DATE = 1238166018, "2019-04-01T15:00:00"
TIMES = Time([T0, T0 + 3600], format="gps")


@pytest.mark.parametrize(
    "options",
    [
        {"tsft": "15min", "end": "2019-04-01T16:00:00", "freq": "0.1kHz", "band": "500mHz"},
        {"tsft": 0.25 * u.h, "end": TIMES[1], "freq": 0.1 * u.kHz, "band": 0.5 * u.Hz},
    ],
)
def test_read_sfts_takes_them(tmp_path, options):
    (tmp_path / "H1").write_text(f"{T0} {T0 + 9000}")
    noise = {"asd": 4e-24 / u.Hz**0.5, "max_asd": "1e-23", "keep_best": "50%"}
    sfts = read_sfts(tmp_path / "H1", detectors="h1", **noise, **options)
    assert (sfts.start.tolist(), sfts.bands.tolist()) == ([T0, T0 + 900], [[99.75, 100.25]])
    assert sfts.asd.tolist() == [[4e-24]] * 2


def test_sft_sets_and_segments_take_them():
    sfts = SftSet.from_arrays(["h1", "L1"], TIMES, 30 * u.min, 1e-23, [[0.1, 0.2]] * u.kHz)
    assert (sfts.duration.tolist(), sfts.bands.tolist()) == ([1800] * 2, [[100, 200]])
    assert sfts.select("h1,l1", "2019-04-01T15:30:00").detectors == ["L1"]
    assert sfts.select(end=TIMES[0] + 1 * u.min).detectors == ["H1"]
    segments = Segments([DATE, f"{T0 + 3600}GPS"], TIMES + 1 * u.h)
    np.testing.assert_allclose(segments.end - segments.start, 3600, atol=1e-6)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Segments([1, 2], [3]),
        lambda: Segments(5 * u.m, 6),
        lambda: SftSet.from_arrays("H1", T0).select("X1"),
        lambda: SftSet.from_arrays("H1", T0, 3 * u.Hz),
    ],
)
def test_a_wrong_one_is_a_usage_error(call):
    with pytest.raises(UsageError):
        call()


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("0h48m", 12),
        ("12d30m", 12.5),
        ("-0:30", -0.5),
        ("12°30′36″", 12.51),
        ("1d1", 1800 / math.pi),
    ],
)
def test_an_angle_may_stop_at_its_minutes(text, degrees):
    assert math.degrees(units.parse_angle(text)) == pytest.approx(degrees)
