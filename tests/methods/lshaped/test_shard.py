"""A shard's sums are valid cuts at any moment."""

import numpy as np
import pytest
from lshaped_cases import recourse_lp, whole_share
from random_models import truth
from two_stage_cases import newsvendor, shortfall

import distdecomp as dd
from distdecomp.methods.lshaped.shard import Shard
from distdecomp.settings import Techniques


def shard_of(problem):
    share = whole_share(problem)
    weight = share.piece.distribution.probabilities(share.scenarios)
    return Shard(share, recourse_lp(problem), weight, Techniques(shared_bases=False))


def test_the_value_rises_to_the_true_one_as_scenarios_are_solved():
    problem, x = newsvendor(60), np.full(4, 50.0)
    shard, reports = shard_of(problem), []
    shard.move_to(x)
    for count in (1, 10, 30, 60):
        shard.advance(count, np.inf)
        reports.append(shard.report())
    values = [report.value[0] for report in reports]
    assert [report.unsolved for report in reports] == [59, 50, 30, 0]
    assert values == sorted(values) and values[0] < values[-1]
    assert x.sum() + values[-1] == pytest.approx(truth(problem, x).objective, abs=1e-4)


def test_a_feasibility_cut_moves_to_the_scenario_that_violates_it_most():
    shard = shard_of(shortfall([*range(10, 40), 90], most=1))
    shard.move_to(np.zeros(1))
    shard.advance(1, np.inf)
    (cut,) = shard.report().feasibility_cuts
    assert shard.solves == 1
    assert (cut.violation, cut.slope.tolist(), cut.conflict.place) == (89, [-1], "scenario 31")


def test_a_piece_that_does_not_depend_on_the_first_stage_is_solved_once():
    core = dd.model([1, 2], np.array([[0.0, 1]]), row_lower=0)
    shard = shard_of(dd.two_stage(core, [0], [dd.Scenario(1 / 4, rhs={0: need}) for need in (1, 2, 3, 6)]))
    for x in (0.0, 1.0):
        shard.move_to(np.array([x]))
        shard.advance(4, np.inf)
        assert (shard.report().value.tolist(), shard.solves) == ([6], 4)
    shard.give_away(np.array([3]))
    shard.move_to(np.zeros(1))
    shard.advance(3, np.inf)
    assert shard.report().value.tolist() == [3]
