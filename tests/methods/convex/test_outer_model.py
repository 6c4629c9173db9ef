"""The subproblems and masters that methods for integers share, on a disc worked out by hand."""

import numpy as np
import pytest
from convex_cases import ball, outer_model

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.convex.constrained import Diverged
from distdecomp.methods.run.solution import NoOptimum
from distdecomp.stopping import Stopped
from distdecomp.work import Count

RADIUS = 2.4


def disc(**settings):
    """Maximise x + 2 y over a disc, with y whole. The best y is 2, and 3 is out of reach."""
    box = dd.model([-1, -2], [], upper=9, integer=[0, 1])
    return outer_model(dd.convex(box, constraints={"disc": ball([0, 0], RADIUS)}), **settings)


def cost_with(y):
    return -np.sqrt(RADIUS**2 - y**2) - 2 * y


def test_a_subproblem_gives_the_best_plan_with_its_integers_and_no_bound():
    model = disc()
    model.solve_with_integers_of(np.array([0, 0.8]))
    assert model.incumbent.objective == pytest.approx(cost_with(1))
    assert model.incumbent.plan[1] == 1
    assert model.incumbent.bound == -np.inf


@pytest.mark.parametrize("first", [0, 1, 9])
def test_no_integers_come_twice_and_the_last_master_proves_the_optimum(first):
    model, x, tried = disc(), np.array([0.0, first]), []
    while x is not None:
        assert x[1] not in tried
        tried.append(x[1])
        model.solve_with_integers_of(x)
        x = model.solve_plain_master()
    assert model.incumbent.objective == pytest.approx(cost_with(2))
    assert model.incumbent.bound <= cost_with(2)
    assert model.incumbent.closed


def test_infeasible_integers_get_the_cut_at_their_least_violation():
    # With y = 3 the least violation is at x = 0, whose tangent is 6 y <= 9 + radius**2.
    model = outer_model(
        dd.convex(
            dd.model([0, -1], [], lower=-9, upper=9, integer=[0, 1]), constraints=[ball([0, 0], RADIUS)]
        )
    )
    model.solve_with_integers_of(np.array([5.0, 3.0]))
    assert not model.incumbent.has_plan
    assert model.store.cuts.is_feasibility.all()
    cuts, factors = model.store.cuts, model.oracle.factors(model.store.cuts)
    least_violation = min((cuts.at(np.array([x, 3])) / factors).max() for x in np.linspace(-9, 9, 1801))
    assert least_violation == pytest.approx(9 - RADIUS**2, rel=0.02)


def test_a_subproblem_that_cannot_beat_the_best_plan_ends_early():
    box = dd.model([0, 0, 0], [], upper=9, integer=[0, 0, 1])

    def calls(best):
        model = outer_model(dd.convex(box, objective=ball([3, 4, 0], 0)))
        model.incumbent.offer(best, np.zeros(3))
        with work.metered(work.Meter()) as meter:
            model.solve_with_integers_of(np.array([0.0, 0.0, 5.0]))
        return meter.counts[Count.ORACLE_CALLS]

    assert calls(best=1.0) < calls(best=100.0)


def test_the_same_integers_are_not_visited_for_ever():
    model = disc()
    worth_it = [model.solve_with_integers_of(np.array([0.0, 1.0])) for _ in range(5)]
    assert worth_it[0]
    assert not worth_it[-1]
    assert model.solve_with_integers_of(np.array([0.0, 2.0]))


def test_the_relaxation_gives_a_bound_and_its_rounding_a_plan():
    model = disc()
    model.solve_relaxation(np.zeros(2))
    assert model.incumbent.bound == pytest.approx(-RADIUS * np.sqrt(5), rel=2e-3)
    assert model.incumbent.bound <= -RADIUS * np.sqrt(5)
    assert model.incumbent.objective == pytest.approx(cost_with(2))


def test_a_master_that_is_unbounded_for_want_of_cuts_gets_enough_for_a_bound():
    line = dd.model([-1], [], lower=-np.inf, integer=True)
    model = outer_model(dd.convex(line, constraints=[ball([0], 2.7)]))
    (x,) = model.solve_plain_master()
    assert x >= 2 and model.incumbent.bound == pytest.approx(-x)


def test_a_truly_unbounded_master_ends_with_a_far_plan():
    plane = dd.model([-1, 0], [], integer=True)
    model = outer_model(dd.convex(plane, constraints=[lambda x: (x[1] ** 2 - 1, [0, 2 * x[1]])]))
    with pytest.raises(Diverged) as ending:
        model.solve_plain_master()
    assert ending.value.has_far_plan


def test_a_constraint_that_holds_only_between_whole_numbers_is_named_in_the_verdict():
    line = dd.model([1], [], upper=9, integer=True)
    model = outer_model(dd.convex(line, constraints={"wide": ball([0], 20), "narrow": ball([1.5], 0.2)}))
    for x in np.array([[1.0], [2.0]]):
        model.solve_with_integers_of(x)
    with pytest.raises(NoOptimum) as verdict:
        model.solve_plain_master()
    assert verdict.value.status == "infeasible"
    assert verdict.value.reason == "No whole values meet the linear rows and narrow."


def test_an_iteration_is_serious_if_the_plan_improved_and_stops_at_the_limit():
    events = []
    model = disc(events=events, iterations=2)
    model.incumbent.offer(-2.0, np.array([0.0, 1.0]))
    model.end_iteration(np.inf)
    with pytest.raises(Stopped):
        model.end_iteration(-2.0)
    assert [event.serious for event in events if hasattr(event, "serious")] == [True, False]


def test_an_interruption_ends_a_subproblem():
    with pytest.raises(Stopped):
        disc(interrupted=lambda: True).solve_with_integers_of(np.zeros(2))
