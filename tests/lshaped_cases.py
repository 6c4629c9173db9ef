"""The parts of the L-shaped method, set up for a problem."""

import numpy as np
from contexts import WorkersInTurn

from distdecomp.methods.lshaped.oracle import RecourseOracle
from distdecomp.methods.lshaped.partition import assign_groups
from distdecomp.methods.lshaped.recourse_lp import RecourseLP
from distdecomp.methods.parametric import ParametricModel
from distdecomp.problems.structure.two_stage import two_stage
from distdecomp.settings import Techniques


def recourse_oracle(problem, techniques=None, workers=1, groups=5):
    techniques = techniques or Techniques()
    return RecourseOracle(
        two_stage(problem, split=techniques.pieces),
        WorkersInTurn(workers),
        groups=groups,
        on_demand=True,
        progress=lambda done, total: None,
        techniques=techniques,
    )


def whole_share(problem, groups=1):
    """Return all the scenarios, with the recourse as one piece."""
    return assign_groups(two_stage(problem, split=False).pieces, groups)[0][0]


def recourse_lp(problem):
    share = whole_share(problem)
    piece, data = share.piece, share.piece.distribution.values(share.scenarios)
    return RecourseLP(
        ParametricModel(piece.model, piece.width, piece.entries, data[0]), data, share.scenario_name
    )


def solved(lp, x, scenarios=None, **options):
    scenarios = np.arange(len(lp.data)) if scenarios is None else np.array(scenarios)
    return lp.solve(np.array(x, dtype=float), scenarios, [None] * len(scenarios), np.inf, **options)
