"""Delfino's Algorithm 3.1: one cut for each function, one kind of master, and its optima."""

import numpy as np
import pytest
from bundle_cases import model_minimum, random_master
from contexts import run_context
from convex_cases import affine, assert_agrees_with_enumeration, ball, counterexample, largest, over_integers

import distdecomp as dd
from distdecomp.bundle.master import Master
from distdecomp.bundle.store import CutStore
from distdecomp.methods.convex.oracle import ConvexOracle
from distdecomp.methods.convex.printed_outer import PrintedOuterModel, aggregated
from distdecomp.settings import VARIANTS

PRINTED = {"method": "outer_approximation", "printed": True}


@pytest.mark.parametrize("variant", VARIANTS)
def test_random_minlps_agree_with_enumeration(variant):
    assert_agrees_with_enumeration(variant=variant, **PRINTED)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_counterexample_does_not_cycle(side):
    result = dd.solve(counterexample(side), iterations=20, **PRINTED)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1, abs=1e-4))


@pytest.mark.parametrize("seed", range(4))
def test_one_cut_for_each_function_proves_the_minimum_of_the_whole_bundle(seed):
    master = random_master(seed, groups=3, fences=6)
    cuts = aggregated(master)
    alone = Master(master.domain, 3, 1e-6, store=CutStore.of(cuts, 3))
    assert sorted(cuts.group) == [-1, 0, 1, 2]
    assert model_minimum(alone) == pytest.approx(model_minimum(master))


@pytest.mark.parametrize("y", [0, 3])
def test_a_subproblem_leaves_one_cut_whether_or_not_it_is_feasible(y):
    box = dd.model([1, 1, 0], [], lower=[-5, -5, 0], upper=[5, 5, 3], integer=[0, 0, 1])
    problem, context = dd.convex(box, constraints=[ball([0, 0, 0], 2)]), run_context()
    model = PrintedOuterModel(ConvexOracle(problem, problem.convex, context), CutStore(3, 0), context)
    model.solve_with_integers_of(np.array([4.0, -1.0, y]))
    (slope,) = model.store.cuts.slope
    assert slope / np.linalg.norm(slope) == pytest.approx(
        [0, 0, 1] if y else [-(0.5**0.5)] * 2 + [0], abs=0.01
    )
    assert context.incumbent.objective == (np.inf if y else pytest.approx(-(8**0.5), abs=1e-4))


@pytest.mark.parametrize(("variant", "second"), [("plain", [4, 4]), ("l1", [4, 0]), ("linf", [4, 4])])
def test_every_master_weighs_the_distance_from_the_last_iterate_by_ten(variant, second):
    # A unit of x gains 11, which pays for its distance, and a unit of y gains 9.
    problem, objective = over_integers(largest(affine([-11, -9]), affine([100, 100], -500)), [4, 4])
    result = dd.solve(problem, variant=variant, iterations=2, **PRINTED)
    assert objective.visits == [[0, 0], second]
    assert result.work.get("regularised_milps", 0) == (variant != "plain") * result.work["milps"]


def test_unlike_the_default_it_solves_no_continuous_relaxation():
    box = dd.model([-1, -1], [], upper=3, integer=True)

    def fractional_visits(**options):
        points = []
        dd.solve(
            dd.convex(box, constraints=[lambda x: (points.append(x), ball([0, 0], 2.5)(x))[1]]), **options
        )
        return sum(np.abs(x - x.round()).max() > 1e-6 for x in points)

    assert fractional_visits(**PRINTED) + 2 < fractional_visits(method="outer_approximation")


def test_an_infeasible_problem_names_its_constraints():
    box = dd.model([1, 1], [], lower=-9, upper=9, integer=[0, 1])
    result = dd.solve(dd.convex(box, constraints={"west": ball([-3, 0]), "east": ball([3, 0])}), **PRINTED)
    assert result.status == "infeasible" and "west" in result.reason and "east" in result.reason
