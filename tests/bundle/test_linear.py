"""The master's LP and its multipliers, against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import INF, cuts_on_line, dual_value, line, model_minimum, random_master

from distdecomp import work
from distdecomp.bundle.linear import LinearMaster
from distdecomp.bundle.store import CutStore
from distdecomp.cuts import Cuts
from distdecomp.errors import SolverError
from distdecomp.solvers.compiled import SWITCH
from distdecomp.solvers.highs import Highs, Status
from distdecomp.work import Count


@pytest.mark.parametrize("seed", range(4))
def test_the_lp_follows_the_store_as_cuts_come_and_go_and_the_magnitude_changes(seed):
    master, rng = random_master(seed, fences=2), np.random.default_rng(seed)
    store = master.store
    linear = LinearMaster(master.domain, store)
    for magnitude in (1, 1, 10, 1e5, 1e5, 1):
        minimum = linear.solve(magnitude)
        assert minimum.value == pytest.approx(model_minimum(master))
        assert master.model_value(minimum.x) == pytest.approx(minimum.value)
        store.keep(rng.random(len(store.cuts)) < 0.7)
        store.extend(Cuts.optimality(rng.normal(size=(8, 6)), rng.normal(size=8), np.arange(8)))


def test_a_box_holds_for_one_solve():
    master = random_master(0)
    linear = LinearMaster(master.domain, master.store)
    boxed = linear.solve(1, np.full(6, -0.05), np.full(6, 0.05))
    assert boxed.value == pytest.approx(model_minimum(master, radius=0.05))
    assert linear.solve(1).value == pytest.approx(model_minimum(master))
    assert boxed.value > model_minimum(master) + 0.1


@pytest.mark.parametrize("magnitude", [1, 1e6])
@pytest.mark.parametrize("seed", range(4))
def test_the_multipliers_close_the_duality_gap_in_the_problems_own_costs(seed, magnitude):
    master = random_master(seed, fences=6)
    domain, cuts = master.domain, master.store.cuts
    linear = LinearMaster(domain, master.store)
    linear.solve(magnitude)
    rows, weight = linear.multipliers()
    assert weight.min() >= 0 and weight[cuts.is_feasibility].any()
    assert np.bincount(cuts.group[:40], weight[:40]) == pytest.approx(np.ones(8))
    priced = replace(domain, cost=domain.cost + weight @ cuts.slope)
    assert dual_value(priced, rows) + weight @ cuts.constant == pytest.approx(model_minimum(master))


def test_the_cuts_that_bind_are_no_longer_idle():
    store = CutStore.of(cuts_on_line((0, 1), (-5, 0), (0, -1)), 1)
    store.age(10, 10)
    LinearMaster(line(), store).solve(1)
    assert store.idle.tolist() == [0, 1, 0]


def test_a_model_without_a_minimum_has_an_infinite_value():
    falling = LinearMaster(line(), CutStore.of(cuts_on_line((0, 1)), 1)).solve(1)
    assert (falling.status, falling.value) == (Status.UNBOUNDED, -INF)
    fence = Cuts.feasibility(np.array([[1.0]]), np.array([1.0]), 0)
    empty = LinearMaster(line(0, 1), CutStore.of(fence, 0)).solve(1)
    assert (empty.status, empty.value) == (Status.INFEASIBLE, INF)


def test_a_solvers_failure_means_no_bound_unless_the_domain_is_bounded(monkeypatch):
    def fail(self):
        raise SolverError("no verdict")

    monkeypatch.setenv(SWITCH, "0")  # the kernel would solve these itself
    monkeypatch.setattr(Highs, "solve", fail)
    store = CutStore.of(cuts_on_line((0, 1)), 1)
    with work.metered(work.Meter()) as meter:
        assert LinearMaster(line(), store).solve(1).value == -INF
    assert meter.counts[Count.BOUND_FALLBACKS] == 1
    with pytest.raises(SolverError):
        LinearMaster(line(0, 1), store).solve(1)
