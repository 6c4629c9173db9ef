"""The split of the bundle subproblem, against the paper's formulas and direct solves."""

import numpy as np
import pytest
from lagrangian_cases import P, blocks_of, example, hydro, meeting, pool_of, prices, random_blocks, thermal

import distdecomp as dd
from distdecomp.methods.lagrangian.jacobi import producers_of, split_supplies, supplies

DEMAND = 1.5 * P
SIDES = np.full((2, 1), DEMAND)


def producers():
    """Return the example's plants. The thermal one has answered with nothing and with P."""
    blocks = blocks_of(example())
    return producers_of(blocks, pool_of(blocks, [[0, 0], [P, 1]], [[0]]))


@pytest.mark.parametrize(("price", "t", "last"), [(2.4, 2, (1, 2)), (3.2, 4, (0.5, 3)), (1, 0.5, (3, 0))])
def test_each_plant_minimises_its_own_half_of_21(price, t, last):
    # Over its hull a unit of q costs P. The hydro plant is there as it is, with the cost p**2 / 2.
    q = DEMAND - last[1] + (price - P) / (t / 2)
    p = (price + t / 2 * (DEMAND - last[0])) / (1 + t / 2)
    moved = split_supplies(producers(), SIDES, np.array([price]), t, np.array(last, dtype=float)[:, None])
    assert moved[:, 0] == pytest.approx(np.clip([q, p], 0, P), abs=1e-4)


def test_solved_whole_at_the_optimal_price_it_gives_the_convexified_plan():
    assert supplies(producers(), SIDES, np.array([P]), 1.0)[:, 0] == pytest.approx([P / 2, P], abs=1e-2)


def test_the_example_is_solved_with_split_steps():
    problem = meeting(
        DEMAND, dd.Block(thermal, [[1]]), dd.Block(dd.model([0], [], upper=P), [[1]], squares=0.5)
    )
    result = dd.solve(problem, method="lagrangian", rule="jacobi", gap=1e-7)
    assert result.bound == pytest.approx(P**2, rel=1e-6)
    assert prices(result) == pytest.approx([P], rel=2e-3)
    assert result.work["jacobi_steps"] > 0
    assert "jacobi_steps" not in dd.solve(problem, method="lagrangian").work


@pytest.mark.parametrize("integer", [False, True])
def test_random_blocks_with_rows_of_every_kind_reach_the_same_dual_value(integer):
    for seed in range(8):
        blocks, lower, upper, _ = random_blocks(seed, integer)
        problem = dd.coupled(blocks, row_lower=lower, row_upper=upper)
        result = dd.solve(problem, method="lagrangian", rule="jacobi", printed=True, gap=1e-7)
        other = dd.solve(problem, method="lagrangian" if integer else "extensive", gap=1e-7)
        assert result.bound == pytest.approx(other.bound, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"), [({"augmented": "sharp"}, "classical dual"), ({"max_cuts": 2}, "proximal rule")]
)
def test_what_it_cannot_do_is_refused(options, cause):
    with pytest.raises(dd.InputError, match=cause):
        dd.solve(example(), method="lagrangian", rule="jacobi", **options)


def test_as_printed_the_dual_has_one_cut_a_step_and_the_poor_mans_bundle_no_other_help():
    problem = meeting(DEMAND, dd.Block(thermal, [[1]]), dd.Block(hydro, [[1]]))
    result = dd.solve(problem, method="lagrangian", printed=True, max_cuts=2, gap=1e-7)
    assert result.bound == pytest.approx(P**2, rel=1e-6)
    assert result.work["optimality_cuts"] <= result.iterations
