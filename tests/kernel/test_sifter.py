"""Batches of an LP with very many cuts, of which the simplex method sees only some."""

from dataclasses import replace

import numpy as np
import pytest
from kernel_cases import INF, assert_agrees, by_highs, kernel_of, lp, needs_kernel
from scipy.sparse import csr_array, vstack

from distdecomp.solvers.batch import EVERYTHING, Variants, Wanted
from distdecomp.solvers.checks import Checker, Numbers
from distdecomp.solvers.optimum import Status

pytestmark = needs_kernel
SIFTED = Wanted(bases=False)  # a sifter has no basis of the whole LP
SIZE, CUTS, COUNT = 3, 600, 25


def node_with_cuts(rng):
    """Return a kernel, its whole LP and variants. Tangents of a bowl value the stocks that are kept."""
    unit, at = np.eye(SIZE), np.arange(SIZE)
    matrix = np.hstack([unit, unit, np.zeros((SIZE, 1))])
    model = lp([*np.zeros(SIZE), *-rng.uniform(1, 9, SIZE), 1], matrix, 0, 0, [0] * 2 * SIZE + [-INF], INF)
    points = rng.uniform(-5, 0, (CUTS, SIZE))  # the bowl is |stocks - 5|^2
    cuts = csr_array(np.hstack([2 * points, np.zeros((CUTS, SIZE)), -np.ones((CUTS, 1))]))
    kernel = kernel_of(model)
    kernel.add_rows(cuts)
    whole = replace(
        model,
        matrix=vstack([model.matrix, cuts], format="csr"),
        row_lower=np.append(model.row_lower, np.full(CUTS, -INF)),
        row_upper=np.append(model.row_upper, (points * (points + 10)).sum(axis=1)),
    )
    stocks, none = rng.uniform(-0.3, 6, (COUNT, SIZE)), np.empty((COUNT, 0))  # one below zero is infeasible
    return kernel, whole, Variants(at, stocks, stocks, at[:0], none, none, at[:0], none, none)


def answers(kernel, whole, variants, wanted):
    found = []
    while len(found) < COUNT:
        optima, is_stuck, verdict = kernel.solve(
            Numbers.of(whole), [None] * COUNT, wanted, variants, len(found)
        )
        found += [(Status.OPTIMAL, optima.at(row)) for row in range(len(optima.bound))]
        found += [(verdict, None)] * is_stuck
    return found


@pytest.mark.parametrize("seed", range(6))
def test_sifted_optima_are_those_of_the_whole_lp(seed):
    kernel, whole, variants = node_with_cuts(np.random.default_rng(seed))
    for position, (status, optimum) in enumerate(answers(kernel, whole, variants, SIFTED)):
        own = variants.numbers(Numbers.of(whole), position)
        assert_agrees(
            (status, optimum), by_highs(replace(whole, row_lower=own.row_lower, row_upper=own.row_upper))
        )
        if optimum:
            assert (whole.matrix @ optimum.values <= own.row_upper + 1e-7).all()
            proven = Checker(whole.matrix).check(own, optimum.values, optimum.row_duals).bound
            assert proven == pytest.approx(optimum.objective)


def test_the_whole_lp_is_spared_many_pivots():
    pivots = []
    for wanted in (EVERYTHING, SIFTED):
        kernel, whole, variants = node_with_cuts(np.random.default_rng(0))
        answers(kernel, whole, variants, wanted)
        pivots.append(kernel.raw.effort.pivots)
    assert pivots[1] < 0.8 * pivots[0]
