"""Tables are in the user's sense."""

import pytest

import distdecomp as dd


@pytest.mark.parametrize("sign", [1, -1])
def test_a_price_has_the_sign_of_the_objective_and_a_value_does_not(sign):
    core = dd.model([sign, 3 * sign], [[1, 1]], row_lower=0, upper=[2, 9], maximize=sign < 0)
    problem = dd.two_stage(core, [0], [dd.Scenario(0.75, rhs={0: 3}), dd.Scenario(0.25, rhs={0: 5})])
    rows = dd.solve(problem, method="extensive", nodes=True).tables["nodes"].to_pylist()
    assert [(row["node"], row["kind"], row["value"]) for row in rows] == [
        (0, "variable", 2),
        (1, "variable", 1),
        (1, "price", 3 * sign),
        (2, "variable", 3),
        (2, "price", 3 * sign),
    ]
