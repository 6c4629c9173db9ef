"""The kernel against HiGHS, on seeded LPs. `make test-lps` runs the first test on 100,000."""

import os
from collections import Counter
from dataclasses import replace

import kernel_cases as cases
import numpy as np
import pytest
from bundle_cases import random_lp, variants_of
from kernel_cases import INF, assert_agrees, by_highs, kernel_of, lp, needs_kernel, solved
from scipy.sparse import csr_array, vstack

from distdecomp.solvers.batch import EVERYTHING, Variants
from distdecomp.solvers.checks import Checker, Numbers
from distdecomp.solvers.kernel import Kernel
from distdecomp.solvers.optimum import NO_PLACES, Status

pytestmark = needs_kernel
FAMILIES = {
    cases.general: {Status.OPTIMAL},
    cases.degenerate: {Status.OPTIMAL},
    cases.often_infeasible: {Status.OPTIMAL, Status.INFEASIBLE},
    cases.often_unbounded: {Status.OPTIMAL, Status.UNBOUNDED},
    cases.planner: {Status.OPTIMAL},
}
SEEDS = int(os.environ.get("LPS", 3000)) // (2 * len(FAMILIES))


@pytest.mark.parametrize("is_badly_scaled", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_kernel_agrees_with_highs(family, is_badly_scaled):
    endings = Counter()
    for seed in range(SEEDS):
        rng = np.random.default_rng([seed, is_badly_scaled])
        model = family(rng)
        truth = by_highs(model)
        if is_badly_scaled:
            model = cases.in_other_units(rng, model)
        answer = solved(kernel_of(model), model)
        endings[answer[0]] += 1
        if answer[0] is not None:
            assert_agrees(answer, truth, seed)
    print(family.__name__, is_badly_scaled, dict(endings))
    assert endings.pop(None, 0) <= SEEDS / 100
    assert endings.keys() == FAMILIES[family]


def changed(rng, model):
    """Return an LP with some other sides, bounds or costs."""
    kind, (height, width) = rng.integers(3), model.matrix.shape
    step = rng.integers(-1, 2, width if kind else height) * (rng.random(width if kind else height) < 0.2)
    fields = (("row_lower", "row_upper"), ("lower", "upper"), ("cost",))[kind]
    return replace(model, **{name: getattr(model, name) + step for name in fields})


@pytest.mark.parametrize("seed", range(40))
def test_warm_solves_agree_from_any_earlier_basis(seed):
    rng = np.random.default_rng(seed)
    model = cases.general(rng, whole=seed % 2)
    kernel, bases = kernel_of(model), [None]
    kernel.keep_factors(1 << 20)
    for _ in range(15):
        variant = changed(rng, model)
        answer = solved(kernel, variant, bases[rng.integers(len(bases))])
        assert_agrees(answer, by_highs(variant))
        bases += [answer[1].basis] if answer[1] else []


@pytest.mark.parametrize("seed", range(30))
def test_rows_come_and_go(seed):
    rng = np.random.default_rng(seed)
    model = cases.general(rng, whole=seed % 2, size=12)
    kernel, (own, width), start = kernel_of(model), model.matrix.shape, None
    centre = solved(kernel, model)[1].values
    for _ in range(15):
        kept = np.append(np.ones(own, dtype=bool), rng.random(len(model.row_lower) - own) < 0.7)
        new = csr_array(rng.integers(-3, 4, (3, width)).astype(float))
        kernel.delete_rows(np.flatnonzero(~kept))
        kernel.add_rows(new)
        model = replace(
            model,
            matrix=vstack([model.matrix[kept], new], format="csr"),
            row_lower=np.append(model.row_lower[kept], np.full(3, -INF)),
            row_upper=np.append(model.row_upper[kept], (new @ centre).round() + rng.integers(-1, 4, 3)),
        )
        answer = solved(kernel, model, start if rng.random() < 0.3 else None)  # a basis of other rows
        assert_agrees(answer, by_highs(model))
        start = answer[1] and answer[1].basis


@pytest.mark.parametrize("seed", range(30))
def test_a_batch_has_random_sides_bounds_costs_and_entries(seed):
    rng, count = np.random.default_rng(seed), 10
    model = cases.general(rng, size=12)
    model = replace(model, lower=np.maximum(model.lower, -9), upper=np.minimum(model.upper, 9))
    dense, at = model.matrix.toarray(), np.arange(3)
    dense[at, at] = 0
    noise = rng.normal(scale=0.1, size=(4, count, 3))
    entries = (model.matrix.toarray()[at, at] + noise[3]) * (rng.random((count, 3)) < 0.9)
    sides = model.row_lower[at] + noise[0], model.row_upper[at] + noise[0]
    bounds = model.lower[at] - abs(noise[1]), model.upper[at] + abs(noise[1])
    variants = Variants(at, *sides, at, *bounds, at, model.cost[at] + noise[2], entries)
    base, kernel = Numbers.of(model)._replace(entries=entries[0]), Kernel(csr_array(dense), (at, at))
    answers = []
    while len(answers) < count:
        optima, is_stuck, verdict = kernel.solve(base, [None] * count, EVERYTHING, variants, len(answers))
        answers += [(Status.OPTIMAL, optima.at(row)) for row in range(len(optima.bound))]
        answers += [(verdict, None)] * is_stuck
    for position, answer in enumerate(answers):
        own = variants.numbers(base, position)
        dense[at, at] = own.entries
        assert_agrees(
            answer, by_highs(lp(own.cost, dense, own.row_lower, own.row_upper, own.lower, own.upper))
        )


@pytest.mark.parametrize("seed", range(3))
def test_a_sparse_lp_of_many_rows_agrees(seed):
    rng, hours = np.random.default_rng(seed), 600  # a store, a plant and lost load in each hour
    level = np.eye(hours, k=-1) * 0.99 - np.eye(hours)
    level[0, -1] = 0.99
    matrix = np.hstack([level, np.eye(hours), np.eye(hours)])
    cost = np.concatenate([np.zeros(hours), rng.uniform(1, 9, hours), np.full(hours, 1e4)])
    demand = rng.uniform(0, 10, hours)
    model = lp(cost, matrix, demand, demand, 0, np.repeat([20, 6, INF], hours))
    assert_agrees(solved(kernel_of(model), model), by_highs(model))


@pytest.mark.parametrize("seed", range(30))
def test_the_basic_variables_are_a_basis_of_all_the_rows(seed):
    model = cases.general(np.random.default_rng(seed), whole=seed % 2, size=12)
    kernel, height = kernel_of(model), len(model.row_lower)
    optimum, basic = solved(kernel, model)[1], kernel.basic_variables()
    matrix = np.hstack([model.matrix.toarray(), -np.eye(height)])
    assert len(basic) == height == np.linalg.matrix_rank(matrix[:, basic])
    assert np.append(optimum.reduced_costs, optimum.row_duals)[basic] == pytest.approx(0, abs=1e-9)


def test_an_infeasible_lp_comes_with_duals_that_prove_it():
    proven = 0
    for seed in range(100):
        model = cases.often_infeasible(np.random.default_rng(seed))
        kernel = kernel_of(model)
        if solved(kernel, model)[0] is Status.INFEASIBLE:
            elastic = model.elastic()
            duals, values = np.array(kernel.raw.findings.row_duals), np.zeros(len(elastic.cost))
            assert Checker(elastic.matrix).check(Numbers.of(elastic), values, duals).bound > 1e-6
            proven += 1
    assert proven > 20


def test_boxed_variables_flip_past_in_one_pivot():
    model = lp(np.arange(1, 101), np.ones(100), 60.5, INF, 0, 1)
    kernel = kernel_of(model)
    assert solved(kernel, model)[1].objective == pytest.approx(60 * 61 / 2 + 61 / 2)
    assert (kernel.raw.effort.pivots, kernel.raw.effort.flips) == (1, 60)


@pytest.mark.parametrize("short", range(4))
def test_of_paths_that_tie_the_shortest_enters(short):
    links = np.ones((3, 4))
    links[1:, short] = 0
    model = lp(np.zeros(4), [np.ones(4), *links], [1, -INF, -INF, -INF], [INF, 1, 0.5, 0.5], 0, INF)
    kernel = kernel_of(model)
    assert solved(kernel, model)[1].values == pytest.approx(np.eye(4)[short])
    assert kernel.raw.effort.pivots == 1


def test_no_variable_is_put_on_a_far_bound_that_does_not_bind():
    model = lp([-1, 0], [[1, -1], [1, 1]], -INF, [0.1, 0.3], -1e15, 1e15)
    kernel = kernel_of(model)
    assert solved(kernel, model)[1].values == pytest.approx([0.2, 0.1], abs=1e-15)
    assert kernel.raw.effort.factorisations == 1  # so it was right the first time


def test_beales_example_does_not_cycle():
    matrix = [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]]
    model = lp([-0.75, 150, -0.02, 6], matrix, -INF, [0, 0, 1], 0, INF)
    assert solved(kernel_of(model), model)[1].objective == pytest.approx(-0.05)


