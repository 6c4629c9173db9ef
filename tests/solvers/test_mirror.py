"""Our own copy of a model follows every change that the solver gets."""

import numpy as np
import pytest
from bundle_cases import INF, scipy_minimum
from scipy.sparse import csr_array

import distdecomp as dd
from distdecomp.solvers.mirror import MirroredModel
from distdecomp.solvers.rows import Rows


def changed_model():
    mirror = MirroredModel(dd.model([1, 2], [[1, 1]], row_lower=3, upper=9), "an LP")
    mirror.set_row_bounds(np.array([0]), np.array([4.0]), np.array([INF]))
    mirror.set_bounds(np.array([1]), np.array([1.0]), np.array([8.0]))
    mirror.set_costs(np.array([1]), np.array([5.0]))
    mirror.add_rows(Rows(csr_array([[1.0, 0], [2.0, 0]]), np.full(2, -INF), np.array([1.0, 4.0])))
    mirror.delete_added_rows(np.array([0]))
    return mirror


def test_the_copy_and_the_solver_have_the_same_optimum():
    mirror = changed_model()
    assert mirror.model().matrix.toarray().tolist() == [[1, 1], [2, 0]]
    assert scipy_minimum(mirror.model()) == pytest.approx(2 + 5 * 2)
    assert mirror._solver.hint().values == pytest.approx([2, 2])


def test_a_model_that_was_taken_before_does_not_change():
    mirror = changed_model()
    before = mirror.model()
    mirror.set_costs(np.array([0]), np.array([7.0]))
    assert (before.cost.tolist(), mirror.model().cost.tolist()) == ([1, 5], [7, 5])


def test_a_point_is_judged_by_the_present_rows():
    mirror = changed_model()
    assert [bool(mirror.point(np.array(x)).feasible) for x in ([2.0, 2], [1.0, 2], [3.0, 1])] == [1, 0, 0]
