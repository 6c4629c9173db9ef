"""The recourse oracle against itself with every shortcut turned off."""

import numpy as np
import pytest
from lshaped_cases import recourse_oracle
from random_models import random_program, truth
from scipy.sparse import csr_array, hstack
from two_stage_cases import capacity_lp, newsvendor, periods

import distdecomp as dd
from distdecomp.problems.structure.two_stage import two_stage
from distdecomp.problems.transforms.variants import minimising
from distdecomp.settings import Techniques

PLAIN = Techniques(False, False, False, False)


def points(problem, count):
    plan = np.array(list(dd.solve(problem, method="extensive").solution.values()))
    return (
        [plan + step for step in np.random.default_rng(0).normal(0, 0.3, (count, len(plan)))]
        if len(plan)
        else []
    )


def test_shortcuts_change_no_value_and_every_cut_holds():
    solves = np.zeros(2)
    for seed in range(40):
        problem = minimising(random_program(seed, scenarios=100))
        quick, plain, xs = recourse_oracle(problem), recourse_oracle(problem, PLAIN), points(problem, 4)
        values = [plain(x, np.inf, 0).upper for x in xs]
        for x, value in zip(xs, values, strict=True):
            slack = 1e-7 * max(1, np.abs(problem.core.cost).max())
            early, whole = quick(x, value - 1, 0), quick(x, np.inf, 0)
            assert early.lower <= value + slack
            assert whole.upper == pytest.approx(value, abs=slack)
            for cuts in (early.cuts, whole.cuts):
                for other, cost in zip(xs, values, strict=True):
                    top = cuts.highest(cuts.at(other), quick.groups)
                    assert top[:-1].sum() <= cost + slack
                    assert top[-1] <= 1e-7 or cost == np.inf
        solves += quick.solves, plain.solves
    assert solves[0] < solves[1]  # although it was asked twice as often


def test_independent_pieces_keep_only_their_own_outcomes():
    problem = periods(3, 5)
    assert [piece.distribution.count for piece in two_stage(problem).pieces] == [5, 5, 5]
    assert dd.solve(problem, method="level").objective == pytest.approx(truth(problem).objective, rel=1e-6)


def test_a_first_stage_of_thousands_has_a_sparse_master():
    count = 2000
    unit = csr_array((np.ones(count), (np.arange(count), np.arange(count))))

    core = dd.model([1] * count + [3] * count, hstack([unit, unit]), row_lower=0, upper=10)
    problem = dd.two_stage(
        core, range(count), [dd.Scenario(0.5, rhs=dict.fromkeys(range(count), d)) for d in (1, 2)]
    )
    assert isinstance(recourse_oracle(problem, groups=40)(np.zeros(count), np.inf, 0).cuts.slope, csr_array)
    assert dd.solve(problem, method="proximal").objective == pytest.approx(2 * count, rel=1e-6)


def test_groups_do_not_depend_on_the_workers():
    problem = periods(1, 200)
    answers = [
        recourse_oracle(problem, workers=workers, groups=7)(np.array([4.0]), np.inf, 0)
        for workers in (1, 2, 5)
    ]
    for answer in answers:
        np.testing.assert_allclose(answer.cuts.slope, answers[0].cuts.slope)


def test_a_poor_point_is_left_with_few_solves():
    oracle, optimum = recourse_oracle(newsvendor(products=12)), np.full(12, 60.0)
    value = oracle(optimum, np.inf, 0).upper
    solves = oracle.solves
    answer = oracle(np.full(12, 5.0), value, 0)
    assert answer.lower > value and answer.upper == np.inf
    assert oracle.solves - solves < 30


def test_an_estimate_needs_only_a_sample():
    problem, x = newsvendor(800, products=12), np.full(12, 50.0)
    oracle = recourse_oracle(problem, Techniques(shared_bases=False))
    answer, value = oracle(x, np.inf, 1e3), recourse_oracle(problem, PLAIN)(x, np.inf, 0).upper
    assert oracle.solves < 400 and answer.upper == np.inf
    assert answer.lower <= value and answer.estimate == pytest.approx(value, rel=0.1)


def test_a_feasibility_cut_carries_the_number_of_its_piece(tmp_path):
    (tmp_path / "plants.lp").write_text(capacity_lp())
    oracle = recourse_oracle(dd.read(tmp_path / "plants.lp", first_stage="build_*"), workers=2)
    cuts = oracle(np.array([11.0, 0.0]), np.inf, 0).cuts  # that meets the peak of only the first block
    cuts = cuts[cuts.is_feasibility]
    assert len(cuts) == 2
    for block, conflict in zip(cuts.block, cuts.conflict, strict=True):
        assert set(conflict.rows) <= set(oracle.pieces[block].model.row_names)
