"""Refinement corrects errors that are too small for a solver to see."""

import numpy as np
import pytest
from bundle_cases import random_lp

import distdecomp as dd
from distdecomp.problems.units import Units
from distdecomp.solvers.checks import Checker, Numbers
from distdecomp.solvers.highs import Highs
from distdecomp.solvers.refinement import corrected


def refined(model, values, duals):
    checker, numbers = Checker(model.matrix), Numbers.of(model)
    before = checker.check(numbers, np.array(values, float), np.array(duals, float))
    assert not before.exact
    hint = corrected(model, "an LP", before, None, Units.ones(model))
    return checker.check(numbers, hint.values, hint.row_duals)


def test_a_shortage_below_the_tolerance_becomes_lost_load():
    model = dd.model([1, 1e9], [[1, 1]], row_lower=1, upper=[1 - 2.0**-37, np.inf])
    found = refined(model, [1, 0], [1])
    assert found.exact and found.cost == pytest.approx(1 + 1e9 * 2.0**-37, rel=1e-9)


def test_a_gain_below_the_tolerance_is_taken():
    found = refined(
        dd.model([1, 1 - 1e-8], [[1, 1]], row_lower=1e3, lower=[-1e6, 0], upper=1e7), [1e3, 0], [1]
    )
    assert found.exact and found.point.values.tolist() == [-1e6, 1e6 + 1e3]


@pytest.mark.parametrize("seed", range(5))
def test_noise_in_values_and_duals_is_removed(seed):
    model, rng = random_lp(seed), np.random.default_rng(seed)
    hint = Highs(model, "an LP").hint()
    found = refined(
        model, hint.values + 1e-6 * rng.normal(size=5), hint.row_duals + 1e-6 * rng.normal(size=10)
    )
    assert found.exact and found.point.values == pytest.approx(hint.values, abs=1e-13)
