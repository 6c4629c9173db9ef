"""The lists stand in for a large pool only while it has little better."""

import numpy as np

from distdecomp import work
from distdecomp.methods.lshaped.shortlists import Shortlists
from distdecomp.solvers.scoring import Points

COUNT, DUALS = 2000, 20_000


def test_lists_save_most_of_the_scoring_until_other_duals_are_better():
    rng = np.random.default_rng(0)
    data, weight, scenarios = rng.normal(size=(COUNT, 10)), rng.normal(size=(DUALS, 10)), np.arange(COUNT)
    points = Points(data)
    lists = Shortlists(points, COUNT)

    def seconds_of_a_right_choice(base):
        with work.metered(work.Meter()) as meter:
            picked, bound = lists.highest(base, weight, scenarios)
        assert np.allclose(bound, points.highest(base, weight, scenarios)[1])
        assert np.allclose(bound, base[picked] + np.vecdot(data, weight[picked]))
        lists.note(picked)
        return meter.nominal_seconds

    first, second = rng.normal(size=(2, DUALS)) * 5
    whole = seconds_of_a_right_choice(first)
    assert seconds_of_a_right_choice(first) < whole / 4
    assert seconds_of_a_right_choice(second) == whole
    assert seconds_of_a_right_choice(first) < whole / 4  # those duals are still on the lists
