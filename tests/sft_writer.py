"""Binary SFTs for tests, written with none of the product's code."""

import struct

import numpy as np
from fastcrc import crc64

START = 1_238_166_018
TSFT = 1800
FIRST_BIN = 100 * TSFT


def noise(n_bins, asd=1e-23, seed=0, duration=TSFT):
    """White Gaussian noise, in which ⟨|x|²⟩ = T ASD² / 2."""
    pairs = np.random.default_rng(seed).normal(0, asd * np.sqrt(duration) / 2, (n_bins, 2))
    return pairs.astype(np.float32).view(np.complex64)[:, 0]


def block(data, order="<", comment=b"test\0\0\0\0", **changes):
    """One SFT with a right checksum. `changes` replace header fields, rightly or wrongly."""
    fields = {
        "version": 3,
        "start": START,
        "nanoseconds": 0,
        "duration": TSFT,
        "first_bin": FIRST_BIN,
        "n_bins": len(data),
        "checksum": 0,
        "detector": b"H1",
        "window": 1,
        "comment_size": len(comment),
    } | changes
    body = comment + np.asarray(data).astype(f"{order}c8").tobytes()
    header = struct.Struct(f"{order}diidiiQ2sHi")
    fields["checksum"] = crc64.go_iso(header.pack(*fields.values()) + body) ^ (2**64 - 1)
    return header.pack(*fields.values()) + body


def write_sfts(path, spectra, start=START, **changes):
    """A file of consecutive SFTs, one for each spectrum."""
    step = changes.get("duration", TSFT)
    blocks = [block(data, start=start + i * step, **changes) for i, data in enumerate(spectra)]
    path.write_bytes(b"".join(blocks))
    return path


def plain_asd(data, first, end, window=101, duration=TSFT):
    """The noise floor of data[first:end], straight from its definition."""
    power = np.abs(data.astype(complex)) ** 2
    medians = [np.median(power[k - window // 2 :][:window]) for k in range(first, end)]
    terms = np.arange(1, (window if window % 2 else window - 1) + 1)
    return np.sqrt(2 / duration * np.mean(medians) / np.sum((-1.0) ** (terms + 1) / terms))
