"""The best plan and bound."""

import numpy as np
import pytest

from distdecomp.contradictions import Contradiction
from distdecomp.methods.run.incumbent import Incumbent, RelaxedIncumbent


def test_only_a_better_plan_or_a_higher_bound_is_kept():
    incumbent = Incumbent(gap=0.1)
    for cost, bound in ((10, 5), (12, 8), (9, 7)):
        incumbent.offer(cost, np.array([cost]))
        incumbent.raise_bound(bound)
    assert (incumbent.objective, incumbent.bound, incumbent.plan.tolist()) == (9, 8, [9])
    assert not incumbent.closed
    incumbent.raise_bound(8.2)
    assert incumbent.closed


def test_a_relaxation_passes_on_its_bounds_and_not_its_plans():
    original = Incumbent(gap=0)
    relaxed = RelaxedIncumbent(original)
    relaxed.offer(3.0, np.array([0.5]))
    relaxed.raise_bound(3.0)
    assert relaxed.closed
    assert (original.bound, original.has_plan, original.closed) == (3.0, False, False)


def test_a_bound_above_a_cost_is_a_contradiction_whichever_comes_first():
    planned, bounded = Incumbent(gap=0.1), Incumbent(gap=0.1)
    planned.offer(10, np.zeros(1))
    bounded.raise_bound(10.01)
    with pytest.raises(Contradiction):
        planned.raise_bound(10.01)
    with pytest.raises(Contradiction):
        bounded.offer(10, np.zeros(1))
    assert bounded.objective == 10  # the plan is kept
