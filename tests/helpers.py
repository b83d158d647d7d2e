import sys
from pathlib import Path

import numpy as np
import scipy.linalg

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "example_data"
PROGRAM = [sys.executable, "-m", "cwmetric_cli"]


def worst_direction(metric, reference):
    """The largest |λ − 1| over the eigenvalues of reference⁻¹ metric."""
    metric, reference = np.asarray(metric), np.asarray(reference)
    scale = np.sqrt(np.outer(np.diag(reference), np.diag(reference)))
    eigenvalues = scipy.linalg.eigh(metric / scale, reference / scale, eigvals_only=True)
    return np.abs(eigenvalues - 1).max()


def assert_same_columns(result, expected):
    """Two results have the same columns, in the same order, to the last bit."""
    assert list(result.columns) == list(expected.columns)
    for name, column in expected.columns.items():
        np.testing.assert_array_equal(
            result[name], column, err_msg=name, strict=column.dtype.kind != "U"
        )
