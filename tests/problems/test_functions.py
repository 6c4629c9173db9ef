"""The checks on a user's functions."""

import numpy as np
import pytest

from distdecomp.errors import InputError, SolverError
from distdecomp.problems.functions import ConvexFunction, called, checked_call
from distdecomp.stopping import Stopped

X = np.array([1.0, 2.0])


def raising(error):
    def function(x):
        raise error

    return function


def test_a_function_cannot_change_the_caller_s_point():
    def doubling(x):
        x *= 2
        return x

    x = X.copy()
    assert called(doubling, x, "f").tolist() == [2, 4]
    assert x.tolist() == [1, 2]


def test_a_failure_names_the_function_and_the_point():
    with pytest.raises(InputError, match=r"of risk raised KeyError at \[1\., 2\.\]") as caught:
        called(raising(KeyError("dry")), X, "risk")
    assert isinstance(caught.value.__cause__, KeyError)


@pytest.mark.parametrize("error", [Stopped(), SolverError("no basis"), InputError("no table")])
def test_a_stop_or_an_error_of_the_package_passes_unchanged(error):
    with pytest.raises(type(error)) as caught:
        called(raising(error), X, "f")
    assert caught.value is error


def test_a_function_of_one_variable_may_return_plain_numbers():
    value, slope = checked_call(lambda x: ([3], 4), np.zeros(1), "f", "value", "slope")
    assert (value, slope.tolist()) == (3, [4])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (3.0, r"must return \(value, slope\)"),
        ((1, [1, 2], 3), r"must return \(value, slope\)"),
        ((1, [1, 2, 3]), "one number, and 2 as slope"),
        (([1, 2], [1, 2]), "one number, and 2 as slope"),
        ((np.nan, [1, 2]), "NaN or an infinity"),
        ((1, [1, np.inf]), "NaN or an infinity"),
    ],
)
def test_a_malformed_answer_is_refused(answer, message):
    with pytest.raises(InputError, match=message):
        checked_call(lambda x: answer, X, "f", "value", "slope")


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_convex_function_with_kinks_passes_in_any_unit(unit):
    function = ConvexFunction(lambda x: (np.abs(x).sum(), np.sign(x)), "f")
    points = unit * np.random.default_rng(0).normal(size=(50, 3))
    assert [function(x)[0] for x in points] == pytest.approx(np.linalg.norm(points, 1, axis=1))


@pytest.mark.parametrize("points", [(1.0, 2.0), (2.0, 1.0)])
def test_a_wrong_slope_is_found_in_either_order(points):
    # The cut from 1 with slope 4 reaches 5 at 2, where the square is 4.
    function = ConvexFunction(lambda x: (x @ x, 4 * x), "f")
    function(np.array(points[:1]))
    with pytest.raises(InputError, match=r"not convex.*passes 1 above"):
        function(np.array(points[1:]))


def test_a_noisy_function_may_contradict_itself():
    answers = iter([(1, [0, 0]), (5, [0, 0])])
    function = ConvexFunction(lambda x: next(answers), "f", noisy=True)
    assert [function(X)[0], function(X)[0]] == [1, 5]
