"""How blocks answer prices, against enumeration and closed forms."""

import numpy as np
import pytest
from lagrangian_cases import blocks_of, example, hydro, meeting, plant, random_mip, whole_points

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.lagrangian.worker import BlockWorker, Response
from distdecomp.stopping import cancel_when
from distdecomp.work import Count


def worker_of(problem):
    return BlockWorker(dict(enumerate(blocks_of(problem).parts)))


def respond(block, price, *, integer=True, gap=0.0):
    worker = worker_of(meeting(1, block))
    return worker.respond([0], np.array([float(price)]), gap=gap, integer=integer, seconds=np.inf)[0]


def test_blocks_with_integers_answer_as_enumeration_does():
    case = random_mip(2)
    worker = worker_of(case.problem)
    for prices in np.random.default_rng(0).normal(size=(5, 4)):
        with work.metered(work.Meter()) as meter:
            responses = worker.respond(range(4), prices, gap=0.0, integer=True, seconds=np.inf)
        assert meter.counts[Count.SUBPROBLEM_SOLVES] == 4
        for block, response in zip(case.blocks[1:], responses.values(), strict=True):
            values = whole_points(block) @ (block.source.cost - prices @ block.link)
            assert response.bound == pytest.approx(values.min(), abs=1e-7)
            assert response.x.tolist() == whole_points(block)[values.argmin()].tolist()
            assert response.cost == pytest.approx(block.source.cost @ response.x)


def test_a_relaxation_gives_a_point_only_if_that_is_whole():
    block = dd.Block(dd.model([1], [[2]], row_upper=5, integer=True), [[1]])
    assert respond(block, 3, integer=False) == Response(-5.0)
    assert respond(block, 3).bound == pytest.approx(-4)
    assert respond(block, 0, integer=False).x.tolist() == [0]


@pytest.mark.parametrize("gap", [0.0, 0.5])
def test_with_a_square_the_bound_and_the_point_enclose_the_minimum_within_the_gap(gap):
    response = respond(dd.Block(dd.model([1], [], upper=9), [[1]], squares=0.5), 3.3, gap=gap)
    (x,) = response.x
    assert response.cost == pytest.approx(x + x**2 / 2)
    assert response.bound <= -(2.3**2) / 2 <= response.cost - 3.3 * x <= response.bound + gap + 1e-6


def test_a_block_without_a_whole_point_has_an_infinite_bound():
    block = dd.Block(dd.model([1], [[2]], row_lower=1, row_upper=1, integer=True), [[1]])
    assert respond(block, 0) == Response(np.inf)


def test_an_unbounded_block_answers_with_a_ray_that_leaves_out_columns_with_a_square():
    model = dd.model([1, 0, 0], [[1, -2, 0], [1, 0, 1]], row_lower=0, row_upper=[0, np.inf])
    response = respond(dd.Block(model, [[1, 0, 1]], squares=[0, 0, 1]), 3)
    assert (response.ray, response.bound, response.cost) == (True, -np.inf, 1)
    assert response.x.tolist() == [1, 0.5, 0]


@pytest.mark.parametrize(("exact", "bound"), [(True, 2 - 2 * 2), (False, -np.inf)])
def test_a_function_is_asked_at_the_prices_of_its_own_variables_and_only_an_exact_one_bounds(exact, bound):
    response = respond(dd.Block(hydro, [[4]], exact=exact), 0.5)
    assert (response.x.tolist(), response.cost, response.bound) == ([2], 2, bound)


def test_a_worker_that_is_out_of_time_or_cancelled_answers_for_one_block():
    worker = worker_of(example())
    assert list(worker.respond([1, 0], np.ones(1), gap=0.0, integer=True, seconds=0.0)) == [1]
    with cancel_when(lambda: True):
        assert list(worker.respond([1, 0], np.ones(1), gap=0.0, integer=False, seconds=np.inf)) == [1]


def test_the_cost_with_fixed_columns_ignores_prices_and_leaves_the_blocks_free_again():
    worker, output = worker_of(meeting(1, plant(1, 4, 4), plant(3, 8, 5))), np.array([0])

    def answers():
        responses = worker.respond([0, 1], np.array([9.0]), gap=0.0, integer=True, seconds=np.inf)
        return [response.x.tolist() for response in responses.values()]

    assert answers() == [[4, 1], [5, 1]]
    assert worker.cost_with(output, np.array([2.0]), 0.0) == pytest.approx((2 + 4) + (6 + 8))
    assert worker.cost_with(output, np.array([4.5]), 0.0) == np.inf
    assert answers() == [[4, 1], [5, 1]]
