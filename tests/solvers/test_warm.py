"""Every warm answer is checked, alone or in a batch."""

import numpy as np
import pytest
from bundle_cases import INF, random_lp, scipy_minimum, variants_of
from scipy.sparse import csr_array

import distdecomp as dd
from distdecomp import work
from distdecomp.solvers.highs import Highs
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.rows import Rows
from distdecomp.solvers.warm import WarmLP
from distdecomp.work import Count


def true_optima(model, variants):
    lp, optima = WarmLP(model, "an LP"), []
    for position in range(len(variants)):
        lp.load(variants, position)
        optima.append(scipy_minimum(lp.model()))
    return optima


@pytest.fixture
def lies(monkeypatch, without_kernel):
    """Every third answer of the solver named "liar" has values and duals that are a little off."""
    hint, answers = Highs.hint, []

    def lying(solver):
        found = hint(solver)
        if solver in liars:
            answers.append(found)
            if len(answers) % 3 == 1 and found.claim is Status.OPTIMAL:
                return found._replace(values=found.values + 1e-4, row_duals=1.01 * found.row_duals)
        return found

    liars = []
    monkeypatch.setattr(Highs, "hint", lying)
    return lambda lp: liars.append(lp._solver) or lp


def test_a_wrong_answer_is_corrected(lies):
    lp = lies(WarmLP(random_lp(0), "an LP"))
    with work.metered(work.Meter()) as meter:
        assert lp.solve() is Status.OPTIMAL
    assert lp.optimum[:2] == pytest.approx([scipy_minimum(random_lp(0))] * 2, abs=1e-10)
    assert meter.counts[Count.REFINEMENTS] > 0 and lp.optimum.basis is None


def test_a_rough_answer_is_not_refined_but_its_bound_holds(lies):
    model = dd.model([1, 2], [[1, 1]], row_lower=3, upper=2)
    with work.metered(work.Meter()) as meter:
        _, bound = lies(WarmLP(model, "an LP")).rough_answer()
    assert bound == pytest.approx(3 * 2.02 - 2 * 1.02 - 2 * 0.02) and bound < scipy_minimum(model)
    assert not meter.counts[Count.REFINEMENTS]


@pytest.mark.parametrize("seed", range(3))
def test_wrong_answers_in_a_batch_are_corrected(seed, lies):
    model = random_lp(seed)
    variants, lp = variants_of(model, 10), lies(WarmLP(model, "an LP"))
    optima, is_stuck = lp.solve_many(variants, 2, [None] * 10)
    assert (optima.positions, is_stuck) == (slice(2, 10), False)
    for found in (optima.objective, optima.bound):
        assert found == pytest.approx(true_optima(model, variants)[2:], abs=1e-10)


def test_a_batch_ends_before_a_variant_without_an_optimum_or_at_its_deadline():
    model = random_lp(0)
    variants, lp = variants_of(model, 6), WarmLP(model, "an LP")
    variants.row_lower[3] = variants.row_upper[3] = 1e3
    optima, is_stuck = lp.solve_many(variants, 0, [None] * 6)
    assert (optima.positions, is_stuck) == (slice(0, 3), True)
    assert lp.solve_many(variants, 3, [None] * 6) == (None, True)
    lp.load(variants, 3)
    assert lp.solve() is Status.INFEASIBLE
    assert lp.solve_many(variants, 4, [None] * 6, deadline=-1)[0].positions == slice(4, 5)


def test_a_margin_keeps_the_solution_clear_of_a_steep_cut_and_the_bound_gives_it_back():
    for most, beyond in ((9, 1e-6), (1, 0)):  # theta >= 1e6 (1 - x), and x may or may not pass one
        lp = WarmLP(dd.model([1, 1], [], upper=[most, INF]), "a master", thetas=1)
        lp.add_rows(Rows(csr_array([[-1e6, -1]]), np.array([-INF]), np.array([-1e6])))
        lp.set_cut_margin(1e-6)
        assert lp.solve() is Status.OPTIMAL
        assert lp.optimum.values[0] == pytest.approx(1 + beyond, abs=1e-12)
        assert lp.optimum.bound <= 1 + 1e-9 and lp.added_rows.upper.tolist() == [-1e6]