@pytest.mark.parametrize("method", ["dual", "primal"])
def test_a_stall_is_broken_by_a_perturbation_that_is_taken_back(method):
    rng, size = np.random.default_rng(0), 150
    matrix = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.1)
    if method == "dual":  # with no costs, no dual step has a length
        side = matrix @ rng.random(size)
        model = lp(np.zeros(size), matrix, side - 0.1, side + 0.1, 0, INF)
    else:  # nor has any primal step, at the tip of a cone
        model = lp(-rng.random(size) @ matrix + 1e-2, matrix, -INF, 0, 0, INF)
    kernel = kernel_of(model)
    assert_agrees(solved(kernel, model), (Status.OPTIMAL, 0.0))
    assert kernel.raw.effort.perturbations > 0


def test_kept_factors_save_the_factorisation_and_stay_within_their_memory():
    models = [cases.planner(np.random.default_rng(0))] * 40
    models = [
        replace(model, cost=np.random.default_rng(k).permutation(model.cost))
        for k, model in enumerate(models)
    ]

    def bases_within(most_bytes):
        kernel = kernel_of(models[0])
        kernel.keep_factors(most_bytes)
        bases = [solved(kernel, model)[1].basis for model in models]
        for k, model in enumerate(models):  # without a pivot, the factors have no updates
            bases[k] = solved(kernel, model, bases[k])[1].basis
        before = kernel.raw.effort.factorisations
        for model, basis in zip(models, bases, strict=True):
            solved(kernel, model, basis)
        kept = sum(basis.has_factors for basis in bases)
        assert kernel.raw.effort.factorisations - before == len(models) - kept
        return kept

    assert bases_within(0) == 0 < bases_within(20_000) < bases_within(1 << 24) == len(models)


