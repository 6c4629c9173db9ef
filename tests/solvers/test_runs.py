"""Runs of HiGHS that must end early. Left alone, the hard ones would take minutes."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from search_cases import covering

from distdecomp import work
from distdecomp.solvers import runs
from distdecomp.solvers.highs import Highs, Status
from distdecomp.stopping import Cancelled, cancel_when, end_by

PROMPT = 15.0  # seconds, on a slow and busy machine
NEVER, ALWAYS = 10**12, 0  # sizes from which a means is used


def within(seconds):
    return end_by(time.monotonic() + seconds)


def assert_cancelled_promptly(highs):
    began = time.monotonic()
    with pytest.raises(Cancelled):
        highs.solve()
    assert time.monotonic() - began < PROMPT


def detached_runs():
    return [thread for thread in threading.enumerate() if isinstance(thread, runs._DetachedRun)]


@pytest.fixture
def deaf(monkeypatch):
    """Make a detached run hang at the first poll after `when` holds, as if in a long sub-MIP."""
    released, hear = threading.Event(), runs._DetachedRun._hear

    class Deaf:
        hanging = False
        when = staticmethod(lambda run: True)

    def hang(run, *poll):
        hear(run, *poll)
        if Deaf.when(run):
            Deaf.hanging = True
            released.wait(4 * PROMPT)

    monkeypatch.setattr(runs._DetachedRun, "_hear", hang)
    yield Deaf
    released.set()
    for run in detached_runs():
        run.join(PROMPT)
    assert not detached_runs()


@pytest.mark.parametrize("integers", [0, 50], ids=["LP", "root LP of a MIP"])
def test_the_time_limit_ends_a_run_that_never_polls(monkeypatch, integers):
    monkeypatch.setattr(runs, "_POLL_FROM_NONZEROS", NEVER)
    monkeypatch.setattr(runs, "_DETACH_MIP_FROM_NONZEROS", NEVER)
    highs = Highs(covering(6000, integers), "hard", presolve="off", mip_heuristic_run_feasibility_jump=False)
    with within(0.7):
        assert_cancelled_promptly(highs)


def test_earlier_runs_of_an_lp_do_not_count_toward_its_limit():
    highs = Highs(covering(6000), "hard")
    for _ in range(3):
        began = time.monotonic()
        with within(0.2):
            assert_cancelled_promptly(highs)
        assert time.monotonic() - began > 0.19


@pytest.mark.parametrize("integers", [0, 5])
def test_no_run_begins_after_the_limit_and_a_later_one_is_free_of_it(integers):
    highs = Highs(covering(20, integers), "easy")
    with within(PROMPT):
        highs.solve()
    with within(0), pytest.raises(Cancelled):
        highs.solve()
    assert highs.search_result() == (None, -np.inf)
    assert highs.solve() is Status.OPTIMAL
    assert highs._raw.getOptionValue("time_limit")[1] == np.inf


@pytest.mark.parametrize("integers", [0, 10])
def test_a_detached_run_gives_the_answer_of_one_in_place(monkeypatch, integers):
    answers = []
    for size in (NEVER, ALWAYS):
        monkeypatch.setattr(runs, "_DETACH_MIP_FROM_NONZEROS", size)
        monkeypatch.setattr(runs, "_DETACH_LP_FROM_NONZEROS", size)
        highs = Highs(covering(40, integers), "easy", presolve="on", mip_rel_gap=0.0)
        with work.metered(work.Meter()):
            assert highs.solve() is Status.OPTIMAL
            answers.append([*highs.values(), *([highs.search_result()[1], work.clock()] if integers else [])])
        highs.set_bounds(np.arange(80), np.zeros(80), np.zeros(80))
        assert highs.solve() is Status.INFEASIBLE and highs.search_result()[0] is None
    assert answers[1] == pytest.approx(answers[0])


def test_an_abandoned_search_leaves_its_point_and_bound_and_a_solver_that_still_works(monkeypatch, deaf):
    monkeypatch.setattr(runs, "_DETACH_MIP_FROM_NONZEROS", ALWAYS)
    model = covering(100, integers=200)
    highs, relaxed = Highs(model, "a MIP", scale=4.0), Highs(model.relaxed(), "its LP")
    relaxed.solve()
    deaf.when = lambda run: run.seen.point is not None and run.seen.bound > 0
    with cancel_when(lambda: deaf.hanging):
        assert_cancelled_promptly(highs)
    x, bound = highs.search_result()
    assert detached_runs() and (model.matrix @ x >= model.row_lower - 1e-6).all()
    assert model.cost @ relaxed.values() - 1e-6 <= bound < model.cost @ x

    deaf.when = lambda run: False
    highs.set_bounds(np.arange(200), model.upper, model.upper)
    assert highs.solve() is Status.OPTIMAL
    assert highs.search_result()[0] == pytest.approx(model.upper)


def test_a_huge_lp_is_abandoned_too(monkeypatch, deaf):
    monkeypatch.setattr(runs, "_DETACH_LP_FROM_NONZEROS", ALWAYS)
    with cancel_when(lambda: deaf.hanging):
        assert_cancelled_promptly(Highs(covering(100), "an LP", presolve="on"))


def test_the_work_clock_never_abandons_a_search_however_slowly_it_ends(monkeypatch):
    hear, complete, endings, completed = runs._DetachedRun._hear, runs._DetachedRun.complete, [], []
    monkeypatch.setattr(runs._DetachedRun, "complete", lambda run: completed.append(complete(run)) or True)
    monkeypatch.setattr(runs, "_WATCH_SECONDS", 1e-3)
    monkeypatch.setattr(runs, "_PATIENCE_SECONDS", 0.0)
    monkeypatch.setattr(runs._DetachedRun, "_hear", lambda *poll: (hear(*poll), time.sleep(0.02)))
    for size in (NEVER, ALWAYS):
        monkeypatch.setattr(runs, "_DETACH_MIP_FROM_NONZEROS", size)
        highs = Highs(covering(100, integers=200), "a MIP")
        with work.metered(work.Meter()):
            with work.at_most(0.05):
                highs.solve()
            endings.append((work.clock(), highs.search_result()[1], *highs.values()))
    assert completed == [True]
    assert endings[1] == pytest.approx(endings[0], rel=1e-9)


def python(script):
    path = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    command = [sys.executable, "-c", script]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, stdout=subprocess.PIPE, text=True)


IN_A_ROOT_LP = """
import sys
import distdecomp as dd
from distdecomp.solvers import runs
from search_cases import covering

