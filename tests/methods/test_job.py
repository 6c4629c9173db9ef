"""Statuses, senses, snapshots, and runs that repeat."""

import itertools
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from random_models import truth
from two_stage_cases import newsvendor

import distdecomp as dd
from distdecomp.applications.gas import gas
from distdecomp.applications.hydrothermal import hydrothermal
from distdecomp.applications.unit_commitment import unit_commitment
from distdecomp.engines import choose, quiet_ray
from distdecomp.methods.job import run_job
from distdecomp.records import Iteration, Snapshot
from distdecomp.settings import Settings


def test_an_interrupted_run_goes_on_from_its_snapshot():
    problem, events = newsvendor(), []
    job = partial(run_job, problem, Settings("proximal"))
    first = choose("local").run(
        job, events.append, lambda: sum(isinstance(e, Iteration) for e in events) >= 3
    )
    assert first.status == "interrupted" and first.bound <= first.objective
    assert isinstance(events[-1], Snapshot) and len(events[-1].arrays["cut_group"])
    second = choose("local", 3).run(partial(job, resume=events[-1]), events.append, lambda: False)
    assert second.status == "optimal" and second.iterations > first.iterations
    assert second.objective == pytest.approx(truth(problem).objective, rel=1e-6)


def test_maximising_is_negated_minimising():
    problem = newsvendor(20)
    core = problem.core
    mirrored = replace(
        problem, core=replace(core, cost=-core.cost, offset=-core.offset, maximize=not core.maximize)
    )
    results = [dd.solve(p, method="lshaped") for p in (problem, mirrored)]
    assert results[0].objective == pytest.approx(-results[1].objective)


def test_a_resumed_run_goes_on_counting(tmp_path):
    first = dd.solve(newsvendor(), method="level", iterations=3, out=tmp_path)
    second = dd.solve(newsvendor(), method="level", resume=tmp_path)
    assert first.work["serious_steps"] + first.work.get("null_steps", 0) == 3
    assert second.work["serious_steps"] + second.work.get("null_steps", 0) == second.iterations


def integer_newsvendor():
    """Orders are whole units, and so are the sales of the first product."""
    problem = newsvendor(6, products=2)
    return replace(problem, core=replace(problem.core, integer=np.array([1, 1, 1, 0], dtype=bool)))


REPEATED = {
    "two stages": (lambda: newsvendor(400, products=12), {"method": "proximal"}),
    "gas": (lambda: gas(samples=10), {"method": "proximal"}),
    "integer search": (integer_newsvendor, {"method": "integer_lshaped"}),
    "integer tree": (lambda: hydrothermal(stages=3, samples=2, commitment=True), {"method": "nested"}),
    "sddp": (lambda: hydrothermal(stages=4, samples=12), {"method": "sddp", "paths": 20}),
    "prices": (lambda: unit_commitment(units=6), {"gap": 0.01}),
}


def course(result):
    """Return all of a run that must repeat."""
    steps = [[row[key] for key in ("bound", "objective", "subproblem_solves")] for row in result.history]
    return steps, result.subproblem_solves, result.work, result.solution


@pytest.fixture
def erratic_clock(monkeypatch):
    """Return a function after which real time jumps ahead at random, as on a machine under load."""

    def start():
        rng, real, ahead = np.random.default_rng(0), time.monotonic, [0.0]

        def clock():
            ahead[0] += rng.exponential(0.01)
            return real() + ahead[0]

        monkeypatch.setattr(time, "monotonic", clock)
        monkeypatch.setattr(time, "perf_counter", clock)

    return start


@pytest.mark.parametrize("name", REPEATED)
def test_real_time_does_not_change_a_run(name, erratic_clock):
    make, options = REPEATED[name]
    calm = dd.solve(make(), engine="local", workers=2, **options)
    erratic_clock()
    assert course(dd.solve(make(), engine="local", workers=2, **options)) == course(calm)


def test_both_engines_take_the_same_steps():
    with quiet_ray(2):
        for make, options in REPEATED.values():
            local, ray = (dd.solve(make(), engine=name, workers=2, **options) for name in ("local", "ray"))
            assert course(ray) == course(local)


def test_without_deterministic_real_time_steers(erratic_clock):
    make, options = REPEATED["two stages"]
    calm = dd.solve(make(), workers=1, **options)
    erratic_clock()
    erratic = dd.solve(make(), workers=1, deterministic=False, **options)
    assert course(erratic) != course(calm)
    assert erratic.objective == pytest.approx(calm.objective, rel=2e-6)


@pytest.mark.parametrize("method", ["proximal", "level", "lagrangian", "nested", "sddp"])
def test_whichever_solve_the_time_limit_falls_on_the_answer_is_true(monkeypatch, method):
    readings = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(readings) / 4)
    problem = newsvendor(20)
    whole = dd.solve(problem, method=method, workers=1, seconds=1e6)
    sign, slack = -1 if problem.core.maximize else 1, 1e-5 * abs(whole.objective)
    limits = np.linspace(0, whole.seconds, 12)[1:]
    results = [dd.solve(problem, method=method, workers=1, seconds=limit) for limit in limits]
    assert {"time_limit"} <= {result.status for result in results} <= {"time_limit", "optimal"}
    for result in results:
        assert result.bound is None or sign * (result.bound - whole.objective) <= slack
        assert result.objective is None or sign * (whole.objective - result.objective) <= slack
