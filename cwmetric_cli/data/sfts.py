"""The SFT set: when each detector took data, and how noisy it was."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cwmetric_cli import units, values
from cwmetric_cli.arrays import Bools, Floats, Ints, Strings
from cwmetric_cli.data.detectors import DETECTORS, detector_list
from cwmetric_cli.data.unix_times import unix_hint, warn_of_unix_time
from cwmetric_cli.errors import DataError
from cwmetric_cli.units import LAST_GPS
from cwmetric_cli.values import Value, Words

ASD_RANGE = (1e-70, 1e70)  # keeps T/ASD², and its square, inside float64


def any_frequency() -> Floats:
    """The one band of a noise floor that was given without a frequency."""
    return np.array([[0.0, np.inf]])


def gps_times(name: str, given: Value) -> Floats:
    """One time or many, in any spelling, as an array of GPS seconds."""
    return np.atleast_1d(np.asarray(values.in_si(name, given, units.parse_time, "GPS s"), float))


def asd_unit(given: Value) -> str:
    """The unit in which an ASD that is a Quantity is read. Some leave out the 1/√Hz."""
    return "Hz(-1/2)" if str(getattr(given, "unit", "")) else ""


@dataclass(frozen=True)
class Ephemeris:
    """The Earth's barycentric motion on an even grid of times, in equatorial axes."""

    time: Floats  # (n,) GPS seconds
    position: Floats  # (n, 3) light seconds
    velocity: Floats  # (n, 3) in units of c


