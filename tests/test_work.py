"""The counts of work, and the clock."""

import re
import threading
from pathlib import Path

import numpy as np
import pytest

import distdecomp as dd
from distdecomp import work
from distdecomp.solvers.highs import Highs
from distdecomp.stopping import Cancelled, cancel_when
from distdecomp.work import Count


def test_the_summary_has_the_kinds_that_happened_and_the_total_of_the_fallbacks():
    with work.metered(work.Meter()) as meter:
        work.count(Count.QP_FALLBACKS, 2)
        work.count(Count.SOLVER_FALLBACKS)
        work.count(Count.NULL_STEPS, 0)
        work.count(Count.SUBPROBLEM_SOLVES)
    assert meter.summary() == {"solver_fallbacks": 1, "qp_fallbacks": 2, "fallbacks": 3}


def test_another_threads_work_is_its_own():
    with work.metered(work.Meter()):
        other = threading.Thread(target=work.charge, args=(5,))
        other.start()
        other.join()
        assert work.clock() == 0


def test_the_manual_lists_every_kind():
    listed = set(re.findall(r"`(\w+)`", (Path(__file__).parents[1] / "docs/usage.md").read_text()))
    assert {kind.value for kind in Count} <= listed


def market_split():
    """A MIP that takes branch and bound for ever (Cornuéjols and Dawande, 1999)."""
    weights = np.random.default_rng(0).integers(0, 100, (5, 40))
    half = weights.sum(axis=1) // 2
    matrix = np.hstack([weights, np.eye(5), -np.eye(5)])
    model = dd.model(
        [0] * 40 + [1] * 10,
        matrix,
        row_lower=half,
        row_upper=half,
        upper=[1] * 40 + [9999] * 10,
        integer=True,
    )
    return Highs(model, "the market split")


def test_a_search_ends_at_the_same_place_each_time():
    endings = []
    for _ in range(2):
        with work.metered(work.Meter()), work.at_most(0.2):
            (highs := market_split()).solve()
        x, bound = highs.search_result()
        endings.append((x[40:].sum(), bound, x.tolist()))
    assert endings[0] == endings[1] and endings[0][0] > 0


def test_the_runs_own_stop_is_not_taken_for_the_end_of_a_search():
    with pytest.raises(Cancelled), cancel_when(lambda: True), work.at_most(1e9):
        market_split().solve()
