"""What the tests of studies and of CVaR share."""

from dataclasses import replace

import numpy as np

from distdecomp.problems.uncertainty.scenarios import Table


def alone(problem, s):
    tree = np.zeros((1, problem.stages), dtype=int)
    return replace(problem, distribution=Table(problem.distribution.rows[[s]], np.ones(1), tree=tree))
