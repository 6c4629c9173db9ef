"""A block loaded by arrays is the block that its scenario states."""

import numpy as np
import pytest
from random_models import random_program
from scipy.optimize import milp

from distdecomp.methods.parametric import ParametricModel
from distdecomp.problems.structure.two_stage import two_stage
from distdecomp.problems.transforms.variants import minimising
from distdecomp.solvers.optimum import Status


def direct(piece, data, x):
    """Return the value of one scenario at x by SciPy, or None if it has no optimum."""
    model = piece.entries.apply(piece.model, data)
    bounds = [np.append(own[: piece.width], x) for own in (model.lower, model.upper)]
    scale = max(1.0, np.abs(model.cost).max())
    found = milp(
        model.cost / scale, constraints=(model.matrix, model.row_lower, model.row_upper), bounds=bounds
    )
    return found.fun * scale if found.status == 0 else None


def test_values_match_a_direct_solve_and_slopes_are_subgradients():
    compared = 0
    for seed in range(40):
        piece = two_stage(minimising(random_program(seed)), split=False).pieces[0]
        data = piece.distribution.values(np.arange(piece.distribution.count))
        x, elsewhere = np.random.default_rng(seed).uniform(0, 3, (2, len(piece.state)))
        parametric = ParametricModel(piece.model, piece.width, piece.entries, data[0])
        subproblem = parametric.subproblem("the block")
        variants, room = (
            parametric.variants(subproblem, x, data),
            1e-6 * max(1, np.abs(piece.model.cost).max()),
        )
        for scenario, own in enumerate(data):
            subproblem.load(variants, scenario)
            expected = direct(piece, own, x)
            assert (subproblem.solve() is Status.OPTIMAL) == (expected is not None)
            if expected is None:
                continue
            optimum = subproblem.optimum
            assert optimum.objective == pytest.approx(expected, abs=room)
            dual = parametric.dual(optimum.row_duals, optimum.reduced_costs)
            slope = parametric.slopes(np.ones((1, 1)), own[None], dual[None])[0]
            if (there := direct(piece, own, elsewhere)) is not None:
                assert expected + slope @ (elsewhere - x) <= there + room
                compared += 1
    assert compared > 40
