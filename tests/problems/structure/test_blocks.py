"""A coupled model as blocks, and the dual of its easy part."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from problem_cases import by_scipy, optimum, shop
from random_models import random_program

import distdecomp as dd
from distdecomp.problems.structure.blocks import by_scenario, decompose, dual_domain
from distdecomp.problems.transforms.variants import minimising


def plant(cost):
    model = dd.model([cost, 1], [[1, -9]], row_upper=0, upper=[inf, 1], integer=[False, True])
    return dd.Block(model, [[1, 0]])


def decomposed(*blocks, **options):
    problem = dd.coupled(blocks, row_lower=12)
    return decompose(problem.core, problem.coupling, **options)


def test_identical_blocks_are_copies_of_one_part():
    parts = decomposed(plant(2), plant(5), plant(2)).parts
    assert [[copy.tolist() for copy in part.copies] for part in parts] == [[[0, 1], [4, 5]], [[2, 3]]]
    assert [part.cost(np.array([3.0, 1.0])) for part in parts] == [7, 16]


def test_blocks_that_differ_only_in_their_links_or_squares_stay_apart():
    blocks = decomposed(plant(2), replace(plant(2), link=[[2, 0]]), replace(plant(2), squares=[1, 0]))
    assert blocks.copies.tolist() == [1, 1, 1]
    assert blocks.parts[2].cost(np.array([3.0, 1.0])) == 7 + 9


def test_a_small_lp_stays_in_the_master_with_the_coupling_rows_first():
    imports = dd.Block(dd.model([7, 8], [[1, 1]], row_upper=4), [[1, 0.5]])
    blocks = decomposed(plant(2), imports)
    assert (len(blocks.parts), blocks.easy_columns.tolist()) == (1, [2, 3])
    assert blocks.easy.matrix.toarray().tolist() == [[1, 0.5], [1, 1]]
    assert len(decomposed(plant(2), imports, easy_blocks=False).parts) == 2


def test_the_dual_domain_has_the_negated_optimum():
    models = [minimising(random_program(seed)).core for seed in range(40)]
    optima = [optimum(model) for model in models]
    assert sum(value is not None for value in optima) >= 20
    for model, value in zip(models, optima, strict=True):
        assert optimum(dual_domain(model)) == (None if value is None else pytest.approx(-value, abs=1e-6))


def test_the_dual_domain_s_first_columns_are_the_prices():
    # Two alike plants give 3 + 4 units at 2, so the last of the 9 comes from the one at 5.
    model = dd.model([2, 2, 5], [[1, 1, 1]], row_lower=9, upper=[3, 4, 10])
    assert by_scipy(dual_domain(model)).x[0] == pytest.approx(5)
    assert optimum(dual_domain(model)) == pytest.approx(-(2 * 7 + 5 * 2))


def test_scenarios_tied_by_their_copies_have_the_optimum_and_untied_foresee_demand():
    model, coupling = by_scenario(shop())
    assert optimum(model) == pytest.approx(6.5)
    assert by_scipy(model).x[-1] == pytest.approx(2)
    assert [model.row_names[row] for row in coupling.rows] == ["order[calm]", "order[busy]"]
    own = np.setdiff1d(np.arange(len(model.row_lower)), coupling.rows)
    assert optimum(model.part(own, np.arange(len(model.cost)))) == pytest.approx(0.75 * 2 + 0.25 * 8)
