"""The monolithic baseline and Algorithm 3.1 check each other."""

import pytest
from papers.monolithic import solve_monolithic

import distdecomp as dd
from distdecomp.applications.robust_chance import robust_chance

pytest.importorskip("pyscipopt")


@pytest.mark.parametrize("seed", range(3))
def test_scip_and_outer_approximation_find_the_same_optimum(seed):
    problem = robust_chance(variables=8, rows=3, samples=10, p=0.8, seed=seed)
    baseline = solve_monolithic(problem, 1e-6, 60)
    assert baseline.solved
    printed = dd.solve(problem, method="outer_approximation", printed=True)
    assert printed.objective == pytest.approx(baseline.objective, rel=2e-4)
