"""Models built with highspy come over whole, or are refused."""

import highspy
import numpy as np
import pytest

from distdecomp.errors import InputError
from distdecomp.solvers.exchange import from_highspy

INF = np.inf


def shop():
    highs = highspy.Highs()
    highs.silent()
    order = highs.addVariable(1, 8, 3, highspy.HighsVarType.kInteger, "order")
    rush = highs.addVariable(-INF, 5, -2)
    highs.addConstr(order + 4 * rush <= 10, "budget")
    highs.addConstr(2 * order >= 3)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.changeObjectiveOffset(7)
    return highs


@pytest.mark.parametrize("layout", ["ensureRowwise", "ensureColwise"])
@pytest.mark.parametrize("part", [lambda highs: highs, highspy.Highs.getModel, highspy.Highs.getLp])
def test_every_number_comes_over_and_what_has_no_name_is_named_by_its_place(part, layout):
    highs = shop()
    getattr(highs, layout)()
    model = from_highspy(part(highs))
    assert model.matrix.toarray().tolist() == [[1, 4], [2, 0]]
    assert (model.cost.tolist(), model.offset, model.maximize) == ([3, -2], 7, True)
    assert (model.lower.tolist(), model.upper.tolist()) == ([1, -INF], [8, 5])
    assert (model.row_lower.tolist(), model.row_upper.tolist()) == ([-INF, 3], [10, INF])
    assert model.integer.tolist() == [True, False]
    assert (list(model.names), list(model.row_names)) == (["order", "x1"], ["budget", "r1"])


def test_a_model_without_rows_or_integers_comes_over():
    highs = highspy.Highs()
    highs.addVariable(0, 1, 2)
    model = from_highspy(highs)
    assert (model.matrix.shape, model.integer.tolist()) == ((0, 1), [False])


def test_a_quadratic_objective_is_refused():
    highs = shop()
    highs.passHessian(
        2, 1, highspy.HessianFormat.kTriangular, np.array([0, 1, 1]), np.array([0]), -np.ones(1)
    )
    with pytest.raises(InputError, match="quadratic"):
        from_highspy(highs)


def test_a_semi_continuous_variable_is_refused():
    highs = shop()
    highs.changeColIntegrality(0, highspy.HighsVarType.kSemiContinuous)
    with pytest.raises(InputError, match="semi-continuous"):
        from_highspy(highs)


def test_anything_else_is_refused_by_its_type():
    with pytest.raises(InputError, match="not be a dict"):
        from_highspy({})
