"""A scaled problem is the same problem, with its numbers near one."""

from dataclasses import replace

import numpy as np
import pytest
from random_models import random_program, truth
from scaling_cases import in_other_units

import distdecomp as dd
from distdecomp.applications.farmer import farmer
from distdecomp.problems.transforms.sampling import sample
from distdecomp.problems.transforms.scaling import natural_units, scaled, unscaled, with_plain_bounds
from distdecomp.problems.uncertainty.scenarios import Product


@pytest.mark.parametrize("seed", range(25))
def test_a_problem_in_wild_units_gets_usual_numbers_and_keeps_its_optimum(seed):
    problem = random_program(seed, integer=(0,) * (seed % 2))
    wild = in_other_units(problem, seed)[0]
    units = natural_units(wild)
    tame = scaled(wild, units)
    assert (units.column[problem.core.integer] == 1).all()
    sizes = np.abs(tame.core.matrix[:, tame.core.lower < tame.core.upper].data)
    assert sizes.min(initial=1) > 1e-3 and sizes.max(initial=1) < 1e3
    expected, found = truth(problem), truth(tame)
    assert found.status == expected.status
    assert (found.objective or 0) == pytest.approx(expected.objective or 0, rel=1e-5, abs=1e-5)
    everyone = np.arange(wild.distribution.count)
    assert (unscaled(tame).distribution.values(everyone) == wild.distribution.values(everyone)).all()


def test_a_problem_with_usual_numbers_is_left_as_it_is():
    problem = farmer()
    assert scaled(problem, natural_units(problem)) is problem


def test_the_size_of_the_values_comes_from_the_right_hand_sides_and_not_from_bounds_that_stand_for_none():
    core = dd.model([1, 1], [[1, 1]], row_lower=2.0**-20, upper=1e9)
    problem = dd.two_stage(core, [0], [dd.Scenario(1)])
    assert scaled(problem, natural_units(problem)).core.row_lower.tolist() == [16]


def test_bounds_of_1e20_or_more_are_infinite_wherever_they_are():
    core = dd.model([1, 1], [[1, 1]], row_lower=-1e20, row_upper=9e19, upper=[1e30, 5])
    problem = dd.two_stage(core, [0], [dd.Scenario(0.5, upper={1: 1e25}), dd.Scenario(0.5, upper={1: 7})])
    for variant in (
        problem,
        replace(problem, distribution=Product([problem.distribution])),
        sample(problem, 20),
    ):
        opened = with_plain_bounds(variant)
        assert (opened.core.row_lower[0], opened.core.row_upper[0], opened.core.upper[0]) == (
            -np.inf,
            9e19,
            np.inf,
        )
        assert set(opened.distribution.values(np.arange(opened.distribution.count))[:, 0]) == {7, np.inf}
