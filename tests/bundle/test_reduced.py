"""The elimination of a domain's equalities."""

import numpy as np
import pytest
from bundle_cases import INF, random_master

import distdecomp as dd
from distdecomp.bundle.reduced import ReducedDomain
from distdecomp.solvers.checks import is_feasible


def test_a_move_meets_the_domain_just_when_its_u_meets_the_normals():
    domain, rng = random_master(0).domain, np.random.default_rng(0)
    reduced, x = ReducedDomain(domain), np.full(6, 0.2)
    origin, floor = reduced.around(x)
    verdicts = [
        (
            bool(is_feasible(domain, x + origin + reduced.expand(u))),
            bool((reduced.normals @ u >= floor).all()),
        )
        for u in rng.normal(size=(100, reduced.size))
    ]
    assert set(verdicts) == {(True, True), (False, False)}
    assert np.linalg.norm(reduced.normals, axis=1) == pytest.approx(1)


def test_a_row_that_the_equalities_decide_is_dropped():
    domain = dd.model([0, 0], [[1, 1], [2, 2]], row_lower=[1, -INF], row_upper=[1, 5], lower=[0, -INF])
    assert ReducedDomain(domain).normals.shape == (1, 1)


def test_the_slopes_follow_a_store_as_cuts_come_and_go_and_then_another_store():
    master, other, rng = random_master(0), random_master(1).store, np.random.default_rng(0)
    reduced, store = ReducedDomain(master.domain), master.store
    for share_kept in [0.7] * 15 + [1] * 15 + [0, None]:
        if share_kept is None:
            store = other
        else:
            store.keep(rng.random(len(store.cuts)) < share_kept)
            store.extend(other.cuts[rng.integers(40, size=12)])
        some = rng.permutation(len(store.cuts))[1:]
        slopes = np.empty((len(some), reduced.size))
        reduced.write_slopes(store, some, slopes)
        assert slopes == pytest.approx(reduced.reduce(store.cuts.slope[some]))