@dataclass(frozen=True)
class SftSet:
    """SFTs in order of start and then detector. `from_arrays` sorts and checks them."""

    detector: Strings  # (n_sfts,)
    start: Floats  # (n_sfts,) GPS seconds
    duration: Floats  # (n_sfts,) seconds
    asd: Floats  # (n_sfts, n_bands) one-sided, 1/√Hz
    bands: Floats = field(default_factory=any_frequency)  # (n_bands, 2) edges in Hz, ascending
    has_noise: bool = True  # False where no noise floor was given, and every ASD is 1
    sources: tuple[dict[str, Any], ...] = ()  # where the SFTs came from, as JSON objects
    ephemeris: Ephemeris | None = None  # saves work where it covers the times asked for

    @classmethod
    def from_arrays(
        cls,
        detector: ArrayLike,
        start: Value,
        duration: Value = 1800.0,
        asd: Value | None = None,
        bands: Value | None = None,
    ) -> Self:
        """SFTs in any order; a scalar serves for all. With `bands`, `asd` has a column a band."""
        start = gps_times("start", start)
        duration = values.in_si("duration", duration, units.parse_duration, "s")
        edges = any_frequency()
        if bands is not None:
            edges = np.reshape(values.in_si("bands", bands, units.parse_frequency, "Hz"), (-1, 2))
        given = 1.0 if asd is None else asd
        noise = np.asarray(values.in_si("asd", given, units.parse_number, asd_unit(given)))
        if noise.ndim == 2 and noise.shape[1] != len(edges):
            raise DataError(f"asd has shape {noise.shape}; it needs a column for each band.")
        sfts = cls(
            np.broadcast_to(np.char.upper(np.asarray(detector, str)), start.shape),
            start,
            np.broadcast_to(np.asarray(duration, float), start.shape),
            np.broadcast_to(noise.reshape(-1, len(edges)), (len(start), len(edges))),
            edges,
            has_noise=asd is not None,
        )
        sfts.check()
        return sfts.take(np.lexsort((sfts.detector, sfts.start)))

    def in_order(self) -> Self:
        """These SFTs, sorted if another program has left them out of order."""
        is_sorted = np.all(self.start[:-1] <= self.start[1:])
        return self if is_sorted else self.take(np.lexsort((self.detector, self.start)))

    def check(self) -> None:
        """Raise DataError at the first SFT that no formula could use."""
        if not len(self):
            raise DataError("There are no SFTs.")
        if not (np.all(np.diff(self.bands, axis=0) > 0) and np.all(np.diff(self.bands) > 0)):
            raise DataError("The bands must ascend, and each must end above its start.")
        low, high = ASD_RANGE
        rules = {
            f"the detector is none of {', '.join(DETECTORS)}": np.isin(self.detector, DETECTORS),
            "the duration is not above 0": self.duration > 0,
            "the time is outside 1980 to 2099": (self.start >= 0) & (self.end <= LAST_GPS),
            f"the ASD is outside {low:g} to {high:g}": np.all(
                (self.asd >= low) & (self.asd <= high), axis=1
            ),
        }
        for fault, good in rules.items():
            if not good.all():
                i = int(np.argmin(good))
                raise DataError(f"The {self.detector[i]} SFT at {self.start[i]:.15g}: {fault}.")

    def __len__(self) -> int:
        return len(self.start)

    @property
    def end(self) -> Floats:
        return self.start + self.duration

    @property
    def span(self) -> tuple[float, float]:
        """The first SFT's start and the last one's end."""
        return float(self.start.min()), float(self.end.max())

    @property
    def detectors(self) -> list[str]:
        """The names present, in alphabetical order."""
        return [name for name in sorted(DETECTORS) if (self.detector == name).any()]

    def weights(self, band: int = 0) -> Floats:
        """T/ASD² of each SFT. Their sum is γ."""
        return self.duration / self.asd[:, band] ** 2

    def gamma_shares(self) -> Floats:
        """Each SFT's share of γ, averaged over the bands."""
        weights = self.duration[:, None] / self.asd**2
        shares: Floats = (weights / weights.sum(axis=0)).mean(axis=1)
        return shares

    def band_of(self, f0: ArrayLike) -> tuple[Ints, Bools]:
        """For each frequency, the band that holds it or else the nearest, and which it was."""
        f0 = np.atleast_1d(np.asarray(f0, float))
        low, high = self.bands.T
        borders = (high[:-1] + low[1:]) / 2
        band = np.searchsorted(borders, f0, side="right")
        return band, (low[band] <= f0) & (f0 <= high[band])

    def take(self, which: Bools | Ints) -> Self:
        """The SFTs at a mask or at indices."""
        return replace(
            self,
            detector=self.detector[which],
            start=self.start[which],
            duration=self.duration[which],
            asd=self.asd[which],
        )

    def select(
        self,
        detectors: Words | None = None,
        start: Value | None = None,
        end: Value | None = None,
    ) -> Self:
        """The SFTs of these detectors that start in [start, end)."""
        start = values.optional(values.gps_time, "start", start)
        end = values.optional(values.gps_time, "end", end)
        keep = np.ones(len(self), bool)
        if detectors is not None and (detectors := detector_list(detectors)):
            if absent := [name for name in detectors if name not in self.detectors]:
                raise DataError(
                    f"--detectors: there is no data from {', '.join(absent)}, "
                    f"only from {', '.join(self.detectors)}."
                )
            keep &= np.isin(self.detector, detectors)
        if start is not None:
            keep &= self.start >= start
        if end is not None:
            keep &= self.start < end
        if not keep.any():
            raise DataError(
                "No SFT is left between --start and --end; "
                "the data spans GPS {:.15g} to {:.15g}.".format(*self.span)
                + (unix_hint(start, start, self.span) if start else "")
            )
        if end is not None:
            warn_of_unix_time("--end", end, end, self.span)
        return self if keep.all() else self.take(keep)

    def digest(self) -> str:
        """A hash of the SFTs and their noise, whatever files they came from."""
        sha = hashlib.sha256(self.detector.astype("S2").tobytes())
        for array in (self.start, self.duration, self.asd, self.bands):
            sha.update(np.ascontiguousarray(array, "<f8").data)
        return f"sha256:{sha.hexdigest()}"
