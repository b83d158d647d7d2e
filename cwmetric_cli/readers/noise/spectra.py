"""Noise as a function of frequency: ComputePSD's dump of every SFT, and the curves of --asd."""

import re
from dataclasses import dataclass

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.arrays import Floats
from cwmetric_cli.data.bands import bins_of
from cwmetric_cli.data.sfts import ASD_RANGE
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath
from cwmetric_cli.readers.ingest.batch import Batch
from cwmetric_cli.readers.ingest.paths import Input, detector_of
from cwmetric_cli.readers.ingest.settings import SHORTEST_SFT, Settings
from cwmetric_cli.readers.raw_bytes import read_bytes
from cwmetric_cli.readers.text.table import TextTable, parse_table
from cwmetric_cli.readers.times.column_roles import ROLE_OF, named_roles, noise_role, times

HIGHEST_FREQUENCY = 1e6  # Hz; a larger first column is a time
_MINUS_ONE = re.compile(r"-1([.,]0*)?([eE][-+]?0+)?")


@dataclass(frozen=True)
class BinnedNoise:
    """A PSD for each SFT, at the frequencies k/T of a run of bins."""

    first_bin: int
    duration: float
    psd: Floats  # (n_sfts, n_bins)

    @property
    def coverage(self) -> Floats:
        end_bin = self.first_bin + self.psd.shape[1]
        return np.array([[self.first_bin / self.duration, end_bin / self.duration]])

    def asd(self, bands: Floats) -> Floats:
        ranges = np.clip(bins_of(bands, self.duration) - self.first_bin, 0, self.psd.shape[1])
        # One bad bin spoils its band, rather than hiding in the mean.
        psd = np.where((self.psd >= 0) & (self.psd < 1e200), self.psd, np.nan)
        return np.column_stack([np.sqrt(psd[:, a:b].mean(axis=1)) for a, b in ranges])


def is_psd_dump(table: TextTable) -> bool:
    return len(table) > 0 and bool(_MINUS_ONE.fullmatch(table.strings(0)[0]))


def read_psd_dump(table: TextTable, source: Input, settings: Settings) -> Batch:
    """The output of `ComputePSD --dumpMultiPSDVector`: `-1 f₁ f₂ …`, then `gps PSD PSD …`."""
    if not is_psd_dump(table) or table.n_columns < 2 or len(table) < 2:
        raise DataError(f"{table.name}: a ComputePSD dump has a row `-1 f1 f2 …`, then the SFTs.")
    values = np.column_stack(
        [table.numbers(i, finite=False, missing=True) for i in range(1, table.n_columns)]
    )
    duration, first_bin = _bin_grid(values[0], table.place(0), settings.tsft)
    rows = table.rows(slice(1, None))
    name, lines = rows.name, rows.lines
    return Batch(
        name,
        "psd-dump",
        np.full(len(rows), detector_of(source)),
        times(rows, 0),
        np.full(len(rows), duration),
        BinnedNoise(first_bin, duration, values[1:]),
        lambda row: f"{name}, line {lines[row]}",
    )


def _bin_grid(frequency: Floats, place: str, tsft: float | None) -> tuple[float, int]:
    """T = 1/Δf, and the first frequency's bin."""
    if len(frequency) == 1 and tsft is None:
        raise DataError(f"{place}: one frequency does not tell the SFTs' duration. Pass --tsft.")
    is_sane = np.all((frequency >= 0) & (frequency < HIGHEST_FREQUENCY))
    if is_sane and np.all(np.diff(frequency) > 1e-9):
        estimate = (len(frequency) - 1) / np.ptp(frequency) if len(frequency) > 1 else tsft or 0
        # The frequencies are printed to a few digits, so a round duration that fits is the one.
        for duration in (tsft or 0, round(estimate), round(estimate, 3), estimate):
            bins = frequency * duration - np.arange(len(frequency))
            if duration >= SHORTEST_SFT and np.all(np.abs(bins - round(bins[0])) < 0.01):
                return float(duration), round(bins[0])
    raise DataError(f"{place}: the frequencies are not the consecutive bins k/T of an SFT.")


@dataclass(frozen=True)
class NoiseCurve:
    """One PSD for all SFTs, a power law between its points."""

    frequency: Floats  # ascending
    psd: Floats

    @property
    def coverage(self) -> Floats:
        # As in an SFT, a point stands for the bin that begins at it.
        steps = np.diff(self.frequency)
        end = self.frequency[-1]
        if np.ptp(steps) < 0.1 * steps.mean():
            end = max(end, round(end + steps.mean(), 5))  # ComputePSD prints six decimals
        return np.array([[self.frequency[0], end]])

    def asd(self, bands: Floats) -> Floats:
        """The root of each band's mean PSD."""
        within = np.linspace(bands[:, 0], bands[:, 1], 9)  # for bands with few of the points
        grid = np.union1d(self.frequency, within)
        psd = np.exp(np.interp(np.log(grid), np.log(self.frequency), np.log(self.psd)))
        areas = np.append(np.diff(grid) * (psd[:-1] + psd[1:]) / 2, 0)
        sums = np.add.reduceat(areas, np.searchsorted(grid, bands).ravel())[::2]
        asd: Floats = np.sqrt(sums / np.diff(bands)[:, 0])[None]
        return asd


def read_noise_curve(path: FilePath) -> NoiseCurve:
    """A table `frequency ASD`, or ComputePSD's `--outputPSD`."""
    table = parse_table(*read_bytes(path), ROLE_OF)
    if is_psd_dump(table):
        raise DataError(f"{table.name}: it is a dump of every SFT. Give it as an input, not --asd.")
    if len(table) < 2 or table.n_columns < 2:
        raise DataError(f"{table.name}: a noise curve has two or more rows `frequency ASD`.")
    roles = named_roles(table)
    frequency = table.numbers(roles.get("frequency", 0), units.parse_frequency)
    role = "asd" if "asd" in roles else "psd" if "psd" in roles else None
    if role is None and table.n_columns > 2:
        raise DataError(f"{table.name}: cannot tell which column is the noise. Name it asd or psd.")
    column = roles[role] if role else 1 - roles.get("frequency", 0)
    values = table.numbers(column)
    role = role or noise_role(values)
    if role is None:
        raise DataError(f"{table.name}: the noise may be an ASD or a PSD. Name it in a header.")
    low, high = np.array(ASD_RANGE) ** (1 if role == "asd" else 2)
    order = np.argsort(frequency, kind="stable")
    is_repeat = np.zeros(len(table), bool)
    is_repeat[order[1:]] = (np.diff(frequency[order]) == 0) & (np.diff(values[order]) != 0)
    faults = {
        "this is no frequency in Hz": (frequency < 0) | (frequency > HIGHEST_FREQUENCY),
        "this frequency is there twice": is_repeat,
        "the noise is 0, negative or absurd": (frequency > 0) & ((values < low) | (values > high)),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise DataError(f"{table.place(int(np.argmax(rows)))}: {fault}. Mend or remove it.")
    used = np.unique(frequency, return_index=True)[1]
    used = used[frequency[used] > 0]
    if len(used) < 2:
        raise DataError(f"{table.name}: a noise curve needs two or more frequencies above 0.")
    return NoiseCurve(frequency[used], values[used] ** (2 if role == "asd" else 1))
