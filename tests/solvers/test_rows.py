"""Cuts are scaled as they enter an LP, and phase 1 does without those for optimality."""

import numpy as np
import pytest
from bundle_cases import INF
from scipy.sparse import csr_array

import distdecomp as dd
from distdecomp.solvers.highs import Highs
from distdecomp.solvers.rows import MOST_STALLS, Rows, cut_factors, cut_margin, without_optimality_cuts


def test_steep_cuts_are_centred_on_one_and_small_ones_lifted():
    matrix = csr_array([[2.0**40, -1], [5, -1], [2.0**-30, 0], [0, 0]])
    assert cut_factors(matrix).tolist() == [2.0**-20, 1, 2.0**29, 1]


def test_a_tiny_cut_binds_and_its_dual_comes_back_unscaled():
    solver = Highs(dd.model([-1], [], upper=9), "an LP")
    solver.add_rows(csr_array([[1e-13]]), np.array([-INF]), np.array([2e-13]))
    hint = solver.hint()
    assert [*hint.values, *hint.row_duals] == pytest.approx([2, -1e13])


def test_only_rows_with_a_theta_are_emptied():
    rows = Rows(csr_array([[3.0, -1], [2, 0]]), np.full(2, -INF), np.array([4.0, 5]))
    matrix, _, upper = without_optimality_cuts(rows, thetas=1)
    assert matrix.toarray().tolist() == [[0, 0], [2, 0]] and upper.tolist() == [INF, 5]


def test_there_is_no_margin_before_a_stall_and_never_one_that_could_show_in_a_gap():
    assert cut_margin(0) == 0 < cut_margin(1) < cut_margin(MOST_STALLS) == cut_margin(99) < 1e-11
