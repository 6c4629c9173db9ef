"""The negated dual function and its cuts, against enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from lagrangian_cases import blocks_of, hydro, meeting, oracle_of, plant, random_mip, whole_points

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.run.solution import NoOptimum
from distdecomp.work import Count

PRICES = np.random.default_rng(0).normal(size=(6, 4))


def profits(prices):
    """Return the most that each block of the random MIP earns at these prices. The first two are alike."""
    blocks = random_mip(1).blocks
    return np.array([(whole_points(own) @ (prices @ own.link - own.source.cost)).max() for own in blocks])


def ask(oracle, prices, target=np.inf, accuracy=0.0):
    """Return the answer, and the number of solves that it took."""
    with work.metered(work.Meter()) as meter:
        answer = oracle(np.array(prices, dtype=float), target, accuracy)
    return answer, meter.counts[Count.SUBPROBLEM_SOLVES]


@pytest.mark.parametrize(("groups", "workers"), [(1, 1), (2, 3), (4, 2)])
def test_the_value_is_the_profit_of_all_copies_and_the_cuts_lie_below_it(groups, workers):
    oracle = oracle_of(blocks_of(random_mip(1).problem), groups=groups, workers=workers)
    for prices in PRICES:
        answer, _ = ask(oracle, prices)
        assert [answer.lower, answer.upper] == pytest.approx([profits(prices).sum()] * 2)
        assert answer.cuts.group.tolist() == list(range(groups))
        assert answer.cuts.at(prices).sum() == pytest.approx(answer.lower)
        assert all(answer.cuts.at(other).sum() <= profits(other).sum() + 1e-9 for other in PRICES)


def test_the_cuts_of_all_columns_rebuild_each_parts_profit_at_the_prices_that_were_asked():
    oracle = oracle_of(blocks_of(random_mip(1).problem))
    for prices in PRICES:
        ask(oracle, prices)
    cuts = oracle.cuts_of(np.arange(len(oracle.columns)), 4)
    for prices in PRICES:
        highest = [cuts.at(prices)[cuts.group == part].max() for part in range(4)]
        assert highest == pytest.approx(profits(prices)[1:] * [2, 1, 1, 1])


@pytest.mark.parametrize("on_demand", [False, True])
def test_only_on_demand_do_known_points_that_pass_the_target_save_the_solves(on_demand):
    oracle = oracle_of(blocks_of(random_mip(1).problem), on_demand=on_demand)
    first, _ = ask(oracle, PRICES[0])
    target = first.cuts.at(PRICES[1]).sum() - 0.1
    answer, solves = ask(oracle, PRICES[1], target)
    assert target < answer.lower <= profits(PRICES[1]).sum() + 1e-9
    assert answer.cuts.at(PRICES[1]).sum() == pytest.approx(answer.lower)
    assert (solves == 0) == (answer.upper == np.inf) == on_demand


@pytest.mark.parametrize(
    ("on_demand", "widest", "rough"), [(True, 9, True), (True, 0, False), (False, 9, False)]
)
def test_an_answer_is_rough_only_on_demand_and_within_the_widest_error(on_demand, widest, rough):
    square = dd.Block(dd.model([0], [], upper=9), [[1]], squares=0.5)
    oracle = oracle_of(blocks_of(meeting(1, square)), on_demand=on_demand)
    oracle.widest = widest
    answer, _ = ask(oracle, [2.3], accuracy=5.0)
    assert answer.lower <= 2.3**2 / 2 <= answer.upper <= answer.lower + 5
    assert (answer.upper - answer.lower > 1e-4) == rough


def test_identical_blocks_are_solved_once_and_a_mip_only_where_the_lp_is_fractional():
    fractional = dd.Block(dd.model([1], [[2]], row_upper=5, integer=True), [[1]])
    answer, solves = ask(oracle_of(blocks_of(meeting(1, *[plant(1, 4, 4)] * 3, fractional))), [3])
    assert answer.upper == pytest.approx(3 * 4 + 4)
    assert solves == 2 + 1


def test_a_shortcuts_optimum_is_taken_as_proven():
    problem = meeting(1, plant(1, 4, 4), plant(3, 8, 4))
    coupling = replace(problem.coupling, shortcut=lambda prices, labels: {0: np.array([2.0, 1.0])})
    answer, solves = ask(oracle_of(blocks_of(replace(problem, coupling=coupling))), [6])
    # The first plant would earn 16 at full output, so a solver was not asked.
    assert [answer.lower, answer.upper] == pytest.approx([6 + 4] * 2)
    assert solves == 2


def test_a_ray_gives_the_feasibility_cut_that_caps_the_price():
    endless = dd.Block(dd.model([6], [], integer=True), [[2]])
    oracle = oracle_of(blocks_of(meeting(1, plant(1, 4, 4), endless, endless)))
    answer, _ = ask(oracle, [5])
    assert answer.lower == np.inf
    assert answer.cuts.is_feasibility.tolist() == [True]
    assert answer.cuts.block.tolist() == [1]
    assert answer.cuts.at(np.array([3.0])) == pytest.approx([0])
    assert answer.cuts.at(np.array([5.0])) > 0


def test_an_infeasible_block_is_named():
    broken = dd.Block(dd.model([1], [[2]], row_lower=1, row_upper=1, integer=True), [[1]], name="broken")
    with pytest.raises(NoOptimum, match=r"no feasible point of the block of broken\.x0"):
        ask(oracle_of(blocks_of(meeting(1, plant(1, 4, 4), broken))), [0])


def test_columns_after_the_prices_have_no_slope():
    answer, _ = ask(oracle_of(blocks_of(meeting(1, plant(1, 4, 4)))), [3, 7, 7])
    assert answer.cuts.slope.tolist() == [[4, 0, 0]]


def test_asking_the_functions_leaves_the_models_alone():
    oracle = oracle_of(blocks_of(meeting(1, plant(1, 4, 4), dd.Block(hydro, [[1]]))))
    oracle.ask_functions(np.array([2.0]))
    assert oracle.columns.part.tolist() == [1]
    assert oracle.columns.x[0].tolist() == [2]
