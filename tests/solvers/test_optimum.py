"""An optimum is made from what the checks found."""

import numpy as np

import distdecomp as dd
from distdecomp.solvers.checks import Checker, Numbers
from distdecomp.solvers.optimum import Optimum


def test_it_has_the_checked_values_and_duals_and_the_objectives_constant():
    model = dd.model([1, 2], [[1, 1], [1, 0]], row_lower=[3, 0])
    found = Checker(model.matrix).check(Numbers.of(model), np.array([3, -1e-12]), np.array([1, -1e-12]))
    optimum = Optimum.of(found, offset=10)
    assert (optimum.objective, optimum.bound) == (13, 13)
    assert [own.tolist() for own in optimum[2:5]] == [[3, 0], [1, 0], [0, 1]]
