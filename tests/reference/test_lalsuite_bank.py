import numpy as np
import pytest

import cwmetric_cli as api
from reference import frozen
from reference.bank_cases import BOXES, SEARCHES, SKY, even_search, uneven_search


@pytest.mark.parametrize("lattice", ["Ans", "Zn"])
@pytest.mark.parametrize("name", BOXES)
def test_a_bank_is_no_larger_than_lattice_tilings_and_far_smaller_where_thin(name, lattice):
    tseg, max_mismatch, ranges = BOXES[name]
    bank = api.bank(
        uneven_search(tseg), range=ranges, max_mismatch=max_mismatch, lattice=lattice, **SKY
    )
    assert len(bank) <= frozen.load("bank")[name][lattice] * (0.7 if "thin" in name else 1)


@pytest.mark.parametrize("name", SEARCHES)
def test_compute_fstatistic_loses_what_bank_test_says_signal_by_signal(name, tmp_path):
    case, (count, design), samples = frozen.load("bank")[name], SEARCHES[name], []
    columns = dict(
        zip(
            names := {**case["templates"], **case["fixed"]},
            np.broadcast_arrays(*names.values()),
            strict=True,
        )
    )
    api.write_result(api.Result(columns), tmp_path / "grid.dat", "cfsv2")
    api.bank_test(
        even_search(), bank=tmp_path / "grid.dat", signals=count, samples=samples.append, **design
    )
    np.testing.assert_allclose(samples[0]["f0"], case["f0"], rtol=1e-14)
    np.testing.assert_allclose(samples[0]["mu"], case["mu"], atol=0.01, rtol=0)
