"""The pool of the blocks' solutions."""

import numpy as np
import pytest
from lagrangian_cases import add_points, blocks_of, meeting, plant, pool_of, random_mip, whole_points

from distdecomp.methods.lagrangian.worker import Response


@pytest.fixture
def blocks():
    return blocks_of(meeting(6, plant(1, 4, 4), plant(3, 8, 5)))


def ray(cost):
    return Response(-np.inf, np.array([1.0, 0.0]), cost, ray=True)


def listed(columns):
    activity = columns.activity.toarray()
    fields = (columns.part, columns.x, columns.cost, columns.ray, activity)
    return [[np.asarray(field).tolist() for field in column] for column in zip(*fields, strict=True)]


def test_a_solution_is_kept_once_for_each_part_and_a_ray_apart_from_a_point(blocks):
    columns = pool_of(blocks, [[1, 0], [4, 1], [1, 0]], [[4, 1]])
    columns.add([(0, ray(1.0)), (0, ray(1.0)), (1, Response(-7.0))])
    assert listed(columns) == [
        [0, [1, 0], 1, False, [1]],
        [0, [4, 1], 8, False, [4]],
        [1, [4, 1], 20, False, [4]],
        [0, [1, 0], 1, True, [1]],
    ]


def test_the_best_columns_are_those_of_enumeration():
    case = random_mip(1)
    distinct = case.blocks[1:]
    columns = pool_of(blocks_of(case.problem), *map(whole_points, distinct))
    for prices in np.random.default_rng(0).normal(size=(5, 4)):
        for block, least, chosen in zip(distinct, *columns.best(prices), strict=True):
            values = whole_points(block) @ (block.source.cost - prices @ block.link)
            assert least == pytest.approx(values.min())
            assert columns.x[chosen].tolist() == whole_points(block)[values.argmin()].tolist()


def test_a_ray_is_never_the_best_point(blocks):
    columns = pool_of(blocks, [[4, 1]], [])
    columns.add([(0, ray(-99.0)), (1, ray(-99.0))])
    least, chosen = columns.best(np.array([1.0]))
    assert least.tolist() == [4, np.inf]
    assert chosen.tolist() == [0, -1]


def test_a_small_pool_is_not_pruned(blocks):
    columns = pool_of(blocks, [[0, 0], [4, 1]], [[0, 0], [5, 1]])
    columns.mark_used(np.array([1, 2, 3]))
    columns.prune()
    assert len(columns) == 4


def test_pruning_forgets_the_points_least_lately_used_which_may_then_return(blocks):
    outputs = np.linspace(0, 4, 5000)
    columns = pool_of(blocks, [[output, 1] for output in outputs], [])
    columns.add([(1, ray(3.0))])
    before = listed(columns)
    columns.mark_used(np.arange(1000, 5000))
    columns.best(np.array([0.0]))  # uses the first column, whose output is zero
    columns.prune()
    assert listed(columns) == [before[0], *before[1000:]]
    add_points(columns, blocks, [[[outputs[1], 1], [outputs[-1], 1]], []])
    assert listed(columns) == [before[0], *before[1000:], before[1]]


@pytest.mark.parametrize("empty", [False, True])
def test_columns_come_back_from_their_arrays(blocks, empty):
    columns, restored = pool_of(blocks, [], []), pool_of(blocks, [], [])
    if not empty:
        add_points(columns, blocks, [[[0, 0], [2.5, 1]], [[0, 1]]])
        columns.add([(1, ray(3.0))])
    restored.restore(columns.arrays())
    assert listed(restored) == listed(columns)
    assert len(restored) == (0 if empty else 4)
