"""Single forward and backward passes, followed by hand."""

import numpy as np
import pytest
from nested_cases import LOW_OR_HIGH, at_least, counts_of, line, odd_is_cheapest, passes_of, shop, warehouse

from distdecomp import work
from distdecomp.interfaces import Unbounded
from distdecomp.methods.nested.passes import InsideHull
from distdecomp.methods.nested.traversals import linear_fastpass
from distdecomp.methods.nested.visits import Mode, VisitOptions
from distdecomp.methods.run.solution import NoOptimum
from distdecomp.methods.unboundedness import Diverging


@pytest.mark.parametrize("listed", [False, True], ids=["independent", "tree"])
def test_a_forward_pass_without_cuts_prices_the_myopic_plan(listed):
    passes = passes_of(warehouse([1, 2, 4], LOW_OR_HIGH, {1: 0.5, 5: 0.5}, listed=listed))
    assert passes.forward().cost == pytest.approx(2 * 3.5 + 4 * 3)
    assert passes.context.incumbent.objective == pytest.approx(19)
    assert passes.bound == -np.inf


def test_a_backward_pass_gives_the_root_a_bound_and_a_new_plan():
    passes = passes_of(shop())
    with work.metered(work.Meter()) as meter:
        assert passes.backward(passes.forward())
    assert counts_of(meter) == {
        "subproblem_solves": 4,
        "optimality_cuts": 2,
        "forward_passes": 1,
        "backward_passes": 1,
    }
    assert passes.plan == pytest.approx([20, 20])
    assert passes.bound == passes.context.incumbent.bound == pytest.approx(20 + 10.5 - 3 * 20)


def test_one_backward_pass_carries_the_last_stages_cost_to_the_root():
    passes = passes_of(warehouse([1, 2, 4], {0: 1}, {5: 1}, room=5))
    passes.backward(passes.forward())
    assert passes.bound == pytest.approx(5)


def test_a_worse_plan_leaves_the_incumbent_and_its_nodes_alone():
    passes = passes_of(shop(), nodes=True)
    passes.backward(passes.forward())
    assert passes.forward().cost == pytest.approx(20)
    solution = passes.solution()
    nodes = solution.tables["nodes"]
    assert (solution.objective, *solution.plan) == pytest.approx((10.5, 0, 0))
    assert nodes["value"][nodes["name"] == "buy2"] == pytest.approx([2, 8])


def test_an_infeasible_node_turns_the_pass_back_with_a_feasibility_cut():
    passes = passes_of(warehouse([1, 0.5, 1], LOW_OR_HIGH, {0: 1}, most=5))
    with work.metered(work.Meter()) as meter:
        walk = passes.forward()
        passes.backward(walk)
    assert (walk.cost, len(walk.layers)) == (np.inf, 2)
    assert meter.counts["feasibility_cuts"] == 1
    assert passes.forward().cost == pytest.approx(3 + 0.25 * 0.5 * 5)  # it stocks the 3 that 8 needs


def test_branches_with_the_same_state_are_visited_once():
    passes = passes_of(warehouse([1] * 21, *[LOW_OR_HIGH] * 20, room=0))
    with work.metered(work.Meter()) as meter:
        assert passes.forward().cost == pytest.approx(20 * 3.5)
    assert meter.counts["subproblem_solves"] == 1 + 20 * 2


def test_a_backward_pass_without_new_cuts_solves_nothing():
    passes = passes_of(warehouse([1, 2, 4], LOW_OR_HIGH, LOW_OR_HIGH, room=0, listed=True))
    passes.backward(passes.forward())
    walk = passes.forward()
    with work.metered(work.Meter()) as meter:
        assert not passes.backward(walk)
    assert meter.counts == {"backward_passes": 1}


def test_a_root_that_its_cuts_make_infeasible_ends_the_run():
    passes = passes_of(shop())
    passes.oracle.cuts.stores[1].extend(at_least(21))
    with pytest.raises(NoOptimum) as ending:
        passes.forward()
    assert ending.value.status == "infeasible"


def test_an_unbounded_node_ends_the_pass():
    with pytest.raises(Unbounded):
        passes_of(warehouse([1, -1], LOW_OR_HIGH)).forward()


def test_states_that_keep_growing_diverge_unless_the_problem_is_known_to_be_bounded():
    problem = warehouse([1, 3], {1e7: 1}, room=np.inf)
    with pytest.raises(Diverging):
        linear_fastpass(passes_of(problem, bounded=False))
    linear_fastpass(passes := passes_of(problem, bounded=True))
    assert passes.solution().objective == pytest.approx(1e7)


def test_a_state_inside_the_hull_is_raised_in_training_but_only_infeasible_in_a_simulation():
    passes = passes_of(odd_is_cheapest())
    with pytest.raises(InsideHull) as stuck:
        passes.walk(VisitOptions(Mode.PLAN))
    assert stuck.value.level == 1
    assert passes.for_simulation().forward().cost == np.inf


def test_passes_go_on_in_another_context_with_their_cuts_but_not_their_plan():
    passes = passes_of(shop())
    passes.oracle.cuts.stores[1].extend(line(6, -3) + line(0, 0) + line(24, -3, group=1))
    passes.forward()
    continued = passes.continued_in(passes.context.separate())
    assert continued.solution().objective == np.inf
    assert continued.forward().cost == continued.bound == pytest.approx(6.5)
