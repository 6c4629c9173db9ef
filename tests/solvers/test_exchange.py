"""Models built with highspy come over whole, or are refused."""

import highspy
import numpy as np
import pytest

import distdecomp as dd
from distdecomp.errors import InputError
from distdecomp.solvers.exchange import from_highspy

INF = np.inf
Kind = highspy.HighsVarType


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


@pytest.mark.parametrize(
    ("kind", "word"), [(Kind.kSemiContinuous, "semi-continuous"), (Kind.kSemiInteger, "semi-integer")]
)
def test_a_semi_variable_is_refused_by_name(kind, word):
    highs = shop()
    highs.changeColIntegrality(0, kind)
    with pytest.raises(InputError, match=f"order is {word}"):
        from_highspy(highs)


def with_objectives(objectives, blend):
    highs = shop()
    highs.changeColBounds(1, -4, 5)
    highs.setOptionValue("blend_multi_objectives", blend)
    for priority, (weight, offset, coefficients) in enumerate(objectives):
        objective = highspy.HighsLinearObjective()
        objective.weight, objective.offset, objective.coefficients = weight, offset, coefficients
        objective.priority = priority
        highs.addLinearObjective(objective)
    return highs


def assert_same_optimum(highs):
    """Compare with HiGHS's own solve, and check that the conversion has left the object alone."""
    costs = list(highs.getLp().col_cost_)
    model = from_highspy(highs)
    assert list(highs.getLp().col_cost_) == costs
    assert highs.getModelStatus() == highspy.HighsModelStatus.kNotset
    highs.run()
    result = dd.solve(dd.two_stage(model, [0], [dd.Scenario(1)]))
    assert result.objective == pytest.approx(highs.getObjectiveValue())
    assert result.solution["order"] == pytest.approx(highs.getSolution().col_value[0])


@pytest.mark.parametrize("blend", [True, False])
@pytest.mark.parametrize("weight", [2, -3])
def test_an_added_objective_replaces_the_models_own(weight, blend):
    assert_same_optimum(with_objectives([(weight, 100, [1, 3])], blend))


def test_added_objectives_are_blended_by_their_weights():
    assert_same_optimum(with_objectives([(2, 100, [1, 3]), (-1, 10, [4, 1])], blend=True))


def test_lexicographic_objectives_are_refused():
    with pytest.raises(InputError, match="2 objectives from addLinearObjective are lexicographic"):
        from_highspy(with_objectives([(2, 100, [1, 3]), (-1, 10, [4, 1])], blend=False))


def test_an_objective_from_before_the_last_variable_is_refused():
    highs = with_objectives([(1, 0, [1, 3])], blend=True)
    highs.addVariable(0, 1)
    with pytest.raises(InputError, match="has 2 coefficients, but there are 3 variables"):
        from_highspy(highs)


@pytest.mark.parametrize(
    ("kind", "relaxed"), [(Kind.kImplicitInteger, False), (Kind.kInteger, False), (Kind.kInteger, True)]
)
def test_a_variable_is_integer_where_highs_keeps_it_so(kind, relaxed):
    highs = shop()
    highs.changeColBounds(0, 1, 7.5)
    highs.changeColBounds(1, -4, 5)
    highs.changeColIntegrality(0, kind)
    highs.setOptionValue("solve_relaxation", relaxed)
    assert_same_optimum(highs)


def test_a_bound_that_only_an_option_keeps_finite_is_refused():
    highs = shop()
    highs.setOptionValue("infinite_bound", 1e30)
    assert from_highspy(highs).upper.tolist() == [8, 5]
    highs.changeRowBounds(0, -INF, 1e25)
    with pytest.raises(InputError, match=r"budget has a bound of 1e\+20 or more"):
        from_highspy(highs)


@pytest.mark.parametrize(("starts", "indices"), [([0], [0, 1]), ([0, 1], [0, 1]), ([0, 1, 2], [0, 7])])
def test_a_matrix_that_does_not_fit_its_lp_is_refused(starts, indices):
    lp = shop().getLp()
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = starts, indices, [1, 1]
    with pytest.raises(InputError, match="a_matrix_ does not fit 2 rows and 2 columns"):
        from_highspy(lp)


def test_anything_else_is_refused_by_its_type():
    with pytest.raises(InputError, match="not be a dict"):
        from_highspy({})
