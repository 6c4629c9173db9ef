"""Written SMPS files read back as the same problem."""

import numpy as np
import pytest
from random_models import assert_solves, random_program

import distdecomp as dd
from distdecomp.formats.smps_writer import smps_files


@pytest.mark.parametrize("seed", range(30))
def test_written_smps_and_a_function_give_the_same_problem(seed, tmp_path):
    problem = random_program(seed, integer=(0,) * (seed % 5 == 0))
    for name, data in smps_files(problem, "model").items():
        (tmp_path / name).write_bytes(data)
    assert_solves(problem, dd.solve(dd.read(tmp_path)), gap=1e-4)

    def build(values):
        return problem.entries.apply(problem.core, values)

    merged = dd.from_function(
        build, problem.distribution.rows, problem.plan_names, problem.distribution.weights
    )
    assert_solves(problem, dd.solve(merged, method="level"), gap=1e-4)


@pytest.mark.parametrize("sides", [(-np.inf, 1), (1, 1), (0.5, 1)])
def test_a_row_that_a_scenario_lacks_is_written(sides, tmp_path):
    def build(capped):
        rows = {"row_lower": [0, sides[0]][: 1 + capped], "row_upper": [np.inf, sides[1]][: 1 + capped]}
        return dd.model([1, -3], [[1, -1], [0, 1]][: 1 + capped], upper=5, **rows)

    dd.reduce(dd.from_function(build, [0, 1], "x0"), 2, out=tmp_path)
    assert dd.solve(dd.read(tmp_path)).objective == pytest.approx(5 - 3 * (5 + 1) / 2)
