"""Public SMPS instances, where a copy lies beside the repository."""

import csv
from pathlib import Path

import pytest
from scipy.optimize import milp

from distdecomp.errors import InputError
from distdecomp.formats import read
from distdecomp.problems.transforms.extensive import extensive_form

DATA = Path(__file__).parents[3] / "shared" / "data"
if not (DATA / "expected.csv").exists():
    pytest.skip("the public instances are not in ../shared/data", allow_module_level=True)
ROWS = csv.DictReader((DATA / "expected.csv").read_text().splitlines())
# The table also lists models in other formats, which have no count of scenarios.
EXPECTED = {row["instance"]: row for row in ROWS if row["scenarios"]}


@pytest.mark.parametrize("instance", EXPECTED)
def test_sizes_and_small_optima(instance):
    expected, problem = EXPECTED[instance], read(DATA / instance)
    assert (problem.stages, problem.distribution.count) == (
        int(expected["stages"]),
        int(expected["scenarios"]),
    )
    assert problem.entry_stage.all()
    if problem.distribution.count * problem.core.matrix.nnz < 50_000 and not problem.core.integer.any():
        model = extensive_form(problem).model
        rows = (model.matrix, model.row_lower, model.row_upper)
        # Small probabilities would sink unscaled costs under the solver's tolerance.
        solved = milp(1000 * model.cost, constraints=rows, bounds=(model.lower, model.upper))
        optimum = solved.fun / 1000 + model.offset
        nearest = min(max(optimum, float(expected["low"])), float(expected["high"]))
        assert optimum == pytest.approx(nearest, rel=1e-6)


def test_a_huge_product_needs_a_sample():
    with pytest.raises(InputError, match=r"1e81 scenarios.*problem\.samples=N"):
        read(DATA / "classic/storm")
    assert read(DATA / "classic/storm", samples=10).distribution.count == 10
    assert read(DATA / "posts/pltexpA7_16").distribution.count == 16**6
