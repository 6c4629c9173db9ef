"""The kernel's checks find what those in Python find, of right answers and of wrong ones."""

from dataclasses import replace

import kernel_cases as cases
import numpy as np
import pytest
from kernel_cases import INF, kernel_of, needs_kernel, solved
from scipy.sparse import csr_array

from distdecomp.solvers.checks import Checker, Numbers
from distdecomp.solvers.rows import Rows
from distdecomp.solvers.warm import WarmLP

pytestmark = needs_kernel


def spoilt(rng, vector):
    return vector + rng.normal(size=len(vector)) * rng.choice([0, 1e-11, 1e-6, 1]) * (
        rng.random(len(vector)) < 0.3
    )


def assert_alike(ours, theirs):
    """Return whether the answer is exact. Sums in another order differ by their rounding."""
    assert ours.feasible == theirs.point.feasible
    assert ours.values == theirs.point.values.tolist() and ours.row_duals == theirs.row_duals.tolist()
    assert [ours.cost, ours.bound] == pytest.approx(
        [float(theirs.cost), float(theirs.bound)], rel=1e-9, abs=1e-9
    )
    assert min(ours.doubt, 1e30) == pytest.approx(min(theirs.doubt, 1e30), rel=0.05, abs=0.05)
    return bool(theirs.exact)


@pytest.mark.parametrize("family", [cases.general, cases.degenerate, cases.planner])
def test_both_checkers_find_the_same(family):
    exact = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        model = family(rng)
        kernel, numbers = kernel_of(model), Numbers.of(model)
        numbers = numbers._replace(
            side_terms=rng.choice([0, 1e3, 1e8], len(model.row_lower), p=[0.9, 0.09, 0.01])
        )
        optimum = solved(kernel, model)[1]
        answer = spoilt(rng, optimum.values), spoilt(rng, optimum.row_duals)
        exact.append(
            assert_alike(kernel.raw.check(numbers, *answer), Checker(model.matrix).check(numbers, *answer))
        )
    assert 10 < sum(exact) < 190


@pytest.mark.parametrize("gives_plans", [False, True])
def test_both_put_the_same_prices_on_cuts(gives_plans):
    exact = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        model = cases.lp([*rng.normal(size=4), 2], [1, 1, 1, 1, 0], 2, 2, 0, 1)
        model = replace(model, lower=np.array([0, 0, 0, 0, -INF]), upper=np.array([1, 1, 1, 1, INF]))
        master = WarmLP(model, "a master", thetas=1, gives_plans=gives_plans)
        slopes = rng.normal(size=(6, 4)) * 10.0 ** rng.integers(0, 5)
        master.add_rows(Rows(csr_array(np.c_[slopes, -np.ones(6)]), np.full(6, -INF), rng.normal(size=6)))
        master.solve()
        answer = spoilt(rng, master.optimum.values), master.optimum.row_duals
        ours = master._kernel.raw.check(master._numbers, *answer)
        exact.append(assert_alike(ours, master._checker.check(master._numbers, *answer)))
    assert 10 < sum(exact) < 90
