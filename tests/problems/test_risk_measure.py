"""Mean-CVaR as the mean under the worst probabilities."""

import numpy as np
import pytest

from distdecomp.problems.risk_measure import MeanCvar


def test_the_tail_takes_the_dearest_outcomes_until_it_is_full():
    worst = MeanCvar(1, 0.6).probabilities(np.array([0.5, 0.1, 0.4]), np.array([[1.0, 9, 5]]))
    assert worst[0] == pytest.approx([0, 0.25, 0.75])


@pytest.mark.parametrize("seed", range(20))
def test_it_agrees_with_the_formula_of_rockafellar_and_uryasev(seed):
    rng = np.random.default_rng(seed)
    weight, level = rng.random(2)
    probability, costs = rng.dirichlet(np.ones(6)), rng.integers(-3, 4, (4, 6)).astype(float)
    worst = MeanCvar(weight, level).probabilities(probability, costs)
    for own, changed in zip(costs, worst, strict=True):
        tail = min(t + probability @ np.maximum(own - t, 0) / (1 - level) for t in own)
        assert changed @ own == pytest.approx((1 - weight) * probability @ own + weight * tail)
    assert worst.sum(axis=1) == pytest.approx(1)
