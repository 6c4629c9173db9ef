"""Mean-CVaR, against the tail of the scenarios' costs."""

import numpy as np
import pytest
from random_models import random_program, truth
from study_cases import alone

import distdecomp as dd


@pytest.mark.parametrize("method", ["extensive", "proximal", "nested"])
def test_cvar_is_the_mean_of_the_tail(method):
    for seed in range(30):
        problem = random_program(seed)
        if truth(problem).status != "optimal" or not problem.distribution.weights.all():
            continue
        result = dd.solve(dd.mean_cvar(problem, 0.6, 0.7), method=method)
        sign, weights = -1 if problem.core.maximize else 1, problem.distribution.weights

        def value(plan, problem=problem, sign=sign, weights=weights):
            costs = sign * np.array([truth(alone(problem, s), plan).objective for s in range(len(weights))])
            tail = min(t + weights @ np.maximum(costs - t, 0) / 0.3 for t in costs)
            return 0.4 * weights @ costs + 0.6 * tail, sign * costs

        slack = 1e-5 * max(abs(result.objective), np.abs(problem.core.cost).max())
        own, costs = value(np.array(list(result.solution.values())))
        assert sign * result.objective == pytest.approx(own, abs=slack)
        assert own <= value(np.array(list(dd.solve(problem).solution.values())))[0] + slack
        if method != "nested":
            assert result.tables["scenarios"]["objective"].to_numpy() == pytest.approx(costs, abs=slack)
