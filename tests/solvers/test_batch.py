"""Variants of an LP, as arrays."""

import numpy as np
from bundle_cases import random_lp, variants_of

from distdecomp.solvers.batch import Optima
from distdecomp.solvers.checks import Numbers
from distdecomp.solvers.optimum import Optimum


def test_the_numbers_of_many_variants_are_those_of_each():
    model = random_lp(0)
    variants, base = (
        variants_of(model, 4).with_fixed(np.array([4]), np.arange(4.0)[:, None]),
        Numbers.of(model),
    )
    many, third = variants.numbers(base, slice(1, 4)), variants.numbers(base, 2)
    assert third.lower[4] == third.upper[4] == 2 and third.cost[1] == variants.cost[2, 0] != model.cost[1]
    for of_many, of_one in zip(many, third, strict=True):
        assert (of_many[1] if of_many.ndim == 2 else of_many).tolist() == of_one.tolist()


def test_an_optimum_takes_the_place_of_another():
    optima = Optima.of(7, Optimum(1.0, 0.5, np.zeros(2), np.zeros(1), np.zeros(2), "old"))
    optima.put(0, Optimum(3.0, 2.0, np.ones(2), np.ones(1), np.ones(2)))
    assert (optima.positions, optima.bound[0], optima.values.tolist(), optima.basis) == (
        slice(7, 8),
        2,
        [[1, 1]],
        [None],
    )
    assert optima.first(0).positions == slice(7, 7)
