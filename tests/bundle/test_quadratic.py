"""The proximal point and the projections, against SciPy and against each other."""

from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import line, model_minimum, projection, proximal_point, random_master

import distdecomp as dd
from distdecomp import work
from distdecomp.bundle import quadratic
from distdecomp.bundle.master import Master
from distdecomp.bundle.quadratic import ProximalSolver, nearest_feasible, project_on_level
from distdecomp.cuts import Cuts
from distdecomp.problems.model import Model
from distdecomp.work import Count

ORIGIN = np.zeros(6)


def solve(master, centre=ORIGIN, t=0.5, length=1.0, decrease=1.0, **options):
    return ProximalSolver(master.domain, **options).solve(
        master.store, centre, t, length=length, decrease=decrease, accuracy=1e-9, relative_accuracy=1e-9
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_structured_step_agrees_with_the_general_solver(seed):
    steps = [solve(master).x for master in (random_master(seed), random_master(seed, sparse=True))]
    np.testing.assert_allclose(*steps, atol=1e-3)


@pytest.mark.parametrize(("sparse", "unused"), [(False, "solve_qp"), (True, "solve_arrow")])
@pytest.mark.parametrize(("length", "decrease"), [(1.0, 1.0), (0.2, 5.0), (4.0, 0.3)])
def test_either_solver_alone_finds_the_proximal_point_at_any_scale(
    length, decrease, sparse, unused, monkeypatch
):
    monkeypatch.delattr(quadratic, unused)
    master = random_master(1, sparse, fences=4)
    master.store.keep((master.store.cuts.group != 2) | (master.store.serial == 2))  # a group of one cut
    centre = projection(master, np.ones(6))
    found = solve(master, centre, 0.3, length, decrease)
    assert found.x == pytest.approx(proximal_point(master, centre, 0.3), abs=1e-3)


@pytest.mark.parametrize(("fences", "true_multipliers"), [(0, False), (6, True)])
def test_without_rows_the_step_is_t_times_the_aggregate_subgradient(fences, true_multipliers):
    store = random_master(2, fences=fences).store
    master = Master(replace(Model.box(ORIGIN - 99, ORIGIN + 99), cost=np.ones(6)), 8, 1e-6)
    master.store.extend(store.cuts)
    x, multiplier = solve(master, length=0.5, decrease=4.0, feasibility_multipliers=true_multipliers)
    assert x == pytest.approx(-0.5 * (1 + multiplier @ store.cuts.slope), abs=1e-4)
    assert np.bincount(store.cuts.group[:40], multiplier[:40]) == pytest.approx(np.ones(8), abs=1e-6)


def test_the_structured_solver_returns_to_an_equality_that_the_centre_misses(monkeypatch):
    monkeypatch.delattr(quadratic, "solve_qp")
    master, centre = random_master(0), np.full(6, 0.5)
    assert solve(master, centre).x == pytest.approx(proximal_point(master, centre, 0.5), abs=1e-3)


def test_a_domain_of_one_point_gives_that_point():
    master = Master(line(2, 2), 1, 1e-6)
    master.store.extend(Cuts.optimality(np.ones((1, 1)), np.zeros(1)))
    assert solve(master, np.array([2.0])).x.tolist() == [2]


def test_the_general_solver_stands_in_for_the_structured_one_and_failures_are_counted(monkeypatch):
    master = random_master(0)
    monkeypatch.setattr(quadratic, "solve_arrow", lambda *problem: None)
    with work.metered(work.Meter()) as meter:
        assert solve(master).x == pytest.approx(proximal_point(master, ORIGIN, 0.5), abs=1e-3)
    assert meter.counts == {Count.QP_FALLBACKS: 1}
    monkeypatch.setattr(quadratic, "solve_qp", lambda *problem: None)
    assert solve(master) is None


def test_a_step_stays_off_a_near_bound_if_meeting_it_would_break_a_row(monkeypatch):
    domain = dd.model([0, 0], [[1, 1]], row_lower=[1000], row_upper=[1000])
    x = np.array([1000 - 5e-8, 5e-8])
    monkeypatch.setattr(quadratic, "solve_qp", lambda *problem: (np.append(x, 0), np.zeros(2)))
    master = Master(domain, 1, 1e-6)
    master.store.extend(Cuts.optimality(np.ones((1, 2)), np.zeros(1)))
    assert solve(master, np.zeros(2), feasibility_multipliers=True).x.tolist() == x.tolist()


def test_an_answer_that_breaks_a_row_is_no_step(monkeypatch):
    monkeypatch.setattr(quadratic, "solve_qp", lambda *problem: (np.ones(14), np.zeros(43)))
    assert solve(random_master(0, sparse=True)) is None


@pytest.mark.parametrize("seed", range(4))
def test_the_projection_is_the_nearest_point_of_the_level_set(seed):
    master = random_master(seed, sparse=seed % 2, fences=2)
    level = (master.model_value(ORIGIN) + 3 * model_minimum(master)) / 4
    x, multiplier = project_on_level(master.domain, master.store, ORIGIN, level, 0.3)
    assert x == pytest.approx(projection(master, ORIGIN, level), abs=1e-3)
    assert np.bincount(master.store.cuts.group[:40], multiplier[:40]) == pytest.approx(np.ones(8), abs=1e-4)


def test_there_is_no_projection_if_the_centre_reaches_the_level_or_no_point_does():
    master = random_master(0)
    for level in (master.model_value(ORIGIN) + 1, model_minimum(master) - 1):
        assert project_on_level(master.domain, master.store, ORIGIN, level, 1.0) is None


def test_the_nearest_feasible_point_is_the_foot_of_the_perpendicular():
    square = replace(Model.box(np.zeros(2), np.full(2, 9.0)), cost=np.array([50.0, 0]))
    fence = Cuts.feasibility(np.array([[3.0, 4]]), np.array([-10.0]), 0)
    assert nearest_feasible(square, fence, np.array([5.0, 5])) == pytest.approx([2, 1], abs=1e-4)
    assert nearest_feasible(square, replace(fence, constant=np.ones(1)), np.zeros(2)) is None