def test_a_start_that_a_whole_batch_shares_is_factored_once():
    model = random_lp(0)
    kernel, variants = kernel_of(model), variants_of(model, 20)
    start = solved(kernel, model)[1].basis
    before = kernel.raw.effort.factorisations
    optima = kernel.solve(Numbers.of(model), [start] * 20, EVERYTHING, variants).optima
    assert kernel.raw.effort.factorisations - before == 1
    others = kernel_of(model).solve(Numbers.of(model), [None] * 20, EVERYTHING, variants).optima
    assert len(optima.bound) == 20 and optima.bound == pytest.approx(others.bound)


@pytest.mark.parametrize(("height", "width"), [(0, 0), (0, 2), (2, 0), (2, 2)])
def test_an_lp_may_have_no_entries(height, width):
    model = lp(np.ones(2), np.zeros((2, 2)), -1, 1, 3, 4).part(np.arange(height), np.arange(width))
    assert solved(kernel_of(model), model)[1].objective == 3 * width


@pytest.mark.parametrize(
    ("field", "bad"),
    [
        *((field, np.nan) for field in ("cost", "lower", "upper", "row_lower", "row_upper", "matrix")),
        *((field, INF) for field in ("cost", "lower", "row_lower", "matrix")),
        *((field, -INF) for field in ("cost", "upper", "row_upper")),
    ],
)
def test_a_number_that_makes_no_sense_gives_no_optimum(field, bad):
    model = lp([1, 2], [[1, 1], [1, -1]], 1, 5, 0.25, 9)
    (model.matrix.data if field == "matrix" else getattr(model, field))[0] = bad
    assert solved(Kernel(model.matrix, (NO_PLACES, NO_PLACES), gives_plans=False), model)[1] is None


def test_bounds_that_cross_by_little_give_no_optimum():
    model = lp([0, 1], [[1e-6, 10]], 0, INF, [1 + 5e-6, 0], 1)
    assert solved(kernel_of(model), model)[1] is None


def test_a_folded_row_whose_side_is_no_number_gives_no_optimum():
    model = lp([-1], [[1]], 0, np.nan, 0, 5)
    assert solved(kernel_of(model), model)[1] is None
