"""A basis that passes the test has the solver's own answer."""

from collections import Counter

import numpy as np
import pytest
from lshaped_cases import recourse_lp, solved
from random_models import random_program

from distdecomp.methods.lshaped.basis import FactoredBasis
from distdecomp.problems.transforms.variants import minimising


def test_values_match_the_solvers_also_with_random_costs_and_entries():
    fitted = Counter()
    for seed in range(80):
        lp = recourse_lp(minimising(random_program(seed, scenarios=20)))
        parametric, matrix = lp.parametric, lp.parametric.model.matrix.toarray()
        x, elsewhere = np.random.default_rng(seed).uniform(1, 2, (2, parametric.technology.shape[1]))
        if len(parametric.bounds) or not len(solved(lp, x, [0]).optimal):
            continue
        parametric.load(lp.subproblem, x, lp.data[0])
        lp.subproblem.solve()
        standard_form = np.hstack([matrix, -np.eye(len(matrix))])
        basis = FactoredBasis(parametric, standard_form, lp.subproblem, x, lp.data[0])
        assert basis.test(x, lp.data[:1])[0].all()
        fits, values, _ = basis.test(elsewhere, lp.data)
        truths = solved(lp, elsewhere, np.flatnonzero(fits))
        assert len(truths.optimal) == truths.count
        assert values == pytest.approx(truths.value, abs=1e-7 * max(1, np.abs(parametric.model.cost).max()))
        fitted[
            "costs" if len(parametric.costs) else "entries" if len(parametric.in_recourse) else "fixed"
        ] += len(values)
    assert len(fitted) == 3 and min(fitted.values()) > 20
