"""Far bounds reach the solver only while they bind."""

import numpy as np
import pytest
from bundle_cases import INF

import distdecomp as dd
from distdecomp.solvers.far_bounds import FarBounds
from distdecomp.solvers.highs import Highs
from distdecomp.solvers.optimum import Status


def test_only_bounds_that_leave_room_near_zero_are_withheld():
    far = FarBounds(np.array([-1e9, 0, 1e9, 0]), np.array([1e9, 1e9, 1e9, 5]))
    assert np.array(far.for_solver(np.arange(4))).tolist() == [[-INF, 0, 1e9, 0], [INF, INF, 1e9, 5]]
    assert FarBounds.if_any(np.zeros(2), np.array([5, INF])) is None


def test_angles_stay_near_zero_and_so_keep_their_digits():
    angles = dd.model(
        [0, 0, 1], [[1, -1, -1e-3], [0, 0, 1]], row_lower=[0, 0.01], row_upper=[0, 9], lower=-1e9, upper=1e9
    )
    assert np.abs(Highs(angles, "a line").hint().values).max() <= 0.01


@pytest.mark.parametrize("most", [INF, 5e9])
def test_a_far_bound_that_binds_is_given_and_then_withheld_again(most):
    solver = Highs(dd.model([-1, 0], [[1, -1]], row_upper=0, upper=[1e9, most]), "an LP")
    assert solver.solve() is Status.OPTIMAL and solver.values()[0] == 1e9
    solver.set_costs(np.arange(1), np.ones(1))
    for _ in range(2):
        assert solver.solve() is Status.OPTIMAL and solver.values()[0] == 0
    assert solver._raw.getLp().col_upper_[0] == INF
