"""How inputs are to be read, and the limits on size. Free of NumPy, as options need it early."""

import math
from dataclasses import dataclass, replace

from cwmetric_cli.errors import DataError, UsageError

# Each value of --input-format, and what messages call an input of that form.
FORMS = {
    "sft": "binary SFTs",
    "asd": "ASD table",
    "psd": "PSD table",
    "timestamps": "timestamps",
    "segments": "observing segments",
    "psd-dump": "ComputePSD dump",
    "list": "file list",
    "cache": "cache",
}

DEFAULT_TSFT = 1800.0
DEFAULT_BAND = 1.0
DEFAULT_WINDOW = 101

MAX_SFTS = 20_000_000
MAX_NOISE_VALUES = 250_000_000  # SFTs times bands
MAX_BANDS = 1_000_000
MAX_BINS = 2**27  # of one SFT: 1 GiB, or 8 kHz of a 16,000 s SFT
MAX_WINDOW = 10_001
SHORTEST_SFT = 1e-3  # seconds; well above the 2e-7 s to which float64 holds a GPS time


@dataclass(frozen=True)
class Settings:
    """The options of `read_sfts` that the readers share."""

    form: str | None = None
    tsft: float | None = None
    freq: float | None = None
    band: float | None = None
    median_window: int = DEFAULT_WINDOW
    verify: bool = True
    threads: int = 1

    def __post_init__(self) -> None:
        if self.form is not None and self.form not in FORMS:
            raise UsageError(f"Unknown input format {self.form!r}; choose from {', '.join(FORMS)}.")
        for name in ("tsft", "freq", "band"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise UsageError(f"--{name} is {value:g}; it must be above 0.")
        if self.tsft is not None and self.tsft < SHORTEST_SFT:
            raise UsageError(f"--tsft is {self.tsft:g} s; the lower limit is {SHORTEST_SFT:g} s.")
        if not 1 <= self.median_window <= MAX_WINDOW:
            raise UsageError(
                f"--median-window is {self.median_window}; the limits are 1 and {MAX_WINDOW:,}."
            )
        if self.freq is not None and not self.freq > self.width / 2 > self.freq * 1e-12:
            raise UsageError(
                f"A band of {self.width:g} Hz about {self.freq:g} Hz reaches 0 Hz, or is too "
                "narrow to hold a frequency. Choose another --band."
            )

    @property
    def width(self) -> float:
        return self.band or DEFAULT_BAND

    @property
    def for_tables(self) -> "Settings":
        """Without a `form` that says nothing of a table's columns."""
        return replace(self, form=None) if self.form in ("list", "cache", "sft") else self


def check_size(n_sfts: float, n_bands: float = 1, are_tiled: bool = False) -> None:
    """Refuse a set of SFTs that is too large to hold, before it is made."""
    if n_sfts > MAX_SFTS:
        raise DataError(
            f"The inputs make {n_sfts:,.0f} SFTs; the limit is {MAX_SFTS:,}. "
            + ("Choose a longer --tsft, or less data." if are_tiled else "Give fewer inputs.")
        )
    if n_bands > MAX_BANDS or n_sfts * n_bands > MAX_NOISE_VALUES:
        raise DataError(
            f"{n_sfts:,.0f} SFTs in {n_bands:,.0f} bands are over the limit of {MAX_BANDS:,} bands "
            f"and {MAX_NOISE_VALUES:,} noise values. Choose a wider --band, or one --freq."
        )
