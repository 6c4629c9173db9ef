"""Only rounding may put a bound above a cost."""

import math
import pickle

import pytest

from distdecomp.contradictions import Contradiction, reconciled, rounding_of


@pytest.mark.parametrize(
    ("bound", "cost", "room", "kept"),
    [(1, 2, 0, 1), (1e9 + 1, 1e9, 0, 1e9), (5, math.inf, 0, 5), (1e-4, 0, rounding_of(1e10), 0)],
)
def test_rounding_is_taken_off_a_bound(bound, cost, room, kept):
    assert reconciled(bound, cost, room) == kept


@pytest.mark.parametrize(("bound", "cost"), [(1.000001, 1), (1e-4, 0), (math.inf, 1e30)])
def test_more_than_rounding_is_an_error_that_a_worker_can_send(bound, cost):
    with pytest.raises(Contradiction) as found:
        reconciled(bound, cost)
    sent = pickle.loads(pickle.dumps(found.value))
    assert (sent.bound, sent.cost) == (bound, cost)
