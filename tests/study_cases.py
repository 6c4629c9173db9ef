"""What the tests of studies and of CVaR share."""

from dataclasses import replace

import numpy as np

from distdecomp.problems.uncertainty.scenarios import Table
from distdecomp.stopping import Stopped


def alone(problem, s):
    tree = np.zeros((1, problem.stages), dtype=int)
    return replace(problem, distribution=Table(problem.distribution.rows[[s]], np.ones(1), tree=tree))


def stop_after(calls, monkeypatch, owner, name):
    """Let a function work so many times, and then raise `Stopped` as it does at the time limit."""
    left, function = iter(range(calls)), getattr(owner, name)

    def limited(*arguments):
        if next(left, None) is None:
            raise Stopped
        return function(*arguments)

    monkeypatch.setattr(owner, name, limited)
