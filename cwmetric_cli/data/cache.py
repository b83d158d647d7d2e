"""The HDF5 cache of an SFT set. Its layout is in docs/files.md."""

import json
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from cwmetric_cli import hdf5
from cwmetric_cli.data.sfts import Ephemeris, SftSet
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath

FORMAT_VERSION = 1
_MOST_BYTES = 2**31  # of one array; ingest-sfts makes none so large


def write_cache(sfts: SftSet, path: FilePath, meta: Mapping[str, Any] | None = None) -> None:
    """Write the SFTs to a file or `-`, with `meta` (the command line, say) for the record."""
    arrays = {
        "sfts/detector": sfts.detector.astype("S2"),
        "sfts/start": sfts.start,
        "sfts/duration": sfts.duration,
        "sfts/asd": sfts.asd,
        "bands": sfts.bands,
    }
    if sfts.ephemeris is not None:
        arrays |= {f"ephemeris/{name}": array for name, array in vars(sfts.ephemeris).items()}
    with hdf5.writing(path, "cache", FORMAT_VERSION) as file:
        file.attrs["has_noise"] = sfts.has_noise
        hdf5.set_text(file, "sources", json.dumps(sfts.sources))
        hdf5.set_text(file, "meta", json.dumps(meta or {}))
        for name, array in arrays.items():
            file.create_dataset(name, data=array, fletcher32=True)


def read_cache(path: FilePath) -> SftSet:
    """The SFTs in a cache file, or on standard input for `-`."""
    stream, name = hdf5.seekable_input(path)
    with stream:
        return load_cache(stream, name)


def load_cache(stream: BinaryIO, name: str) -> SftSet:
    """The SFTs in an open, seekable stream, which messages call `name`."""
    with hdf5.reading(stream, name, "cache", FORMAT_VERSION) as file:
        stored = file.get("ephemeris")
        arrays = [*file["sfts"].values(), file["bands"], *(stored.values() if stored else ())]
        if any(array.nbytes > _MOST_BYTES for array in arrays):
            raise DataError(f"{name}: the cache claims an array over the limit of 2 GiB.")
        sfts = SftSet(
            detector=file["sfts/detector"][:].astype(str),
            start=np.asarray(file["sfts/start"], float),
            duration=np.asarray(file["sfts/duration"], float),
            asd=np.asarray(file["sfts/asd"], float),
            bands=np.asarray(file["bands"], float),
            has_noise=bool(file.attrs["has_noise"]),
            sources=tuple(json.loads(hdf5.get_text(file, "sources"))),
            ephemeris=Ephemeris(**{key: stored[key][:] for key in stored}) if stored else None,
        )
        shapes = sfts.detector.shape, sfts.duration.shape, sfts.asd.shape
        if shapes != ((len(sfts),), (len(sfts),), (len(sfts), len(sfts.bands))):
            raise ValueError("its arrays differ in length")
    try:
        sfts.check()
    except DataError as error:
        raise DataError(f"{name}: the cache is damaged. {error}") from None
    return sfts.in_order()
