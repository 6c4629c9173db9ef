"""What visits report, and how the replies of several workers are put together."""

import pickle
from dataclasses import fields

import numpy as np
from nested_cases import linear_node, request, shop, warehouse

from distdecomp.methods.nested.visits import Visits, VisitStatus


def test_a_visit_yet_to_be_made_has_no_plan_and_no_bound():
    visits = Visits.blank(3, 2, (3, 1))
    assert not visits.has_plan.any()
    assert (visits.value == -np.inf).all()


def test_only_solved_and_boxed_visits_have_a_plan():
    visits = Visits.blank(len(VisitStatus), 1, (0, 0))
    visits.status[:] = list(VisitStatus)
    assert set(visits.status[visits.has_plan]) == {VisitStatus.SOLVED, VisitStatus.BOXED}


def test_replies_put_in_their_places_equal_one_reply_for_all():
    problem = warehouse([1, 2, 3], {4: 1}, {1: 1}, most=3)
    states = np.array([1, 0, 3, 2])  # an empty warehouse is infeasible
    whole = linear_node(problem).visit(request(states, detail=True))
    whole.passed[:, 0] = states
    joined = Visits.blank(4, 1, (4, 1))
    for at in np.array([[3, 0], [1, 2]]):
        reply = linear_node(problem).visit(request(states[at], detail=True))
        reply.passed[:, 0] = states[at]
        joined.put(at, reply, at)
    for field in fields(Visits):
        np.testing.assert_equal(list(getattr(joined, field.name)), list(getattr(whole, field.name)))


def test_a_request_and_its_reply_can_be_sent_to_another_process():
    sent = pickle.loads(pickle.dumps(request([0, 7], members=1)))
    reply = pickle.loads(pickle.dumps(linear_node(shop(most=2)).visit(sent)))
    assert reply.status.tolist() == [VisitStatus.INFEASIBLE, VisitStatus.SOLVED]
    assert reply.conflict[0].rows == ("demand2",)
    assert reply.cost[1] == 3
