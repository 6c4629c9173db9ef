import numpy as np
from planning_cases import INF, decomposed, generous, oracle_of, year

from distdecomp.methods.blocks.repair import repaired


def test_a_level_that_a_block_cannot_reach_is_moved():
    split = decomposed(year(hours=24, co2=0.9), 12)
    x = generous(split, 200)
    x[len(split.linking_columns) :] = split.master.row_upper[-1] / 12
    x[3] = 199  # from empty, in two hours
    _, oracle, plans = oracle_of(split, 1e4)
    assert oracle(x, INF, 0.0).upper == INF and oracle.short
    better = repaired(split, x, oracle.short)
    assert oracle(better, INF, 0.0).upper < INF and plans
    assert np.array_equal(better[:3], x[:3])


def test_too_little_capacity_cannot_be_repaired():
    split = decomposed(year(), 8)
    assert repaired(split, generous(split, 5), [2]) is None
