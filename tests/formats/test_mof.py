"""The subproblems of StochOptFormat: what is linear once the random variables are known, and what is not."""

import pytest
from sof_cases import affine, at_most, newsvendor, quadratic, variable, written

import distdecomp as dd

VECTOR = {
    "type": "VectorAffineFunction",
    "terms": [{"output_index": 1, "scalar_term": term} for term in affine(u=1, d=-1)["terms"]],
    "constants": [2.0],
}
WHOLE = {"function": variable("u"), "set": {"type": "Integer"}}


@pytest.mark.parametrize(
    ("changes", "profit"),
    [
        ({"revenue": affine(u=1.5, d=1, constant=2)}, 5 + 12.4 + 2),
        ({"revenue": quadratic(("u", "d", 0.2))}, 14.8 + 4 * 0.68),
        ({"revenue": quadratic(("d", "d", 2), u=1.5)}, 5 + 0.4 * 100 + 0.6 * 196),
        ({"limit": at_most(quadratic(("d", "u", 1)), 140)}, 5),
        ({"limit": at_most(quadratic(("d", "x_in", 1)), 70)}, 2.5),
        ({"limit": at_most(affine(u=1, d=-1, constant=3), 1)}, 4),
        ({"limit": {"function": VECTOR, "set": {"type": "Nonpositives", "dimension": 1}}}, 4),
        ({"limit": at_most(affine(u=1), 3.5), "more": [WHOLE]}, 1.5),
        ({"more": [{"function": variable("u"), "set": {"type": "ZeroOne"}}]}, 0.5),
    ],
    ids=["constant", "price", "square", "factor", "of a state", "side", "vector", "integer", "binary"],
)
@pytest.mark.parametrize("method", ["extensive", "auto"])
def test_the_profit_is_that_worked_out_by_hand(changes, profit, method, tmp_path):
    result = dd.solve(dd.read(written(tmp_path, newsvendor(**changes))), method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(profit))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"revenue": quadratic(("u", "u", -1))}, r"the objective has the product u \* u"),
        (
            {"limit": at_most(quadratic(("u", "x_in", 1)), 1) | {"name": "cap"}},
            r"cap has the product u \* x_in",
        ),
        ({"revenue": {"type": "ScalarNonlinearFunction"}}, "a ScalarNonlinearFunction is not supported"),
        (
            {"limit": {"function": VECTOR, "set": {"type": "SecondOrderCone"}}},
            "the set SecondOrderCone is not",
        ),
        ({"limit": {"function": variable("u"), "set": {"type": "Semicontinuous"}}}, "Semicontinuous is not"),
        ({"limit": at_most(affine(v=1), 0)}, "v is not among the variables"),
        ({"more": [at_most(variable("d"), 12)]}, "14 cannot be"),
    ],
)
def test_anything_else_is_refused_by_name(changes, cause, tmp_path):
    with pytest.raises(dd.InputError, match=rf"line \d+: .*{cause}"):
        dd.read(written(tmp_path, newsvendor(**changes)))
