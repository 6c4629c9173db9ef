"""The bare bundle loop, on a user's convex function over a polyhedron."""

import math

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.cuts import Cuts
from distdecomp.bundle.inexact import step_rule
from distdecomp.bundle.loop import iterate
from distdecomp.bundle.master import Master
from distdecomp.bundle.oracle import Answer
from distdecomp.methods.monitor import Monitor
from distdecomp.oracles.functions import Checked
from distdecomp.problems.stochastic import StochasticProgram


def solve_convex(problem: StochasticProgram, monitor: Monitor) -> None:
    own = problem.convex
    assert own and own.objective
    function, master = (
        Checked(own.objective, "the objective", noisy=not own.exact),
        Master(problem.core, 1, monitor.gap),
    )

    def ask(x: Floats, target: float, slack: float) -> Answer:
        value, slope = function(x)
        return Answer(
            value, value, value, Cuts.through(x, np.array([value]), slope[None], np.zeros(1, dtype=int))
        )

    rule = step_rule(monitor.method, monitor.settings.max_cuts, noisy=not own.exact)
    for turn in iterate(
        master, ask, rule, master.nearest(0 * problem.core.cost if own.start is None else own.start)
    ):
        monitor.improve(master.best, master.point, master.bound if own.exact else -math.inf)
        monitor.record(master_seconds=turn.master_seconds, serious=turn.serious)
        if not master.closed:
            monitor.check()
