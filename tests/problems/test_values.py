"""The numbers, vectors and names that a user gives."""

from math import inf, nan

import numpy as np
import pytest
from scipy.sparse import csr_array

from distdecomp.errors import InputError
from distdecomp.problems.values import names_of, number, scaled_probabilities, sparse_matrix, vector_of


@pytest.mark.parametrize("given", [nan, -inf, None, "many", [1, 2]])
def test_a_number_is_finite_or_the_one_infinity_that_is_allowed(given):
    assert number(inf, "upper", inf) == inf
    with pytest.raises(InputError, match="upper must be a finite number or inf"):
        number(given, "upper", inf)


@pytest.mark.parametrize(
    ("what", "open_end"), [("lower", -inf), ("upper", inf), ("row_lower", -inf), ("row_upper", inf)]
)
def test_a_bound_may_be_infinite_only_on_its_own_side(what, open_end):
    assert vector_of([1, open_end], what, ["a", "b"]).tolist() == [1, open_end]
    with pytest.raises(InputError, match=f"{what} of b must be"):
        vector_of([1, -open_end], what, ["a", "b"])


def test_a_vector_shares_nothing_with_what_was_given():
    given = np.ones(2)
    vector_of(given, "cost", ["a", "b"])[0] = 5
    assert given.tolist() == [1, 1]


def test_a_sparse_matrix_is_summed_and_cleaned_in_a_copy():
    given = csr_array(([1.0, 2, 4, -4], [0, 0, 1, 1], [0, 4]), shape=(1, 2))
    matrix = sparse_matrix(given, 2)
    assert (matrix.toarray().tolist(), matrix.nnz) == ([[3, 0]], 1)
    assert given.data.tolist() == [1, 2, 4, -4]


def test_an_empty_list_is_a_matrix_without_rows():
    assert sparse_matrix([], 3).shape == (0, 3)


@pytest.mark.parametrize("given", ["ab", ["a"], ["a", ""], ["a", 2], 2])
def test_names_are_one_string_for_each_item(given):
    with pytest.raises(InputError, match="list of 2 strings"):
        names_of(given, 2, "names", "x")


@pytest.mark.parametrize(("each", "warned"), [(0.5, False), (0.5 + 1e-12, False), (0.49, True), (0.51, True)])
def test_probabilities_within_two_percent_of_one_are_scaled(each, warned):
    weights, warning = scaled_probabilities([each, each], "the coin")
    assert weights.tolist() == [0.5, 0.5]
    assert (warning is not None) == warned


@pytest.mark.parametrize(
    ("given", "message"),
    [([0.5, 0.479], "sum to 0.979"), ([0.5, 0.521], "sum to 1.021"), ([1.5, -0.5], "-0.5")],
)
def test_other_probabilities_are_refused(given, message):
    with pytest.raises(InputError, match=f"of the coin .*{message}"):
        scaled_probabilities(given, "the coin")
