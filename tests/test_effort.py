"""The nominal seconds follow the work that is really done."""

from two_stage_cases import newsvendor

from distdecomp import work
from distdecomp.problems.transforms.extensive import extensive_form
from distdecomp.solvers.highs import Highs


def nominal_seconds(highs):
    with work.metered(work.Meter()) as meter:
        highs.solve()
    return meter.nominal_seconds


def test_a_larger_model_costs_more_and_a_warm_solve_far_less():
    small, large = (Highs(extensive_form(newsvendor(count)).model, "the model") for count in (10, 100))
    cold = nominal_seconds(large)
    assert cold > 5 * nominal_seconds(small)
    assert 0 < nominal_seconds(large) < cold / 5