def run(self, run=runs.Runner.run):
    self._raw.setOptionValue("presolve", "off")
    self._raw.setOptionValue("mip_heuristic_run_feasibility_jump", False)
    print("searching", flush=True)
    return run(self)

runs.Runner.run = run
problem = dd.two_stage(covering(6000, integers=50), range(50), [dd.Scenario(1)])
print(dd.solve(problem, method="extensive").status)
sys.exit(7)
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_solve_and_its_process_during_a_root_lp(number):
    with python(IN_A_ROOT_LP) as process:
        try:
            assert process.stdout.readline() == "searching\n"
            time.sleep(1)
            process.send_signal(number)
            assert process.communicate(timeout=PROMPT)[0] == "interrupted\n"
            assert process.returncode == 7
        finally:
            process.kill()


ENDS_DURING_THE_EXIT = """
import sys, time
from distdecomp.solvers import runs
from distdecomp.solvers.highs import Highs
from distdecomp.stopping import Cancelled, cancel_when, end_by
from search_cases import covering

class SlowToDie:
    def __del__(self, sleep=time.sleep):
        sleep(2)

highs = Highs(covering(6000, integers=50), "hard", presolve="off", mip_heuristic_run_feasibility_jump=False)
began = time.monotonic()
try:
    with end_by(began + 1.5), cancel_when(lambda: time.monotonic() > began + 0.6):
        highs.solve()
except Cancelled:
    sys.modules["slow"] = SlowToDie()
    sys.exit(7)
"""


def test_an_abandoned_run_that_ends_while_python_exits_does_not_abort_the_process():
    with python(ENDS_DURING_THE_EXIT) as process:
        assert process.wait(4 * PROMPT) == 7
