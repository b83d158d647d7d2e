"""A result as HDF5: a dataset a column, which grows as the rows come."""

import json
import math
from collections.abc import Callable, Iterator
from itertools import chain

import h5py
import numpy as np

from cwmetric_cli import hdf5
from cwmetric_cli.arrays import Array
from cwmetric_cli.files import FilePath
from cwmetric_cli.results.formats import FORMAT_VERSION
from cwmetric_cli.results.steps import deflated, is_stepwise
from cwmetric_cli.results.table import Rows, constant, is_constant, length_of

# The most rows written at once. A stored chunk divides it, so none is read back to be completed.
BATCH = 2**18
_BATCH_BYTES = 2**23
_LONG = 2**22  # rows, from which a column of long steps is compressed
_CHUNK_BYTES = 2**19  # fits in a reader's default cache of 1 MiB


def dataset_name(column: str) -> str:
    """The column's own name, unless HDF5 would take that for a path."""
    name = column.encode(errors="backslashreplace").decode()
    return {"": "%", ".": "%2E"}.get(name, name.replace("/", "%2F").replace("\0", "%00"))


def write_hdf5(rows: Rows, path: FilePath) -> None:
    with hdf5.streaming(path, "result", FORMAT_VERSION) as (file, check_disk):
        appenders: dict[str, Callable[[Array], None]] = {}
        count = 0
        for batch in _batches(rows):
            for name, column in batch.items():
                if name not in appenders:
                    appenders[name] = _Column(file, dataset_name(name), rows.count).append
                appenders[name](_encoded(column) if column.dtype.kind == "U" else column)
            count += length_of(batch)
            check_disk()
        hdf5.set_text(file, "meta", json.dumps(rows.final_meta(count)))
        hdf5.set_text(file, "columns", json.dumps(list(appenders)))


def _batches(rows: Rows) -> Iterator[dict[str, Array]]:
    """Fewer rows at once where they are long, as a metric's are."""
    chunks = iter(rows.chunks)
    first = next(chunks)
    sizes = (c.itemsize * math.prod(c.shape[1:]) for c in first.values() if not is_constant(c))
    size = min(BATCH, _power_of_two_within(_BATCH_BYTES // max(sum(sizes), 1)))
    return Rows(chain([first], chunks)).batches(size)


def _power_of_two_within(limit: int) -> int:
    return 1 << (max(limit, 1).bit_length() - 1)


class _Column:
    """A growing dataset. Its first value is HDF5's fill value, so a run of that is never stored."""

    def __init__(self, file: h5py.File, name: str, total: int | None) -> None:
        self.file, self.name, self.total = file, name, total
        self.dataset: h5py.Dataset | None = None
        self.fill: Array | None = None
        self.length = 0

    def append(self, values: Array) -> None:
        if self.dataset is None:
            self.fill = values[:1].copy() if values.ndim == 1 and len(values) else None
            self.dataset = self._created(self.name, values, values.dtype)
        elif not np.can_cast(values.dtype, self.dataset.dtype):  # longer text, for one
            self._widen(values)
        first, self.length = self.length, self.length + len(values)
        if self.length > len(self.dataset):
            self.dataset.resize(self.length, axis=0)
        if len(values) and not self._is_fill(values):
            self._write(self.dataset, first, np.ascontiguousarray(values))

    def _write(self, dataset: h5py.Dataset, first: int, values: Array) -> None:
        size, done = dataset.chunks[0], 0
        if dataset.compression and values.dtype == dataset.dtype and not first % size:
            done = len(values) - len(values) % size
            for start in range(0, done, size):
                dataset.id.write_direct_chunk(
                    (first + start,), deflated(values[start : start + size])
                )
        if done < len(values):
            dataset[first + done : first + len(values)] = values[done:]

    def _is_fill(self, values: Array) -> bool:
        if self.fill is None or len(values) == 1:
            return False
        fill = self.fill.astype(np.promote_types(self.fill.dtype, values.dtype))
        if values[-1:].astype(fill.dtype).tobytes() != fill.tobytes():
            return False
        # By their bytes, since −0 equals 0.
        return is_constant(values) or values.tobytes() == fill.tobytes() * len(values)

    def _created(self, name: str, like: Array, dtype: np.dtype[np.generic]) -> h5py.Dataset:
        inner = like.shape[1:]
        if not len(like):
            return self.file.create_dataset(name, (0, *inner), dtype)
        most = _power_of_two_within(_CHUNK_BYTES // (dtype.itemsize * math.prod(inner)))
        chunk = min(most, len(like))
        is_long = (self.total or 0) >= _LONG and dtype == like.dtype == np.float64 and not inner
        is_packed = is_long and not is_constant(like) and is_stepwise(np.ascontiguousarray(like))
        return self.file.create_dataset(
            name,
            (self.total or self.length, *inner),
            dtype,
            maxshape=(self.total, *inner),
            chunks=(chunk, *inner),
            compression="gzip" if is_packed else None,
            fletcher32=not is_packed,  # gzip has a checksum of its own
            fillvalue=None if self.fill is None else self.fill.astype(dtype)[0],
        )

    def _widen(self, values: Array) -> None:
        old = self.dataset
        assert old is not None
        dtype = np.promote_types(old.dtype, values.dtype)
        del self.file[self.name]  # it can be read for as long as it is open
        self.dataset = self._created(self.name, old[: min(self.length, BATCH)], dtype)
        for first in range(0, self.length, BATCH):
            some = slice(first, min(first + BATCH, self.length))
            self.dataset[some] = old[some].astype(dtype)


def _encoded(text: Array) -> Array:
    """UTF-8 at a fixed length."""
    if len(text) > 1 and is_constant(text):
        return constant(_encoded(text[:1])[0], len(text))
    codes = np.ascontiguousarray(text, text.dtype.newbyteorder("=")).view(np.uint32)
    if codes.size and codes.max() < 128:  # ten times quicker than encoding each
        return codes.astype(np.uint8).view(f"S{text.itemsize // 4}")
    return np.array([word.encode(errors="backslashreplace") for word in text.tolist()], "S")
