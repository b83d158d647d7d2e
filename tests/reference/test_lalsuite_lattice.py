"""Against LatticeTiling, frozen by reference/ask/lattice.py."""

import pytest

from reference import compare
from reference.frozen import load

CASES = load("lattice")


@pytest.mark.parametrize("lattice", ["Ans", "Zn"])
@pytest.mark.parametrize("name", CASES)
def test_the_template_count_of_a_wide_box_is_that_of_a_real_lattice(name, lattice):
    assert compare.count_error(CASES[name], lattice) < 0.1
