"""What a program's attachments make of it: linear or not, exact or statistical."""

import pytest
from scipy.stats import norm

import distdecomp as dd

CORE = dd.model([1], [[1]], row_upper=9)
FINITE = dd.Finite([[1], [2]])


def square(x):
    return x @ x, 2 * x


@pytest.mark.parametrize(
    ("arguments", "kinds"),
    [
        ({}, {"linear"}),
        ({"objective": square}, set()),
        ({"constraints": [square]}, {"constrained"}),
        ({"constraints": [dd.Chance([[1]], FINITE, 0.5)]}, {"linear"}),
        ({"constraints": [dd.Chance([[1]], FINITE, 0.5, robust=[[[0.1]]])]}, {"constrained"}),
        ({"constraints": [dd.Chance([[1]], dd.Copula([norm()], [[1]]), 0.9)]}, {"constrained"}),
        ({"constraints": [dd.Chance([[1]], dd.Normal(0, [[1]]), 0.9)]}, {"constrained", "statistical"}),
    ],
)
def test_only_affine_rows_over_listed_scenarios_keep_a_program_linear(arguments, kinds):
    attached = dd.convex(CORE, **arguments).convex
    assert {kind for kind in ("linear", "constrained", "statistical") if getattr(attached, kind)} == kinds


@pytest.mark.parametrize(
    ("block", "linear"),
    [
        (dd.Block(CORE, [[1]], squares=0), True),
        (dd.Block(CORE, [[1]], squares=2), False),
        (dd.Block(square, [[1]]), False),
    ],
)
def test_one_square_or_function_makes_a_coupling_nonlinear(block, linear):
    assert dd.coupled([dd.Block(CORE, [[1]]), block], row_lower=1).coupling.linear is linear
