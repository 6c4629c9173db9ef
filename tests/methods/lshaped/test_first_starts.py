"""First solves start in the way that has lately cost less."""

import numpy as np
import pytest
from kernel_cases import needs_kernel
from lshaped_cases import recourse_oracle
from scipy.sparse import csr_array

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.lshaped import first_starts
from distdecomp.methods.lshaped.first_starts import FirstStarts


def share_from_mean(starts, mean_cost):
    """Return how many of 5,000 solves start from the mean, if the other way costs one."""
    counts = {False: 0, True: 0}
    while sum(counts.values()) < 5000:
        from_mean, count = starts.plan(100)
        starts.record(from_mean, count, count * (mean_cost if from_mean else 1))
        counts[from_mean] += count
    return counts[True] / sum(counts.values())


def test_the_cheaper_way_gets_nearly_all_solves_also_after_a_change():
    starts = FirstStarts()
    assert 0 < share_from_mean(starts, 3) < 0.05
    assert share_from_mean(starts, 0.5) > 0.8
    assert share_from_mean(starts, 3) < 0.05


def rare_surges(count=1500, zones=400):
    """Each zone's demand now and then exceeds its own plant. It then buys, within a common limit."""
    unit = np.eye(zones)
    matrix = np.block([[np.zeros((zones, 1)), unit, unit], [-1, np.zeros(zones), np.ones(zones)]])
    core = dd.model(
        [0.1] + [1] * zones + [2] * zones,
        csr_array(matrix),
        row_lower=[0] * zones + [-np.inf],
        row_upper=[np.inf] * zones + [0],
        upper=[np.inf] + [5] * zones + [np.inf] * zones,
    )
    demands = np.where(np.random.default_rng(0).random((count, zones)) < 0.2, 9.0, 1.0)
    problem = dd.two_stage(core, [0], [dd.Scenario(1 / count, rhs=dict(enumerate(row))) for row in demands])
    return problem, np.where(demands > 5, 5 + 2 * 4, 1).sum(axis=1).mean()


@needs_kernel
def test_the_mean_saves_work_where_no_solved_scenario_is_near(monkeypatch):
    problem, expected = rare_surges()

    def seconds_of_a_pass():
        with work.metered(work.Meter()) as meter:
            assert recourse_oracle(problem)(np.array([1e3]), np.inf, 0.0).upper == pytest.approx(expected)
        return meter.nominal_seconds

    with_trials = seconds_of_a_pass()
    monkeypatch.setattr(first_starts, "_BEFORE_FIRST_TRIAL", 10**9)
    assert with_trials < 0.95 * seconds_of_a_pass()
