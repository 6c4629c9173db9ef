import pytest
from planning_cases import INF, decomposed, optimum, oracle_of, year

from distdecomp import work
from distdecomp.methods.blocks.start import first_point, typical_size
from distdecomp.work import Count, Meter


def test_the_typical_size_is_that_of_a_demand():
    assert 80 < typical_size(decomposed(year(), 4)) < 100


def test_with_few_blocks_the_budgets_are_equal_shares():
    split = decomposed(model := year(co2=0.2), 4)
    master, oracle, _ = oracle_of(split)
    assert first_point(oracle, master, 90.0)[-4:] == pytest.approx(model.row_upper[-1] / 4)


def test_a_sample_of_many_blocks_finds_nearly_the_best_capacities():
    split = decomposed(model := year(hours=1200, co2=0.1), 48)
    master, oracle, _ = oracle_of(split, 300)
    with work.metered(Meter()) as meter:
        x = first_point(oracle, master, 5.0)
    assert meter.counts[Count.SUBPROBLEM_SOLVES] < 3 * 48 and split.master.violation(x) < 1e-6
    assert master.linear_cost(x) + oracle(x, INF, 0.0).estimate < 1.3 * optimum(model)
