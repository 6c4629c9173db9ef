"""Which LPs go to the kernel, what it hands back to HiGHS, and how both are counted."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import INF, knapsack, random_lp, scipy_minimum, variants_of
from kernel_cases import by_highs, general, kernel_of, needs_kernel, power_flow
from scipy.sparse import csr_array
from two_stage_cases import newsvendor

import distdecomp as dd
from distdecomp import work
from distdecomp.solvers import kernel as kernel_module
from distdecomp.solvers import mirror
from distdecomp.solvers.batch import EVERYTHING, Variants
from distdecomp.solvers.checks import Numbers
from distdecomp.solvers.highs import Highs
from distdecomp.solvers.kernel import Answers, Kernel
from distdecomp.solvers.optimum import NO_PLACES, Status
from distdecomp.solvers.rows import Rows
from distdecomp.solvers.subproblem import Subproblem
from distdecomp.stopping import Cancelled, cancel_when, end_by

FIRST = np.array([0])


def counts_of(solve):
    with work.metered(work.Meter()) as meter:
        assert solve() is Status.OPTIMAL
    return meter.by_kind()


@pytest.fixture
def failing(monkeypatch):
    """Return a list. While it holds anything, the kernel fails on every LP."""
    solve, fails = Kernel.solve, []

    def unreliable(kernel, numbers, starts, wanted, variants=None, first=0, *rest):
        if fails:
            return Answers(solve(kernel, numbers, starts[:first], wanted, variants, first).optima, True, None)
        return solve(kernel, numbers, starts, wanted, variants, first, *rest)

    monkeypatch.setattr(Kernel, "solve", unreliable)
    return fails


@needs_kernel
def test_a_small_lp_goes_to_the_kernel_and_the_rest_to_highs(monkeypatch):
    assert counts_of(Subproblem(random_lp(0), "an LP").solve) == {"kernel_solves": 1}
    assert counts_of(Subproblem(random_lp(0), "an LP", presolve="on").solve) == {"highs_solves": 1}
    assert "kernel_solves" not in counts_of(Subproblem(knapsack(0), "a MIP").solve)
    for most, solver in ((4, "kernel_solves"), (3, "highs_solves")):  # six of its ten rows are bounds
        monkeypatch.setattr(kernel_module, "MOST_ROWS", most)
        assert counts_of(Subproblem(random_lp(0), "an LP").solve) == {solver: 1}


@needs_kernel
def test_highs_takes_over_with_the_model_as_it_now_stands(failing):
    lp = Subproblem(random_lp(0), "an LP")
    for step in range(1, 4):
        lp.load(variants_of(random_lp(0), 4), step)
        lp.set_bounds(FIRST, np.array([0.1 * step]), np.array([1.0]))
        lp.add_rows(Rows(csr_array(np.ones((2, 5))), np.full(2, -INF), np.array([9, 4 - 0.2 * step])))
        failing.clear()
        assert counts_of(lp.solve) == {"kernel_solves": 1}
        failing.append(True)
        for change in (lambda: None, lambda: lp.delete_added_rows(FIRST + 1)):
            change()
            counts = counts_of(lp.solve)
            assert counts["kernel_handbacks"] and counts["highs_solves"] and "solver_fallbacks" not in counts
            assert lp.optimum.objective == pytest.approx(scipy_minimum(lp.model()))


@needs_kernel
def test_a_kernel_that_keeps_failing_is_given_up_and_the_answer_stands(failing):
    truth = dd.solve(newsvendor(400, products=30), method="extensive").objective
    failing.append(True)
    result = dd.solve(newsvendor(400, products=30), method="level", workers=1)
    assert result.objective == pytest.approx(truth, rel=1e-6) and "kernel_solves" not in result.work
    assert 0 < result.work["kernel_handbacks"] < result.work["highs_solves"] / 2


@needs_kernel
@pytest.mark.parametrize("in_a_batch", [False, True])
def test_an_lp_with_a_dense_inverse_is_left_to_highs_after_one_short_try(in_a_batch):
    small, large = (power_flow(np.random.default_rng(0), side) for side in (6, 26))
    assert counts_of(Subproblem(small, "a grid").solve) == {"kernel_solves": 1}
    lp = Subproblem(large, "a grid")
    with work.metered(work.Meter()) as meter:
        if in_a_batch:
            assert lp.solve_many(variants_of(large, 3), 0, [None] * 3) == (None, True)
        assert lp.solve() is lp.solve() is Status.OPTIMAL
    assert [meter.counts[kind] for kind in ("kernel_solves", "kernel_handbacks", "highs_solves")] == [0, 1, 2]
    assert lp.optimum.objective == pytest.approx(by_highs(large)[1])


@needs_kernel
def test_an_lp_that_gets_very_many_cuts_moves_to_highs(monkeypatch):
    monkeypatch.setattr(mirror, "MOST_ADDED_ROWS", 2)
    lp = Subproblem(random_lp(0), "an LP")
    for most, solver in ((4, "kernel_solves"), (3.5, "highs_solves")):
        lp.add_rows(Rows(csr_array(np.ones((2, 5))), np.full(2, -INF), np.array([9, most])))
        assert counts_of(lp.solve) == {solver: 1}
        assert lp.optimum.objective == pytest.approx(scipy_minimum(lp.model()))


@needs_kernel
@pytest.mark.parametrize("options", [{}, {"presolve": "on"}])
def test_a_tolerated_violation_is_settled_by_the_kernel(options):
    model = dd.model([1, 1], [[1, 1], [1, 1]], row_lower=[1e5 + 5e-8, -INF], row_upper=[INF, 1e5])
    lp = Subproblem(model, "an LP", **options)
    counts = counts_of(lp.solve)
    assert counts.pop("highs_solves", 0) == len(options) and counts.keys() == {"kernel_solves"}
    assert lp.optimum[:2] == pytest.approx([1e5] * 2, abs=1e-7)
    lp.set_row_bounds(FIRST, np.array([1e5 + 1e-5]), np.array([INF]))
    assert lp.solve() is Status.INFEASIBLE


@needs_kernel
def test_the_kernel_gives_a_second_opinion_on_a_presolved_lp(monkeypatch):
    hint = Highs.hint
    monkeypatch.setattr(Highs, "hint", lambda highs: (own := hint(highs))._replace(values=own.values + 1e-4))
    lp = Subproblem(random_lp(0), "an LP", presolve="on")
    assert counts_of(lp.solve) == {"kernel_solves": 1, "highs_solves": 1}
    assert lp.optimum.objective == pytest.approx(scipy_minimum(random_lp(0)))


def long_batch():
    """Return a call that keeps the kernel busy for many polls."""
    rng, count = np.random.default_rng(0), 500
    model = general(rng, size=120)
    model = replace(model, lower=np.maximum(model.lower, -9), upper=np.minimum(model.upper, 9))
    none, columns = np.empty((count, 0)), np.arange(len(model.cost))
    variants = Variants(
        NO_PLACES, none, none, NO_PLACES, none, none, columns, rng.normal(size=(count, len(columns))), none
    )
    kernel = kernel_of(model)
    return lambda: kernel.solve(Numbers.of(model), [None] * count, EVERYTHING, variants).optima.bound


@needs_kernel
def test_a_batch_can_be_cancelled_and_the_kernel_then_goes_on():
    solve, polls = long_batch(), []
    with cancel_when(lambda: polls.append(1) or len(polls) > 1), pytest.raises(Cancelled):
        solve()
    with end_by(time.monotonic()), pytest.raises(Cancelled):
        solve()
    assert solve() == pytest.approx(long_batch()())


@needs_kernel
def test_threads_get_the_same_bits_as_one_alone():
    found = []
    threads = [threading.Thread(target=lambda: found.append(long_batch()().tolist())) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == [long_batch()().tolist()] * 3


def test_without_the_kernel_the_log_says_so_once(without_kernel, capsys):
    result = dd.solve(newsvendor(20), method="level", verbose=True)
    printed = capsys.readouterr()
    assert (printed.out + printed.err).count("The compiled kernel is switched off") == 1
    assert result.work["highs_solves"] >= result.subproblem_solves and "kernel_solves" not in result.work
