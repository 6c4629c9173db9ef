"""The recourse oracle against itself with every shortcut turned off."""

import numpy as np
import pytest
from distdecomp.oracles import dealing
from distdecomp.oracles.recourse import RecourseOracle
from random_models import random_program, truth
from scipy.sparse import csr_array, hstack

import distdecomp as dd
from distdecomp.engines.local import ThreadWorkers
from distdecomp.problems.entries import Entries, Kind
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.two_stage import two_stage
from distdecomp.problems.transforms.variants import minimising
from distdecomp.problems.uncertainty.scenarios import Product, Table
from distdecomp.settings import Techniques

PLAIN = Techniques(False, False, False, False)


@pytest.fixture
def oracle():
    crews = []

    def make(problem, techniques=None, workers=1, groups=5):
        techniques = techniques or Techniques()
        crews.append(ThreadWorkers(workers, lambda: False))
        split = two_stage(problem, split=techniques.pieces)
        return RecourseOracle(split, crews[-1], groups, True, lambda *_: None, techniques)

    yield make
    for crew in crews:
        crew.close()


def points(problem, count):
    plan = np.array(list(dd.solve(problem, method="extensive").solution.values()))
    return (
        [plan + step for step in np.random.default_rng(0).normal(0, 0.3, (count, len(plan)))]
        if len(plan)
        else []
    )


def test_shortcuts_change_no_value_and_every_cut_holds(oracle):
    solves = np.zeros(2)
    for seed in range(40):
        problem = minimising(random_program(seed, scenarios=100))
        quick, plain, xs = oracle(problem), oracle(problem, PLAIN), points(problem, 4)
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


def periods(count, outcomes):
    """One capacity, and a shortfall in each of several periods with independent demands."""
    core = dd.model(
        [1] + [0.7] * count, csr_array(np.hstack([np.ones((count, 1)), np.eye(count)])), row_lower=0
    )
    rng = np.random.default_rng(0)
    distribution = Product(
        [Table(rng.uniform(0, 9, (outcomes, 1)), np.full(outcomes, 1 / outcomes)) for _ in range(count)]
    )
    entries = Entries(np.full(count, Kind.SHIFT), np.arange(count), np.full(count, -1))
    return StochasticProgram(
        core, np.ones(count, int), np.minimum(np.arange(count + 1), 1), entries, distribution, 2
    )


def test_independent_pieces_keep_only_their_own_outcomes():
    problem = periods(3, 5)
    assert [piece.distribution.count for piece in two_stage(problem).pieces] == [5, 5, 5]
    assert dd.solve(problem, method="level").objective == pytest.approx(truth(problem).objective, rel=1e-6)


def test_a_first_stage_of_thousands_has_a_sparse_master(oracle):
    count = 2000
    unit = csr_array((np.ones(count), (np.arange(count), np.arange(count))))

    core = dd.model([1] * count + [3] * count, hstack([unit, unit]), row_lower=0, upper=10)
    problem = dd.two_stage(
        core, range(count), [dd.Scenario(0.5, rhs=dict.fromkeys(range(count), d)) for d in (1, 2)]
    )
    assert isinstance(oracle(problem, groups=40)(np.zeros(count), np.inf, 0).cuts.slope, csr_array)
    assert dd.solve(problem, method="proximal").objective == pytest.approx(2 * count, rel=1e-6)


def test_groups_do_not_depend_on_the_workers(oracle):
    problem = periods(1, 200)
    answers = [
        oracle(problem, workers=workers, groups=7)(np.array([4.0]), np.inf, 0) for workers in (1, 2, 5)
    ]
    for answer in answers:
        np.testing.assert_allclose(answer.cuts.slope, answers[0].cuts.slope)


def test_moving_scenarios_between_workers_keeps_the_value(oracle, monkeypatch):
    monkeypatch.setattr(dealing, "_WORTH_SECONDS", 1e3)
    uneven, x = oracle(periods(1, 200), workers=2), np.array([4.0])
    before = uneven(x, np.inf, 0).upper
    uneven._balancer.observe([[1e5], [1e4]])
    uneven._spent = []
    assert uneven._balancer.observe([[1e5], [1e4]]) > 20
    assert [sum(len(share.scenarios) for share in hand) < 100 for hand in uneven._balancer.hands] == [
        True,
        False,
    ]
    assert uneven(x, np.inf, 0).upper == pytest.approx(before)
