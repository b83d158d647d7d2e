import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cwmetric_cli import DataError, Result, read_result, write_result
from cwmetric_cli.results.steps import deflated


@given(st.lists(st.tuples(st.floats(), st.integers(1, 3000)), min_size=1, max_size=8))
def test_zlib_reads_back_every_bit(steps):
    values = np.repeat(*map(np.array, zip(*steps, strict=True)))
    assert zlib.decompress(deflated(values)) == values.tobytes()


def test_a_long_column_of_steps_is_small_whole_and_guarded_against_damage(tmp_path):
    path, rows = tmp_path / "r.h5", 2**22 + 1001
    f1 = -1e-12 * (np.arange(rows) // 5000)
    f1[2**21 : 2**21 + 70_000] = -1e-15 * np.arange(70_000)  # a stretch without steps
    write_result(Result({"f1": f1}), path)
    assert read_result(path)["f1"].tobytes() == f1.tobytes()
    assert path.stat().st_size < f1.nbytes / 10
    with h5py.File(path) as file:
        place = file["f1"].id.get_chunk_info(3).byte_offset + 9  # in its first value
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data)
    with pytest.raises(DataError, match="damaged"):
        read_result(path)
