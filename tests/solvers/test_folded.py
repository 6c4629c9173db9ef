"""An LP answers alike whether or not its rows with one entry are folded into bounds."""

from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import INF, dual_value, random_lp, shifted

import distdecomp as dd
from distdecomp.solvers.folded import Folded, general_rows
from distdecomp.solvers.highs import Highs, Status


@pytest.mark.parametrize("seed", range(6))
def test_verdicts_values_and_duals_are_those_of_the_unfolded_lp_as_rows_and_costs_change(seed):
    first, rng, optima = random_lp(seed), np.random.default_rng(seed), 0
    folded = Folded(first, "an LP")
    for spread in (0, 0.3, 3, 0.3, 0.6, 0):
        model = replace(shifted(first, spread * rng.normal(size=10)), cost=rng.normal(size=5))
        folded.set_row_bounds(np.arange(10), model.row_lower, model.row_upper)
        folded.set_costs(np.arange(5), model.cost)
        plain = Highs(model, "an LP")
        status = plain.solve()
        assert folded.solve() is status
        if status is Status.OPTIMAL:
            optima += 1
            assert folded.values() == pytest.approx(plain.values())
            assert folded.row_duals() == pytest.approx(plain.row_duals(), abs=1e-9)
            assert dual_value(model, folded.row_duals()) == pytest.approx(
                model.cost @ folded.values() + model.offset
            )
    assert optima > 1


def test_only_rows_with_no_entry_or_several_reach_the_basis():
    model = dd.model([1, 1], [[1, 0], [1, 1], [0, 0], [0, -2]], row_upper=5)
    folded = Folded(model, "an LP")
    folded.solve()
    assert general_rows(model).tolist() == [1, 2]
    assert len(folded.basic_variables()) == 2


def test_two_rows_that_give_one_bound_do_not_both_get_its_dual():
    folded = Folded(dd.model([-6], [[1], [-2]], row_lower=[-INF, -8], row_upper=[4, INF]), "an LP")
    assert (folded.solve(), folded.values()[0]) == (Status.OPTIMAL, 4)
    assert folded.row_duals().tolist() in ([-6, 0], [0, 3])


@pytest.mark.parametrize(("crossing", "status"), [(5e-9, Status.OPTIMAL), (1e-4, Status.INFEASIBLE)])
def test_bounds_may_cross_by_rounding_and_no_more(crossing, status):
    assert Folded(dd.model([1], [[1]], row_lower=1 + crossing, upper=1), "an LP").solve() is status
