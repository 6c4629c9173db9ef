"""Visits shared out among workers, which must all see the coordinator's cuts."""

from collections import Counter

import numpy as np
import pytest
from contexts import WorkersInTurn
from nested_cases import LOW_OR_HIGH, branches_at, equally_likely, graph_of, line, shop, warehouse

from distdecomp.methods.nested.layers import ROOT
from distdecomp.methods.nested.oracle import TreeOracle
from distdecomp.methods.nested.visits import VisitOptions
from distdecomp.methods.nested.worker import TreeWorker
from distdecomp.stopping import Stopped

DEMANDS = np.array([5, 1, 9, 3, 11, 7])


@pytest.fixture
def errands(monkeypatch):
    """Return a list that gets each worker with each errand that it is sent."""
    sent, visit = [], TreeWorker.visit
    monkeypatch.setattr(TreeWorker, "visit", lambda *call: sent.append(call) or visit(*call))
    return sent


def oracle_of(problem, workers=1, progress=lambda done, total: None):
    return TreeOracle(graph_of(problem), WorkersInTurn(workers), 1, progress)


def visited(oracle, branches, visits=None, data=None):
    layer = oracle.topology.layer(branches)
    oracle.visit(layer, np.arange(len(layer)) if visits is None else visits, VisitOptions(), 1.0, data)
    return layer.found


@pytest.mark.parametrize("workers", [1, 2, 3])
@pytest.mark.parametrize("listed", [False, True], ids=["independent", "tree"])
@pytest.mark.parametrize("stages", [2, 3])
def test_the_workers_share_the_visits_evenly_and_each_reply_finds_its_place(stages, listed, workers, errands):
    demands = [equally_likely(DEMANDS), LOW_OR_HIGH][: stages - 1]
    oracle = oracle_of(warehouse([1, 3, 5][:stages], *demands, listed=listed), workers)
    found = visited(oracle, branches_at(1, 0, 6))
    assert found.cost == pytest.approx(3 * np.maximum([*DEMANDS, *DEMANDS - 6], 0))
    shares = Counter(worker for worker, errand in errands for own in errand.requests for _ in own.members)
    assert list(shares.values()) == [12 // workers] * workers


def test_a_round_is_shared_only_if_the_last_such_shows_it_to_be_worth_that(errands):
    oracle, workers = oracle_of(shop(), workers=2), []
    for states in (1, 1, 1000):
        errands.clear()
        assert visited(oracle, branches_at(1, *np.linspace(0, 9, states))).has_plan.all()
        workers.append(len(errands))
    assert workers == [2, 1, 2]


def test_only_the_visits_asked_for_are_made_and_each_gets_its_own_row_of_data():
    data = np.array([[10.0], [20], [30], [40]])
    found = visited(oracle_of(shop(), workers=2), branches_at(1, 0, 1), np.array([3, 0]), data)
    assert found.has_plan.tolist() == [True, False, False, True]
    assert found.cost[[0, 3]] == pytest.approx([30, 117])


def test_every_worker_follows_the_cuts_as_they_come_and_go(monkeypatch):
    monkeypatch.setattr("distdecomp.methods.nested.oracle._LEAST_SHARE", 1e-12)
    oracle = oracle_of(warehouse([1, 3, 5], equally_likely(DEMANDS), LOW_OR_HIGH), workers=3)
    store, values = oracle.cuts.stores[2], []
    for change in (line(1, 0), line(4, 0), None):
        if change:
            store.extend(change)
        else:
            store.keep(store.cuts.constant < 4)
        values.append(visited(oracle, branches_at(1, 0)).value - 3 * DEMANDS)
    assert np.array(values) == pytest.approx(np.outer([1, 4, 1], np.ones(6)))


def test_a_cut_is_sent_to_a_worker_once(errands):
    oracle = oracle_of(shop())
    for constant in (1, 2, 3):
        oracle.cuts.stores[1].extend(line(constant, 0))
        visited(oracle, ROOT)
        visited(oracle, ROOT)
    assert [update.new.constant.tolist() for _, errand in errands for update in errand.updates] == [
        [1],
        [2],
        [3],
    ]


def test_a_long_layer_shows_progress_and_can_be_stopped_part_way():
    shown = []

    def stop(done, total):
        shown.append((done, total))
        raise Stopped

    oracle = oracle_of(shop(), progress=stop)
    layer = oracle.topology.layer(branches_at(1, *np.linspace(0, 9, 5000)))
    with pytest.raises(Stopped):
        oracle.visit(layer, np.arange(len(layer)), VisitOptions(), 1.0)
    assert shown == [(layer.found.has_plan.sum(), 10_000)]
    assert 0 < shown[0][0] < 10_000
