"""The cuts by which solved outcomes bound the others."""

import numpy as np
import pytest

import distdecomp as dd
from distdecomp.methods.nested import shared_duals
from distdecomp.methods.nested.node import NO_FIRST_STAGE
from distdecomp.methods.nested.shared_duals import SharedDuals
from distdecomp.methods.parametric import ParametricModel
from distdecomp.problems.entries import Entries, Kind
from distdecomp.solvers.batch import Optima

STATE, NONE = np.arange(2, dtype=np.int32), np.empty(0, dtype=np.int64)
# Two states and three plants meet a demand. It varies, and so do a state's factor and a plant's limit.
MODEL = dd.model([0, 0, 1, 3, 9], [[1, 2, 1, 1, 1]], row_lower=0, upper=[9, 9, 2, 2, 99])
ENTRIES = Entries(np.array([Kind.SHIFT, Kind.MATRIX, Kind.UPPER]), np.array([0, 0, -1]), np.array([-1, 0, 2]))


def visits(seed, count):
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 2, (count, 2)), rng.uniform([2, 0.5, 1], [12, 1.5, 3], (count, 3))


def by_hand(states, data):
    """Return each visit's value, and its slope in the state."""
    need = data[:, 0] - data[:, 1] * states[:, 0] - 2 * states[:, 1]
    beyond = np.maximum(np.column_stack([need, need - data[:, 2], need - data[:, 2] - 2]), 0)
    price = (beyond > 0) @ [1, 2, 6]
    return beyond @ [1, 2, 6], -price[:, None] * np.column_stack([data[:, 1], np.full(len(data), 2)])


def pool_with(*batches):
    parametric = ParametricModel(MODEL, len(MODEL.cost), ENTRIES, np.ones(3))
    pool, lp = SharedDuals.of(parametric, visits(0, 2)[1], len(STATE), NONE), parametric.subproblem("node")
    for states, data in batches:
        variants = parametric.variants(lp, NO_FIRST_STAGE, data).with_fixed(STATE, states)
        for visit in range(len(data)):
            lp.load(variants, visit)
            lp.solve()
            pool.add(states[[visit]], data[[visit]], np.array([lp.optimum.bound]), Optima.of(0, lp.optimum))
    return pool


def test_a_few_solves_give_every_visit_its_value_and_its_slope():
    (value, slope), (true_value, true_slope) = (
        pool_with(visits(1, 100)).best(*visits(2, 300), newest=100),
        by_hand(*visits(2, 300)),
    )
    assert value == pytest.approx(true_value) and slope == pytest.approx(true_slope)


def test_one_solve_bounds_all_from_below():
    value, true_value = (
        pool_with(visits(1, 1)).best(*visits(2, 300), newest=1)[0],
        by_hand(*visits(2, 300))[0],
    )
    assert (value <= true_value + 1e-9).all() and (value < true_value - 1).any()


def test_visits_are_ordered_by_the_steepness_of_their_cuts():
    order = pool_with(visits(1, 100)).order(*visits(2, 50))
    steepness = -by_hand(*visits(2, 50))[1][order, 1]
    assert (np.diff(steepness) >= 0).all() and steepness[0] < steepness[-1]


def test_only_the_newest_cuts_count(monkeypatch):
    zero = np.zeros((1, 2))
    dear, free = (zero, np.array([[9.0, 1, 2]])), (zero, np.array([[-1.0, 1, 2]]))
    assert [pool_with(dear, free).best(*dear, newest)[0].item() for newest in (1, 2)] == [0, 53]
    monkeypatch.setattr(shared_duals, "_KEPT", 2)
    assert pool_with(dear, free, free).best(*dear, newest=9)[0].item() == 0


@pytest.mark.parametrize(("kind", "row"), [(Kind.COST, -1), (Kind.MATRIX, 0)])
def test_nodes_with_other_costs_or_other_recourse_share_nothing(kind, row):
    entries = Entries(np.array([kind]), np.array([row]), np.array([2]))
    parametric = ParametricModel(MODEL, len(MODEL.cost), entries, np.ones(1))
    assert SharedDuals.of(parametric, np.array([[1.0], [2]]), len(STATE), NONE) is None
