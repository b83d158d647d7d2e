"""An earlier cache as an input."""

from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.data import bands as band_tools
from cwmetric_cli.data.cache import load_cache
from cwmetric_cli.readers.ingest.batch import Batch, FlatNoise, Noise
from cwmetric_cli.readers.ingest.paths import Input, check_prefix


@dataclass(frozen=True)
class BandedNoise:
    """Noise that is in bands already."""

    bands: Floats
    values: Floats  # (n_sfts, n_bands)

    @property
    def coverage(self) -> Floats:
        return band_tools.merged(self.bands)

    def asd(self, bands: Floats) -> Floats:
        """The root of the mean PSD over each new band."""
        if np.array_equal(bands, self.bands):
            return self.values
        asd = np.empty((len(self.values), len(bands)))
        for i, (low, high) in enumerate(bands):
            shared = np.minimum(self.bands[:, 1], high) - np.maximum(self.bands[:, 0], low)
            used = shared > 1e-6 * shared.max()
            asd[:, i] = np.sqrt(self.values[:, used] ** 2 @ (shared[used] / shared[used].sum()))
        return asd


def read_cache_batch(stream: BinaryIO, source: Input) -> Batch:
    sfts = load_cache(stream, source.name)
    check_prefix(source, sfts.detectors)
    noise: Noise | None = None
    if sfts.has_noise:
        is_flat = np.isinf(sfts.bands).any()
        noise = FlatNoise(sfts.asd[:, 0]) if is_flat else BandedNoise(sfts.bands, sfts.asd)
    name, start = source.name, sfts.start
    return Batch(
        name,
        "cache",
        sfts.detector,
        start,
        sfts.duration,
        noise,
        lambda row: f"{name}, SFT at {start[row]:.15g}",
        tuple({"via": name} | origin for origin in sfts.sources),
    )
