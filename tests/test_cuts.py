"""Cuts keep their blocks and conflicts wherever they go."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from distdecomp.conflicts import Conflict
from distdecomp.cuts import FEASIBILITY, NO_BLOCK, Cuts

CONFLICT = Conflict("São: 1; 2", ("a, b",), (Conflict("stage 3", ("c",)),))


def mixed(matrix=np.array):
    optimality = Cuts.optimality(matrix([[1.0, 0], [0, 2]]), np.array([1.0, 2]), np.array([0, 1]))
    return optimality + Cuts.feasibility(matrix([[3.0, 3]]), np.array([-6.0]), 7, [CONFLICT])


@pytest.mark.parametrize("matrix", [np.array, csr_array])
def test_cuts_come_back_whole_from_plain_arrays(matrix):
    arrays = mixed(matrix).arrays("cut_")
    assert not any(array.dtype.hasobject for array in arrays.values())
    cuts = Cuts.from_arrays(arrays, "cut_", 2)[np.array([2, 0])]
    assert cuts.at(np.array([1.0, 2])).tolist() == [3, 2]
    assert (cuts.group.tolist(), cuts.block.tolist()) == ([FEASIBILITY, 0], [7, NO_BLOCK])
    assert cuts.conflict.tolist() == [CONFLICT, None]


def test_a_weighted_sum_of_cuts_has_the_weighted_sum_of_their_values():
    cuts, x = mixed(), np.array([0.5, -3])
    sums = cuts.weighted_sums(np.array([0.25, 2, 0.75]), np.array([0, 1, 0]), np.array([0, 1]))
    assert sums.at(x) == pytest.approx([0.25 * 1.5 + 0.75 * -13.5, 2 * -4])
