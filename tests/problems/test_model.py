"""A linear model, and the models that derive from it."""

from math import inf

import numpy as np
import pytest
from problem_cases import by_scipy, optimum
from scipy.sparse import csr_array

import distdecomp as dd
from distdecomp.problems.model import Model

# The best is a = 1 and b = 1.5, for 7 + 3 + 3. Without integers it is a = 1.5 and b = 1, for 7 + 4.5 + 2.
SMALL = dd.model(
    [3, 2],
    [[2, 0], [1, 1]],
    row_upper=[3, 2.5],
    integer=[True, False],
    offset=7,
    maximize=True,
    names=["a", "b"],
    row_names=["cap", "total"],
)


def test_a_part_keeps_its_names_and_sense_but_not_the_constant():
    part = SMALL.part(np.array([1]), np.array([1]))
    assert (part.names, part.row_names) == (["b"], ["total"])
    assert optimum(part) == pytest.approx(2 * 2.5)


def test_a_relaxation_may_be_fractional():
    assert optimum(SMALL) == pytest.approx(13)
    assert optimum(SMALL.relaxed()) == pytest.approx(13.5)


def test_further_columns_and_rows_come_last():
    wider = SMALL.with_columns(np.array([10.0]), 0, 2.5, integer=True)
    assert by_scipy(wider).x == pytest.approx([1, 1.5, 2])
    tied = wider.with_rows(csr_array([[0.0, -1, 1]]), np.array([-inf]), np.zeros(1))
    assert by_scipy(tied).x == pytest.approx([0, 2.5, 2])


def test_the_elastic_model_finds_the_least_violation_of_the_chosen_rows():
    clash = dd.model([5], [[1], [2]], row_lower=[4, -inf], row_upper=[inf, 2])
    assert optimum(clash.elastic()) == pytest.approx(3)
    assert optimum(clash.elastic(np.array([1]))) == pytest.approx(6)


@pytest.mark.parametrize(("upper", "slope"), [(inf, -0.5), (100, 0)])
def test_the_cone_descends_only_where_the_model_is_unbounded(upper, slope):
    model = dd.model([-1, 0], [[2, -1]], row_upper=9, upper=[inf, upper], integer=True, offset=4)
    assert optimum(model.cone()) == pytest.approx(slope)


@pytest.mark.parametrize(("x", "violation"), [([1, 1.5], 0), ([2, 0], 1), ([1, 4], 2.5), ([0, -3], 3)])
def test_the_violation_is_the_worst_of_rows_and_bounds(x, violation):
    assert SMALL.violation(np.array(x)) == pytest.approx(violation)


def test_rounding_in_large_terms_is_no_violation():
    balance = dd.model([0, 0], [[1, -1]], row_lower=0, row_upper=0)
    assert balance.violation(np.array([1e12, np.nextafter(1e12, inf)])) == 0


def test_only_integer_columns_are_rounded_or_fractional():
    assert SMALL.rounded(np.array([0.75, 0.75])).tolist() == [1, 0.75]
    assert SMALL.fractional(np.array([0.75, 0.75])).tolist() == [0.25, 0]
    assert not SMALL.fractional(np.array([1 + 1e-9])).any()
    assert not np.signbit(SMALL.rounded(np.array([-0.1]))).any()


def test_a_point_is_clipped_to_a_box():
    box = Model.box(np.array([0, -inf]), np.array([1.0, 2.0]))
    assert box.clipped(np.array([5.0, -5.0])).tolist() == [1, -5]
