"""The sharp and proximal augmented Lagrangians and their Jacobi form, against enumeration on the example."""

import numpy as np
import pytest
from lagrangian_cases import P, Parts, example, meeting, plant

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.lagrangian.augmented import AugmentedDual
from distdecomp.methods.run.solution import NoOptimum
from distdecomp.work import Count

PENALTIES = {"sharp": np.abs, "proximal": lambda shortfall: shortfall**2 / 2}
OPTIMUM, FIRST_BOUND = 9 * P**2 / 8, -5.0
OFF = [0, 0, P]  # the thermal plant's output, whether it is on, and the hydro plant's output


def least(kind, price, penalty, thermal=(0, P)):
    """Return the minimum of the example's augmented Lagrangian, over a grid and these thermal outputs."""
    thermal, hydro = np.meshgrid(thermal, np.linspace(0, P, 6001))
    shortfall = 1.5 * P - thermal - hydro
    return (thermal**2 + hydro**2 / 2 + price * shortfall + penalty * PENALTIES[kind](shortfall)).min()


def dual_from(problem, x, **settings):
    """Return the augmented dual, and its incumbent. As after the classical dual, that has a bound."""
    parts = Parts(problem, gap=1e-4, **settings)
    parts.incumbent.raise_bound(FIRST_BOUND)
    dual = AugmentedDual(parts.blocks, parts.recovery, parts.context, np.array(x, dtype=float))
    return dual, parts.incumbent


def ask(problem, x, price, penalty, **settings):
    """Return the answer at one point, the incumbent that it leaves, and the number of solves."""
    dual, incumbent = dual_from(problem, x, **settings)
    with work.metered(work.Meter()) as meter:
        answer = dual(np.array([price, penalty], dtype=float), np.inf, 0.0)
    return answer, incumbent, meter.counts[Count.SUBPROBLEM_SOLVES]


@pytest.mark.parametrize("kind", PENALTIES)
@pytest.mark.parametrize(("price", "penalty"), [(3, 0), (3, 0.5), (1, 1), (4, 2)])
def test_the_dual_function_is_the_least_augmented_lagrangian_and_its_cut_is_valid(kind, price, penalty):
    answer, incumbent, solves = ask(example(), OFF, price, penalty, augmented=kind)
    value = least(kind, price, penalty)
    assert [-answer.lower, -answer.upper, incumbent.bound] == pytest.approx([value] * 3, abs=1e-4)
    assert answer.cuts.at(np.array([price, penalty])) == pytest.approx([answer.lower])
    for other in np.random.default_rng(0).uniform(0, 5, (20, 2)):
        assert answer.cuts.at(other) <= -least(kind, *other) + 1e-5
    assert solves == 1


def test_at_the_classical_price_a_sharp_penalty_of_half_p_is_exact_and_no_proximal_one_is():
    assert ask(example(), OFF, P, P / 2, augmented="sharp")[1].bound == pytest.approx(OPTIMUM, abs=1e-4)
    assert ask(example(), OFF, P, 10 * P, augmented="proximal")[1].bound < OPTIMUM - 0.03


@pytest.mark.parametrize("kind", PENALTIES)
def test_a_slack_inequality_costs_no_penalty(kind):
    paid_to_run = dd.coupled([plant(-1, 1, 4)], row_lower=1)
    answer, incumbent, _ = ask(paid_to_run, [0, 0], 0, 5, augmented=kind)
    assert [-answer.lower, incumbent.objective] == pytest.approx([-3, -3], abs=1e-4)


@pytest.mark.parametrize("kind", PENALTIES)
def test_a_jacobi_step_stays_where_no_block_gains_alone_and_proves_no_bound(kind):
    # Starting the thermal plant pays only if the hydro plant gives way at the same time.
    answer, incumbent, solves = ask(example(), OFF, 2, 5, augmented=kind, jacobi=True)
    assert -answer.lower == pytest.approx(least(kind, 2, 5, thermal=[0]), abs=1e-4)
    assert -answer.lower > least(kind, 2, 5) + 1
    assert incumbent.bound == FIRST_BOUND
    assert solves > 0
    assert solves % 2 == 0


@pytest.mark.parametrize("kind", PENALTIES)
def test_in_a_jacobi_step_two_blocks_do_not_both_fill_one_shortfall(kind):
    twins = meeting(4, plant(1, 0, 4, least=4), plant(1, 0, 4, least=4))
    answer, incumbent, _ = ask(twins, [0, 0, 0, 0], 1, 5, augmented=kind, jacobi=True)
    assert -answer.lower == pytest.approx(4)
    assert sorted(incumbent.plan) == pytest.approx([0, 0, 1, 4])


def test_new_integers_are_completed_to_a_plan_though_the_minimiser_misses_the_row():
    answer, incumbent, _ = ask(example(), OFF, 4, 0.1, augmented="sharp")
    assert answer.cuts.slope[0, 0] == pytest.approx(P / 2)  # the surplus
    assert incumbent.plan == pytest.approx([P, 1, P / 2])


def test_a_block_without_a_feasible_point_is_the_verdict():
    broken = dd.Block(dd.model([1], [[2]], row_lower=1, row_upper=1, integer=True), [[1]])
    with pytest.raises(NoOptimum, match="infeasible"):
        ask(meeting(1, broken), [0], 0, 1, augmented="sharp")


@pytest.mark.parametrize("kind", PENALTIES)
@pytest.mark.parametrize("jacobi", [False, True])
def test_both_find_the_optimum_of_the_example_and_prove_it_unless_they_take_jacobi_steps(kind, jacobi):
    result = dd.solve(example(), method="lagrangian", augmented=kind, jacobi=jacobi)
    plan = [result.solution["T.p"], result.solution["H.p"]]
    assert [result.objective, *plan] == pytest.approx([OPTIMUM, P, P / 2])
    assert result.bound == pytest.approx(P**2 if jacobi else OPTIMUM, rel=1e-4)
    if not jacobi:  # no price closes the gap with a lower penalty than these
        assert result.duality["penalty"] >= 0.98 * {"sharp": 3 * P / 8, "proximal": P}[kind]


def test_the_augmented_dual_takes_the_steps_of_the_rule_that_is_asked_for():
    dual, incumbent = dual_from(example(), OFF, augmented="sharp", rule="level")
    with work.metered(work.Meter()) as meter:
        dual.maximise(np.array([P]))
    assert incumbent.bound == pytest.approx(OPTIMUM, rel=1e-4)
    assert meter.counts[Count.LEVEL_STEPS] > 0
    assert Count.PROXIMAL_STEPS not in meter.counts


def test_the_tangents_of_a_mip_settle_long_before_their_limit():
    result = dd.solve(example(), method="lagrangian", augmented="proximal", jacobi=True)
    assert result.objective == pytest.approx(OPTIMUM, rel=1e-4)
    assert result.subproblem_solves < 500  # each MIP that never settles takes 200
