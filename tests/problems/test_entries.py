"""Random values put into a core."""

from math import inf

import numpy as np

import distdecomp as dd
from distdecomp.problems.entries import Entries, Kind


def core():
    return dd.model([1, 2], [[3, 0], [4, 5]], row_lower=[0, 1], row_upper=[inf, 6], upper=9, offset=7)


def entries(*places):
    return Entries(*np.array(places).T)


def test_each_value_replaces_its_number_and_the_core_stays_as_it_was():
    original = core()
    places = entries((Kind.UPPER, -1, 0), (Kind.COST, -1, 1), (Kind.OFFSET, -1, -1), (Kind.LOWER, -1, 1))
    model = places.apply(original, np.array([10.0, 20, 30, -40]))
    assert (model.cost.tolist(), model.offset) == ([1, 20], 30)
    assert (model.lower.tolist(), model.upper.tolist()) == ([0, -40], [10, 9])
    assert (original.cost.tolist(), original.upper.tolist(), original.offset) == ([1, 2], [9, 9], 7)


def test_a_shift_moves_both_bounds_after_they_are_replaced():
    places = entries((Kind.SHIFT, 1, -1), (Kind.ROW_UPPER, 1, -1), (Kind.SHIFT, 0, -1))
    model = places.apply(core(), np.array([10.0, 2, -3]))
    assert (model.row_lower.tolist(), model.row_upper.tolist()) == ([-3, 11], [inf, 12])


def test_a_matrix_entry_may_be_replaced_created_or_removed():
    places = entries((Kind.MATRIX, 0, 0), (Kind.MATRIX, 0, 1), (Kind.MATRIX, 1, 0))
    assert places.apply(core(), np.array([8.0, 9, 0])).matrix.toarray().tolist() == [[8, 9], [0, 5]]
    assert places.fixed_part(core().matrix).toarray().tolist() == [[0, 0], [0, 5]]
