"""The minimiser of an augmented Lagrangian over one subsystem, against closed forms."""

import numpy as np
import pytest

import distdecomp as dd
from distdecomp.errors import SolverError
from distdecomp.methods.lagrangian.augmented_worker import AugmentedWorker, Subsystem

PRICES = np.array([99.0, 1.0])  # the subsystems are in the second coupling row alone


def subsystem(*, sharp, cost=3.0, square=0.0, largest_shortfall=50.0, **changes):
    """Return one variable x in the coupling row ``x + others = 10``."""
    model = dd.model([cost], [[1]], **{"row_lower": 10, "row_upper": 10, "upper": 20} | changes)
    return Subsystem(model, np.array([square]), np.array([1]), np.array([largest_shortfall]), sharp)


def minimise(own, penalty, others=0.0):
    (found,) = AugmentedWorker([own]).solve([np.array([others])], PRICES, penalty, 0.0)
    return found


@pytest.mark.parametrize(("penalty", "x", "value"), [(1.9, 0, 29), (2.1, 10, 30), (50, 10, 30)])
def test_a_sharp_penalty_meets_the_row_exactly_once_it_is_above_the_error_of_the_price(penalty, x, value):
    found = minimise(subsystem(sharp=True), penalty)
    assert [*found.x, found.bound] == pytest.approx([x, value])


@pytest.mark.parametrize("penalty", [0.5, 2.1, 50])
def test_a_proximal_penalty_leaves_the_error_of_the_price_over_the_penalty(penalty):
    found = minimise(subsystem(sharp=False), penalty)
    assert found.x == pytest.approx([10 - 2 / penalty], abs=2e-3)
    assert found.bound == pytest.approx(30 - 2 / penalty, abs=1e-4)
    assert found.bound <= 30 - 2 / penalty + 1e-9


def test_a_subsystems_own_square_is_weighed_apart_from_the_penalty():
    # x**2 + s + 2 s**2, with s = 10 - x, is least at x = 41 / 6.
    found = minimise(subsystem(sharp=False, cost=0.0, square=1.0), 4.0)
    assert found.x == pytest.approx([41 / 6], abs=2e-3)


def test_each_subsystem_fills_what_the_others_now_leave():
    worker = AugmentedWorker([subsystem(sharp=True)] * 2)
    for others in np.array([[[4.0], [7.0]], [[1.0], [0.0]]]):
        found = worker.solve(others, PRICES, 5.0, 0.0)
        assert [own.x for own in found] == pytest.approx(10 - others)


def test_the_shortfall_stays_in_its_box():
    assert minimise(subsystem(sharp=True, largest_shortfall=4.0), 0.0).x == pytest.approx([6])
    assert minimise(subsystem(sharp=True, largest_shortfall=4.0), 0.0, others=15.0) == (None, np.inf)


def test_an_unbounded_subsystem_is_an_error_that_asks_for_bounds():
    with pytest.raises(SolverError, match="Bound the blocks' variables"):
        minimise(subsystem(sharp=True, cost=-1.0, row_upper=np.inf, upper=np.inf), 5.0)
