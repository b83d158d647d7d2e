import math

import pytest

from cwmetric_cli import units


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (units.parse_duration, "10d", 864000),
        (units.parse_duration, "2.4h", 8640),
        (units.parse_duration, "30 min", 1800),
        (units.parse_duration, "1e3", 1000),
        (units.parse_frequency, "2kHz", 2000),
        (units.parse_number, "−1.5D-3", -0.0015),
        (units.parse_angle, "-12deg", math.radians(-12)),
        (units.parse_angle, "-00:30:00", math.radians(-0.5)),
        (units.parse_right_ascension, "05:34:31.9", math.radians(83.632916667)),
        (units.parse_right_ascension, "6h00m00s", math.pi / 2),
        (units.parse_right_ascension, "90d00m00s", math.pi / 2),
    ],
)
def test_units_convert_to_si(parse, text, value):
    assert parse(text) == pytest.approx(value, rel=1e-10)


@pytest.mark.parametrize(
    ("text", "gps"),
    [
        ("2019-04-01T15:00:00", 1238166018),  # the start of O3
        ("2019-04-01 17:00:00+02:00", 1238166018),
        ("2015-09-14T09:50:45.4Z", 1126259462.4),  # GW150914
        ("2016-12-31T23:59:60", 1167264017),
        ("2017-01-01", 1167264018),
        ("2045-01-01", (2045 - 2017) * 365.25 * 86400 + 1167264018),
        ("58574.6MJD", (58574.6 - 44244) * 86400 - 51.184),
        ("1238166018GPS", 1238166018),
    ],
)
def test_times_convert_to_gps(text, gps):
    assert units.parse_time(text) == pytest.approx(gps, abs=1e-5)


@pytest.mark.parametrize(
    "text", ["", "nan", "inf", "1e999", "10m", "1_000", "2019-13-01", "1:75:00"]
)
@pytest.mark.parametrize("parse", [units.parse_duration, units.parse_angle, units.parse_time])
def test_nonsense_is_refused(parse, text):
    with pytest.raises(ValueError, match=repr(text)):
        parse(text)
