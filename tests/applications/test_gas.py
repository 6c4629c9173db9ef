import numpy as np
import pytest
from gas_cases import write
from random_models import assert_solves

import distdecomp as dd
from distdecomp.applications.gas import gas


def test_a_network_that_can_be_worked_out(tmp_path):
    # Delivered gas costs 2, so a sale earns 8 and a unit of energy loses 3. The pipe is widened in period 2.
    result = dd.solve(gas(write(tmp_path)))
    assert result.objective == pytest.approx((-16 + 4 + 3) + 0.5 * (6 - 40 + 6))
    assert result.solution == {"built[widen,1]": 0, "built[widen,2]": 1}


def test_the_generated_network_matches_the_independent_answer():
    problem = gas(samples=6, seed=1)
    result = dd.solve(problem, method="proximal")
    assert_solves(problem, result)
    table = result.tables["scenarios"]
    assert np.dot(table["probability"], table["objective"]) == pytest.approx(result.objective)
