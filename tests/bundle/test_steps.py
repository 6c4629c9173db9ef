"""The master's parts against independent answers."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import distdecomp as dd
from distdecomp.bundle.cuts import Cuts, CutStore
from distdecomp.bundle.master import Master
from distdecomp.bundle.quadratic import ProximalSolver


def model(seed, sparse=False, size=6, groups=8):
    rng = np.random.default_rng(seed)
    domain = dd.model(
        rng.normal(size=size),
        rng.normal(size=(3, size)),
        row_lower=[0, -1, -np.inf],
        row_upper=[0, 1, 2],
        lower=-2,
        upper=3,
    )
    master, slope = Master(domain, groups, 1e-6), rng.normal(size=(5 * groups, size))
    group = np.arange(len(slope)) % groups
    master.store.extend(
        Cuts.through(
            np.zeros(size), rng.normal(size=len(slope)), csr_array(slope) if sparse else slope, group
        )
    )
    return master


@pytest.mark.parametrize("seed", range(10))
def test_the_structured_step_agrees_with_the_general_solver(seed):
    steps = [
        ProximalSolver(master.domain).solve(master.store, np.zeros(6), 0.5, 1.0, 1.0, 1e-9, 1e-9)[0]
        for master in (model(seed), model(seed, sparse=True))
    ]
    np.testing.assert_allclose(*steps, atol=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_a_bound_from_any_multipliers_holds(seed):
    exact, master = model(seed), model(seed)
    exact.minimise()
    master.bound_from(np.random.default_rng(seed).normal(size=40), seed % 4)
    assert -np.inf < master.bound <= exact.bound + 1e-9
    _, multiplier = ProximalSolver(master.domain).solve(master.store, np.zeros(6), 1e9, 1.0, 1.0, 1e-9, 1e-9)
    master.bound_from(multiplier, 6)
    assert master.bound == pytest.approx(exact.bound, abs=1e-6)


def test_compression_keeps_the_proximal_point():
    master = model(0, groups=1)
    solver = ProximalSolver(master.domain)
    x, multiplier = solver.solve(master.store, np.zeros(6), 0.5, 1.0, 1.0, 1e-10, 1e-10)
    master.store.compress(multiplier, 2)
    assert len(master.store.cuts) == 1
    np.testing.assert_allclose(
        solver.solve(master.store, np.zeros(6), 0.5, 1.0, 1.0, 1e-10, 1e-10)[0], x, atol=1e-3
    )


def test_idle_cuts_go_and_every_group_keeps_one():
    store, rng = CutStore(3, 4), np.random.default_rng(0)
    for x in rng.normal(size=(200, 3)):
        store.add(Cuts.through(x, np.full(4, x @ x), np.tile(2 * x, (4, 1)), np.arange(4)), x)
        store.age(3, 20)
    assert len(store.cuts) <= 30 and store.complete
