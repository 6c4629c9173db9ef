"""The rows of a chance constraint, and the true probability of a plan."""

import numpy as np
import pytest
from convex_cases import equicorrelated, free
from scipy import optimize, stats

import distdecomp as dd
from distdecomp.methods.convex.margins import Margins, true_probabilities, true_probability


def convex_of(chance):
    return dd.convex(free([1, 1]), constraints={"cover": chance}).convex


def constraint_of(*arguments, **keywords):
    return convex_of(dd.Chance(*arguments, **keywords)).chance_constraints[0]


PAIR = dd.Normal(0, [[1, 0.4], [0.4, 1]])


def test_a_robust_row_is_its_worst_case_over_an_ellipse():
    rng = np.random.default_rng(0)
    matrix, robust, x = rng.normal(size=(2, 2)), rng.normal(size=(2, 2, 2)), rng.normal(size=2)
    margins = Margins(constraint_of(matrix, PAIR, 0.9, offset=[1, 2], robust=robust))
    angles = np.linspace(0, 2 * np.pi, 10_000)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    worst = [((row + circle @ axes) @ x).min() for row, axes in zip(matrix, robust, strict=True)]
    values, slopes = margins(x)
    assert values == pytest.approx(np.add(worst, [1, 2]), abs=1e-6)
    assert slopes == pytest.approx(optimize.approx_fprime(x, lambda z: margins(z)[0]), abs=1e-5)


def test_at_the_kink_of_a_robust_row_the_supergradient_is_the_nominal_row():
    values, slopes = Margins(constraint_of([[1, 2], [3, 4]], PAIR, 0.9, robust=[np.eye(2)] * 2))(np.zeros(2))
    assert values.tolist() == [0, 0]
    assert slopes.tolist() == [[1, 2], [3, 4]]


def test_the_offset_is_added_to_a_function():
    margins = Margins(constraint_of(lambda x: (-(x**2), np.diag(-2 * x)), PAIR, 0.9, offset=10))
    values, slopes = margins(np.array([1.0, 3.0]))
    assert values.tolist() == [9, 1]
    assert slopes.tolist() == [[-2, 0], [0, -6]]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: 1.0, r"cover must return .* \(2,\) and \(2, 2\)"),
        (lambda x: (x, x), r"cover must return .* \(2,\) and \(2, 2\)"),
        (lambda x: ([x[0], x[1] ** 2], np.diag([1, 2 * x[1]])), "row 1 of cover, negated, is not convex"),
    ],
)
def test_a_function_of_the_wrong_shape_or_curvature_is_refused(function, message):
    margins = Margins(constraint_of(function, PAIR, 0.9))
    with pytest.raises(dd.InputError, match=message):
        for x in np.eye(2):
            margins(x)


def test_a_normal_probability_is_within_its_error_of_the_integral():
    x = np.array([1.0, 1.7])
    probability, error = true_probability(constraint_of(np.eye(2), PAIR, 0.9), x)
    assert abs(probability - equicorrelated(x, 0.4)) <= error < 1e-5


@pytest.mark.parametrize(("shortfall", "probability"), [(0, 0.8), (1e-8, 0.8), (1e-3, 0.5)])
def test_a_scenario_is_met_within_the_solvers_tolerance_and_no_further(shortfall, probability):
    finite = dd.Finite([[1, 1], [2, 1], [1, 3]], [0.5, 0.3, 0.2])
    found = true_probability(constraint_of(np.eye(2), finite, 0.5), np.array([2 - shortfall, 1]))
    assert found == pytest.approx((probability, 0))


@pytest.mark.parametrize(("unit", "shift"), [(1e-7, 0), (1, 1e6)])
def test_a_finite_probability_is_right_in_any_unit(unit, shift):
    cover = dd.Chance(np.eye(2), dd.Finite(shift + unit * np.array([[1, 2], [3, 3], [2, 1]])), 0.6)
    result = dd.solve(dd.convex(dd.model([1, 1], []), constraints=[cover]))
    assert result.probabilities["c0"] == pytest.approx(2 / 3)


@pytest.mark.parametrize(("reached", "shown"), [(0.9, []), (0.7, ["0.7000"]), (0.89998, ["0.899980"])])
def test_a_warning_has_enough_digits_to_show_the_shortfall(reached, shown):
    convex = convex_of(dd.Chance([[1, 0]], dd.Copula([stats.norm()], [[1]]), 0.9))
    (found,) = true_probabilities(convex, np.array([stats.norm.ppf(reached), 0]))
    assert found.value == pytest.approx(reached)
    warnings = [found.warning] if found.falls_short else []
    assert warnings == [
        f"The solution meets cover with probability {own}, below the 0.9 asked for." for own in shown
    ]
