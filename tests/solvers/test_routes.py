"""No claim is taken without its certificate."""

import tempfile

import numpy as np
import pytest
from bundle_cases import INF, random_lp, scipy_minimum

import distdecomp as dd
from distdecomp import work
from distdecomp.errors import SolverError
from distdecomp.problems.units import Units
from distdecomp.solvers import routes
from distdecomp.solvers.highs import Highs
from distdecomp.solvers.optimum import Hint, Status
from distdecomp.solvers.routes import Routes, find_ray, is_ray
from distdecomp.work import Count

UNBOUNDED = dd.model([-1, 0.5], [[1, -1]], row_upper=1)
INFEASIBLE = dd.model(
    [-1, 0, 0], [[0, 1, 1], [0, 1, 1]], row_lower=[3, -INF], row_upper=[INF, 2]
)  # and has a ray


def false_hints(model):
    height, width = model.matrix.shape
    return [
        Hint(None),
        Hint(Status.INFEASIBLE),
        Hint(Status.UNBOUNDED),
        Hint(Status.OPTIMAL, np.zeros(width), np.zeros(height)),
        Hint(Status.OPTIMAL, np.full(width, np.nan), np.zeros(height)),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_whatever_the_first_claim_the_answer_is_the_true_one(seed):
    model = random_lp(seed)
    for hint in false_hints(model):
        with work.metered(work.Meter()) as meter:
            assert Routes(model, "an LP").solve(hint)[:2] == pytest.approx([scipy_minimum(model)] * 2)
        assert meter.counts[Count.SOLVER_FALLBACKS] + meter.counts[Count.REFINEMENTS] > 0


@pytest.mark.parametrize(
    ("model", "verdict"), [(UNBOUNDED, Status.UNBOUNDED), (INFEASIBLE, Status.INFEASIBLE)]
)
def test_whatever_the_first_claim_the_verdict_is_the_true_one(model, verdict):
    assert {Routes(model, "an LP").solve(hint) for hint in false_hints(model)} == {verdict}


@pytest.mark.parametrize("claim", [None, Status.INFEASIBLE, Status.UNBOUNDED])
def test_a_solver_that_keeps_claiming_without_proof_gives_an_error_with_the_models_file(
    claim, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(Highs, "solve", lambda solver: claim)
    with pytest.raises(SolverError, match="could not solve scenario 7") as error:
        Routes(random_lp(0), "scenario 7").solve(Hint(claim))
    (saved,) = tmp_path.iterdir()
    assert str(saved) in str(error.value) and "COLUMNS" in saved.read_text()


@pytest.mark.parametrize(
    ("direction", "holds"), [([1, 1], True), ([1, 1 - 1e-8], False), ([1, 2], False), ([0, 0], False)]
)
def test_a_ray_keeps_the_rows_and_lowers_the_cost(direction, holds):
    assert is_ray(UNBOUNDED, np.array(direction, float)) == holds


def test_a_ray_is_found_however_small_its_gain_beside_other_costs():
    model = dd.model([1e-3, -1.001e-3, 1e9], [[-1, 1, 1]], row_upper=0)
    assert find_ray(model, "an LP") == pytest.approx([1, 1, 0])
    assert find_ray(random_lp(0), "an LP") is None


def test_a_steep_cut_on_a_fixed_state_is_a_bound_on_its_theta():
    model = dd.model(
        [0, 1],
        [[-(2.0**40), -1], [-0.5, -1]],
        row_upper=[-(2.0**48) - 256, -200],
        lower=[256, -INF],
        upper=[256, INF],
    )
    assert Routes(model, "a node", thetas=1).solve(Hint(None)).objective == pytest.approx(256, abs=1)


def test_a_route_whose_units_highs_refuses_is_skipped(monkeypatch):
    def huge(model):
        return Units(np.full(len(model.row_lower), 1e-30), np.ones(len(model.cost)))

    monkeypatch.setattr(routes, "_ROUTES", (routes._Route(huge, {}), *routes._ROUTES))
    assert Routes(random_lp(0), "an LP").solve(Hint(None)).objective == pytest.approx(
        scipy_minimum(random_lp(0))
    )


@pytest.mark.parametrize(("value", "is_refined"), [(1e3, True), (1e17, False)])
def test_a_wild_answer_is_not_refined(value, is_refined):
    model = dd.model([-1], [[1]], row_upper=2)
    with work.metered(work.Meter()) as meter:
        found = Routes(model, "an LP").solve(Hint(Status.OPTIMAL, np.array([value]), np.array([-1.0])))
    assert found.objective == pytest.approx(-2)
    assert bool(meter.counts[Count.REFINEMENTS]) == is_refined
