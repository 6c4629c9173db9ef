"""A Pyomo model gets its solution back."""

import pytest

import distdecomp as dd


def test_pyomo():
    pyo = pytest.importorskip("pyomo.environ")
    m, demand, chance = pyo.ConcreteModel(), {"calm": 2, "busy": 8}, {"calm": 0.75, "busy": 0.25}
    m.order, m.rush = pyo.Var(bounds=(0, 10)), pyo.Var(list(demand), within=pyo.NonNegativeReals)
    m.meet = pyo.Constraint(list(demand), rule=lambda m, s: (demand[s], m.order + m.rush[s], 50))
    m.profit = pyo.Objective(
        expr=20 - m.order - sum(3 * chance[s] * m.rush[s] for s in demand), sense=pyo.maximize
    )
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = dd.solve_pyomo(m, "order", method="level")
    assert [result.objective, m.profit(), m.order.value, m.rush["busy"].value] == pytest.approx(
        [13.5, 13.5, 2, 6]
    )
    assert [m.dual[m.meet[s]] for s in demand] == pytest.approx([-0.25, -0.75])
    assert dd.solve_pyomo(m, m.order).objective == pytest.approx(13.5)
    with pytest.raises(dd.InputError, match="not a list"):
        dd.solve_pyomo(m, [["order"]])
    m.cap = pyo.Constraint(expr=m.order <= 1)
    m.order.fix(2)
    with pytest.raises(dd.InputError, match="infeasible constraint, 'cap'"):
        dd.solve_pyomo(m, "rush*")


def test_suffixes_are_fresh_or_empty():
    pyo = pytest.importorskip("pyomo.environ")
    from pyomo_cases import shop

    m = shop(7)
    m.dual, m.rc, m.slack = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(3))
    for _ in range(2):
        result = dd.solve_pyomo(m, "order")
        assert [m.dual[m.meet], m.rc[m.order], m.rc[m.rush]] == pytest.approx([1, 0, 2])
    assert result.warnings[-1].startswith("The suffix slack is not filled")
    m.order.domain = pyo.Integers
    dd.solve_pyomo(m, "order")
    assert len(m.dual) == len(m.rc) == 0
