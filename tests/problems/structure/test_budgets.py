from dataclasses import replace

import numpy as np
import pytest
from planning_cases import INF, Sheet, decomposed, optimum, tangle, year

import distdecomp as dd
from distdecomp.problems.structure.budgets import NO_BUDGET, Decomposition


def joined(split):
    """Return the master and the blocks as one model again."""
    sheet, master = Sheet(), split.master

    def add(model, matrix, columns):
        for row, lower, upper in zip(matrix, model.row_lower, model.row_upper, strict=True):
            sheet.row([(columns[at], row[at]) for at in np.flatnonzero(row)], lower, upper)

    shared = [sheet.column(*own) for own in zip(master.cost, master.lower, master.upper, strict=True)]
    add(master, master.matrix.toarray(), shared)
    for block, budget in zip(split.blocks, split.cost_budget, strict=True):
        lp = block.model
        paid = lp.cost * (budget == NO_BUDGET)
        own = [sheet.column(*column) for column in zip(paid, lp.lower, lp.upper, strict=True)]
        add(lp, np.hstack([lp.matrix.toarray(), block.technology.toarray()]), [*own, *block.state])
        if budget != NO_BUDGET:
            sheet.row([*zip(own, lp.cost, strict=True), (budget, -1)], upper=0)
    return replace(sheet.model(), offset=master.offset)


@pytest.mark.parametrize("seed", range(12))
def test_any_labels_give_the_same_optimum(seed):
    model = tangle(seed)
    labels = np.random.default_rng(seed).integers(-2, 3, len(model.cost))
    assert optimum(joined(Decomposition(model, labels))) == pytest.approx(optimum(model))


def test_a_cap_gets_a_budget_in_each_block():
    split = decomposed(year(co2=0.2), 4)
    assert split.structure == {"blocks": 4, "linking_columns": 7, "linking_rows": 1}
    assert [block.budgets for block in split.blocks] == [1] * 4
    assert split.master.lower[7:].tolist() == [0] * 4


def test_the_rows_of_a_cvar_become_cost_budgets():
    split = decomposed(model := year(years=3, cvar=0.5), 6)
    assert (split.cost_budget != NO_BUDGET).all() and not any(block.budgets for block in split.blocks)
    assert optimum(joined(split)) == pytest.approx(optimum(model))


@pytest.mark.parametrize(("sides", "counts"), [((-INF, 9), True), ((9, INF), False), ((9, 9), False)])
def test_only_an_upper_limit_on_the_cost_is_a_cost_budget(sides, counts):
    model = dd.model([1, 2, 3, 4, 1], [[2, 4, 6, 8, -1]], row_lower=sides[0], row_upper=sides[1])
    split = Decomposition(model, np.array([0, 0, 1, 1, -1]))
    assert (split.cost_budget != NO_BUDGET).tolist() == [counts] * 2
    assert optimum(joined(split)) == pytest.approx(optimum(model))


def test_blocks_without_costs_get_those_of_the_row_that_defines_the_objective():
    model = dd.model([0, 0, 3], [[2, 4, -1]], row_lower=0, row_upper=0, lower=[1, 1, -INF])
    split = Decomposition(model, np.array([0, 1, -1]))
    assert [block.model.cost.tolist() for block in split.blocks] == [[6], [12]]
    assert optimum(joined(split)) == pytest.approx(18)
