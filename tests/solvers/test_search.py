"""Our own branch and bound, against SciPy's, and what stands when it cannot finish."""

from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import big_m, knapsack, scipy_minimum

import distdecomp as dd
from distdecomp.solvers.integer_plans import Relaxation
from distdecomp.solvers.optimum import NO_PLAN, Status
from distdecomp.solvers.search import Gap, Search


def search(model, seconds=np.inf, claimed_bound=None, best=NO_PLAN, ask_again=False):
    return Search(Relaxation(model, "a MIP"), Gap(0, 0), best).solve(
        seconds, claimed_bound, ask_again=ask_again
    )


@pytest.mark.parametrize("seed", range(4))
def test_it_proves_the_optimum_whatever_was_claimed(seed):
    model = knapsack(seed, size=8)
    assert search(model, claimed_bound=np.inf)[:2] == pytest.approx([scipy_minimum(model)] * 2)


def test_it_branches_on_a_value_that_a_solver_takes_for_whole():
    assert search(big_m(1e12)).values.tolist() == [5, 1, 0]


def test_a_ray_makes_a_mip_unbounded_only_if_it_has_an_integer_point():
    odd = dd.model([-1, 0], [[0, 2]], row_lower=1, row_upper=1, integer=True)
    assert search(odd) is Status.INFEASIBLE
    assert search(replace(odd, row_upper=np.array([2.0]))) is Status.UNBOUNDED


def test_without_time_a_claim_stands_unless_a_plan_refutes_it_or_a_second_is_lower():
    model = knapsack(0)
    least = scipy_minimum(model)
    empty = Relaxation(model, "a MIP").with_integers_of(np.zeros(12))
    assert search(model, 0, claimed_bound=0.0, best=empty).bound == 0
    assert search(model, 0, claimed_bound=0.0, best=empty, ask_again=True).bound == pytest.approx(least)
    assert search(model, 0, claimed_bound=5.0, best=empty).bound == pytest.approx(least)
