"""ComputePSD's dump of the PSD of every SFT."""

import logging
import re
from dataclasses import dataclass

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.data.bands import bins_of
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.ingest.batch import Batch
from cwmetric_cli.readers.ingest.paths import Input
from cwmetric_cli.readers.ingest.settings import SHORTEST_SFT, Settings
from cwmetric_cli.readers.text.table import TextTable
from cwmetric_cli.readers.times.sft_tables import detectors_of
from cwmetric_cli.readers.times.time_columns import times

log = logging.getLogger(__name__)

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
    return len(table) > 0 and bool(_MINUS_ONE.fullmatch(table.cell(0, 0)))


def read_psd_dump(table: TextTable, source: Input, settings: Settings) -> Batch:
    """The output of `ComputePSD --dumpMultiPSDVector`: `-1 f₁ f₂ …`, then `gps PSD PSD …`."""
    if not is_psd_dump(table) or table.n_columns < 2 or len(table) < 2:
        raise DataError(f"{table.name}: a ComputePSD dump has a row `-1 f1 f2 …`, then the SFTs.")
    values = np.column_stack(
        [table.numbers(i, finite=False, missing=True) for i in range(1, table.n_columns)]
    )
    duration, first_bin = _bin_grid(values[0], table.place(0), settings.tsft)
    if settings.tsft not in (None, duration):
        log.warning(f"{table.name} has SFTs of {duration:g} s, which wins over --tsft.")
    rows = table.rows(slice(1, None))
    return Batch(
        rows.name,
        "psd-dump",
        detectors_of(rows, {}, source),
        times(rows, 0),
        np.full(len(rows), duration),
        BinnedNoise(first_bin, duration, values[1:]),
        rows.rows_without_cells().place,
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
