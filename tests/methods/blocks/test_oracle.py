import numpy as np
import pytest
from planning_cases import INF, decomposed, generous, oracle_of, year

from distdecomp import work
from distdecomp.work import Count, Meter


@pytest.mark.parametrize("workers", [1, 3])
def test_a_point_without_slack_is_a_plan_of_the_whole_model(workers):
    split = decomposed(model := year(), 5)
    master, oracle, plans = oracle_of(split, 1e3, workers=workers)
    answer = oracle(x := generous(split), INF, 0.0)
    columns = oracle.columns(x)
    assert model.violation(columns) < 1e-9
    assert master.linear_cost(x) + answer.upper == pytest.approx(model.cost @ columns) == plans[0][0]
    assert answer.cuts.at(x).sum() == pytest.approx(answer.upper)


def test_a_point_with_slack_has_only_an_estimate():
    split = decomposed(year(), 5)
    _, oracle, plans = oracle_of(split)
    answer = oracle(generous(split, 5), INF, 0.0)
    assert answer.estimate < answer.upper == INF and not plans


@pytest.mark.parametrize(("on_demand", "solves"), [(True, 4), (False, 16)])
def test_a_hopeless_point_is_left_after_a_first_batch(on_demand, solves):
    split = decomposed(year(hours=160), 16)
    master, oracle, _ = oracle_of(split, 1e4, on_demand=on_demand)
    master.learn(x := generous(split), good := oracle(x, INF, 0.0))
    with work.metered(Meter()) as meter:
        answer = oracle(generous(split, 1), good.upper + 1e4, 0.0)
    assert meter.counts[Count.SUBPROBLEM_SOLVES] == solves and answer.lower > good.upper + 1e4


def test_weights_go_to_the_duals_behind_their_cuts():
    split = decomposed(year(), 3)
    master, oracle, _ = oracle_of(split)
    for capacity in (20, 200):
        master.store.extend(oracle(generous(split, capacity), INF, 0.0).cuts)
    numbers, weights = oracle.by_block(np.arange(6.0))[1]
    assert (numbers.tolist(), weights.tolist()) == ([1, 2], [1, 4])
