"""The FITS file that lalpulsar_Weave reads (docs/weave.md, "What is in the file")."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import erfa
import numpy as np
from astropy.io import fits

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.design.weave.metrics import WeaveMetrics
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath, atomic_output
from cwmetric_cli.physics.reduced_supersky import ReducedMetric
from cwmetric_cli.readers.ephemerides import EphemerisTable
from cwmetric_cli.search.search import Search
from cwmetric_cli.units import DAY, GPS_EPOCH_MJD, MJD_ZERO_JD, TAI_MINUS_GPS

# LALSuite's numbers for JPL's ephemerides. It takes any other for DE405.
_EPHEMERIS_TYPES = {"DE200": 1, "DE405": 2, "DE414": 3, "DE421": 4, "DE430": 5}
_OFFSET_ROWS = 7  # the table has room for so many spins
_UNSIGNED = 2**31  # FITS's zero point for an unsigned 32-bit integer


def write_setup(
    path: FilePath,
    search: Search,
    metrics: WeaveMetrics,
    ephemerides: Sequence[EphemerisTable],
    record: Mapping[str, str | float],
) -> None:
    """Write the file whole. `record` goes in the header, for people: Weave does not read it."""
    whole, each = metrics.semicoherent, metrics.coherent
    extensions = {
        "earth_ephem": _ephemeris(ephemerides[0]),
        "sun_ephem": _ephemeris(ephemerides[1]),
        "segments": _segments(search),
        "coh_rssky_metric": fits.ImageHDU(each.metric),
        "coh_rssky_transf": _transforms(each),
        "semi_rssky_metric": fits.ImageHDU(whole.metric),
        "semi_rssky_transf": _transforms(whole),
    }
    for name, extension in extensions.items():
        extension.header["HDUNAME"] = extension.header["EXTNAME"] = name
    primary = _primary(metrics, search.sfts.detectors, record)
    image = io.BytesIO()
    fits.HDUList([primary, *extensions.values()]).writeto(image, checksum=True)
    with atomic_output(path) as stream:
        stream.write(image.getbuffer())


def _primary(
    metrics: WeaveMetrics, detectors: Sequence[str], record: Mapping[str, str | float]
) -> Any:
    primary = fits.PrimaryHDU()
    header = primary.header
    seconds, nanoseconds = (int(part) for part in _split(np.array(metrics.semicoherent.tref)))
    header["HIERARCH METRIC-TYPE"] = "directed" if metrics.is_directed else "all-sky"
    header["DATE-OBS"] = f"{_utc(seconds)}.{nanoseconds:09d}", "reference time"
    header["HIERARCH DATE-OBS GPS"] = f"{seconds}.{nanoseconds:09d}".rstrip("0").rstrip(".")
    for number, name in enumerate(detectors, start=1):
        header[f"DETECT{number}"] = name
    for key, value in record.items():
        header[key] = _ascii(value) if isinstance(value, str) else value
    return primary


def _ascii(text: str) -> str:
    return "".join(c if " " <= c <= "~" else ascii(c)[1:-1] for c in text)


def _split(gps: Floats) -> tuple[Ints, Ints]:
    """Seconds and nanoseconds. What is finer than a microsecond is float64's rounding."""
    seconds, microseconds = np.divmod(np.round(gps * 1e6).astype(np.int64), 1_000_000)
    if seconds.min() < 0 or seconds.max() >= _UNSIGNED:
        raise DataError(
            "LALSuite's times run from 1980 to 2048. Keep the segments and --tref there."
        )
    return seconds, 1000 * microseconds


def _utc(gps: int) -> str:
    days, seconds = divmod(gps + TAI_MINUS_GPS, DAY)
    *utc, _ = erfa.ufunc.taiutc(MJD_ZERO_JD + GPS_EPOCH_MJD + days, seconds / DAY)
    year, month, day, (hour, minute, second, _), _ = erfa.ufunc.d2dtf(b"UTC", 0, *utc)
    return f"{year:04d}-{month:02d}-{day:02d}T{hour:02d}:{minute:02d}:{second:02d}"


def _table(columns: Mapping[str, Array]) -> Any:
    def column(name: str, array: Array) -> Any:
        if array.dtype.kind == "f":
            flat = array.reshape(len(array), -1)
            return fits.Column(name, f"{flat.shape[1]}D", array=flat)
        unit = name.rpartition("_")[2] if name.endswith(("_s", "_ns")) else None
        zero = _UNSIGNED if array.dtype.kind == "u" else None
        return fits.Column(name, "1J", unit=unit, bzero=zero, array=array)

    return fits.BinTableHDU.from_columns([column(*item) for item in columns.items()])


def _ephemeris(ephemeris: EphemerisTable) -> Any:
    parts = np.split(ephemeris.entries, [1, 4, 7], axis=1)
    table = _table(dict(zip(("gps", "pos", "vel", "acc"), parts, strict=True)))
    table.header["FILENAME"] = _ascii(ephemeris.path.name)
    table.header["ETYPE"] = _EPHEMERIS_TYPES.get(ephemeris.version or "", _EPHEMERIS_TYPES["DE405"])
    table.header["DTTABLE"] = ephemeris.step
    return table


def _segments(search: Search) -> Any:
    (start_s, start_ns), (end_s, end_ns) = map(_split, (search.segments.start, search.segments.end))
    columns = {"start_s": start_s, "start_ns": start_ns, "end_s": end_s, "end_ns": end_ns}
    # With a count here, Weave would refuse SFTs that differ by one from those of the cache.
    return _table(columns | {"numSFTs": np.zeros_like(start_s)})


def _transforms(reduced: ReducedMetric) -> Any:
    align, spindowns = reduced.align_sky.reshape(-1, 3, 3), reduced.spindowns
    count = len(align)
    offsets = np.zeros((count, _OFFSET_ROWS, 3))
    offsets[:, : spindowns + 1] = reduced.sky_offsets
    seconds, nanoseconds = _split(np.full(count, reduced.tref))
    return _table(
        {
            "ndim": np.full(count, spindowns + 3, np.uint32),
            "ref_time_s": seconds,
            "ref_time_ns": nanoseconds,
            "fiducial_freq": np.full(count, reduced.f0),
            "nspins": np.full(count, spindowns, np.uint32),
            "align_sky": align,
            "nsky_offsets": np.full(count, spindowns + 1, np.uint32),
            "sky_offsets": offsets,
        }
    )
