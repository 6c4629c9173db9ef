"""Scenarios with the same basis need one solve among them."""

import numpy as np
import pytest
from lshaped_cases import recourse_oracle
from two_stage_cases import newsvendor, shortfall

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.lshaped.bunching import by_label
from distdecomp.settings import Techniques


def test_by_default_a_few_solves_give_the_exact_value_of_many_scenarios():
    demands = np.linspace(1, 9, 2000)
    oracle = recourse_oracle(shortfall(demands))
    assert oracle(np.array([4.0]), np.inf, 0).upper == pytest.approx(3 * np.maximum(demands - 4, 0).mean())
    assert oracle.solves < 20


def test_a_solve_shares_bases():
    result = dd.solve(shortfall(np.linspace(1, 9, 2000)), method="level")
    assert result.subproblem_solves < 100 and result.work["shared_basis_solutions"] >= 1900


def test_bunching_that_saves_nothing_costs_little():
    def nominal_seconds(techniques):
        oracle = recourse_oracle(newsvendor(4000, products=30), techniques)
        with work.metered(work.Meter()) as meter:
            for level in (40.0, 50.0, 60.0):
                oracle(np.full(30, level), np.inf, 0)
        return meter.nominal_seconds

    assert nominal_seconds(Techniques()) < 1.2 * nominal_seconds(Techniques(shared_bases=False))


def test_scenarios_are_grouped_by_label():
    groups = by_label(np.array([5, -1, 5, 40_000, -1]), np.array([0, 1, 2, 3]))
    assert {label: own.tolist() for label, own in groups.items()} == {-1: [1], 5: [0, 2], 40_000: [3]}
