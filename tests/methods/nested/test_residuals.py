"""The sum of the Bellman residuals is the policy's cost less its bound."""

import numpy as np
import pytest
from graph_cases import INF, graph_passes, seasons
from nested_cases import LOW_OR_HIGH, passes_of, warehouse

from distdecomp.methods.nested.first_cuts import make_first_cuts
from distdecomp.methods.nested.residuals import residual_sum


def test_the_residuals_sum_to_the_gap_of_a_walk():
    passes, rng = graph_passes(seasons([1, 5, 3, 8])), np.random.default_rng(0)
    make_first_cuts(passes)
    walk = passes.forward()
    assert walk.cost - passes.bound > 1
    assert residual_sum(passes, rng, 5000) == pytest.approx(walk.cost - passes.bound, rel=0.05)
    while passes.backward(passes.forward()):
        pass
    assert residual_sum(passes, rng, 3) == pytest.approx(0, abs=1e-9)


def test_a_child_without_a_plan_makes_it_infinite():
    passes = passes_of(warehouse([9, 1], LOW_OR_HIGH, most=7))
    assert residual_sum(passes, np.random.default_rng(0), 1) == INF
