"""Restoring a point, and cleaning a plan."""

import numpy as np
import pytest
from contexts import run_context
from convex_cases import affine, ball, free, master_with_cuts_at, oracle_of, point

import distdecomp as dd
from distdecomp.applications.expansion import expansion
from distdecomp.applications.gas import gas
from distdecomp.applications.robust_chance import robust_chance
from distdecomp.bundle.store import CutStore
from distdecomp.methods.convex.finishing import clean, restore


def cleaned(model, limit, plan, bound):
    oracle, context = oracle_of(dd.convex(model, constraints=[limit])), run_context()
    incumbent = context.incumbent
    incumbent.offer(float(model.cost @ plan), np.array(plan))
    incumbent.raise_bound(bound)
    clean(context, oracle, CutStore(len(plan), 0))
    assert incumbent.objective == pytest.approx(model.cost @ incumbent.plan, abs=1e-12)
    return incumbent.plan.tolist()


def test_projections_bring_a_point_onto_the_constraint():
    oracle = oracle_of(dd.convex(free([1, 1]), constraints=[ball([0, 0], 5)]))
    master = master_with_cuts_at(oracle, [6, 8])
    restore(master, oracle, np.array([6.0, 8.0]))
    assert master.best_point == pytest.approx([3, 4], abs=1e-5)


def test_noise_goes_to_either_bound_and_the_rest_makes_up_for_it():
    model = dd.model([1, 1, 1], [[1, 1, 1]], row_lower=5, row_upper=5, upper=[9, 9, 2])
    plan = cleaned(model, affine([1, 0, 0], -8), [3 - 2e-7, 3e-7, 2 - 1e-7], 5)
    assert plan == [pytest.approx(3, abs=1e-8), 0, 2]


def test_a_small_value_that_a_constraint_needs_stays():
    assert cleaned(dd.model([1, 0], [], upper=9), affine([-1, 0], 3e-6), [3e-6, 4], 3e-6) == [3e-6, 4]


@pytest.mark.parametrize("bound", [-3, -np.inf])
def test_a_small_value_that_pays_stays(bound):
    assert cleaned(dd.model([-1e6, 0], [], upper=9), affine([1, 0], -3e-6), [3e-6, 4], bound) == [3e-6, 4]


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (expansion, "penalty_proximal"),
        (expansion, "constrained_proximal"),
        (robust_chance, "auto"),
        (gas, "proximal"),
    ],
)
def test_the_bundled_plans_have_no_noise(problem, method):
    result = dd.solve(problem(), method=method, workers=1)
    values = np.abs(point(result))
    assert result.status == "optimal" and values[values > 0].min() > 1e-4


def test_a_function_that_is_not_defined_on_the_bound_keeps_its_plan():
    def entropy(x):
        return (x[0] * np.log(x[0]), [np.log(x[0]) + 1]) if x[0] else (np.nan, [np.nan])

    result = dd.solve(dd.convex(dd.model([12], [], upper=3), objective=entropy, start=[np.exp(-13)]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-np.exp(-13), abs=1e-9))
